"""Growatt SPH and TL-XH: FC4, high word first, with a register for each direction of a flow."""

import math
from typing import ClassVar

from firmware_stubs.firmware import ILLEGAL_ADDRESS, Block, Refusal
from firmware_stubs.hybrid import FREE, OWNERS_MIN_SOC, Band, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import I16, Setting, Values
from firmware_stubs.words import u16, u32, u32s

REMEMBER, OUTPUT_PERCENT, EXPORT_ON, EXPORT_PERMILLE = 2, 3, 122, 123
VPP_VERSION, AUTHORITY, REMOTE, MINUTES, PERCENT, GRID_CHARGING = 30099, 30100, 30407, 30408, 30409, 30410
SWITCH, RATE = (0, 1), range(1, 101)
ONE_AM, FIVE_AM = 0x0100, 0x0500  # the hour is the high byte


class Growatt(MappedHybrid):
    """Two ways to control it: the VPP registers, with a timer, and the owner's first time slot, without."""

    functions = (4,)
    has_vpp = True
    _remote_w = 0.0

    def table(self) -> dict[int, Setting]:
        return {
            REMEMBER: Setting(1, SWITCH),  # so the output limit goes to flash
            OUTPUT_PERCENT: Setting(255, {*range(101), 255}),
            EXPORT_ON: Setting(0, SWITCH),
            EXPORT_PERMILLE: Setting(700, range(1001)),
            AUTHORITY: Setting(0, SWITCH),
            REMOTE: Setting(0, SWITCH, stored=False),
            MINUTES: Setting(0, range(1441), stored=False),
            PERCENT: Setting(0, range(-100, 101), I16, stored=False),
            GRID_CHARGING: Setting(0, SWITCH),
        }

    def register_blocks(self) -> dict[int, list[Block]]:
        blocks = super().register_blocks()
        blocks[3] += [Block(at, 2, lambda: u32(10 * self.rated_w)) for at in (6, 30016)]
        blocks[3].append(Block(VPP_VERSION, 1, lambda: [202]))
        return blocks

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        if address >= 30000 and not self.has_vpp:
            raise Refusal(ILLEGAL_ADDRESS)
        return super().read_registers(function, address, count)

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if address >= 30000 and not self.has_vpp:
            raise Refusal(ILLEGAL_ADDRESS)
        super().write_registers(function, address, values)

    def reboot(self) -> None:
        self._ends_s: float | None = None
        if not self.settings[REMEMBER]:
            self.restore(OUTPUT_PERCENT)
        super().reboot()

    def written(self, address: int) -> None:
        """The command takes the power as it is then. A repeat is not known to restart its timer, so it does not."""
        settings = self.settings
        if address == REMOTE and not settings[REMOTE]:
            self._ends_s = None
        elif address == REMOTE and settings[AUTHORITY]:
            self._remote_w = self.rated_w * settings[PERCENT] / 100
            if self._ends_s is None:
                self._ends_s = self.now_s + (60 * settings[MINUTES] or math.inf)

    def drive(self) -> None:
        settings, wanted = self.settings, self.by_slot()
        if settings[AUTHORITY] and self._ends_s is not None and self.now_s < self._ends_s:
            wanted = exactly(self._remote_w if settings[GRID_CHARGING] else min(self._remote_w, self.pv.power_w))
        self.run_battery(wanted, self.caps(math.inf, math.inf, OWNERS_MIN_SOC))
        export_w = self.rated_w * settings[EXPORT_PERMILLE] / 1000 if settings[EXPORT_ON] else math.inf
        self.cap_export(export_w, self.battery.high_w)
        self.cap_output(self.rated_w * settings[OUTPUT_PERCENT] / 100)

    def by_slot(self) -> Band:
        raise NotImplementedError

    def is_between(self, start: float, end: float) -> bool:
        """The bench gives no time of day, so the device's clock is taken to start at midnight."""
        hours, minutes = divmod(self.now_s // 60 % 1440, 60)
        return start <= 256 * hours + minutes <= end

    def battery_first(self, rate: int, from_grid: int) -> Band:
        charge_w = self.battery.max_charge_w * self.settings[rate] / 100
        return charge_w * self.settings[from_grid], charge_w

    def grid_first(self, rate: int) -> Band:
        return exactly(-self.battery.max_discharge_w * self.settings[rate] / 100)

    def flows(self, *addresses: int) -> Values:
        """Import, export, PV, discharge and charge in tenths of a watt; import, export and yield in 100 Wh."""
        grid_w, battery_w, meter = self.grid_w, self.battery.power_w, self.meter
        words = u32s((grid_w, -grid_w, self.pv.power_w, -battery_w, battery_w), step=0.1)
        words += u32s((meter.import_wh, meter.export_wh, self.pv.yield_wh), step=100)
        return {address: words[2 * index : 2 * index + 2] for index, address in enumerate(addresses)}


class GrowattSph(Growatt):
    ranges = ((0, 125), (1000, 125))
    whole: ClassVar = {1080: 3, 1100: 3}

    def table(self) -> dict[int, Setting]:
        table = super().table() | {1070: Setting(100, RATE), 1090: Setting(100, RATE), 1092: Setting(0, SWITCH)}
        for slot in self.whole:
            table |= {slot: Setting(ONE_AM), slot + 1: Setting(FIVE_AM), slot + 2: Setting(0, SWITCH)}
        return table

    def by_slot(self) -> Band:
        settings = self.settings
        if settings[1102] and self.is_between(settings[1100], settings[1101]):
            return self.battery_first(1090, 1092)
        return self.grid_first(1070) if settings[1082] and self.is_between(settings[1080], settings[1081]) else FREE

    def measurements(self) -> Values:
        return self.flows(1021, 1029, 1, 1009, 1011, 1046, 1050, 91) | {1014: u16(self.battery.soc_percent)}


class GrowattTlXh(Growatt):
    ranges = ((3000, 250),)
    whole: ClassVar = {3038: 2}

    def table(self) -> dict[int, Setting]:
        slot = {3038: Setting(0x2000 | ONE_AM), 3039: Setting(FIVE_AM)}
        return super().table() | slot | {3036: Setting(100, RATE), 3047: Setting(100, RATE), 3049: Setting(0, SWITCH)}

    def by_slot(self) -> Band:
        """The top bit of the slot's start enables it, and the next two say what comes first."""
        kind, start = divmod(int(self.settings[3038]), 0x2000)
        if not self.is_between(start, self.settings[3039]):
            return FREE
        return {0b101: self.battery_first(3047, 3049), 0b110: self.grid_first(3036)}.get(kind, FREE)

    def measurements(self) -> Values:
        return self.flows(3041, 3043, 3001, 3178, 3180, 3069, 3073, 3053) | {3171: u16(self.battery.soc_percent)}
