"""The experiments of Chen, Wei and Hu on the trip rate, with 5 to 30 variable loads from the household."""

from dataclasses import replace

import numpy as np

from edge.config.site import Site
from edge.domain.jobs import Kind
from edge.domain.plan import Plan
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
_SETS_EACH = 5
_FRESH_SAMPLES = 200_000
_DEVIATION, _PV_DEVIATION = 0.2, 0.06
_PAST_DAYS, _DRAWN_DAYS = 8, 4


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


def rate_of(steps: list[Step], site: Site, seed: int) -> float:
    """Of the commands that a day had, by plain Monte Carlo. Neither shedding nor the battery gets to soften a trip."""
    told_kw = np.array([[step.appliance_kw[name] for step in steps] for name in site.appliances], np.float32)
    more = _DEVIATION * np.random.default_rng(seed).standard_normal((_FRESH_SAMPLES, len(told_kw)), np.float32)
    room_kw = site.grid.import_limit_kw - np.array([step.grid_kw for step in steps])
    return float((more @ told_kw > room_kw + 1e-5).any(axis=1).mean())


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
    worst = climb(with_margin(problem, 1, first.trip.deviations), solve)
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


def drawn_days(size: int, seed: int) -> dict[str, float]:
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
    return dict(zip(("offline plan", "online rules", "no rules"), 100 * np.mean(rows, axis=0)))


def _measure(task: tuple[int, int]) -> dict[str, float]:
    return live_day(*task) | drawn_days(*task)


def trip_rate(days: int, progress: Progress) -> Reproduction:
    rows = in_parallel(_measure, [(size, seed) for size in SIZES for seed in range(_SETS_EACH)], progress)
    found = {name: np.reshape([row[name] for row in rows], (len(SIZES), -1)) for name in rows[0]}
    mean = {name: float(np.nanmean(values)) for name, values in found.items()}
    assumed = "it rests on our limit, which sets beta, and on the day's prices; the paper gives neither"
    figures = [
        Figure.beside("highest trip rate of a day's commands, %", 0.5, found["rate"].max(), "lower"),
        Figure.beside("missed deadlines", 0, found["late"].sum(), "lower"),
        Figure.beside("seconds for 30 appliances, slowest", 9.6, found["seconds"][-1].max(), "lower"),
        # The means of the paper's Tables II and III, which price the budgets.
        Figure.beside("saving on the worst case, pricing budgets, %", 13.9, mean["worst, budgets"], "higher", assumed),
        Figure.beside(
            "saving on starting at once, pricing budgets, %", 32.8, mean["at once, budgets"], "higher", assumed
        ),
    ]
    context = {
        "saving on the worst case, pricing the energy used, %": mean["worst, used"],
        "sets left out of both, as the worst case leaves jobs short": np.isnan(found["worst, used"]).sum(),
        "saving on starting at once, pricing the energy used, %": mean["at once, used"],
        "the same in hindsight, with no margin, %": mean["hindsight"],
        "mean trip rate of a day's commands, %": mean["rate"],
        "mean trip rate that the day's first plan reports, %": mean["reported"],
        "highest beta; the worst case is 1": found["beta"].max(),
        "drawn days with the online rules, over the offline plan's bill": mean["online rules"] / mean["offline plan"],
        "the same without the rules": mean["no rules"] / mean["offline plan"],
    }

    def plot(title: str, names: dict[str, str]) -> str:
        return line_plot(
            title, np.array(SIZES, float), {label: found[name].mean(axis=1) for label, name in names.items()}
        )

    savings = {"planner": "at once, used", "hindsight": "hindsight", "planner, pricing budgets": "at once, budgets"}
    plots = {
        "saving": plot("Saving on starting at once in %, by appliances", savings),
        "online": plot(
            "A day's bill in cents, by appliances", {n: n for n in ("offline plan", "online rules", "no rules")}
        ),
    }
    return Reproduction(figures, plots, context)
