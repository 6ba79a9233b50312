"""What all equipment has in common: a power on some phases of a circuit, and a time at which it next changes."""

import math
from collections import deque

from edge.config.equipment import PhaseName
from hil_sim.plant.settings import GRID, Wiring


class Branch:
    def __init__(self, circuit: str | None, shares: list[float]) -> None:
        self.circuit = circuit or GRID
        self.shares = shares  # of its power, by phase
        self.kw = self.kvar = 0.0  # drawn
        self.is_live = True  # no breaker above it is open
        self.is_controlled = True  # its power could be taken off the circuit
        self.next_at = math.inf

    @property
    def phase_kw(self) -> list[float]:
        return [self.kw * share for share in self.shares]

    def voltage_v(self, phase_v: list[float]) -> float:
        return self.shares[0] * phase_v[0] + self.shares[1] * phase_v[1] + self.shares[2] * phase_v[2]


class Delay:
    """A dead time: each value comes into force when it is due."""

    def __init__(self, value: float) -> None:
        self.latest = self._value = value
        self._waiting: deque[tuple[float, float]] = deque()

    def put(self, value: float, due_at: float) -> None:
        if value != self.latest:
            self.latest = value
            self._waiting.append((due_at, value))

    def get(self, at: float) -> float:
        while self._waiting and self._waiting[0][0] <= at:
            self._value = self._waiting.popleft()[1]
        return self._value

    @property
    def next_at(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf


def next_step(at: float, step_s: float) -> float:
    """All that ramps steps at the same moments, so that the plant is worked out once for all of it."""
    return (math.floor(at / step_s + 1e-3) + 1) * step_s


def shares_of(wiring: Wiring | PhaseName, site_phases: int) -> list[float]:
    if wiring == "all":
        return spread(1, site_phases, site_phases)
    return spread(int(str(wiring)[-1]), 1, site_phases)


def spread(first: int, count: int, site_phases: int) -> list[float]:
    """Equal shares on `count` phases, from the phase `first` on."""
    used = {(first - 1 + n) % site_phases for n in range(count)}
    return [(phase in used) / len(used) for phase in range(3)]
