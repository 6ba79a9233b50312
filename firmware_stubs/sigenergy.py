"""Sigenergy SigenStor, the whole plant on unit 247: high word first. Import and charge are positive; no timer."""

import math

from firmware_stubs.hybrid import FREE, IDLE, OWNERS_MIN_SOC, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import I32, U32, Setting, Values
from firmware_stubs.words import i32, i32s, u16, u32s, u64

OUTPUT_W, REMOTE, MODE, MIN_SOC = 40001, 40029, 40031, 40048
CHARGE_CAP, DISCHARGE_CAP, PV_CAP, EXPORT_CAP = 40032, 40034, 40036, 40038
FOLLOW_OUTPUT, STANDBY, SELF_USE, CHARGING, DISCHARGING = 0, 1, 2, (3, 4), (5, 6)
REMOTE_SHOWS = 7
NO_LIMIT = 0xFFFFFFFF


class SigenergySigenstor(MappedHybrid):
    least_gap_s = 1.0
    functions = (3, 4)
    ranges = ((30000, 58), (30088, 4), (30216, 8))

    def table(self) -> dict[int, Setting]:
        return {
            OUTPUT_W: Setting(0, kind=I32),
            REMOTE: Setting(0, (0, 1)),
            MODE: Setting(FOLLOW_OUTPUT, range(7)),
            **dict.fromkeys((CHARGE_CAP, DISCHARGE_CAP, PV_CAP, EXPORT_CAP), Setting(NO_LIMIT, kind=U32)),
            MIN_SOC: Setting(10 * OWNERS_MIN_SOC, range(1001)),
        }

    def drive(self) -> None:
        settings = self.settings
        mode = int(settings[MODE]) if settings[REMOTE] else SELF_USE
        caps_act = mode in CHARGING + DISCHARGING  # only from protocol 2.9 on do they act in every mode
        charge_w, discharge_w, pv_w = (
            settings[at] if caps_act and settings[at] != NO_LIMIT else math.inf
            for at in (CHARGE_CAP, DISCHARGE_CAP, PV_CAP)
        )
        caps = self.caps(charge_w, discharge_w, settings[MIN_SOC] / 10)
        forced = exactly(math.inf if mode in CHARGING else -math.inf)
        self.run_battery({FOLLOW_OUTPUT: FREE, STANDBY: IDLE, SELF_USE: FREE}.get(mode, forced), caps)
        self.cap_export(settings[EXPORT_CAP], self.battery.high_w)
        self.pv.limit_w = min(self.pv.limit_w, pv_w)
        if mode == FOLLOW_OUTPUT:
            self.hold_output(settings[OUTPUT_W], caps)

    def not_available(self) -> Values:
        return {30004: [0] * 3, 30052: [0] * 6}

    def measurements(self) -> Values:
        meter, battery = self.meter, self.battery
        charge_w = min(battery.max_charge_w, battery.charge_limit_w)
        discharge_w = min(battery.max_discharge_w, battery.discharge_limit_w)
        return {
            30003: REMOTE_SHOWS if self.settings[REMOTE] else 0,
            30004: [int(self.terminals.grid is not None), *i32(self.grid_w)],
            30014: u16(10 * battery.soc_percent),
            30035: i32s((self.pv.power_w, battery.power_w)),
            30047: u32s((charge_w * (battery.soc_percent < 100), discharge_w * (battery.soc_percent > 0))),
            30052: i32s(meter.power_w),
            30088: u64(self.pv.yield_wh / 10),
            30216: u64(meter.import_wh / 10) + u64(meter.export_wh / 10),
        }
