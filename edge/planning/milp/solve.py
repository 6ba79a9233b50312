"""States a problem as a MILP, has it solved, and reads the schedule back."""

import time

import numpy as np

from edge.domain.plan import BUDGET_S, Schedule
from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.planning.ladder import Solution
from edge.planning.milp.battery import BatteryElement, value_what_is_left
from edge.planning.milp.circuits import keep_within, spill_at_outlets
from edge.planning.milp.demand import price_peaks
from edge.planning.milp.generator import run_generator
from edge.planning.milp.grid import GridElement
from edge.planning.milp.heat import HeatElement
from edge.planning.milp.highs import Search
from edge.planning.milp.jobs import JobElement
from edge.planning.milp.losses import price_losses
from edge.planning.milp.model import Model, values
from edge.planning.runs import runs_of

GAP = 0.005  # of the bill
# With many jobs, proving that takes seconds, above all for a bill near 0. They get a wider gap, and the price of 40 Wh.
_MANY_JOBS, _WIDE_GAP, _WIDE_GAP_KWH = 5, 0.009, 0.04


class Milp:
    def __init__(self, problem: Problem, one_way_everywhere: bool = False) -> None:
        self.model = model = Model(problem)
        one_way = ((model.cost.buy < 0) | one_way_everywhere).tolist()
        self.jobs = [JobElement(model, run) for run in runs_of(problem)]
        self.loads: list[JobElement | HeatElement] = [*self.jobs, *(HeatElement(model, one) for one in problem.stores)]
        self.batteries = [BatteryElement(model, battery, one_way) for battery in problem.batteries]
        value_what_is_left(model, self.batteries)
        self.grid = GridElement(model, spill_at_outlets(model, self.batteries))
        for circuit in problem.circuits:
            keep_within(circuit, model, self.loads, self.batteries)
        if problem.grid.current_prices:
            price_losses(problem.grid.current_prices, model, self.grid, self.jobs)
        if problem.grid.demand:
            price_peaks(problem.grid.demand, model, self.grid)
        if problem.grid.generator:
            run_generator(problem.grid.generator, model, self.grid)

    def schedule(self) -> Schedule:
        slots = self.model.problem.slots
        return Schedule(
            np.array([job.power_kw() for job in self.loads]).reshape(-1, slots),
            np.array([battery.power_kw() for battery in self.batteries]).reshape(-1, slots),
            np.array([values(battery.stored) for battery in self.batteries]).reshape(-1, slots),
            self.grid.curtailed_kw(),
            self.grid.power_kw(),
        )

    def bill(self) -> float:
        grid, grid_kw = self.model.problem.grid, self.grid.power_kw()
        return float(grid.bill(grid_kw.clip(0), (-grid_kw).clip(0)).sum())


def solve(
    problem: Problem, budget_s: float = BUDGET_S, start_kw: Floats | None = None, gap: float | None = None
) -> Solution:
    """Raises PlanningError if the time gives no plan at all. With a `gap` given, even a large model is branched."""
    deadline = time.monotonic() + budget_s
    # Binaries for the battery's direction are rarely needed away from negative prices, so they wait until they are.
    for one_way_everywhere in (False, True):
        milp = Milp(problem, one_way_everywhere)
        search = Search(milp.model, deadline)
        search.relax()
        # The gap is taken of the bill, as priced shortfalls and the end value would swell or hide it.
        bill, price = abs(milp.bill()), milp.model.cost.price_scale
        start = [] if start_kw is None else [one.chosen(kw) for one, kw in zip(milp.jobs, start_kw) if one.is_switched]
        if gap is None and len(milp.model.placings) >= _MANY_JOBS:
            is_optimal = search.close_gap(_WIDE_GAP * bill + _WIDE_GAP_KWH * price, False, start)
        else:
            is_optimal = search.close_gap((GAP if gap is None else gap) * max(bill, price), gap is not None, start)
        if not any(battery.burns_energy() for battery in milp.batteries):
            break
    return Solution(milp.schedule(), is_optimal)
