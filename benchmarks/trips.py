"""The trip rate over drawn days, with the planner and control answering what the meter shows.

Trips are rare, so hard days are played more often than they come, and then weighted by how often they do come.
Usage: python -m benchmarks.trips [HARD_DAYS [OTHER_DAYS [SEED]]], with the days counted for each of the 30 sets.
"""

import logging
import sys

import numpy as np
from scipy.stats import binomtest

from hil_sim.papers.trip_rate import SETS_EACH, SIZES, drawn_day, instance, over_kw, undisturbed_steps
from hil_sim.parallel import in_parallel

DRAWS = 50_000
HARD = 0.02  # of the draws: those that bring an undisturbed day's commands nearest to the limit


def played(task):
    """One set's hard days and its others."""
    size, number, counts, seed = task
    logging.disable(logging.WARNING)
    site, rng = instance(size, number), np.random.default_rng([size, number, seed])
    scores = rng.standard_normal((DRAWS, size))
    nearness_kw = over_kw(undisturbed_steps(site), site, scores)
    is_hard = nearness_kw >= np.quantile(nearness_kw, 1 - HARD)
    days = [
        [drawn_day(site, row, rng.standard_normal(24)) for row in rows[:count]]
        for rows, count in zip((scores[is_hard], scores[~is_hard]), counts)
    ]
    found = [[f"{day.over_kw:+.2f}{' late' * bool(day.late)}" for day in kind] for kind in days]
    print(f"{size} appliances, set {number}, kW past the limit:", *found[0], "|", *found[1], file=sys.stderr)
    return days


def main(hard_days=4, other_days=16, seed=2026):
    tasks = [(size, number, (hard_days, other_days), seed) for size in SIZES for number in range(SETS_EACH)]
    sets = in_parallel(played, tasks, lambda _: None)
    rate = bound = 0.0
    for kind, (name, weight) in enumerate((("hard", HARD), ("other", 1 - HARD))):
        days = [day for one in sets for day in one[kind]]
        trips, late = sum(day.trips for day in days), [day for day in days if day.late]
        rate += weight * trips / len(days)
        bound += weight * binomtest(trips, len(days)).proportion_ci(0.95).high  # each fails 2.5 % of the time
        print(f"{len(days)} {name} days: {trips} trip, by at most {max(0, *(day.over_kw for day in days)):.2f} kW;")
        print(f"  {len(late)} miss a deadline, of which {sum(day.trips for day in late)} trip")
    print(f"trip rate: {rate:.2%}, and under {bound:.2%} with 95 % confidence; the target is 0.50%")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
