"""Alfen Eve, one socket: floats with the high word first, and a current that is valid for a minute."""

import math

from firmware_stubs.firmware import Block
from firmware_stubs.settings import F32, Between, Setting, Values, sparse
from firmware_stubs.terminals import Terminals
from firmware_stubs.wallbox import LEAST_A, MAINS_V, MOST_A, Wallbox, phase_currents_a
from firmware_stubs.words import f32, f64, text, u32

CURRENT, PHASES = 1210, 1215
NAN = 0xFFFF  # any float made of these words is NaN
TABLE = {CURRENT: Setting(0, Between(0, MOST_A), F32, stored=False), PHASES: Setting(3, (1, 3), stored=False)}


class AlfenEve(Wallbox):
    """Its phase count reads back as it was written, whatever the contactor did."""

    # The installer's settings, which Modbus cannot change.
    validity_s = 60.0
    safe_a = 6.0

    def __init__(self, terminals: Terminals) -> None:
        super().__init__(terminals, TABLE)

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: [sparse(300, 126, self._meter, NAN), sparse(1200, 16, self._status)]}

    def reboot(self) -> None:
        self._valid_until_s = -math.inf
        self.switch_to(3)
        super().reboot()

    def written(self, address: int) -> None:
        if address == CURRENT:
            self._valid_until_s = self.now_s + self.validity_s
        if address == PHASES:
            self.switch_to(int(self.settings[PHASES]))

    def drive(self) -> None:
        amps = self.settings[CURRENT] if self.now_s < self._valid_until_s else self.safe_a
        self.offer(amps if amps >= LEAST_A else 0.0)

    def _meter(self) -> Values:
        car = self._car
        if self.sentinels:
            return {}
        return {
            306: f32(*[MAINS_V] * 3),
            320: f32(*phase_currents_a(car)),
            344: f32(car.power_w),
            374: f64(car.energy_wh),
        }

    def _status(self) -> Values:
        return {
            1200: 1,  # operative
            1201: text("" if self.sentinels else self._state(), 5),
            1206: f32(self._car.offered_a),
            1208: u32(self._valid_until_s - self.now_s),
            CURRENT: self.setting_words(CURRENT),  # it still shows after it has expired
            1212: f32(self.safe_a),
            PHASES: self.setting_words(PHASES),
        }

    def _state(self) -> str:
        """As in IEC 61851: A is no car, B a car that waits and C one that charges. 2 means that current is on offer."""
        car = self._car
        if not car.is_plugged:
            return "A"
        return ("C" if car.power_w else "B") + ("2" if car.offered_a else "1")
