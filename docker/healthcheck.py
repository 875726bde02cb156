"""Exits with 0 if the server in this container is serving. docs/server.md lists the settings."""

import os
import socket
import ssl
import sys
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

SECONDS = 10


def pem(setting: str) -> bytes | None:
    return Path(os.environ[setting]).read_bytes() if setting in os.environ else None


def name_in_certificate(host: str, port: int, trusted: bytes) -> str:
    """A name that the server's certificate is for. It may be one that only outsiders can reach."""
    context = ssl.create_default_context(cadata=trusted.decode())
    context.check_hostname = False
    context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    context.set_alpn_protocols(["h2"])
    if "MEMIFS_CERT" in os.environ:
        context.load_cert_chain(os.environ["MEMIFS_CERT"], os.environ.get("MEMIFS_KEY"))
    with context.wrap_socket(socket.create_connection((host, port), SECONDS)) as connection:
        certificate: Any = connection.getpeercert()
    names = [name for _, name in certificate.get("subjectAltName", ())]
    names += [name for ((kind, name), *_) in certificate["subject"] if kind == "commonName"]
    return str(next(iter(names), "localhost")).replace("*", "any")


host, _, port = os.environ["MEMIFS_LISTEN"].rpartition(":")
host = "127.0.0.1" if host in ("0.0.0.0", "[::]") else host
options: list[tuple[str, object]] = [("grpc.enable_http_proxy", 0)]
if certificate := pem("MEMIFS_TLS_CERT"):
    trusted = pem("MEMIFS_CA") or certificate
    try:
        name = os.environ.get("MEMIFS_HEALTH_NAME")
        name = name or name_in_certificate(host.strip("[]"), int(port), trusted)
    except OSError as failure:
        sys.exit(str(failure))
    options.append(("grpc.ssl_target_name_override", name))
    credentials = grpc.ssl_channel_credentials(trusted, pem("MEMIFS_KEY"), pem("MEMIFS_CERT"))
    channel = grpc.secure_channel(f"{host}:{port}", credentials, options)
else:
    channel = grpc.insecure_channel(f"{host}:{port}", options)
try:
    answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), SECONDS)
except grpc.RpcError as error:
    sys.exit(error.details())
sys.exit(answer.status != answer.SERVING)
