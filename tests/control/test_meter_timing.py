"""What is learnt of how late readings are, and what a late reading is taken to mean."""

import math

import pytest
from pytest import approx

from edge.control.estimate.refresh import Refresh
from edge.control.estimate.steps import Level, Steps, matches, phases_of
from tests.control.toy import ALL, L1, L2, UPTIME_S, Car, Heater, Meter, Roof, Store, Toy


def switched(site, seconds):
    site.cancel("heater") if "heater" in site.engine.jobs.open else site.ask("heater")
    site.run(seconds)


def age_s(site):
    """The oldest that the reading is taken to be."""
    return UPTIME_S + site.seconds - site.estimate.meter_shows_at


@pytest.mark.parametrize(("late_s", "kw", "lag_s"), [(0, 3, 0), (1, 3, 1), (4, 0.45, 4), (15, 3, 12), (2, 0.35, None)])
def test_a_meters_lag_is_learnt_from_a_clear_step(late_s, kw, lag_s):
    site = Toy(20, 1, Meter(late_s), heater=Heater(kw))
    site.run(3)
    assert (site.estimate.meter_lag_s, age_s(site)) == (None, 32)
    switched(site, late_s + 3)
    assert site.estimate.meter_lag_s == lag_s
    site.run(35)
    assert age_s(site) == (32 if lag_s is None else 1.5 * late_s + 3)
    site.meter.is_silent = True
    site.run(1)
    assert age_s(site) == math.inf


@pytest.mark.parametrize(("takes_kw", "lag_s"), [(3.3, 2), (2.7, 2), (3.5, None), (2.5, None)])
def test_a_step_of_another_size_teaches_no_lag(takes_kw, lag_s):
    site = Toy(20, 1, Meter(2), heater=Heater(3, {"kind": "uninterruptible"}, takes_kw=takes_kw)).start("heater")
    assert site.estimate.meter_lag_s == lag_s


def test_a_meter_counts_as_slower_only_after_three_late_steps_but_caution_begins_with_the_first():
    site = Toy(20, 1, Meter(1), heater=Heater(3)).start("heater")
    site.meter.late_s = 4
    for lag_s in (1, 1, 4):
        switched(site, 16)
        assert (site.estimate.meter_lag_s, age_s(site)) == (lag_s, 9)


def test_a_step_that_never_showed_does_not_stop_the_learning():
    site = Toy(20, 9, Meter(2), boiler=Heater(2, takes_kw=0), heater=Heater(3)).start("boiler", seconds=36)
    switched(site, 5)
    assert site.estimate.meter_lag_s == 2


def test_a_meter_that_holds_its_value_may_show_a_whole_period_before():
    site = Toy(20, 1, Meter(every_s=5), heater=Heater(3)).start("heater", seconds=32)
    assert min(site.run(5, lambda: age_s(site))) == 5 + 3 + 1.5 * site.estimate.meter_lag_s


@pytest.mark.parametrize(("phase", "share"), [(None, 1), (2, 1 / 3)])
def test_until_the_meter_shows_a_step_the_rest_of_the_site_may_be_either(phase, share):
    site = Toy(30, 9, Meter(2), {"breaker_a": 50}, heater=Heater(6), pump=Heater(4.5)).start("pump")

    def flow():
        return approx([kw / share for kw in site.estimate.flows["", phase][:6]], abs=0.01)

    switched(site, 2)
    assert flow() == [13.5, 10.5, 9, 3, 9, 0]  # the meter, ours, the rest: likely, least and most; and what is leaving
    site.run(2)
    assert flow() == [19.5, 10.5, 9, 9, 9, 0]
    switched(site, 2)
    assert flow() == [19.5, 4.5, 9, 9, 15, 6]
    site.run(2)
    assert flow() == [13.5, 4.5, 9, 9, 9, 0]


def test_a_cut_that_the_meter_never_shows_is_counted_on_for_a_few_seconds_only():
    site = Toy(20, 9, heater=Heater(3)).start("heater")
    site.heater.is_welded = True
    switched(site, 1)
    assert site.run(4, lambda: site.estimate.flows["", None].leaving_kw) == [3, 0, 0, 0]


def test_learning_a_loads_power_is_no_step_on_any_meter():
    circuits = {"barn": {"breaker_a": 32, "meter": {"device": "sub"}}}
    site = Toy(20, 3, site={"circuits": circuits}, heater=Heater(6, {"circuit": "barn"}, takes_kw=7.5)).start()
    site.ask("heater")
    site.until(lambda: site.estimate.appliance_kw["heater"] == 7.5)
    flows = site.estimate.flows
    assert (flows["", None].other_kw, flows["barn", 2].other_kw) == approx((3, 0), abs=0.01)
    assert (flows["barn", 2].other_least_kw, flows["barn", 2].own_kw) == approx((0, 2.5), abs=0.01)
    assert [flow.leaving_kw for flow in flows.values()] == approx([0] * 5)


