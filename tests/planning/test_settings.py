"""The papers' methods, as settings of site.yaml."""

import math

import numpy as np
import pytest
from pytest import approx

from edge import make_plan
from edge.api import plan_series
from edge.config.load import load_site
from edge.config.supply import RobustConfig
from edge.domain.slots import DAY_S
from edge.forecast.history import History
from edge.forecast.robust import sure_pv_kw
from edge.forecast.samples import samples_of
from hil_sim.papers import island
from hil_sim.weather import made_up_series
from tests.sites import BERLIN

HEAD = "timezone: UTC\nplanner: {slot_minutes: 60%s}\nappliances:\n"


def files(tmp_path, settings, rows, appliances=2, planner="", **appliance):
    """Each row is load, PV and price."""
    keys = {
        "kind": "interruptible",
        "power_kw": 4,
        "energy_kwh": 4,
        "daily": f"{{from: '00:00', by: '0{len(rows)}:00'}}",
    } | appliance
    one = ", ".join(f"{key}: {value}" for key, value in keys.items())
    (tmp_path / "site.yaml").write_text(
        HEAD % planner + "".join(f"  a{n}: {{{one}}}\n" for n in range(appliances)) + settings
    )
    lines = [f"2026-01-01T0{hour}:00Z,{','.join(map(str, row))}" for hour, row in enumerate(rows)]
    (tmp_path / "series.csv").write_text("\n".join(["time,load_kw,pv_kw,import_price", *lines]))
    return tmp_path / "site.yaml", tmp_path / "series.csv"


def imports(plan):
    return [slot["import_kw"] for slot in plan["slots"]]


@pytest.mark.parametrize("greedy", [False, True])
@pytest.mark.parametrize(("power_factor", "spread"), [(1, False), (0.5, True)])
def test_losses_spread_jobs_once_their_reactive_current_makes_that_pay(tmp_path, greedy, power_factor, spread):
    grid = (
        "grid: {import_limit_kw: 9, losses: {voltage_v: 230, line_ohm: .25, transformer_ohm: .01, other_load_kw: 40}}"
    )
    config, series = files(tmp_path, grid, [(0, 0, 0.30), (0, 0, 0.33)], power_factor=power_factor)
    plan = plan_series(load_site(config), series, 50, None, greedy)
    assert list(plan.import_kw) == approx([4, 4] if spread else [8, 0])
    ours_a = plan.import_kw[0] * 1000 / 230 * complex(1, -math.tan(math.acos(power_factor)))
    others_a = 40_000 / 230
    assert plan.loss_kw[0] * 1000 == approx(
        abs(ours_a) ** 2 * 0.25 + (abs(ours_a + others_a) ** 2 - others_a**2) * 0.01
    )
    assert plan.bill == approx(plan.import_kw @ [0.30, 0.33])


def test_the_transformer_s_other_load_can_be_a_file(tmp_path):
    (tmp_path / "other.csv").write_text("time,load_kw\n2025-12-31T00:00Z,400\n2025-12-31T01:00Z,0\n")
    grid = "grid: {import_limit_kw: 20, losses: {voltage_v: 230, transformer_ohm: 0.01, other_load_kw: other.csv}}"
    assert imports(make_plan(*files(tmp_path, grid, [(0, 0, 0.30), (0, 0, 0.31)]))) == [0, 8]


def test_a_trip_rate_keeps_a_margin_below_the_limit(tmp_path):
    rows = [(0, 0, 0.1), (0, 0, 0.3)]
    assert imports(make_plan(*files(tmp_path, "grid: {import_limit_kw: 8}", rows, kind="variable"))) == [8, 0]
    plan = make_plan(*files(tmp_path, "grid: {import_limit_kw: 8, trip_rate: 0.005}", rows, kind="variable"))
    assert 5 < imports(plan)[0] < 6
    assert plan["trip"]["rate"] <= 0.005
    assert 0.5 < plan["trip"]["beta"] < 1


