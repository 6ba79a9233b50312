"""GoodWe ET, EH, BT and BH: FC3, high word first. Export and discharge are positive, and no command times out."""

import math

from firmware_stubs.hybrid import FREE, IDLE, OWNERS_MIN_SOC, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import Setting, Values
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import f32, i16, i32, i32s, u16, u32, u64

MANAGER, EXPORT_ON, EXPORT_W, MODE, POWER = 47505, 47509, 47510, 47511, 47512
AUTO, CHARGE_PV_FIRST, DISCHARGE_PV_FIRST, STANDBY, CHARGE, DISCHARGE = 1, 2, 3, 8, 11, 12
NO_BATTERY, RESTING, DISCHARGING, CHARGING = range(4)
STRINGS = (35105, 35109, 35113, 35117)


class GoodweEt(MappedHybrid):
    string_shares: tuple[float, ...] = (0.5, 0.3, 0.2)  # an absent string reads as all ones
    meter_registers = 125  # 45 on early firmware, which alone has the float counters; 58 on some in between

    def __init__(self, terminals: Terminals) -> None:
        second = ((35262, 6), (39000, 22)) if len(self.battery_shares) > 1 else ()
        self.ranges = ((35100, 125), (36000, self.meter_registers), (37000, 24), *second)
        super().__init__(terminals)

    def table(self) -> dict[int, Setting]:
        return {
            MANAGER: Setting(0, range(3)),  # one open-source controller sets it, and the others do without
            EXPORT_ON: Setting(0, (0, 1)),
            EXPORT_W: Setting(min(round(0.7 * self.rated_w), 0x7FFF), range(0x8000)),
            MODE: Setting(AUTO, (AUTO, CHARGE_PV_FIRST, DISCHARGE_PV_FIRST, STANDBY, CHARGE, DISCHARGE)),
            POWER: Setting(0),
        }

    def drive(self) -> None:
        settings, power_w = self.settings, self.settings[POWER]
        bands = {AUTO: FREE, STANDBY: IDLE, CHARGE: exactly(power_w)}
        bands[CHARGE_PV_FIRST] = exactly(self.pv.power_w + power_w)  # the battery gets the PV before the house does
        wanted = bands.get(int(settings[MODE]), exactly(-power_w))
        self.run_battery(wanted, self.caps(math.inf, math.inf, OWNERS_MIN_SOC))
        self.cap_export(settings[EXPORT_W] if settings[EXPORT_ON] else math.inf, self.battery.high_w)

    def not_available(self) -> Values:
        return {36004: 0, 36019: [0] * 8, 35182: [0, 0, NO_BATTERY], 37007: 0}

    def measurements(self) -> Values:
        battery, meter = self.battery, self.meter
        exports_w = [-watts for watts in (*meter.power_w, self.grid_w)]
        values: Values = {at: [0xFFFF] * 2 for at in STRINGS}
        values |= {at: u32(watts) for at, watts in zip(STRINGS, self.strings_w(*self.string_shares))}
        values |= {35137: i32(self.ac_w), 35139: i32(-self.grid_w), 35191: u32(self.pv.yield_wh / 100)}
        for (power, level), (watts, soc) in zip(((35182, 37007), (35264, 39005)), self.batteries()):
            values |= {power: i32(-watts), level: u16(soc)}
        if self.terminals.battery:
            values[35184] = CHARGING if battery.power_w > 0 else DISCHARGING if battery.power_w else RESTING
        values |= {36004: [int(self.terminals.grid is not None), *map(i16, exports_w)], 36019: i32s(exports_w)}
        values[36014] = u16(100 * meter.frequency_hz)
        if self.meter_registers == 45:
            values[36015] = f32(meter.export_wh, meter.import_wh)
        values[36052] = [u16(10 * value) for value in (*meter.voltage_v, *meter.current_a)]
        return values | {36104: u64(meter.export_wh / 10), 36120: u64(meter.import_wh / 10)}
