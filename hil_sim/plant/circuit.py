"""The grid connection, or a circuit within it: what it carries, its breaker, and what a meter on it senses."""

import math

from firmware_stubs import GridTerminals
from hil_sim.plant.branch import Branch
from hil_sim.plant.breaker import Breaker
from hil_sim.plant.settings import BreakerSettings, MeterSettings

COUNTERS_START_WH = 1000.0  # to SunSpec, a counter at 0 is not implemented
_SOUND_WIRING = [(0, 1.0), (1, 1.0), (2, 1.0)]


class Circuit:
    def __init__(self, breaker_a: float | None, is_reversed: bool) -> None:
        self._breaker_a, self._is_reversed = breaker_a, is_reversed
        self.branches: list[Branch] = []  # those of its inner circuits too
        self.breaker: Breaker | None = None
        self.is_live = True
        self.kw = self.uncontrolled_kw = 0.0
        self.phase_kw = self.uncontrolled_phase_kw = self.phase_a = self._uncontrolled_a = [0.0, 0.0, 0.0]
        self._phase_kvar = [0.0, 0.0, 0.0]
        # At this instant and through the clamps as they are fitted, before the meter averages and lags.
        self.sensed = GridTerminals(import_wh=COUNTERS_START_WH, export_wh=COUNTERS_START_WH)

    def configure(self, breaker: BreakerSettings, meter: MeterSettings) -> None:
        if rating_a := breaker.rating_a or self._breaker_a:
            self.breaker = self.breaker or Breaker()
            self.breaker.configure(breaker, rating_a)
        else:
            self.breaker = None
        stated = [1, 2, 3] if self._is_reversed else []
        backwards = stated if meter.reversed_phases is None else meter.reversed_phases
        self.noise_w = meter.noise_w
        self._clamps = [
            (phase - 1, 0.0 if clamp in meter.missing_phases else meter.gain * (-1 if clamp in backwards else 1))
            for clamp, phase in enumerate(meter.phases, 1)
        ]

    def add_up(self, house_kw: list[float]) -> None:
        kw, bare_kw, kvar = house_kw.copy(), house_kw.copy(), [0.0, 0.0, 0.0]
        for branch in self.branches:
            if branch.kw:
                _add(kw, branch.kw, branch.shares)
                if not branch.is_controlled:
                    _add(bare_kw, branch.kw, branch.shares)
            if branch.kvar:
                _add(kvar, branch.kvar, branch.shares)
        self.phase_kw, self.uncontrolled_phase_kw, self._phase_kvar = kw, bare_kw, kvar
        self.kw, self.uncontrolled_kw = sum(kw), sum(bare_kw)

    def carry_only(self, kw: float, shares: list[float]) -> None:
        """A generator's output, in place of the grid."""
        self.kw, self.phase_kw, self._phase_kvar = kw, [kw * share for share in shares], [0.0, 0.0, 0.0]

    def measure(self, phase_v: list[float], shown_v: list[float]) -> None:
        kw, kvar, sensed = self.phase_kw, self._phase_kvar, self.sensed
        self.phase_a = amps = [1000 * math.hypot(kw[n], kvar[n]) / phase_v[n] for n in (0, 1, 2)]
        if self.breaker:
            # PV can be capped, so a feed-in that overloads the breaker is the controller's doing.
            self._uncontrolled_a = [1000 * max(self.uncontrolled_phase_kw[n], 0) / phase_v[n] for n in (0, 1, 2)]
        if self._clamps == _SOUND_WIRING:
            sensed.power_w, sensed.current_a = [1000 * kw[0], 1000 * kw[1], 1000 * kw[2]], amps
        else:
            sensed.power_w = [1000 * kw[phase] * gain for phase, gain in self._clamps]
            sensed.current_a = [amps[phase] * abs(gain) for phase, gain in self._clamps]
        sensed.voltage_v = shown_v if self.is_live else [0.0, 0.0, 0.0]

    def flow(self, at: float, seconds: float) -> None:
        if (energy_wh := sum(self.sensed.power_w) * seconds / 3600) > 0:
            self.sensed.import_wh += energy_wh
        else:
            self.sensed.export_wh -= energy_wh
        if self.breaker:
            self.breaker.carry(at, seconds, self.phase_a, self._uncontrolled_a)


def _add(totals: list[float], power: float, shares: list[float]) -> None:
    totals[0] += power * shares[0]
    totals[1] += power * shares[1]
    totals[2] += power * shares[2]
