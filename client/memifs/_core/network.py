"""Addresses and certificates, as either end of a connection is given them."""

import ipaddress
import os
from pathlib import Path

from memifs._core.errors import InputError, quoted
from memifs._core.files import reading


def host_of(address: str) -> str:
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not (port.isdecimal() and len(port) <= 5 and int(port) < 65536):
        raise InputError(f"an address is HOST:PORT, not {quoted(address)}")
    return host.strip("[]")


def is_loopback(address: str) -> bool:
    host = host_of(address)
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def read_pem(path: str | os.PathLike[str] | None) -> bytes | None:
    if path is None:
        return None
    with reading(Path(path)):
        data = Path(path).read_bytes()
        if b"-----BEGIN" not in data:
            raise InputError("not a PEM file")
        return data
