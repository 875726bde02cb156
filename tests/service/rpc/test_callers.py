"""No caller can stall the server, or make it grow."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import memifs
from memifs.v1 import data_pb2, render_pb2, service_pb2_grpc, theory_pb2
from scripts.server_process import ServerProcess, wait_for
from support.serving import ENDLESS, SMALL, channel_to, serves, serving

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
TOKEN = "sesame-5f1d-93c0-77ab"
DIMENSION, UPLOAD = (f"/memifs.v1.MemifsService/{name}" for name in ("ComputeDimension", "Upload"))
HEALTH = "/grpc.health.v1.Health/Check"


def threads_of(server):
    return len(os.listdir(f"/proc/{server.process.pid}/task"))


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with (
        ServerProcess(
            tmp_path_factory.mktemp("data"), environment={"MEMIFS_TOKEN": TOKEN}
        ) as server,
        memifs.Client(server.address, token=TOKEN, timeout=60) as client,
    ):
        client.render_array("fern", **SMALL)
        yield server, client


@pytest.mark.parametrize("token", ["", TOKEN], ids=["stranger", "known"])
def test_calls_that_never_send_their_request_hold_nothing(guarded, token):
    (server, client), over = guarded, Event()
    before, metadata = threads_of(server), [("authorization", f"Bearer {token}")]
    with channel_to(server.address) as channel, ExitStack() as ending:
        ending.callback(over.set)
        calls = [
            channel.stream_unary(path).future(iter(over.wait, True), metadata=metadata)
            for path in [DIMENSION, UPLOAD, HEALTH] * 150
        ]
        if not token:
            codes = {call.code() for call in calls}
            assert codes == {grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.DEADLINE_EXCEEDED}
        assert serves(server.address)
        assert client.dimension("koch").status == "exact"
        assert client.words(memifs.Symbols("aab" * 50), 2).forbidden == ("bb",)
        assert threads_of(server) < before + 20
        assert not token or not any(call.done() for call in calls)


def test_a_strangers_large_messages_are_not_read(guarded):
    server, large = guarded[0], bytes(120 << 20)
    before = server.memory("VmHWM")
    with channel_to(server.address) as channel:
        calls = [channel.unary_unary(DIMENSION).future(large) for _ in range(6)]
        assert {call.code() for call in calls} == {grpc.StatusCode.UNAUTHENTICATED}
    assert server.memory("VmHWM") < before + (60 << 20)


def test_watchers_hold_no_thread_and_take_no_place_from_a_render(tmp_path):
    with serving(tmp_path) as (server, client), channel_to(server.address) as channel:
        job, stub = (
            client.submit_job("fern", **ENDLESS),
            service_pb2_grpc.MemifsServiceStub(channel),
        )
        wait_for(lambda: client.get_job(job).progress)
        before = threads_of(server)
        watchers = [stub.WatchJob(render_pb2.WatchJobRequest(id=job.id)) for _ in range(300)]
        assert {next(each).state for each in watchers} == {"running"}
        assert threads_of(server) < before + 20
        assert client.render_array("koch", **SMALL).sum() == 1e4
        client.cancel_job(job)
        assert {list(each)[-1].state for each in watchers} == {"cancelled"}


def test_short_work_passes_long_renders_and_long_jobs_which_all_go_on(tmp_path):
    with ThreadPoolExecutor(8) as pool, serving(tmp_path, "--threads=2") as (server, client):
        jobs = [client.submit_job("fern", **ENDLESS) for _ in range(6)]
        shares = [[] for _ in range(8)]
        calls = [
            pool.submit(client.render, "fern", samples=1e12, progress=x.append) for x in shares
        ]
        wait_for(lambda: all(told and told[-1] for told in shares))
        assert client.dimension("koch").status == "exact"
        assert client.render_array("koch", **SMALL).sum() == 1e4
        assert client.watch_job(client.submit_job("koch", **SMALL)).state == "done"
        wait_for(lambda: all(client.get_job(job).progress for job in jobs[:2]))
        assert not any(call.done() for call in calls)
        server.kill()


def test_a_long_health_request_is_refused_and_not_kept(guarded):
    with channel_to(guarded[0].address) as channel, pytest.raises(grpc.RpcError) as caught:
        next(
            health_pb2_grpc.HealthStub(channel).Watch(
                health_pb2.HealthCheckRequest(service="x" * 2000)
            )
        )
    assert "at most 1,000 bytes" in caught.value.details()


def test_a_request_that_would_swell_past_the_memory_is_not_parsed(tmp_path):
    empty_maps = theory_pb2.ComputeDimensionRequest(model={"model": {"maps": [{}] * 500_000}})
    with ServerProcess(tmp_path, "--memory=0.375") as server, channel_to(server.address) as channel:
        before = server.memory("VmHWM")
        call = channel.unary_unary(DIMENSION).future(empty_maps.SerializeToString() * 10)
        assert "'memory_bytes'" in call.exception().details()
        assert server.memory("VmHWM") < before + (60 << 20)


def test_broken_uploads_leave_nothing_and_are_not_logged_as_whole(tmp_path):
    over = Event()

    def chunks():
        yield data_pb2.UploadRequest(data=bytes(100_000))
        over.wait()

    with (
        ServerProcess(tmp_path) as server,
        channel_to(server.address) as channel,
        ExitStack() as ending,
    ):
        ending.callback(over.set)
        stub, scratch = service_pb2_grpc.MemifsServiceStub(channel), tmp_path / "memifs-scratch"
        calls = [stub.Upload.future(chunks()) for _ in range(30)]
        wait_for(lambda: sum(each.stat().st_size > 0 for each in scratch.iterdir()) == 30)
        for call in calls:
            call.cancel()
        stub.Upload.future(chunks(), timeout=1).exception()
        wait_for(lambda: len(server.events("call")) == 31)
        assert "OK" not in {each["code"] for each in server.events("call")}
        assert not list(scratch.iterdir())


def test_closing_a_client_ends_its_calls_with_one_message(guarded):
    client, told = memifs.Client(guarded[0].address, token=TOKEN), []
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(client.render, "fern", samples=1e12, progress=told.append)
        wait_for(lambda: told)
        client.close()
    assert str(call.exception()) == "the client is closed"
