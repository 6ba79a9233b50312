"""Keba KeContact P30 and P40: one uint32 per read, and commands that can only be written."""

from functools import partial

from firmware_stubs.firmware import ILLEGAL_ADDRESS, Block, Refusal
from firmware_stubs.settings import Setting
from firmware_stubs.terminals import Terminals
from firmware_stubs.wallbox import LEAST_A, MOST_A, Wallbox, phase_currents_a
from firmware_stubs.words import split

CURRENT, ENABLED, FAILSAFE_CURRENT, FAILSAFE_TIMEOUT, PERSIST = 5004, 5014, 5016, 5018, 5020
SWITCHED_BY, THREE_PHASES = 5050, 5052
MODBUS = 3  # among the sources that may switch the phases
NOT_READY, READY, CHARGING, SUSPENDED = 1, 2, 3, 5
NO_CABLE, LOCKED_TO_CAR = 0, 7
MILLIAMPS = range(1000 * LEAST_A, 63_001)
TABLE = {
    CURRENT: Setting(16_000, MILLIAMPS, stored=False),  # only the P40 takes 0
    ENABLED: Setting(1, (0, 1), stored=False),
    FAILSAFE_CURRENT: Setting(6000, {0, *MILLIAMPS}, stored=False),
    FAILSAFE_TIMEOUT: Setting(0, {0, *range(10, 601)}, stored=False),
    PERSIST: Setting(0, (0, 1)),  # 1 puts the two failsafe settings into the EEPROM
    SWITCHED_BY: Setting(MODBUS, range(5)),
    THREE_PHASES: Setting(1, (0, 1), stored=False),
}
P40_TABLE = {at: row for at, row in TABLE.items() if at not in (ENABLED, PERSIST)} | {
    CURRENT: Setting(16_000, {0, *range(1000 * LEAST_A, 1000 * MOST_A + 1)}, stored=False),
    FAILSAFE_TIMEOUT: Setting(0, {0, *range(5, 601)}, stored=False),
}


class KebaP30(Wallbox):
    """Only a write of the current or the enable is known to hold off the failsafe, so nothing else does.

    It has the S10 phase switch, and its installer has given that to Modbus.
    """

    max_read_registers = 2
    least_gap_s = 0.5
    write_functions = (6,)
    product_code = 304_111  # the fifth digit is 0 on a box without a meter; a P40's has seven digits, from 4
    table = TABLE
    shown_phases = (0, 1)  # for one and for three
    counts_per_wh = 10

    def __init__(self, terminals: Terminals) -> None:
        self._fed_at_s = 0.0
        self._is_armed = False
        self._eeprom: dict[int, float] = {}
        super().__init__(terminals, self.table)

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: [Block(address, 2, partial(self._words, address)) for address in self._values()]}

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        if function == 3 and address % 2:
            raise Refusal(ILLEGAL_ADDRESS)
        return super().read_registers(function, address, 2 if count == 1 else count)  # as in a capture

    def reboot(self) -> None:
        self._fed_at_s = self.now_s
        self.switch_to(3)
        super().reboot()
        self.settings |= self._eeprom
        self.drive()

    def written(self, address: int) -> None:
        if address in (CURRENT, ENABLED) or not self._is_armed:
            self._fed_at_s = self.now_s
        if address == PERSIST and self.settings[PERSIST]:
            self._eeprom = {at: self.settings[at] for at in (FAILSAFE_CURRENT, FAILSAFE_TIMEOUT)}
        if address == THREE_PHASES and self.settings[SWITCHED_BY] == MODBUS:
            self.switch_to(3 if self.settings[THREE_PHASES] else 1)

    def drive(self) -> None:
        settings = self.settings
        self._is_armed = settings[FAILSAFE_TIMEOUT] > 0
        if self._is_armed and self.now_s - self._fed_at_s >= settings[FAILSAFE_TIMEOUT]:
            settings[CURRENT] = settings[FAILSAFE_CURRENT]  # until a new current is written
        self.offer(settings.get(ENABLED, 1) * min(settings[CURRENT] / 1000, MOST_A))

    def _words(self, address: int) -> list[int]:
        is_missing = self.sentinels and address < 1600 and address not in (1016, 1018)
        return [0xFFFF] * 2 if is_missing else split(round(self._values()[address]), 2)

    def _values(self) -> dict[int, float]:
        car, has_meter = self._car, str(self.product_code)[4] != "0"
        return {
            1000: self._state(),
            1004: LOCKED_TO_CAR if car.is_plugged else NO_CABLE,
            **{address: has_meter * 1000 * amps for address, amps in zip((1008, 1010, 1012), phase_currents_a(car))},
            1016: self.product_code,
            1020: has_meter * 1000 * car.power_w,
            1036: has_meter * self.counts_per_wh * car.energy_wh,
            1550: self.settings[SWITCHED_BY],
            1552: self.shown_phases[self.believed_phases == 3],
            1600: self.settings[FAILSAFE_CURRENT],
            1602: self.settings[FAILSAFE_TIMEOUT],
        }

    def _state(self) -> int:
        car = self._car
        if not car.is_plugged:
            return NOT_READY
        if not car.offered_a:
            return SUSPENDED
        return CHARGING if car.power_w else READY


class KebaP40(KebaP30):
    """It has no enable: a current of 0 suspends the charge."""

    product_code = 4_212_311
    table = P40_TABLE
    shown_phases = (1, 3)
    pauses_to_switch = True
    version = 10_300  # 1.3.0

    def __init__(self, terminals: Terminals) -> None:
        self.counts_per_wh = 10 if self.version >= 10_201 else 1
        super().__init__(terminals)

    def _values(self) -> dict[int, float]:
        return super()._values() | {1018: self.version}
