"""The `tariff.demand` section: what a peak costs, and when it counts."""

from datetime import datetime, time
from functools import lru_cache
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from edge.config.fields import DAYS, Amount, AnyCase, ClockTime, Day, Section
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, QUARTER_S, local_date, month_start, wall_seconds, weekdays


class Hours(Section):
    start: ClockTime = Field(time(), alias="from", description="When they begin, on a quarter hour")
    to: ClockTime = Field(time(), description="When they end; by default at midnight")
    days: list[Annotated[Day, AnyCase]] = Field(list(DAYS), min_length=1, description="The weekdays that have them")
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(
        list(range(1, 13)), min_length=1, description="The months that have them"
    )

    @field_validator("start", "to")
    @classmethod
    def _is_on_a_quarter(cls, clock: time) -> time:
        if clock.minute % 15 or clock.second:
            raise ValueError("a demand charge counts whole quarter hours, so give a time such as 08:00 or 08:15")
        return clock


class DemandCharge(Section):
    per_kw: Amount = Field(description="The final price of each kW of the period's highest quarter-hour import")
    free_kw: Amount = Field(0, description="Power that is paid for anyway, such as a contracted minimum")
    period: Annotated[Literal["month", "year"], AnyCase] = Field("month", description="Of the calendar")
    hours: list[Hours] | None = Field(
        None, min_length=1, max_length=200, description="Only import in these hours counts; by default all does"
    )

    def period_start(self, moment: float, zone: ZoneInfo, later: int = 0) -> float:
        months = later if self.period == "month" else 12 * later + 1 - local_date(moment, zone).month
        return month_start(moment, zone, months)

    def periods(self, moments: Floats, zone: ZoneInfo) -> Floats:
        """Of each moment, counted from the first's."""
        periods = _months(wall_seconds(moments, zone)) // (1 if self.period == "month" else 12)
        return np.asarray(periods - periods[0], float)

    def has_hours_in(self, month: int) -> bool:
        return self.hours is None or any(month in one.months for one in self.hours)

    def counts_at(self, moment: float, zone: ZoneInfo) -> bool:
        if self.hours is None:
            return True
        local = datetime.fromtimestamp(moment, zone)
        return bool(self._quarters()[local.month - 1, local.weekday(), _quarter(local.time())])

    def counts(self, edges: Floats, zone: ZoneInfo, month: int | None = None) -> NDArray[np.bool_]:
        """Whether any part of each span counts, or would in that month."""
        if self.hours is None:
            return np.ones(len(edges) - 1, bool)
        moments = np.union1d(edges[:-1], np.arange(edges[0] // QUARTER_S + 1, edges[-1] / QUARTER_S) * QUARTER_S)
        wall_s = wall_seconds(moments, zone)
        months = _months(wall_s) % 12 if month is None else month - 1
        counts = self._quarters()[months, weekdays(wall_s).astype(int), (wall_s % DAY_S // QUARTER_S).astype(int)]
        return np.logical_or.reduceat(counts, np.searchsorted(moments, edges[:-1]))

    def _quarters(self) -> NDArray[np.bool_]:
        return _quarters(tuple((one.start, one.to, tuple(one.days), tuple(one.months)) for one in self.hours or ()))


@lru_cache(maxsize=8)
def _quarters(hours: tuple[tuple[time, time, tuple[Day, ...], tuple[int, ...]], ...]) -> NDArray[np.bool_]:
    """Which count, by month, weekday and time. Hours across midnight are both ends of each named day."""
    counts = np.zeros((12, 7, 96), bool)
    for start, to, days, months in hours:
        first, last = _quarter(start), _quarter(to) - 1
        quarters = (first + np.arange((last - first) % 96 + 1)) % 96
        counts[np.ix_(np.array(months) - 1, np.flatnonzero(np.isin(DAYS, days)), quarters)] = True
    return counts


def _months(wall_s: Floats) -> NDArray[np.int_]:
    """Since 1970."""
    return (wall_s // DAY_S).astype("datetime64[D]").astype("datetime64[M]").astype(int)


def _quarter(clock: time) -> int:
    return clock.hour * 4 + clock.minute // 15
