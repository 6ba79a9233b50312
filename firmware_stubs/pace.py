"""PACE: the read-only BMS of a 16-cell LiFePO4 pack. It reports no current limits, only its two switches."""

from firmware_stubs.firmware import Block, Firmware, wired
from firmware_stubs.seplos import CELLS, NOMINAL_V, resting_cell_mv
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import i16, lay_out, u16

SIZE = 37
CHARGE_SWITCH, DISCHARGE_SWITCH = 1 << 10, 1 << 11
ROOM_TEMPERATURE = 212  # ×0.1 °C


class PaceBms(Firmware):
    reply_seconds = 0.05

    def __init__(self, terminals: Terminals) -> None:
        self._battery = wired(terminals.battery, "battery")
        super().__init__(terminals)

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: [Block(0, SIZE, self._pack)]}

    def _pack(self) -> list[int]:
        if self.sentinels:
            return [0xFFFF] * SIZE
        battery = self._battery
        cell_mv = resting_cell_mv(battery)
        pack_v = round(CELLS * cell_mv / 10) / 100
        full = u16(battery.capacity_wh / NOMINAL_V * 100)
        switches = CHARGE_SWITCH * (battery.charge_limit_w > 0) | DISCHARGE_SWITCH * (battery.discharge_limit_w > 0)
        values = {
            0: [i16(battery.power_w / pack_v * 100), u16(pack_v * 100), u16(battery.soc_percent), 100],
            4: [u16(full * battery.soc_percent / 100), full, full, 12],  # remaining, full, design, cycles
            9: [0, 0, switches],  # no warnings, and no protection has tripped
            15: [cell_mv] * CELLS + [ROOM_TEMPERATURE] * 6,
        }
        return lay_out(0, SIZE, values)
