"""Whatever happens to a download or to the program, the user's files stay whole."""

import asyncio
import os
import signal
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import memifs
from scripts.server_process import MEMIFS, wait_for
from support.serving import ENDLESS


def contents(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def test_downloads_of_one_job_into_one_folder_all_succeed(remote, tmp_path):
    job = remote.watch_job(remote.submit_job("square", "npy", size=2000, samples=1e6))
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda i: remote.download_job(job, tmp_path / f"{i % 9}.npy"), range(18)))
    found = contents(tmp_path)
    assert sorted(map(str, found)) == [f"{i}.npy" for i in range(9)]
    assert {len(each) for each in set(found.values())} == {job.size_bytes}
    assert len(set(found.values())) == 1


def test_an_interrupted_unpacking_leaves_the_old_deep_zoom(client, tmp_path, monkeypatch):
    client.render_file("fern", tmp_path / "a.dzi", size=1200)
    (tmp_path / "a_files/notes.txt").write_text("mine")
    before, read = contents(tmp_path), []

    def interrupted(self, name, real=zipfile.ZipFile.read):
        if self.filename is None or isinstance(self.filename, int):  # the client's nameless file
            read.append(name)
        if len(read) > 5:
            raise KeyboardInterrupt
        return real(self, name)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(zipfile.ZipFile, "read", interrupted)
        client.render_file("koch", tmp_path / "a.dzi", size=300)
    assert contents(tmp_path) == before
    client.render_file("koch", tmp_path / "a.dzi", size=300)
    assert (tmp_path / "a_files/notes.txt").read_text() == "mine"
    assert not (tmp_path / "a_files/11").exists() and len(list(tmp_path.iterdir())) == 2


def rendering(tmp_path):
    """A command at work, whose temporary files are all in `tmp_path`."""
    command = [*MEMIFS, "render", "fern", "--samples=1e12", "-o", "a.png"]
    process = subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    wait_for(lambda: list(tmp_path.glob("*/memifs-scratch/*")))
    return process


def test_a_hangup_leaves_no_file(tmp_path):
    with rendering(tmp_path) as process:
        process.send_signal(signal.SIGHUP)
    assert not list(tmp_path.iterdir())


def test_the_folder_of_a_killed_private_server_goes_at_the_next_start(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with rendering(tmp_path) as process:
        (lock,) = tmp_path.glob("*/memifs.lock")
        os.utime(lock, (0, 0))
        memifs.Client().close()
        survived = lock.exists()
        process.kill()
    memifs.Client().close()
    assert survived and not lock.parent.exists()


FORKING = """
import os, sys, memifs
client = memifs.Client()
client.dimension("koch")
if not (child := os.fork()):
    try:
        client.dimension("koch")
    except memifs.InputError as error:
        sys.exit(7 if "spawn" in str(error) else 1)
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), client.render("fern", size=(8, 8)).width)
"""


def test_a_forked_child_exits_and_leaves_its_parents_server_alone():
    done = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, timeout=120)
    assert done.stdout.split() == [b"7", b"8"] and b"Traceback" not in done.stderr


def test_asynchronous_watchers_leave_the_event_loop_and_other_calls_free(server):
    async def main():
        async with memifs.AsyncClient(server.address) as client:
            job, seen = await client.submit_job("fern", **ENDLESS), set()
            watchers = [client.watch_job(job, lambda _, i=i: seen.add(i)) for i in range(64)]
            watching = asyncio.gather(*watchers, return_exceptions=True)
            try:
                await asyncio.to_thread(wait_for, lambda: len(seen) == 64)
                assert (await client.dimension("koch")).status == "exact"
            finally:
                await client.cancel_job(job)
            return {type(each) for each in await watching}

    assert asyncio.run(main()) == {memifs.CancelledError}
