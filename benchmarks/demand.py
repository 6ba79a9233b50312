"""A demand charge, month by month: a steel plant beside the plain shaver, and two businesses with PV."""

import sys
from datetime import datetime
from functools import cache

import numpy as np

from benchmarks.cases import SHARED, Case, need_shared, priced
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.problem import Problem
from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S, month_start, wall_seconds
from edge.planning.assess import complete
from edge.planning.slot_cost import SlotCost
from edge.sources.series_file import read_series
from hil_sim.backtest.outcome import Outcome
from hil_sim.backtest.references import hindsight, self_consumption, whole_period
from hil_sim.backtest.replay import Replay

_SHAVER_LEVELS_KW = np.arange(0.0, 650, 5)


@cache
def steel_year() -> tuple[Site, Series]:
    """The case's battery and prices, over the whole year's load."""
    site = load_site(SHARED / "cases" / "steel-plant" / "site.yaml")
    files = (SHARED / "data" / "flexible" / f"load_kr_steel_2018_h{half}.csv" for half in (1, 2))
    halves = [read_series(file, site.timezone).load_kw for file in files]
    edges = np.arange(halves[0].starts[0], halves[1].ends[-1] + 1, 900)
    load_kw = np.fmax(*(half.mean_over(edges) for half in halves))
    hour = wall_seconds(edges[:-1], site.timezone) % DAY_S / 3600
    columns = load_kw, 0 * hour, np.where((hour >= 9) & (hour < 23), 0.16, 0.10), 0 * hour
    return site, Series(*(Steps(edges[:-1], edges[1:], column) for column in columns))


def steel_plant(month: int) -> Case:
    site, series = steel_year()
    start = datetime(2018, month, 1, tzinfo=site.timezone).timestamp()
    end = month_start(start, site.timezone, 1)
    return Case(site, series, start, end, round((end - start) / DAY_S))


def shaver_costs(problem: Problem) -> list[float]:
    """At each level. It discharges above the level and refills at once below it, and the level rises with the peak."""
    (battery,), level_kw = problem.batteries, _SHAVER_LEVELS_KW
    stored_kwh, power_kw = np.full(len(level_kw), battery.stored_kwh), []
    for net_kw, hours in zip(problem.load_kw - problem.pv_kw, problem.grid.hours):
        low_kw = -np.minimum(
            (stored_kwh - battery.min_kwh) * battery.discharge_efficiency / hours, battery.discharge_kw
        )
        high_kw = np.minimum((battery.max_kwh - stored_kwh) / battery.charge_efficiency / hours, battery.charge_kw)
        power_kw.append(kw := (level_kw - net_kw).clip(low_kw, high_kw))
        stored_kwh += hours * kw * np.where(kw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
        level_kw = np.maximum(level_kw, net_kw + kw)
    cost, no_jobs_kw = SlotCost(problem.grid), np.zeros((0, problem.slots))
    return [Outcome.of(problem, complete(problem, cost, no_jobs_kw, kw[None]), 0).cost for kw in np.array(power_kw).T]


def business(month: int = 11, capacity_kwh: float = 100, tariff: str = "flat", meter: str = "b") -> Case:
    site = Site.model_validate(
        {
            "timezone": "Europe/Zurich",
            "grid": {"import_limit_kw": 150},
            "tariff": {"import": {"price": 0.2}, "export": {"price": 0.06}, "demand": {"per_kw": 12}},
            "batteries": {
                "store": {"capacity_kwh": capacity_kwh, "charge_kw": capacity_kwh / 2, "discharge_kw": capacity_kwh / 2}
            },
        }
    )
    series = read_series(SHARED / "data" / "sites" / f"ch_aew_{meter}_2019.csv", site.timezone, allow_gaps=True)
    start = datetime(2019, month, 1, tzinfo=site.timezone).timestamp()
    end = month_start(start, site.timezone, 1)
    return Case(
        site,
        series if tariff == "flat" else priced(series, tariff, site.timezone),
        start,
        end,
        round((end - start) / 86400),
    )


def policies(case: Case) -> dict[str, Outcome]:
    problem = whole_period(case.site, case.series, case.start, case.end, 50)
    planner = Replay(case.site, case.series, problem).run()
    return {"self-consumption": self_consumption(problem), "planner": planner, "hindsight": hindsight(problem)}


def steel_table() -> None:
    print("| Month | Peak: self-consumption, Edge, hindsight | Share: Edge | The shaver | At its best level |")
    print("|---|---|---|---|---|")
    shares, before = [], None
    for month in range(2, 13):
        case = steel_plant(month)
        costs = shaver_costs(whole_period(case.site, case.series, case.start, case.end, 50))
        if before is not None:
            rule, ours, best = policies(case).values()
            paid = np.array([ours.cost, costs[before], min(costs)])
            shares.append((rule.cost - paid) / (rule.cost - best.cost))
            peaks = ", ".join(f"{one.peak_kw:.0f}" for one in (rule, ours, best))
            print(f"| {month} | {peaks} | {' | '.join(f'{share:.2f}' for share in shares[-1])} |", flush=True)
        before = int(np.argmin(costs))
    print(f"| Mean | | {' | '.join(f'{share:.3f}' for share in np.mean(shares, axis=0))} |")


def swiss_list() -> None:
    cases = [(month, kwh, "flat", meter) for meter, kwh in (("b", 100), ("a", 25)) for month in range(2, 12)]
    cases += [(4, 60, "de_lu", "b"), (7, 100, "peak", "b"), (11, 100, "de_lu", "b")]
    shares = []
    for settings in cases:
        outcomes = policies(business(*settings))
        rule, ours, best = (one.cost for one in outcomes.values())
        figures = "; ".join(f"{name} {one.peak_kw:.1f} kW, {one.cost:.2f}" for name, one in outcomes.items())
        title = "month {}, {} kWh, {} prices, site {}".format(*settings)
        shares.append((rule - ours) / (rule - best))
        print(f"{title}: {figures}; share {shares[-1]:.2f}", flush=True)
    print(f"Mean share: {np.mean(shares):.2f}; lowest {min(shares):.2f}")


if __name__ == "__main__":
    need_shared()
    for part in sys.argv[1:] or ("steel", "swiss"):
        {"steel": steel_table, "swiss": swiss_list}[part]()
