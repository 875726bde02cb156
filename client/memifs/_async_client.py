"""The client for asyncio."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine
from contextvars import copy_context
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from memifs._client import Client
from memifs._connection import Cancellation, Tls, cancellation

P = ParamSpec("P")
R = TypeVar("R")


def _awaitable(
    method: Callable[Concatenate[Client, P], R],
) -> Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, R]]:
    @wraps(method)
    async def call(self: AsyncClient, /, *args: P.args, **kwargs: P.kwargs) -> R:
        scope, context = Cancellation(), copy_context()
        context.run(cancellation.set, scope)
        try:
            return await asyncio.to_thread(
                context.run, partial(method, self._client, *args, **kwargs)
            )
        except asyncio.CancelledError:
            scope.cancel()
            raise

    return call


class AsyncClient:
    """`Client`'s calls as coroutines, with the same arguments, results and errors.

    Use it in an `async with` block, or await `close`. Cancelling a task cancels its work on the
    server. Calls run on the loop's executor, since they also read and write files. So do callbacks.

    Args:
        server: "HOST:PORT". With None, a private server starts in this process, and all that it
            stores is lost on closing.
        token: The bearer token, if the server wants one.
        tls: A `Tls`, to encrypt the connection.
        timeout: Each call's deadline in seconds; by default there is none. Watching or downloading
            a job has no deadline.

    Raises:
        InputError: The address, the token or a PEM file is bad.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout: float | None = None,
    ) -> None:
        self._client = Client(server, token=token, tls=tls, timeout=timeout)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    close = _awaitable(Client.close)
    info = _awaitable(Client.info)
    selftest = _awaitable(Client.selftest)
    create_model = _awaitable(Client.create_model)
    get_model = _awaitable(Client.get_model)
    list_models = _awaitable(Client.list_models)
    delete_model = _awaitable(Client.delete_model)
    rules = _awaitable(Client.rules)
    equal = _awaitable(Client.equal)
    classify = _awaitable(Client.classify)
    reduce = _awaitable(Client.reduce)
    dimension = _awaitable(Client.dimension)
    spectrum = _awaitable(Client.spectrum)
    diagram = _awaitable(Client.diagram)
    export = _awaitable(Client.export)
    boxcount = _awaitable(Client.boxcount)
    words = _awaitable(Client.words)
    forced_ifs = _awaitable(Client.forced_ifs)
    infer = _awaitable(Client.infer)
    distance = _awaitable(Client.distance)
    collage = _awaitable(Client.collage)
    fit = _awaitable(Client.fit)
    render = _awaitable(Client.render)
    render_array = _awaitable(Client.render_array)
    render_file = _awaitable(Client.render_file)
    submit_job = _awaitable(Client.submit_job)
    get_job = _awaitable(Client.get_job)
    list_jobs = _awaitable(Client.list_jobs)
    watch_job = _awaitable(Client.watch_job)
    download_job = _awaitable(Client.download_job)
    cancel_job = _awaitable(Client.cancel_job)
    delete_job = _awaitable(Client.delete_job)
