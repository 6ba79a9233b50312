"""Checks a name or a time that someone has typed."""

import math
from datetime import datetime

from edge.config.fields import parse_clock_time
from edge.config.site import Site
from edge.config.validation import did_you_mean
from edge.domain.slots import DAY_S, iso, next_clock_time
from edge.errors import InputError


def known_appliance(site: Site, name: str) -> str:
    if name in site.heat:
        raise InputError(f"{name} goes by its temperature, and has no jobs or modes; to run it now, hold it on")
    if name not in site.appliances:
        raise InputError(f"there is no appliance {name!r}; {did_you_mean(name, site.appliances)}")
    return name


def parse_moment(text: str, site: Site, examples: str = "2026-06-01, or 2026-06-01T07:00") -> float:
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=site.timezone)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{text!r:.50} is not a time; write {examples}") from None


def parse_deadline(text: str, now: float, site: Site) -> float:
    try:
        return next_clock_time(now, parse_clock_time(text), site.timezone)
    except ValueError:
        deadline = parse_moment(text.strip(), site, "07:00, or 2026-06-02T07:00+02:00")
    if deadline <= now:
        raise InputError(f"{text} has passed; it is {iso(now, site.timezone)}")
    if deadline > now + 366 * DAY_S:
        raise InputError(f"{text} is more than a year away")
    return deadline


def parse_span(start: str | None, end: str | None, site: Site) -> tuple[float, float]:
    """Half a second early, so that a time copied from a list, where it is rounded, finds its own entry."""
    first = -math.inf if start is None else parse_moment(start, site) - 0.5
    last = math.inf if end is None else parse_moment(end, site) - 0.5
    if first >= last:
        raise InputError("the span must begin before it ends")
    return first, last
