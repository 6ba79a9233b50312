"""Hands a PuLP model to HiGHS: relax, dive, polish, and branch only if the gap is still open."""

import math
import time

import highspy
import numpy as np
import pulp
from numpy.typing import NDArray

from edge.domain.series import Floats
from edge.planning.ladder import PlanningError
from edge.planning.milp.model import Model

_WHOLE = 1e-6
_MOST_NODES = 2000  # more hardly ever improves a plan, and unlike a time limit this gives the same plan every time
_MOST_BRANCHED = 1500  # binaries: with more, the first node alone takes seconds and gains next to nothing
_MOST_POLISHED = 40
_JOBS_PER_FIXING = 8  # among many undecided jobs, several are fixed before each solve


class Search:
    """After each step, the model's variables hold the best solution so far."""

    def __init__(self, model: Model, deadline: float) -> None:
        self._model, self._deadline = model, deadline
        self._highs = highspy.Highs()
        # Presolve would remove the sums of `Model.count`, and these models are lean already.
        for option, value in (("output_flag", False), ("threads", 1), ("presolve", "off"), ("mip_rel_gap", 1e-6)):
            self._highs.setOptionValue(option, value)
        self._integers = np.flatnonzero([v.cat == pulp.LpInteger for v in model.variables]).astype(np.int32)
        self._binaries = self._integers[[model.variables[column].upBound == 1 for column in self._integers.tolist()]]
        column = {id(variable): index for index, variable in enumerate(model.variables)}
        self._jobs = [np.array([column[id(on)] for on in binaries], dtype=np.int32) for binaries, _ in model.placings]
        self._size, self._owner = np.zeros(len(column)), np.arange(len(column))
        for job, (_, size) in zip(self._jobs, model.placings):
            self._size[job], self._owner[job] = size, job[0]
        self._highs.passModel(_matrix(model, column))
        self._bound = -math.inf
        self._best = math.inf
        self._solution = np.zeros(0)

    def relax(self) -> None:
        if not self._run():
            raise PlanningError(f"the solver gave no plan ({self._status()})")
        self._bound = self._highs.getObjectiveValue()
        self._publish(self._values())

    def close_gap(self, gap: float, is_patient: bool, start: list[Floats]) -> bool:
        """Whether the solution is proven to be within this much of the optimum. `start` has each job's binaries."""
        relaxed = self._values()
        if start and len(self._fractional(relaxed)):
            chosen = np.concatenate(start)
            if self._solve_with(np.concatenate(self._jobs), chosen, chosen) < math.inf:
                self._dive()
            if self._best - self._bound > gap and self._solve_with(self._binaries, 0, 1) < math.inf:
                self._dive()
        else:
            self._dive()
        if self._best - self._bound > gap:
            self._polish(relaxed, gap)
        may_branch = is_patient or len(self._binaries) <= _MOST_BRANCHED or math.isinf(self._best)
        is_optimal = self._best - self._bound <= gap or (may_branch and self._branch(gap))
        if math.isinf(self._best):
            raise PlanningError(f"the solver gave no plan ({self._status()})")
        self._publish(self._solution)
        return is_optimal

    def _dive(self) -> None:
        """Fixes a fractional binary and solves again, until none is left. Large loads go first: small ones fit in."""
        preference = 10 * self._size[self._binaries] / (self._size.max(initial=0) or 1)
        while True:
            solution = self._values()
            binaries = solution[self._binaries]
            fractional = self._fractional(solution)
            if not len(fractional):
                if self._highs.getObjectiveValue() < self._best:
                    self._best, self._solution = self._highs.getObjectiveValue(), solution
                return
            ranked = self._binaries[fractional[np.argsort(-(binaries + preference)[fractional], kind="stable")]]
            ranked = ranked[np.sort(np.unique(self._owner[ranked], return_index=True)[1])]  # the best of each job
            if not self._fix(ranked[: max(len(ranked) // _JOBS_PER_FIXING, 1)]):
                return

    def _fractional(self, solution: Floats) -> NDArray[np.intp]:
        binaries = solution[self._binaries]
        return np.flatnonzero((binaries > _WHOLE) & (binaries < 1 - _WHOLE))

    def _fix(self, columns: NDArray[np.int32]) -> bool:
        """At 1, as a rule. But forcing a job in can leave another one late; then it is better left out."""
        before = self._highs.getObjectiveValue()
        forced = self._solve_with(columns, 1, 1)
        if forced <= before + len(columns) * self._model.cost.price_scale:
            return True
        if len(columns) > 1:
            return self._solve_with(columns, 0, 1) < math.inf and self._fix(columns[: len(columns) // 2])
        left_out = self._solve_with(columns, 0, 0)
        return (left_out if left_out <= forced else self._solve_with(columns, 1, 1)) < math.inf

    def _solve_with(self, columns: NDArray[np.int32], low: Floats | float, high: Floats | float) -> float:
        self._bound_all(columns, low, high)
        return float(self._highs.getObjectiveValue()) if self._run() else math.inf

    def _polish(self, relaxed: Floats, gap: float) -> None:
        """Places each job again with the others fixed, beginning with those that the dive moved most."""
        if not self._jobs or not gap < self._best - self._bound < math.inf:
            return
        moved = np.abs(self._solution - relaxed) * self._size
        every = np.concatenate(self._jobs)
        jobs = sorted((job for job in self._jobs if moved[job].sum() > _WHOLE), key=lambda job: -moved[job].sum())
        for job in jobs[:_MOST_POLISHED]:
            self._bound_all(self._binaries, 0, 1)
            self._bound_all(every, *[self._solution[every].round()] * 2)
            if self._solve_with(job, 0, 1) < self._best - gap / 100:
                self._dive()
            if self._best - self._bound <= gap or time.monotonic() >= self._deadline:
                return

    def _bound_all(self, columns: NDArray[np.int32], low: Floats | float, high: Floats | float) -> None:
        zeros = np.zeros(len(columns))
        self._highs.changeColsBounds(len(columns), columns, zeros + low, zeros + high)

    def _branch(self, gap: float) -> bool:
        highs = self._highs
        self._bound_all(self._binaries, 0, 1)
        highs.changeColsIntegrality(len(self._integers), self._integers, np.ones(len(self._integers), dtype=np.uint8))
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        highs.setOptionValue("mip_abs_gap", gap)
        if len(self._solution):
            highs.setSolution(len(self._solution), np.arange(len(self._solution), dtype=np.int32), self._solution)
        is_optimal = self._run(is_mip=True)
        if (
            highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
            and highs.getObjectiveValue() < self._best
        ):
            self._best, self._solution = highs.getObjectiveValue(), self._values()
        return is_optimal

    def _run(self, is_mip: bool = False) -> bool:
        left_s = self._deadline - time.monotonic()
        if left_s <= 0:
            return False
        # HiGHS measures a linear program's limit from its first run, and a MILP's from this one.
        self._highs.setOptionValue("time_limit", left_s + (0 if is_mip else self._highs.getRunTime()))
        self._highs.run()
        return self._is_solved()

    def _is_solved(self) -> bool:
        solved = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty
        return self._highs.getModelStatus() in solved

    def _status(self) -> str:
        if time.monotonic() >= self._deadline:
            return "its time ran out"
        return str(self._highs.modelStatusToString(self._highs.getModelStatus())).lower()

    def _values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value, dtype=float)

    def _publish(self, solution: Floats) -> None:
        for variable, value in zip(self._model.variables, solution.tolist()):
            variable.varValue = value


def _matrix(model: Model, column: dict[int, int]) -> highspy.HighsLp:
    """In one piece: PuLP's own hand-over makes a call for every row and column."""
    costs = np.zeros(len(column))
    for variable, cost in model.objective:
        costs[column[id(variable)]] += cost
    rows = [constraint.expr for constraint in model.constraints]
    bounds = np.array([-constraint.constant for constraint in model.constraints], dtype=float)
    senses = np.array([constraint.sense for constraint in model.constraints])
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_, lp.col_cost_ = len(column), len(rows), costs
    lp.col_lower_ = [-math.inf if variable.lowBound is None else variable.lowBound for variable in model.variables]
    lp.col_upper_ = [math.inf if variable.upBound is None else variable.upBound for variable in model.variables]
    lp.row_lower_ = np.where(senses == pulp.LpConstraintLE, -math.inf, bounds)
    lp.row_upper_ = np.where(senses == pulp.LpConstraintGE, math.inf, bounds)
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.cumsum([0, *map(len, rows)]).tolist()
    lp.a_matrix_.index_ = [column[id(variable)] for row in rows for variable in row]
    lp.a_matrix_.value_ = [factor for row in rows for factor in row.values()]
    return lp
