"""Tanks and buildings in the MILP, in greedy, in the checker and in `edge plan`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.config.site import Site
from edge.domain.problem import Circuit
from edge.domain.series import Steps
from edge.errors import InputError
from edge.forecast.heat_response import Response, cop_at
from edge.planning.checker import faults
from edge.planning.greedy import plan_greedily
from edge.planning.heat_statement import store_of
from edge.planning.ladder import climb
from edge.planning.milp.solve import solve
from edge.planning.statement import certain_problem
from tests.heating.sites import HOUSE, TANK
from tests.problems import hourly, job, random_problem
from tests.processes import call_json
from tests.sites import at, steady_series

PLANNERS = pytest.mark.parametrize("planner", [plan_greedily, lambda one: climb(one, solve)], ids=["greedy", "milp"])


def site_with(config, zone="UTC"):
    return Site.model_validate({"timezone": zone, "grid": {"import_limit_kw": 20}, "heat": {"store": config}})


def with_store(problem, config, start_c, drawn_kw=0.0, outdoor_c=5.0):
    site, zeros = site_with(config), np.zeros(problem.slots)
    response = Response.stated(site.heat["store"])
    store = store_of(site, "store", response, problem.grid.edges, start_c, zeros + outdoor_c, zeros + drawn_kw)
    return replace(problem, stores=(store,))


@PLANNERS
def test_a_shower_is_heated_for_in_the_cheapest_hour_before_it(planner):
    plan = planner(with_store(hourly([0.3, 0.1, 0.3, 0.3]), TANK | {"loss_w_per_k": 1e-6}, 45, [0, 0, 0, 1.5]))
    assert plan.heat_kw[0] == approx([0, 1.5, 0, 0], abs=1e-4)
    assert plan.temperatures_c["store"] == approx([45, 51.449, 51.449, 45], abs=1e-3)  # 200 l hold 0.2326 kWh/K


@PLANNERS
def test_a_building_needs_its_loss_over_its_cop(planner):
    plan = planner(with_store(hourly([0.3] * 6), HOUSE | {"cop": 3}, 20, outdoor_c=0))
    assert plan.heat_kw[0] == approx(0.170 * 20 / 3, abs=1e-4)


@PLANNERS
def test_a_cooled_building_is_cooled_ahead_of_the_dear_hours(planner):
    config = HOUSE | {"cooling": True, "cop": 3, "min_c": 22, "max_c": 25}
    plan = planner(with_store(hourly([0.1, 0.5, 0.5]), config, 25, outdoor_c=35))
    assert plan.heat_kw[0][1:] == approx(0, abs=1e-4)
    assert plan.temperatures_c["store"][-1] == approx(25, abs=1e-4)
    assert plan.temperatures_c["store"][0] < 24.5


@PLANNERS
def test_a_cold_start_heats_at_the_rating_and_says_what_is_short(planner):
    plan = planner(with_store(hourly([0.9, 0.9, 0.1, 0.1, 0.1, 0.1]), TANK, 10))
    assert plan.heat_kw[0][:4] == approx(2, abs=1e-4)
    assert not faults(plan)
    assert [(one.of, one.name) for one in plan.shortfalls] == [("heat", "store")]


@PLANNERS
def test_a_tank_that_starts_too_hot_is_not_heated_even_at_a_negative_price(planner):
    plan = planner(with_store(hourly([-0.2] * 4), TANK, 80))
    assert plan.heat_kw[0] == approx(0, abs=1e-4)
    assert not faults(plan)


@PLANNERS
def test_a_heater_shares_its_circuit_with_a_job(planner):
    circuit = Circuit("cellar", np.full(4, 2.0), {"store": 1.0, "job": 1.0})
    problem = hourly([0.1, 0.2, 0.3, 0.4], jobs=(job("interruptible", 1, kw=2, window=(0, 4)),), circuits=(circuit,))
    plan = planner(with_store(problem, TANK, 46, [0, 0, 0, 2]))
    assert plan.schedule.job_kw.sum(axis=0).max() <= 2 + 1e-6
    assert not plan.shortfalls


def test_the_checker_refuses_an_overheated_tank_and_a_cold_one_that_is_not_reported():
    plan = plan_greedily(with_store(hourly([0.3] * 4), TANK, 50, [0, 0, 0, 2]))

    def with_power(kw):
        return replace(plan, schedule=replace(plan.schedule, job_kw=np.full((1, 4), kw), grid_kw=np.full(4, kw)))

    assert faults(with_power(2.0)) == ["store is driven past the end of its band"]
    assert faults(with_power(0.0)) == ["store leaves its band without saying so"]


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(n, marks=pytest.mark.long) for n in range(6, 200))])
def test_from_any_state_both_planners_pass_the_checker(seed):
    rng, problem = np.random.default_rng(seed), random_problem(seed)
    night = {"bands": [{"from": "02:00", "to": "05:00", "min_c": 16, "max_c": 21}]}
    config = [TANK, HOUSE, HOUSE | night, HOUSE | {"cooling": True}][seed % 4]
    drawn_kw = rng.choice([0, 0, 0, 6], problem.slots) * (config is TANK)
    problem = with_store(problem, config, config["min_c"] + rng.uniform(-5, 25), drawn_kw, rng.uniform(-15, 35))
    plan = climb(problem, solve)
    assert not faults(plan_greedily(problem))
    assert not faults(plan)
    assert "refused" not in plan.why


def test_a_band_by_time_of_day_belongs_to_the_day_on_which_it_begins():
    bands = [{"from": "22:00", "to": "06:00", "days": ["fri"], "min_c": 17}, {"min_c": 19, "days": ["sat"]}]
    site = site_with(HOUSE | {"bands": bands}, "Europe/Berlin")
    moments = [at(f"2026-01-{when}") for when in ("09T05:00", "09T22:00", "10T05:59", "10T06:00", "11T00:00")]
    assert site.heat["store"].band_c(np.array(moments), site.timezone)[0].tolist() == [20, 17, 17, 19, 20]


def test_the_cop_follows_the_outdoor_temperature_as_published():
    assert cop_at(site_with(HOUSE).heat["store"], np.array([7.0, 2.0, -7.0])) == approx([3.9, 3.5, 2.8], abs=0.05)


def test_a_building_without_outdoor_temperatures_or_with_a_gap_is_refused_by_name():
    site, start = site_with(HOUSE), at("2026-01-12T00:00")
    series = steady_series(start)
    series = replace(series, import_price=series.load_kw, export_price=series.pv_kw)
    edges = start + 900.0 * np.arange(9)
    with pytest.raises(InputError, match="store needs the outdoor temperature"):
        certain_problem(site, series, edges, 50)
    one_hour = Steps(edges[:1], edges[4:5], np.ones(1))
    with pytest.raises(InputError, match="outdoor_c has a gap at 2026-01-12T00:00"):
        certain_problem(site, replace(series, extra={"outdoor_c": one_hour}), edges, 50)


@pytest.mark.long
def test_edge_plan_shows_temperatures_that_follow_from_its_powers(tmp_path):
    site = "timezone: UTC\ngrid: {import_limit_kw: 11}\nplanner: {slot_minutes: 60}\nheat:\n  Tank:\n"
    (tmp_path / "site.yaml").write_text(f"{site}    {TANK | {'loss_w_per_k': 2}}\n")
    rows = [f"2026-01-12T0{n}:00Z,0.3,0,{price},{kw}" for n, (price, kw) in enumerate([(0.1, 0), (0.4, 2), (0.4, 2)])]
    (tmp_path / "day.csv").write_text("\n".join(["time,load_kw,pv_kw,import_price,Tank_draw_kw", *rows]))
    plan = call_json("edge", "plan", "--config", tmp_path / "site.yaml", "--series", tmp_path / "day.csv")
    temperature_c, keeps = 55.0, math.exp(-0.002 / 0.2326)
    for slot, drawn_kw in zip(plan["slots"], (0, 2, 2), strict=True):
        heat = slot["heat"]["Tank"]
        temperature_c = keeps * temperature_c + (1 - keeps) * (20 + (heat["power_kw"] - drawn_kw) / 0.002)
        assert heat["temperature_c"] == approx(temperature_c, abs=0.01)
        assert temperature_c > 44.99
        assert slot["import_kw"] == approx(0.3 + heat["power_kw"], abs=1e-4)
