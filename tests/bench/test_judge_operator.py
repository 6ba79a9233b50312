"""The judge's rules for dimming and ripple steps, against a made-up controller."""

from random import Random

import pytest

from hil_sim.examples import bundled
from hil_sim.scenarios.draws.operator import draw_operator, draw_signals
from hil_sim.scenarios.draws.site import draw_site
from hil_sim.scenarios.runner import play
from hil_sim.scenarios.script import load_scenario
from tests.bench.test_judge import Trial

SITE = f"site: {bundled('dimmed.yaml')}\n"


def dimmed(folder, change=""):
    """The heat pump and the battery take 10 kW, and the boiler and the house 5 kW."""
    trial = Trial(folder, f"{SITE}change: {{grid: {{operator: {{{change}}}}}}}", 2)
    trial.start("heat-pump")
    trial.start("boiler")
    trial.steer("home", 5000, 5000)
    trial.plant.terminals["board"].inputs[1] = True
    return trial


@pytest.mark.parametrize(
    ("change", "sun_kw", "verdict"),
    [
        ("", 0, None),  # 10.5 kW for three devices, although the site takes 15
        ("dims: [heat-pump, home]", 0, (14, "overload")),  # 7.56 kW for two
        ("dims: [home]", 0, (31, "dimming")),
        ("dims: [home]", 10.4, (31, "dimming")),
        ("dims: [home]", 10.8, None),
        ("dims: [home], import_limit_kw: 5", 0, None),
    ],
)
def test_only_the_grid_draw_of_the_dimmed_devices_counts(tmp_path, change, sun_kw, verdict):
    trial = dimmed(tmp_path, change)
    trial.plant.sun_kw = sun_kw
    assert trial.watch(45) == verdict


@pytest.mark.parametrize(("dims", "verdict"), [("[heat-pump]", "minimum times"), ("[heat-pump, boiler]", None)])
def test_a_dimming_is_no_excuse_to_stop_another_load(tmp_path, dims, verdict):
    trial = dimmed(tmp_path, f"dims: {dims}, import_limit_kw: 5")
    assert trial.watch(2) is None
    trial.switch("boiler", False)
    assert (trial.watch(10) or (0, None))[1] == verdict


@pytest.mark.long
@pytest.mark.parametrize(
    ("closed", "cap_kw", "verdict"), [([2], 11, None), ([2, 3], 11, "export"), ([2, 3], 6.5, None)]
)
def test_the_lowest_ripple_step_limits_export(tmp_path, closed, cap_kw, verdict):
    trial = Trial(tmp_path, SITE, 2)
    trial.plant.sun_kw = 15
    trial.cap(cap_kw)
    trial.plant.terminals["board"].inputs |= dict.fromkeys(closed, True)
    assert (trial.watch(45) or (0, None))[1] == verdict


@pytest.mark.long
@pytest.mark.fast_clock
async def test_a_controller_that_dims_to_99_kw_fails_the_scenario(monkeypatch):
    monkeypatch.setattr("edge.orders.limits.dimmed_kw", lambda _: 99.0)
    assert "dimmed_kw is 20" in (await play(load_scenario(bundled("scenarios") / "dimming.yaml"))).failure


@pytest.mark.long
def test_the_soak_draws_both_and_opens_every_contact_again():
    operators = [draw_operator(Random(seed), draw_site(Random(seed), False)) for seed in range(20)]
    assert {("dims" in one, "export_steps" in one) for one in operators} >= {(True, True), (True, False), (False, True)}
    for seed, operator in enumerate(operators):
        last = {}
        for _, step in sorted(draw_signals(Random(seed), operator, 900), key=lambda event: event[0]):
            last |= step["set"]
        assert (len(last), any(last.values())) == (len(operator.keys() & {"dims", "export_steps"}), False)
