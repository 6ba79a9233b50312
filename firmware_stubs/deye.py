"""Deye and Sunsynk three-phase hybrids: no power setpoint and no timeout, only the owner's stored settings."""

import math

from firmware_stubs.firmware import Block
from firmware_stubs.hybrid import FREE, OWNERS_MIN_SOC, Band, Hybrid
from firmware_stubs.settings import Setting, Values, sparse
from firmware_stubs.words import i16, i32, u16, u32

CHARGE_CAP, DISCHARGE_CAP, START_SOC, GRID_CURRENT, GRID_CHARGING = 108, 109, 127, 128, 130
WORK_MODE, EXPORT_CAP, SOLAR_EXPORT, TIME_OF_USE, PV_CAP = 142, 143, 145, 146, 340
SLOT_TIME, SLOT_POWER, SLOT_SOC, SLOT_FLAGS = 148, 154, 166, 172
SLOTS = range(6)
PERCENT = range(101)
STRINGS = (672, 673, 674, 675, 727, 728, 729, 730)
BATTERIES = ((587, 588, 590), (593, 589, 595))  # voltage, state of charge and power


class DeyeLowVoltage(Hybrid):
    reply_seconds = 0.05
    max_read_registers = 38  # the most that any source reads
    write_functions = (16,)
    pack_v, step_v, step_w = 51.2, 0.01, 1
    counter_step_wh = 100
    least_pv_cap_w = 0
    last_register = 699
    string_shares: tuple[float, ...] = (0.4, 0.3, 0.2, 0.1)

    @property
    def watts_per_amp(self) -> float:
        """Whether a current setting is for each battery input or for both is unknown. For each is the worse."""
        return self.pack_v * len(self.battery_shares)

    def table(self) -> dict[int, Setting]:
        battery, least = self.battery, self.least_pv_cap_w // self.step_w
        charge_a = u16(math.ceil(battery.max_charge_w / self.watts_per_amp))
        table = {
            CHARGE_CAP: Setting(charge_a),
            DISCHARGE_CAP: Setting(u16(math.ceil(battery.max_discharge_w / self.watts_per_amp))),
            START_SOC: Setting(30, PERCENT),
            GRID_CURRENT: Setting(charge_a // 3),
            GRID_CHARGING: Setting(0, (0, 1)),
            WORK_MODE: Setting(2, range(3)),
            EXPORT_CAP: Setting(u16(1.1 * self.rated_w / self.step_w)),
            SOLAR_EXPORT: Setting(1, (0, 1)),
            TIME_OF_USE: Setting(0x00FF, range(0x100)),
            PV_CAP: Setting(max(u16(1.3 * self.pv.rated_w / self.step_w), least), range(least, 0xFFFF)),
        }
        for slot in SLOTS:
            table[SLOT_TIME + slot] = Setting(100 + 400 * slot, range(2400))  # as hhmm
            table[SLOT_POWER + slot] = Setting(u16(self.rated_w / self.step_w))
            table[SLOT_SOC + slot] = Setting(OWNERS_MIN_SOC - slot % 3, PERCENT)
            table[SLOT_FLAGS + slot] = Setting(0)
        return table

    def register_blocks(self) -> dict[int, list[Block]]:
        live = sparse(500, self.last_register - 499, self._measurements)
        return {3: [self.setting_block(98, 80), self.setting_block(PV_CAP, 1), live]}

    def drive(self) -> None:
        settings, slot = self.settings, self._slot()
        charge_w, discharge_w = (settings[cap] * self.watts_per_amp for cap in (CHARGE_CAP, DISCHARGE_CAP))
        if int(settings[TIME_OF_USE]) & 1:
            target_soc, may_charge = settings[SLOT_SOC + slot], bool(int(settings[SLOT_FLAGS + slot]) & 1)
            caps = self.caps(charge_w, min(discharge_w, settings[SLOT_POWER + slot] * self.step_w), target_soc)
        else:
            target_soc, may_charge = settings[START_SOC], True
            caps = self.caps(charge_w, 0.0)  # without a schedule, the battery is kept for a power cut
        wanted: Band = FREE
        if may_charge and settings[GRID_CHARGING] and self.battery.soc_percent < target_soc:
            wanted = (settings[GRID_CURRENT] * self.watts_per_amp, math.inf)
        self.run_battery(wanted, caps)
        may_export = settings[WORK_MODE] == 0 or settings[SOLAR_EXPORT]
        self.cap_export(settings[EXPORT_CAP] * self.step_w if may_export else 0.0, self.battery.high_w)
        if (cap_w := settings[PV_CAP] * self.step_w) < self.pv.rated_w:
            self.pv.limit_w = min(self.pv.limit_w, cap_w)

    def _slot(self) -> int:
        """The bench gives no time of day, so the device's clock is taken to start at midnight."""
        hours, minutes = divmod(self.now_s // 60 % 1440, 60)
        return max((slot for slot in SLOTS if self.settings[SLOT_TIME + slot] <= 100 * hours + minutes), default=5)

    def _measurements(self) -> Values:
        if self.sentinels:
            return {500: [0xFFFF] * (self.last_register - 499)}
        pv, grid = self.pv, self.terminals.grid
        counters_wh = {516: self.charged_wh, 518: self.discharged_wh, 534: pv.yield_wh}
        if grid:
            counters_wh |= {522: grid.import_wh, 524: grid.export_wh}
        values: Values = {at: u32(wh / self.counter_step_wh, low_first=True) for at, wh in counters_wh.items()}
        values[690], values[625] = i32(self.grid_w)
        values[659], values[653] = i32(self.load_w)
        values |= {at: u16(share * pv.power_w / self.step_w) for at, share in zip(STRINGS, self.string_shares)}
        if self.terminals.battery:
            for (volts, level, power), (watts, soc) in zip(BATTERIES, self.batteries()):
                values |= {volts: u16(self.pack_v / self.step_v), level: u16(soc), power: i16(-watts / self.step_w)}
        return values


class DeyeHighVoltage(DeyeLowVoltage):
    """A large model, with eight strings and two batteries. From firmware 1098 on, `counter_step_wh` is 1000."""

    pack_v, step_v, step_w = 409.6, 0.1, 10
    least_pv_cap_w = 1000
    last_register = 730
    string_shares = (0.2, 0.15, 0.15, 0.1, 0.1, 0.1, 0.1, 0.1)
    battery_shares = (0.6, 0.4)
