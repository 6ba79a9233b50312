"""What a few readings of one car, inverter or battery are taken to mean."""

import math

import pytest
from pytest import approx

from edge.config.equipment import ApplianceConfig, BatteryConfig
from edge.control.estimate.arrays import Inverter
from edge.control.estimate.batteries import Battery
from edge.control.estimate.cars import Car
from edge.control.estimate.loads import RelayLoad
from edge.control.estimate.steps import Level, Step
from edge.domain.commands import BatteryCommand, Reason
from edge.domain.estimate import Flow, Lags
from edge.domain.snapshot import BatteryState, PvState
from tests.control.toy import ALL, L1, L2

INF = math.inf


def seconds_of(*spells):
    """Each spell is its length in seconds, and then its readings."""
    return enumerate((rest for seconds, *rest in spells for _ in range(seconds)), 1000)


def step(before, after, gap_s=1, waited_s=0):
    levels = (Level(1000, tuple(kws), (0,) * len(kws), {}) for kws in (before, after))
    return Step(*levels, {}, [b - a for a, b in zip(before, after)], gap_s, waited_s, before == after)


def new_car():
    return Car(ApplianceConfig(kind="variable", power_kw=22.08, energy_kwh=9, wallbox={"device": "box"}), Lags())


def car_after(*spells, car=None, rise_kw=0, late_s=0):
    """Of (seconds, amperes offered, kW drawn)."""
    car = car or new_car()
    return [car.load(now, kw, offer_a, rise_kw, late_s) for now, (offer_a, kw) in seconds_of(*spells)][-1]


@pytest.mark.parametrize(
    ("spells", "kw_per_a", "most_kw", "most_a"),
    [
        ([(12, 10, 2.3)], 0.69, 22.08, 32),  # too soon to say
        ([(13, 10, 2.3)], 0.23, 7.36, 32),
        ([(7, 10, 2.3), (7, 10, 2.4)], 0.24, 7.36, 32),  # noise is no change
        ([(7, 10, 2.15), (7, 10, 2.3)], 0.69, 22.08, 32),
        ([(13, 10, 2.55)], 0.255, 7.36, 32),  # a high voltage
        ([(13, 10, 2.6)], 0.69, 22.08, 32),  # too much for one phase, and too little for two
        ([(13, 10, 1.82)], 0.23, 7.36, 32),  # 2 A under the offer
        ([(13, 10, 1.75)], 0.69, 22.08, 32),
        ([(13, 10, 3.65)], 0.46, 14.72, 32),
        ([(13, 10, 6.9), (14, 10, 2.3)], 0.69, 22.08, 32),  # a car that tapers keeps its phases
        ([(13, 10, 2.3), (14, 10, 6.9)], 0.69, 22.08, 32),
        ([(13, 10, 8.2)], 0.7728, 22.08, 32),
        ([(1, 16, 0), (14, 16, 3.68), (13, 8, 3.68)], 0.69, 22.08, 32),  # it has not followed a lower offer
        ([(25, 32, 18)], 0.69, 22.08, 32),
        ([(26, 32, 18)], 0.69, 18, 18 / 0.69 + 3),  # a limit of its own
        ([(26, 32, 21.2)], 0.69, 22.08, 32),
        ([(26, 32, 20.8)], 0.69, 20.8, 32),
        ([(26, 30, 19.5)], 0.69, 22.08, 32),  # under an offer that could still rise
        ([(26, 32, 18), (27, 32, 17.3)], 0.69, 18, 18 / 0.69 + 3),  # not worth a new plan
        ([(26, 32, 18), (27, 32, 16.9)], 0.69, 16.9, 16.9 / 0.69 + 3),
        ([(26, 32, 18), (1, 32, 18.2)], 0.69, 18, 18 / 0.69 + 3),
        ([(26, 32, 18), (1, 32, 19)], 0.69, 22.08, 32),
        ([(26, 32, 18), (13, 26, 17.9)], 0.69, 22.08, 32),  # it takes all that it is offered again
        ([(26, 32, 18), (13, 20, 13.8)], 0.69, 18, 18 / 0.69 + 3),
        ([(26, 32, 0.4)], 0.69, 0.4, 6),
    ],
)
def test_what_a_steady_draw_tells_of_a_car(spells, kw_per_a, most_kw, most_a):
    load = car_after(*spells)
    assert (load.kw_per_a, load.most_kw, load.most_a) == approx((kw_per_a, most_kw, most_a))


