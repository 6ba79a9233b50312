"""Sungrow SH and SG: measurements under FC4 with the low word first, and settings under FC3 and FC6."""

import math

from firmware_stubs.firmware import Block
from firmware_stubs.hybrid import FREE, OWNERS_MIN_SOC, OWNERS_SHARE, Hybrid, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import Setting, Values, sparse
from firmware_stubs.words import i32, u16, u32

EMS_MODE, COMMAND, POWER, MAX_SOC, MIN_SOC = 13049, 13050, 13051, 13057, 13058
EXPORT_CAP, HEARTBEAT, EXPORT_SWITCH, CHARGE_CAP, DISCHARGE_CAP = 13073, 13079, 13086, 33046, 33047
OUTPUT_SWITCH, OUTPUT_PERMILLE = 13088, 13089
SELF_CONSUMPTION, FORCED, EXTERNAL = 0, 2, 3
DIRECTIONS: dict[float, int] = {0xAA: 1, 0xBB: -1, 0xCC: 0}
ON, OFF = 0xAA, 0x55
GRACE_S = 20  # that external mode lasts without any heartbeat
PACK_V = 400
NO_I32, NO_U32 = [0xFFFF, 0x7FFF], [0xFFFF, 0xFFFF]


class SungrowSh(Hybrid):
    reply_seconds = 0.03
    write_functions = (6,)
    _heartbeat_ends_s = 0.0

    def table(self) -> dict[int, Setting]:
        return {
            EMS_MODE: Setting(SELF_CONSUMPTION, (SELF_CONSUMPTION, FORCED, EXTERNAL)),
            COMMAND: Setting(0xCC, DIRECTIONS),
            POWER: Setting(0),
            MAX_SOC: Setting(1000, range(1001)),
            MIN_SOC: Setting(10 * OWNERS_MIN_SOC, range(1001)),
            EXPORT_CAP: Setting(u16(0.7 * self.rated_w), range(10 * u16(self.rated_w / 10) + 1)),
            HEARTBEAT: Setting(0, stored=False),
            EXPORT_SWITCH: Setting(OFF, (ON, OFF)),
            OUTPUT_SWITCH: Setting(OFF, (ON, OFF)),
            OUTPUT_PERMILLE: Setting(1000, range(1001)),
            CHARGE_CAP: Setting(max(u16(OWNERS_SHARE * self.battery.max_charge_w / 10), 1), range(1, 0xFFFF)),
            DISCHARGE_CAP: Setting(max(u16(OWNERS_SHARE * self.battery.max_discharge_w / 10), 1), range(1, 0xFFFF)),
        }

    def register_blocks(self) -> dict[int, list[Block]]:
        ranges = ((5000, 36), (5213, 2), (5600, 39), (13000, 47))
        return {3: self.setting_blocks(), 4: [sparse(start, size, self._inputs) for start, size in ranges]}

    def reboot(self) -> None:
        self._heartbeat_ends_s = self.now_s
        super().reboot()

    def written(self, address: int) -> None:
        if address == HEARTBEAT:
            self._heartbeat_ends_s = self.now_s + self.settings[HEARTBEAT]
        elif address == EMS_MODE and self.settings[EMS_MODE] == EXTERNAL and self._heartbeat_ends_s <= self.now_s:
            self._heartbeat_ends_s = self.now_s + GRACE_S

    def drive(self) -> None:
        settings = self.settings
        settings[HEARTBEAT] = math.ceil(max(self._heartbeat_ends_s - self.now_s, 0))
        if settings[EMS_MODE] == EXTERNAL and not settings[HEARTBEAT]:
            settings[EMS_MODE] = SELF_CONSUMPTION
        wanted = exactly(DIRECTIONS[settings[COMMAND]] * settings[POWER])
        caps = self.caps(
            10 * settings[CHARGE_CAP], 10 * settings[DISCHARGE_CAP], settings[MIN_SOC] / 10, settings[MAX_SOC] / 10
        )
        self.run_battery(FREE if settings[EMS_MODE] == SELF_CONSUMPTION else wanted, caps)
        self.cap_export(settings[EXPORT_CAP] if settings[EXPORT_SWITCH] == ON else math.inf, self.battery.high_w)
        if settings[OUTPUT_SWITCH] == ON:
            self.cap_output(self.rated_w * settings[OUTPUT_PERMILLE] / 1000)

    def _inputs(self) -> Values:
        pv, battery, grid = self.pv, self.battery, self.terminals.grid
        flows = (pv.power_w, battery.power_w, -battery.power_w, self.load_w, -self.grid_w, self.grid_w)
        signed = {5213: -battery.power_w, 5600: self.grid_w, 13007: self.load_w, 13009: -self.grid_w}
        wide = {5016: pv.power_w, 13002: pv.yield_wh / 100, 13026: self.discharged_wh / 100}
        wide |= {13040: self.charged_wh / 100, 13036: 0.0, 13045: 0.0}
        if grid:
            wide |= {13036: grid.import_wh / 100, 13045: grid.export_wh / 100}
        narrow = {
            5634: min(battery.charge_limit_w, battery.max_charge_w) / PACK_V,
            5635: min(battery.discharge_limit_w, battery.max_discharge_w) / PACK_V,
            13020: abs(battery.power_w) / PACK_V * 10,
            13021: abs(battery.power_w),  # as in a capture: only 13000 gives the direction
            13022: 10 * battery.soc_percent,
        }
        missing = {*signed, *wide, *narrow} if self.sentinels else set() if grid else {5600, 13007, 13009}
        return {
            5000: u16(self.rated_w / 100),
            5621: [0, u16(self.rated_w / 10)],  # the range of the export limit
            5638: u16(battery.capacity_wh / 10),
            13000: sum(1 << bit for bit, power_w in enumerate(flows) if power_w >= 0.5),
            **{at: NO_I32 if at in missing else i32(value, low_first=True) for at, value in signed.items()},
            **{at: NO_U32 if at in missing else u32(value, low_first=True) for at, value in wide.items()},
            **{at: 0xFFFF if at in missing else u16(value) for at, value in narrow.items()},
        }


class SungrowSg(MappedHybrid):
    """The string inverters, which have only the first range of the hybrids' map."""

    write_functions = (6,)
    functions = (4,)
    ranges = ((5000, 36),)

    def table(self) -> dict[int, Setting]:
        return {5006: Setting(OFF, (ON, OFF)), 5007: Setting(1000, range(1001))}

    def drive(self) -> None:
        self.pv.limit_w = math.inf
        if self.settings[5006] == ON:
            self.cap_output(self.rated_w * self.settings[5007] / 1000)

    def not_available(self) -> Values:
        return {5000: u16(self.rated_w / 100)}

    def measurements(self) -> Values:
        wide = {5003: self.pv.yield_wh // 1000, 5016: self.pv.power_w, 5030: self.pv.power_w}
        return {5000: u16(self.rated_w / 100), **{at: u32(value, low_first=True) for at, value in wide.items()}}
