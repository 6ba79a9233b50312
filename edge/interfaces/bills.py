"""The action that adds up the bill and the saving, by day and by month."""

from datetime import time, timedelta

from edge.accounts.reports import Json, number
from edge.domain.slots import HOUR_S, at_clock_time, iso, local_date, month_of, month_start
from edge.interfaces.storage import read_stored
from edge.runtime.service import Service

_DAYS, _MONTHS = 31, 13


async def bills(service: Service, _: object) -> Json:
    """Of the slots that have ended. A month's figures include its demand charge."""
    site, now = service.site, service.clock.now()
    zone, today = site.timezone, local_date(now, site.timezone)
    days = [at_clock_time(today + timedelta(n), time(), zone) for n in range(1 - _DAYS, 2)]
    months = [month_start(now, zone, n) for n in range(1 - _MONTHS, 2)]
    by_day = await read_stored(service, "the history", lambda database: database.sums(days))
    by_month = await _by_month(service, months)
    return {
        "currency": site.tariff.currency or None,
        "days": [{"day": str(local_date(at, zone))} | _bill(s) for at, s in zip(days, by_day) if s["measured_s"]],
        "months": [{"month": month_of(at, zone)} | _bill(s) for at, s in zip(months, by_month) if s["measured_s"]],
    }


async def this_month(service: Service) -> Json:
    start, end = (month_start(service.clock.now(), service.site.timezone, n) for n in (0, 1))
    (sums,) = await _by_month(service, [start, end])
    return {"start": iso(start, service.site.timezone)} | _bill(sums)


async def _by_month(service: Service, edges: list[float]) -> list[dict[str, float]]:
    by_month = await read_stored(service, "the history", lambda database: database.sums(edges))
    zone, ledger = service.site.timezone, service.ledger
    if charge := service.site.tariff.demand:
        for start, sums in zip(edges, by_month):
            sums["cost"] += ledger.peaks.charged(start, zone, charge)
            sums["uncontrolled_cost"] += ledger.uncontrolled_peaks.charged(start, zone, charge)
            sums["peak_kw"] = ledger.peaks.so_far_kw(start, zone)
    return by_month


def _bill(sums: dict[str, float]) -> Json:
    figures = sums | {"saving": sums["uncontrolled_cost"] - sums["cost"], "measured_hours": sums["measured_s"] / HOUR_S}
    return {name: number(value, 4) for name, value in figures.items() if name != "measured_s"} | {
        "is_estimate": bool(sums["is_estimate"])
    }
