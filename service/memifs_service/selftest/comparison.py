"""Running a case on a backend, and saying how its results differ from NumPy's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from memifs_service.backends.backend import Backend, FaultyKernelError
from memifs_service.backends.fallback import NumpyBackend
from memifs_service.cancellation import checkpoint

if TYPE_CHECKING:
    from memifs_service.selftest.cases import Case, Results

_LONGEST_QUOTE = 400  # characters of an error, which leaves room for the backend's own quote


def fault_in(case: Case, backend: Backend, expected: Results) -> str:
    """What is wrong with a backend's results, or nothing."""
    try:
        found = case(backend)
    except Exception as error:  # wrong numbers from a kernel can break the host's code in any way
        checkpoint()
        return f"{type(error).__name__}: {error}"[:_LONGEST_QUOTE]
    for name, value in expected.items():
        ours, theirs = np.asarray(found[name]), np.asarray(value)
        if ours.shape != theirs.shape:
            return f"{name}: the shape is {ours.shape}, and NumPy's is {theirs.shape}"
        if len(wrong := np.flatnonzero(ours != theirs)):
            return (
                f"{name}: {len(wrong):,} of {ours.size:,} values differ; "
                f"the first is {ours.flat[wrong[0]]}, and NumPy's is {theirs.flat[wrong[0]]}"
            )
    return ""


def check_tiny_cases(backend: Backend) -> None:
    """Run every kernel once. Raises FaultyKernelError, naming the first case that goes wrong."""
    # The cases import most of the service, which a server with no GPU may never need.
    from memifs_service.selftest.cases import TINY

    reference = NumpyBackend()
    for name, case in TINY.items():
        if fault := fault_in(case, backend, case(reference)):
            raise FaultyKernelError(
                f"it fails the check '{name}' against NumPy ({fault}); "
                "please report this, with the output of `memifs selftest`"
            )
