"""One plan for all the sites behind a substation, with a bound on how much better any other could be."""

import time
from dataclasses import dataclass

from edge.feeder.bound import Relaxation, lower_bound
from edge.feeder.model import Feeder, Flows, Ints
from edge.feeder.search import Search

_MOST_TRIES = 10
_LARGE_JOBS, _SMALL_JOBS = 50_000, 10_000  # a large feeder is first bounded in small


@dataclass(frozen=True, eq=False)
class FeederPlan:
    starts: Ints  # each job's first slot
    flows: Flows
    lower_bound: float  # of flows.objective
    seconds: float

    @property
    def gap(self) -> float:
        """How far the plan lies above its bound, as a share of the bound."""
        excess = max(self.flows.objective - self.lower_bound, 0.0)
        return excess / max(abs(self.lower_bound), 1e-9)


def plan_feeder(feeder: Feeder) -> FeederPlan:
    """The same feeder gives the same plan."""
    began = time.perf_counter()
    starts, flows, bound = (_plan_large if len(feeder.jobs) > _LARGE_JOBS else _plan)(feeder)
    return FeederPlan(starts, flows, bound, time.perf_counter() - began)


def _plan(feeder: Feeder) -> tuple[Ints, Flows, float]:
    starts = Search(feeder, seed=0).run()
    if feeder.is_tight(feeder.flows(starts)):  # a few large jobs under a rating are a puzzle: try it in other ways too
        others = (Search(feeder, seed).run() for seed in range(1, min(1000 // len(feeder.jobs), _MOST_TRIES)))
        starts = min((starts, *others), key=lambda starts: feeder.flows(starts).objective)
    flows = feeder.flows(starts)
    return starts, flows, lower_bound(feeder, flows)


def _plan_large(feeder: Feeder) -> tuple[Ints, Flows, float]:
    """Most rounds of the bound go into finding the tolls, and those hardly depend on the number of sites."""
    small, times = feeder.in_small(_SMALL_JOBS)
    guide = Relaxation(small, small.flows(Search(small, seed=0).run()))
    guide.settle()
    starts = Search(feeder, seed=0, is_large=True).run()
    flows = feeder.flows(starts)
    return starts, flows, Relaxation(feeder, flows).settle_from(guide, times)
