"""Victron GX with ESS: the system unit, 100. Whatever is invalid or absent reads as 0."""

import math

from firmware_stubs.firmware import ILLEGAL_ADDRESS, Block, Refusal
from firmware_stubs.hybrid import FREE, IDLE, OWNERS_MIN_SOC, Band, Hybrid, exactly
from firmware_stubs.settings import I16, I32, Between, Setting, Values, sparse
from firmware_stubs.words import i16, i32s, u16, u32

RELAYS = (806, 807)
SETPOINT, CHARGE_PERCENT, CHARGE_CAP, DC_FEED_IN, LIMITING, OVERRIDE = 2700, 2701, 2705, 2707, 2709, 2716
DISCHARGE_CAP, EXPORT_CAP, BATTERY_LIFE, MIN_SOC, ESS_MODE = 2720, 2722, 2900, 2901, 2902
# The older registers for two settings in watts, with their steps. They round, so "none" reads as 0.
COARSE = {2704: (DISCHARGE_CAP, 10), 2706: (EXPORT_CAP, 100)}
NONE, EXTERNAL, KEEP_CHARGED = -1, 3, 9
PACK_V = 51.2
USUAL_SETPOINT_W = 100  # at most


class VictronGx(Hybrid):
    has_wide_registers = True  # Venus since March 2026
    has_dvcc = True  # no register shows it
    dc_share = 0.5  # of the PV, on solar chargers; the rest is on the AC input and output

    def table(self) -> dict[int, Setting]:
        return {
            **dict.fromkeys(RELAYS, Setting(0, (0, 1), stored=False)),
            SETPOINT: Setting(20, kind=I16),
            CHARGE_PERCENT: Setting(100, range(101)),
            CHARGE_CAP: Setting(NONE, range(NONE, 0x8000), I16),
            DC_FEED_IN: Setting(0, (0, 1)),
            OVERRIDE: Setting(0, kind=I32, stored=False),
            DISCHARGE_CAP: Setting(NONE, kind=I32),
            EXPORT_CAP: Setting(NONE, kind=I32),
            **dict.fromkeys(COARSE, Setting(0, kind=I16)),
            BATTERY_LIFE: Setting(10, range(13)),
            MIN_SOC: Setting(10 * OWNERS_MIN_SOC, Between(0, 1000)),
            ESS_MODE: Setting(2, (1, 2, EXTERNAL)),
        }

    def register_blocks(self) -> dict[int, list[Block]]:
        ranges = ((808, 15), (840, 4), (850, 1), (884, 12), (908, 6), (2708, 2))
        live = [sparse(start, size, self._measurements) for start, size in ranges]
        blocks = [*live, *self.setting_blocks(), Block(2702, 2, lambda: [100, 0])]
        return {3: blocks, 4: blocks}

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        self._refuse_wide(address, count)
        return super().read_registers(function, address, count)

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        self._refuse_wide(address, len(values))
        super().write_registers(function, address, values)

    def _refuse_wide(self, address: int, count: int) -> None:
        is_wide = any(884 <= at < 914 or DISCHARGE_CAP <= at < EXPORT_CAP + 2 for at in range(address, address + count))
        if is_wide and not self.has_wide_registers:
            raise Refusal(ILLEGAL_ADDRESS)

    def writable_settings(self) -> dict[int, float | None]:
        settings = {at: value for at, value in super().writable_settings().items() if at not in COARSE}
        return settings if self._is_overridden else settings | {OVERRIDE: None}

    def reboot(self) -> None:
        self._is_overridden = False
        super().reboot()

    def written(self, address: int) -> None:
        self._is_overridden |= address == OVERRIDE  # no timeout and no write ends it: 0 is a setpoint like any other
        if address in COARSE:
            setting, step_w = COARSE[address]
            self.settings[setting] = self.settings[address] * step_w

    def drive(self) -> None:
        settings = self.settings
        settings |= {at: round(settings[setting] / step_w) for at, (setting, step_w) in COARSE.items()}
        self.terminals.coils |= {channel: bool(settings[at]) for channel, at in enumerate(RELAYS, 1)}
        caps = IDLE if settings[ESS_MODE] == EXTERNAL else self._caps()  # mode 3 listens to the VE.Bus unit alone
        self.run_battery(exactly(math.inf) if settings[BATTERY_LIFE] == KEEP_CHARGED else self._wanted(), caps)
        self.cap_export(self._cap(EXPORT_CAP), caps[1])

    def _caps(self) -> Band:
        settings, dc_w = self.settings, self.dc_share * self.pv.power_w
        without_dvcc_w = math.inf if settings[CHARGE_PERCENT] else 0.0
        charge_w = self._cap(CHARGE_CAP) * PACK_V if self.has_dvcc else without_dvcc_w
        if settings[DC_FEED_IN] or not self.has_dvcc:  # the solar chargers then run unlimited
            charge_w = max(charge_w, dc_w)
        low_w, high_w = self.caps(charge_w, math.inf, settings[MIN_SOC] / 10)
        # The discharge cap is on the inverter, so DC-coupled PV above it has only the battery to go to.
        return min(max(low_w, dc_w - self._cap(DISCHARGE_CAP)), high_w), high_w

    def _cap(self, address: int) -> float:
        """What any other negative value does is unknown, so it does the worst."""
        return math.inf if self.settings[address] == NONE else max(self.settings[address], 0.0)

    def _wanted(self) -> Band:
        """The setpoint is for the grid. The loop closes once a tick, so it lags behind the load as a real one does."""
        setpoint_w = self.settings[OVERRIDE if self._is_overridden else SETPOINT]
        if self.terminals.grid:
            return exactly(self.battery.power_w + setpoint_w - self.grid_w) if setpoint_w else FREE
        # With no meter to close the loop on, a usual setpoint is left to the plant, and any other is for the AC input.
        return FREE if abs(setpoint_w) <= USUAL_SETPOINT_W else exactly(setpoint_w + self.pv.power_w)

    def _measurements(self) -> Values:
        if self.sentinels:
            return {}
        battery, pv_w = self.battery, self.pv.power_w
        # PV is in all three places at once, so that a reader has to add them up.
        phase_w = round((1 - self.dc_share) * pv_w / 6)
        values: Values = {808: [u16(phase_w)] * 6, 884: u32(phase_w) * 6}
        values |= {850: u16(pv_w - 6 * phase_w) if self.dc_share else 0, LIMITING: int(pv_w >= self.pv.limit_w - 1)}
        if grid := self.terminals.grid:
            values[817] = [u16(watts + self.ac_w / 3) for watts in grid.power_w]
            values[820] = [i16(watts) for watts in grid.power_w]
            values[908] = i32s(grid.power_w)
        if self.terminals.battery:
            amps = battery.power_w / PACK_V
            values[840] = [u16(10 * PACK_V), i16(10 * amps), i16(battery.power_w), u16(battery.soc_percent)]
        return values
