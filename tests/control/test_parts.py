"""Parts of a decision whose effect a whole site hides, each asked directly."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.control.allocate.batteries import relief_kw
from edge.control.allocate.sharing import Claim, shared_kw
from edge.control.demands.phases import Phases, Sun
from edge.control.demands.worth import Market
from edge.control.estimate.arrays import Inverter
from edge.control.estimate.clamps import Clamps
from edge.control.estimate.flows import Splitter
from edge.control.estimate.steps import Level, Step
from edge.control.minimum_times import MinimumTimes
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.estimate import Lags
from edge.domain.jobs import Job, Kind
from edge.domain.snapshot import PvState
from edge.forecast.samples import Samples
from edge.planning.job_value import JobValue
from tests.control.test_heat import Warm
from tests.control.toy import START, Car, Heater, Roof, Store, Toy
from tests.heating.sites import HOUSE

SWITCHING = {"wallbox": {"device": "box", "switch_phases": True}}


def split(splitter, now, meter_kw, load_kw, likely_at, worst_at):
    return splitter.split(now, meter_kw, 230, {"load": 1.0}, {"load": (load_kw,) * 4}, likely_at, worst_at)


@pytest.mark.parametrize("by_kw", [-1, 1])
def test_a_corrected_belief_leaves_no_doubt_about_the_rest_of_the_site(by_kw):
    splitter = Splitter()
    split(splitter, 1, 5, 3, -5, -5)
    splitter.shift(by_kw)
    flow = split(splitter, 2, 5, 3 + by_kw, -5, -5)
    assert (flow.other_least_kw, flow.other_kw, flow.other_most_kw, flow.leaving_kw) == (*[2 - by_kw] * 3, 0)


@pytest.mark.parametrize(("meter_kw", "most_kw"), [(4.05, 1.05), (4.5, 4.5)])
def test_a_meter_that_shows_just_our_step_has_caught_up(meter_kw, most_kw):
    splitter = Splitter()
    split(splitter, 1, 1, 0, 0, -30)
    split(splitter, 2, 1, 3, 0, -30)
    assert split(splitter, 6, meter_kw, 3, 4, -30).other_most_kw == approx(most_kw)


def test_learning_a_load_outside_a_metered_circuit_leaves_that_circuit_alone():
    garage = {"circuits": {"garage": {"limit_kw": 5, "meter": {"device": "sub"}}}}
    site = Toy(20, 1, site=garage, heater=Heater(3, takes_kw=4)).start("heater")
    assert site.estimate.appliance_kw["heater"] == approx(4)
    assert site.estimate.flows["garage", None].other_kw == approx(0, abs=0.01)


def test_an_inverter_that_gives_more_than_its_cap_is_not_at_its_cap_under_a_cloud():
    inverter = Inverter(8, Lags())
    for now in range(60):
        array, _, _ = inverter.array(now, PvState(3.6 + 0.001 * (now % 2)), 3.0, 0.0, 0.0)
    assert (array.gain, array.is_capped) == (approx(1.2, abs=0.01), True)
    for now in range(60, 68):
        array, _, _ = inverter.array(now, PvState(3.2 + 0.001 * (now % 2)), 3.0, 0.0, 0.0)
    assert not array.is_capped


@pytest.mark.parametrize(("moved_s_ago", "is_waited_for"), [(3.0, True), (3.4, False)])
def test_a_battery_is_waited_for_while_it_keeps_moving(moved_s_ago, is_waited_for):
    site = Toy(5, 2, home=Store()).start()
    estimate, room = site.estimate, site.rooms["import limit"]._replace(over_s=5.0)
    cells = estimate.batteries["home"]._replace(dead_s=2.0, moved_at=estimate.read.steady_s - moved_s_ago)
    told_kw, _ = relief_kw(room, replace(estimate, batteries={"home": cells}), site.engine.sent, ())
    assert told_kw == approx(3 * is_waited_for, abs=0.01)


def test_a_load_without_steps_shares_a_room_with_a_car_at_any_power():
    claims = [Claim(0.0, 0.0, 3.0, 0.0, 0.0), Claim(4.14, 0.0, 11.04, 0.69, 0.0)]
    rod_kw, car_kw = shared_kw(claims, np.ones((1, 2)), np.array([3.86]))
    assert (rod_kw, car_kw) == (approx(8 * 0.1875 / 0.8775, abs=0.01), approx(9 * 0.69))


@pytest.mark.parametrize(("power_kw", "phases"), [(3.2, 1), (3.4, 3)])
def test_behind_a_cap_three_phases_are_tried_only_once_one_is_used_up(power_kw, phases):
    site = Toy(20, car=Car(stated=SWITCHING)).start()
    load, wish = site.estimate.loads["car"]._replace(power_kw=power_kw), ApplianceCommand(3.68, Reason.SUN)
    switch = Phases(site.site, MinimumTimes(site.site), Lags())
    assert switch._suits("car", 1, load, wish, Sun(power_kw, False, False, True), True) == phases


@pytest.mark.parametrize(("energy_kwh", "needs_three"), [(34, False), (40, True)])
def test_a_job_needs_three_phases_once_one_cannot_finish_it(energy_kwh, needs_three):
    site = Toy(20, car=Car(stated=SWITCHING | {"mode": "solar"}), roof=Roof())
    site.ask("car", energy_kwh, 10 * 3600)
    site.run(2)
    wishes, job = site.engine._collector._loads.wishes, site.engine.jobs.open["car"]
    assert wishes.sun_for(job, ApplianceCommand(3, Reason.SUN)).needs_three is needs_three


@pytest.mark.parametrize(("later_price", "power_kw"), [(0.04, 0.0), (0.2, 1.3), (0.4, 3.0)])
def test_a_job_takes_what_is_cheaper_now_than_later(later_price, power_kw):
    site = Toy(20, heater=Heater(3))
    site.plan(buy=(0.3,) * 8, sell=0.1)
    job, levels_kwh = Job("heater", Kind.VARIABLE, 3, 2, START, START + 7200), np.linspace(0, 2, 5)
    samples = Samples.certain(np.zeros(4), np.zeros(4))
    value = JobValue(job.key, levels_kwh, np.tile(later_price * levels_kwh, (3, 1, 1)), np.full(3, 5.0), samples, False)
    market = Market(
        replace(site.engine.guidance, values={"heater": value}), site.engine.history, START, 0, 0, 1.3, None
    )
    assert market.best_kw(job, 0.0, 3.0, 1.3, False) == approx(power_kw)


def test_a_room_that_the_sun_warms_is_given_that_much_less():
    def told_kw(k_per_pv_kw):
        site = Warm(HOUSE | {"cop": 3}, 22.9, {"price": -0.5})
        site.after(sun_kw=2)
        guidance, own = site.engine.guidance, site.engine.guidance.heat["it"]
        value = replace(own.value, k_per_pv_kw=0 * own.value.k_per_pv_kw + k_per_pv_kw)
        site.engine.guidance, site._planner = replace(guidance, heat={"it": replace(own, value=value)}), None
        return site.after(1).power_kw

    assert told_kw(0.0) == approx((5 * 0.1 + 0.17 * 22.9) / 3, abs=0.02)
    assert told_kw(0.0) - told_kw(0.1) == approx(5 * 0.2 / 3, abs=0.02)


def test_a_step_in_which_a_battery_outdoes_our_load_proves_no_clamp_reversed():
    before = Level(0, (0.99, -0.48, -0.48), (0.35,) * 3, {"heater": 0.0})
    after = Level(11, (3.33, 0.84, -0.18), (-1.67,) * 3, {"heater": 1.0})  # an oven came on as well
    assert not Clamps().learn(Step(before, after, {"heater": 1.0}, [], 11, 5, False), {"heater": (0.0, 1.0, 0.0)})
