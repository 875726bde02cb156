"""The command that checks a server's backends."""

import sys
from typing import TYPE_CHECKING

from memifs._cli.session import Session, command

if TYPE_CHECKING:
    from memifs._core.results import BackendTest


def _rows(test: "BackendTest") -> list[tuple[str, str]]:
    rows = [("", ""), (test.name, test.device or f"not available: {test.reason}")]
    rows += [(f"  {x.name}", "ok" if x.passed else f"FAILED: {x.fault}") for x in test.checks]
    return rows + [(f"  {x.name}", f"{x.seconds:.3f} s") for x in test.timings]


@command("selftest")
def selftest(session: Session) -> None:
    """Check each backend against NumPy, and time it. Exits with 1 if a check fails."""
    found = session.client.selftest()
    rows = [(each.name, each.version) for each in found.versions]
    rows += [row for test in found.backends for row in _rows(test)]
    rows += [("", ""), ("result", "passed" if found.passed else "FAILED")]
    session.emit(found.to_dict(), rows)
    if not found.passed:
        sys.exit(1)
