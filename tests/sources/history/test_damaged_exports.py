"""Whatever is done to an export, it is read soundly or refused, and nothing else is raised."""

import random
import re
from contextlib import suppress

import numpy as np
import pytest

from edge.errors import InputError
from tests.sources.history.house import House
from tests.sources.history.test_other_shapes import SHAPES

PIECES = [
    *',;\n"-:. +0',
    "",
    "1e999",
    "nan",
    "1.234",
    "24:00",
    "9" * 30,
    "²",
    "٣",
    "kWh",
    "UTC",
    "2025-13-45",
    "Export",
]


def damaged(lines, choose):
    lines = lines[: choose.choice([1, 2, 3, 4, 8, 30, 60])]
    parts = re.split(r"([,;\n])", "\n".join(lines))
    for _ in range(choose.randrange(4)):
        at = choose.randrange(min(len(parts), choose.choice([30, 3000])))
        piece = choose.choice(PIECES)
        parts[at] = choose.choice([piece, parts[at] + piece, choose.choice(parts)])
    return "".join(parts)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounds", [1, pytest.param(40, marks=pytest.mark.long)])
def test_damage(save, rounds):
    choose = random.Random(rounds)
    for shape in SHAPES[:: 1 if rounds > 1 else 3]:
        write, _, _, settings = shape.values
        house = House(**settings)
        lines = list(write(house))
        for _ in range(rounds):
            with suppress(InputError):
                measured = house.read(save(damaged(lines, choose)))
                for steps in (*(flow.kw for flow in measured.flows.values()), measured.series.load_kw):
                    assert len(steps.values)
                    assert np.isfinite(steps.values).all()
                    assert (steps.starts < steps.ends).all()
                    assert (steps.ends[:-1] <= steps.starts[1:]).all()
