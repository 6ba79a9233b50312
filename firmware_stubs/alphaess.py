"""AlphaESS Smile: FC3 and FC16, high word first. Import and discharge are positive."""

import math
from typing import ClassVar

from firmware_stubs.hybrid import FREE, OWNERS_MIN_SOC, Band, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import I32, U32, Setting, Values
from firmware_stubs.words import i16, i32, i32s, u16, u32, u32s

EXPORT_PERCENT, DISPATCH, POWER, REACTIVE, MODE, TARGET_SOC, DURATION = 0x800, 0x880, 0x881, 0x883, 0x885, 0x886, 0x887
ZERO_W = 32000
NO_DISCHARGE, TO_TARGET, NO_CHARGE = 1, 2, 19


class AlphaessSmile(MappedHybrid):
    least_gap_s = 0.3
    write_functions = (16,)
    ranges = ((0x10, 0x13), (0xA1, 2), (0x100, 0x27), (0x41F, 0x21))
    _ends_s = 0.0
    whole: ClassVar = {DISPATCH: 9}

    def table(self) -> dict[int, Setting]:
        return {
            EXPORT_PERCENT: Setting(100, range(101)),
            DISPATCH: Setting(0, (0, 1)),
            **dict.fromkeys((POWER, REACTIVE), Setting(ZERO_W, kind=I32)),
            MODE: Setting(0, (0, NO_DISCHARGE, TO_TARGET, NO_CHARGE)),
            TARGET_SOC: Setting(0, range(251)),
            DURATION: Setting(0, kind=U32),
        }

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if (function, address, values) == (16, DISPATCH, [0]):  # the one part of a dispatch that may come alone
            self.wear(DISPATCH)
            self.reboot()
        else:
            super().write_registers(function, address, values)

    def reboot(self) -> None:
        self._ends_s = self.now_s
        super().reboot()

    def written(self, address: int) -> None:
        if address == DURATION:
            self._ends_s = self.now_s + self.settings[DURATION]

    def drive(self) -> None:
        settings = self.settings
        if self.now_s >= self._ends_s:
            self.restore(DISPATCH)
        wanted = self._dispatched() if settings[DISPATCH] else FREE
        self.run_battery(wanted, self.caps(math.inf, math.inf, OWNERS_MIN_SOC))
        percent = settings[EXPORT_PERCENT]
        self.cap_export(self.rated_w * percent / 100 if percent < 100 else math.inf, self.battery.high_w)

    def _dispatched(self) -> Band:
        charge_w = ZERO_W - self.settings[POWER]
        has_arrived = charge_w * (0.4 * self.settings[TARGET_SOC] - self.battery.soc_percent) <= 0
        bands = {NO_DISCHARGE: (0.0, math.inf), NO_CHARGE: (-math.inf, 0.0)}
        bands[TO_TARGET] = exactly(0.0 if has_arrived else charge_w)
        return bands.get(int(self.settings[MODE]), FREE)

    def measurements(self) -> Values:
        meter = self.meter
        coupled_w, *strings_w = self.strings_w(0.2, 0.2, 0.15, 0.15, 0.1, 0.1, 0.1)
        return {
            0x10: u32s((meter.export_wh, meter.import_wh), step=10),
            0x1B: i32s((*meter.power_w, self.grid_w)),
            0xA1: i32(coupled_w),
            0x102: u16(10 * self.battery.soc_percent),
            0x126: i16(-self.battery.power_w),
            **{0x41F + 4 * index: u32(watts) for index, watts in enumerate(strings_w)},
            0x43E: u32(self.pv.yield_wh / 100),
        }
