"""One queue for a line or a socket: one request at a time, the urgent ones first."""

import asyncio
from collections import defaultdict

from drivers import frames
from drivers.errors import DeviceError, NoAnswer
from drivers.frames import Request
from drivers.late_replies import LateReplies
from drivers.port import Port
from drivers.turns import Turns, Unit
from drivers.url import BusUrl

_QUIET_AFTER_TIMEOUT_S = 0.1  # a reply that is only just late must not collide with the next request
_MOST_FENCES = 3  # extra reads before a request; late_replies.py says why
_TIMEOUTS_BEFORE_REOPENING = 2  # a half-open socket looks like silence


class Bus:
    def __init__(self, url: BusUrl) -> None:
        self.url = url
        self.transactions = 0
        self._port: Port | None = None
        self._turns = Turns()
        self._free_at = 0.0
        self._unit_free_at: dict[int, float] = defaultdict(float)
        self._late: dict[int, LateReplies] = defaultdict(LateReplies)
        self._timeouts = 0
        self._echoes = False

    async def ask(self, unit: Unit, request: Request) -> list[int]:
        """Returns the registers or bits read, or nothing for a write. Raises NoAnswer or Refused. It never retries."""
        if request.address + request.count > 0x10000:  # as a garbled SunSpec chain can make it
            raise DeviceError(f"address {request.address + request.count - 1} is past the last register")
        loop = asyncio.get_running_loop()
        await _sleep_until(self._unit_free_at[unit.number])
        await self._turns.take(unit, request.is_read)
        try:
            for _ in range(_MOST_FENCES):
                if (fence := self._late[unit.number].fence_for(request, loop.time())) is None:
                    break
                await self._exchange(unit, fence)
            if (reply := await self._exchange(unit, request)) is None:
                raise NoAnswer(f"the reply from unit {unit.number} may belong to an earlier request")
            return request.decode(reply)
        finally:
            self._turns.give_back()

    def close(self) -> None:
        if self._port:
            self._port.close()

    async def _exchange(self, unit: Unit, request: Request) -> bytes | None:
        """Sends the request and returns the reply, or None if that could be a late reply to an earlier request."""
        loop = asyncio.get_running_loop()
        if self._port is None or not self._port.is_open:
            self._port = await Port.open(self.url)
            self._free_at = max(self._free_at, loop.time() + unit.connect_wait_s)
            self._timeouts = 0
        await _sleep_until(max(self._free_at, self._unit_free_at[unit.number]))
        self.transactions += 1
        wire_s = (len(request.pdu) + request.reply_bytes + 6) * self.url.byte_s
        late = self._late[unit.number]
        reply, sent_at = None, loop.time()
        try:
            async with asyncio.timeout(unit.timeout_s + wire_s):
                reply = await self._send_and_wait(self._port, unit.number, request)
        except TimeoutError:
            garbled = bool(self._port.received) and not self._echoes
            self._turns.missed(unit, loop.time() - sent_at)
            self._timeouts += 1
            if self._timeouts >= _TIMEOUTS_BEFORE_REOPENING:
                self._port.close()
            raise NoAnswer(f"{'garbled reply' if garbled else 'no answer'} from unit {unit.number}") from None
        finally:
            self._free_at = loop.time() + self.url.gap_s
            self._unit_free_at[unit.number] = loop.time() + unit.gap_s
            if reply is None and self.url.is_rtu:
                late.unanswered(request, loop.time())
                self._free_at += _QUIET_AFTER_TIMEOUT_S
        self._timeouts = 0
        if frames.is_gateways_silence(reply):
            self._turns.missed(unit, loop.time() - sent_at)
        else:
            self._turns.answered(unit)
        return reply if late.answered(request, reply, loop.time()) else None

    async def _send_and_wait(self, port: Port, unit: int, request: Request) -> bytes:
        transaction = self.transactions % 0xFFFF + 1
        sent = frames.rtu_frame(unit, request) if self.url.is_rtu else frames.tcp_frame(unit, request, transaction)
        port.send(sent)
        while port.is_open:
            port.changed.clear()
            await port.changed.wait()
            if not self.url.is_rtu:
                reply = frames.find_tcp_reply(port.received, unit, transaction)
            else:
                # Some adapters receive their own frames. That is learnt from reads, because the echo of a write
                # looks just like its confirmation.
                if request.is_read and len(port.received) >= 6:
                    self._echoes = sent in port.received
                heard = port.received.partition(sent)[2] if self._echoes else port.received
                reply = frames.find_rtu_reply(heard, unit, request)
            if reply:
                return reply
        raise NoAnswer(f"the connection to {self.url.place} was lost")


async def _sleep_until(moment: float) -> None:
    delay_s = moment - asyncio.get_running_loop().time()
    if delay_s > 0:
        await asyncio.sleep(delay_s)
