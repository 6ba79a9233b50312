"""Sofar HYD 3PH and EP: FC3 and FC16, high word first. Export and charge are positive."""

import math
from typing import ClassVar

from firmware_stubs.hybrid import FREE, IDLE, OWNERS_MIN_SOC, Band, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import I32, Setting, Values
from firmware_stubs.words import i16, u16, u32

EXPORT_ON, EXPORT_CAP, MODE, TIMEOUT, GOES_BACK = 0x1023, 0x1024, 0x1110, 0x1184, 0x1185
GRID_TARGET, LOWEST, HIGHEST = 0x1187, 0x1189, 0x118B
PASSIVE = 3
STRINGS = (0x586, 0x589, 0x58C, 0x58F)


class SofarHyd(MappedHybrid):
    """Whether polling feeds the passive mode's timer is unknown, so only writes do."""

    max_read_registers = 48
    write_functions = (16,)
    ranges = ((0x480, 0x40), (0x580, 0x40), (0x600, 0x40), (0x680, 0x20))
    whole: ClassVar = {EXPORT_ON: 2, TIMEOUT: 2, GRID_TARGET: 6}
    _fed_at_s = _mode_before = 0.0

    def table(self) -> dict[int, Setting]:
        return {
            EXPORT_ON: Setting(0, (0, 1)),
            EXPORT_CAP: Setting(u16(0.7 * self.rated_w / 100)),
            MODE: Setting(0, range(4)),
            TIMEOUT: Setting(0, {0, *range(300, 7201)}),
            GOES_BACK: Setting(0, (0, 1)),  # to the mode before; else it stands by
            **dict.fromkeys((GRID_TARGET, LOWEST, HIGHEST), Setting(0, kind=I32, stored=False)),
        }

    def written(self, address: int) -> None:
        if address in (MODE, GRID_TARGET):
            self._fed_at_s = self.now_s
        if self.settings[MODE] != PASSIVE:
            self._mode_before = self.settings[MODE]

    def drive(self) -> None:
        settings = self.settings
        has_expired = 0 < settings[TIMEOUT] <= self.now_s - self._fed_at_s
        if has_expired and settings[GOES_BACK]:
            settings[MODE] = self._mode_before
        passive = IDLE if has_expired else self._passive()
        self.run_battery(passive if settings[MODE] == PASSIVE else FREE, self.caps(math.inf, math.inf, OWNERS_MIN_SOC))
        self.cap_export(100 * settings[EXPORT_CAP] if settings[EXPORT_ON] else math.inf, self.battery.high_w)

    def _passive(self) -> Band:
        target_w, low_w, high_w = (self.settings[at] for at in (GRID_TARGET, LOWEST, HIGHEST))
        if target_w:
            return exactly(min(max(self.battery.power_w + target_w - self.grid_w, low_w), high_w))
        return min(low_w, high_w), high_w

    def measurements(self) -> Values:
        meter = self.meter
        counters_wh = {0x686: self.pv.yield_wh, 0x68E: meter.import_wh, 0x692: meter.export_wh}
        values: Values = {at: u32(wh / 100) for at, wh in counters_wh.items()}
        values |= {at: i16(-w / 10) for at, w in zip((0x488, 0x493, 0x49E, 0x4A9), (self.grid_w, *meter.power_w))}
        values |= {at: u16(watts / 10) for at, watts in zip(STRINGS, self.strings_w(0.4, 0.3, 0.2, 0.1))}
        for index, (watts, soc) in enumerate(self.batteries()):
            values[0x606 + 7 * index] = [i16(watts / 10), 25, u16(soc)]  # the temperature lies between
        return values
