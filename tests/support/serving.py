"""Servers of their own for tests, and calls that the client does not make."""

from contextlib import contextmanager

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

import memifs
from scripts.server_process import ServerProcess

SMALL = {"size": 64, "samples": 1e4}
LONG = {"size": 3000, "samples": 3e8, "backend": "numpy"}  # several seconds, in many tiles
ENDLESS = {"size": 4000, "samples": 1e12}


@contextmanager
def serving(data, *flags, **how):
    with ServerProcess(data, *flags, **how) as server, memifs.Client(server.address) as client:
        yield server, client


def channel_to(address):
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    return grpc.insecure_channel(address, options)


def serves(address, name=""):
    with channel_to(address) as channel:
        request = health_pb2.HealthCheckRequest(service=name)
        answer = health_pb2_grpc.HealthStub(channel).Check(request, timeout=30)
    return answer.status == answer.SERVING
