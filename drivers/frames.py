"""Requests, their frames, and which received bytes answer them. The one adapter around pymodbus.

pymodbus frames and checksums; its clients are not used. They keep no gap between frames, have one timeout for all
units, and on RTU take a late reply for the answer to the next request.
"""

import struct
from dataclasses import dataclass

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.errors import NoAnswer, Refused

_RTU = FramerRTU(DecodePDU(is_server=False))
_TCP = FramerSocket(DecodePDU(is_server=False))
_GATEWAY_HAS_NO_ANSWER = (10, 11)


@dataclass(frozen=True)
class Request:
    function: int
    address: int
    count: int = 1
    values: tuple[int, ...] = ()  # of a write; for a coil, the raw 16 bits, which timed relays use

    @property
    def is_read(self) -> bool:
        return self.function <= 4

    @property
    def pdu(self) -> bytes:
        head = struct.pack(
            ">BHH", self.function, self.address, self.values[0] if self.function in (5, 6) else self.count
        )
        if self.function == 16:
            return head + struct.pack(f">B{self.count}H", 2 * self.count, *self.values)
        return head

    @property
    def shape(self) -> bytes:
        """How the reply begins. On RTU nothing else ties a reply to its request."""
        if self.is_read:
            return bytes([self.function, (self.count + 7) // 8 if self.function <= 2 else 2 * self.count])
        return self.pdu[:5]

    @property
    def reply_bytes(self) -> int:
        return 2 + self.shape[1] if self.is_read else 5

    def decode(self, reply: bytes) -> list[int]:
        """The registers or bits of a reply, after checking that it is this request's."""
        if reply[0] == self.function | 0x80 and len(reply) == 2:
            if is_gateways_silence(reply):
                raise NoAnswer("the gateway has no answer from this unit; check the unit number")
            raise Refused(reply[1], self.address)
        if not reply.startswith(self.shape) or len(reply) != self.reply_bytes:
            raise NoAnswer(f"the reply for address {self.address} does not match the request")
        if self.function <= 2:
            return [reply[2 + bit // 8] >> bit % 8 & 1 for bit in range(self.count)]
        return list(struct.unpack(f">{self.count}H", reply[2:])) if self.is_read else []


def is_gateways_silence(reply: bytes) -> bool:
    """Whether a gateway replies in place of a unit that did not."""
    return len(reply) == 2 and reply[0] >= 0x80 and reply[1] in _GATEWAY_HAS_NO_ANSWER


def rtu_frame(unit: int, request: Request) -> bytes:
    return _RTU.encode(request.pdu, unit, 0)


def find_rtu_reply(received: bytes, unit: int, request: Request) -> bytes | None:
    """The first intact frame of the expected shape, past any noise and other replies."""
    for head, size in ((request.shape, request.reply_bytes), (bytes([request.function | 0x80]), 2)):
        start = received.find(bytes([unit]) + head)
        while start >= 0:
            frame = received[start : start + size + 3]
            if len(frame) == size + 3 and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:], "big")):
                return frame[1:-2]
            start = received.find(bytes([unit]) + head, start + 1)
    return None


def tcp_frame(unit: int, request: Request, transaction: int) -> bytes:
    return _TCP.encode(request.pdu, unit, transaction)


def find_tcp_reply(received: bytes, unit: int, transaction: int) -> bytes | None:
    """The reply with this transaction id, past the late replies to earlier ones."""
    start = received.find(struct.pack(">HHB", transaction, 0, 0))
    if start < 0 or len(received) - start < _TCP.MIN_SIZE:
        return None
    _, sender, _, reply = _TCP.decode(received[start : start + 6 + received[start + 5]])
    return reply if reply and sender == unit else None
