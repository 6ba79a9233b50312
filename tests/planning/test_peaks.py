"""A demand charge by month or year, and in stated hours: what is billed, what is planned and what the battery does."""

from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from edge.config.demand import DemandCharge
from edge.config.site import Site
from edge.control.peak import Peaks
from edge.domain.series import Series, Steps
from edge.planning.greedy import plan_greedily
from edge.planning.ladder import climb
from edge.planning.milp.solve import solve
from hil_sim.backtest.references import hindsight, whole_period
from hil_sim.backtest.replay import Replay
from tests.sites import BERLIN, at

HOURS = np.arange(24)
SHIFT = np.where((HOURS >= 8) & (HOURS < 17), 100.0, 10.0)
DEAR_BY_DAY = np.where((HOURS >= 7) & (HOURS < 22), 0.2, 0.1)
STORE = {"store": {"capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50, "wear_per_kwh": 0, "min_soc_percent": 0}}


def with_kw(day_kw, **hours_kw):
    day_kw = day_kw.copy()
    for hour, kw in hours_kw.items():
        day_kw[int(hour[1:])] = kw
    return day_kw


def case(past, days, first="2026-06-10", buy=DEAR_BY_DAY, pv_kw=0, demand=None, **sections):
    start, load_kw = at(f"{first}T00:00"), np.concatenate([*past, *days, SHIFT, SHIFT])
    starts = start + 3600.0 * (np.arange(len(load_kw)) - 24 * len(past))
    columns = (np.resize(np.array(one, dtype=float), len(starts)) for one in (load_kw, pv_kw, buy, 0))
    series = Series(*(Steps(starts, starts + 3600, column) for column in columns))
    settings = {"timezone": "Europe/Berlin", "grid": {"import_limit_kw": 400}, "planner": {"slot_minutes": 60}}
    site = Site.model_validate(settings | {"tariff": {"demand": {"per_kw": 10} | (demand or {})}} | sections)
    return site, series, whole_period(site, series, start, start + 86400 * len(days), 50)


def replayed(*days, **settings):
    return Replay(*case(*days, batteries=STORE, **settings)).run()


def test_a_reserve_is_kept_for_a_load_higher_than_any_seen():
    outcome = replayed([with_kw(SHIFT, h15=140)] * 10, [with_kw(SHIFT, h15=160)], demand={"free_kw": 140})
    assert outcome.peak_kw < 140.1


def test_a_plant_that_is_back_from_a_weeks_holiday_finds_its_battery_ready():
    busy = with_kw(SHIFT, h15=140)
    assert replayed([busy] * 14 + [0 * SHIFT + 10] * 7, [busy], demand={"free_kw": 110}).peak_kw < 115


def test_what_the_peak_does_not_need_earns_on_prices():
    outcome = replayed([SHIFT] * 10, [SHIFT], demand={"free_kw": 200})
    assert outcome.stored_kwh[6] == approx(100, abs=1)
    assert outcome.battery_kw[7:22].sum() == approx(-95, abs=2)


def test_a_long_peak_is_shaved_evenly_and_the_battery_is_not_spent_on_its_start():
    assert replayed([SHIFT] * 10, [SHIFT]).peak_kw < 100 - 0.5 * 95 / 9


@pytest.mark.long
def test_a_new_month_does_not_inherit_the_old_ones_peak_and_a_year_does():
    days = [SHIFT] * 40, [with_kw(SHIFT, h12=250), with_kw(SHIFT, h12=130)]  # too rare to be expected again
    buy = np.where(HOURS == 12, 0.05, 0.2)
    by_month, by_year = (replayed(*days, first="2026-06-30", buy=buy, demand={"period": p}) for p in ("month", "year"))
    assert by_month.import_kw[24:].max() < 120
    assert by_month.cost - by_month.bills.sum() == approx(10 * by_month.import_kw.reshape(2, 24).max(axis=1).sum())
    assert by_year.cost - by_year.bills.sum() == approx(10 * by_year.peak_kw)
    assert by_year.import_kw[36] > 170  # it charges in the cheap hour, under June's peak


def test_the_battery_is_saved_for_the_hours_that_count():
    demand = {"hours": [{"from": "15:00", "to": "17:00"}]}
    outcome = replayed([SHIFT] * 10, [SHIFT], demand=demand)
    best = hindsight(outcome.problem)
    assert best.import_kw[15:17] == approx([52.5, 52.5], abs=0.1)
    assert outcome.import_kw[15:17].max() < 65
    assert outcome.cost - outcome.bills.sum() == approx(10 * outcome.import_kw[15:17].max())


def test_pv_is_not_turned_down_into_a_new_peak_for_a_negative_price():
    sun_kw = np.where(SHIFT > 50, 90.0, 0.0)
    outcome = Replay(*case([SHIFT] * 10, [SHIFT], buy=np.where(HOURS == 12, -0.05, 0.2), pv_kw=sun_kw)).run()
    assert outcome.peak_kw == approx(10, abs=1)


@pytest.mark.parametrize("planner", [plan_greedily, lambda problem: climb(problem, solve, 10)])
def test_both_planners_put_a_job_outside_the_hours_although_power_is_dearer_there(planner):
    oven = {"kind": "interruptible", "power_kw": 40, "energy_kwh": 80, "daily": {"from": "00:00", "by": "10:00"}}
    *_, problem = case([], [0 * SHIFT], demand={"hours": [{"to": "07:00"}]}, appliances={"oven": oven})
    plan = planner(problem)
    assert (plan.schedule.job_kw[0, 7:10].sum(), problem.grid.demand_cost(plan.import_kw)) == (approx(80), 0)


def test_the_hours_follow_the_local_clock_through_a_year():
    hours = [{"from": "22:00", "to": "02:45", "days": ["sun"]}, {"from": "08:15", "to": "09:00", "months": [1, 10]}]
    charge, rng = DemandCharge.model_validate({"per_kw": 1, "hours": hours}), np.random.default_rng(0)
    changes = [at(f"2026-{day}T00:00") + 900.0 * np.arange(100) for day in ("03-29", "10-25")]
    for moment in np.concatenate([at("2026-01-01T00:00") + rng.uniform(0, 365 * 86400, 300), *changes]):
        local = datetime.fromtimestamp(moment, BERLIN)
        clock = f"{local:%H:%M}"
        counts = (local.weekday() == 6 and not "02:45" <= clock < "22:00") or (
            local.month in (1, 10) and "08:15" <= clock < "09:00"
        )
        assert charge.counts_at(moment, BERLIN) == counts
        assert list(charge.counts(np.array([moment, moment + 0.001]), BERLIN)) == [counts]
    assert list(charge.counts(at("2026-01-05T07:00") + 3600.0 * np.arange(4), BERLIN)) == [False, True, False]


def test_the_months_of_a_yearly_charge_add_up_to_it_and_january_begins_anew():
    charge, peaks = DemandCharge(per_kw=100, free_kw=20, period="year"), Peaks()
    starts = [datetime(*month, 1, tzinfo=UTC).timestamp() for month in ((2026, 10), (2026, 11), (2026, 12), (2027, 1))]
    for start, kw in zip(starts, (50, 40, 70, 30)):
        peaks.add(start, start + 900, kw, UTC, charge)
    assert [peaks.so_far_kw(start, UTC, charge) for start in starts] == [50, 50, 70, 30]
    assert [peaks.charged(start, UTC, charge) for start in starts] == [3000, 0, 2000, 1000]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 25))])
def test_any_history_and_charge_give_a_plan_and_no_peak_above_the_loads_own(seed):
    rng = np.random.default_rng(seed)
    days = [SHIFT * rng.uniform(0, 1.5, 24) * (rng.random() < 0.8) for _ in range(rng.choice([1, 2, 4, 12]))]
    hours = [None, [{"from": "09:00", "to": "13:15"}], [{"months": [1]}], [{"days": ["sun"]}]][rng.integers(4)]
    demand = {"period": str(rng.choice(["month", "year"])), "hours": hours, "per_kw": float(rng.choice([0, 10, 150]))}
    sun_kw = rng.choice([0, 200]) * (abs(HOURS - 12) < 4)
    with np.errstate(invalid="raise", divide="raise"):
        outcome = replayed(days[:-1], days[-1:], first="2026-12-31", pv_kw=sun_kw, demand=demand)
    most_kw = 1.3 * np.max(days)  # that it reckons with
    assert outcome.cost - outcome.bills.sum() <= demand["per_kw"] * (most_kw + 0.1)
