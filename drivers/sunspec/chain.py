"""Finds the models that a SunSpec device lists."""

import re
import struct
from dataclasses import dataclass

from drivers.errors import DeviceError, Refused
from drivers.frames import Request
from drivers.points import Point, Type
from drivers.poller import Ask

_MARKER = [0x5375, 0x6E53]  # "SunS"
_BASES = (40000, 0, 50000)
_MOST_MODELS = 100
_NOT_IMPLEMENTED = {"u16": 0xFFFF, "i16": 0x8000, "u32": 0xFFFFFFFF, "i32": 0x80000000, "u64": 2**64 - 1}


@dataclass(frozen=True)
class Model:
    id: int
    address: int  # of its id register, from which offsets count
    length: int

    def point(self, offset: int, kind: Type, exponent: int | None = None, scale: float = 1.0) -> Point:
        exponent_at = None if exponent is None else self.address + exponent
        sentinels = (_NOT_IMPLEMENTED[kind],) if kind in _NOT_IMPLEMENTED else ()
        return Point(3, self.address + offset, kind, scale, False, sentinels, exponent_at)

    def counter(self, offset: int, exponent: int) -> Point:
        """An accumulator, for which 0 means not implemented."""
        return Point(3, self.address + offset, "u32", 1.0, False, (0, 0xFFFFFFFF), self.address + exponent)


@dataclass(frozen=True)
class Chain:
    models: tuple[Model, ...]
    manufacturer: str

    def find(self, *ids: int) -> Model | None:
        return next((model for model in self.models if model.id in ids), None)

    def is_by(self, maker: str) -> bool:
        """Whether the manufacturer's name begins with this word: "SMA Solar" is by SMA, and "Smart" is not."""
        return re.match(rf"{maker}(?![a-z])", self.manufacturer, re.IGNORECASE) is not None


async def walk(ask: Ask) -> Chain:
    address = await find_base(ask) + 2
    models: list[Model] = []
    while len(models) < _MOST_MODELS and address <= 0xFFFE:
        try:
            model_id, length = await ask(Request(3, address, 2))
        except Refused as error:
            if error.code != 2 or not models:
                raise
            break  # some devices leave the end marker out
        if model_id in (0, 0xFFFF):
            break
        models.append(Model(model_id, address, length))
        address += 2 + length
    has_common = bool(models) and models[0].id == 1
    return Chain(tuple(models), text(await ask(Request(3, models[0].address + 2, 16))) if has_common else "")


def text(registers: list[int]) -> str:
    return struct.pack(f">{len(registers)}H", *registers).partition(b"\0")[0].decode("ascii", "replace").strip()


async def find_base(ask: Ask) -> int:
    for base in _BASES:
        try:
            if await ask(Request(3, base, 2)) == _MARKER:
                return base
        except Refused:
            continue
    raise DeviceError("it answers, but has no SunSpec marker; check the unit number, and that SunSpec is switched on")
