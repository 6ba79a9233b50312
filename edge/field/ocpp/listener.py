"""The port that stations dial, and the limits on what may come in through it."""

import asyncio
import contextlib
import socket
import ssl
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from edge.config.ocpp import OcppConfig
from edge.field.ocpp.limits import LOGIN_WITHIN_S, MOST_BYTES, MOST_BYTES_WITHIN_S, MOST_STRANGERS
from edge.listening import listen, tls_context

Answer = Callable[[web.BaseRequest, "Caller"], Awaitable[web.StreamResponse]]


class Caller(web.RequestHandler):
    """One TCP connection."""

    def __init__(self, server: web.Server, address: str) -> None:
        super().__init__(server, loop=asyncio.get_running_loop(), access_log=None)  # type: ignore[arg-type]
        self.address = address
        self.is_station = False  # it has logged in
        self.hung_up_for = ""
        self.ended = asyncio.Event()
        self._bytes, self._counted_since = 0, 0.0

    def hang_up(self, why: str) -> None:
        self.hung_up_for = self.hung_up_for or why
        if self.transport:
            self.transport.abort()  # closing would wait for a peer that never reads

    def data_received(self, data: bytes) -> None:
        if (now := asyncio.get_running_loop().time()) > self._counted_since + MOST_BYTES_WITHIN_S:
            self._bytes, self._counted_since = 0, now
        self._bytes += len(data)
        if self._bytes > (MOST_BYTES if self.is_station else 16384):
            self.hang_up(f"it sent more than {MOST_BYTES // 1024} KiB within {MOST_BYTES_WITHIN_S:g} s")
        else:
            super().data_received(data)

    def connection_lost(self, exc: BaseException | None) -> None:
        super().connection_lost(exc)
        self.ended.set()

    def handle_error(self, *_: Any, **__: Any) -> web.StreamResponse:
        """aiohttp's own would log the faulty line, which may hold the password."""
        return refusal(400)

    def log_exception(self, *_: Any, **__: Any) -> None:
        """Likewise. Faults of our own are logged where a station is attended."""


def refusal(status: int) -> web.Response:
    reply = web.Response(status=status, headers={"WWW-Authenticate": 'Basic realm="ocpp"'} if status == 401 else {})
    reply.force_close()
    return reply


class Listener:
    def __init__(self, config: OcppConfig, answer: Answer) -> None:
        self._config, self._answer = config, answer
        self._callers: dict[Caller, asyncio.Task[None]] = {}  # the oldest first

    async def serve(self, on_open: Callable[[], None]) -> None:
        """Until cancelled, and then every connection ends. Raises OSError if the port cannot be opened."""
        loop, server = asyncio.get_running_loop(), web.Server(self._handle)
        tls = await asyncio.to_thread(tls_context, self._config.cert_file, self._config.key_file)
        with await listen(self._config.address) as port:
            port.setblocking(False)
            on_open()
            async with asyncio.TaskGroup() as tasks:
                while True:
                    with contextlib.suppress(OSError):  # it has gone already, or we are out of file descriptors
                        client, (host, *_) = await loop.sock_accept(port)
                        self._make_room()
                        caller = Caller(server, host)
                        self._callers[caller] = tasks.create_task(self._attend(caller, client, tls))
                    await asyncio.sleep(0.01)  # a queue of callers must not keep the control cycle waiting

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        assert isinstance(request.protocol, Caller)
        return await self._answer(request, request.protocol)

    def _make_room(self) -> None:
        """At the cost of the address with the most connections, so that it cannot lock a station out."""
        strangers = [caller for caller in self._callers if not caller.is_station]
        if len(strangers) >= MOST_STRANGERS:
            counts = Counter(caller.address for caller in strangers)
            self._callers.pop(max(strangers, key=lambda caller: counts[caller.address])).cancel()

    async def _attend(self, caller: Caller, client: socket.socket, tls: ssl.SSLContext | None) -> None:
        try:
            with contextlib.suppress(OSError):  # a failed handshake, or the time is up
                async with asyncio.timeout(LOGIN_WITHIN_S):
                    await asyncio.get_running_loop().connect_accepted_socket(lambda: caller, client, ssl=tls)
                    await caller.ended.wait()
            if caller.is_station:
                await caller.ended.wait()
        finally:
            self._callers.pop(caller, None)
            caller.hang_up("" if caller.ended.is_set() else "Edge closed its port")