def test_a_margin_gives_way_to_a_deadline_and_the_plan_says_what_that_risks(tmp_path):
    grid = "grid: {import_limit_kw: 5, trip_rate: 0.005}"
    plan = make_plan(*files(tmp_path, grid, [(0, 0, 0.1), (0, 0, 0.3)]))
    assert (imports(plan), plan["shortfalls"]) == ([4, 4], [])
    assert plan["trip"]["rate"] == approx(1 - (1 - 0.1056) ** 2, abs=0.01)  # either may be 1.25 deviations too high


def test_a_block_s_upper_price_can_follow_the_time_of_day(tmp_path):
    block = "{above_kw: 4, periods: [{from: '00:00', price: 0.9}, {from: '01:00', price: 0.25}]}"
    settings = f"grid: {{import_limit_kw: 20}}\ntariff: {{import: {{block: {block}}}}}"
    plan = make_plan(*files(tmp_path, settings, [(0, 0, 0.1), (0, 0, 0.2)], appliances=3))
    assert (imports(plan), plan["cost"]) == ([4, 8], approx(0.4 + 0.8 + 1))


def test_at_equal_cost_a_job_keeps_out_of_the_block(tmp_path):
    settings = "grid: {import_limit_kw: 20}\ntariff: {import: {block: {above_kw: 4, factor: 2}}}"
    assert imports(make_plan(*files(tmp_path, settings, [(0, 0, 0.125), (0, 0, 0.25)]))) == [4, 4]


@pytest.mark.parametrize(
    ("generator", "output_kw"),
    [
        ("cost: {per_kwh: 0.3, periods: [{from: '01:00', to: '02:00', per_kwh: 0.2}]}", [0, 12, 0]),
        ("cost: {per_hour: 5, periods: [{from: '02:00', to: '03:00', per_hour: 1}]}", [0, 0, 12]),
        ("cost: {per_kw2_hour: 1, periods: [{from: '00:00', to: '01:00', per_kw2_hour: 9}]}", [0, 4, 8]),
        (
            "cost: {per_hour: 5, periods: [{from: '02:00', to: '03:00', per_hour: 1}]}, ramp_down_kw_per_hour: 4",
            [0, 0, 12],
        ),
        ("cost: {per_kwh: 1, periods: [{from: '02:00', to: '03:00', per_kwh: 0}]}, ramp_up_kw_per_hour: 4", [0, 4, 8]),
    ],
)
def test_a_generator_s_cost_goes_by_the_hour_and_its_ramps_by_direction(tmp_path, generator, output_kw):
    settings = f"grid: {{import_limit_kw: 0, export_limit_kw: 0}}\ngenerator: {{max_kw: 12, {generator}}}"
    found_kw = imports(make_plan(*files(tmp_path, settings, [(0, 0, 9)] * 3, appliances=3)))
    assert found_kw == output_kw or ("per_kw2_hour" in generator and found_kw == [0, 8, 4])


def test_the_robust_thresholds_are_those_of_table_2():
    assert list(island.thresholds()) == approx([row[3] for row in island.TABLE_2], abs=0.02)


def test_under_a_tight_limit_only_sure_pv_is_counted_on(tmp_path):
    rows = [(0, 4, 0.3), (0, 0, 0.3)]
    assert imports(make_plan(*files(tmp_path, "grid: {import_limit_kw: 4}", rows, power_kw=3, energy_kwh=3))) == [2, 0]
    robust = ", robust_pv: {deviation_percent: 20, distance: 0.01}"
    assert imports(
        make_plan(*files(tmp_path, "grid: {import_limit_kw: 4}", rows, 2, robust, power_kw=3, energy_kwh=3))
    ) == [0, 3]


