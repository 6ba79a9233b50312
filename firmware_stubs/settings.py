"""Devices that are controlled through a table of holding registers."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import NamedTuple

from firmware_stubs.firmware import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Block, Firmware, Refusal
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import f32, lay_out, split, to_f32, to_int

Values = dict[int, int | list[int]]  # words by address


class Kind(NamedTuple):
    """How a number is held in registers."""

    size: int
    signed: bool = False
    is_float: bool = False
    low_first: bool = False

    def encode(self, value: float) -> list[int]:
        if self.is_float:
            return f32(value, low_first=self.low_first)
        return split(round(value), self.size, low_first=self.low_first)

    def decode(self, words: list[int]) -> float:
        if self.is_float:
            return to_f32(words, low_first=self.low_first)
        return to_int(words, signed=self.signed, low_first=self.low_first)


U16, I16, U32, I32, F32 = Kind(1), Kind(1, signed=True), Kind(2), Kind(2, signed=True), Kind(2, is_float=True)


@dataclass(frozen=True)
class Between:
    low: float
    high: float

    def __contains__(self, value: object) -> bool:
        return isinstance(value, int | float) and self.low <= value <= self.high


class Setting(NamedTuple):
    initial: float  # the owner's choice if it is stored, and the power-on value if not
    allowed: Container[float] = Between(-(2**31), 2**32)
    kind: Kind = U16
    stored: bool = True  # in flash: it survives a reboot, and every write wears it


class Configurable(Firmware):
    """A write is taken whole or not at all. `drive` runs after every write, tick and reboot."""

    write_functions: tuple[int, ...] = (6, 16)

    def __init__(self, terminals: Terminals, table: dict[int, Setting]) -> None:
        self._table = table
        self.settings = {address: row.kind.decode(row.kind.encode(row.initial)) for address, row in table.items()}
        super().__init__(terminals)

    def drive(self) -> None:
        """Run the timers, and drive the terminals from the settings."""

    def written(self, address: int) -> None:
        """What a write sets off, beyond changing the setting."""

    def writable_settings(self) -> dict[int, float | None]:
        return dict(self.settings)

    def tick(self, now: float) -> None:
        self.now_s = now
        self.drive()

    def reboot(self) -> None:
        self.restore(*(address for address, row in self._table.items() if not row.stored))
        self.drive()

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if function not in self.write_functions:
            raise Refusal(ILLEGAL_FUNCTION)
        changes: dict[int, float] = {}
        while values:
            row = self._table.get(address)
            if row is None or len(values) < row.kind.size:
                raise Refusal(ILLEGAL_ADDRESS)
            changes[address] = row.kind.decode(values[: row.kind.size])
            address, values = address + row.kind.size, values[row.kind.size :]
        if not changes or any(value not in self._table[at].allowed for at, value in changes.items()):
            raise Refusal(ILLEGAL_VALUE)
        self.wear(*(at for at in changes if self._table[at].stored))
        for at, value in changes.items():
            self.settings[at] = value
            self.written(at)
        self.drive()

    def setting_words(self, address: int) -> list[int]:
        return self._table[address].kind.encode(self.settings[address])

    def restore(self, *addresses: int) -> None:
        """Put settings back to what they were at first, as a timer does."""
        self.settings |= {address: self._table[address].initial for address in addresses}

    def setting_blocks(self) -> list[Block]:
        """Every setting on its own, so that a read across a gap is refused."""
        return [self.setting_block(address, row.kind.size) for address, row in self._table.items()]

    def setting_block(self, start: int, size: int) -> Block:
        """The settings in a range, with zeros between them."""
        addresses = [address for address in self._table if start <= address < start + size]
        return sparse(start, size, lambda: {address: self.setting_words(address) for address in addresses})


def sparse(start: int, size: int, values: Callable[[], Values], gap: int = 0) -> Block:
    """A block from those of `values` that lie in it."""

    def build() -> list[int]:
        return lay_out(start, size, {at: words for at, words in values().items() if start <= at < start + size}, gap)

    return Block(start, size, build)
