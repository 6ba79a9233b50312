"""SolarEdge: a SunSpec chain that holds the meter too, and vendor registers with the low word first."""

import math

from firmware_stubs.firmware import Block
from firmware_stubs.hybrid import FREE, IDLE, OWNERS_SHARE, Hybrid, exactly
from firmware_stubs.settings import Between, Kind, Setting, Values, sparse
from firmware_stubs.sunspec import Common, chain_blocks
from firmware_stubs.sunspec_inverter import Inverter
from firmware_stubs.sunspec_meter import Meter
from firmware_stubs.sunspec_model import Model
from firmware_stubs.words import f32

EXPORT_CONTROL, EXPORT_SCOPE, SITE_LIMIT, CONTROL_MODE, AC_CHARGING = 0xE000, 0xE001, 0xE002, 0xE004, 0xE005
DEFAULT_COMMAND, TIMEOUT, COMMAND, CHARGE_CAP, DISCHARGE_CAP = 0xE00A, 0xE00B, 0xE00D, 0xE00E, 0xE010
DYNAMIC, DYNAMIC_TIMEOUT, FALLBACK, DYNAMIC_LIMIT = 0xF300, 0xF310, 0xF312, 0xF322
RATING, BASE, RAMP_UP, RAMP_DOWN = 0xF304, 0xF30C, 0xF318, 0xF31A
PLAIN_LIMIT, COMMIT, REACTIVE_MODE, ADVANCED_CONTROL = 0xF001, 0xF100, 0xF104, 0xF142
REMOTE, NO_RAMP = 4, -1
EXPORT_BITS = frozenset(word for word in range(0x1000) if (word & 7).bit_count() < 2)  # three methods, one at a time
COMMANDS = (0, 1, 2, 3, 4, 5, 7)
U32, F32 = Kind(2, low_first=True), Kind(2, is_float=True, low_first=True)
WATTS, PERCENT = Between(0, 1e9), Between(0, 100)


