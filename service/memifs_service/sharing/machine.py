"""The cores and the memory that this process may use."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Where each version of Linux's control groups is mounted, and its file for the limit.
_CGROUP_FILES = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_memory(root: Path = Path("/")) -> int:
    """The least of the machine's bytes, its control groups' limits, and the process's own."""
    own = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(size for size in (physical, *own, *_cgroup_limits(root)) if size > 0)


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Of the process's own group, and of each above it. In a container, only the top is there."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller in _CGROUP_FILES:
                mount, name = _CGROUP_FILES[controller]
                own = Path(group.lstrip("/"))
                for folder in own, *own.parents:
                    with suppress(OSError, ValueError):  # no limit is written as "max"
                        yield int((root / "sys/fs/cgroup" / mount / folder / name).read_text())
