"""Moves each job to its best start against everyone else's currents, until nothing more is gained."""

import numpy as np

from edge.domain.series import Floats
from edge.feeder.model import Feeder, Ints, Jobs, Phasors, squared

_BATCH = 128  # jobs that are priced at once
_LARGE_BATCHES = 20  # for one job of every site. Only within a batch do the greatest gains go first
_MOST_SWEEPS, _MOST_LARGE_SWEEPS = 25, 10  # among many jobs, a slot is soon filled to within one of them
_SETTLED = 2e-5  # of the cost, gained in a sweep
_STIFFENING, _LARGE_STIFFENING = 1.6, 1.2
_RIGID = 1e15


class Search:
    """The rating begins as a soft toll, by the method of multipliers: at a hard wall, jobs could not trade places."""

    def __init__(self, feeder: Feeder, seed: int, is_large: bool = False) -> None:
        self._feeder, self._random = feeder, np.random.default_rng(seed)
        priority = self._random.random(len(feeder.jobs)) if seed else squared(feeder.jobs.kva)  # seed 0: largest first
        size, self._most_sweeps, self._stiffening = _BATCH, _MOST_SWEEPS, _STIFFENING
        if is_large:
            size = max(len(feeder.line_per_kva2) // _LARGE_BATCHES, _BATCH)
            self._most_sweeps, self._stiffening = _MOST_LARGE_SWEEPS, _LARGE_STIFFENING
        self._batches = [(which, feeder.jobs.only(which)) for which in _batches(feeder.jobs, priority, size)]
        self._site_kva = np.zeros((len(feeder.line_per_kva2), feeder.slots), complex)
        self._kva, self._line_loss_kw = feeder.other_load_kw.astype(complex), np.zeros(feeder.slots)
        self._toll, self._stiffness = np.zeros(feeder.slots), feeder.usual_price / feeder.rating_kva
        self._starts = -feeder.jobs.length  # over before the first slot: not placed yet
        if seed:  # another try, from elsewhere
            self._toll = 3 * feeder.usual_price * self._random.random(feeder.slots)

    def run(self) -> Ints:
        """Each job's first slot."""
        for _ in range(self._most_sweeps):
            is_settled = self._sweep()
            self._toll = self._toll_at(abs(self._kva) - self._feeder.rating_kva)
            self._stiffness *= self._stiffening
            if is_settled and not self._toll.any():
                break
        self._stiffness = _RIGID
        for _ in range(self._most_sweeps):
            if self._sweep():
                break
        return self._starts

    def _toll_at(self, excess_kva: Floats) -> Floats:
        return (self._toll + self._stiffness * excess_kva).clip(0, self._feeder.overload_price)

    def _hourly_cost(self, kva: Phasors, line_loss_kw: Floats) -> Floats:
        feeder = self._feeder
        excess_kva = np.sqrt(squared(kva)) - feeder.rating_kva
        toll = self._toll_at(excess_kva)
        tolled = toll * excess_kva - (toll - self._toll) ** 2 / (2 * self._stiffness)
        return feeder.hourly_cost(feeder.generated_kw(kva, line_loss_kw)) + tolled

    def _sweep(self) -> bool:
        """Whether it gained next to nothing."""
        before = self._hourly_cost(self._kva, self._line_loss_kw).sum()
        for which, jobs in self._batches:
            self._move(which, jobs)
        after = self._hourly_cost(self._kva, self._line_loss_kw).sum()
        return bool(abs(before - after) <= _SETTLED * abs(after))

    def _move(self, which: Ints, jobs: Jobs) -> None:
        slots, starts, rows = self._feeder.slots, self._starts[which], np.arange(len(jobs))
        own, line = jobs.kva[:, None], self._feeder.line_per_kva2[jobs.site, None]
        was_on = jobs.running(starts, slots)
        rest = self._site_kva[jobs.site] - own * was_on
        own_loss_kw = line * (squared(rest + own) - squared(rest))
        kva, line_loss_kw = self._kva - own * was_on, self._line_loss_kw - own_loss_kw * was_on
        added = self._hourly_cost(kva + own, line_loss_kw + own_loss_kw) - self._hourly_cost(kva, line_loss_kw)
        costs = jobs.by_start(added)
        # Ties fall at random, or equal jobs would all go to the first of their best starts.
        tie = 1e-9 * self._feeder.usual_price * abs(own)
        best = (costs + tie * self._random.random(costs.shape)).argmin(axis=1)
        change = jobs.running(best, slots).astype(float) - was_on
        movers = rows
        if starts[0] >= 0:
            gains = costs[rows, starts] - costs[rows, best] - tie[:, 0]
            movers = np.argsort(-gains, kind="stable")[: (gains > 0).sum()]
            if not len(movers):
                return
        # Each gain assumed that the others stay. So take the greatest first, and stop where the true cost is least.
        kva = self._kva + np.cumsum((own * change)[movers], axis=0)
        line_loss_kw = self._line_loss_kw + np.cumsum((own_loss_kw * change)[movers], axis=0)
        last = self._hourly_cost(kva, line_loss_kw).sum(axis=1).argmin() if starts[0] >= 0 else len(movers) - 1
        movers = movers[: last + 1]
        self._kva, self._line_loss_kw = kva[last].copy(), line_loss_kw[last].copy()
        self._site_kva[jobs.site[movers]] += (own * change)[movers]
        self._starts[which[movers]] = best[movers]


def _batches(jobs: Jobs, priority: Floats, size: int) -> list[Ints]:
    """Every site's first job, then every site's second: no two in a batch share a line."""
    order = np.lexsort((-priority, jobs.site))
    rank = np.arange(len(jobs)) - np.searchsorted(jobs.site[order], jobs.site[order])
    peers = (order[rank == n] for n in range(rank.max() + 1))
    return [batch for group in peers for batch in np.array_split(group, -(-len(group) // size))]
