import pytest

import memifs
from scripts.server_process import ServerProcess, wait_for
from support.cluster import Cluster


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and two worker processes."""
    with Cluster(tmp_path) as running:
        running.add_worker()
        running.add_worker()
        running.wait_for_workers()
        yield running.address, running.workers


def test_a_cluster_gives_the_same_bytes_even_if_a_worker_is_killed(client, tmp_path, cluster):
    address, workers = cluster
    cover = {"size": 1500, "algorithm": "deterministic"}
    long = {"size": 3000, "samples": 1e9, "seed": 2}
    with (
        ServerProcess(tmp_path / "data", "--scheduler", address) as server,
        memifs.Client(server.address) as remote,
    ):
        picture = remote.render("koch", **cover)
        assert picture.info["report"].backend_note == "painted by the cluster"
        assert picture.tobytes() == client.render("koch", **cover).tobytes()
        job = remote.submit_job("weighted-pairs", backend="numpy", **long)
        wait_for(lambda: remote.get_job(job).progress > 0.05)
        workers[0].kill()
        assert remote.get_job(job).progress < 0.7
        remote.download_job(job, tmp_path / "cluster.png")
    client.render_file("weighted-pairs", tmp_path / "alone.png", **long)
    assert (tmp_path / "cluster.png").read_bytes() == (tmp_path / "alone.png").read_bytes()
