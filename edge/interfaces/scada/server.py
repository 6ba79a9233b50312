"""Opens the port, and bounds what its clients can cost: control never depends on them."""

import asyncio
import contextlib
import socket
from collections import Counter
from dataclasses import dataclass

from edge.accounts.reports import Json
from edge.config.modbus_server import ModbusServerConfig
from edge.domain.troubles import SITE, Code, Trouble
from edge.interfaces.scada.device import SiteDevice
from edge.interfaces.scada.protocol import HEADER, MOST_PDU_BYTES
from edge.listening import cause_of, listen, next_client
from edge.pace import Paces
from edge.runtime.service import Service

MOST_CONNECTIONS = 16
REQUESTS_A_SECOND, REQUESTS_AT_ONCE = 50, 200  # of one address
IDLE_S = 900.0
PATIENCE_S = 10.0  # to finish a request, or to take its reply
RETRY_S = 3.0
_NAME = "modbus_server"
_MOST_ADDRESSES = 256


async def serve(service: Service, config: ModbusServerConfig) -> None:
    """Until cancelled."""
    server = _Server(service, config)
    service.extras[_NAME] = server.report
    while True:
        try:
            with await listen(config.address) as listener:
                how = "writable" if config.writable else "read-only"
                service.events.on_change(_NAME, (config.listen, how), f"the Modbus server is at {config.listen}, {how}")
                service.troubles.pop(_NAME, None)
                await server.accept_from(listener)
        except OSError as error:
            text = f"the Modbus server cannot listen on {config.listen}: {cause_of(error)}; control goes on"
            service.events.on_change(_NAME, text, text, True)
            service.troubles[_NAME] = Trouble(Code.INTERFACE_FAILED, SITE, f"T{text[1:]}.")
        await asyncio.sleep(RETRY_S)


@dataclass(eq=False)
class _Client:
    address: str
    is_listed: bool
    active_s: float


class _Server:
    def __init__(self, service: Service, config: ModbusServerConfig) -> None:
        self._config, self._steady_s = config, service.clock.steady_s
        self._device = SiteDevice(service, config)
        self._open: dict[_Client, asyncio.Task[None]] = {}
        # By address, so that a new connection gains nothing.
        self._paces = Paces(REQUESTS_AT_ONCE, 1 / REQUESTS_A_SECOND, _MOST_ADDRESSES)
        service.after_cycle.append(self._device.after_cycle)

    def report(self) -> Json:
        settings = {"listen": self._config.listen, "writable": self._config.writable}
        return settings | {"connections": len(self._open), "last_write": self._device.log.last_write}

    async def accept_from(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        async with asyncio.TaskGroup() as tasks:
            while True:
                connection, address = await next_client(listener)
                address = address.removeprefix("::ffff:")  # IPv4, as a port on [::] sees it
                client = _Client(address, self._config.lists(address), self._steady_s())
                self._open[client] = tasks.create_task(self._attend(client, connection))
                await asyncio.sleep(0)  # so that it has begun, and a queue of clients keeps no cycle waiting
                if len(self._open) > MOST_CONNECTIONS:
                    self._make_room()

    def _make_room(self) -> None:
        """Ends the idlest connection of the address with the most, since a client that restarts leaves dead ones."""
        counts = Counter(client.address for client in self._open)
        spared = {client for client in self._open if client.is_listed and counts[client.address] <= 2}
        idlest = min(self._open, key=lambda one: (one in spared, -counts[one.address], one.active_s))
        self._open.pop(idlest).cancel()

    async def _attend(self, client: _Client, connection: socket.socket) -> None:
        try:
            with connection, contextlib.suppress(OSError, EOFError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while await self._answer_one(client, connection):
                    await asyncio.sleep(0)
        finally:
            self._open.pop(client, None)

    async def _answer_one(self, client: _Client, connection: socket.socket) -> bool:
        """False for what is not Modbus TCP: nothing would tell where the next request begins."""
        async with asyncio.timeout(IDLE_S):
            head = await _received(connection, 1)
        async with asyncio.timeout(PATIENCE_S):
            transaction, protocol, length, unit = HEADER.unpack(head + await _received(connection, HEADER.size - 1))
            if protocol or not 1 <= length - 1 <= MOST_PDU_BYTES:
                return False
            pdu = await _received(connection, length - 1)
        client.active_s = self._steady_s()
        await self._wait_for_a_turn(client.address)
        reply = self._device.answer(unit, pdu, client.address)
        async with asyncio.timeout(PATIENCE_S):
            frame = HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply
            await asyncio.get_running_loop().sock_sendall(connection, frame)
        return True

    async def _wait_for_a_turn(self, address: str) -> None:
        """A client that polls in a tight loop is slowed, not refused."""
        pace = self._paces.of(address)
        while not pace.take(self._steady_s()):
            await asyncio.sleep(pace.wait_s(self._steady_s()))


async def _received(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := await asyncio.get_running_loop().sock_recv(connection, size - len(data))):
            raise EOFError
        data += more
    return data
