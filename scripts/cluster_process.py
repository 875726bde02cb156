"""A Dask scheduler and its workers, as processes on loopback, for tests and benchmarks."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from scripts.server_process import wait_for

_LOOPBACK = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")


class ClusterProcesses(ExitStack):
    """They run in `folder`, and log to a file there. Leaving the block kills them all."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder, self.address = folder, "tcp://127.0.0.1:0"
        self.workers: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        self.start_scheduler()
        return self

    def start_scheduler(self) -> None:
        """After the first, each takes the address of the last."""
        file = self.folder / "scheduler.json"
        file.unlink(missing_ok=True)
        port = self.address.rpartition(":")[2]
        self.scheduler = self._start("scheduler", f"--port={port}", f"--scheduler-file={file.name}")
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def _start(self, *arguments: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        environment = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
        with (self.folder / "dask.log").open("ab") as log:
            process = subprocess.Popen(command, cwd=self.folder, env=environment, stderr=log)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def start_worker(self, *flags: str) -> None:
        """With no nanny, so it stays dead if it is killed, or loses its scheduler."""
        scratch = f"--local-directory={self.folder}"
        worker = self._start("worker", self.address, "--nthreads=1", "--no-nanny", scratch, *flags)
        self.workers.append(worker)

    def wait_for_workers(self) -> None:
        import distributed

        with distributed.Client(self.address) as dask:
            dask.wait_for_workers(sum(each.poll() is None for each in self.workers), timeout=120)
