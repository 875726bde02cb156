"""A job fails only for its own fault. Through any other it waits, says why, and goes on."""

import errno
import os
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

import memifs
from benchmarks.server.soak import soak
from memifs.v1 import data_pb2, service_pb2_grpc
from memifs_service.rpc.server import Server
from memifs_service.rpc.settings import Settings
from scripts.server_process import ServerProcess, wait_for
from support.cluster import Cluster
from support.reference import square
from support.serving import ENDLESS, SMALL, channel_to, serves, serving

MODEL, MEDIUM = "square", {"size": 2100, "samples": 1.5e8}
SLOWLY = MEDIUM | {"backend": "numpy"}  # a few seconds, in ten tiles


@pytest.fixture(scope="module")
def is_right(client, tmp_path_factory):
    """Waits for a job of MEDIUM, and compares its file with a direct render's."""
    folder = tmp_path_factory.mktemp("pictures")
    client.render_file(MODEL, folder / "direct.png", **MEDIUM)

    def is_right(remote, job):
        remote.download_job(job, folder / "job.png")
        return (folder / "job.png").read_bytes() == (folder / "direct.png").read_bytes()

    return is_right


def half_done(client):
    job = client.submit_job(MODEL, **SLOWLY)
    wait_for(lambda: client.get_job(job).progress > 0.55)
    return job


def test_a_locked_database_shows_in_health_and_costs_no_job(tmp_path, is_right):
    with serving(tmp_path) as (server, client):
        job = half_done(client)
        with closing(sqlite3.connect(tmp_path / "memifs.db", isolation_level=None)) as db:
            db.execute("BEGIN EXCLUSIVE")
            wait_for(lambda: not serves(server.address))
            assert not serves(server.address, "memifs.storage")
            assert "locked" in client.info().problems[0]
            assert is_right(client, job)
        assert client.watch_job(client.submit_job("fern", **SMALL)).state == "done"
        wait_for(lambda: serves(server.address))
    with serving(tmp_path) as (_, client):
        assert client.get_job(job).state == "done"


def test_a_job_waits_for_the_room_that_an_upload_took(tmp_path, is_right):
    with serving(tmp_path, "--storage", 60 / 1024) as (server, client):
        with channel_to(server.address) as channel:
            stub = service_pb2_grpc.MemifsServiceStub(channel)
            upload = stub.Upload(data_pb2.UploadRequest(data=bytes(2**20)) for _ in range(58))
            job = client.submit_job(MODEL, **MEDIUM)
            assert "'storage_bytes'" in wait_for(lambda: client.get_job(job).waiting)
            assert not serves(server.address, "memifs.jobs")
            stub.DeleteUpload(data_pb2.DeleteUploadRequest(id=upload.id))
        assert is_right(client, job)
        assert server.events("job started")[-1]["tiles_kept"] > 0
        assert serves(server.address, "memifs.jobs")


@pytest.mark.parametrize("ending", ["tif", "dzi"])
def test_a_pyramid_counts_against_the_allowance(client, tmp_path, ending):
    """Noise, whose counts stay in memory, and whose plain PNG fits."""
    noise = {"size": 2000, "samples": 2e7}
    client.render_file(square(), tmp_path / "a.png", **noise)
    room = 1.2 * (tmp_path / "a.png").stat().st_size / 2**30
    with serving(tmp_path / "data", "--storage", room) as (_, client):
        client.render_file(square(), tmp_path / "a.png", **noise)
        with pytest.raises(memifs.StorageError, match="'storage_bytes'"):
            client.render_file(square(), tmp_path / f"a.{ending}", **noise)


def test_a_job_waits_for_a_disk_that_others_filled(tmp_path, monkeypatch, is_right):
    def fsync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    server = Server(Settings("127.0.0.1:0", tmp_path))
    try:
        with memifs.Client(server.address) as client:
            with monkeypatch.context() as patch:
                patch.setattr(os, "fsync", fsync)
                job = client.submit_job(MODEL, **MEDIUM)
                assert "disk is full" in wait_for(lambda: client.get_job(job).waiting)
                assert not serves(server.address)
            assert is_right(client, job)
    finally:
        server.stop()


