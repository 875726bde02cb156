"""Small calls beside long work: from one caller, and from a crowd whose answers are checked."""

import math
import random
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc
import numpy as np
from grpc_health.v1 import health_pb2, health_pb2_grpc

import memifs
from benchmarks.harness.measuring import heading, row, seconds
from memifs.v1 import model_pb2, render_pb2, service_pb2_grpc
from scripts.server_process import ServerProcess, wait_for

_CLIENT_FAULTS = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND)
_LONG_RENDERS, _PAUSE_SECONDS = 8, 0.01
_METHODS = ("ComputeDimension", "Reduce", "CountBoxes", "FindWords", "GetModel", "Infer")


@dataclass
class Caller:
    """Each method is a kind of request, and says whether the answer was right."""

    client: memifs.Client
    channel: grpc.Channel
    chance: random.Random

    def _cantor(self) -> tuple[dict[str, Any], int]:
        n = self.chance.randint(3, 40)
        return {"maps": [{"scale": f"1/{n}", "offset": [x]} for x in (0, 1)]}, n

    def dimension(self) -> bool:
        model, n = self._cantor()
        return math.isclose(self.client.dimension(model).dimension, math.log(2, n))

    def reduce(self) -> bool:
        return self.client.reduce("triple-441", "subdivide").maps == 7

    def render(self) -> bool:
        seed = self.chance.randrange(1000)
        counts = self.client.render_array(
            "three-pairs", size=16, view="0,0,1,1", samples=20_000, seed=seed
        )
        return bool(np.count_nonzero(counts > 20) == 135 and abs(counts.sum() - 20_000.0) < 5)

    def store(self) -> bool:
        model = memifs.Model.from_dict(self._cantor()[0])
        return self.client.get_model(self.client.create_model(model)) == model

    def words(self) -> bool:
        return self.client.words(memifs.Symbols("aab" * 50), 2).forbidden == ("bb",)

    def health(self) -> bool:
        answer = health_pb2_grpc.HealthStub(self.channel).Check(health_pb2.HealthCheckRequest())
        return bool(answer.status == answer.SERVING)

    def malformed(self) -> bool:
        method: Any = self.channel.unary_unary(
            f"/memifs.v1.MemifsService/{self.chance.choice(_METHODS)}"
        )
        try:
            method(self.chance.randbytes(self.chance.randrange(40)))
        except grpc.RpcError as error:
            return error.code() in _CLIENT_FAULTS
        return False

    def cancelled(self) -> bool:
        maps = [model_pb2.Map(scale="0.4", offset=[x, y]) for x, y in ("00", "01", "10")]
        request = render_pb2.RenderRequest(
            model=model_pb2.ModelRef(model=model_pb2.Model(maps=maps)),
            options=render_pb2.RenderOptions(samples=10**11),
        )
        call = service_pb2_grpc.MemifsServiceStub(self.channel).Render(request)
        next(call)
        call.cancel()
        with suppress(grpc.RpcError):
            list(call)
        return bool(call.code() == grpc.StatusCode.CANCELLED)


MIX: dict[Callable[[Caller], bool], int] = {
    Caller.dimension: 25,
    Caller.reduce: 10,
    Caller.render: 20,
    Caller.store: 10,
    Caller.words: 10,
    Caller.health: 10,
    Caller.malformed: 10,
    Caller.cancelled: 5,
}


def send(
    server: ServerProcess, clients: int, requests: int, seed: int
) -> list[tuple[str, bool, float]]:
    """Each request's kind, whether its answer was right, and its seconds."""

    def one_client(number: int) -> list[tuple[str, bool, float]]:
        chance, results = random.Random(seed * clients + number), []
        with (
            memifs.Client(server.address) as client,
            grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel,
        ):
            caller, count = Caller(client, channel, chance), len(range(number, requests, clients))
            for kind in chance.choices(list(MIX), list(MIX.values()), k=count):
                began = time.perf_counter()
                results.append((kind.__name__, kind(caller), time.perf_counter() - began))
        return results

    with ThreadPoolExecutor(clients) as pool:
        return [each for results in pool.map(one_client, range(clients)) for each in results]


def _small_calls(client: memifs.Client) -> dict[str, list[float]]:
    """Milliseconds, for one caller who pauses between calls, as a person's program would."""
    calls: dict[str, Callable[[], object]] = {
        "dimension koch": lambda: client.dimension("koch"),
        "64² render": lambda: client.render_array("fern", size=64, samples=10**4),
        "small job, to its end": lambda: client.watch_job(client.submit_job("fern", size=256)),
    }
    times = defaultdict(list)
    for (name, call), count in zip(calls.items(), (300, 300, 20), strict=True):
        call()
        for _ in range(count):
            time.sleep(_PAUSE_SECONDS)
            times[name].append(1000 * seconds(call))
    return times


def _fair_shares(folder: Path) -> None:
    with (
        ThreadPoolExecutor(_LONG_RENDERS) as pool,
        ServerProcess(folder) as server,
        memifs.Client(server.address) as client,
    ):
        idle = _small_calls(client)
        job = client.submit_job("fern", size=16384, samples=1e13)
        shares = [list[float]() for _ in range(_LONG_RENDERS)]
        for told in shares:
            pool.submit(client.render, "fern", samples=1e12, progress=told.append)
        wait_for(lambda: all(told and told[-1] for told in shares))
        loaded = _small_calls(client)
        assert client.get_job(job).state == "running"
    columns = "Idle median", "Idle 99th percentile", "Loaded median", "Loaded 99th percentile"
    heading(
        "Beside eight long renders and a long job, in ms", "Call", *columns, "Times idle median"
    )
    for name in idle:
        figures = np.quantile([idle[name], loaded[name]], [0.5, 0.99], axis=1).T.ravel().tolist()
        row(name, *figures, figures[-1] / figures[0])


def main(folder: Path) -> None:
    _fair_shares(folder / "shares")
    _crowd(folder / "crowd")


def _crowd(folder: Path) -> None:
    results, memory = defaultdict(list), []
    with ServerProcess(folder) as server, memifs.Client(server.address) as client:
        job = client.submit_job("fern", size=16384, samples=1e13)
        wait_for(lambda: client.get_job(job).state == "running")
        for seed in range(5):
            for kind, right, taken in send(server, 32, 2000, seed):
                results[kind].append((right, 1000 * taken))
            memory.append(server.memory() >> 20)
        assert client.get_job(job).state == "running"
        internal = sum(call["code"] in ("INTERNAL", "UNKNOWN") for call in server.events("call"))
    heading(
        "32 clients beside a large job",
        "Request",
        "Sent",
        "Wrong",
        "Median, ms",
        "99th percentile, ms",
    )
    for kind, rows in sorted(results.items()):
        median, late = np.quantile([taken for _, taken in rows], [0.5, 0.99]).tolist()
        row(kind, len(rows), sum(not right for right, _ in rows), median, late)
    print(f"\nINTERNAL statuses: {internal}. Server MiB after each 2,000 requests: {memory}.")
