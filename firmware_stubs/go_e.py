"""go-e Charger, hardware V3 and later: whole amperes, writes by function 16 only, and no timer at all."""

from firmware_stubs.firmware import Block
from firmware_stubs.settings import Setting, Values, sparse
from firmware_stubs.terminals import Terminals
from firmware_stubs.wallbox import LEAST_A, MAINS_V, MOST_A, Wallbox, phase_currents_a
from firmware_stubs.words import u32, u32s

CURRENT, STORED_CURRENT, PHASE_MODE, FORCED = 299, 300, 332, 337
ONE_PHASE, OFF = 1, 1
FAULT, NO_CAR, CHARGING, WAITING, FINISHED = range(5)
AMPERES = range(LEAST_A, MOST_A + 1)
# Whether the last two are stored is not established, so they are taken to be. With 0 the box chooses by itself.
TABLE = {
    CURRENT: Setting(16, AMPERES, stored=False),
    STORED_CURRENT: Setting(16, AMPERES),
    PHASE_MODE: Setting(0, (0, 1, 2)),
    FORCED: Setting(0, (0, 1, 2)),
}


class GoECharger(Wallbox):
    """Left to itself, it charges on three phases."""

    write_functions = (16,)

    def __init__(self, terminals: Terminals) -> None:
        super().__init__(terminals, TABLE)

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: self.setting_blocks(), 4: [sparse(100, 34, self._values), sparse(205, 1, self._values)]}

    def reboot(self) -> None:
        self.settings[CURRENT] = self.settings[STORED_CURRENT]
        self.drive()

    def written(self, address: int) -> None:
        if address == STORED_CURRENT:
            self.settings[CURRENT] = self.settings[STORED_CURRENT]
        if address == PHASE_MODE:
            self.switch_to(1 if self.settings[PHASE_MODE] == ONE_PHASE else 3)

    def drive(self) -> None:
        self.offer(0.0 if self.settings[FORCED] == OFF else self.settings[CURRENT])

    def _values(self) -> Values:
        car = self._car
        if self.sentinels:  # none is documented; a box with a fault says so in its state
            return {100: FAULT}
        live = (1 << car.offered_phases) - 1 if car.power_w else 0
        return {
            100: self._state(),
            108: u32s([MAINS_V] * 3),
            114: u32s(phase_currents_a(car), 0.1),
            120: u32(100 * car.power_w),
            128: u32(car.energy_wh // 100),
            205: 0b111000 | live,  # the phases before the contactor, and behind it
        }

    def _state(self) -> int:
        car = self._car
        if not car.is_plugged:
            return NO_CAR
        return CHARGING if car.power_w else FINISHED if car.is_full else WAITING
