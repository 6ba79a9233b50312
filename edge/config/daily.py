"""An appliance's `daily`: the windows in which it has a job without being asked."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import Field, TypeAdapter, WrapValidator

from edge.config.fields import DAYS, AnyCase, ClockTime, Day, Positive, Section
from edge.domain.slots import HOUR_S, at_clock_time

MOST_WINDOWS = 28
_WEEK_H = 168


class Daily(Section):
    start: ClockTime = Field(alias="from", description="When the job may begin")
    by: ClockTime = Field(description="When it must be done; the same time means a whole day later")
    days: list[Annotated[Day, AnyCase]] = Field(
        list(DAYS), min_length=1, max_length=7, description="The weekdays on which the window opens"
    )
    energy_kwh: Positive | None = Field(None, description="In place of the appliance's")

    @property
    def hours(self) -> float:
        return (self.by.hour - self.start.hour + (self.by.minute - self.start.minute) / 60) % 24 or 24.0

    def span_on(self, day: date, zone: ZoneInfo) -> tuple[float, float] | None:
        """When it opens and closes, if it opens on that day."""
        if DAYS[day.weekday()] not in self.days:
            return None
        opens = at_clock_time(day, self.start, zone)
        closes = at_clock_time(day + timedelta(self.by <= self.start), self.by, zone)
        # The window may lie in the hour that the clocks skip.
        return opens, closes if closes > opens else opens + self.hours * HOUR_S

    def as_written(self) -> dict[str, Any]:
        days = [day for day in DAYS if day in self.days]
        return {"from": f"{self.start:%H:%M}", "by": f"{self.by:%H:%M}", "days": days, "energy_kwh": self.energy_kwh}


def _one_or_several(value: Any) -> Daily | list[Daily] | None:
    """Not left to a union, which would report each mistake once for either form."""
    if not isinstance(value, list):
        return None if value is None else Daily.model_validate(value)
    if len(value) > MOST_WINDOWS:
        raise ValueError(f"there can be {MOST_WINDOWS} windows at most, not {len(value)}")
    windows = TypeAdapter(list[Daily]).validate_python(value)
    _check_apart(windows)
    return windows


def _check_apart(windows: Sequence[Daily]) -> None:
    week = sorted(
        (24 * DAYS.index(day) + one.start.hour + one.start.minute / 60, one.hours, f"{day} {one.start:%H:%M}")
        for one in windows
        for day in set(one.days)
    )
    next_week = [(opens_h + _WEEK_H, hours, name) for opens_h, hours, name in week[:1]]
    for (opens_h, hours, name), (next_h, _, next_name) in pairwise(week + next_week):
        if opens_h + hours > next_h + 1e-9:
            raise ValueError(f"windows must not overlap, but that from {name} is still open on {next_name}")


Windows = Annotated[Daily | list[Daily] | None, WrapValidator(lambda value, _: _one_or_several(value))]
