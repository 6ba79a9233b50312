"""The action that adds up each appliance's and heater's energy and cost."""

from pydantic import Field

from edge.accounts.reports import Json, number
from edge.config.fields import Section
from edge.domain.records import SlotRecord
from edge.domain.slots import HOUR_S, month_start
from edge.errors import InputError
from edge.interfaces.arguments import parse_moment
from edge.interfaces.history import MOST_HOURS, from_slots
from edge.runtime.service import Service


class Period(Section):
    start: str | None = Field(None, alias="from", max_length=100)
    end: str | None = Field(None, alias="to", max_length=100)


async def usage(service: Service, period: Period) -> Json:
    """By default of this month so far. A load that the site no longer has keeps its past."""
    site, now = service.site, service.clock.now()
    start = month_start(now, site.timezone, 0) if period.start is None else parse_moment(period.start, site)
    end = now if period.end is None else parse_moment(period.end, site)
    if start > end:
        raise InputError("the span must begin before it ends")
    if end - start > (MOST_HOURS + 1) * HOUR_S:  # a month may have a day of 25 hours
        raise InputError(f"ask for {MOST_HOURS // 24} days at most")

    def added_up(records: list[SlotRecord]) -> Json:
        ran: dict[str, list[SlotRecord]] = {name: [] for name in site.loads}
        for record in records:
            for name in record.appliances_kwh:
                ran.setdefault(name, []).append(record)
        return {name: _used(name, slots) for name, slots in ran.items()}

    return {"currency": site.tariff.currency or None, "appliances": await from_slots(service, start, end, added_up)}


def total_kwh(service: Service, kwh: float) -> float | None:
    """A total is unknown until the stored state has been read. Whoever sums its changes must not see it at zero."""
    return number(kwh, 3) if service.loaded.is_set() else None


def _used(name: str, slots: list[SlotRecord]) -> Json:
    """The first release kept no costs, so its slots count at their import price."""
    cost = sum(one.appliances_cost.get(name, one.appliances_kwh[name] * (one.price or 0.0)) for one in slots)
    return {
        "energy_kwh": number(sum(one.appliances_kwh[name] for one in slots), 3),
        "cost": number(cost, 4),
        "is_estimate": any(one.is_estimate or name not in one.appliances_cost for one in slots),
    }
