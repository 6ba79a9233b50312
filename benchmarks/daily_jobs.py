"""A daily job on measured sites: Edge beside the surplus rule at the setting that turns out best for each site."""

import sys
import time
from datetime import datetime
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.cases import SHARED, Case, need_shared
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.jobs import Kind
from edge.domain.problem import Problem
from edge.planning.assess import complete
from edge.planning.greedy_battery import follow_the_load
from edge.planning.slot_cost import SlotCost
from edge.sources.series_file import read_series
from hil_sim.backtest.outcome import Outcome
from hil_sim.backtest.references import hindsight, self_consumption, whole_period
from hil_sim.backtest.replay import Replay

PUBLISHED = {
    "pool-pump": ("2017-03-20", "2017-04-19"),
    "car-at-home": ("2011-11-29", "2011-12-29"),
    "water-heater": ("2019-04-08", "2019-05-08"),
    "car-and-battery": ("2016-06-13", "2016-07-13"),
}
# A variable load at 0.30, with export at 0.08: the series, its zone, from, to, kW, kWh and the daily window.
FLAT = {
    "fleet": ("ch_aew_b_2019", "Europe/Zurich", "2019-03-04", "2019-04-03", 44, 180, "07:00", "17:00"),
    "flat-car": (
        "de_konstanz_res4_summer_2016",
        "Europe/Berlin",
        "2016-08-01",
        "2016-08-31",
        7.4,
        20,
        "08:00",
        "19:00",
    ),
    "flat-heater": (
        "us_fontana_b09_2016-2017",
        "America/Los_Angeles",
        "2017-01-10",
        "2017-02-09",
        3,
        8,
        "00:00",
        "20:00",
    ),
}


def load_case(name: str) -> Case:
    if name in PUBLISHED:
        site, dates = load_site(SHARED / "cases" / name / "site.yaml"), PUBLISHED[name]
        series = read_series(SHARED / "cases" / name / "series.csv", site.timezone)
    else:
        file, zone, *dates, power_kw, energy_kwh, start, by = FLAT[name]
        series = read_series(SHARED / "data" / "sites" / f"{file}.csv", ZoneInfo(zone))
        job = {"kind": "variable", "power_kw": power_kw, "energy_kwh": energy_kwh, "daily": {"from": start, "by": by}}
        site = Site.model_validate(
            {
                "timezone": zone,
                "grid": {"import_limit_kw": 10 * power_kw, "export_limit_kw": 10 * power_kw},
                "tariff": {"import": {"price": 0.3}, "export": {"price": 0.08}},
                "appliances": {"job": job | {"min_on_minutes": 0, "min_off_minutes": 0}},
                "planner": {"slot_minutes": (series.load_kw.ends[0] - series.start) // 60},
            }
        )
    first, stop = (datetime.fromisoformat(date).replace(tzinfo=site.timezone) for date in dates)
    return Case(site, series, first.timestamp(), stop.timestamp(), (stop - first).days)


def rule(problem: Problem, share: float, buys_within_h: float, spares_battery: bool) -> float:
    """It takes the surplus; a relay does so from `share` of its power on.

    The rest is bought in the cheapest slots, from some hours before the deadline on. With 0, in the last slots.
    """
    grid, surplus_kw = problem.grid, problem.pv_kw - problem.load_kw
    job_kw = np.zeros((len(problem.jobs), problem.slots))
    for row, job in zip(job_kw, problem.jobs):
        slots, left_kwh = (
            np.flatnonzero((grid.edges[:-1] >= job.earliest) & (grid.edges[1:] <= job.deadline)),
            job.energy_kwh,
        )
        for index, slot in enumerate(slots):
            later = slots[index + 1 :]
            if job.deadline - grid.edges[slot] <= buys_within_h * 3600:
                later = later[grid.prices.buy[later] <= grid.prices.buy[slot]]
            due_kw = left_kwh / grid.hours[slot] - job.power_kw * len(later)
            if job.kind is Kind.VARIABLE:
                power_kw = min(max(surplus_kw[slot], due_kw, 0), job.power_kw)
            else:
                power_kw = job.power_kw * (due_kw > 1e-9 or surplus_kw[slot] > share * job.power_kw)
            row[slot] = min(power_kw, left_kwh / grid.hours[slot])
            left_kwh -= row[slot] * grid.hours[slot]
    net_kw = job_kw.sum(axis=0) - surplus_kw
    battery_kw = follow_the_load(problem, np.minimum(net_kw, (-surplus_kw).clip(0)) if spares_battery else net_kw)
    return Outcome.of(problem, complete(problem, SlotCost(grid), job_kw, battery_kw), 0).cost


def best_rule(problem: Problem) -> float:
    shares = (0, 0.25, 0.5, 0.75, 1) if problem.jobs[0].kind is not Kind.VARIABLE else (0,)
    settings = product(shares, range(25), (False, True)[: 1 + len(problem.batteries)])
    return min(rule(problem, *setting) for setting in settings)


def main() -> None:
    need_shared()
    print("| Case | At once | Hindsight | Share: the rule | Share: Edge | Missed deadlines | Seconds |")
    for name in sys.argv[1:] or (*PUBLISHED, *FLAT):
        case = load_case(name)
        problem = whole_period(case.site, case.series, case.start, case.end, 50)
        began = time.perf_counter()
        ours = Replay(case.site, case.series, problem).run()
        seconds = time.perf_counter() - began
        at_once, best = self_consumption(problem).cost, hindsight(problem).cost
        shares = " | ".join(f"{(at_once - cost) / (at_once - best):.3f}" for cost in (best_rule(problem), ours.cost))
        costs = f"{at_once / case.days:.4f} | {best / case.days:.4f}"
        print(f"| {name} | {costs} | {shares} | {ours.missed_deadlines} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