def test_a_slow_wallbox_must_hold_still_for_longer():
    assert [car_after((seconds, 10, 2.3), late_s=8).kw_per_a for seconds in (20, 21)] == approx([0.69, 0.23])


@pytest.mark.parametrize(
    ("spells", "least_kw"),
    [
        ([(19, 6, 6.9)], 6 * 0.7728),
        ([(20, 6, 6.9)], 6.9),
        ([(20, 6, 5.0)], 5.0),
        ([(20, 6, 4.9)], 6 * 0.7728),
        ([(20, 6, 6.9), (590, 0, 0)], 6.9),
        ([(20, 6, 6.9), (602, 0, 0)], 6 * 0.7728),
        ([(20, 6, 6.9), (21, 0, 6.9)], 6 * 0.7728),  # one that does not even stop has no floor
        ([(10, 6, 8), (15, 6, 6.9)], 6 * 0.7728),  # it is on its way down
        ([(25, 10, 6.9), (17, 6, 6.9)], 4.14 * 1.12),
        ([(1, 10, 6.9)], 4.14),
    ],
)
def test_a_car_that_stays_above_its_offer_needs_that_much_for_ten_minutes(spells, least_kw):
    assert car_after(*spells).least_kw == approx(least_kw)


def test_a_starting_car_may_be_ahead_of_its_wallboxs_reading_by_what_the_meter_has_risen():
    assert [car_after((5, 10, 4), rise_kw=kw).ahead_kw for kw in (0, 2, 5)] == approx([0, 2, 2.9])
    assert [car_after((s, 10, 5.5), rise_kw=1).ahead_kw for s in (60, 61)] == [1, 0]
    assert car_after((61, 12, 4), (1, 10, 4), rise_kw=1).ahead_kw == car_after((1, 6, 5), rise_kw=1).ahead_kw == 0


def test_a_car_that_is_found_charging_is_on():
    assert [car_after((1, None, kw)).is_on for kw in (0, 4)] == [False, True]


@pytest.mark.parametrize(
    ("before", "after", "believed_kw"),
    [(7, 0.1, 0), (12.9, 6, 0), (13.3, 6.4, 6.9), (6.8, -0.1, 0), (6.7, -0.2, 6.9), (7, 3, 6.9)],
)
def test_a_wallbox_is_disbelieved_only_if_the_site_now_uses_less_than_it_shows(before, after, believed_kw):
    car = new_car()
    car.note_step(step([before], [after]), 6.9, ALL)
    assert car_after((1, 10, 6.9), car=car).power_kw == believed_kw


def test_beside_an_unknown_inverter_a_wallbox_is_believed():
    car = new_car()
    car.note_step(step([-0.5, 4, 4], [-2.8, 1.7, 1.7]), 6.9, ALL)
    assert car_after((1, 10, 6.9), car=car).power_kw == 6.9


def test_a_cars_phases_are_spread_evenly_until_the_meter_shows_which_they_are():
    car = new_car()
    car_after((13, 10, 4.6), car=car)
    car.note_phases(L2)  # too few for that power
    assert car.shares(ALL) == (0.5, 0.5, 0.5)
    car.note_phases((0.5, 0, 0.5))
    assert (car.shares(ALL), car.shares((1,))) == ((0.5, 0, 0.5), (1,))


def test_phases_that_the_meter_shows_hold_for_a_car_far_under_its_offer():
    car = new_car()
    car.note_phases((0.5, 0.5, 0))
    assert car_after((13, 20, 2.76), car=car).kw_per_a == approx(0.46)


def array_after(*spells, grid_kw=0.0, late_s=0):
    """Of (seconds, cap, kW shown), for a peak of 10 kW."""
    inverter = Inverter(10, Lags())
    return [inverter.array(now, PvState(kw), cap, grid_kw, late_s) for now, (cap, kw) in seconds_of(*spells)][-1]


