"""The site's recent load and PV, slot by slot. A gap is NaN."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.domain.absences import Absence, are_away
from edge.domain.series import Floats, Series
from edge.domain.slots import DAY_S, HOUR_S

DAYS = 42
PV_MEMORY_H = 1.5
LOAD_MEMORY_H = 6.0
_DARK = 0.01  # of the highest PV seen
OUTDOORS = "outdoor_c"


def draw_key(name: str) -> str:
    """As a series file has it."""
    return f"{name.lower()}_draw_kw"


def end_key(name: str) -> str:
    return f"{name} end_c"


def power_key(name: str) -> str:
    return f"{name} kw"


@dataclass(frozen=True, eq=False)
class History:
    """It always spans the same number of slots, the last of which ends at `end`."""

    end: float
    slot_s: float
    load_kw: Floats  # without the loads that we control
    pv_kw: Floats  # before curtailment
    heat: Mapping[str, Floats] = field(default_factory=dict)  # under the keys above
    load_memory_h: float = LOAD_MEMORY_H
    absences: tuple[Absence, ...] = ()  # past and present

    @classmethod
    def of(cls, series: Series | None, end: float, slot_s: float) -> "History":
        edges = end + slot_s * np.arange(-round((DAYS + 1) * DAY_S / slot_s), 1)
        if series is None:
            return cls(end, slot_s, np.full(len(edges) - 1, np.nan), np.full(len(edges) - 1, np.nan))
        heat = {key: steps.mean_over(edges) for key, steps in series.extra.items()}
        return cls(end, slot_s, series.load_kw.mean_over(edges), series.pv_kw.mean_over(edges), heat)

    def column(self, key: str) -> Floats:
        return self.heat[key] if key in self.heat else np.full(len(self.load_kw), np.nan)

    @property
    def start(self) -> float:
        return self.end - self.slot_s * len(self.load_kw)

    @property
    def days(self) -> float:
        """How much it holds."""
        return float(np.isfinite(self.load_kw).sum()) * self.slot_s / DAY_S

    def lived_in(self, values: Floats) -> Floats:
        """With gaps where nobody was there."""
        middles = self.start + self.slot_s * (np.arange(len(values)) + 0.5)
        return np.where(are_away(self.absences, middles), np.nan, values) if self.absences else values

    def until(self, end: float) -> "History":
        """Moved on, or back after a clock was corrected, with gaps where nothing is known."""
        if end == self.end:
            return self
        index = np.arange(len(self.load_kw)) + round((end - self.end) / self.slot_s)
        heat = {key: take(values, index) for key, values in self.heat.items()}
        return replace(self, end=end, load_kw=take(self.load_kw, index), pv_kw=take(self.pv_kw, index), heat=heat)

    def with_slot(
        self, start: float, load_kw: float, pv_kw: float, curtailed: bool = False, heat: Mapping[str, float] = {}
    ) -> "History":
        moved = self.until(start + self.slot_s)
        if heat:
            latest = {key: np.append(moved.column(key)[:-1], value) for key, value in heat.items()}
            moved = replace(moved, heat={**moved.heat, **latest})
        grown = replace(moved, load_kw=np.append(moved.load_kw[:-1], load_kw), pv_kw=np.append(moved.pv_kw[:-1], pv_kw))
        return grown.uncurtailed(np.arange(len(grown.pv_kw)) == len(grown.pv_kw) - 1) if curtailed else grown

    def uncurtailed(self, was_curtailed: NDArray[np.bool_]) -> "History":
        """With an estimate of what curtailed PV could have given.

        That is the slot before, changed as the past week changed at that time of day, and no less than it did give.
        """
        pv_kw, per_day = self.pv_kw.copy(), round(DAY_S / self.slot_s)
        for slot in np.flatnonzero(was_curtailed):
            earlier = slot - per_day * np.arange(1, 8)
            then, before = take(pv_kw, earlier), take(pv_kw, earlier - 1)
            known = np.isfinite(then + before)
            usual_kw, usual_before_kw = then[known].sum(), before[known].sum()
            trend = min(usual_kw / usual_before_kw, 2) if usual_before_kw > 0 else 1.0
            pv_kw[slot] = np.fmax(pv_kw[slot], min(pv_kw[slot - 1] * trend, self.highest_pv_kw))
        return replace(self, pv_kw=pv_kw)

    @cached_property
    def highest_pv_kw(self) -> float:
        return float(np.fmax.reduce(self.pv_kw, initial=0.0))

    def states(self) -> tuple[Floats, Floats]:
        """The running averages of PV and of load at each slot's end, which tell one kind of day from another."""
        pv_kw = self._dark_as_zero(self.pv_kw)
        return self._average(pv_kw, PV_MEMORY_H), self._average(self.load_kw, self.load_memory_h)

    def state_after(self, pv_kw: float, load_kw: float) -> tuple[float, float]:
        """The two averages if the coming slot has these powers."""
        recent_pv_kw = self._dark_as_zero(np.append(self.pv_kw, pv_kw))
        recent_load_kw = np.append(self.load_kw, load_kw)
        return self._latest(recent_pv_kw, PV_MEMORY_H), self._latest(recent_load_kw, self.load_memory_h)

    def _latest(self, power_kw: Floats, memory_h: float) -> float:
        weights = self._weights(memory_h)
        recent_kw = power_kw[: -len(weights) - 1 : -1]
        known = np.isfinite(recent_kw)
        return float(recent_kw[known] @ weights[known] / weights[known].sum())

    def _weights(self, memory_h: float) -> Floats:
        slots = memory_h * HOUR_S / self.slot_s
        return np.exp(-np.arange(round(2 * DAY_S / self.slot_s)) / slots)

    def _average(self, power_kw: Floats, memory_h: float) -> Floats:
        weights, known = self._weights(memory_h), np.isfinite(power_kw)
        total = np.convolve(known, weights)[: len(power_kw)]
        return np.convolve(np.nan_to_num(power_kw), weights)[: len(power_kw)] / np.where(total > 0, total, np.nan)

    def _dark_as_zero(self, pv_kw: Floats) -> Floats:
        """Then the average only fades through the night, and still tells how bright the evening was."""
        return np.where(pv_kw < _DARK * self.highest_pv_kw, 0.0, pv_kw)


def take(values: Floats, index: NDArray[Any]) -> Floats:
    """NaN where the index lies outside."""
    whole = index.astype(int)
    return np.where((whole >= 0) & (whole < len(values)), values[whole.clip(0, len(values) - 1)], np.nan)
