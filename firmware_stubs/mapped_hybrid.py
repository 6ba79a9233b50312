"""A hybrid inverter that is little more than ranges of measurements and a table of settings."""

from typing import ClassVar

from firmware_stubs.firmware import ILLEGAL_ADDRESS, Block, Refusal
from firmware_stubs.hybrid import Band, Hybrid, exactly
from firmware_stubs.settings import Values, sparse
from firmware_stubs.terminals import GridTerminals


class MappedHybrid(Hybrid):
    """Where nobody has established that a setting is kept in RAM, it counts as stored."""

    reply_seconds = 0.05
    functions: tuple[int, ...] = (3,)  # the Modbus functions that read measurements; 3 reads settings
    ranges: tuple[tuple[int, int], ...]  # start and size; a read that leaves one is refused
    whole: ClassVar[dict[int, int]] = {}  # groups of registers that must come in one write: start and size

    def measurements(self) -> Values:
        raise NotImplementedError

    def not_available(self) -> Values:
        """Under the `sentinels` fault, what is left out here reads as all ones."""
        return {}

    @property
    def meter(self) -> GridTerminals:
        """An absent meter reads a believable zero."""
        return self.terminals.grid or GridTerminals([0.0] * 3, frequency_hz=0.0)

    def register_blocks(self) -> dict[int, list[Block]]:
        live = [self._live(start, size) for start, size in self.ranges]
        blocks = dict.fromkeys(self.functions, live)
        return blocks | {3: blocks.get(3, []) + self.setting_blocks()}

    def _live(self, start: int, size: int) -> Block:
        healthy, faulty = sparse(start, size, self.measurements), sparse(start, size, self.not_available, 0xFFFF)
        return Block(start, size, lambda: (faulty if self.sentinels else healthy).build())

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        end = address + len(values)
        for start, size in self.whole.items():
            if address < start + size and start < end and (address, end) != (start, start + size):
                raise Refusal(ILLEGAL_ADDRESS)
        super().write_registers(function, address, values)

    def strings_w(self, *shares: float) -> list[float]:
        """The PV power by string. The shares differ, so that a driver has to add them all up."""
        return [share * self.pv.power_w for share in shares]

    def hold_output(self, output_w: float, caps: Band) -> None:
        """Hold the AC side at a power. PV that then finds no room in the battery is given up."""
        self.run_battery(exactly(self.pv.power_w - output_w), caps)
        self.pv.limit_w = min(self.pv.limit_w, max(output_w + self.room_w(caps[1]), 0.0))
