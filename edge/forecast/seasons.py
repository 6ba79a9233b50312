"""Lets days from long ago stand in for the last weeks, which are all that forecasts look at."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats, Series, Steps
from edge.domain.slots import DAY_S, HOUR_S, wall_seconds
from edge.forecast.history import DAYS

_WEEK_S, _YEAR_S = 7 * DAY_S, 365.2422 * DAY_S
_SAME_SUN_S = 35 * DAY_S  # apart in the year
_LONGEST_STEP_S = 3 * HOUR_S


@dataclass(frozen=True)
class StandIn:
    series: Series
    shift_s: float  # whole weeks, so that a Sunday stays a Sunday


def by_the_hour(series: Series) -> Series | None:
    """Without the intervals that are too long to show a day's curve. None if no other is left."""
    load, pv = (_only(steps, steps.ends - steps.starts <= _LONGEST_STEP_S) for steps in (series.load_kw, series.pv_kw))
    return Series(load, pv) if len(load.values) and len(pv.values) else None


def stand_in(series: Series, now: float, zone: ZoneInfo) -> StandIn | None:
    """The weeks that best cover the last ones, and are nearest to them in the year. Without PV, any season will do."""
    load = series.load_kw
    first = now - (DAYS + 1) * DAY_S
    shifts = _WEEK_S * np.arange(DAYS // 7, (now - series.start) // _WEEK_S + 1)
    off_season_s = np.abs((shifts + _YEAR_S / 2) % _YEAR_S - _YEAR_S / 2)
    so_far_s = np.append(0, np.cumsum(load.ends - load.starts))
    covered_s = (
        so_far_s[np.searchsorted(load.ends, now - shifts)] - so_far_s[np.searchsorted(load.ends, first - shifts)]
    )
    is_fit = (covered_s > 0) & ((off_season_s <= _SAME_SUN_S) | (not series.pv_kw.values.any()))
    is_fit &= (off_season_s <= _SAME_SUN_S) | (series.end < first)  # a new file is not copied onto its own past
    if not is_fit.any():
        return None
    worth = covered_s / (1 + off_season_s / _SAME_SUN_S) * (1 - 0.01 * shifts / _YEAR_S)
    shift_s = float(shifts[np.argmax(np.where(is_fit, worth, -np.inf))])
    # People keep to the clock, and the sun does not.
    summer_s = _offsets_s(load.starts, zone) - _offsets_s(load.starts + shift_s, zone)
    moved = _moved(load, shift_s + summer_s, first, now), _moved(series.pv_kw, shift_s, first, now)
    return StandIn(Series(*moved), shift_s) if all(len(steps.values) for steps in moved) else None


def _offsets_s(moments: Floats, zone: ZoneInfo) -> Floats:
    return wall_seconds(moments, zone) - moments


def _moved(steps: Steps, by_s: Floats | float, first: float, last: float) -> Steps:
    starts, ends = steps.starts + by_s, steps.ends + by_s
    is_new = starts >= np.maximum.accumulate(np.append(-np.inf, ends[:-1]))
    return _only(Steps(starts, ends, steps.values), is_new & (ends > first) & (starts < last))


def _only(steps: Steps, kept: NDArray[np.bool_]) -> Steps:
    return Steps(steps.starts[kept], steps.ends[kept], steps.values[kept])
