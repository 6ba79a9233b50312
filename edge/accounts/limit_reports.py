"""The limits from outside, and their record, in words and as JSON."""

import math
from collections.abc import Container, Sequence

from edge.accounts.reports import Json, limit_json, number
from edge.config.dimming import dimmed_names
from edge.config.site import Site
from edge.domain.limit_periods import LimitPeriod
from edge.domain.limits import WAYS, OperatorLimit, Source, winners
from edge.domain.slots import HOUR_S, iso

WHO = {
    Source.CONTACT: "the operator",
    Source.RIPPLE: "the ripple receiver",
    Source.ORDER: "an order",
    Source.SCADA: "the SCADA",
    Source.OPENADR: "OpenADR",
}
_WITHOUT_AN_END = {
    Source.CONTACT: " while its contact asks for it",
    Source.RIPPLE: " while its contact asks for it",
    Source.ORDER: " until it is lifted",
}
_MOST_LIMITS = 50
_MOST_NAMES = 4


def limit_words(limit: OperatorLimit, site: Site, now: float) -> str:
    """Such as: an order limits import to 9 kW until 14:30."""
    names = dimmed_names(site)
    devices = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    devices = f"{len(names)} devices" if len(names) > _MOST_NAMES else devices
    what = {"import_kw": "import", "export_kw": "export", "dimmed_kw": f"the grid draw of {devices}"}
    bounds = [f"{what[way]} to {round(kw, 3):g} kW" for way in WAYS if (kw := getattr(limit, way)) < math.inf]
    verb, since = ("will limit", _when(" from", limit.since, site, now)) if limit.since > now else ("limits", "")
    return f"{WHO[limit.source]} {verb} {' and '.join(bounds)}{since}{_when(' until', limit.until, site, now)}"


def _when(word: str, moment: float, site: Site, now: float) -> str:
    if abs(moment) >= 1e11:
        return ""
    date, _, clock = iso(moment, site.timezone).partition("T")
    return f"{word} {f'{date} ' * (date != iso(now, site.timezone)[:10])}{clock[:5]}"


def overruled_words(limit: OperatorLimit, wins: Container[str]) -> str:
    lost = [way.removesuffix("_kw") for way in WAYS if getattr(limit, way) < math.inf and way not in wins]
    return f"; for {' and '.join(lost)} another limit wins" if lost else ""


def limits_json(limits: Sequence[OperatorLimit], site: Site, now: float) -> list[Json]:
    """The first to begin come first. `wins` has the ways in which each is the lowest now."""
    won, listed = winners(limits, now), []
    for one in sorted(limits, key=lambda one: one.since)[:_MOST_LIMITS]:
        wins = [way for way, winner in won.items() if winner is one]
        text = limit_words(one, site, now) + _WITHOUT_AN_END.get(one.source, "") * (one.until == math.inf)
        text += ", unless it is renewed" * (one.source is Source.SCADA) + overruled_words(one, wins) * one.holds_at(now)
        state = {"in_force": one.holds_at(now), "wins": wins, "text": f"{text[0].upper()}{text[1:]}."}
        listed.append((limit_json(one, site) or {}) | state)
    return listed


def period_json(one: LimitPeriod, site: Site, is_running: bool) -> Json:
    return {
        "source": one.source.value,
        "direction": one.direction,
        "limit_kw": number(one.limit_kw, 3),
        "start": iso(one.start, site.timezone),
        "end": None if is_running else iso(one.end, site.timezone),
        "ending": None if is_running else one.ending or "interrupted",
        "changes": one.changes,
        "met": None if one.met is None else iso(one.met, site.timezone),
        "met_after_s": None if one.met is None else number(one.met - one.start, 1),
        "before_kw": number(one.before_kw, 2),
        "mean_kw": number(one.energy_kwh * HOUR_S / one.measured_s, 2) if one.measured_s else None,
        "highest_kw": number(one.highest_kw, 2),
        "energy_kwh": number(one.energy_kwh, 3) if one.measured_s else None,
        "over_s": number(one.over_s, 1),
        "unmeasured_s": number(one.unmeasured_s, 1),
        "minutes_kw": list(one.minutes_kw),
    }
