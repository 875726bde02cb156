"""What every backend offers. Code that launches kernels is written once, against this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from memifs_service.arrays import Array
from memifs_service.cache import Cache
from memifs_service.errors import DeviceMemoryError

Buffer = Any  # an array in the backend's own memory
PIECE = np.dtype(
    [("x", "f4", 4), ("y", "f4", 4)]
    + [(name, "i4") for name in ("start", "count", "left", "right", "bottom", "top", "corner")]
)
HAIR = 2.0**-16  # as in kernels/cover.h
TALLY_BINS = 65
_RESIDENT_BYTES = 256 << 20


def int32s(*values: int) -> list[np.int32]:
    """Arguments for a kernel. CuPy would pass a plain int as 64 bits."""
    return [np.int32(value) for value in values]


class Backend(ABC):
    """The defaults suit a backend whose memory is the host's."""

    name: str
    device: str
    most_threads = 1024
    failure: str | None = None  # a fault that lasts until the process restarts

    def __init__(self) -> None:
        self._resident: Cache[tuple[Buffer, ...]] = Cache(
            _RESIDENT_BYTES, lambda buffers: sum(each.nbytes for each in buffers)
        )

    @abstractmethod
    def launch(self, kernel: str, items: int, *arguments: Buffer | np.generic) -> None:
        """Run a kernel on each item. Scalars are NumPy's, of the width that the kernel declares."""

    def upload(self, array: Array) -> Buffer:
        return np.ascontiguousarray(array)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
        return np.zeros(shape, dtype)

    def download(self, buffer: Buffer) -> Array:
        return np.asarray(buffer)

    def resident(self, key: Hashable, make: Callable[[], tuple[Buffer, ...]]) -> tuple[Buffer, ...]:
        """Buffers that stay on the device between requests, as long as there is room."""
        return self._resident.get(key, make)

    def in_batches(self, items: int, batch: int, run: Callable[[slice], None]) -> None:
        """Run consecutive slices, halving them whenever one does not fit the device."""
        done = 0
        while done < items:
            size = min(batch, items - done)
            try:
                run(slice(done, done + size))
                done += size
            except DeviceMemoryError:
                if size == 1:
                    raise
                self._resident.clear()
                batch = size // 2