class SolarEdge(Hybrid):
    """By default its rating, the base of its percentages and its panels' peak all differ, to catch a mix-up."""

    has_display = False  # firmware 3.x, whose ramps cannot be switched off
    shifting_scale = True  # a fault on other devices, but normal on this one
    stale_limit_registers = False
    _command_ends_s = _limit_ends_s = _ramped_at_s = 0.0
    _percent = 100.0  # in force

    def table(self) -> dict[int, Setting]:
        base_w = self.rated_w
        if not self.pv.inverter_w:
            base_w, self.rated_w = round(1.2 * self.rated_w), round(1.3 * self.rated_w)
        return {
            EXPORT_CONTROL: Setting(0x0800, EXPORT_BITS),  # off, with a bit of the installer's that has to be kept
            EXPORT_SCOPE: Setting(0, (0, 1)),
            SITE_LIMIT: Setting(round(0.7 * self.pv.rated_w), WATTS, F32),
            CONTROL_MODE: Setting(1, range(5)),
            AC_CHARGING: Setting(0, range(4)),
            DEFAULT_COMMAND: Setting(7, COMMANDS),
            TIMEOUT: Setting(3600, Between(0, 86_400), U32),
            COMMAND: Setting(7, COMMANDS),
            CHARGE_CAP: Setting(round(OWNERS_SHARE * self.battery.max_charge_w), WATTS, F32),
            DISCHARGE_CAP: Setting(round(OWNERS_SHARE * self.battery.max_discharge_w), WATTS, F32),
            PLAIN_LIMIT: Setting(100, range(101), stored=False),
            COMMIT: Setting(0, (0, 1)),
            REACTIVE_MODE: Setting(4, range(5), U32),
            ADVANCED_CONTROL: Setting(1, (0, 1), U32),  # as an installer has to leave it
            BASE: Setting(base_w, Between(0, self.rated_w), F32),
            **dict.fromkeys((RAMP_UP, RAMP_DOWN), Setting(5, Between(NO_RAMP, 100), F32)),  # in % a minute
            DYNAMIC: Setting(0, (0, 1)),
            DYNAMIC_TIMEOUT: Setting(60, kind=U32),
            FALLBACK: Setting(100, PERCENT, F32),
            DYNAMIC_LIMIT: Setting(100, PERCENT, F32, stored=False),
        }

    def register_blocks(self) -> dict[int, list[Block]]:
        chain: list[Model] = [Common("SolarEdge", "SE10K-RWS", 65), Inverter(self, self.terminals)]
        if grid := self.terminals.grid:
            chain += [Common("SolarEdge", "SE-MTR-3Y", 65, serial="0002"), Meter(self, grid, import_sign=-1)]
        batteries = [sparse(start, 0x86, self._batteries) for start in (0xE100, 0xE200, 0xF500)]
        ranges = ((0xE000, 18), (PLAIN_LIMIT, 1), (COMMIT, 0x44), (DYNAMIC, 4), (RATING + 2, 30))
        rating = Block(RATING, 2, lambda: F32.encode(self.rated_w))
        return {3: [*chain_blocks(chain), *batteries, rating, *(self.setting_block(*span) for span in ranges)]}

    def reboot(self) -> None:
        self._limit_ends_s = self.now_s
        self._committed, self._dynamic = self.settings.copy(), self.settings.copy()
        super().reboot()

    def written(self, address: int) -> None:
        if address == COMMAND and self.settings[CONTROL_MODE] == REMOTE:  # under any other mode it is lost
            self._command_ends_s = self.now_s + self.settings[TIMEOUT]
        elif address == DYNAMIC_LIMIT:
            self._limit_ends_s = self.now_s + self._dynamic[DYNAMIC_TIMEOUT]
        elif address == DYNAMIC:  # the vendor wants it last, so it takes the block as it is then
            self._dynamic = self.settings.copy()
        elif address == COMMIT:
            self._committed, self.settings[COMMIT] = self.settings.copy(), 0
        elif address in (RAMP_UP, RAMP_DOWN) and self.has_display and self.settings[address] < 0:
            self.settings[address] = 100

    def drive(self) -> None:
        settings = self.settings
        obeys = self._committed[ADVANCED_CONTROL] == 1 and self._committed[REACTIVE_MODE] == 4  # all reads back anyway
        if self.now_s >= self._command_ends_s:
            settings[COMMAND] = settings[DEFAULT_COMMAND]  # the caps are not known to time out, so they stay
        if obeys and settings[CONTROL_MODE] == REMOTE:
            from_pv = exactly(self.pv.power_w)
            from_anywhere = exactly(math.inf) if settings[AC_CHARGING] else from_pv
            bands = {0: IDLE, 1: IDLE, 2: from_pv, 3: from_anywhere, 4: exactly(-math.inf), 5: (-math.inf, 0), 7: FREE}
            self.run_battery(bands[int(settings[COMMAND])], self.caps(settings[CHARGE_CAP], settings[DISCHARGE_CAP]))
        else:
            self.run_battery(FREE if settings[CONTROL_MODE] else IDLE, FREE)
        limits_export = obeys and int(settings[EXPORT_CONTROL]) & 7
        self.cap_export(settings[SITE_LIMIT] if limits_export else math.inf, self.battery.high_w)
        self._ramp()
        if obeys:
            self.cap_output(self.rated_w * settings[PLAIN_LIMIT] / 100)
            if settings[DYNAMIC] and (self._percent < 100 or self._dynamic[BASE] < self.pv.rated_w):
                self.cap_output(self._dynamic[BASE] * self._percent / 100)

    def _ramp(self) -> None:
        wanted = self.settings[DYNAMIC_LIMIT] if self.now_s < self._limit_ends_s else self._dynamic[FALLBACK]
        change = (wanted if self.settings[DYNAMIC] else 100) - self._percent
        rate = self._dynamic[RAMP_UP if change > 0 else RAMP_DOWN]
        most = math.inf if rate < 0 else rate * (self.now_s - self._ramped_at_s) / 60
        self._percent += min(max(change, -most), most)
        self._ramped_at_s = self.now_s

    def _batteries(self) -> Values:
        """The first battery, which is served again at 0xF500. There is never a second."""
        absent = dict.fromkeys((0x42, 0x74, 0x82, 0x84), math.nan)
        first = absent.copy()
        if battery := self.terminals.battery:
            first[0x42] = battery.capacity_wh
            if not self.sentinels:
                first |= {0x74: battery.power_w, 0x82: 100.0, 0x84: battery.soc_percent}
        return {
            start + offset: f32(value, low_first=True)
            for start, values in ((0xE100, first), (0xE200, absent), (0xF500, first))
            for offset, value in values.items()
        }
