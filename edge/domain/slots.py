"""Slots and local clock times. Time is Unix seconds throughout, so days of 23 and 25 hours need no special case."""

import math
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from edge.domain.series import Floats

QUARTER_S = 900.0
HOUR_S = 3600.0
DAY_S = 86400.0


def slot_start(moment: float, slot_s: float, zone: ZoneInfo) -> float:
    """Slots begin on the local hour, also in zones that are half an hour off."""
    return moment - (moment + _offset_s(zone, moment)) % slot_s


def slot_edges(start: float, hours: float, slot_s: float) -> Floats:
    return start + slot_s * np.arange(math.ceil(hours * HOUR_S / slot_s - 1e-9) + 1, dtype=float)


def local_date(moment: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(moment, zone).date()


def at_clock_time(day: date, clock: time, zone: ZoneInfo) -> float:
    """A repeated clock time is its first occurrence; a skipped one comes an hour later."""
    return datetime.combine(day, clock, zone).timestamp()


def next_clock_time(after: float, clock: time, zone: ZoneInfo) -> float:
    today = local_date(after, zone)
    moments = (at_clock_time(today + timedelta(days), clock, zone) for days in range(3))
    return next(moment for moment in moments if moment > after)


def iso(moment: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(round(moment), zone).isoformat()


def in_words(moment: float, now: float, zone: ZoneInfo) -> str:
    """A clock time, with its date unless that is today's."""
    stamp = iso(moment, zone)
    return stamp[11:16] if stamp[:10] == iso(now, zone)[:10] else f"{stamp[11:16]} on {stamp[:10]}"


def wall_seconds(moments: Floats, zone: ZoneInfo) -> Floats:
    """What the local clock shows, as seconds since it showed 1970."""
    days, index = np.unique(moments // DAY_S, return_inverse=True)
    before, change_at, after = np.array([_day_offsets(zone, day) for day in days.tolist()]).T[:, index]
    return np.asarray(moments + np.where(moments < change_at, before, after))


def weekdays(wall_s: Floats) -> Floats:
    """Monday is 0."""
    return (wall_s // DAY_S + 3) % 7


def _offset_s(zone: ZoneInfo, moment: float) -> float:
    return (datetime.fromtimestamp(moment, zone).utcoffset() or timedelta()).total_seconds()


@lru_cache(maxsize=1024)
def _day_offsets(zone: ZoneInfo, day: float) -> tuple[float, float, float]:
    """The offset as a UTC day begins, when it changes, and the offset as the day ends."""
    start = day * DAY_S
    before, after = _offset_s(zone, start), _offset_s(zone, start + DAY_S)
    quarters = (start + 900 * quarter for quarter in range(97))
    return before, next(moment for moment in quarters if _offset_s(zone, moment) == after), after


def month_of(moment: float, zone: ZoneInfo) -> str:
    return f"{local_date(moment, zone):%Y-%m}"


def month_start(moment: float, zone: ZoneInfo, months_later: int = 0) -> float:
    today = local_date(moment, zone)
    year, month = divmod(12 * today.year + today.month - 1 + months_later, 12)
    return at_clock_time(date(year, month + 1, 1), time(), zone)
