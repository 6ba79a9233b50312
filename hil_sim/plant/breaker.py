"""A breaker or fuse on each phase: its heat approaches the square of the current, and it trips at a heat of 1."""

import math
from dataclasses import dataclass

from hil_sim.plant.settings import BreakerSettings

# The multiple of its rating that it just holds for ever, and its time constant in seconds.
# They fit the gates of IEC 60898-1 and IEC 60269-1.
THERMAL = {"touchy": (1.13, 60.0), "middling": (1.3, 100.0), "fuse": (1.25, 22.0)}
_INSTANT = {"B": 3.0, "C": 5.0, "D": 10.0}
_FUSE_INSTANT = 10.0


@dataclass(frozen=True)
class Trip:
    at: float
    phase: int  # from 1
    was_avoidable: bool  # without the controlled loads it would have held


class Breaker:
    def __init__(self) -> None:
        self.heat = [0.0, 0.0, 0.0]
        self.uncontrolled_heat = [0.0, 0.0, 0.0]
        self.trips: list[Trip] = []
        self.closes_at = -math.inf
        self._is_surging = [False, False, False]

    def configure(self, settings: BreakerSettings, rating_a: float) -> None:
        holds, self._time_constant_s = THERMAL[settings.kind]
        self.rating_a, self._holds_a, self._open_s = rating_a, holds * rating_a, settings.open_s
        self._instant_a = rating_a * (_FUSE_INSTANT if settings.kind == "fuse" else _INSTANT[settings.curve])

    def next_trip_at(self, at: float, phase_a: list[float]) -> float:
        """When it trips if these currents last."""
        if max(phase_a) <= self._holds_a:
            return math.inf
        return at + 1e-3 + min(self._seconds_left(phase, amps) for phase, amps in enumerate(phase_a))

    def carry(self, at: float, seconds: float, phase_a: list[float], uncontrolled_a: list[float]) -> None:
        """Heats it with these currents. The caller must not go past `next_trip_at`."""
        kept = math.exp(-seconds / self._time_constant_s)
        gain = (1 - kept) / self._holds_a**2
        heat, bare = self.heat, self.uncontrolled_heat
        for phase in (0, 1, 2):
            amps, bare_a = phase_a[phase], uncontrolled_a[phase]
            heat[phase] = heat[phase] * kept + gain * amps * amps
            bare[phase] = bare[phase] * kept + gain * bare_a * bare_a
            was_surging, self._is_surging[phase] = self._is_surging[phase], amps > self._instant_a
            if self._is_surging[phase] and not was_surging:
                self._trip(at + seconds, phase, bare_a <= self._instant_a)
            elif heat[phase] >= 1:
                self._trip(at + seconds, phase, bare[phase] < 1 and bare_a <= self._holds_a)

    def _seconds_left(self, phase: int, amps: float) -> float:
        if amps > self._instant_a and not self._is_surging[phase]:
            return 0.0
        final = (amps / self._holds_a) ** 2
        return self._time_constant_s * math.log((final - self.heat[phase]) / (final - 1)) if final > 1 else math.inf

    def _trip(self, at: float, phase: int, was_avoidable: bool) -> None:
        self.trips.append(Trip(at, phase + 1, was_avoidable))
        self.heat[phase] = self.uncontrolled_heat[phase] = 0.0
        self.closes_at = at + self._open_s
