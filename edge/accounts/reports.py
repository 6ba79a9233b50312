"""The JSON forms of the status and of a plan."""

import math
from typing import Any

from edge.config.site import Site
from edge.domain.connection import Connection
from edge.domain.jobs import Job
from edge.domain.limits import WAYS, OperatorLimit
from edge.domain.overrides import Hold
from edge.domain.plan import Plan
from edge.domain.series import Floats
from edge.domain.sessions import Session
from edge.domain.slots import iso

Json = dict[str, Any]

_GUESSED_SHARE = 0.02  # of a session's energy, as a short restart leaves, which does not make it an estimate


def number(value: float | None, digits: int = 6) -> float | None:
    return round(float(value), digits) + 0.0 if value is not None and math.isfinite(value) else None


def job_json(job: Job, site: Site) -> Json:
    return {
        "appliance": job.appliance,
        "kind": job.kind.value,
        "origin": "request" if job.is_asked_for else job.origin.value,
        "energy_kwh": number(job.energy_kwh),
        "remaining_kwh": number(job.remaining_kwh),
        "deadline": iso(job.deadline, site.timezone) if math.isfinite(job.deadline) else None,
        "may_end_short": job.may_end_short,
    }


def session_json(session: Session, site: Site) -> Json:
    energy_kwh, sun_kwh = session.energy_kwh, session.solar_kwh + session.stored_solar_kwh
    return {
        "appliance": session.appliance,
        "kind": "charging" if session.is_car else "job",
        "start": iso(session.start, site.timezone),
        "end": None if session.end is None else iso(session.end, site.timezone),
        "energy_kwh": number(energy_kwh, 3),
        "solar_kwh": number(session.solar_kwh, 3),
        "battery_kwh": number(session.battery_kwh, 3),
        "grid_kwh": number(session.grid_kwh, 3),
        "solar_percent": number(100 * sun_kwh / energy_kwh, 1) if energy_kwh else None,
        "cost": number(session.cost, 4),
        "starts": session.starts,
        "is_estimate": session.guessed_kwh > _GUESSED_SHARE * energy_kwh,
    }


def hold_json(hold: Hold | None, site: Site) -> Json | None:
    return {"state": hold.state, "until": iso(hold.until, site.timezone)} if hold else None


def limit_json(limit: OperatorLimit, site: Site) -> Json | None:
    if not limit.limits_something:
        return None
    since, until = (iso(at, site.timezone) if abs(at) < 1e11 else None for at in (limit.since, limit.until))
    return {way: number(getattr(limit, way)) for way in WAYS} | {"since": since, "until": until, "source": limit.source}


def today_json(today: tuple[float, float, float] | None) -> Json | None:
    if today is None:
        return None
    cost, uncontrolled_cost, stored_value = today
    figures = {"cost": cost, "uncontrolled_cost": uncontrolled_cost, "saving": uncontrolled_cost - cost}
    return {name: number(value, 4) for name, value in (figures | {"stored_value": stored_value}).items()}


def loss_json(grid: Connection, loss_kw: Floats | None) -> Json:
    """Apart from the bill, and priced at the import price."""
    if loss_kw is None:
        return {"loss_kwh": None, "loss_cost": None}
    return {
        "loss_kwh": number(float(loss_kw @ grid.hours)),
        "loss_cost": number(float(loss_kw * grid.prices.buy @ grid.hours)),
    }


def heat_slot_json(power_kw: float | None, end_c: float | None, band_c: Floats) -> Json:
    """The mean power, the temperature at the slot's end, and the band at its start."""
    min_c, max_c = band_c.tolist()
    return {"power_kw": number(power_kw), "temperature_c": number(end_c, 3), "min_c": min_c, "max_c": max_c}


def _planned_heat(plan: Plan, site: Site) -> list[Json]:
    """By slot. Just after a reload, the plan may still have a store that the site has lost."""
    starts = plan.problem.grid.edges[:-1]
    slots: list[Json] = [{} for _ in starts]
    for (name, end_c), power_kw in zip(plan.temperatures_c.items(), plan.heat_kw):
        if config := site.heat.get(name):
            for slot, *values in zip(slots, power_kw, end_c, config.band_c(starts, site.timezone).T):
                slot[name] = heat_slot_json(*values)
    return slots


def plan_json(plan: Plan, site: Site) -> Json:
    problem, schedule, grid = plan.problem, plan.schedule, plan.problem.grid
    capacity_kwh = sum(battery.capacity_kwh for battery in problem.batteries)
    appliance_kw = dict.fromkeys(site.appliances, 0 * grid.hours) | plan.appliance_kw()
    appliance_kw = {name: power_kw for name, power_kw in appliance_kw.items() if name not in plan.temperatures_c}
    heat = _planned_heat(plan, site)
    columns = {
        "import_kw": plan.import_kw,
        "export_kw": plan.export_kw,
        "battery_kw": schedule.battery_kw.sum(axis=0),
        "soc_percent": 100 * schedule.stored_kwh.sum(axis=0) / (capacity_kwh or math.nan),
        "curtailed_kw": schedule.curtailed_kw,
        "load_kw": problem.load_kw,
        "pv_kw": problem.pv_kw,
        "import_price": grid.prices.buy,
        "export_price": grid.prices.sell,
    }
    if (loss_kw := plan.loss_kw) is not None:
        columns["loss_kw"] = loss_kw
    return {
        "planner": plan.rung.value,
        "planner_reason": plan.why or None,
        "cost": number(plan.bill),
        "currency": site.tariff.currency or None,
        "demand_cost": number(grid.demand_cost(plan.import_kw)) if grid.demand else None,
        **loss_json(grid, loss_kw),
        "trip": {"beta": number(plan.trip.beta), "rate": number(plan.trip.rate)} if plan.trip else None,
        "seconds": number(plan.seconds),
        "shortfalls": [
            {"appliance": None, short.of: short.name, "missing_kwh": number(short.missing_kwh)}
            for short in plan.shortfalls
        ],
        "slots": [
            {"start": iso(grid.edges[slot], site.timezone), "end": iso(grid.edges[slot + 1], site.timezone)}
            | {name: number(values[slot]) for name, values in columns.items()}
            | {"price_is_estimate": bool(grid.edges[slot] >= grid.prices.estimated_from)}
            | {"appliances": {name: number(power_kw[slot]) for name, power_kw in appliance_kw.items()}}
            | ({"heat": heat[slot]} if site.heat else {})
            for slot in range(problem.slots)
        ],
    }
