"""Numbers and text as 16-bit words. Integers are rounded, and saturate short of the usual "not available" patterns."""

import struct
from collections.abc import Iterable, Mapping, Sequence


def u16(value: float) -> int:
    return 0 if value <= 0 else 0xFFFE if value >= 0xFFFE else round(value)


def i16(value: float) -> int:
    return 0x8001 if value <= -0x7FFF else 0x7FFE if value >= 0x7FFE else round(value) & 0xFFFF


def u32(value: float, *, low_first: bool = False) -> list[int]:
    return split(round(min(max(value, 0), 2**32 - 2)), 2, low_first=low_first)


def i32(value: float, *, low_first: bool = False) -> list[int]:
    return split(round(min(max(value, 1 - 2**31), 2**31 - 2)), 2, low_first=low_first)


def u32s(values: Iterable[float], step: float = 1.0) -> list[int]:
    return [word for value in values for word in u32(value / step)]


def i32s(values: Iterable[float], step: float = 1.0) -> list[int]:
    return [word for value in values for word in i32(value / step)]


def u64(value: float, *, low_first: bool = False) -> list[int]:
    return split(round(min(max(value, 0), 2**64 - 2)), 4, low_first=low_first)


def f32(*values: float, low_first: bool = False) -> list[int]:
    return _floats("f", 2, values, low_first)


def f64(*values: float, low_first: bool = False) -> list[int]:
    return _floats("d", 4, values, low_first)


def text(value: str, size: int) -> list[int]:
    """Cut or padded with NULs to `size` words."""
    return list(struct.unpack(f">{size}H", value.encode()[: 2 * size].ljust(2 * size, b"\0")))


def split(value: int, size: int, *, low_first: bool = False) -> list[int]:
    """The lowest `size` words of a two's complement integer, so a counter rolls over."""
    words = [value >> shift & 0xFFFF for shift in range(0, 16 * size, 16)]
    return words if low_first else words[::-1]


def to_int(words: Sequence[int], *, signed: bool = False, low_first: bool = False) -> int:
    return int.from_bytes(_bytes(words, low_first), signed=signed)


def to_f32(words: Sequence[int], *, low_first: bool = False) -> float:
    return float(struct.unpack(">f", _bytes(words, low_first))[0])


def lay_out(start: int, size: int, values: Mapping[int, int | list[int]], gap: int = 0) -> list[int]:
    """The words of a block, from a few values by address."""
    words = [gap] * size
    for address, value in values.items():
        if isinstance(value, int):
            words[address - start] = value
        else:
            words[address - start : address - start + len(value)] = value
    return words


def _floats(code: str, size: int, values: Sequence[float], low_first: bool) -> list[int]:
    order = "<" if low_first else ">"
    return list(struct.unpack(f"{order}{size * len(values)}H", struct.pack(f"{order}{len(values)}{code}", *values)))


def _bytes(words: Sequence[int], low_first: bool) -> bytes:
    return struct.pack(f">{len(words)}H", *(reversed(words) if low_first else words))
