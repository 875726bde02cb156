"""A script that is `memifs`, with a meter on the native backend of whichever release runs it.

At each SIGUSR1 it logs the event "meter", with the totals so far.
"""

import json
import os
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from threading import Lock
from typing import Any

from memifs._cli import main
from memifs_service.backends.native import NativeBackend

_totals: defaultdict[str, float] = defaultdict(float)
_lock = Lock()
_LOG = os.dup(sys.stderr.fileno())  # the server wraps whatever else is written there


def _meter(method: str, amounts: Callable[[float, Any], dict[str, float]]) -> None:
    """Add up the `amounts` of each call, which follow from its CPU seconds and its result."""
    if not (plain := getattr(NativeBackend, method, None)):
        return  # an older release has fewer methods

    def metered(*arguments: object, **keywords: object) -> object:
        began = time.thread_time()
        result = plain(*arguments, **keywords)
        found = amounts(time.thread_time() - began, result)
        with _lock:
            for name, amount in found.items():
                _totals[name] += amount
        return result

    setattr(NativeBackend, method, metered)


def _report(*_: object) -> None:
    with _lock:
        line = json.dumps({"event": "meter", "seconds": time.process_time(), **_totals})
    os.write(_LOG, f"{line}\n".encode())


if __name__ == "__main__":
    _meter("launch", lambda seconds, _: {"kernel_seconds": seconds, "launches": 1})
    for on_the_device in "zeros", "sort", "concatenate":
        _meter(on_the_device, lambda seconds, _: {"kernel_seconds": seconds})
    _meter("upload", lambda _, buffer: {"bytes_up": buffer.nbytes})
    _meter("download", lambda _, array: {"bytes_down": array.nbytes, "waits": 1})
    _meter("wait", lambda *_: {"waits": 1})
    signal.signal(signal.SIGUSR1, _report)
    main()
