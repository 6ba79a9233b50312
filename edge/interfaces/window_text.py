"""A schedule on one line, for the command line and Home Assistant: `06:00-19:00@mon-fri 22:00-07:00@sat=2`."""

from collections.abc import Iterable
from typing import Any

from edge.config.daily import Daily
from edge.config.fields import DAYS

_NONE = "none"


def windows_of(text: str) -> list[dict[str, Any]]:
    """As the site file would have them. Raises ValueError."""
    return [] if text.strip().lower() == _NONE else [_window(word) for word in text.lower().split() or [""]]


def _window(text: str) -> dict[str, Any]:
    rest, has_energy, energy_kwh = text.partition("=")
    times, has_days, days = rest.partition("@")
    start, has_end, by = times.partition("-")
    if not has_end:
        raise ValueError(f"{text!r:.60} is not a window; write 06:00-19:00, 06:00-19:00@mon-fri, or {_NONE}")
    window: dict[str, Any] = {"from": start, "by": by} | ({"energy_kwh": energy_kwh} if has_energy else {})
    return window | ({"days": sorted({day for run in days.split(",") for day in _days_of(run)})} if has_days else {})


def _days_of(run: str) -> list[str]:
    """Such as fri-mon."""
    ends = run.split("-", 1)
    if unknown := [day for day in ends if day not in DAYS]:
        raise ValueError(f"{unknown[0]!r:.30} is not a day; there are {', '.join(DAYS)}")
    first, last = DAYS.index(ends[0]), DAYS.index(ends[-1])
    return [DAYS[(first + n) % 7] for n in range((last - first) % 7 + 1)]


def text_of(windows: Iterable[Daily]) -> str:
    words = (
        f"{one.start:%H:%M}-{one.by:%H:%M}{_days_text(one)}{f'={one.energy_kwh:g}' if one.energy_kwh else ''}"
        for one in windows
    )
    return " ".join(words) or _NONE


def _days_text(window: Daily) -> str:
    days = [day for day in DAYS if day in window.days]
    is_a_run = len(days) > 2 and DAYS.index(days[-1]) - DAYS.index(days[0]) == len(days) - 1
    return "" if len(days) == len(DAYS) else f"@{days[0]}-{days[-1]}" if is_a_run else f"@{','.join(days)}"
