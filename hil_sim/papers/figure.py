"""What a reproduction reports, and the one rule by which it is judged."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

RULE = (
    "A figure holds if ours is no worse than the paper's by more than 1 % of it. "
    "A trend holds if it moves the paper's way by more than 1 % in all, and at no step back by as much. "
    "A check is our own test of the planner: it passes within the bounds beside it, and says nothing about the paper."
)
_ALLOWED = 0.01


@dataclass(frozen=True)
class Figure:
    name: str
    published: float | None
    ours: float
    holds: bool
    test: str  # what the rule comes to in this row
    note: str = ""  # why it may differ
    is_check: bool = False  # the paper has no such figure, or any sound planner must show it

    @classmethod
    def check(cls, name: str, ours: float, low: float = -math.inf, high: float = math.inf, note: str = "") -> "Figure":
        bounds = [
            f"{words} {bound:.4g}" for words, bound in (("at least", low), ("at most", high)) if math.isfinite(bound)
        ]
        return cls(name, None, float(ours), bool(low <= ours <= high), " and ".join(bounds), note, is_check=True)

    @classmethod
    def beside(
        cls, name: str, published: float, ours: float, better: Literal["higher", "lower", "equal"], note: str = ""
    ) -> "Figure":
        low, high = published * (1 - _ALLOWED), published * (1 + _ALLOWED)
        holds = (better == "lower" or ours >= low) and (better == "higher" or ours <= high)
        tests = {"higher": f"at least {low:.4g}", "lower": f"at most {high:.4g}", "equal": f"{low:.4g} to {high:.4g}"}
        return cls(name, published, float(ours), bool(holds), tests[better], note)

    @classmethod
    def trend(cls, name: str, values: Iterable[float], rising: bool) -> "Figure":
        """Its value is the last over the first."""
        values, sign = [float(value) for value in values], 1 if rising else -1
        steps = [sign * (b / a - 1) for a, b in pairwise(values)]
        holds = sign * (values[-1] / values[0] - 1) > _ALLOWED and min(steps) > -_ALLOWED
        note = ", ".join(f"{value:.4g}" for value in values)
        return cls(name, None, values[-1] / values[0], holds, "rises" if rising else "falls", note)


@dataclass(frozen=True)
class Reproduction:
    figures: list[Figure]
    plots: dict[str, str] = field(default_factory=dict)  # SVG, by file name
    context: dict[str, float] = field(default_factory=dict)  # for which there is no bound to judge by
