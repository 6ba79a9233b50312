"""Eastron SDM630, SDM72 and SDM120: meters with float32 input registers, high word first."""

import math

from firmware_stubs.firmware import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Block, Firmware, Refusal, wired
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import f32, lay_out, to_f32

PARITY, UNIT_ID, BAUD_CODE = 18, 20, 28
ALLOWED = {PARITY: range(4), UNIT_ID: range(1, 248), BAUD_CODE: range(3)}
RESERVED = (44, 50, 54, 58, 64, 68)
NOT_AVAILABLE = f32(*(0.0 if address in RESERVED else math.nan for address in range(0, 80, 2)))


class EastronSdm630(Firmware):
    reply_seconds = 0.04
    max_read_registers = 50  # the manual says 80, but some meters refuse more, as openWB's users report

    def __init__(self, terminals: Terminals) -> None:
        self._grid = wired(terminals.grid, "grid")
        self.settings = {PARITY: 0.0, UNIT_ID: 1.0, BAUD_CODE: 2.0}  # stored only: the link belongs to the server
        super().__init__(terminals)

    def register_blocks(self) -> dict[int, list[Block]]:
        return {
            3: [
                Block(PARITY, 4, lambda: f32(self.settings[PARITY], self.settings[UNIT_ID])),
                Block(BAUD_CODE, 2, lambda: f32(self.settings[BAUD_CODE])),
            ],
            4: [Block(0, 80, self._measurements), Block(342, 2, self._total_energy)],
        }

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        if count % 2:
            raise Refusal(ILLEGAL_VALUE)
        if address % 2:
            raise Refusal(ILLEGAL_ADDRESS)
        return super().read_registers(function, address, count)

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if function != 16:
            raise Refusal(ILLEGAL_FUNCTION)
        if address not in ALLOWED:
            raise Refusal(ILLEGAL_ADDRESS)
        if len(values) != 2 or to_f32(values) not in ALLOWED[address]:
            raise Refusal(ILLEGAL_VALUE)
        self.settings[address] = to_f32(values)
        self.wear(address)

    def writable_settings(self) -> dict[int, float | None]:
        return dict(self.settings)

    def _measurements(self) -> list[int]:
        if self.sentinels:
            return NOT_AVAILABLE
        grid = self._grid
        # The terminals carry no reactive power, so it is whatever the current leaves unexplained.
        reactive_var = [
            math.sqrt(max((volts * amps) ** 2 - watts**2, 0.0))
            for volts, amps, watts in zip(grid.voltage_v, grid.current_a, grid.power_w)
        ]
        apparent_va, power_factor, angle_deg = zip(*map(_triangle, grid.power_w, reactive_var))
        total_a, total_w, total_var = sum(grid.current_a), sum(grid.power_w), sum(reactive_var)
        total_va, total_factor, total_deg = _triangle(total_w, total_var)
        return f32(
            *grid.voltage_v, *grid.current_a, *grid.power_w,  # 0
            *apparent_va, *reactive_var, *power_factor, *angle_deg,  # 18
            sum(grid.voltage_v) / 3, 0, total_a / 3, total_a, 0,  # 42
            total_w, 0, total_va, 0, total_var, total_factor, 0, total_deg, 0,  # 52
            grid.frequency_hz, grid.import_wh / 1000, grid.export_wh / 1000,  # 70
            0, 0,  # 76: reactive energy, which the plant does not count
        )  # fmt: skip

    def _total_energy(self) -> list[int]:
        return f32(math.nan if self.sentinels else (self._grid.import_wh + self._grid.export_wh) / 1000)


class EastronSdm72(EastronSdm630):
    """Version 2, which has the SDM630's addresses."""


class EastronSdm120(EastronSdm630):
    """Single-phase. The plant always has three, so all of their power goes through this one."""

    def __init__(self, terminals: Terminals) -> None:
        super().__init__(terminals)
        self.settings[BAUD_CODE] = 0.0

    def _measurements(self) -> list[int]:
        grid = self._grid
        volts, watts = grid.voltage_v[0], sum(grid.power_w)
        values = {0: volts, 6: abs(watts) / (volts or math.inf), 12: watts, 18: abs(watts), 30: 1.0}
        values |= {70: grid.frequency_hz, 72: grid.import_wh / 1000, 74: grid.export_wh / 1000}
        # The other phases read 0, and so does the three-phase total at 52.
        return lay_out(0, 80, {address: f32(math.nan if self.sentinels else v) for address, v in values.items()})


def _triangle(power_w: float, reactive_var: float) -> tuple[float, float, float]:
    """Apparent power, power factor and phase angle in degrees."""
    apparent_va = math.hypot(power_w, reactive_var)
    return apparent_va, power_w / apparent_va if apparent_va else 1.0, math.degrees(math.atan2(reactive_var, power_w))
