"""Read-only three-phase meters that differ in nothing but their maps. All put the high word first."""

import math
from collections.abc import Iterable

from firmware_stubs.firmware import ILLEGAL_ADDRESS, Block, Firmware, Refusal, wired
from firmware_stubs.settings import Values, sparse
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import f32, f64, i32s, text, u16, u32, u32s, u64


class PlainMeter(Firmware):
    """A read that leaves one of the `ranges` is refused."""

    reply_seconds = 0.04
    functions: tuple[int, ...] = (3,)
    ranges: tuple[tuple[int, int], ...]  # start and size
    gap = 0

    def __init__(self, terminals: Terminals) -> None:
        self.grid = wired(terminals.grid, "grid")
        super().__init__(terminals)

    def register_blocks(self) -> dict[int, list[Block]]:
        blocks = [sparse(start, size, self.measurements, self.gap) for start, size in self.ranges]
        return dict.fromkeys(self.functions, blocks)

    def measurements(self) -> Values:
        raise NotImplementedError

    def floats(self, values: Iterable[float], step: float = 1.0) -> list[int]:
        return f32(*(math.nan if self.sentinels else value / step for value in values))

    @property
    def line_v(self) -> list[float]:
        return [3**0.5 * volts for volts in self.grid.voltage_v]

    @property
    def total_w(self) -> float:
        return sum(self.grid.power_w)


class JanitzaUmg(PlainMeter):
    functions = (3, 4)
    ranges = ((19000, 78),)

    def measurements(self) -> Values:
        grid = self.grid
        live = [*grid.voltage_v, *self.line_v, *grid.current_a, sum(grid.current_a), *grid.power_w, self.total_w]
        rest = {19050: grid.frequency_hz, 19060: grid.import_wh - grid.export_wh}
        rest |= {19068: grid.import_wh, 19076: grid.export_wh}
        return {19000: self.floats(live), **{at: self.floats([value]) for at, value in rest.items()}}


class SiemensPac2200(PlainMeter):
    """Values start on odd addresses. All energy is on tariff 1."""

    functions = (3, 4)
    ranges = ((1, 70), (801, 16))

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        words = super().read_registers(function, address, count)
        if address % 2 == 0 or count % 2:
            raise Refusal(ILLEGAL_ADDRESS)
        return words

    def measurements(self) -> Values:
        grid = self.grid
        apparent_va = [volts * amps for volts, amps in zip(grid.voltage_v, grid.current_a)]
        return {
            1: self.floats([*grid.voltage_v, *self.line_v, *grid.current_a, *apparent_va, *grid.power_w]),
            55: self.floats([grid.frequency_hz]),
            63: self.floats([sum(apparent_va), self.total_w]),
            801: f64(*(math.nan if self.sentinels else wh for wh in (grid.import_wh, 0, grid.export_wh, 0))),
        }


class SchneiderIem3155(PlainMeter):
    ranges = ((49, 20), (2999, 6), (3019, 14), (3053, 8), (3109, 2), (3203, 8))

    def measurements(self) -> Values:
        grid = self.grid
        return {
            49: text("iEM3155", 20),
            2999: self.floats(grid.current_a),
            3019: self.floats([*self.line_v, sum(self.line_v) / 3, *grid.voltage_v]),
            3053: self.floats([*grid.power_w, self.total_w], step=1000),
            3109: self.floats([grid.frequency_hz]),
            3203: [0x8000, 0, 0, 0] * 2 if self.sentinels else u64(grid.import_wh) + u64(grid.export_wh),
        }


class AbbB23(PlainMeter):
    """What is not available reads as its type's maximum."""

    ranges = ((0x5000, 8), (0x5B00, 0x2D))
    gap = 0xFFFF
    least_gap_s = 0.1
    has_export_counter = True

    def measurements(self) -> Values:
        grid = self.grid
        if self.sentinels:
            return {0x5B14: [0x7FFF, 0xFFFF] * 4}
        return {
            0x5000: u64(grid.import_wh / 10) + (u64(grid.export_wh / 10) if self.has_export_counter else []),
            0x5B00: u32s([*grid.voltage_v, *self.line_v], step=0.1) + u32s(grid.current_a, step=0.01),
            0x5B14: i32s([self.total_w, *grid.power_w], step=0.01),
            0x5B1C: u32(0) * 8,
            0x5B2C: u16(100 * grid.frequency_hz),
        }


class ChintDtsu666(PlainMeter):
    """A model with clamps, which gives what flows on their secondary side. Even its floats are scaled."""

    current_ratio, voltage_ratio = 20, 1.0
    counters_at = 0x101E  # or 0x401E, for a subclass

    def __init__(self, terminals: Terminals) -> None:
        self.ranges = ((6, 2), (self.counters_at, 12), (0x2000, 0x1A), (0x2044, 2))
        super().__init__(terminals)

    def measurements(self) -> Values:
        grid, ratio = self.grid, self.current_ratio * self.voltage_ratio
        return {
            6: [self.current_ratio, u16(10 * self.voltage_ratio)],
            0x2000: self.floats([*self.line_v, *grid.voltage_v], step=0.1 * self.voltage_ratio),
            0x200C: self.floats(grid.current_a, step=0.001 * self.current_ratio),
            0x2012: self.floats([self.total_w, *grid.power_w], step=0.1 * ratio),
            0x2044: self.floats([grid.frequency_hz], step=0.01),
            self.counters_at: self.floats([grid.import_wh], step=1000 * ratio),
            self.counters_at + 10: self.floats([grid.export_wh], step=1000 * ratio),
        }


class Finder7m38(PlainMeter):
    """The sources disagree on where the frequency is, and each has read it there."""

    functions = (4,)
    ranges = ((2498, 40), (2584, 2), (2752, 6))

    def measurements(self) -> Values:
        grid = self.grid
        return {
            2498: self.floats([grid.frequency_hz, *grid.voltage_v]),
            2516: self.floats(grid.current_a),
            2530: self.floats([*grid.power_w, self.total_w]),
            2584: self.floats([grid.frequency_hz]),
            2752: self.floats([grid.import_wh, 0, grid.export_wh]),
        }
