"""The action that lists the measured slots."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from pydantic import Field

from edge.accounts.reports import Json, heat_slot_json, number
from edge.config.fields import Section
from edge.config.site import Site
from edge.domain.records import SlotRecord
from edge.domain.slots import HOUR_S, iso
from edge.forecast.history import OUTDOORS, end_key
from edge.interfaces.storage import read_stored
from edge.runtime.service import Service
from edge.state.database import Database

Result = TypeVar("Result")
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

    return await read_stored(service, "the history", query)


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
