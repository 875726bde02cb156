"""How a server is set up, and the rule that keeps it from facing a network by accident."""

from dataclasses import dataclass, field
from pathlib import Path

import grpc

from memifs._core.errors import InputError
from memifs._core.network import is_loopback, read_pem
from memifs_service.sharing.machine import usable_cores, usable_memory
from memifs_service.sharing.memory import LEAST_MEMORY

_FEWEST_SLOTS = 4  # several even on one core, so that quick calls pass slow ones


@dataclass(frozen=True)
class Settings:
    """The flags of `memifs serve`, which docs/server.md explains."""

    listen: str
    data: Path
    backend: str = "auto"
    threads: int = 0  # for each render; 0 is one to a core
    queue: int = 64
    memory_bytes: int = 0  # 0 is all that the process may use
    storage_bytes: int = 100 << 30
    keep_days: float = 7
    scheduler: str | None = None
    metrics: str | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    client_ca: Path | None = None
    tokens: tuple[str, ...] = field(default=(), repr=False)
    insecure: bool = False
    private: bool = False  # an embedded server, whose folder does not outlive it

    @property
    def render_threads(self) -> int:
        return self.threads or usable_cores()

    @property
    def slots(self) -> int:
        """How many calls may begin to compute at once."""
        return max(_FEWEST_SLOTS, self.render_threads)

    def memory_limit(self) -> int:
        if 0 < self.memory_bytes < LEAST_MEMORY:
            raise InputError(f"the server needs a --memory of at least {LEAST_MEMORY / 2**30} GiB")
        return self.memory_bytes or max(usable_memory(), LEAST_MEMORY)

    def credentials(self) -> grpc.ServerCredentials | None:
        """What TLS needs, or None for plain text. Refuses settings that would let anyone in."""
        if (self.tls_cert is None) != (self.tls_key is None) or (
            self.client_ca and not self.tls_cert
        ):
            raise InputError("TLS needs both --tls-cert and --tls-key, and --client-ca needs TLS")
        is_authenticated = self.tls_cert and (self.client_ca or self.tokens)
        if not (self.private or is_loopback(self.listen) or is_authenticated or self.insecure):
            raise InputError(
                f"{self.listen} is not loopback. To listen there, give TLS (--tls-cert, --tls-key) "
                "with tokens or --client-ca; or say --insecure, to let anyone in"
            )
        key, cert, authority = map(read_pem, (self.tls_key, self.tls_cert, self.client_ca))
        if key is None or cert is None:
            return None
        return grpc.ssl_server_credentials(
            [(key, cert)], authority, require_client_auth=bool(authority)
        )
