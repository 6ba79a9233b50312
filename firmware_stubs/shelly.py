"""Shelly Pro 3EM: a three-phase meter with float32 input registers, low word first."""

import math

from firmware_stubs.firmware import Block, Firmware, wired
from firmware_stubs.settings import Values, sparse
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import f32, u32

CLOCK_START_S = 1_700_000_000  # the bench gives no time of day


class ShellyPro3em(Firmware):
    def __init__(self, terminals: Terminals) -> None:
        self._grid = wired(terminals.grid, "grid")
        super().__init__(terminals)

    def register_blocks(self) -> dict[int, list[Block]]:
        return {4: [sparse(1000, 80, self._measurements), sparse(1160, 6, self._measurements)]}

    def _measurements(self) -> Values:
        grid = self._grid
        values = {1013: sum(grid.power_w), 1162: grid.import_wh, 1164: grid.export_wh}
        for start, volts, amps, watts in zip((1020, 1040, 1060), grid.voltage_v, grid.current_a, grid.power_w):
            values |= {start: volts, start + 2: amps, start + 4: watts}
        return {
            1000: u32(CLOCK_START_S + self.now_s, low_first=True),
            **{at: f32(math.nan if self.sentinels else value, low_first=True) for at, value in values.items()},
        }
