"""The experiments of Wang, Wang, Xiao and Gong on an islanded microgrid."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from edge.domain.jobs import Kind
from edge.domain.series import Floats
from edge.forecast.robust import sure_power
from hil_sim.backtest.replay import Replay
from hil_sim.papers.day import appliance, day_of, site_of
from hil_sim.papers.figure import Figure, Reproduction
from hil_sim.parallel import Progress, in_parallel
from hil_sim.plots import line_plot

# The paper's Table 2: mean, deviation, distance, and its threshold.
TABLE_2 = (
    (14.678, 0.9571, 0.0162, 8.419), (14.757, 0.4853, 0.0181, 11.453), (14.743, 0.8002, 0.0025, 11.531),
    (14.392, 0.1418, 0.0182, 13.423), (14.655, 0.4217, 0.0126, 12.137), (14.171, 0.9157, 0.0019, 10.630),
    (14.706, 0.7922, 0.0055, 10.995), (14.031, 0.9594, 0.0109, 8.577), (14.276, 0.6557, 0.0191, 9.716),
    (14.046, 0.0357, 0.0192, 13.797), (14.097, 0.8491, 0.0031, 10.565), (14.823, 0.9339, 0.0194, 8.294),
)  # fmt: skip
# Its Table 1, in the order in which the cases make them uninterruptible: kW, hours, and the range of hours over window.
_APPLIANCES = (
    (2, 1, 0.3, 0.4),
    (3.5, 10, 0.9, 1.0),
    (4.5, 3, 0.5, 0.7),
    (5, 3, 0.3, 0.4),
    (0.85, 2, 0.3, 0.4),
    (7.3, 7, 0.6, 0.7),
)
_SLOTS, _EACH = 12, 5
_WIDENINGS = (-6, -4, -2, 0, 2, 4)
# Our assumptions, as the paper gives none of these.
_GENERATOR = {"max_kw": 100, "max_load_kw": 110, "ramp_kw_per_hour": 45, "cost": {"per_kw2_hour": 0.01}}
_PAST_DAYS = 8


def thresholds() -> Floats:
    return np.array(
        [sure_power(np.array(mean), np.array(deviation), distance, 0.001) for mean, deviation, distance, _ in TABLE_2]
    )


def _appliances(case: int, widening: int) -> dict[str, dict[str, Any]]:
    rng, appliances = np.random.default_rng(0), {}
    for row, (power_kw, hours, low, high) in enumerate(_APPLIANCES):
        for n in range(_EACH):
            length = int(rng.integers(math.ceil(hours / high - 1e-9), int(hours / low + 1e-9) + 1))
            first = int(rng.integers(_SLOTS - length + 1))
            stop = first + length
            for step in range(abs(widening)):  # a slot at a time, from each side in turn, so that windows nest
                if widening < 0 and stop - first > hours:
                    first, stop = (first + 1, stop) if step % 2 else (first, stop - 1)
                elif widening > 0:
                    first, stop = (
                        (first - 1, stop) if first and (step % 2 or stop == _SLOTS) else (first, min(stop + 1, _SLOTS))
                    )
            kind = Kind.UNINTERRUPTIBLE if row < case else Kind.INTERRUPTIBLE
            appliances[f"{row}.{n}"] = appliance(kind, power_kw, power_kw * hours, (6 + first, 6 + stop))
    return appliances


def _day(task: tuple[int, int]) -> tuple[float, int]:
    """The cost and the missed deadlines. As in the paper, the renewables give just what could be counted on."""
    site = site_of(
        grid={"import_limit_kw": 0, "export_limit_kw": 0},
        generator=_GENERATOR,
        appliances=_appliances(*task),
        planner={"horizon_hours": _SLOTS},
    )
    sun_kw = np.tile(np.append(thresholds(), np.zeros(24 - _SLOTS)), (_PAST_DAYS + 1, 1))
    outcome = Replay(site, *day_of(site, sun_kw, _SLOTS)).run()
    return outcome.cost, outcome.missed_deadlines


def robust_island(days: int, progress: Progress) -> Reproduction:
    figures = [
        Figure.beside(f"Table 2, slot {slot}", row[3], ours, "equal")
        for slot, (row, ours) in enumerate(zip(TABLE_2, thresholds()), 1)
    ]
    cases = range(1, len(_APPLIANCES) + 1)
    tasks = [*((case, 0) for case in cases), *((6, slots) for slots in _WIDENINGS)]
    costs, missed = np.transpose(in_parallel(_day, tasks, progress))
    by_case, by_window = costs[: len(cases)], costs[len(cases) :]
    figures.append(Figure.beside("missed deadlines", 0, missed.sum(), "lower"))
    # More freedom cannot make the best plan dearer, so these two are checks: any sound planner must show them.
    figures.append(replace(Figure.trend("cost from case 1 to case 6", by_case, rising=True), is_check=True))
    figures.append(replace(Figure.trend("cost as windows widen", by_window, rising=False), is_check=True))
    plots = {
        "cases": line_plot(
            "Generation cost, by kinds of appliance made uninterruptible", np.array(cases, float), {"cost": by_case}
        ),
        "windows": line_plot(
            "Generation cost, by slots added to each window", np.array(_WIDENINGS, float), {"cost": by_window}
        ),
    }
    return Reproduction(figures, plots)
