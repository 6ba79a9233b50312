"""Tanks and buildings in a back-test: one node each, of which the engine sees only the temperature."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from edge.domain.problem import Problem
from edge.domain.series import Series
from edge.domain.slots import HOUR_S
from edge.domain.snapshot import HeatState, Snapshot
from edge.forecast.history import OUTDOORS, end_key, power_key

_LOOKS_AGAIN_S = 60.0  # at the soonest
_NOTICED = 0.1  # of the band: a fall at which the engine looks again, as a draw changes its mind


class HeatReplay:
    def __init__(self, problem: Problem, series: Series) -> None:
        self._stores, self._hours = problem.stores, problem.grid.hours.tolist()
        self._levels = [store.start for store in problem.stores]
        self._at_the_start = list(self._levels)
        outdoors = series.extra.get(OUTDOORS) if problem.stores else None
        self._outdoor_c = outdoors.mean_over(problem.grid.edges) if outdoors else np.full(problem.slots, np.nan)
        self.power_kw = np.zeros((len(problem.stores), problem.slots))

    def shown_in(self, snapshot: Snapshot, slot: int) -> Snapshot:
        if not self._stores:
            return snapshot
        heat = {store.name: HeatState(store.sign * level) for store, level in zip(self._stores, self._levels)}
        outdoor_c = float(self._outdoor_c[slot])
        return replace(snapshot, heat=heat, outdoor_c=None if math.isnan(outdoor_c) else outdoor_c)

    def moments(self, slot: int, now: float, powers_kw: Mapping[str, float]) -> Iterator[float]:
        """When the engine must look again: a temperature reaches an end of its band, or has fallen far."""
        for store, level in zip(self._stores, self._levels):
            power_kw, floor, ceiling = powers_kw[store.name], float(store.floor[slot]), float(store.ceiling[slot])
            k_per_s = (store.after(slot, level, power_kw) - level) / self._hours[slot] / HOUR_S
            if k_per_s > 0 and power_kw:
                yield now + (ceiling - level) / k_per_s + 1e-3
            elif k_per_s < 0 and power_kw < store.power_kw:
                yield now + max(min(level - floor, _NOTICED * (ceiling - floor)) / -k_per_s + 1, _LOOKS_AGAIN_S)

    def flow(self, slot: int, hours: float, powers_kw: Mapping[str, float]) -> None:
        for row, store in enumerate(self._stores):
            part = hours / self._hours[slot]
            self.power_kw[row, slot] += powers_kw[store.name] * part
            self._levels[row] = store.after(slot, self._levels[row], powers_kw[store.name], part)

    def end_slot(self, slot: int) -> dict[str, float]:
        """What a running site would have recorded. The slot's mean power decides where it ends, as in a plan."""
        if not self._stores:
            return {}
        record = {OUTDOORS: float(self._outdoor_c[slot])}
        for row, (store, power_kw) in enumerate(zip(self._stores, self.power_kw[:, slot].tolist())):
            self._levels[row] = self._at_the_start[row] = store.after(slot, self._at_the_start[row], power_kw)
            record |= {end_key(store.name): store.sign * self._levels[row], power_key(store.name): power_kw}
        return record
