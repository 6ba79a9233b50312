"""One simulated bus, byte by byte: it has the timing of its baud rate, and every fault of a real one."""

import asyncio
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.url import BusUrl
from hil_sim.plant import Plant
from hil_sim.unit import Unit

_RESYNC_AFTER_S = 0.2  # of silence, which ends a broken frame
_SPLIT_PAUSE_S = 0.02


@dataclass(frozen=True)
class Frame:
    at: float
    device: str
    is_request: bool
    data: bytes


class Wire:
    def __init__(self, url: BusUrl, plant: Plant, frames: deque[Frame], seed: int = 0) -> None:
        self.url, self._plant, self._frames = url, plant, frames
        self.units: dict[int, Unit] = {}
        self.clients: set[Client] = set()
        self.transactions = 0
        self.free_at = 0.0  # in runs without frames: when the requests so far will have ended
        self.echoes = False
        self.is_taken = False  # it serves one client, and another has the place
        self.is_unplugged = False
        self.framer = (FramerRTU if url.is_rtu else FramerSocket)(DecodePDU(is_server=True))
        self._random = random.Random(seed)
        self._forwarding: set[asyncio.Task[None]] = set()

    def unplug(self) -> None:
        self.is_unplugged = True
        self.hang_up()

    def hang_up(self) -> None:
        for client in list(self.clients):
            client.hang_up()

    def carry(self, client: "Client", number: int, transaction: int, request: bytes) -> None:
        loop, plant, unit = asyncio.get_running_loop(), self._plant, self.units.get(number)
        sent = self.framer.encode(request, number, transaction)
        self._frames.append(Frame(plant.now(), unit.name if unit else f"unit {number}", True, sent))
        arrives_at = loop.time() + len(sent) * self.url.byte_s
        if self.echoes and self.url.is_rtu:
            loop.call_at(arrives_at, client.send, sent)
        if unit is None and not self.url.is_rtu:
            client.send(self.framer.encode(bytes([request[0] | 0x80, 11]), number, transaction))
        if unit is None or unit.is_silent or self.happens(unit.drop):
            return
        if unit.forward:
            task = loop.create_task(self._forward(client, unit, number, transaction, request))
            self._forwarding.add(task)
            task.add_done_callback(self._forwarding.discard)
            return
        reply = self._spoil(unit, self.framer.encode(self.answer(unit, request), number, transaction))
        # A device answers in order, so a late reply holds up those behind it.
        answers_at = max(arrives_at + unit.firmware.reply_seconds + unit.delay_s, unit.busy_until)
        ends_at = answers_at + len(reply) * self.url.byte_s
        cut = self._random.randrange(1, len(reply)) if unit.split else 0
        if cut:
            loop.call_at(ends_at, client.send, reply[:cut])
        unit.busy_until = ends_at + _SPLIT_PAUSE_S * bool(cut) + 1e-4
        loop.call_at(unit.busy_until - 1e-4, self._deliver, client, unit, reply, cut)

    def answer(self, unit: Unit, request: bytes) -> bytes:
        """The device sees the plant as it is now, and the plant then does what the device was told."""
        self.refresh(unit)
        reply = unit.answer(request)
        if request[0] > 4:
            self._plant.settle()
        self.transactions += 1
        return reply

    def refresh(self, unit: Unit) -> None:
        self._plant.advance()
        unit.sense()
        unit.firmware.tick(asyncio.get_running_loop().time())
        unit.drive()

    async def _forward(self, client: "Client", unit: Unit, number: int, transaction: int, request: bytes) -> None:
        if unit.forward and (reply := await unit.forward(request)):
            await asyncio.sleep(unit.delay_s)
            self._deliver(client, unit, self._spoil(unit, self.framer.encode(reply, number, transaction)), 0)

    def _deliver(self, client: "Client", unit: Unit, reply: bytes, sent_already: int) -> None:
        self._frames.append(Frame(self._plant.now(), unit.name, False, reply))
        client.send(reply[sent_already:])

    def happens(self, chance: float) -> bool:
        return chance > 0 and self._random.random() < chance

    def _spoil(self, unit: Unit, frame: bytes) -> bytes:
        if self.happens(unit.corrupt):
            # TCP has a checksum of its own, so there it is a gateway that garbles a header.
            at = self._random.randrange(len(frame) if self.url.is_rtu else 8)
            frame = frame[:at] + bytes([frame[at] ^ 1 << self._random.randrange(8)]) + frame[at + 1 :]
        if self.happens(unit.noise):
            frame = self._random.randbytes(self._random.randint(1, 4)) + frame
        return frame


class Client(asyncio.Protocol):
    """One connection to a wire."""

    def __init__(self, wire: Wire, write: Callable[[bytes], object] | None = None) -> None:
        self._wire, self._write = wire, write
        self._transport: asyncio.BaseTransport | None = None
        self._received = b""
        self._heard_at = 0.0
        self.is_half_open = False  # it swallows everything, and never closes

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport, self._write = transport, transport.write
        if self._wire.is_unplugged or self._wire.is_taken:
            self.hang_up()
        else:
            self._wire.clients.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._write = None
        self._wire.clients.discard(self)

    def hang_up(self) -> None:
        if self._transport:
            self._transport.close()
            self.connection_lost(None)

    def send(self, data: bytes) -> None:
        if self._write and not self.is_half_open:
            self._write(data)

    def data_received(self, data: bytes) -> None:
        if self.is_half_open or self._wire.is_unplugged:
            return
        now = asyncio.get_running_loop().time()
        self._received = (self._received[-600:] if now - self._heard_at < _RESYNC_AFTER_S else b"") + data
        self._heard_at = now
        while self._received:
            used, number, transaction, request = self._wire.framer.decode(self._received)
            if not used:
                return
            self._received = self._received[used:]
            if request:
                self._wire.carry(self, number, transaction, request)
