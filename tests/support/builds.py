"""Things that are slow to compile. They are kept in build/, for all test processes and runs."""

import fcntl
import hashlib
import pickle
import re
import shutil
import subprocess
import time
from functools import cache
from pathlib import Path

import pytest

from scripts import nvrtc

FOLDER = Path(__file__).parents[2] / "build" / "tests"
_KEEP_SECONDS = 86400  # each change to a kernel leaves some megabytes behind


def _built(make, *inputs):
    """The file that `make(path)` writes, once for these inputs. Other processes wait for it."""
    folder = FOLDER / hashlib.sha256(repr(inputs).encode()).hexdigest()[:20]
    folder.mkdir(parents=True, exist_ok=True)
    folder.touch()
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "result").exists():
            make(folder / "unfinished")
            (folder / "unfinished").rename(folder / "result")
            for other in FOLDER.iterdir():
                if other.stat().st_mtime < time.time() - _KEEP_SECONDS:
                    shutil.rmtree(other, ignore_errors=True)
    return folder / "result"


@cache
def real_cupy():
    cupy = pytest.importorskip("cupy", reason="CuPy, for NVRTC, installs only on Linux")
    cupy.cuda.nvrtc.getVersion()  # loads NVRTC, which needs the real package in place
    return cupy


def from_nvrtc(function, *arguments):
    """The result of a function in scripts/nvrtc.py."""
    tools = real_cupy().cuda.nvrtc.getVersion(), Path(nvrtc.__file__).read_text()

    def make(path):
        path.write_bytes(pickle.dumps(function(*arguments)))

    return pickle.loads(_built(make, function.__name__, arguments, tools).read_bytes())


@cache
def compiler():
    if not shutil.which("c++"):
        pytest.skip("running the CUDA kernels on the host needs a C++ compiler")
    return subprocess.run(["c++", "--version"], capture_output=True, text=True).stdout


def program(files, *flags):
    """The program that the first of some `files`, given by name and text, compiles to."""

    def make(path):
        for name, text in files.items():
            path.with_name(name).write_text(text)
        command = ["c++", "-std=c++17", *flags, next(iter(files)), "-o", path]
        done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
        assert not done.returncode, done.stderr

    return _built(make, files, flags, compiler())


def host_device(code, names, sanitizer):
    """host_device.cpp, with the entry points of these `names` from some CUDA source."""
    files = {
        "host_device.cpp": Path(__file__).with_name("host_device.cpp").read_text(),
        "kernels.cu": re.sub(
            r"TEAM_MEMORY (\w+) (\w+)\[(.+?)\];", r"SHARED_ARRAY(\1, \2, \3);", code
        ),
        "entries.inc": "".join(f"ENTRY({name})\n" for name in names),
    }
    flags = ["-O1", "-ffp-contract=off"]
    if sanitizer:
        flags = ["-Og", "-ffp-contract=off", "-g1", f"-fsanitize={sanitizer}"]
        flags += ["-fno-sanitize-recover=all"]
    return program(files, *flags, *["-DWITH_THREAD_SANITIZER"] * (sanitizer == "thread"))
