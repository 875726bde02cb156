"""Listening on loopback, and letting in only the page that was given the address."""

import secrets
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from memifs._client import Client
from memifs._core.errors import InputError
from memifs._explorer.answers import Answers
from memifs._explorer.opening import Opened
from memifs._explorer.routes import Routes

_LOOPBACK = "127.0.0.1"
_SECRET_BYTES = 24
_GRACE_SECONDS = 1  # for answers under way, once the explorer is told to stop
_HEADERS = {
    # The page may load its own files and the pictures that it makes, and nothing else.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class _Guard:
    """Wants the secret as the path's first part. Host and Origin stop pages from elsewhere."""

    def __init__(self, app: ASGIApp, secret: str, port: int) -> None:
        self._app, self._secret = app, secret.encode()
        self._hosts = {f"{_LOOPBACK}:{port}", f"localhost:{port}"}

    def _refusal(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        if (host := headers.get("host")) not in self._hosts:
            return "This is not the explorer's host name."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "The request comes from another page."
        given = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(given.encode(errors="replace"), self._secret):
            return "Open the whole address that `memifs explore` printed. It is new each time."
        return ""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        app = PlainTextResponse(refusal, 403) if refusal else self._app
        await app(scope, receive, send_with_headers)


class _Page(StaticFiles):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Windows may have .js on record as plain text, which no browser would run."""

        async def send_as_script(message: Message) -> None:
            if message.get("status") == 200 and scope["path"].endswith(".js"):
                MutableHeaders(scope=message)["Content-Type"] = "text/javascript"
            await send(message)

        await super().__call__(scope, receive, send_as_script)


def explore(
    client: Client,
    server: str | None,
    first: Opened | None,
    port: int,
    announce: Callable[[str], None],
) -> None:
    """Serve until a signal stops it. `announce` is given the address once it can be opened."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
    with listener, tempfile.TemporaryDirectory(prefix="memifs-explorer-") as folder:
        # Connections inherit this. Without it, each small answer waits 40 ms for its last part.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        secret, port = secrets.token_urlsafe(_SECRET_BYTES), listener.getsockname()[1]
        routes = Routes(Answers(client, server, first), Path(folder))
        page = Mount("/", _Page(directory=Path(__file__).with_name("page"), html=True))
        app = Starlette(routes=[Mount(f"/{secret}", routes=[*routes.all(), page])])
        config = uvicorn.Config(
            _Guard(app, secret, port),
            lifespan="off",
            ws="none",
            proxy_headers=False,
            log_level="error",  # a log of requests would hold the secret
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        announce(f"http://{_LOOPBACK}:{port}/{secret}/")
        uvicorn.Server(config).run([listener])
