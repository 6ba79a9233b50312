"""The PuLP model that the elements add to."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import pulp

from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.planning.slot_cost import SlotCost, block_ties

Variable: TypeAlias = pulp.LpVariable
Terms = list[tuple[Variable, float]]


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.cost = SlotCost(problem.grid, ties=block_ties(problem))
        self.hours: list[float] = problem.grid.hours.tolist()
        self._lp = pulp.LpProblem("plan")
        self.variables: list[Variable] = []
        self.constraints: list[pulp.LpConstraint] = []
        self.objective: Terms = []
        # Each on/off job's binaries, and how much load one of them moves.
        self.placings: list[tuple[list[Variable], float]] = []
        self.tie_break = self.cost.tie_break
        # What each slot draws from the grid: a settled part, variable terms, and how far those can reach either way.
        self.settled_kw = problem.load_kw - problem.pv_kw
        self.draw: list[Terms] = [[] for _ in self.hours]
        self.most_kw = np.zeros(problem.slots)
        self.least_kw = np.zeros(problem.slots)

    def variable(self, low: float = 0.0, high: float = math.inf, cost: float = 0.0, whole: bool = False) -> Variable:
        least, most = None if low == -math.inf else low, None if high == math.inf else high
        variable = self._lp.add_variable(f"x{len(self.variables)}", least, most, "Integer" if whole else "Continuous")
        self.variables.append(variable)
        if cost:
            self.objective.append((variable, cost))
        return variable

    def binary(self, cost: float = 0.0) -> Variable:
        return self.variable(0, 1, cost, whole=True)

    def at_most(self, terms: Terms, bound: float) -> None:
        self._require(terms, pulp.LpConstraintLE, bound)

    def at_least(self, terms: Terms, bound: float) -> None:
        self._require(terms, pulp.LpConstraintGE, bound)

    def equal(self, terms: Terms, bound: float) -> None:
        self._require(terms, pulp.LpConstraintEQ, bound)

    def either(self, one: Terms, most_one: float, other: Terms, most_other: float) -> Variable:
        """At most one of two flows is above zero. The binary is 1 for the first."""
        choice = self.binary()
        self.at_most([*one, (choice, -most_one)], 0)
        self.at_most([*other, (choice, most_other)], most_other)
        return choice

    def price_square(
        self, terms: Terms, offset: float, low: float, high: float, price: float, chords: int = 16
    ) -> None:
        """Adds price x (terms + offset)², between two bounds, as chords. They grow steeper, so they fill in order."""
        if price > 0 and terms and high > low:
            step = (high - low) / chords
            marks = [low + step * n for n in range(chords)]
            parts = [(self.variable(0, step, price * (2 * mark + step)), -1.0) for mark in marks]
            self.equal([*terms, *parts], low - offset)

    def count(self, binaries: Sequence[Variable]) -> None:
        """Gives the solver their sum to branch on. Among like slots, how many matters and which ones hardly does."""
        if len(binaries) > 2:
            total = self.variable(0, len(binaries), whole=True)
            self.equal([*((binary, 1) for binary in binaries), (total, -1)], 0)

    def _require(self, terms: Terms, sense: int, bound: float) -> None:
        # From pairs, not with PuLP's operators, which copy the expression at every step.
        self.constraints.append(pulp.LpConstraint(pulp.LpAffineExpression(terms), sense, rhs=bound))

    def as_pulp(self) -> pulp.LpProblem:
        """For another solver, or to write out as an LP file."""
        self._lp.setObjective(pulp.LpAffineExpression(self.objective))
        for constraint in self.constraints:
            self._lp.addConstraint(constraint)
        return self._lp


def values(variables: Iterable[Variable]) -> Floats:
    return np.array([variable.varValue or 0.0 for variable in variables], dtype=float)
