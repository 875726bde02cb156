import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

import memifs
from scripts.server_process import ServerProcess, wait_for

distributed = pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and two worker processes, all on loopback."""
    with ExitStack() as running:

        def start(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host=127.0.0.1",
                "--no-dashboard",
            ]
            command += ["--dashboard-address=127.0.0.1:0", "--scheduler-file=scheduler.json"]
            process = running.enter_context(subprocess.Popen(command, cwd=tmp_path))
            running.callback(process.kill)
            return process

        start("scheduler", "--port=0")
        file = tmp_path / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        workers = [start("worker", "--nthreads=1", "--no-nanny") for _ in range(2)]
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address) as dask:
            dask.wait_for_workers(2, timeout=120)
        yield address, workers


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
