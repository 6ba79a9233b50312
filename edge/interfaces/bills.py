"""The actions that look back: measured slots, and the bill and the saving by day and month."""

from collections.abc import Callable
from datetime import time, timedelta
from typing import TypeVar

import numpy as np
from pydantic import Field

from edge.accounts.reports import Json, heat_slot_json, number
from edge.config.fields import Section
from edge.config.site import Site
from edge.domain.records import SlotRecord
from edge.domain.slots import HOUR_S, at_clock_time, iso, local_date, month_of, month_start
from edge.errors import RunError
from edge.forecast.history import OUTDOORS, end_key
from edge.runtime.service import Service
from edge.state.database import Database
from edge.state.store import StoreError

Result = TypeVar("Result")

_DAYS, _MONTHS = 31, 13
MOST_HOURS = 31 * 24  # in one answer


class Span(Section):
    hours: float = Field(24, gt=0, le=MOST_HOURS)
    hours_ago: float = Field(0, ge=0, le=100_000)  # of its end


async def history(service: Service, span: Span) -> Json:
    end = service.clock.now() - span.hours_ago * HOUR_S
    start = end - span.hours * HOUR_S
    return {"slots": await from_slots(service, start, end, lambda found: [_slot_json(service, one) for one in found])}


async def from_slots(service: Service, start: float, end: float, make: Callable[[list[SlotRecord]], Result]) -> Result:
    """Runs `make` on the store's thread, over the measured slots that begin in the span, saved or not."""
    unsaved = {at: record for at, record in service.saver.slots.items() if start <= at < end}

    def query(database: Database) -> Result:
        records = {record.start: record for record in database.slots(start, end)} | unsaved
        return make([records[at] for at in sorted(records) if records[at].measured_s])

    return await _read(service, query)


def _slot_json(service: Service, record: SlotRecord) -> Json:
    site, zone = service.site, service.site.timezone
    loads_kw = {name: number(record.mean_kw(kwh), 3) for name, kwh in record.appliances_kwh.items()}
    flows = ("load", "pv", "jobs", "battery", "import", "export")
    return {
        "start": iso(record.start, zone),
        "end": iso(record.start + record.seconds, zone),
        **{f"{flow}_kw": number(record.mean_kw(getattr(record, f"{flow}_kwh")), 3) for flow in flows},
        **{f"{flow}_kw": None for flow in flows[2:] if record.is_imported},
        "soc_percent": number(record.soc_percent, 1),
        "import_price": number(record.price),
        "cost": number(record.cost),
        "uncontrolled_cost": number(record.uncontrolled_cost),
        "price_is_estimate": record.is_estimate,
        "appliances": {name: power_kw for name, power_kw in loads_kw.items() if name not in site.heat},
    } | (_heat_json(site, record, loads_kw) if site.heat else {})


def _heat_json(site: Site, record: SlotRecord, loads_kw: dict[str, float | None]) -> Json:
    heat = {
        name: heat_slot_json(
            None if record.is_imported else loads_kw.get(name, 0.0),
            record.heat.get(end_key(name)),
            config.band_c(np.array([record.start]), site.timezone)[:, 0],
        )
        for name, config in site.heat.items()
    }
    return {"heat": heat, "outdoor_c": number(record.heat.get(OUTDOORS), 1)}


async def bills(service: Service, _: object) -> Json:
    """Of the slots that have ended. A month's figures include its demand charge."""
    site, now, ledger = service.site, service.clock.now(), service.ledger
    zone, today = site.timezone, local_date(now, site.timezone)
    days = [at_clock_time(today + timedelta(n), time(), zone) for n in range(1 - _DAYS, 2)]
    months = [month_start(now, zone, n) for n in range(1 - _MONTHS, 2)]
    by_day, by_month = await _read(service, lambda database: (database.sums(days), database.sums(months)))
    for start, sums in zip(months, by_month) if site.tariff.demand else ():
        assert site.tariff.demand
        for name, peaks in (("cost", ledger.peaks), ("uncontrolled_cost", ledger.uncontrolled_peaks)):
            sums[name] += peaks.charged(start, zone, site.tariff.demand)
        sums["peak_kw"] = ledger.peaks.so_far_kw(start, zone)
    return {
        "currency": site.tariff.currency or None,
        "days": [{"day": str(local_date(at, zone))} | _bill(s) for at, s in zip(days, by_day) if s["measured_s"]],
        "months": [{"month": month_of(at, zone)} | _bill(s) for at, s in zip(months, by_month) if s["measured_s"]],
    }


def _bill(sums: dict[str, float]) -> Json:
    figures = sums | {"saving": sums["uncontrolled_cost"] - sums["cost"], "measured_hours": sums["measured_s"] / HOUR_S}
    return {name: number(value, 4) for name, value in figures.items() if name != "measured_s"} | {
        "is_estimate": bool(sums["is_estimate"])
    }


async def _read(service: Service, query: Callable[[Database], Result]) -> Result:
    try:
        return await service.store.read(query)
    except StoreError as error:
        raise RunError(f"the history cannot be read: {error}") from None
