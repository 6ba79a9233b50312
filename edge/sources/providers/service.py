"""What a feed needs to know of a service, and the two timetables that services keep."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from edge.domain.series import Steps
from edge.domain.slots import HOUR_S, at_clock_time, local_date, next_clock_time

POLL_S = 900.0
LATE_AFTER_S = 3 * HOUR_S
DAYS_OF_HISTORY = 7


class FetchError(Exception):
    """A request failed. The text is for the site's operator."""

    def __init__(self, text: str, wait_s: float = 0.0, *, was_sent: bool = True) -> None:
        super().__init__(text)
        self.wait_s, self.was_sent = wait_s, was_sent


@dataclass(frozen=True)
class Request:
    url: str = field(repr=False)
    query: Mapping[str, str | int] = field(default_factory=dict, repr=False)
    bearer: str = field(default="", repr=False)
    body: object = None  # makes it a POST
    empty_statuses: tuple[int, ...] = (204,)


Ask = Callable[[Request], Awaitable[bytes]]


@dataclass(frozen=True)
class Auction:
    """It publishes the next day's prices at a clock time."""

    zone: ZoneInfo
    published: time

    def midnight(self, day: date) -> float:
        return at_clock_time(day, time(), self.zone)

    def missing_days(self, steps: Steps | None, now: float) -> list[date]:
        """Of today and, once it is published, tomorrow."""
        today = local_date(now, self.zone)
        days = [today, today + timedelta(1)][: 1 + (now >= at_clock_time(today, self.published, self.zone))]
        return [d for d in days if not _covers(steps, max(now, self.midnight(d)), self.midnight(d + timedelta(1)))]

    def window(self, steps: Steps | None, now: float) -> tuple[float, float]:
        """To tomorrow's end, from as far back as is unknown: estimates are made from past days."""
        today = local_date(now, self.zone)
        known = local_date(float(np.clip(steps.ends[-1], 0, now)), self.zone) if steps else date.min
        return self.midnight(max(known, today - timedelta(DAYS_OF_HISTORY))), self.midnight(today + timedelta(2))

    def due(self, steps: Steps | None, fetched_at: float, now: float) -> float:
        published = next_clock_time(now, self.published, self.zone)
        return min(fetched_at + POLL_S, published) if self.missing_days(steps, now) else published

    def lack(self, steps: Steps | None, now: float) -> str:
        for day in self.missing_days(steps, now):
            if now >= at_clock_time(day - timedelta(1), self.published, self.zone) + LATE_AFTER_S:
                return f"the prices for {day} are not published, or not all of them"
        return ""


@dataclass(frozen=True)
class Every:
    """A forecast that is renewed all the time."""

    period_s: float

    def due(self, steps: Steps | None, fetched_at: float, now: float) -> float:
        return fetched_at + self.period_s

    def lack(self, steps: Steps | None, now: float) -> str:
        return "" if steps and steps.ends[-1] > now else "the forecast ends in the past"


@dataclass(frozen=True)
class Service:
    fetch: Callable[[Ask, Steps | None, float], AsyncIterator[Steps]]  # given what is known and the time, by page
    timetable: Auction | Every
    spacing_s: float = 1.0  # the least time between two requests
    wait_asked: Callable[[bytes, float], float] = lambda body, now: 0.0  # by the body of an HTTP 429


def _covers(steps: Steps | None, start: float, end: float) -> bool:
    if steps is None:
        return False
    return bool((steps.ends.clip(start, end) - steps.starts.clip(start, end)).sum() > end - start - 1)
