"""A feeder's plan as a JSON document."""

import math
from functools import cache
from typing import Any

from edge.domain.series import Floats
from edge.domain.slots import iso
from edge.feeder.build import FeederDay
from edge.feeder.file import FeederFile
from edge.feeder.planner import FeederPlan
from edge.feeder.voltage import voltage_drops


def plan_json(file: FeederFile, day: FeederDay, plan: FeederPlan) -> dict[str, Any]:
    feeder, flows = day.feeder, plan.flows
    times = [iso(edge, file.timezone) for edge in day.edges]

    def energy(power: Floats) -> float:
        return round(feeder.slot_hours * float(power.sum()), 6)

    @cache
    def run(start: int, end: int) -> dict[str, str]:
        """One for all jobs that share it: there may be a million."""
        return {"start": times[start], "end": times[end]}

    drops = voltage_drops(feeder, plan.starts, day.transformer_x, day.line_x)
    columns = {
        "price": feeder.price,
        "load_kw": flows.kva.real,
        "transformer_kva": abs(flows.kva),
        "line_loss_kw": flows.line_loss_kw,
        "transformer_loss_kw": flows.transformer_loss_kw,
        "generated_kw": flows.generated_kw,
        "overload_kva": flows.overload_kva,
    }
    sites: dict[str, dict[str, dict[str, str]]] = {name: {} for name in day.sites}
    for name, site, start, end in zip(day.jobs, feeder.jobs.site, plan.starts, plan.starts + feeder.jobs.length):
        sites[day.sites[site]][name] = run(start, end)
    return {
        "name": file.name,
        "cost": flows.cost,
        "overload_cost": flows.objective - flows.cost,
        "lower_bound": plan.lower_bound,
        "gap_percent": round(100 * plan.gap, 4),
        "seconds": round(plan.seconds, 3),
        "generated_kwh": energy(flows.generated_kw),
        "line_loss_kwh": energy(flows.line_loss_kw),
        "transformer_loss_kwh": energy(flows.transformer_loss_kw),
        "rating_kva": feeder.rating_kva,
        "peak_kva": round(float(abs(flows.kva).max()), 6),
        "overload_kvah": energy(flows.overload_kva),
        "voltage_drop_percent": _percent(drops.by_slot.max()),
        "slots": [
            {"start": start}
            | {key: round(float(values[slot]), 6) for key, values in columns.items()}
            | {"voltage_drop_percent": _percent(drops.by_slot[slot])}
            for slot, start in enumerate(times[:-1])
        ],
        "sites": sites,
        "voltage_drops": {
            name: {"percent": _percent(drop), "at": times[slot]}
            for name, drop, slot in zip(day.sites, drops.by_site, drops.slot)
        },
    }


def _percent(share: float) -> float | None:
    return None if math.isnan(share) else round(100 * float(share), 3)
