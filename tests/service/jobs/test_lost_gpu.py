"""A GPU that fails for good, on the server or on a worker, costs no job and no tile."""

import math
from contextlib import closing, contextmanager
from functools import cache

import pytest

import memifs
from memifs_service.rpc.server import Server
from memifs_service.rpc.settings import Settings
from memifs_service.selftest.comparison import check_tiny_cases
from scripts.server_process import ServerProcess, wait_for
from support.cluster import Cluster
from support.cupy_double import Double
from support.serving import serves
from support.trials import on_double

TILES = {"size": (64, 6000), "view": "0.4,0,0.6,1", "samples": 1e6}  # 12 of them
SMALL = {"size": 16, "samples": 1000}
SOME_TILES = 25  # launches


@pytest.fixture
def finish(client, tmp_path):
    """Waits for a job, checks its bytes, and gives its report."""

    def finish(remote, job):
        report = remote.download_job(job, tmp_path / "job.png")
        client.render_file("square", tmp_path / "alone.png", **TILES)
        assert (tmp_path / "job.png").read_bytes() == (tmp_path / "alone.png").read_bytes()
        return report

    return finish


@contextmanager
def failing_server(data, **settings):
    with closing(Double()) as double:
        with double.installed():
            server = Server(Settings("127.0.0.1:0", data, threads=1, **settings))
        try:
            double.launches_left = SOME_TILES
            with memifs.Client(server.address) as remote:
                yield server.address, remote
        finally:
            server.stop()


def test_a_job_for_auto_goes_on_without_the_gpu(tmp_path, finish, caplog):
    caplog.set_level("INFO", "memifs")
    with failing_server(tmp_path / "data") as (address, remote):
        assert serves(address, "memifs.gpu")
        report = finish(remote, remote.submit_job("square", **TILES))
        assert "cuda: the GPU failed" in report.backend_note
        wait_for(lambda: not serves(address, "memifs.gpu"))
        assert serves(address)
    first, second = (x.fields["tiles_kept"] for x in caplog.records if x.msg == "job started")
    assert first == 0 < second


def test_a_job_for_cuda_waits_for_a_restart_and_holds_up_no_other(tmp_path, finish):
    with failing_server(tmp_path / "data") as (address, remote):
        job = remote.submit_job("square", backend="cuda", **TILES)
        wait_for(lambda: not serves(address))
        remote.download_job(remote.submit_job("gasket", **SMALL), tmp_path / "other.png")
        assert remote.get_job(job).state == "queued"
        assert list((tmp_path / "data").glob(f"*/{job.id}/tiles-*"))
    with closing(Double()) as double, double.installed():
        server = Server(Settings("127.0.0.1:0", tmp_path / "data"))
        try:
            with memifs.Client(server.address) as remote:
                assert finish(remote, job).backend == "cuda"
        finally:
            server.stop()


def test_a_server_that_is_bound_to_its_gpu_stops_serving_and_says_why(tmp_path, finish):
    with failing_server(tmp_path / "data", backend="cuda") as (address, remote):
        job = remote.submit_job("square", **TILES)
        wait_for(lambda: not serves(address))
        assert "the GPU failed" in remote.info().backends[0].reason
        with pytest.raises(memifs.BackendError, match="the GPU failed"):
            remote.render("gasket", **SMALL)
    with ServerProcess(tmp_path / "data") as server, memifs.Client(server.address) as remote:
        finish(remote, job)
        assert server.events("job started")[0]["tiles_kept"] > 0


@cache
def launches_at_start():
    with on_double() as (double, backend):
        check_tiny_cases(backend)
        return double.launched.total()


@contextmanager
def serving(cluster, folder):
    cluster.wait_for_workers()
    with (
        ServerProcess(folder / "data", "--scheduler", cluster.address) as server,
        memifs.Client(server.address) as remote,
    ):
        yield server, remote


def test_a_worker_that_loses_its_gpu_goes_on_or_is_replaced(tmp_path, finish):
    with Cluster(tmp_path) as cluster:
        cluster.add_worker(launches_at_start() + SOME_TILES)
        with serving(cluster, tmp_path) as (server, remote):
            job = remote.submit_job("square", backend="cuda", **TILES)
            wait_for(lambda: not serves(server.address))
            assert not serves(server.address, "memifs.gpu")
            assert "cuda" not in finish(remote, remote.submit_job("square", **TILES)).backend
            with pytest.raises(memifs.BackendError, match=r"no worker.*the GPU failed"):
                remote.render("gasket", backend="cuda", **SMALL)
            assert remote.get_job(job).state == "queued"

            cluster.add_worker(math.inf)
            assert finish(remote, job).backend == "cuda"
            assert server.events("job started")[-1]["tiles_kept"] > 0
            wait_for(lambda: serves(server.address))
            assert not serves(server.address, "memifs.gpu")
            cluster.workers[0].kill()
            wait_for(lambda: serves(server.address, "memifs.gpu"))


def test_a_tile_for_auto_is_painted_again_where_the_gpu_failed(tmp_path, finish):
    with Cluster(tmp_path) as cluster:
        cluster.add_worker(launches_at_start() + SOME_TILES)
        with serving(cluster, tmp_path) as (server, remote):
            assert finish(remote, remote.submit_job("square", **TILES)).backend.startswith("cuda+")
            wait_for(lambda: not serves(server.address, "memifs.gpu"))
            assert serves(server.address)


def test_a_worker_checks_its_gpu_at_the_start(tmp_path):
    with Cluster(tmp_path) as cluster:
        cluster.add_worker(0)
        with serving(cluster, tmp_path) as (_, remote):
            assert remote.render("gasket", **SMALL).info["report"].backend != "cuda"
            with pytest.raises(memifs.BackendError, match="fails the check 'chaos game'"):
                remote.render("gasket", backend="cuda", **SMALL)