@pytest.mark.parametrize(
    ("spells", "believed_kw", "least_kw", "most_kw", "is_capped"),
    [
        ([(3, None, 7)], 7, 7, 7, False),
        ([(3, None, None)], 0, 0, 0, False),
        ([(3, None, -0.02)], 0, 0, 0, False),
        ([(3, None, 7), (6, 4, 7)], 7, 4, 7, True),  # the cut may have been made
        ([(3, None, 7), (7, 4, 7)], 7, 7, 7, True),
        ([(3, None, 7), (24, 4, 7)], 7, 7, 7, True),
        ([(3, None, 7), (25, 4, 7)], 4, 4, 4, True),  # it is the reading that is stuck
        ([(3, None, 7), (25, 4, 7), (1, 5, 7)], 5, 4, 5, True),
        ([(3, None, 7), (25, 4, 7), (7, 5, 7)], 5, 5, 5, True),
        ([(3, None, 7), (25, 4, 7), (1, None, 7)], 7, 7, 10, True),
        ([(3, None, 7), (25, 4, 7), (1, 4, 7.1)], 7.1, 7.1, 7.1, True),
        ([(8, 4, 3.85)], 3.85, 3.85, 4, True),
        ([(8, 4, 3.75)], 3.75, 3.75, 3.75, False),
        ([(3, 4, 4), (5, 6, 4)], 4, 4, 6, True),  # it may be on its way up
        ([(3, 4, 4), (6, 6, 4)], 4, 4, 4, False),
        ([(8, 4, 1), (1, 3.3, 1)], 3.3, 3.3, 4, True),  # 1 kW cannot have made us cut a cap of 4
        ([(8, 4, 1), (1, 3.5, 1)], 1, 1, 1, False),
        ([(5, 4, 1), (1, 3.3, 1)], 1, 1, 1, False),
        ([(8, 4, 3.9), (1, 3, 3.9)], 3.9, 3, 3.9, True),
        ([(8, 4, 3.7), (1, 3, 3.7)], 3, 3, 4, True),
        ([(8, None, 1), (1, 3, 1)], 1, 1, 1, False),
    ],
)
def test_where_an_inverter_stands_between_its_reading_and_its_cap(spells, believed_kw, least_kw, most_kw, is_capped):
    array, *span_kw = array_after(*spells)
    assert (array.power_kw, *span_kw, array.is_capped) == (believed_kw, least_kw, most_kw, is_capped)


def test_a_cut_while_the_site_imports_says_nothing_against_an_inverters_reading():
    assert [array_after((8, 4, 1), (1, 3, 1), grid_kw=kw)[0].power_kw for kw in (0.15, 0.25)] == [3, 1]
    assert array_after((3, None, 7), (10, 4, 7), late_s=4)[1] == 4


@pytest.mark.parametrize(
    ("spells", "gain"),
    [
        ([(10, 4, 5)], 1),
        ([(11, 4, 5)], 1.25),
        ([(11, 4, 4.08)], 1),
        ([(11, 4, 4.12)], 1.03),
        ([(11, 4, 8)], 1.6),
        ([(11, 0.15, 0.3)], 1),
        ([(5, 4, 5), (6, 4, 5.3)], 1),
        ([(5, 4.3, 5), (6, 4, 5.01)], 1),
        ([(11, 4, 5), (11, 4, 4.5)], 1.25),  # a cloud
        ([(11, 4, 5), (11, 4, 3.85)], 1.25),
        ([(11, 4, 5), (11, 4, 3.95)], 1),
    ],
)
def test_an_inverters_gain_is_learnt_from_ten_settled_seconds(spells, gain):
    assert array_after((1, None, 9), (1, 4, 9), *spells)[0].gain == approx(gain)


def test_an_inverter_that_never_answered_its_cap_teaches_no_gain():
    assert array_after((1, None, 5), (15, 4, 5))[0].gain == 1


def new_battery():
    return Battery(BatteryConfig(capacity_kwh=10, charge_kw=5, discharge_kw=4), Lags())


def cells_after(*spells, lag_s=0.0, late_s=0.0):
    """Of (seconds, the battery's power, the grid's), in auto."""
    battery, auto = new_battery(), BatteryCommand(Reason.NO_PLAN)
    readings = seconds_of(*spells)
    return [battery.cells(now, BatteryState(50, kw), auto, grid, 0, lag_s, late_s) for now, (kw, grid) in readings][-1]


