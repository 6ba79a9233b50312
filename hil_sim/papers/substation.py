"""The experiments of Das, Saha, Uddin and Hossain on scheduling loads with a substation's losses counted."""

import asyncio
from dataclasses import replace

import numpy as np

from edge.feeder.model import Feeder, Ints, Jobs, loss_per_kva2, phasor
from edge.feeder.planner import plan_feeder
from hil_sim.papers.figure import Figure, Reproduction
from hil_sim.parallel import Progress
from hil_sim.plots import line_plot
from hil_sim.street import Street, draws_of, priced

# The paper's Table II, in kWh a day. Its last row is cut short, so we give V the loads of IV and a second stove.
FRIDGE, STOVE, HEATING, DISHWASHER, DRYER = 1.32, 2.01, 7.1, 1.49, 2.5
SCENARIOS = {
    "I": (3, (FRIDGE, STOVE, HEATING, DISHWASHER)),
    "II": (5, (STOVE, HEATING, DISHWASHER)),
    "III": (10, (FRIDGE, STOVE, HEATING, DISHWASHER)),
    "IV": (20, (FRIDGE, STOVE, HEATING, DISHWASHER, DRYER)),
    "V": (50, (FRIDGE, STOVE, HEATING, DISHWASHER, DRYER, STOVE)),
}
_BASELINES = {"07 to 21": (7, 21), "all day": (0, 23)}  # the hours on which an appliance may start
_TRANSFORMER_OHM = 0.2
_INSTANCES, _HOURS = 10, 24
_DAY_PRICE, _NIGHT_PRICE, _VOLTAGE_V = 0.1875, 0.09375, 220
_COPPER_OHM_M = 1.68e-8


def instance(homes: int, loads_kwh: tuple[float, ...], seed: int, transformer_ohm: float | None = None) -> Feeder:
    """Our assumptions: wires of radius 3 to 10 mm, and no rating. By default the transformer grows with the homes."""
    rng, count, hour = np.random.default_rng([homes, seed]), homes * len(loads_kwh), np.arange(_HOURS)
    line_ohm = _COPPER_OHM_M * rng.uniform(100, 2000, homes) / (np.pi * rng.uniform(0.003, 0.01, homes) ** 2)
    length = rng.integers(1, 4, count)
    kva = phasor(np.tile(loads_kwh, homes) / length, rng.uniform(0.4, 0.95, count))
    return Feeder(
        slot_hours=1,
        price=np.where((hour >= 5) & (hour <= 18), _DAY_PRICE, _NIGHT_PRICE),
        per_kw2_hour=0,
        rating_kva=2 * float(abs(kva).sum()),
        overload_price=100 * _DAY_PRICE,
        copper_per_kva2=loss_per_kva2(transformer_ohm or 0.5 / homes, _VOLTAGE_V),
        core_loss_kw=0,
        other_load_kw=np.zeros(_HOURS),
        line_per_kva2=loss_per_kva2(line_ohm, _VOLTAGE_V),
        jobs=Jobs(np.arange(count) // len(loads_kwh), kva, length, np.zeros(count, int), _HOURS - length),
    )


def _unplanned(feeder: Feeder, baseline: str, seed: int) -> Ints:
    first, last = _BASELINES[baseline]
    return np.random.default_rng(seed).integers(first, np.minimum(last, _HOURS - feeder.jobs.length) + 1)


async def _live() -> list[Figure]:
    """One instance of a small scenario, as each plan takes its time: a gateway in each home, and the coordinator."""
    street = Street(feeder := instance(*SCENARIOS["II"], 0, _TRANSFORMER_OHM))
    cost = priced(feeder, await street.live(street.without_a_broker())).cost
    unplanned, central = (
        priced(feeder, draws_of(feeder, starts)).cost
        for starts in (_unplanned(feeder, "07 to 21", 0), plan_feeder(feeder).starts)
    )
    return [
        Figure.beside("II, live: saving with losses, %", 34, 100 * (1 - cost / unplanned), "higher", "of one instance"),
        Figure.check("II, live: cost above the central schedule's, %", 100 * (cost / central - 1), high=1),
    ]


def _percentages(scenario: str, seed: int) -> dict[str, float]:
    feeder = instance(*SCENARIOS[scenario], seed, _TRANSFORMER_OHM)
    lossless = replace(feeder, copper_per_kva2=0, line_per_kva2=0 * feeder.line_per_kva2)
    # The paper's (9) adds the transformer's resistance to each line's, which drops the products of two homes' currents.
    separate = replace(feeder, copper_per_kva2=0, line_per_kva2=feeder.line_per_kva2 + feeder.copper_per_kva2)
    plan, blind, by_9 = plan_feeder(feeder), plan_feeder(lossless), plan_feeder(separate)
    shares = {"gap": plan.gap, "over blind": 1 - plan.flows.cost / feeder.flows(blind.starts).cost}
    for name in _BASELINES:
        starts = _unplanned(feeder, name, seed)
        shares |= {
            f"with losses, {name}": 1 - plan.flows.cost / feeder.flows(starts).cost,
            f"without losses, {name}": 1 - blind.flows.cost / lossless.flows(starts).cost,
            f"with the paper's (9), {name}": 1 - by_9.flows.cost / separate.flows(starts).cost,
        }
    return {name: 100 * share for name, share in shares.items()}


def substation_losses(days: int, progress: Progress) -> Reproduction:
    runs = []
    for scenario in SCENARIOS:
        runs.append([_percentages(scenario, seed) for seed in range(_INSTANCES)])
        progress(len(runs) / len(SCENARIOS))
    ours = {name: np.array([[run[name] for run in row] for row in runs]) for name in runs[0][0]}
    means = {name: values.mean(axis=1) for name, values in ours.items()}
    third = {name: values[list(SCENARIOS).index("III")] for name, values in means.items()}  # as in the paper's Fig. 7
    assumed, unexplained = "it follows from the baseline's hours", "nothing that we tried explains the paper's"
    figures = []
    for name, gaps, over_blind in zip(SCENARIOS, ours["gap"], ours["over blind"]):
        figures.append(Figure.check(f"{name}: worst gap to the bound, %", gaps.max(), high=1))
        figures.append(Figure.check(f"{name}: least saving over a blind plan, %", over_blind.min(), low=0))
    for name, prefix in zip(_BASELINES, ("", "baseline all day, ")):
        lossy, lossless, by_9 = (
            third[f"{way}, {name}"] for way in ("with losses", "without losses", "with the paper's (9)")
        )
        by_scenario = means[f"with losses, {name}"]
        figures += [
            Figure.beside(f"{prefix}mean saving with losses, %", 34, by_scenario.mean(), "higher", assumed),
            Figure.beside(f"{prefix}III: saving with losses, %", 34, lossy, "higher", assumed),
            Figure.beside(f"{prefix}III: saving with the paper's (9), %", 34, by_9, "higher", assumed),
            Figure.beside(f"{prefix}III: saving without losses, %", 40, lossless, "higher", assumed),
            Figure.beside(f"{prefix}III: points that losses take", 6, lossless - lossy, "equal", unexplained),
            Figure.trend(f"{prefix}saving from scenario I to V", by_scenario, rising=False),
        ]
    figures += asyncio.run(_live())
    homes = np.array([homes for homes, _ in SCENARIOS.values()], float)
    lines = {name: values for name, values in means.items() if "losses" in name}
    plot = line_plot("Generation cost saved, in %, by number of homes", homes, lines)
    return Reproduction(figures, {"saving": plot})
