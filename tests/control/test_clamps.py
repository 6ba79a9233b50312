"""The evidence that it takes to call a current clamp reversed."""

import pytest

from edge.control.estimate.clamps import Clamps
from edge.control.estimate.steps import Level, Step
from edge.domain.snapshot import MeterState


def shown(clamps, before_kw, after_kw, moved_kw, inverters_kw=(0, 0)):
    before, after = (Level(1000, (kw,), (own,), {}) for kw, own in zip((before_kw, after_kw), inverters_kw))
    return clamps.learn(Step(before, after, {"heater": moved_kw}, [0], 1, 0, False), {"heater": (1,)})


@pytest.mark.parametrize(
    ("before_kw", "after_kw", "moved_kw", "inverters_kw", "is_reversed"),
    [
        (-1, -4, 3, (0, 0), True),
        (-4, -1, -3, (0, 0), True),
        (1, 4, 3, (0, 0), False),
        (0.1, -2.9, 3, (0, 0), True),
        (0.15, -2.85, 3, (0, 0), False),  # turned round, the site would have used less than nothing
        (-1, -6, 3, (0, 2), True),  # a battery began to charge as well
        (-1, -3, 3, (2, 1), False),
        (-2, -4.6, 3, (2, 1.6), True),
        (-2, -4, 3, (2, 1), False),  # the battery alone could have made that step
        (-1, -1.2, 3, (0, -2.8), False),  # the sun hid the step
        (0.9, -2.1, 3, (-2, -2), False),  # possible either way round
        (0.85, -2.15, 3, (-2, -2), True),
    ],
)
def test_one_step_proves_it_only_if_the_site_cannot_be_as_it_shows(
    before_kw, after_kw, moved_kw, inverters_kw, is_reversed
):
    clamps = Clamps()
    assert shown(clamps, before_kw, after_kw, moved_kw, inverters_kw) == is_reversed
    assert clamps.put_right(MeterState(2, 0), 0).power_kw == (-2 if is_reversed else 2)


def test_under_much_sun_it_takes_two_wrong_steps_with_no_right_one_between():
    clamps, sun = Clamps(), (-8, -8)
    assert [shown(clamps, 4, after_kw, 3, sun) for after_kw in (1, 7, 1, 1)] == [False, False, False, True]


def believed(clamps, *spells, inverters_kw=0, heater_kw=3, start=1000):
    """The last of (seconds, kW shown), on a phase that may carry 4.6 kW."""
    for now, kw in enumerate((kw for seconds, kw in spells for _ in range(seconds)), start):
        clamps.suspect(Level(now, (kw,), (inverters_kw,), {"heater": heater_kw}), 4.6)
    return clamps.put_right(MeterState(kw, now), now).power_kw


@pytest.mark.parametrize(
    ("spells", "rest", "believed_kw"),
    [
        ([(4, -5)], {}, -5),
        ([(5, -5)], {}, 5),
        ([(9, -4.5)], {}, -4.5),
        ([(9, -5)], {"inverters_kw": -4.8}, -5),
        ([(9, -5)], {"inverters_kw": -4.7}, 5),
        ([(9, -5)], {"heater_kw": 0}, -5),
        ([(3, -5), (1, -2), (3, -5)], {}, -5),
        ([(5, -5), (55, -2)], {}, 2),
        ([(5, -5), (56, -2)], {}, -2),
    ],
)
def test_more_export_than_the_limit_and_our_inverters_is_taken_as_import_for_a_while(spells, rest, believed_kw):
    assert believed(Clamps(), *spells, **rest) == believed_kw


def test_a_proof_holds_for_an_hour_and_then_a_clamp_may_have_been_turned():
    clamps = Clamps()
    shown(clamps, -1, -4, 3)
    assert believed(clamps, (9, 5), start=4590) == -5
    assert believed(clamps, (9, -5), start=4610) == 5
    assert believed(clamps, (9, 5), start=4620) == 5
