"""A tank's or a building's demand, SG Ready's blocks and what is reported, with temperatures that the test sets."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.config.heat import HeatConfig
from edge.config.site import Site
from edge.control.estimate.temperatures import Thermometer
from edge.control.minimum_times import MinimumTimes
from edge.control.peak import Peaks
from edge.domain.commands import Reason
from edge.domain.demands import Need
from edge.domain.estimate import NO_LAGS, Lags
from edge.domain.overrides import Hold
from edge.domain.snapshot import HeatState, MeterState, PvState, Snapshot
from edge.events import Events
from edge.forecast.heat_response import Response
from edge.forecast.history import History
from edge.orders.job_book import JobBook
from edge.planning.planner import Planner
from edge.runtime.engine import Engine
from edge.runtime.news import News
from edge.sources.tariff import Tariff
from tests.control.toy import START
from tests.heating.sites import HOUSE, RELAY, TANK, WIRED

HOUR = 3600
NO_TIMES = {"min_on_minutes": 0, "min_off_minutes": 0}
DEAR_NOW = {"periods": [{"from": "12:00", "to": "15:00", "price": 0.9}, {"from": "15:00", "to": "12:00", "price": 0.2}]}
CHEAP_NOW = {
    "periods": [{"from": "12:00", "to": "13:00", "price": 0.02}, {"from": "13:00", "to": "12:00", "price": 0.4}]
}


class Warm:
    """One store, on equipment without lags. It begins at noon."""

    def __init__(self, config, temperature_c, prices=None, plans=True, limit_kw=11):
        self.site = Site.model_validate(
            {
                "timezone": "UTC",
                "grid": {"import_limit_kw": limit_kw},
                "tariff": {"import": prices or {"price": 0.3}, "export": {"price": 0.05}},
                "planner": {"slot_minutes": 60, "horizon_hours": 4},
                "pv": {"roof": {"peak_kw": 5}},
                "heat": {"it": config},
            }
        )
        self.temperature_c, self.at, self.house_kw, self.sun_kw, self.kw, self.own_kw = (
            temperature_c,
            START,
            0.5,
            0,
            0,
            None,
        )
        tariff, jobs = Tariff(self.site), JobBook(self.site, Events(lambda: self.at))
        parts = History.of(None, START, HOUR), MinimumTimes(self.site), Peaks(), NO_LAGS
        self.engine = Engine(self.site, tariff, jobs, *parts)
        self._news, self._planner = News(self.engine, False), Planner(self.site, tariff, None, False) if plans else None

    def _replan(self, estimate):
        if self._planner and (situation := self._news.situation(estimate)):
            self.engine.guidance = self._planner.plan(situation)

    def after(self, seconds=0, **truth):
        """The command of one cycle."""
        self.__dict__ |= truth
        self.at += seconds
        meter = MeterState(self.house_kw + (self.own_kw or self.kw) - self.sun_kw, self.at)
        heat = {"it": HeatState(self.temperature_c, self.own_kw)}
        read = Snapshot(
            self.at, self.at, meter, {"roof": PvState(self.sun_kw)}, {}, {"it": self.kw}, heat=heat, outdoor_c=0
        )
        self.decision = self.engine.decide(read, self._replan)
        self.engine.sent, command = replace(self.decision.commands, pv={}), self.decision.commands.appliances["it"]
        self.kw = command.power_kw
        return command

    def told(self, seconds=0, **truth):
        command = self.after(seconds, **truth)
        return command.power_kw, command.reason

    def hold(self, state):
        self.engine.ordered = replace(self.engine.ordered, appliances={"it": Hold(state, self.at, self.at + 9 * HOUR)})

    def reported(self, seconds=0, **truth):
        self.after(seconds, **truth)
        return [one.code.value for one in self.decision.verdict.troubles]


@pytest.mark.parametrize(
    ("config", "temperature_c", "told", "need"),
    [
        (TANK, 44.9, (2, Reason.OUT_OF_BAND), Need.URGENT),
        (TANK, 65.0, (0, Reason.AT_TOP), Need.FLEXIBLE),
        (TANK, 60.0, (0, Reason.WAITING), Need.FLEXIBLE),
        (TANK | RELAY, None, (2, Reason.OWN_THERMOSTAT), Need.FLEXIBLE),
        (HOUSE | WIRED, None, (0, Reason.OWN_THERMOSTAT), Need.FLEXIBLE),
        (HOUSE | {"cooling": True}, 23.1, (2.5, Reason.OUT_OF_BAND), Need.URGENT),
        (HOUSE | {"cooling": True}, 20.0, (0, Reason.AT_TOP), Need.FLEXIBLE),
        (
            HOUSE | {"bands": [{"from": "11:00", "to": "13:00", "min_c": 22}]},
            21.9,
            (2.5, Reason.OUT_OF_BAND),
            Need.URGENT,
        ),
    ],
)
def test_the_band_comes_before_the_price(config, temperature_c, told, need):
    site = Warm(config, temperature_c, DEAR_NOW)
    assert site.told() == told
    assert site.decision.demands.loads[0].need is need


def test_a_heater_takes_exactly_the_surplus_and_no_more_than_fills_the_tank():
    assert Warm(TANK, 58).told(sun_kw=1.27) == (approx(0.77), Reason.SUN)
    fills_kw = 0.2326 * (65 - 63) + 0.0019 * 44
    assert Warm(TANK, 63, CHEAP_NOW).told() == (approx(fills_kw, abs=0.01), Reason.PLANNED)
    site = Warm(TANK, 63, CHEAP_NOW)
    assert site.told(HOUR / 2) == (approx(0.2326 * 2 * 2 + 0.0019 * 44, abs=0.01), Reason.PLANNED)


def test_a_relay_does_not_start_where_its_shortest_run_would_pass_the_top():
    config = TANK | RELAY | {"min_on_minutes": 30}  # which adds 4.1 K
    assert Warm(config, 60.7, CHEAP_NOW).told() == (2, Reason.PLANNED)
    assert Warm(config, 61.1, CHEAP_NOW).told() == (0, Reason.AT_TOP)


def test_a_rod_gives_up_its_minimum_time_past_the_top_and_a_compressor_does_not():
    rod, pump = Warm(TANK | RELAY, 40, plans=False), Warm(TANK | RELAY | {"cop": 3}, 40, plans=False)
    for site in (rod, pump):
        site.after()
        assert site.told(1, temperature_c=66.9) == (2, Reason.MIN_ON)
        assert site.decision.demands.loads[0].need is Need.RUNNING_URGENTLY
    assert rod.told(1, temperature_c=67.1) == (0, Reason.AT_TOP)
    assert pump.told(1798, temperature_c=70) == (2, Reason.MIN_ON)
    assert pump.told(3) == (0, Reason.AT_TOP)
    assert pump.told(1, temperature_c=40) == (0, Reason.MIN_OFF)
    assert pump.told(901) == (2, Reason.OUT_OF_BAND)


def test_without_a_plan_it_is_a_thermostat_around_the_middle():
    site = Warm(TANK | RELAY | NO_TIMES, 55, plans=False)
    told = [site.told(1, temperature_c=c) for c in (53.6, 53.4, 56.4, 56.6)]
    assert told == [(kw, Reason.NO_PLAN) for kw in (0, 2, 2, 0)]


def test_where_it_keeps_to_the_plan_it_heats_to_the_planned_temperature():
    site = Warm(TANK, 46, CHEAP_NOW)
    site.after()
    guidance = site.engine.guidance
    site.engine.guidance = replace(guidance, heat={"it": replace(guidance.heat["it"], is_followed=False)})
    site._planner, planned_kw, end_c = None, guidance.plan.heat_kw[0][0], guidance.plan.temperatures_c["it"][0]
    assert planned_kw > 0.5
    assert site.told(1, temperature_c=end_c + 1.4) == (approx(planned_kw), Reason.PLANNED)
    assert site.told(1, temperature_c=end_c + 1.6) == (0, Reason.WAITING)
    assert site.told(1, temperature_c=end_c + 0.1) == (0, Reason.WAITING)


def test_a_hold_is_obeyed_below_the_band_but_not_above_it():
    site = Warm(TANK, 40, plans=False)
    site.hold("off")
    assert site.told() == (0, Reason.HELD)
    site.hold("on")
    assert site.told(1, temperature_c=64) == (2, Reason.HELD)
    assert site.told(1, temperature_c=65) == (0, Reason.AT_TOP)


def test_over_a_slow_floor_it_goes_by_where_the_rooms_are_heading():
    site = Warm(HOUSE | {"cop": 3}, 20.3, DEAR_NOW)
    site.after()
    guidance, own = site.engine.guidance, site.engine.guidance.heat["it"]
    slow = replace(own, fit=own.fit._replace(response=Response(5, 0.17, lag_h=2)))
    site.engine.guidance, site._planner = replace(guidance, heat={"it": slow}), None
    site.hold("off")
    site.after(1)
    site.after(1)
    site.engine.ordered = replace(site.engine.ordered, appliances={})
    # It loses 0.68 K an hour, and after 50 minutes a third of the floor's heat is gone.
    assert site.told(3000) == (2.5, Reason.OUT_OF_BAND)
    assert site.engine.heat_now(site.decision.estimate)["it"].temperature_c == approx(20.3 - 2 * 0.68 * 0.34, abs=0.02)


def test_a_heat_pump_is_blocked_in_the_dearest_hours_only_and_not_when_it_is_nearly_cold():
    prices = {
        "periods": [{"from": "12:00", "to": "13:00", "price": 0.9}, {"from": "13:00", "to": "12:00", "price": 0.2}]
    }
    assert Warm(HOUSE | WIRED, 22.5, prices).told() == (0, Reason.DEAR)
    assert not Warm(HOUSE | WIRED, 22.5).after().blocks
    assert not Warm(HOUSE | WIRED, 20.2, prices).after().blocks
    assert not Warm(HOUSE | RELAY, 22.5, prices).after().blocks


def test_blocks_keep_their_lengths_and_rests_and_the_third_is_for_protection():
    site = Warm(HOUSE | WIRED | NO_TIMES, 23, plans=False)
    site.hold("off")
    assert [site.after(s).blocks for s in (0, 7100, 60, 880, 30, 7100, 60, 1000)] == [1, 1, 0, 0, 1, 1, 0, 0]
    assert not site.after(1, house_kw=10, own_kw=2.5).blocks
    assert site.told(5) == (0, Reason.IMPORT_LIMIT)
    site.engine.ordered = replace(site.engine.ordered, appliances={})
    assert site.after(700, own_kw=0, house_kw=8.6).blocks  # it would not fit again
    assert not site.after(1, house_kw=8.4).blocks
    site.after(1000, house_kw=10, own_kw=2.5)
    assert not site.after(5).blocks
    site.after(86400 - 10000)
    assert site.after(5).blocks


def test_a_block_lasts_ten_minutes_and_one_that_would_not_help_is_not_made():
    site = Warm(HOUSE | WIRED | NO_TIMES, 23, plans=False)
    site.after(house_kw=12, own_kw=0)
    assert not site.after(5).blocks
    assert site.after(1, own_kw=2).blocks
    assert [site.after(s, house_kw=1, own_kw=0).blocks for s in (599, 20)] == [True, False]


def test_a_heaters_own_meter_keeps_it_out_of_the_house_load():
    site = Warm(HOUSE | WIRED, 23, plans=False)
    site.after(own_kw=1.8)
    assert (site.decision.estimate.load_kw, site.decision.estimate.appliance_kw) == (approx(0.5), {"it": 1.8})


def test_a_cold_tank_is_reported_only_when_it_gets_no_nearer_for_an_hour():
    site = Warm(TANK, 30, plans=False)
    assert [site.reported(s, temperature_c=c) for s, c in ((0, 30), (3500, 32.1), (3500, 33))] == [[], [], []]
    assert site.reported(200) == ["out-of-band"]
    assert "Check its heater" in site.decision.verdict.troubles[0].text
    site.hold("off")
    site.after(10)
    site.after(10)
    assert "held by hand" in site.decision.verdict.troubles[0].text
    assert site.reported(10, temperature_c=43.1) == []


def test_an_overheated_tank_and_a_lost_sensor_are_reported():
    site = Warm(TANK, 69.9, plans=False)
    assert [site.reported(), site.reported(10, temperature_c=70.1)] == [[], ["overheated"]]
    assert site.reported(100, temperature_c=None) == ["temperature-unusable"]
    assert Warm(HOUSE, 35, plans=False).reported() == []


def test_a_hygiene_run_counts_only_if_it_lasts():
    site = Warm(TANK | {"hygiene": {"temperature_c": 60, "minutes": 30, "every_days": 2}}, 50, plans=False)
    for seconds, temperature_c in ((0, 50), (5 * HOUR, 60), (1700, 60), (50, 59.9), (50, 60), (1790, 60)):
        site.after(seconds, temperature_c=temperature_c)
    assert site.engine.heat_watch.hygiene_due("it") == START + 48 * HOUR
    site.after(20)
    assert site.engine.heat_watch.hygiene_due("it") == site.at + 48 * HOUR
    assert [site.reported(s, temperature_c=50) for s in (48 * HOUR - 10, 20)] == [[], ["hygiene-missed"]]


def test_a_hygiene_run_goes_above_the_band():
    site = Warm(TANK | {"max_c": 55, "hygiene": {"temperature_c": 60}}, 56)
    site.engine.heat_watch.hygiene_at["it"] = START - 7 * 86400 + 2 * HOUR
    assert site.after().on
    assert site.told(site.engine.guidance.heat["it"].hygiene_at - site.at + 1, temperature_c=61) == (2, Reason.HYGIENE)
    assert site.told(1, temperature_c=63) == (0, Reason.AT_TOP)


def believed(readings, power_kw=0.0, every_s=10):
    thermometer = Thermometer(HeatConfig(**TANK), Lags())
    return [thermometer.warmth(n * every_s, HeatState(c), power_kw).temperature_c for n, c in enumerate(readings)]


@pytest.mark.parametrize("odd_c", [85.0, -127.0, 0.0, 62.1, None])
def test_one_odd_reading_changes_nothing(odd_c):
    assert believed([50.0, odd_c, 50.1]) == [50.0, 50.0, 50.1]


def test_what_cannot_be_is_never_believed_and_85_only_of_a_tank_that_got_there():
    for odd_c in (85.0, -35.1, 100.1):
        assert believed([50.0] + [odd_c] * 8) == [50.0] * 7 + [None] * 2
    assert believed([85.0] * 3) == [None] * 3
    assert believed([84.6, 85.0]) == [84.6, 85.0]


def test_a_plunge_that_lasts_is_believed():
    assert believed([60.0] + [30.0] * 4) == [60.0, 60.0, 60.0, 60.0, 30.0]


def test_a_reading_is_stuck_after_eight_hours_or_after_heat_that_should_have_moved_it():
    assert believed([50.0] * 500, every_s=60).index(None) == approx(8 * 60, abs=3)
    assert believed([50.0] * 200, 2.0, every_s=60).index(None) == approx(25 * 0.2326 / 2 * 60, abs=3)
    assert None not in believed(np.resize([50.0, 50.1], 500), 2.0, every_s=60)
