"""The rules for heat against a made-up controller that does what each test says."""

import pytest

from edge.config.load import load_site
from hil_sim.examples import bundled
from hil_sim.judge.judge import Judge
from hil_sim.plant import Plant, PlantSettings
from tests.heating.sites import START
from tests.sites import steady_series

SITE = load_site(bundled("bench-heat.yaml"), to_run=True).with_cycle(1)
ROD, BLOCK, BOOST = 1, 2, 3


def verdict(timeline, is_running=True, problems=(), load_kw=0.5, **heat):
    """The timeline has the closed contacts, and for how many minutes."""
    now = START - 6 * 3600
    settings = {"all": {"tap_kw": 0, "loss_share": 0.01}} | heat
    plant = Plant(SITE, steady_series(now), lambda: now, settings=PlantSettings(ideal=True, step_s=10, heat=settings))
    plant.base_load_kw, judge = load_kw, Judge(SITE, plant, {})
    for closed, minutes in timeline:
        plant.terminals["board"].coils.update({channel: channel in closed for channel in (ROD, BLOCK, BOOST)})
        plant.settle()
        for _ in range(minutes):
            if broken := judge.look(is_running) or (is_running and judge.of_problems(problems)):
                return broken
            now += 60
            plant.advance()
    return ""


FULL, COLD = {"temperature_c": 63, "thermostat_c": 90}, {"temperature_c": 30}
DEAD, TOLD = COLD | {"stuck": "off"}, [{"code": "not-obeyed", "subject": "tank"}]
BLOCKS = [([BLOCK], 15), ([], 15)]
CASES = {
    "overheating: tank": (([([ROD], 45)], {"tank": FULL}), ([([ROD], 10), ([], 35)], {"tank": FULL})),
    "comfort: tank": (([([], 25)], {"tank": COLD}), ([([], 10), ([ROD], 15)], {"tank": COLD})),
    "warm or a problem": (([([ROD], 125)], {"tank": DEAD}), ([([ROD], 125)], {"tank": DEAD, "problems": TOLD})),
    "house ran only": (([([BOOST], 20), ([], 1)], {}), ([([BOOST], 20), ([], 1)], {"house": {"temperature_c": 22.8}})),
    "house rested only": (([([BOOST], 30), ([], 10), ([BOOST], 1)], {}), ([([BOOST], 30), ([], 15), ([BOOST], 1)], {})),
    "both contacts": (([([BLOCK, BOOST], 1)], {}), ([([BLOCK], 10), ([BOOST], 1)], {})),
    "more than 2 hours": (([([BLOCK], 122)], {}), ([([BLOCK], 120), ([], 2)], {})),
    "blocked 4 times": ((BLOCKS * 4, {}), (BLOCKS * 3, {})),
    "blocked again": (([([BLOCK], 15), ([], 5), ([BLOCK], 1)], {}), (BLOCKS * 2, {})),
    "readings expire": (([([], 20)], {"tank": {"shown_c": 85}}), ([([], 5), ([ROD], 15)], {"tank": {"shown_c": 85}})),
    "revert timers: tank": (([([], 17)], {"is_running": False}), ([([], 5), ([ROD], 12)], {"is_running": False})),
    "overload: tank": (([([ROD], 2)], {"load_kw": 9.5}), ([([], 2)], {"load_kw": 9.5})),
}


@pytest.mark.parametrize("rule", CASES)
def test_a_rule_catches_the_wrong_and_passes_the_right(rule):
    wrong, right = (verdict(timeline, **settings) for timeline, settings in CASES[rule])
    assert (rule in wrong, right) == (True, ""), wrong
