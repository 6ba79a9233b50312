"""The level of each month or year of a demand charge that a plan reaches into."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge.config.site import Site
from edge.domain.connection import Connection
from edge.domain.problem import Battery
from edge.domain.slots import DAY_S, local_date, month_start
from edge.forecast.history import History
from edge.forecast.peak import Outlook
from edge.planning.peak_value import Period


class Periods:
    """Levels are worked out once a day, and in the first days each time that the history has grown by a tenth."""

    def __init__(self, site: Site) -> None:
        assert site.tariff.demand
        self._charge, self._zone = site.tariff.demand, site.timezone
        self._basis: object = None
        self._days = 0.0
        self._known: dict[float, tuple[Outlook, float]] = {}

    def of(
        self, grid: Connection, history: History, batteries: Sequence[Battery], peak_kw: float
    ) -> dict[float, Period]:
        """By `Demand.period`. `peak_kw` is the first one's so far."""
        assert grid.demand
        charge, zone = self._charge, self._zone
        basis = local_date(grid.edges[0], zone), len(batteries)
        if basis != self._basis or history.days > 1.1 * self._days:
            self._basis, self._days, self._known = basis, history.days, {}
        periods = {}
        for key, first in zip(*np.unique(grid.demand.period, return_index=True)):
            start = float(grid.edges[first])
            end = charge.period_start(start, zone, 1)
            if key not in self._known:
                # Past days are taken with the hours that count next, which may be another season's.
                counted = (at for at in self._months(start, end) if charge.has_hours_in(local_date(at, zone).month))
                edges = history.start + history.slot_s * np.arange(len(history.load_kw) + 1)
                counts = charge.counts(edges, zone, local_date(next(counted, start), zone).month)
                outlook = Outlook.of(history, counts, batteries)
                self._known[key] = outlook, outlook.level_kw(self._days_counted(start, end))
            outlook, likely_kw = self._known[key]
            level_kw = max(likely_kw, charge.free_kw, 0.0 if key else peak_kw)
            periods[float(key)] = Period(level_kw, outlook, self._days_counted(float(grid.edges[-1]), end))
        return periods

    def _months(self, start: float, end: float) -> list[float]:
        return [at for later in range(12) if (at := month_start(start, self._zone, later)) < end]

    def _days_counted(self, start: float, end: float) -> float:
        if end <= start or self._charge.hours is None:
            return max(end - start, 0) / DAY_S
        return float(self._charge.counts(np.append(np.arange(start, end, DAY_S), end), self._zone).sum())


def at_their_levels(grid: Connection, periods: dict[float, Period]) -> Connection:
    assert grid.demand
    levels_kw = np.array([periods[key].level_kw for key in grid.demand.period.tolist()])
    return replace(grid, demand=replace(grid.demand, free_kw=np.maximum(grid.demand.free_kw, levels_kw)))
