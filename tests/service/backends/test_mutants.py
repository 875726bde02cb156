"""Sound kernels pass the trials, and broken ones do not. scripts/mutations.py tries them all."""

import os
import re

import pytest

from memifs._core.errors import BackendError
from memifs_service.backends import cuda
from memifs_service.errors import DeviceMemoryError
from scripts.mutations import EQUIVALENT, kernel_mutants, wait_mutants
from support import trials

KERNEL_MUTANTS, WAIT_MUTANTS = kernel_mutants(cuda.source()), wait_mutants()
# What a test that ran one block after another, and each launch at once, would miss.
IN_THE_SUITE = (
    r"plot: plain fetch_add\(corner \+ cell",
    r"Tally: plain fetch_add\(call\.bins",
    r"plot: true for cells <= WINDOW_CELLS",
    r"CudaBackend\._stream: no stream\.synchronize",
)


def chosen(mutants):
    wanted = re.escape(os.environ["MUTANTS"]) if "MUTANTS" in os.environ else "|".join(IN_THE_SUITE)
    return [pytest.param(each, id=each.name) for each in mutants if re.search(wanted, each.name)]


def test_each_mutant_that_is_named_still_exists():
    names = [each.name for each in KERNEL_MUTANTS + WAIT_MUTANTS]
    assert set(EQUIVALENT) <= set(names)
    for pattern in IN_THE_SUITE:
        assert sum(bool(re.search(pattern, name)) for name in names) == 1, pattern


@pytest.mark.parametrize(
    ("sanitizer", "is_small"),
    [(trials.ADDRESS, True), (trials.ADDRESS, False), (trials.THREAD, True)],
)
def test_kernels_are_clean_under_the_sanitizers(sanitizer, is_small):
    reached = trials.sound_run(sanitizer, is_small)
    tried = {number for numbers in reached.values() for number in numbers}
    assert [each.name for each in KERNEL_MUTANTS if each.number not in tried] == []


@pytest.mark.parametrize("trial", trials.WAITS)
def test_the_backend_waits_where_it_must(trial):
    with trials.on_double() as (double, backend):
        trial(double, backend)
        assert double.complaints() == ""


@pytest.mark.parametrize("mutant", chosen(KERNEL_MUTANTS))
def test_a_broken_kernel_is_caught(mutant):
    sanitizers = [trials.ADDRESS, trials.THREAD] if mutant.kind == "bound" else [trials.THREAD]
    faults = (trials.fault_of(mutant.number, each) for each in sanitizers)
    fault = next(filter(None, faults), "")
    if mutant.name in EQUIVALENT:
        assert not fault, "it is listed as equivalent"
        pytest.xfail(EQUIVALENT[mutant.name])
    assert fault, "it survived"


@pytest.mark.parametrize("mutant", chosen(WAIT_MUTANTS))
def test_a_missing_wait_is_caught(mutant, monkeypatch):
    monkeypatch.setattr(mutant.function, "__code__", mutant.code)
    with pytest.raises((AssertionError, BackendError, DeviceMemoryError)):
        for trial in trials.WAITS:
            with trials.on_double() as (double, backend):
                trial(double, backend)
