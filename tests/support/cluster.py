"""A Dask scheduler and its workers, as processes on loopback."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from scripts.server_process import wait_for

_TESTS = Path(__file__).parents[1]
_LOOPBACK = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
_GPU = """
import sys
sys.path[:0] = {paths!r}
from support.cupy_double import Double
double = sys.modules["cupy"] = Double()
double.launches_left = float("{launches}")
"""


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._distributed = pytest.importorskip(
            "distributed", reason="the extra 'cluster' is absent"
        )
        self._folder, self.workers = folder, []

    def __enter__(self):
        self._start("scheduler", "--port=0")
        file = self._folder / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        return self

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        command.append("--scheduler-file=scheduler.json")
        environment = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
        process = self.enter_context(subprocess.Popen(command, cwd=self._folder, env=environment))
        self.callback(process.kill)
        return process

    def add_worker(self, launches=None):
        """With `launches`, it has a stand-in GPU that fails after so many."""
        flags = []
        if launches is not None:
            script = self._folder / f"gpu{len(self.workers)}.py"
            paths = [str(_TESTS), str(_TESTS.parent)]
            script.write_text(_GPU.format(paths=paths, launches=launches))
            flags = [f"--preload={script}"]
        self.workers.append(self._start("worker", "--nthreads=1", "--no-nanny", *flags))

    def wait_for_workers(self):
        with self._distributed.Client(self.address) as dask:
            dask.wait_for_workers(len(self.workers), timeout=120)
