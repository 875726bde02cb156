"""Jobs under random faults. Every job that was acknowledged must end with the right bytes."""

import hashlib
import random
import signal
import sqlite3
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import memifs
from benchmarks.harness.measuring import heading, row
from scripts.cluster_process import ClusterProcesses
from scripts.server_process import ServerProcess, wait_for

_FAULTS = 110  # on one machine, and as many again with a cluster
_JOBS_IN_HAND = 3
_LONGEST_GAP, _LONGEST_LOCK = 0.6, 1.5  # seconds
_PATIENCE = 600  # seconds for the last jobs to end, once the faults have
# Each takes up to a few seconds, in several tiles.
_RECIPES: list[tuple[str, str, dict[str, Any]]] = [
    ("fern", "png", {"size": 2000, "samples": 6e8}),
    ("weighted-pairs", "npy", {"size": 1500, "samples": 4e8}),
    ("dragon", "tiff", {"size": 2000, "samples": 3e8}),
    ("triple-441", "dzi", {"size": 1500, "samples": 3e8}),
    ("koch", "png", {"size": 5000, "algorithm": "deterministic"}),
]


class Soak(ExitStack):
    """A server, and perhaps a cluster. Each method that `faults` lists does them one harm."""

    def __init__(
        self, folder: Path, chance: random.Random, cluster: ClusterProcesses | None
    ) -> None:
        super().__init__()
        self._data, self._chance, self._cluster = folder / "data", chance, cluster
        self._start("127.0.0.1:0")
        self.client = self.enter_context(memifs.Client(self._server.address))
        self.jobs: dict[str, int] = {}  # each acknowledged job's recipe

    def _start(self, listen: str) -> None:
        flags = ["--scheduler", self._cluster.address] if self._cluster else []
        self._server = self.enter_context(ServerProcess(self._data, *flags, listen=listen))

    def faults(self) -> dict[Callable[[], bool], int]:
        """With their weights. Each says whether it found something to harm."""
        found = {self.kill_server: 2, self.stop_server: 1, self.lock_database: 2}
        found |= {self.damage_tiles: 6, self.damage_result: 3}
        return found | ({self.kill_scheduler: 1, self.kill_worker: 2} if self._cluster else {})

    def _restart(self, how: signal.Signals) -> bool:
        self._server.process.send_signal(how)
        self._server.process.wait()
        self._start(self._server.address)
        return True

    def kill_server(self) -> bool:
        return self._restart(signal.SIGKILL)

    def stop_server(self) -> bool:
        return self._restart(signal.SIGTERM)

    def lock_database(self) -> bool:
        with closing(sqlite3.connect(self._data / "memifs.db", isolation_level=None)) as db:
            db.execute("BEGIN EXCLUSIVE")
            time.sleep(self._chance.uniform(0, _LONGEST_LOCK))
        return True

    def _damage(self, paths: list[Path]) -> bool:
        """Remove a file, cut it short, or write noise into it."""
        chance = self._chance
        with suppress(FileNotFoundError, IndexError):
            path = chance.choice(sorted(paths))
            if (kind := chance.choice(["remove", "cut", "noise", "noise"])) == "remove":
                path.unlink()
                return True
            with path.open("r+b") as file:
                file.seek(chance.randrange(path.stat().st_size + 1))
                if kind == "cut":
                    file.truncate()
                else:
                    file.write(chance.randbytes(chance.choice([1, 100, 50_000])))
            return True
        return False

    def damage_tiles(self) -> bool:
        return self._damage(list(self._data.glob("memifs-jobs/*/tiles-*")))

    def damage_result(self) -> bool:
        done = [job.id for job in self.client.list_jobs() if job.state == "done"]
        return self._damage([self._data / "memifs-jobs" / each / "result" for each in done])

    def kill_worker(self) -> bool:
        assert self._cluster
        self._cluster.workers[-1].kill()
        self._cluster.start_worker()
        return True

    def kill_scheduler(self) -> bool:
        assert self._cluster
        self._cluster.scheduler.kill()
        self._cluster.scheduler.wait()
        self._cluster.start_scheduler()
        return self.kill_worker()  # a worker does not outlive its scheduler

    def unfinished(self) -> int:
        return sum(job.state in ("queued", "running") for job in self.client.list_jobs())

    def run(self, faults: int) -> Counter[str]:
        done, kinds = Counter[str](), self.faults()
        while done.total() < faults:
            for _ in range(_JOBS_IN_HAND - self.unfinished()):
                model, form, options = _RECIPES[recipe := self._chance.randrange(len(_RECIPES))]
                self.jobs[self.client.submit_job(model, form, **options).id] = recipe
            time.sleep(self._chance.uniform(0, _LONGEST_GAP))
            (fault,) = self._chance.choices(list(kinds), list(kinds.values()))
            done[fault.__name__] += fault()
        wait_for(lambda: not self.unfinished(), _PATIENCE)
        return done


def _digest(folder: Path, write: Callable[[Path], object], form: str) -> str:
    """Of all the files that `write` makes."""
    folder.mkdir()
    write(folder / f"picture.{form}")
    digest = hashlib.sha256()
    for path in sorted(each for each in folder.rglob("*") if each.is_file()):
        digest.update(path.name.encode() + path.read_bytes())
        path.unlink()
    return digest.hexdigest()


def soak(
    folder: Path, faults: int, seed: int, *, with_cluster: bool
) -> tuple[Counter[str], int, int]:
    """The faults of each kind, the jobs, and how many of those gave a direct render's bytes."""
    with ExitStack() as stack, memifs.Client() as alone, warnings.catch_warnings(action="ignore"):
        cluster = stack.enter_context(ClusterProcesses(folder)) if with_cluster else None
        if cluster:
            cluster.start_worker()
        trial = stack.enter_context(Soak(folder, random.Random(seed), cluster))
        done, expected, right = trial.run(faults), dict[int, str](), 0
        for job, recipe in trial.jobs.items():
            model, form, options = _RECIPES[recipe]
            if recipe not in expected:
                direct = partial(alone.render_file, model, **options)
                expected[recipe] = _digest(folder / str(recipe), direct, form)
            fetch = partial(trial.client.download_job, job)
            right += _digest(folder / job, fetch, form) == expected[recipe]
    return done, len(trial.jobs), right


def main(folder: Path) -> None:
    heading("Jobs under faults", "Server", "Faults", "Of each kind", "Jobs", "Right")
    for seed, name in enumerate(["alone", "with a cluster"]):
        (folder / name).mkdir()
        done, jobs, right = soak(folder / name, _FAULTS, seed, with_cluster=bool(seed))
        kinds = ", ".join(f"{kind.replace('_', ' ')} {n}" for kind, n in sorted(done.items()))
        row(name, done.total(), kinds, jobs, right)
        if right < jobs:
            raise SystemExit("some jobs ended with the wrong bytes")
