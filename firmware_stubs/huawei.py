"""Huawei SUN2000 with LUNA2000: FC3, high word first. The meter's power is positive on export."""

import math

from firmware_stubs.firmware import Block
from firmware_stubs.hybrid import FREE, OWNERS_MIN_SOC, OWNERS_SHARE, Hybrid, exactly
from firmware_stubs.settings import I16, I32, U32, Between, Setting, Values, sparse
from firmware_stubs.words import i32, u16, u32

CHARGE_CAP, DISCHARGE_CAP, MAX_SOC, MIN_SOC, PERIOD, GRID_CHARGING = 47075, 47077, 47081, 47082, 47083, 47087
COMMAND, UNTIL_SOC, CHARGE_POWER, DISCHARGE_POWER = 47100, 47246, 47247, 47249
EXPORT_MODE, EXPORT_W, EXPORT_PERMILLE = 47415, 47416, 47418
OUTPUT_PERMILLE, OUTPUT_W = 40125, 40126
STOP, CHARGE, DISCHARGE = range(3)
ON_GRID, NO_SUN = 0x0200, 0xA000
NO_I32, NO_U32 = [0x7FFF, 0xFFFF], [0xFFFF, 0xFFFF]


class HuaweiSun2000(Hybrid):
    reply_seconds = 0.1
    max_read_registers = 64
    _forced_w = _forced_until_s = 0.0

    def table(self) -> dict[int, Setting]:
        charge_w, discharge_w = round(self.battery.max_charge_w), round(self.battery.max_discharge_w)
        return {
            CHARGE_CAP: Setting(OWNERS_SHARE * charge_w, Between(0, charge_w), U32),
            DISCHARGE_CAP: Setting(OWNERS_SHARE * discharge_w, Between(0, discharge_w), U32),
            MAX_SOC: Setting(1000, range(1001)),
            MIN_SOC: Setting(10 * OWNERS_MIN_SOC, range(1001)),
            PERIOD: Setting(0, range(1441)),
            GRID_CHARGING: Setting(1, (0, 1)),
            COMMAND: Setting(STOP, (STOP, CHARGE, DISCHARGE), stored=False),
            UNTIL_SOC: Setting(1, (0, 1)),
            CHARGE_POWER: Setting(0, Between(0, charge_w), U32),
            DISCHARGE_POWER: Setting(0, Between(0, discharge_w), U32),
            EXPORT_MODE: Setting(0, (0, 5, 6, 7)),
            EXPORT_W: Setting(0.7 * self.rated_w, kind=I32),
            EXPORT_PERMILLE: Setting(700, range(1001)),
            OUTPUT_PERMILLE: Setting(1000, range(1001), I16),
            OUTPUT_W: Setting(math.ceil(self.rated_w), Between(0, math.ceil(self.rated_w)), U32),
        }

    def register_blocks(self) -> dict[int, list[Block]]:
        inverter = [sparse(30075, 2, self._inverter), sparse(32064, 52, self._inverter)]
        storage = [sparse(37046, 4, self._storage), sparse(37758, 9, self._storage)]
        return {3: [*inverter, *storage, sparse(37100, 38, self._meter), *self.setting_blocks()]}

    def written(self, address: int) -> None:
        """The command takes the power and the period as they are then, so it has to come last."""
        settings = self.settings
        if address == COMMAND:
            self._forced_w = settings[CHARGE_POWER] if settings[COMMAND] == CHARGE else -settings[DISCHARGE_POWER]
            self._forced_until_s = math.inf if settings[UNTIL_SOC] else self.now_s + 60 * settings[PERIOD]

    def drive(self) -> None:
        settings = self.settings
        if self.now_s >= self._forced_until_s:
            settings[COMMAND] = STOP
        forced_w = self._forced_w if settings[GRID_CHARGING] else min(self._forced_w, self.pv.power_w)
        caps = self.caps(settings[CHARGE_CAP], settings[DISCHARGE_CAP], settings[MIN_SOC] / 10, settings[MAX_SOC] / 10)
        self.run_battery(FREE if settings[COMMAND] == STOP else exactly(forced_w), caps)
        export_w = {0: math.inf, 5: 0.0, 6: settings[EXPORT_W], 7: self.rated_w * settings[EXPORT_PERMILLE] / 1000}
        self.cap_export(export_w[int(settings[EXPORT_MODE])], self.battery.high_w)
        self.cap_output(min(self.rated_w * settings[OUTPUT_PERMILLE] / 1000, settings[OUTPUT_W]))

    def _inverter(self) -> Values:
        values: Values = {30075: u32(self.rated_w)}
        if self.sentinels:
            return values | {32064: NO_I32, 32080: NO_I32, 32089: 0xFFFF, 32106: NO_U32}
        values |= {32089: NO_SUN, 32106: u32(self.pv.yield_wh / 10)}
        if not self.asleep and (self.pv.power_w or self.battery.power_w):
            values |= {32064: i32(self.pv.power_w), 32080: i32(self.ac_w), 32089: ON_GRID}
        return values

    def _meter(self) -> Values:
        grid = self.terminals.grid
        if self.sentinels:
            return {37101: NO_I32 * 8, 37119: NO_I32 * 2, 37132: NO_I32 * 3}
        if grid is None:
            return {37119: NO_I32 * 2}  # while the power shows a believable 0 W, as evcc's users report
        values: Values = {37100: 1, 37113: i32(-self.grid_w)}
        values |= {37119: i32(grid.export_wh / 10), 37121: i32(grid.import_wh / 10)}
        for offset, volts, amps, watts in zip((0, 2, 4), grid.voltage_v, grid.current_a, grid.power_w):
            values[37101 + offset] = i32(10 * volts)
            values[37107 + offset] = i32(math.copysign(100 * amps, -watts))
            values[37132 + offset] = i32(-watts)
        return values

    def _storage(self) -> Values:
        battery = self.terminals.battery
        values: Values = {37046: NO_U32 * 2, 37758: NO_U32, 37760: 0xFFFF, 37765: NO_I32}
        if battery:
            values |= {37046: u32(battery.max_charge_w) + u32(battery.max_discharge_w), 37758: u32(battery.capacity_wh)}
            if not self.sentinels:
                values |= {37760: u16(10 * battery.soc_percent), 37765: i32(battery.power_w)}
        return values