@pytest.mark.parametrize(
    ("gaps_s", "late_s"),
    [
        ([1, 1, 1, 1], 0),
        ([5], 0),
        ([5, 5, 5], 8),
        ([5, 6, 5], 10),
        ([5, 7, 5], 0),
        ([2, 2, 2], 2),
        ([31, 31, 31], 60),
        ([32, 32, 32], 0),
        ([10, 10, 10, 1], 3),
        ([10, 10, 10, 4], 11),
        ([10, 10, 10, 25], 18),
    ],
)
def test_only_a_regular_beat_shows_that_a_device_is_slow_to_give_new_values(gaps_s, late_s):
    refresh = Refresh()
    values = [(-1) ** n * n for n, gap_s in enumerate([*gaps_s, 1]) for _ in range(gap_s)]
    for second, value in enumerate(values):
        refresh.note(100 + second, float(value))
    assert refresh.late_s == late_s


def test_slow_readings_are_noticed_of_inverters_and_wallboxes():
    site = Toy(30, roof=Roof(every_s=5, kw_per_s=0.1), car=Car(every_s=3, a_per_s=0.3), home=Store()).start("car")
    site.run(15)
    assert site.estimate.late_s == {"pv:roof": 8, "car": 4, "battery:home": 0}


def steps_in(meter_kw, heater_kw=None, patience_s=5, late_s=0):
    """The second of each step, its rise, its gap, the wait since the switching, and what was switched."""
    steps, found = Steps(), []
    for second, (kw, ours_kw) in enumerate(zip(meter_kw, heater_kw or [0] * 99)):
        if step := steps.find(Level(100 + second, (kw - 2,), (-2,), {"heater": ours_kw}), patience_s, late_s):
            found.append((second, round(step.rise_kw[0], 3), step.gap_s, step.waited_s, step.moved_kw.get("heater")))
    return found


def test_a_step_lies_between_two_readings_that_each_hold_still():
    assert steps_in([1] * 4 + [9, 5] + [3] * 4) == [(8, 2, 3, 6, None)]
    assert steps_in([1] * 4 + [9, 9] + [1] * 4) == []
    assert steps_in([1] * 5 + [3] * 6, late_s=2) == [(9, 2, 1, 5, None)]
    assert steps_in([1] * 3 + [3, 3.14, 3]) == [(5, 2, 1, 3, None)]
    assert steps_in([1] * 3 + [3, 3.16, 3]) == []
    assert [len(steps_in([1] * 3 + [1 + kw] * 3)) for kw in (0.28, 0.32)] == [0, 1]
    assert [len(steps_in([5] * 3 + [5 + kw] * 3, [3] * 6)) for kw in (0.76, 0.8)] == [0, 1]
    assert [len(steps_in([5] * 3 + [5.25] * 3, [kw] * 6)) for kw in (0.29, 0.3)] == [0, 1]


def test_a_switching_is_waited_for_until_the_meter_shows_it_or_patience_ends():
    heater_kw = [0] * 3 + [3] * 9
    assert steps_in([1] * 6 + [4] * 6, heater_kw) == [(5, 0, 1, 2, 3), (8, 3, 1, 3, 3)]
    assert [step[3] for step in steps_in([1] * 12, heater_kw)] == [2, 3, 4, 5]
    assert [len(steps_in([1] * 6, [2] * 3 + [2 + kw] * 3)) for kw in (0.09, 0.11)] == [0, 1]


@pytest.mark.parametrize(
    ("rise_kw", "power_kw", "shares", "is_match"),
    [
        ([5], 4, L1, True),
        ([5.1], 4, L1, False),
        ([-3.1], -4, L1, True),
        ([-2.9], -4, L1, False),
        ([3.1, 0.9, 0], 4, L1, True),
        ([2.9, 1.1, 0], 4, L1, False),
        ([3.4, 1.3, 1.3], 6, ALL, True),
        ([-3.6, -1.2, -1.2], -6, ALL, False),
    ],
)
def test_a_rise_matches_a_load_within_a_quarter(rise_kw, power_kw, shares, is_match):
    assert matches(rise_kw, power_kw, shares) == is_match


@pytest.mark.parametrize(
    ("rise_kw", "shares"),
    [
        ([0, 0.16, 0], L2),
        ([0, 0.14, 0], None),
        ([-2.8, -0.2, 0], L1),
        ([2.6, 0.4, 0], None),
        ([2.2, 0, 1.8], (0.5, 0, 0.5)),
        ([2.5, 0, 1.5], None),
        ([2.3, 2.1, 1.6], ALL),
    ],
)
def test_a_rise_shows_phases_only_if_it_is_alike_on_them(rise_kw, shares):
    assert phases_of(rise_kw) == shares
