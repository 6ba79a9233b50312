"""The days of a history that a comparison counts, and the sample of them on which the planner is replayed."""

from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats, Series, Steps
from edge.domain.slots import HOUR_S, QUARTER_S, at_clock_time, iso, local_date
from edge.errors import InputError
from edge.forecast.first_days import ENOUGH_DAYS
from edge.forecast.history import History

YEAR_DAYS = 365
MOST_DAYS = 2 * 366
_COVERED = 0.8  # of a day, for it to count
_RUN_DAYS = 4

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Days:
    measured: Series  # with its gaps and its earlier rows, for the planner to learn from
    zone: ZoneInfo
    dates: list[date]
    midnights: Floats  # one more than the dates
    counted: Indices
    load_kw: Steps  # by the quarter hour: short gaps are bridged, and a day that does not count is zero
    pv_kw: Steps
    both_ways_kw: Floats  # imported and exported within one quarter hour, which their difference hides

    @property
    def edges(self) -> Floats:
        return np.append(self.load_kw.starts, self.midnights[-1])

    @property
    def stop(self) -> date:
        return self.dates[-1] + timedelta(1)

    @cached_property
    def months(self) -> NDArray[np.datetime64]:
        return np.array(self.dates, "datetime64[D]").astype("datetime64[M]")

    def day_of(self, moments: Floats) -> Indices:
        return np.searchsorted(self.midnights, moments, side="right") - 1

    @cached_property
    def learnt(self) -> Indices:
        """The counted days that come after the planner's cautious first week."""
        known = [History.of(self.measured, self.midnights[day], HOUR_S).days for day in self.counted]
        return self.counted[np.array(known) >= ENOUGH_DAYS]

    def sample(self, count: int, by_month: bool) -> list[Indices]:
        """Runs of days in a row, about `count` in all, spread over the seasons and the weekdays."""
        pool = self.learnt if len(self.learnt) else self.counted
        if count >= len(pool):
            picks = [pool]
        elif by_month:
            months = [pool[self.months[pool] == month] for month in np.unique(self.months[pool])]
            whole = [month for month in months if len(month) >= 0.8 * max(map(len, months))]
            parts = np.array_split(np.arange(len(whole)), min(max(count // 30, 1), len(whole)))
            picks = [whole[part[len(part) // 2]] for part in parts]
        else:
            length = min(_RUN_DAYS, count)
            parts = np.array_split(pool, count // length)
            picks = [self._run_in(part, length, weekday=n * length % 7) for n, part in enumerate(parts)]
        days = np.concatenate(picks)
        return np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)

    def _run_in(self, part: Indices, length: int, weekday: int) -> Indices:
        def misfit(at: int) -> tuple[bool, float]:
            return self.dates[part[at]].weekday() != weekday, abs(at - (len(part) - length) / 2)

        return part[min(range(len(part) - length + 1), key=misfit) :][:length]


def days_of(series: Series, zone: ZoneInfo, first: date | None, stop: date | None, is_meter: bool = False) -> Days:
    """With `is_meter`, the series' load and PV are a meter's import and export."""
    step_h = float(np.median(series.load_kw.ends - series.load_kw.starts)) / HOUR_S
    if step_h > 2:
        raise InputError(
            f"the history has one value in {step_h:.0f} hours, which does not say when power is used. "
            "Export it by the hour or the quarter hour."
        )
    stop = min(stop or date.max, local_date(series.end - 1, zone) + timedelta(1))
    earliest = local_date(series.start, zone)
    first = max(first or stop - timedelta(min(YEAR_DAYS, (stop - earliest).days)), earliest)
    span = f"the history runs from {iso(series.start, zone)} to {iso(series.end, zone)}"
    if first >= stop:
        raise InputError(f"{span}, and has no day between --from and --to")
    if (stop - first).days > MOST_DAYS:
        raise InputError(f"at most {MOST_DAYS} days can be compared; give a later --from")
    dates = [first + timedelta(n) for n in range((stop - first).days)]
    midnights = np.array([at_clock_time(day, time(), zone) for day in (*dates, stop)])
    edges = np.arange(midnights[0], midnights[-1] + 1, QUARTER_S)
    starts, load_kw, pv_kw = edges[:-1], series.load_kw.mean_over(edges), series.pv_kw.mean_over(edges)
    is_known, day = np.isfinite(load_kw + pv_kw), np.searchsorted(midnights, starts, side="right") - 1
    counts = np.bincount(day, is_known) >= _COVERED * np.bincount(day)
    if not counts.any():
        raise InputError(f"{span}, and a comparison needs at least one whole day. Export more; a year is best.")
    load, pv = (
        Steps(starts, edges[1:], np.interp(starts, starts[is_known], kw[is_known]) * counts[day])
        for kw in (load_kw, pv_kw)
    )
    return Days(
        series, zone, dates, midnights, np.flatnonzero(counts), load, pv, np.minimum(load.values, pv.values) * is_meter
    )
