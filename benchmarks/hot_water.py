"""A hot-water tank on measured sites: Edge beside a diverter at the setting that turns out best for each."""

import sys
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.cases import SHARED, Case, need_shared
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.problem import Problem
from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S, HOUR_S, wall_seconds
from edge.planning.assess import complete
from edge.planning.slot_cost import SlotCost
from edge.sources.series_file import read_series
from hil_sim.backtest.outcome import Outcome
from hil_sim.backtest.references import hindsight, self_consumption, whole_period
from hil_sim.backtest.replay import Replay

MOST_KELVIN_HOURS = 0.5  # a day
NIGHT_RATE = {
    "periods": [{"from": "22:00", "to": "06:00", "price": 0.22}, {"from": "06:00", "to": "22:00", "price": 0.34}]
}
# The series, its zone, from, to, the tariff, the tank, and the heat drawn in a day.
OTHERS = {
    "small-tank": (
        *("data/sites/de_konstanz_res4_summer_2016.csv", "Europe/Berlin", "2016-08-01", "2016-08-27"),
        {"import": NIGHT_RATE, "export": {"price": 0.08}},
        {"litres": 200, "power_kw": 2, "min_c": 42, "max_c": 70},
        5.0,
    ),
    "heat-pump": (
        *("cases/fontana-11/series.csv", "America/Los_Angeles", "2016-11-20", "2016-12-16"),
        {},
        {"litres": 500, "power_kw": 1.2, "cop": 3, "min_c": 42, "max_c": 60},
        10.0,
    ),
    "night-rate": (
        *("data/sites/de_konstanz_res4_winter_2015-2016.csv", "Europe/Berlin", "2016-02-01", "2016-02-27"),
        {"import": NIGHT_RATE, "export": {"price": 0.08}},
        {"litres": 250, "power_kw": 2.5, "min_c": 45, "max_c": 70},
        6.5,
    ),
    "sydney": (
        *("cases/solarhome/series.csv", "Australia/Sydney", "2011-12-01", "2011-12-27"),
        {},
        {"litres": 315, "power_kw": 3.6, "min_c": 45, "max_c": 70},
        9.0,
    ),
}


def made_up_draws(series: Series, zone: ZoneInfo, day_kwh: float, seed: int) -> Steps:
    """Showers in the morning and the evening, a rare bath, and taps all day."""
    starts = np.arange(series.start, series.end, 900.0)
    rng, hour = np.random.default_rng(seed), wall_seconds(starts, zone) % DAY_S / HOUR_S
    morning, evening = (np.exp(-(((hour - at) / width) ** 2) / 2) / width for at, width in ((7, 0.7), (20, 1.5)))
    drawn_kwh = np.zeros(len(starts))
    for when, share, kwh in ((morning + evening, 0.6, 1.4), (evening, 0.1, 3.5), ((hour > 6) & (hour < 23), 0.3, 0.15)):
        count = rng.poisson(when / when.sum() * (len(starts) / 96) * share * day_kwh / kwh)
        drawn_kwh += count * kwh * rng.uniform(0.6, 1.4, len(starts))
    return Steps(starts, starts + 900, 4 * drawn_kwh)


def load_case(name: str) -> Case:
    if name in OTHERS:
        file, zone, first, stop, tariff, tank, day_kwh = OTHERS[name]
        series = read_series(SHARED / file, ZoneInfo(zone))
        series = replace(series, extra={"tank_draw_kw": made_up_draws(series, ZoneInfo(zone), day_kwh, len(name))})
        grid, heat = {"import_limit_kw": 17, "export_limit_kw": 10}, {"tank": {"kind": "tank"} | tank}
        site = Site.model_validate({"timezone": zone, "grid": grid, "tariff": tariff, "heat": heat})
    else:
        site, first, stop = load_site(SHARED / "cases" / name / "site.yaml"), "2019-03-04", "2019-03-30"
        series = read_series(SHARED / "cases" / name / "series.csv", site.timezone)
    start, end = (datetime.fromisoformat(date).replace(tzinfo=site.timezone) for date in (first, stop))
    return Case(site, series, start.timestamp(), end.timestamp(), (end - start).days)


def diverter(problem: Problem, thermostat_c: float) -> Outcome:
    """It takes the surplus up to the highest temperature, and the grid keeps the thermostat's."""
    (tank,), powers_kw = problem.stores, []
    level = tank.start
    for slot, surplus_kw in enumerate((problem.pv_kw - problem.load_kw).tolist()):
        idle = tank.after(slot, level, 0.0)
        least_kw, most_kw = ((wanted - idle) / tank.k_per_kw[slot] for wanted in (thermostat_c, tank.ceiling[slot]))
        powers_kw.append(min(max(least_kw, min(surplus_kw, most_kw), 0.0), tank.power_kw))
        level = tank.after(slot, level, powers_kw[-1])
    no_battery = np.zeros((0, problem.slots))
    return Outcome.of(problem, complete(problem, SlotCost(problem.grid), np.array([powers_kw]), no_battery), 0)


def main(names: list[str]) -> None:
    need_shared()
    print("The bill a day, and in brackets the kelvin-hours a day below min_c")
    for name in names or ["hot-water", *OTHERS]:
        case = load_case(name)
        problem, tank = whole_period(case.site, case.series, case.start, case.end, 50), case.site.heat["tank"]
        for setting_c in np.arange(tank.min_c, tank.max_c + 0.5):
            if (rule := diverter(problem, setting_c)).kelvin_hours["tank"] <= MOST_KELVIN_HOURS * case.days:
                break
        outcomes = {
            "thermostat": self_consumption(problem),
            f"diverter at {setting_c:g} °C": rule,
            "Edge": Replay(case.site, case.series, problem).run(),
            "hindsight": hindsight(problem),
        }
        figures = (
            f"{title} {one.cost / case.days:.4f} ({one.kelvin_hours['tank'] / case.days:.2f})"
            for title, one in outcomes.items()
        )
        print(f"{name}: {', '.join(figures)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
