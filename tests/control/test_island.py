"""An island's generator: when it starts, when it takes load, and when it stops."""

import pytest

from tests.control.toy import Heater, Meter, Roof, Store, Toy

GENERATOR = {
    "max_kw": 8,
    "cost": {},
    "relay": {"device": "board", "channel": 8},
    "start_timeout_seconds": 10,
    "warm_up_seconds": 5,
    "min_run_minutes": 10,
    "cool_down_seconds": 7,
}


def island(house_kw=1.0, runs=False, generator=None, **devices):
    site = Toy(0, house_kw, Meter(is_live=runs), site={"generator": GENERATOR | (generator or {})}, **devices)
    site.start_relay = runs
    return site


def states(site, seconds, after_s=0):
    site.skip(after_s)
    return site.run(seconds, lambda: (site.engine.sent.generator.power_kw, site.engine.sent.generator.reason))


@pytest.mark.parametrize(
    ("house_kw", "sun_kw", "store", "starts"),
    [
        (4.4, 0, {}, False),
        (4.6, 0, {}, True),
        (6.4, 2, {}, False),
        (1, 0, {"soc": 15.5}, False),
        (1, 0, {"soc": 15}, True),
        (1, 0, {"soc": None}, True),
        (1, 2, {"soc": 10}, False),
        (2, 0, {"state": {"discharge_limit_kw": 2}}, True),
    ],
)
def test_it_starts_when_the_battery_and_the_sun_can_hardly_carry_the_site(house_kw, sun_kw, store, starts):
    site = island(house_kw, home=Store(**store), roof=Roof(sun_kw=sun_kw))
    assert states(site, 2)[-1] == ((8, "warming-up") if starts else (0, "not-needed"))


def test_it_warms_up_takes_load_runs_its_minimum_and_cools_down():
    site = island(home=Store(soc=12, gives_kw=0), heater=Heater(6))
    site.ask("heater")
    assert states(site, 4)[1:] == [(8, "warming-up")] * 3
    site.meter.is_live = True
    assert states(site, 6) == [(8, "warming-up")] * 5 + [(8, "needed")]
    assert not site.heater.kw
    assert site.until(lambda: site.heater.kw) <= 4
    site.cancel("heater")
    site.home.soc = 19.5
    assert states(site, 3, 500)[-1] == (8, "needed")  # until the battery has twice the reserve
    site.home.soc = 20.5
    assert states(site, 2, 80) == [(8, "min-on")] * 2
    assert states(site, 8, 10) == [(8, "cooling-down")] * 7 + [(0, "not-needed")]


def test_controlled_load_is_taken_off_a_generator_that_stalls():
    site = island(runs=True, heater=Heater(3)).start("heater")
    assert site.heater.kw
    site.meter.is_live = False
    assert states(site, 1) == [(0, "failed-start")]
    assert (site.told("heater").on, site.told("heater").reason) == (False, "no-generator")


def test_after_a_failed_start_it_rests_a_minute_and_after_three_half_an_hour():
    site = island()
    site.run(1)
    for rest_s in (60, 60, 1800, 60):
        assert states(site, 11) == [(8, "warming-up")] * 10 + [(0, "failed-start")]
        assert states(site, 2, rest_s - 2) == [(0, "failed-start"), (0, "not-needed")]


def test_a_good_start_forgets_the_failed_ones():
    site = island()
    for _ in range(2):
        site.until(lambda: site.engine.sent.generator.reason == "failed-start")
        site.skip(60)
        site.run(2)
    site.meter.is_live = True
    site.run(10)
    site.meter.is_live = False
    site.run(1)
    assert states(site, 2, 60)[-1] == (8, "warming-up")


def test_a_generator_found_running_runs_its_minimum_and_unseen_it_is_left_running():
    site = island(runs=True, home=Store())
    assert states(site, 2) + states(site, 1, 590) == [(8, "min-on")] * 3
    site.meter.is_silent = True
    assert states(site, 2, 100) == [(8, "no-meter")] * 2


def test_nothing_is_commanded_until_its_relay_has_been_read():
    site = island()
    site.start_relay = None
    site.run(2)
    assert site.engine.sent.generator is None


@pytest.mark.parametrize(("planned_kw", "starts"), [(0.04, False), (0.06, True)])
def test_it_is_started_in_time_for_the_plan(planned_kw, starts):
    site = island(home=Store())
    site.plan(load=[0, planned_kw])
    assert states(site, 3, 882) == [(0, "not-needed")] * 2 + [(8, "warming-up") if starts else (0, "not-needed")]


@pytest.mark.parametrize(("house_kw", "runs"), [(2.9, True), (3.1, False)])
def test_the_cap_on_total_load_holds_whatever_the_sun_gives(house_kw, runs):
    site = island(house_kw, True, {"max_load_kw": 7}, pump=Heater(1), heater=Heater(3), roof=Roof(sun_kw=2))
    site.start("pump", "heater")
    assert (bool(site.heater.kw), site.told("heater").reason) == (runs, "at-once" if runs else "max-load")


def test_without_a_meter_an_islands_pv_is_not_capped():
    site = island(3, home=Store(), roof=Roof(sun_kw=2))
    site.meter.is_silent = True
    site.run(2)
    assert site.told("roof").limit_kw is None
