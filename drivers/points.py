"""Where a value lies in a device's registers, and how it is coded."""

import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

Type = Literal["u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "bit"]

_FORMATS = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "u64": "Q", "i64": "q", "f32": "f", "f64": "d", "bit": "H"}
_LARGEST_F32 = 3.4e38


@dataclass(frozen=True)
class Point:
    function: int  # the Modbus function that reads it
    address: int
    type: Type = "u16"
    scale: float = 1.0
    low_word_first: bool = False
    sentinels: tuple[int, ...] = ()  # bit patterns that mean "not available"
    exponent_at: int | None = None  # the address of a SunSpec scale factor
    mask: int | None = None  # the bits that count
    one_of: tuple[int, ...] = ()  # makes it 1 for these raw values, and 0 for others
    width: int = 0  # registers that must be read together, where that is more than its type has
    modulo: int | None = None  # keeps the last decimal digits, as of a product code

    @property
    def size(self) -> int:
        return struct.calcsize(">" + _FORMATS[self.type]) // 2

    @property
    def span(self) -> range:
        """The registers to fetch in one request: some devices change the scale factor between two."""
        exponent_at = self.address if self.exponent_at is None else self.exponent_at
        return range(min(self.address, exponent_at), max(self.address + max(self.size, self.width), exponent_at + 1))

    def points(self, values: object = None) -> Iterator["Point"]:
        yield self

    def evaluate(self, values: Mapping["Point", float | None]) -> float | None:
        return values.get(self)

    def decode(self, start: int, registers: list[int]) -> float | None:
        words = registers[self.address - start :][: self.size]
        raw = struct.pack(f">{len(words)}H", *(words[::-1] if self.low_word_first else words))
        if int.from_bytes(raw, "big") in self.sentinels:
            return None
        number = struct.unpack(">" + _FORMATS[self.type], raw)[0]
        number = number if self.mask is None else int.from_bytes(raw, "big") & self.mask
        number = number % self.modulo if self.modulo else number
        value: float = (number in self.one_of if self.one_of else number) * self.scale
        if self.exponent_at is not None:
            exponent = (registers[self.exponent_at - start] ^ 0x8000) - 0x8000
            if abs(exponent) > 10:
                return None
            value *= 10.0**exponent
        return round(value, 6) + 0.0 if math.isfinite(value) else None

    def encode(self, value: float) -> tuple[int, ...]:
        """The nearest value that its type can hold."""
        raw: float = min(max(value / self.scale, -_LARGEST_F32), _LARGEST_F32)
        if self.type[0] != "f":
            bits = 16 * self.size
            lowest = -(1 << bits - 1) if self.type[0] == "i" else 0
            raw = min(max(round(raw), lowest), lowest + (1 << bits) - 1)
        words = struct.unpack(f">{self.size}H", struct.pack(">" + _FORMATS[self.type], raw))
        return words[::-1] if self.low_word_first else words


@dataclass(frozen=True)
class Formula:
    """A value made from others.

    any      the sum of the terms that are known, as for PV strings that may not be fitted
    first    the first term that is known and not 0, since some firmware serves 0 for what it lacks
    only_if  the first term, but unknown while the second is 0
    unless   the first term, but unknown while the second is known
    at_most  the first term, but unknown if it is negative or above the second
    """

    operation: Literal["sum", "product", "any", "first", "magnitude", "only_if", "unless", "at_most"]
    terms: tuple["Point | Formula", ...]
    scale: float = 1.0

    def points(self, values: Mapping[Point, float | None] | None = None) -> Iterator[Point]:
        """All its points. Given the `values` read so far, `first` stops at a term that has a value or is unread."""
        for term in self.terms:
            yield from term.points(values)
            if self.operation == "first" and values is not None and (not values or term.evaluate(values)):
                return

    def evaluate(self, values: Mapping[Point, float | None]) -> float | None:
        if self.operation == "unless":
            return self.terms[0].evaluate(values) if self.terms[1].evaluate(values) is None else None
        known = [value for term in self.terms if (value := term.evaluate(values)) is not None]
        if len(known) < (1 if self.operation in ("any", "first") else len(self.terms)):
            return None
        match self.operation:
            case "first":
                result = next(filter(None, known), 0.0)
            case "product":
                result = math.prod(known)
            case "magnitude":
                result = abs(known[0])
            case "only_if" if not known[1]:
                return None
            case "at_most" if not 0 <= known[0] <= known[1]:
                return None
            case "only_if" | "at_most":
                result = known[0]
            case _:
                result = sum(known)
        return round(result * self.scale, 6) + 0.0 if math.isfinite(result * self.scale) else None


Value = Point | Formula


def constant(value: float) -> Formula:
    return Formula("product", (), value)
