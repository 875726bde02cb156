"""The full comparison and a short benchmark of each backend, as a report for a bug."""

import platform
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import metadata

import numpy as np

from memifs._core import VERSION
from memifs._core.errors import BackendError
from memifs._core.results import BackendTest, Check, SelfTest, Timing, Version
from memifs_service.backends.backend import Backend
from memifs_service.backends.choice import NAMES, Backends, Candidate
from memifs_service.backends.fallback import NumpyBackend
from memifs_service.selftest import cases
from memifs_service.selftest.cases import PAIRS, TURNS, Case, Results, picture
from memifs_service.selftest.comparison import fault_in

# Each takes NumPy a second or two, on one thread, and includes the host's share of the work.
BENCHMARKS: dict[str, Case] = {
    "chaos game, 1024², 1e8 samples": picture(PAIRS, 1024, 1024, samples=10**8),
    "deterministic algorithm, 1024²": picture(TURNS, 1024, 1024, algorithm="deterministic"),
    "boxes of a model, 8 levels": partial(cases.model_boxes, PAIRS, 8),
    "boxes of a million points": partial(cases.point_boxes, 10**6, 2),
}


def self_test(backends: Backends) -> SelfTest:
    reference = NumpyBackend()
    expected = cache(lambda name: cases.FULL[name](reference))
    candidates = list(map(backends.start, NAMES))
    tests = tuple(_tested(each, expected) for each in candidates)
    versions = {
        "memifs": VERSION,
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "platform": platform.platform(),
        "CuPy": _installed_cupy(),
    }
    for each in candidates:
        with suppress(RuntimeError):  # a GPU that has failed may not even tell its driver
            versions |= each.backend.versions() if each.backend else {}
    return SelfTest(
        passed=all(check.passed for test in tests for check in test.checks),
        versions=tuple(Version(*each) for each in versions.items()),
        backends=tests,
    )


def _installed_cupy() -> str:
    """Known even if it cannot be imported. Its package's name varies with the version of CUDA."""
    found = (each for each in metadata.distributions() if (each.name or "").startswith("cupy"))
    return ", ".join(f"{each.version} ({each.name})" for each in found) or "not installed"


def _tested(candidate: Candidate, expected: Callable[[str], Results]) -> BackendTest:
    """A backend that is absent has not failed. One that is there but was refused has."""
    backend, checks, timings = candidate.backend, [], []
    if candidate.is_faulty or candidate.is_lost:
        checks.append(Check("usable", False, candidate.reason))
    if backend and not isinstance(backend, NumpyBackend):
        for name, case in cases.FULL.items():
            if not backend.failure:
                fault = fault_in(case, backend, expected(name))
                checks.append(Check(name, not fault, fault))
    for name, case in BENCHMARKS.items():
        if backend and all(check.passed for check in checks):
            try:
                timings.append(Timing(name, _seconds(case, backend)))
            except (BackendError, MemoryError) as error:
                checks.append(Check(name, False, str(error)))
    device = backend.device if backend else ""
    return BackendTest(candidate.name, device, candidate.reason, tuple(checks), tuple(timings))


def _seconds(case: Case, backend: Backend) -> float:
    began = time.perf_counter()
    case(backend)
    return round(time.perf_counter() - began, 3)
