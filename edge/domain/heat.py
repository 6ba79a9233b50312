"""A tank or a building as planners see it: one temperature, which power raises and time lowers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.domain.series import Floats


@dataclass(frozen=True, eq=False)
class Store:
    """A level is a temperature times `sign`, so that cooling raises it as heating does. Arrays are by slot.

    The level at a slot's end is `keeps` x the level before, plus `drift_k`, plus `k_per_kw` x the mean power.
    """

    name: str
    sign: float
    power_kw: float
    start: float
    keeps: Floats
    drift_k: Floats
    k_per_kw: Floats
    floor: Floats  # at the slot's end; to be below it is a priced shortfall
    ceiling: Floats  # beyond which it is not driven
    kwh_per_k: float  # electric, on average
    end_value_per_k: float = 0.0

    def after(self, slot: int, level: float, power_kw: float, part: float = 1.0) -> float:
        """At the end of a slot, or of that `part` of one."""
        keeps = float(self.keeps[slot])
        gain_k = float(self.drift_k[slot] + self.k_per_kw[slot] * power_kw)
        return float(keeps**part * level + gain_k * (1 - keeps**part) / max(1 - keeps, 1e-300))

    def levels(self, power_kw: Floats) -> Floats:
        level, levels = self.start, []
        for keeps, gain_k in zip(self.keeps.tolist(), (self.drift_k + self.k_per_kw * power_kw).tolist()):
            levels.append(level := keeps * level + gain_k)
        return np.array(levels)

    def holding_kw(self, target: Floats) -> Floats:
        """The power with which a perfect thermostat keeps these levels."""
        level, powers_kw = self.start, []
        rows = (self.keeps, self.drift_k, self.k_per_kw, target)
        for keeps, drift_k, k_per_kw, wanted in zip(*(row.tolist() for row in rows)):
            level = keeps * level + drift_k
            powers_kw.append(min(max((wanted - level) / k_per_kw, 0.0), self.power_kw))
            level += k_per_kw * powers_kw[-1]
        return np.array(powers_kw)

    @cached_property
    def highest(self) -> Floats:
        """The ceiling, or more where it starts higher or drifts there by itself."""
        level, levels = self.start, []
        for keeps, drift_k, ceiling in zip(self.keeps.tolist(), self.drift_k.tolist(), self.ceiling.tolist()):
            levels.append(level := max(keeps * level + drift_k, ceiling))
        return np.array(levels)
