import numpy as np
from pytest import approx

from edge.domain.jobs import Job, Kind
from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S, wall_seconds
from edge.forecast.arrivals import arrivals, expected_load_kw, scenario_jobs
from edge.forecast.history import History
from edge.forecast.samples import samples_of
from tests.sites import BERLIN, at

HOUR = 3600.0


def test_across_a_clock_change_load_keeps_to_the_clock_and_the_sun_to_utc_whatever_the_gaps():
    now = at("2026-03-30T00:00")
    starts = np.delete(now + HOUR * np.arange(-480, 0), np.s_[100:190])
    load_kw = 1.0 * (wall_seconds(starts, BERLIN) % DAY_S == 19 * HOUR)
    pv_kw = 1.0 * (starts % DAY_S == 11 * HOUR)
    history = History.of(Series(Steps(starts, starts + HOUR, load_kw), Steps(starts, starts + HOUR, pv_kw)), now, HOUR)
    samples = samples_of(history, now + HOUR * np.arange(24), BERLIN, 0)
    load, pv = samples.expected(0, 0.04, HOUR)
    assert (list(np.flatnonzero(load)), list(np.flatnonzero(pv))) == ([19], [13])
    assert (load[19], pv[13]) == approx((1, 1), abs=0.05)


def test_without_history_the_samples_have_the_present_load_and_no_sun():
    load, pv = samples_of(History.of(None, 0, HOUR), HOUR * np.arange(24.0), BERLIN, 0.7).expected(0, 0.7, HOUR)
    assert (list(load), list(pv)) == (approx([0.7] * 24), [0] * 24)


def test_curtailed_pv_is_learnt_as_what_the_sun_could_have_given():
    history = History.of(None, 0, HOUR)
    for hour in range(24 + 13):
        sun_kw = {10: 2, 11: 3, 12: 4}.get(hour % 24, 0)
        is_curtailed = hour >= 24 + 11
        history = history.with_slot(hour * HOUR, 1, 1 if is_curtailed else sun_kw, is_curtailed)
    assert list(history.pv_kw[-3:]) == approx([2, 3, 4])


def request(day, hour):
    wakes = day * DAY_S + hour * HOUR
    return Job("dryer", Kind.INTERRUPTIBLE, 2, 2, wakes, wakes + 5 * HOUR)


PAST = [request(day, hour) for day, hour in zip(range(-8, 0), [10, 12, 14, 16] * 2)]


def chance_by_hour(requests, hour):
    edges = HOUR * np.arange(hour, 24.0)
    return {
        hour + n: kw / 2
        for n, kw in enumerate(expected_load_kw(arrivals(requests, {}, edges[0], edges[-1]), edges))
        if kw
    }


def test_wake_chances_are_conditioned_on_not_having_woken():
    assert chance_by_hour(PAST, 8) == approx({10: 0.25, 12: 0.25, 14: 0.25, 16: 0.25})
    assert chance_by_hour(PAST, 13) == approx({14: 0.5, 16: 0.5})
    assert chance_by_hour([*PAST, request(0, 10)], 11) == {}
    assert chance_by_hour(PAST[::2], 8) == approx({10: 0.25, 14: 0.25})  # it wakes on half of the days
    assert chance_by_hour(PAST[:2], 8) == {}


def test_scenarios_carry_the_expected_energy_and_the_learnt_deadlines():
    jobs = scenario_jobs(arrivals(PAST, {}, 8 * HOUR, 24 * HOUR), 10, 24 * HOUR)
    assert sum(job.energy_kwh for job in jobs) == approx(2)
    assert {(job.earliest / HOUR, job.deadline / HOUR) for job in jobs} == {(10, 15), (12, 17), (14, 19), (16, 21)}
