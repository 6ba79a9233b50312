"""Solis S5 and S6 hybrids: FC4, high word first. Export is positive, and a flag gives the battery's direction."""

import math

from firmware_stubs.hybrid import FREE, OWNERS_MIN_SOC, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import Setting, Values
from firmware_stubs.words import i32, i32s, u16, u32, u32s

EXPORT_BITS, EXPORT_CAP, CHARGE_CAP, DISCHARGE_CAP = 43073, 43074, 43117, 43118
DISCHARGE_POWER, FORCED, CHARGE_POWER, MINUTES = 43129, 43135, 43136, 43282
WITHOUT_EFFECT = (43130, 43131)  # power caps, in the one test that is known
EXPORT_ON = 1 << 4
PACK_V = 51.2
NO_METER: Values = {33257: [0x8000, 0] * 4}


class SolisHybrid(MappedHybrid):
    max_read_registers = 40
    functions = (4,)
    ranges = ((33000, 300),)
    _forced_until_s = 0.0

    def table(self) -> dict[int, Setting]:
        return {
            EXPORT_BITS: Setting(0x0004),  # off, with a bit of the installer's that has to be kept
            EXPORT_CAP: Setting(u16(0.7 * self.rated_w / 100)),
            CHARGE_CAP: Setting(u16(math.ceil(10 * self.battery.max_charge_w / PACK_V))),
            DISCHARGE_CAP: Setting(u16(math.ceil(10 * self.battery.max_discharge_w / PACK_V))),
            **dict.fromkeys((DISCHARGE_POWER, CHARGE_POWER, *WITHOUT_EFFECT), Setting(0)),
            FORCED: Setting(0, range(3)),
            MINUTES: Setting(5, range(1, 31)),
        }

    def reboot(self) -> None:
        self._forced_until_s = self.now_s
        super().reboot()

    def written(self, address: int) -> None:
        if address == FORCED:
            self._forced_until_s = self.now_s + 60 * self.settings[MINUTES]

    def drive(self) -> None:
        settings = self.settings
        if self.now_s >= self._forced_until_s:
            self.restore(FORCED)
        bands = (FREE, exactly(10 * settings[CHARGE_POWER]), exactly(-10 * settings[DISCHARGE_POWER]))
        caps = self.caps(settings[CHARGE_CAP] * PACK_V / 10, settings[DISCHARGE_CAP] * PACK_V / 10, OWNERS_MIN_SOC)
        self.run_battery(bands[int(settings[FORCED])], caps)
        limits_export = int(settings[EXPORT_BITS]) & EXPORT_ON
        self.cap_export(100 * settings[EXPORT_CAP] if limits_export else math.inf, self.battery.high_w)

    def not_available(self) -> Values:
        return NO_METER

    def measurements(self) -> Values:
        battery, meter = self.battery, self.meter
        values: Values = {
            33029: u32(self.pv.yield_wh // 1000),
            33057: u32(self.pv.power_w),
            33133: [u16(10 * PACK_V), u16(10 * abs(battery.power_w) / PACK_V), int(battery.power_w < 0)],
            33139: u16(battery.soc_percent),
            33149: i32(abs(battery.power_w)),
            33257: i32s((*meter.power_w, self.grid_w), step=-1),
            33283: u32s((meter.import_wh, meter.export_wh), step=10),
        }
        return values if self.terminals.grid else values | NO_METER
