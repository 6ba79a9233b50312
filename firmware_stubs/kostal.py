"""Kostal Plenticore: its own floats, in a word order that is a setting, beside a SunSpec chain."""

import math
from dataclasses import replace

from firmware_stubs.firmware import Block
from firmware_stubs.hybrid import FREE, OWNERS_MIN_SOC, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import Between, Kind, Setting, Values
from firmware_stubs.sunspec import BASE
from firmware_stubs.sunspec_kostal import KostalSunSpec
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import f32, i16, u16

WORD_ORDER, SETPOINT, CHARGE_CAP, DISCHARGE_CAP = 5, 1034, 1038, 1040


class KostalPlenticore(MappedHybrid):
    """Any command feeds the one watchdog, and only its expiry clears the setpoint.

    The vendor's own watchdog demands cyclic writes, so these count as RAM.
    """

    write_functions = (16,)
    ranges = ((WORD_ORDER, 1), (220, 34), (514, 1), (582, 1), (1056, 2))
    low_first = True  # as delivered; for a subclass to change
    watchdog_s = 30.0  # the installer's choice

    def __init__(self, terminals: Terminals) -> None:
        self._sunspec = KostalSunSpec(replace(terminals, grid=None))
        super().__init__(terminals)

    def table(self) -> dict[int, Setting]:
        kind, watts = Kind(2, is_float=True, low_first=self.low_first), Between(0, 1e9)
        return {
            SETPOINT: Setting(0, kind=kind, stored=False),  # negative charges
            CHARGE_CAP: Setting(round(self.battery.max_charge_w), watts, kind, stored=False),
            DISCHARGE_CAP: Setting(round(self.battery.max_discharge_w), watts, kind, stored=False),
        }

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: super().register_blocks()[3] + self._sunspec.register_blocks()[3]}

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        self._sunspec.sentinels, self._sunspec.asleep = self.sentinels, self.asleep
        return super().read_registers(function, address, count)

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if address >= BASE:
            self._sunspec.write_registers(function, address, values)
            self.drive()
        else:
            super().write_registers(function, address, values)

    def writable_settings(self) -> dict[int, float | None]:
        settings = super().writable_settings() | self._sunspec.writable_settings()
        return settings if self._has_setpoint else settings | {SETPOINT: None}

    def reboot(self) -> None:
        self._fed_at_s, self._has_setpoint = -math.inf, False
        self._sunspec.reboot()
        super().reboot()

    def written(self, address: int) -> None:
        self._fed_at_s = self.now_s
        self._has_setpoint |= address == SETPOINT

    def drive(self) -> None:
        settings = self.settings
        self._sunspec.tick(self.now_s)
        if self.now_s - self._fed_at_s >= self.watchdog_s:
            self.restore(*settings)
            self._has_setpoint = False
        if not self._sunspec.controls.is_limiting:  # a PV limit overrides battery control
            caps = self.caps(settings[CHARGE_CAP], settings[DISCHARGE_CAP], OWNERS_MIN_SOC)
            self.run_battery(exactly(-settings[SETPOINT]) if self._has_setpoint else FREE, caps)
        else:
            self.run_battery(FREE, self.caps(math.inf, math.inf, OWNERS_MIN_SOC))

    def not_available(self) -> Values:
        return {WORD_ORDER: int(not self.low_first)}

    def measurements(self) -> Values:
        meter = self.meter
        floats = {220: meter.frequency_hz, 252: self.grid_w, 1056: self.pv.yield_wh}
        for at, volts, amps, watts in zip((224, 234, 244), meter.voltage_v, meter.current_a, meter.power_w):
            floats |= {at - 2: amps, at: watts, at + 6: volts}
        return {
            WORD_ORDER: int(not self.low_first),
            514: u16(self.battery.soc_percent),
            582: i16(-self.battery.power_w),
            **{at: f32(value, low_first=self.low_first) for at, value in floats.items()},
        }
