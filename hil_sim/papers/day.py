"""One day of a paper's site, in hourly slots, as the back-test takes it."""

from typing import Any

import numpy as np

from edge.config.site import Site
from edge.domain.jobs import Kind
from edge.domain.problem import Problem
from edge.domain.series import Floats, Series, Steps
from edge.domain.slots import DAY_S, HOUR_S
from hil_sim.backtest.references import whole_period

MIDNIGHT = 20_567 * DAY_S  # of 2026-04-24
START = MIDNIGHT + 6 * HOUR_S  # a day runs from 06:00 to 06:00


def site_of(**sections: Any) -> Site:
    planner = {"slot_minutes": 60} | sections.pop("planner", {})
    return Site.model_validate({"timezone": "UTC", "planner": planner} | sections)


def appliance(kind: Kind, power_kw: float, energy_kwh: float, window: tuple[int, int] | None = None) -> dict[str, Any]:
    """A `window` is in hours from midnight. The papers' appliances have no minimum times."""
    daily = window and {"from": f"{window[0] % 24}:00", "by": f"{window[1] % 24}:00"}
    sizes = {"kind": kind, "power_kw": power_kw, "energy_kwh": energy_kwh}
    return sizes | {"daily": daily, "min_on_minutes": 0, "min_off_minutes": 0}


def battery(capacity_kwh: float) -> dict[str, Any]:
    """That of the paper on load and supply uncertainty: 2 kW, and lossless."""
    ideal = {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc_percent": 0, "wear_per_kwh": 0}
    one = {"capacity_kwh": capacity_kwh, "charge_kw": 2, "discharge_kw": 2} | ideal
    return {"battery": one} if capacity_kwh else {}


def periods(prices: Floats) -> list[dict[str, Any]]:
    """Of a price for each hour from midnight."""
    changes = [hour for hour in range(24) if not hour or prices[hour] != prices[hour - 1]]
    return [{"from": f"{hour}:00", "price": float(prices[hour])} for hour in changes]


def day_of(site: Site, sun_kw: Floats, hours: int = 24) -> tuple[Series, Problem]:
    """`sun_kw` has a row for each day from 06:00. The last is played, from an empty battery; the others are history."""
    starts = START + HOUR_S * (np.arange(sun_kw.size) - sun_kw.size + 24.0)
    series = Series(Steps(starts, starts + HOUR_S, 0 * starts), Steps(starts, starts + HOUR_S, sun_kw.ravel()))
    return series, whole_period(site, series, START, START + hours * HOUR_S, 0)