@pytest.mark.parametrize(
    ("spells", "gives_kw", "takes_kw"),
    [
        ([(3, -1, 2)], 4, 5),
        ([(4, -1, 2)], 1, 5),
        ([(9, -1, 0.14)], 4, 5),
        ([(9, -1, 0.16)], 1, 5),
        ([(4, 0.5, 2)], 0, 5),
        ([(2, -1, 2), (2, -1.1, 2)], 4, 5),  # it is moving
        ([(2, -1, 2), (2, -1.05, 2)], 1.05, 5),
        ([(4, -1, 2), (1, -2.5, 0)], 2.5, 5),
        ([(4, -1, 2), (299, -0.5, 0)], 1, 5),
        ([(4, -1, 2), (301, -0.5, 0)], 4, 5),
        ([(3, 1, -2)], 4, 5),
        ([(4, 1, -2)], 4, 1),
        ([(4, -0.5, -2)], 4, 0),
        ([(4, 1, -2), (59, 1, 0)], 4, 1),
        ([(4, 1, -2), (60, 1, 0)], 4, 1.18),  # it is offered a little more
        ([(4, 1, -2), (60, 1, 0), (1, 1.1, 0)], 4, 1.18),
        ([(4, 1, -2), (60, 1, 0), (1, 1.15, 0)], 4, 1.51),
        ([(4, 1, -2), (60, 1, 0), (1, 1.15, 0), (1, 1.5, 0)], 4, 2.22),
        ([(4, 1, -2), (60, 1, 0), (4, 1, -0.18), (119, 1, 0)], 4, 1),
        ([(4, 1, -2), (60, 1, 0), (4, 1, -0.18), (120, 1, 0)], 4, 1.18),
        ([(4, 0, -2), (60, 0, 0), (44, 0, -0.18)], 4, 0.18),  # it may be waking
        ([(4, 0, -2), (60, 0, 0), (46, 0, -0.18)], 4, 0),
        ([(4, 1, -2), (959, 1, 0)], 4, 1.18),
        ([(4, 1, -2), (962, 1, 0)], 4, 5),
    ],
)
def test_a_battery_that_stands_still_against_a_push_has_reached_what_it_can_do(spells, gives_kw, takes_kw):
    cells = cells_after(*spells)
    assert (cells.gives_kw, cells.takes_kw) == approx((gives_kw, takes_kw))


@pytest.mark.parametrize("late", [{"lag_s": 3}, {"late_s": 6}])
def test_late_readings_give_a_battery_longer(late):
    assert [cells_after((seconds, -1, 2), **late).gives_kw for seconds in (6, 7)] == [4, 1]


@pytest.mark.parametrize(("still_s", "dead_s"), [(1, 1.5), (3, 3.5), (6, 4)])
def test_a_batterys_dead_time_is_learnt_from_its_first_move(still_s, dead_s):
    cells = cells_after((2, 0, 0), (still_s, 0, 3), (1, -1, 2), (1, -2, 1))
    assert (cells.dead_s, cells.moved_at) == (dead_s, 1003 + still_s)


def test_a_late_meter_may_still_show_a_batterys_earlier_power():
    assert [cells_after((1, 3, 0), (s, 1, 0), lag_s=2.5).shown_kw for s in (2, 3)] == [3, 1]


@pytest.mark.parametrize(
    ("spells", "span_kw"),
    [
        ([(6, 3, 1)], (1, 3)),
        ([(7, 3, 1)], (1, 1)),
        ([(1, 9, 1)], (1, 5)),
        ([(9, 3, 3), (1, 2, 3)], (2, 3)),
        ([(9, 3, 3), (1, -INF, 3)], (0, 3)),
        ([(9, 0.5, 0.5), (1, -INF, -1)], (-1, -1)),
        ([(1, 0, -2)], (-2, -2)),
    ],
)
def test_a_new_charge_may_have_begun_before_the_battery_shows_it(spells, span_kw):
    battery = new_battery()
    spans = [battery.span_kw(now, kw, BatteryCommand(Reason.HELD, low)) for now, (low, kw) in seconds_of(*spells)]
    assert spans[-1] == span_kw


def closed_relay(kw):
    relay = RelayLoad(ApplianceConfig(kind="interruptible", power_kw=kw, energy_kwh=9))
    relay.load(True)
    return relay


