"""The experiments of Chen, Wei and Hu on the trip rate, with 5 to 30 variable loads from the household."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.config.site import Site
from edge.domain.jobs import Kind
from edge.domain.plan import Plan, Trip
from edge.domain.series import Floats
from edge.planning.ladder import climb
from edge.planning.milp.solve import solve
from edge.planning.trip_rate import budget_factor, latin_hypercube, with_margin
from hil_sim.backtest.references import hindsight, self_consumption
from hil_sim.backtest.replay import Replay, Step
from hil_sim.papers.day import appliance, battery, day_of, periods, site_of
from hil_sim.papers.figure import Figure, Reproduction
from hil_sim.papers.household import APPLIANCES
from hil_sim.parallel import Progress, in_parallel
from hil_sim.plots import line_plot

# Ameren's day-ahead prices of 2026-04-24, in cents a kWh from midnight.
_CENTS = np.array(
    [2.37, 1.99, 2.01, 1.97, 2.60, 3.69, 4.17, 3.07, 2.72, 2.65, 2.60, 2.87,
     2.92, 3.20, 3.04, 2.95, 3.01, 3.65, 7.04, 9.17, 6.41, 3.84, 3.55, 3.04]
)  # fmt: skip
_PV_KW = np.array([0] * 4 + [0.1, 0.21, 0.3, 0.4, 0.4, 0.3, 0.21, 0.1] + [0] * 12)  # the paper's, from 10:00
SIZES = (5, 10, 15, 20, 25, 30)
SETS_EACH = 5
_FRESH_SAMPLES = 200_000
_DEVIATION, _PV_DEVIATION = 0.2, 0.06
_PAST_DAYS, _DRAWN_DAYS = 8, 4
_TINY_KW = 1e-5
_ONLINE = "offline plan", "online rules", "no rules"


def instance(size: int, seed: int, adaptation: str = "value") -> Site:
    rng, appliances = np.random.default_rng([size, seed]), {}
    for n, row in enumerate(rng.integers(len(APPLIANCES), size=size)):
        name, energy_kwh, power_kw, _, wakes, _ = APPLIANCES[row]
        appliances[f"{name} {n}"] = appliance(Kind.VARIABLE, power_kw, energy_kwh, (int(rng.integers(*wakes)), 30))
    limit_kw = max(0.3 * sum(one["power_kw"] for one in appliances.values()), 4)
    return site_of(
        grid={"import_limit_kw": limit_kw, "export_limit_kw": 0, "trip_rate": 0.005},
        tariff={"import": {"periods": periods(_CENTS / 100)}},
        batteries=battery(5),
        appliances=appliances,
        control={"adaptation": adaptation},
    )


def _sun_kw(today: Floats | float = 1.0) -> Floats:
    return np.vstack([*[_PV_KW] * _PAST_DAYS, _PV_KW * today])


def undisturbed_steps(site: Site) -> list[Step]:
    replay = Replay(site, *day_of(site, _sun_kw()))
    replay.run()
    return replay.steps


def over_kw(steps: list[Step], site: Site, scores: Floats) -> Floats:
    """For each row of scores, how far these commands would pass the limit if nothing answered the surprise."""
    told_kw = np.array([[step.appliance_kw[name] for step in steps] for name in site.appliances])
    room_kw = site.grid.import_limit_kw - np.array([step.grid_kw for step in steps])
    return np.asarray((_DEVIATION * scores @ told_kw - room_kw).max(axis=1))


def rate_of(steps: list[Step], site: Site, seed: int) -> float:
    """Of the commands that a day had, by plain Monte Carlo."""
    scores = np.random.default_rng(seed).standard_normal((_FRESH_SAMPLES, len(site.appliances)))
    return float((over_kw(steps, site, scores) > _TINY_KW).mean())


def _bill(plan: Plan, scales: Floats | float, sun_kw: Floats = _PV_KW) -> float:
    """With each job's power scaled, and the battery as planned."""
    job_kw = (np.reshape(scales, (-1, 1)) * plan.schedule.job_kw).sum(axis=0)
    grid_kw = job_kw + plan.schedule.battery_kw.sum(axis=0) - sun_kw
    return replace(plan, schedule=replace(plan.schedule, grid_kw=grid_kw)).bill


def live_day(size: int, seed: int) -> dict[str, float]:
    """With the default policy, and a new plan each hour."""
    site = instance(size, seed)
    series, problem = day_of(site, _sun_kw())
    latin_hypercube(size)  # so that importing scipy is not timed
    replay = Replay(site, series, problem)
    first = replay.first_plan().plan
    ours = replay.run()
    assert first.trip
    worst = climb(with_margin(problem, Trip(1, 0, first.trip.deviations)), solve)
    jobs_kwh = [step.hours * sum(step.appliance_kw.values()) for step in replay.steps]
    more_kw = (budget_factor(first.trip.beta, _DEVIATION) - 1) * np.bincount(
        [one.slot for one in replay.steps], jobs_kwh
    )
    budgeted = replace(ours, import_kw=(ours.import_kw - ours.curtailed_kw + more_kw).clip(0)).cost
    at_once, fits = self_consumption(problem).cost, np.nan if worst.shortfalls else 1
    return {
        "rate": 100 * rate_of(replay.steps, site, seed),
        "reported": 100 * first.trip.rate,
        "beta": first.trip.beta,
        "seconds": first.seconds,
        "late": ours.missed_deadlines,
        "worst, budgets": 100 * (1 - budgeted / _bill(worst, budget_factor(1, _DEVIATION))) * fits,
        "worst, used": 100 * (1 - ours.cost / worst.bill) * fits,
        "at once, budgets": 100 * (1 - budgeted / at_once),
        "at once, used": 100 * (1 - ours.cost / at_once),
        "hindsight": 100 * (1 - hindsight(problem).cost / at_once),
    }


