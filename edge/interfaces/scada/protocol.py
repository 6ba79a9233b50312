"""Modbus requests and their replies, as the Modbus Application Protocol 1.1b3 has them."""

import struct
from enum import IntEnum
from typing import NamedTuple

HEADER = struct.Struct(">HHHB")  # transaction, protocol, how many bytes follow the length, and unit
MOST_PDU_BYTES = 253
_READS, _WRITE_ONE, _WRITE_MANY = (3, 4), 6, 16
_MOST_READ, _MOST_WRITTEN = 125, 123


class Why(IntEnum):
    """Modbus's exception codes."""

    FUNCTION = 1
    ADDRESS = 2
    VALUE = 3
    FAILURE = 4
    UNIT = 11


class Refusal(Exception):
    def __init__(self, why: Why, text: str = "") -> None:
        super().__init__(text)
        self.why = why

    def reply_to(self, pdu: bytes) -> bytes:
        return bytes([pdu[0] | 0x80, self.why])


class Request(NamedTuple):
    address: int
    registers: int
    written: tuple[int, ...] = ()


def request_of(pdu: bytes) -> Request:
    """Raises Refusal."""
    if pdu[0] not in (*_READS, _WRITE_ONE, _WRITE_MANY):
        raise Refusal(Why.FUNCTION)
    if len(pdu) >= 5:
        address, word = struct.unpack_from(">HH", pdu, 1)
        if pdu[0] == _WRITE_ONE and len(pdu) == 5:
            return Request(address, 1, (word,))
        if pdu[0] in _READS and len(pdu) == 5 and 1 <= word <= _MOST_READ:
            return Request(address, word)
        if pdu[0] == _WRITE_MANY and 1 <= word <= _MOST_WRITTEN and len(pdu) - 6 == 2 * word == pdu[5]:
            return Request(address, word, struct.unpack_from(f">{word}H", pdu, 6))
    raise Refusal(Why.VALUE)


def read_reply(pdu: bytes, words: list[int]) -> bytes:
    return struct.pack(f">BB{len(words)}H", pdu[0], 2 * len(words), *words)


def write_reply(pdu: bytes) -> bytes:
    return pdu[:5]
