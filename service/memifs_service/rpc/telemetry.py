"""Prometheus metrics, and logs as lines of JSON. Neither ever sees a call's metadata."""

import faulthandler
import json
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from threading import Thread

from memifs._core.errors import InputError
from memifs._core.network import host_of

# Seconds, from a cached dimension to a large render.
_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 600)
_STANDARD_ERROR = 2
_LAST_LINES_SECONDS = 0.2  # a child process may hold the pipe open for ever


class Metrics:
    """Records nothing. It spares a server with no metrics address the import of Prometheus."""

    def call(self, method: str, code: str) -> None: ...

    def queued(self, seconds: float) -> None: ...

    def computed(self, seconds: float) -> None: ...

    def plotted(self, samples: int) -> None: ...

    def close(self) -> None: ...


class Prometheus(Metrics):
    def __init__(self, address: str) -> None:
        import prometheus_client as prometheus

        registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)  # memory, processor time and open files
        self._calls = prometheus.Counter(
            "memifs_calls", "Calls ended", ["method", "code"], registry=registry
        )
        self._samples = prometheus.Counter("memifs_samples", "Points plotted", registry=registry)
        self._queue, self._compute = (
            prometheus.Histogram(
                f"memifs_{name}_seconds", text, buckets=_BUCKETS, registry=registry
            )
            for name, text in [("queue", "Time waiting for a slot"), ("compute", "Time in a slot")]
        )
        try:
            host, port = host_of(address), int(address.rpartition(":")[2])
            self._http, _ = prometheus.start_http_server(port, host, registry)
        except OSError as error:
            raise InputError(f"cannot serve metrics on {address}: {error.strerror}") from None

    def call(self, method: str, code: str) -> None:
        self._calls.labels(method, code).inc()

    def queued(self, seconds: float) -> None:
        self._queue.observe(seconds)

    def computed(self, seconds: float) -> None:
        self._compute.observe(seconds)

    def plotted(self, samples: int) -> None:
        self._samples.inc(samples)

    def close(self) -> None:
        self._http.shutdown()
        self._http.server_close()


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": record.levelname.lower(), "event": record.getMessage()}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line | getattr(record, "fields", {}))


@contextmanager
def logging_json() -> Iterator[None]:
    """Within the block, every line on standard error is JSON.

    gRPC's core writes its own remarks there, as on a failed TLS handshake. So the descriptor is
    made a pipe, whose lines are logged.
    """
    sys.stderr.flush()
    standard_error = open(os.dup(_STANDARD_ERROR), "w")  # noqa: SIM115  # threads may yet log
    handler = logging.StreamHandler(standard_error)
    handler.setFormatter(_JsonLines())
    logging.getLogger().addHandler(handler)
    logging.getLogger("memifs").setLevel(logging.INFO)
    logging.captureWarnings(True)
    faulthandler.enable(standard_error)  # since a crash leaves no time to read the pipe
    reading, writing = os.pipe()
    os.dup2(writing, _STANDARD_ERROR)
    os.close(writing)
    (reader := Thread(target=_log_lines, args=[reading], name="log", daemon=True)).start()
    try:
        yield
    finally:
        os.dup2(standard_error.fileno(), _STANDARD_ERROR)
        reader.join(_LAST_LINES_SECONDS)


def _log_lines(descriptor: int) -> None:
    with open(descriptor, errors="replace") as lines:
        for line in lines:
            logging.getLogger("memifs").warning(
                "library", extra={"fields": {"text": line.rstrip()}}
            )