@pytest.mark.parametrize(
    ("shares", "rise_kw", "is_abrupt", "draws"),
    [
        (ALL, [4.3], True, True),
        (ALL, [4.1], True, False),
        (ALL, [9.5], True, True),
        (ALL, [9.7], True, False),
        (ALL, [15], False, True),
        (ALL, [1.45, 5, 5], True, True),
        (ALL, [1.35, 5, 5], True, False),
        (ALL, [3.3, 5, 5], True, False),
        ((1, 1, 1), [0, 9, 0], True, True),
    ],
)
def test_a_rise_with_about_the_load_in_it_ends_its_idling(shares, rise_kw, is_abrupt, draws):
    relay, none_kw = closed_relay(6), [0] * len(rise_kw)
    relay.showed_nothing(step(none_kw, none_kw), True, shares)
    assert relay.load(True).is_idle
    relay.explains(step(none_kw, rise_kw), shares, is_abrupt)
    assert relay.load(True).power_kw == 6 * draws


@pytest.mark.parametrize(
    ("kw", "shares", "used_kw", "is_idle"),
    [
        (6, ALL, [5.3], True),
        (6, ALL, [5.5], False),
        (1, L1, [0.83], True),
        (1, L1, [0.87], False),
        (6, ALL, [1.3, 5, 5], True),
        (6, ALL, [1.5, 5, 5], False),
        (3, (1, 1, 1), [2.5, 2.5, 2.5], True),
        (3, (1, 1, 1), [0, 2.8, 0], False),
        (6, ALL, [-0.1], True),
        (6, ALL, [-0.2], False),
        (0.25, L1, [0], False),
    ],
)
def test_a_load_cannot_be_drawing_more_than_the_whole_site_uses(kw, shares, used_kw, is_idle):
    relay = closed_relay(kw)
    relay.showed_nothing(step(used_kw, used_kw), True, shares)
    assert relay.load(True).is_idle == is_idle


@pytest.mark.parametrize(
    ("rise_kw", "gap_s", "waited_s", "believed_kw"),
    [
        ([4, 0, 0], 10, 5, 4),
        ([4, 0, 0], 11, 5, 3),
        ([4, 0, 0], 10, 6, 3),
        ([0, 4, 0], 1, 0, 3),
        ([5], 1, 0, 5),
        ([5.2], 1, 0, 3),
        ([1.25], 1, 0, 1.25),
        ([1.25], 4, 0, 3),
        ([1.15], 1, 0, 3),
    ],
)
def test_only_a_prompt_step_on_its_own_phase_teaches_a_loads_power(rise_kw, gap_s, waited_s, believed_kw):
    relay = closed_relay(3)
    relay.was_switched(step([0] * len(rise_kw), rise_kw, gap_s, waited_s), True, L1, 3)
    assert relay.load(True).power_kw == believed_kw


@pytest.mark.parametrize(("rises_kw", "believed_kw"), [([1.25, 1.25], 1.25), ([1.15, 1.15], 3), ([1.5, 3], 3)])
def test_it_takes_two_slow_steps_to_believe_in_less_than_the_rating(rises_kw, believed_kw):
    relay = closed_relay(3)
    for rise_kw in rises_kw:
        relay.was_switched(step([0], [rise_kw], 4, 0), True, L1, 3)
    assert relay.load(True).power_kw == believed_kw


@pytest.mark.parametrize(("after_kw", "is_stuck"), [([11.6, 12, 12], True), ([11.4, 12, 12], False)])
def test_a_fall_that_may_have_been_its_thermostat_clears_a_load_of_being_welded(after_kw, is_stuck):
    relay = closed_relay(6)
    relay.was_switched(step([10] * 3, [12] * 3), True, ALL, 3)
    relay.explains(step([12] * 3, after_kw), ALL, True)
    relay.showed_nothing(step(after_kw, after_kw), False, ALL)
    assert relay.load(False).is_stuck == is_stuck


@pytest.mark.parametrize(
    ("rise_kw", "seconds", "draws"),
    [(6, 20, False), (6, 21, True), (4.4, 30, False), (4.6, 30, True), (8.3, 30, True), (8.5, 30, False)],
)
def test_other_load_that_stays_higher_by_its_size_ends_a_loads_idling(rise_kw, seconds, draws):
    relay = closed_relay(6)
    relay.showed_nothing(step([2], [2]), True, ALL)
    for now, (kw,) in seconds_of((2, 3), (2, 2), (seconds, 2 + rise_kw)):
        relay.look_for_return(now, Flow(kw, 0, kw, kw, kw, 0, 230))
    assert relay.load(True).power_kw == 6 * draws
