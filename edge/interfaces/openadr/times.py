"""OpenADR's times and durations. Each reader raises ValueError, in words that follow a field's name."""

import calendar
import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

AT_ONCE = -math.inf  # the start 0001-01-01: now, or right after the interval before
_NEVER = 3e10  # the year 2920; what ends later has no end, and P9999Y would overflow a date
_NUMBER = r"(\d{1,15}(?:\.\d{1,15})?)"
_DURATION = re.compile(
    rf"P(?=\d|T\d)(?:(\d{{1,15}})Y)?(?:(\d{{1,15}})M)?(?:{_NUMBER}W)?(?:{_NUMBER}D)?"
    rf"(?:T(?:{_NUMBER}H)?(?:{_NUMBER}M)?(?:{_NUMBER}S)?)?",
    re.ASCII,
)


class Duration(NamedTuple):
    months: int
    seconds: float

    @property
    def is_zero(self) -> bool:
        return not (self.months or self.seconds)

    def after(self, start: float) -> float:
        if start + self.seconds + self.months * 31 * 86400 >= _NEVER:
            return math.inf
        if self.months:
            day = datetime.fromtimestamp(start, UTC)
            year, month = divmod(12 * day.year + day.month - 1 + self.months, 12)
            last = calendar.monthrange(year, month + 1)[1]
            start = day.replace(year, month + 1, min(day.day, last)).timestamp()
        return start + self.seconds


def duration(text: object) -> Duration:
    if not (match := _DURATION.fullmatch(str(text).upper())):
        raise ValueError("is not a duration such as PT15M")
    years, months, *rest = (float(part or 0) for part in match.groups())
    return Duration(int(12 * years + months), sum(n * s for n, s in zip(rest, (604800, 86400, 3600, 60, 1))))


def moment(text: object) -> float:
    """A time without an offset is in UTC."""
    if isinstance(text, str) and text.startswith(("0000-", "0001-01-01")):  # 3.0 wrote 0000-00-00
        return AT_ONCE
    try:
        found = datetime.fromisoformat(text.upper() if isinstance(text, str) else "")
    except ValueError:
        raise ValueError("is not a time such as 2026-06-01T17:00:00Z") from None
    return found.replace(tzinfo=found.tzinfo or UTC).timestamp()


def written_period(start: float, end: float) -> dict[str, str]:
    stamp = datetime.fromtimestamp(round(start), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    hours, seconds = divmod(round(end) - round(start), 3600)
    parts = "".join(f"{count}{unit}" for count, unit in zip((hours, *divmod(seconds, 60)), "HMS") if count)
    return {"start": stamp, "duration": f"PT{parts or '0S'}"}
