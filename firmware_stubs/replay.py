"""A device that answers with the registers of a capture."""

from collections.abc import Mapping

from firmware_stubs.firmware import ILLEGAL_ADDRESS, Firmware, Refusal
from firmware_stubs.terminals import Terminals


class Replay(Firmware):
    """It refuses what was not captured, and keeps what is written."""

    def __init__(self, words: Mapping[tuple[int, int], int]) -> None:
        """`words` are keyed by read function and address."""
        self._words = dict(words)
        super().__init__(Terminals())

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        try:
            return [self._words[function, address + n] for n in range(count)]
        except KeyError:
            raise Refusal(ILLEGAL_ADDRESS) from None

    def read_bits(self, function: int, address: int, count: int) -> list[bool]:
        return [bool(word) for word in self.read_registers(function, address, count)]

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        self.read_registers(3, address, len(values))
        self._words |= {(3, address + n): value for n, value in enumerate(values)}

    def write_coil(self, address: int, value: int) -> None:
        self.read_bits(1, address, 1)
        self._words[1, address] = value == 0xFF00
