"""An island's generator, whose output is the import: its convex cost, its cost of running, and its ramp limit."""

import math
from itertools import pairwise

from edge.domain.connection import Generator
from edge.planning.milp.grid import GridElement
from edge.planning.milp.model import Model, Terms

_CHORDS_IN_ALL = 768


def run_generator(generator: Generator, model: Model, grid: GridElement) -> None:
    running = []
    chords = max(_CHORDS_IN_ALL // len(model.hours), 16)  # a short horizon can afford a closer curve
    costs = generator.per_kw2_hour.tolist(), generator.per_hour.tolist()
    for output, hours, per_kw2_hour, per_hour in zip(grid.imports, model.hours, *costs):
        most_kw = sum(variable.upBound for variable, _ in output)
        # The same chords whatever the jobs, so that more freedom can never look dearer.
        top_kw = max(most_kw, model.problem.grid.import_limit_kw)
        model.price_square(output, 0, 0, top_kw, per_kw2_hour * hours, chords)
        if per_hour and output:
            running.append(model.binary(per_hour * hours))
            model.at_most([*output, (running[-1], -most_kw)], 0)
    model.count(running)
    if min(generator.up_kw, generator.down_kw) < math.inf:
        _keep_ramps(generator, model, grid)


def _keep_ramps(generator: Generator, model: Model, grid: GridElement) -> None:
    present_kw = generator.before_kw
    first: Terms = [(model.variable() if present_kw is None else model.variable(present_kw, present_kw), 1)]
    for (before, after), hours in zip(pairwise([first, *grid.imports]), model.hours):
        too_fast = model.variable(cost=model.cost.low_battery * hours)
        for higher, lower, most_kw in ((before, after, generator.down_kw), (after, before, generator.up_kw)):
            if most_kw < math.inf:
                model.at_most([*higher, *((variable, -1.0) for variable, _ in lower), (too_fast, -1)], most_kw)
