"""Accepts connections, and bounds how many there are and how long each may do nothing useful.

These limits are in real time, and not the loop's, which in a simulation runs far ahead of any client.
"""

import asyncio
import contextlib
import socket
import ssl
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from edge.interfaces.web.replies import failure
from edge.listening import next_client

MOST_CONNECTIONS = 200
PATIENCE_S = 20.0  # to shake hands, to send a request, or to take a piece of a reply
MOST_HEADERS, MOST_LINE_BYTES = 64, 8190


class Connection(web.RequestHandler):
    def __init__(self, server: web.Server, address: str) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            keepalive_timeout=1e9,  # `Connections` ends idle ones
            max_headers=MOST_HEADERS,
            max_line_size=MOST_LINE_BYTES,
            max_field_size=MOST_LINE_BYTES,
            auto_decompress=False,
        )
        self.address, self.active_at = address, time.monotonic()
        self.lost = asyncio.Event()

    def connection_lost(self, exc: BaseException | None) -> None:
        super().connection_lost(exc)
        self.lost.set()

    def handle_error(self, request: web.BaseRequest, status: int = 500, *_: Any, **__: Any) -> web.StreamResponse:
        """aiohttp's own would log and echo the faulty line, which may hold the token."""
        reply = failure(status, "this is not a well-formed HTTP request, or its headers are too large")
        reply.force_close()
        return reply

    def log_exception(self, *_: Any, **__: Any) -> None:
        """What comes here is a client's broken framing. Our own faults are reported where requests are answered."""


def note_progress(request: web.BaseRequest) -> None:
    if isinstance(request.protocol, Connection):
        request.protocol.active_at = time.monotonic()


class Connections:
    def __init__(
        self, answer: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]], tls: ssl.SSLContext | None
    ) -> None:
        self._server, self._tls = web.Server(answer), tls
        self._open: dict[Connection, asyncio.Task[None]] = {}

    async def accept_from(self, listener: socket.socket) -> None:
        """Until cancelled, and then every connection ends."""
        listener.setblocking(False)
        async with asyncio.TaskGroup() as tasks:
            while True:
                client, address = await next_client(listener)
                if len(self._open) >= MOST_CONNECTIONS:
                    self._make_room()
                connection = Connection(self._server, address)
                self._open[connection] = tasks.create_task(self._attend(connection, client))
                await asyncio.sleep(0)  # a queue of clients must not keep the control cycle waiting

    def _make_room(self) -> None:
        """Ends the idlest connection of the address with the most, so that no client can lock the others out."""
        counts = Counter(connection.address for connection in self._open)
        idlest = min(self._open, key=lambda connection: (-counts[connection.address], connection.active_at))
        self._open.pop(idlest).cancel()

    async def _attend(self, connection: Connection, client: socket.socket) -> None:
        transport = None
        try:
            with contextlib.suppress(OSError):  # a failed handshake is the client's affair
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                    lambda: connection, client, ssl=self._tls, ssl_handshake_timeout=PATIENCE_S if self._tls else None
                )
                while (left_s := connection.active_at + PATIENCE_S - time.monotonic()) > 0:
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(left_s):
                            await connection.lost.wait()
                            return
        finally:
            self._open.pop(connection, None)
            if transport and not connection.lost.is_set():
                transport.abort()  # closing would wait for a client that never reads
