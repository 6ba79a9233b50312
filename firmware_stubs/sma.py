"""SMA's own register map, on unit 3: high word first, with a register for each direction of a flow."""

import math

from firmware_stubs.firmware import ILLEGAL_FUNCTION, Block, Refusal
from firmware_stubs.hybrid import FREE, OWNERS_SHARE, Hybrid, exactly
from firmware_stubs.settings import I32, U32, Setting, Values, sparse
from firmware_stubs.words import i32, u32, u64

MODE, MIN_CHARGE, MAX_CHARGE, MIN_DISCHARGE, MAX_DISCHARGE, GRID_SETPOINT = 40236, 40793, 40795, 40797, 40799, 40801
BOUNDS = (MODE, MIN_CHARGE, MAX_CHARGE, MIN_DISCHARGE, MAX_DISCHARGE, GRID_SETPOINT)
OUTPUT_PERCENT, POWER, REMOTE, FALLBACK, TIMEOUT = 40016, 40149, 40151, 41193, 41195
DEFAULT, CHARGE_ONLY, ACTIVE, INACTIVE, KEEP, FALL_BACK = 2424, 2289, 802, 803, 2506, 2507
SET_WITHIN_S, BOUNDS_LAST_S, WAKES_IN_S = 10, 300, 1
NO_I32 = [0x8000, 0]
WRITE_ONLY = {OUTPUT_PERCENT: [0x8000], POWER: NO_I32, REMOTE: [0xFFFF, 0xFFFF]}


class SmaNative(Hybrid):
    """A Tripower Smart Energy, whose bounds only narrow its own regulation and never charge from the grid.

    The output limit is that of a Home Manager.
    """

    def table(self) -> dict[int, Setting]:
        return {
            OUTPUT_PERCENT: Setting(100, range(101)),
            POWER: Setting(0, kind=I32, stored=False),  # positive discharges
            REMOTE: Setting(INACTIVE, (ACTIVE, INACTIVE), U32, stored=False),
            MODE: Setting(DEFAULT, (DEFAULT, CHARGE_ONLY), U32, stored=False),
            MIN_CHARGE: Setting(0, kind=U32, stored=False),
            MAX_CHARGE: Setting(round(OWNERS_SHARE * self.battery.max_charge_w), kind=U32, stored=False),
            MIN_DISCHARGE: Setting(0, kind=U32, stored=False),
            MAX_DISCHARGE: Setting(round(OWNERS_SHARE * self.battery.max_discharge_w), kind=U32, stored=False),
            GRID_SETPOINT: Setting(0, (0,), I32, stored=False),
            FALLBACK: Setting(KEEP, (KEEP, FALL_BACK), U32),
            TIMEOUT: Setting(600, kind=U32),
        }

    def register_blocks(self) -> dict[int, list[Block]]:
        ranges = ((30513, 4), (30775, 2), (30845, 2), (30865, 4), (31393, 4))
        blocks = [sparse(start, size, self._measurements, gap=0xFFFF) for start, size in ranges] + self.setting_blocks()
        return {3: blocks, 4: blocks}

    def setting_words(self, address: int) -> list[int]:
        return WRITE_ONLY.get(address) or super().setting_words(address)

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if function == 6 and address != OUTPUT_PERCENT:
            raise Refusal(ILLEGAL_FUNCTION)
        super().write_registers(function, address, values)

    def reboot(self) -> None:
        self._written_s = dict.fromkeys((*BOUNDS, POWER), -math.inf)
        self._bounds_end_s = self.now_s
        self._listens_from_s = math.inf
        self._forced_w: float | None = None
        super().reboot()

    def written(self, address: int) -> None:
        self._written_s[address] = self.now_s
        if address in BOUNDS and all(self.now_s - self._written_s[at] <= SET_WITHIN_S for at in BOUNDS):
            self._bounds, self._bounds_end_s = self.settings.copy(), self.now_s + BOUNDS_LAST_S
        elif address == REMOTE and self.settings[REMOTE] == ACTIVE:
            self._listens_from_s = min(self._listens_from_s, self.now_s + WAKES_IN_S)
        elif address == REMOTE:
            self._listens_from_s, self._forced_w = math.inf, None
            self.restore(POWER)
        elif address == POWER and self.now_s >= self._listens_from_s:  # one that comes too early is lost
            self._forced_w = -self.settings[POWER]

    def drive(self) -> None:
        settings = self.settings
        if self.now_s >= self._bounds_end_s:
            self.restore(*BOUNDS)
            self._bounds, self._bounds_end_s = settings.copy(), math.inf
        if settings[FALLBACK] == FALL_BACK and self.now_s >= self._written_s[POWER] + settings[TIMEOUT]:
            self._forced_w = None
        if settings[REMOTE] == ACTIVE:  # the bounds are ignored meanwhile
            self.run_battery(FREE if self._forced_w is None else exactly(self._forced_w), FREE)
        else:
            bounds = self._bounds
            self.run_battery(FREE, self.caps(bounds[MAX_CHARGE], bounds[MAX_DISCHARGE] * (bounds[MODE] == DEFAULT)))
        self.pv.limit_w = math.inf
        self.cap_output(self.rated_w * settings[OUTPUT_PERCENT] / 100)

    def _measurements(self) -> Values:
        """What is left out reads as all ones."""
        if self.sentinels:
            return {30775: NO_I32}
        values: Values = {30513: u64(self.pv.yield_wh)}
        values[30775] = NO_I32 if self.asleep else i32(self.ac_w)
        if self.terminals.grid:
            values[30865] = u32(self.grid_w) + u32(-self.grid_w)
        if battery := self.terminals.battery:
            values |= {30845: u32(battery.soc_percent), 31393: u32(battery.power_w) + u32(-battery.power_w)}
        return values