DAMAGE = {
    "counts": "UPDATE strip SET counts = zeroblob(length(counts)) WHERE rowid = 2",
    "a lost strip": "DELETE FROM strip WHERE rowid = 2",
    "a strip's place": "UPDATE strip SET left = left + 1 WHERE rowid = 2",
    "a histogram": "UPDATE tile SET histogram = zeroblob(length(histogram)) WHERE number = 0",
    "the header": "",
}


@pytest.fixture(scope="module")
def interrupted(tmp_path_factory):
    """A data folder with a job that has some of its tiles."""
    with serving(folder := tmp_path_factory.mktemp("data")) as (_, client):
        return folder, half_done(client)


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_tiles_are_painted_again(tmp_path, interrupted, is_right, damage):
    folder, job = interrupted
    (tiles,) = shutil.copytree(folder, tmp_path / "data").glob("*/*/tiles-*.db")
    with closing(sqlite3.connect(tiles, isolation_level=None)) as db:
        (had,) = db.execute("SELECT count(*) FROM tile").fetchone()
        db.execute(DAMAGE[damage])
    if not DAMAGE[damage]:
        tiles.write_bytes(b"noise" + tiles.read_bytes()[5:])
    with serving(tmp_path / "data") as (server, client):
        assert is_right(client, job)
        kept = server.events("job started")[0]["tiles_kept"]
    assert had > 1 and kept == (had - 1 if DAMAGE[damage] else 0)


def test_a_damaged_result_is_painted_again(tmp_path, is_right):
    with serving(tmp_path) as (server, client):
        job = client.watch_job(client.submit_job(MODEL, **MEDIUM))
        result = tmp_path / "memifs-jobs" / job.id / "result"
        result.write_bytes(result.read_bytes()[::-1])
        assert is_right(client, job)
        result.unlink()
        assert is_right(client, job)
        assert len(server.events("result damaged")) == 2


def test_files_of_jobs_that_the_database_does_not_know_are_kept(tmp_path):
    ServerProcess(tmp_path).__exit__()
    (stranger := tmp_path / "memifs-jobs/j0123456789abcdef/result").parent.mkdir()
    stranger.write_bytes(b"from a newer database, which an older backup has replaced")
    with ServerProcess(tmp_path) as server:
        (told,) = wait_for(lambda: server.events("unknown files kept"))
    assert told["names"] == [stranger.parent.name] and stranger.exists()


def test_jobs_outlast_their_scheduler_and_sigterm_does_not_wait_for_it(tmp_path, is_right):
    with Cluster(tmp_path) as cluster:
        cluster.add_worker()
        with serving(tmp_path / "data", "--scheduler", cluster.address) as (server, client):
            job = half_done(client)
            cluster.scheduler.kill()
            wait_for(lambda: "scheduler" in client.get_job(job).waiting)
            wait_for(lambda: not serves(server.address))
            assert not serves(server.address, "memifs.cluster")
            with pytest.raises(memifs.BackendError, match="scheduler"):
                client.render("fern", **SMALL)
            later = client.submit_job("fern", **SMALL)
            cluster.start_scheduler()
            cluster.add_worker()
            assert is_right(client, job) and client.watch_job(later).state == "done"
            assert server.events("job started")[0]["tiles_kept"] == 0
            assert max(each["tiles_kept"] for each in server.events("job started")) > 0
            assert serves(server.address)

            client.submit_job("fern", **ENDLESS)
            cluster.scheduler.send_signal(signal.SIGSTOP)
            server.process.terminate()
            assert server.process.wait(15) == 0  # Dask's own waits are 20 seconds and more


def test_a_short_soak(tmp_path):
    faults, jobs, right = soak(tmp_path, 10, seed=0, with_cluster=False)
    assert faults.total() == 10 and right == jobs >= 3