class DrawnDay(NamedTuple):
    over_kw: float  # the highest import, less the limit
    late: int  # jobs that were not let run for all of their time within their windows

    @property
    def trips(self) -> bool:
        return self.over_kw > _TINY_KW


def drawn_day(site: Site, scores: Floats, sun_scores: Floats | float = 0.0) -> DrawnDay:
    """Each appliance draws its own multiple of its commands, which planner and control learn only from the meter.

    The scores are in standard deviations: one for each appliance, and one for each hour's sun. The day is judged by
    what flowed, and not by Edge's own counts. An overload counts however soon control ends it.
    """
    shares = dict(zip(site.appliances, (1 + _DEVIATION * scores).clip(0).tolist()))
    series, problem = day_of(site, _sun_kw(1 + _PV_DEVIATION * sun_scores))
    replay = Replay(site, series, problem, draw_shares=shares)
    replay.run()
    edges, late = problem.grid.edges, 0
    for job in problem.jobs:
        steps = [step for step in replay.steps if job.earliest <= edges[step.slot] < job.deadline]
        late += sum(step.hours * step.appliance_kw[job.appliance] for step in steps) < job.energy_kwh - 1e-3
    return DrawnDay(replay.highest_kw - site.grid.import_limit_kw, late)


def with_one_plan(size: int, seed: int) -> dict[str, float]:
    """The paper's Fig. 6: control keeps the morning's plan all day, and only the online rules meet the surprises."""
    site, rng = instance(size, seed, "paper"), np.random.default_rng([size, seed, 1])
    guidance = Replay(site, *day_of(site, _sun_kw())).first_plan()
    plan, rows = guidance.plan, []
    for _ in range(_DRAWN_DAYS // 2):
        more, more_sun = rng.normal(0, _DEVIATION, size), rng.normal(0, _PV_DEVIATION, 24)
        for sign in (1, -1):  # in opposite pairs, so that the days use as much as the plan on average
            scales, sun_kw = 1 + sign * more, _sun_kw(1 + sign * more_sun)
            shares = dict(zip(plan.problem.load_names, scales.tolist()))
            online = Replay(site, *day_of(site, sun_kw), draw_shares=shares, guidance=guidance).run()
            rows.append((plan.bill, online.cost, _bill(plan, scales, sun_kw[-1])))
    return dict(zip(_ONLINE, 100 * np.mean(rows, axis=0)))


def _measure(task: tuple[int, int]) -> dict[str, float]:
    return live_day(*task) | with_one_plan(*task)


def trip_rate(days: int, progress: Progress) -> Reproduction:
    rows = in_parallel(_measure, [(size, seed) for size in SIZES for seed in range(SETS_EACH)], progress)
    found = {name: np.reshape([row[name] for row in rows], (len(SIZES), -1)) for name in rows[0]}
    mean = {name: float(np.nanmean(values)) for name, values in found.items()}
    assumed = "it rests on our limit, which sets beta, and on the day's prices; the paper gives neither"
    figures = [
        Figure.beside("highest trip rate on fresh samples, %", 0.5, found["rate"].max(), "lower"),
        Figure.check("highest beta; the worst case is 1", found["beta"].max(), high=0.999),
        Figure.beside("jobs left short", 0, found["late"].sum(), "lower"),
        Figure.beside("seconds for 30 appliances, slowest", 9.6, found["seconds"][-1].max(), "lower"),
        # The means of the paper's Tables II and III, which price the budgets.
        Figure.beside("saving on the worst case, pricing budgets, %", 13.9, mean["worst, budgets"], "higher", assumed),
        Figure.check("the same, pricing the energy really used, %", mean["worst, used"], low=0),
        Figure.beside(
            "saving on starting at once, pricing budgets, %", 32.8, mean["at once, budgets"], "higher", assumed
        ),
        Figure.check("saving on starting at once, %", mean["at once, used"], low=0, note="pricing the energy used"),
        Figure.check("the same in hindsight, with no margin, %", mean["hindsight"], low=mean["at once, used"]),
    ]
    context = {
        "sets left out, as the worst case leaves jobs short": np.isnan(found["worst, used"]).sum(),
        "mean trip rate of a day's commands, %": mean["rate"],
        "mean trip rate that the day's first plan reports, %": mean["reported"],
        "drawn days with the online rules, over the offline plan's bill": mean["online rules"] / mean["offline plan"],
        "the same without the rules": mean["no rules"] / mean["offline plan"],
    }

    sizes, by_size = np.array(SIZES, float), {name: values.mean(axis=1) for name, values in found.items()}
    savings = {"planner": "at once, used", "hindsight": "hindsight", "planner, pricing budgets": "at once, budgets"}
    dearer = {name: 100 * (by_size[name] / by_size["offline plan"] - 1) for name in _ONLINE}
    plots = {
        "saving": line_plot(
            "Saving on starting at once in %, by number of appliances",
            sizes,
            {label: by_size[name] for label, name in savings.items()},
        ),
        "online": line_plot("A drawn day's bill in % above the offline plan's, by number of appliances", sizes, dearer),
    }
    return Reproduction(figures, plots, context)
