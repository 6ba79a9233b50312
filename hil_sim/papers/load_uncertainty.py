"""The experiments of the two papers on load uncertainty, on seeded days of their household."""

from dataclasses import replace

import numpy as np

from edge.domain.series import Floats
from hil_sim.papers.figure import Figure, Reproduction
from hil_sim.papers.household import Setting, one_day
from hil_sim.parallel import Progress, in_parallel
from hil_sim.plots import line_plot

_BILL, _PEAK, _MISSED = range(3)
_POLICIES = ("uncontrolled", "planner", "hindsight")
_TREND_SHARE = 10  # trends take one day in this many, the same ones at every point
_ASSUMED = "the paper omits wake times and deadlines, so ours differ"


def _means(settings: dict[Setting, int], progress: Progress) -> list[Floats]:
    """For each setting, policies by measures over its number of days."""
    tasks = [(setting, seed) for setting, days in settings.items() for seed in range(days)]
    results = dict(zip(tasks, in_parallel(one_day, tasks, progress)))
    return [np.mean([results[setting, seed] for seed in range(days)], axis=0) for setting, days in settings.items()]


def _headline(means: Floats, days: int, published: tuple[float, float, float], way: str = "") -> list[Figure]:
    uncontrolled, ours, best = means
    share = (uncontrolled[_BILL] - ours[_BILL]) / (uncontrolled[_BILL] - best[_BILL])
    bill_falls, peak_falls = 100 * (1 - ours[:2] / uncontrolled[:2])
    share_name = "share with the paper's own method, the expected load" if way else "share of hindsight's saving"
    return [
        Figure.beside(f"{way}fall in the bill, %", published[0], bill_falls, "higher", _ASSUMED),
        Figure.beside(f"{way}fall in the peak-to-average ratio, %", published[1], peak_falls, "higher", _ASSUMED),
        Figure.beside(share_name, published[2], share, "higher"),
        Figure.beside(f"{way}missed deadlines", 0, ours[_MISSED] * days, "lower"),
    ]


def _in_hindsight(means: Floats) -> dict[str, float]:
    bill_falls, peak_falls = 100 * (1 - means[2, :2] / means[0, :2])
    return {"hindsight's fall in the bill, %": bill_falls, "and in the peak-to-average ratio, %": peak_falls}


def _plot(title: str, x: tuple[float, ...], means: list[Floats], measure: int) -> str:
    return line_plot(title, np.array(x), dict(zip(_POLICIES, np.array(means)[:, :, measure].T)))


def load_uncertainty(days: int, progress: Progress) -> Reproduction:
    base, few = Setting(has_supply=False, method="scenarios"), max(days // _TREND_SHARE, 2)
    thresholds, factors = (2.0, 3.0, 5.0), (1.0, 1.3, 2.0)
    sweeps = [replace(base, threshold_kw=kw) for kw in thresholds] + [replace(base, block_factor=f) for f in factors]
    main, expected, *swept = _means(
        {base: days, replace(base, method="expected"): days} | dict.fromkeys(sweeps, few), progress
    )
    figures = [
        *_headline(main, days, (15.8, 25.5, 0.89)),
        *_headline(expected, days, (15.8, 25.5, 0.89), "by the expected load: "),
        Figure.trend("bill as the threshold grows", (one[1, _BILL] for one in swept[:3]), rising=False),
        Figure.trend(
            "peak-to-average ratio as the block factor grows", (one[1, _PEAK] for one in swept[3:]), rising=False
        ),
    ]
    return Reproduction(
        figures,
        {"threshold": _plot("Daily bill in $, by the block's threshold in kW", thresholds, swept[:3], _BILL)},
        _in_hindsight(main),
    )


def supply_uncertainty(days: int, progress: Progress) -> Reproduction:
    base, sizes = Setting(has_supply=True, method="scenarios"), (0.0, 2.0, 4.0, 8.0)
    sweep = dict.fromkeys((replace(base, battery_kwh=kwh) for kwh in sizes), max(days // _TREND_SHARE, 2))
    main, *swept = _means({base: days} | sweep, progress)
    figures = [
        *_headline(main, days, (20.8, 20.2, 0.76)),
        Figure.trend("bill as the battery grows", (one[1, _BILL] for one in swept), rising=False),
    ]
    return Reproduction(
        figures, {"battery": _plot("Daily bill in $, by the battery's kWh", sizes, swept, _BILL)}, _in_hindsight(main)
    )
