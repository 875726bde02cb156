"""Exits with 0 if the server in this container is serving. docs/server.md lists the settings."""

import os
import sys
from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc


def pem(setting: str) -> bytes | None:
    return Path(os.environ[setting]).read_bytes() if setting in os.environ else None


target = "127.0.0.1:" + os.environ["MEMIFS_LISTEN"].rpartition(":")[2]
options = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.ssl_target_name_override", os.environ.get("MEMIFS_HEALTH_NAME", "localhost")),
]
if certificate := pem("MEMIFS_TLS_CERT"):
    trusted = pem("MEMIFS_CA") or certificate
    credentials = grpc.ssl_channel_credentials(trusted, pem("MEMIFS_KEY"), pem("MEMIFS_CERT"))
    channel = grpc.secure_channel(target, credentials, options)
else:
    channel = grpc.insecure_channel(target, options[:1])
try:
    answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=10)
except grpc.RpcError as error:
    sys.exit(error.details())
sys.exit(answer.status != answer.SERVING)
