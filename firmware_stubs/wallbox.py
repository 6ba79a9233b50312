"""What wallboxes share."""

import math

from firmware_stubs.firmware import wired
from firmware_stubs.settings import Configurable, Setting
from firmware_stubs.terminals import CarTerminals, Terminals

MAINS_V = 230.0
LEAST_A, MOST_A = 6, 32
_PAUSE_S = 10.0  # for a car to stop, which the standard gives 5 s


def phase_currents_a(car: CarTerminals) -> list[float]:
    phases = min(car.phases, car.offered_phases)
    return [car.power_w / (phases * MAINS_V) if phase < phases else 0.0 for phase in range(3)]


class Wallbox(Configurable):
    """With a contactor for L2 and L3. Unless a box is known to pause the charge first, it switches under load."""

    pauses_to_switch = False
    # Faults.
    ignores_switch = False  # it accepts the command, and the contactor stays as it is
    stays_on_one_phase = False  # it accepts three phases and shows them, and the contactor stays open
    skips_the_pause = False

    def __init__(self, terminals: Terminals, table: dict[int, Setting]) -> None:
        self._car = wired(terminals.car, "car")
        self.believed_phases = self._next_phases = 3  # what its registers show, and what it was last told
        self._switches_at_s = math.inf
        super().__init__(terminals, table)

    def switch_to(self, phases: int) -> None:
        if self.ignores_switch or phases == self._next_phases:
            return
        pauses = self.pauses_to_switch and not self.skips_the_pause and bool(self._car.offered_a or self._car.power_w)
        self._next_phases, self._switches_at_s = phases, self.now_s + _PAUSE_S * pauses

    def offer(self, current_a: float) -> None:
        """Drives the socket: the current, unless it pauses, and the contactor once that is due."""
        if self.now_s >= self._switches_at_s:
            self.believed_phases, self._switches_at_s = self._next_phases, math.inf
            if not (self.stays_on_one_phase and self._next_phases == 3):
                self._car.offered_phases = self._next_phases
        self._car.offered_a = current_a if self._switches_at_s == math.inf else 0.0
