"""Real exports give the totals that were computed from each format's meaning, apart from Edge."""

import json
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge.errors import InputError
from edge.sources.history.files import read_history
from edge.sources.history.hints import Hints

FOLDER = Path(__file__).parents[4] / "shared" / "data" / "exports"
EXPECTED = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.is_dir() else {}


def moment(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.skipif(not EXPECTED, reason="the samples in ../shared are absent")
@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_gives_its_expected_values(name):
    expected, hints = EXPECTED[name], Hints()
    zone = ZoneInfo(expected["timezone"])
    if expected.get("may_refuse"):
        with pytest.raises(InputError, match=r"names no unit.*--unit"):
            read_history([FOLDER / name], zone, hints)
        hints = Hints(unit="W")
    measured = read_history([FOLDER / name], zone, hints)
    for flow, energy_kwh in expected["energy_kwh"].items():
        assert measured.energy_kwh[flow] == (energy_kwh and pytest.approx(energy_kwh, rel=0.005)), flow
    if "start" in expected:
        assert measured.start == moment(expected["start"])
        # A state's last row does not say until when it holds.
        assert measured.end == pytest.approx(moment(expected["end"]), abs=600 if hints.unit else 0)
    spot = dict(expected["spot"])
    edges = np.array([moment(spot.pop("start")), moment(spot.pop("end"))])
    for flow, power_kw in spot.items():
        found_kw = measured.flows[flow.removesuffix("_kw")].kw.mean_over(edges)[0]
        assert found_kw == pytest.approx(power_kw, rel=0.01, abs=1e-4), flow