def test_the_learnt_bound_is_below_almost_every_later_day():
    series = made_up_series(0, 80, BERLIN, 8, 1)
    edges = 42 * DAY_S + 900 * np.arange(97.0)
    samples = samples_of(History.of(series, edges[0], 900), edges[:-1], BERLIN, 0)
    forecast_kw = samples.expected(0, 1, 900)[1]
    sure_kw = sure_pv_kw(forecast_kw, samples, RobustConfig(failure_probability=0.1))
    later_kw = series.pv_kw.values[42 * 96 :].reshape(-1, 96)
    assert 0 < sure_kw.sum() < forecast_kw.sum()
    assert (later_kw < sure_kw)[:, forecast_kw > 1].mean() <= 0.1


@pytest.mark.parametrize(
    ("generator", "output_kw"),
    [
        ("cost: {per_kw2_hour: 0.1}", [4, 4, 4]),
        ("cost: {per_kwh: 0.3, per_kw2_hour: 0.001, per_hour: 5}", [0, 0, 12]),
        ("cost: {per_kwh: 0.3, per_kw2_hour: 0.001, per_hour: 5}, max_load_kw: 8", [0, 4, 8]),
        ("cost: {per_kwh: 0.3, per_kw2_hour: 0.001, per_hour: 5}, ramp_kw_per_hour: 4", [0, 4, 8]),
    ],
)
def test_an_island_meets_its_generator_s_limits_by_moving_loads(tmp_path, generator, output_kw):
    settings = f"grid: {{import_limit_kw: 0, export_limit_kw: 0}}\ngenerator: {{max_kw: 12, {generator}}}"
    plan = make_plan(*files(tmp_path, settings, [(0, 0, 9)] * 3, appliances=3))
    assert (sorted(imports(plan)), plan["shortfalls"]) == (output_kw, [])
    assert plan["cost"] < 15


@pytest.mark.parametrize("greedy", [False, True])
@pytest.mark.parametrize(
    ("circuits", "expected_kw"),
    [
        ("{shed: {limit_kw: 9}}", [8, 0]),
        ("{shed: {limit_kw: 5}}", [4, 4]),
        ("{shed: {limit_kw: 9, within: yard}, yard: {limit_kw: 5}}", [4, 4]),
        ("{shed: {breaker_a: 20}}", [4, 4]),
    ],
)
def test_jobs_are_planned_apart_for_any_circuit_above_them(tmp_path, greedy, circuits, expected_kw):
    settings = f"grid: {{import_limit_kw: 30}}\ncircuits: {circuits}"
    config, series = files(tmp_path, settings, [(0, 0, 0.1), (0, 0, 0.3)], circuit="shed", phase=1)
    assert list(plan_series(load_site(config), series, 50, None, greedy).import_kw) == approx(expected_kw)


@pytest.mark.parametrize("greedy", [False, True])
def test_a_variable_load_above_its_circuit_gets_what_fits(tmp_path, greedy):
    settings = "grid: {import_limit_kw: 30}\ncircuits: {shed: {limit_kw: 3}}"
    config, series = files(tmp_path, settings, [(0, 0, 0.1), (0, 0, 0.3)], 1, circuit="shed", kind="variable")
    assert list(plan_series(load_site(config), series, 50, None, greedy).import_kw) == approx([3, 1])


@pytest.mark.parametrize("greedy", [False, True])
def test_a_hybrids_sun_and_battery_share_its_inverter(tmp_path, greedy):
    battery = "{capacity_kwh: 20, charge_kw: 5, discharge_kw: 5, inverter_kw: 5}"
    settings = f"grid: {{import_limit_kw: 30}}\npv: {{roof: {{peak_kw: 8}}}}\nbatteries: {{home: {battery}}}"
    config, series = files(tmp_path, settings, [(9, 4, 0.9), (0, 0, 0.1)], 1, energy_kwh=0.1, kind="variable")
    assert plan_series(load_site(config), series, 90, None, greedy).import_kw[0] == approx(4, abs=0.01)
