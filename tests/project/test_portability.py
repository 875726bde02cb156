"""The remote client, as a library and as commands, needs nothing that only POSIX has."""

import ast
import subprocess
import sys

import pytest

from support.reference import ROOT

POSIX_MODULES = ["fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"]
POSIX_NAMES = {
    "os": [
        *("fork", "forkpty", "register_at_fork", "killpg", "setsid", "nice", "getloadavg"),
        *("getuid", "geteuid", "getgid", "uname", "sysconf", "statvfs", "sched_getaffinity"),
        *("pread", "pwrite", "fchmod", "chown", "mkfifo", "lockf", "fdatasync", "O_NONBLOCK"),
    ],
    "signal": [
        *("SIGHUP", "SIGKILL", "SIGPIPE", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGWINCH"),
        *("SIGCHLD", "alarm", "setitimer", "pause", "pthread_kill", "pthread_sigmask"),
    ],
    "socket": ["AF_UNIX"],
}
# Some libraries ask sys.platform, and not for the name, so they are loaded first.
WITHOUT_POSIX = f"""
import asyncio, numpy, os, signal, socket, sys, uuid
sys.modules.update(dict.fromkeys({POSIX_MODULES}))
for module, names in {POSIX_NAMES}.items():
    for name in names:
        vars(sys.modules[module]).pop(name, None)
"""
LIBRARY = """
import memifs
for name in memifs.__all__:
    getattr(memifs, name)
with memifs.Client(sys.argv[1]) as client:
    picture = client.render("gasket", size=64, samples=1e5)
    client.boxcount(picture)
    client.download_job(client.submit_job("gasket", "dzi", size=64, samples=1e4), "a.dzi")
    client.reduce("triple-441").model.save("a.toml")
    print(client.classify("a.toml").class_)
"""
COMMANDS = """
from memifs._cli import main
there = ["--server", sys.argv[1]]
for line in "render gasket -o a.png --size 64 --samples 1e5", "boxcount a.png", "classify a.png":
    sys.argv = ["memifs", *line.split(), *there]
    try:
        main()
    except SystemExit as ending:
        assert not ending.code
"""


def without_posix(code, folder, *arguments):
    command = [sys.executable, "-c", WITHOUT_POSIX + code, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def posix_uses(source):
    """Imports and attributes, so that a path which no test takes is seen too."""
    names = {f"{module}.{name}" for module, names in POSIX_NAMES.items() for name in names}
    used = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Attribute):
            used.add(ast.unparse(node))
    return used & {*POSIX_MODULES, *names}


@pytest.mark.parametrize(
    ("code", "printed"), [(LIBRARY, "none"), (COMMANDS, "finite")], ids=["library", "commands"]
)
def test_the_remote_client_works_without_posix(server, tmp_path, code, printed):
    done = without_posix(code, tmp_path, server.address)
    assert done.returncode == 0, done.stderr
    assert printed in done.stdout


def test_the_clients_source_names_nothing_of_posix():
    uses = {path: posix_uses(path.read_text("utf-8")) for path in ROOT.glob("client/**/*.py")}
    assert uses and {path: used for path, used in uses.items() if used} == {}


@pytest.mark.parametrize("use", ["import fcntl", "from os import fork", "signal.SIGHUP"])
def test_a_use_of_posix_is_caught_both_ways(tmp_path, use):
    assert posix_uses(use)
    assert use.replace(".", " ").split()[-1] in without_posix(use, tmp_path).stderr
