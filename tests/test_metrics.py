import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from edge.interfaces.metrics import Metrics
from tests.sites import BATTERY, PV, at, running, steady_series

pytestmark = pytest.mark.fast_clock


def scrape(metrics):
    families = text_string_to_metric_families(metrics.render().decode())
    samples = [((s.name, *s.labels.values()), s.value) for family in families for s in family.samples]
    assert len(dict(samples)) == len(samples)
    return dict(samples)


async def test_the_metrics_follow_the_plant(tmp_path):
    async with running(tmp_path, PV, BATTERY, series=steady_series(at("2026-06-01T12:00"), pv_kw=1)) as rig:
        metrics = Metrics(rig.service)
        await rig.ask("request", appliance="heater", now=True)
        await rig.ask("request", appliance="dishwasher", by="20:00")
        await rig.ask("limit", import_kw=9)
        await rig.advance(60)
        seen, status = scrape(metrics), await rig.ask("status")
    assert seen["edge_grid_power_watts",] == status["meter"]["power_w"]
    assert seen["edge_pv_power_watts", "roof"] == pytest.approx(1000, rel=0.05)
    assert seen["edge_battery_charge_ratio", "home"] == pytest.approx(0.5, abs=0.02)
    assert seen["edge_energy_joules_total", "pv"] == pytest.approx(60_000, rel=0.15)
    assert seen["edge_appliance_power_watts", "heater"] == 2000
    assert seen["edge_job_deadline_timestamp_seconds", "dishwasher"] == at("2026-06-01T20:00")
    assert seen["edge_jobs",] == 2
    assert seen["edge_price_per_kwh", "import"] == 0.3
    assert seen["edge_grid_limit_watts", "import"] == 11_000
    assert seen["edge_operator_limit_watts", "import"] == 9000
    assert seen["edge_planner_rung", status["planner"]] == seen["edge_device_up", "main"] == 1
    assert seen["edge_planner_duration_seconds",] > 0
    assert seen["edge_cycle_late_seconds_count",] == seen["edge_cycle_busy_seconds_bucket", "+Inf"] > 50
    assert sum(value for key, value in seen.items() if key[0] == "edge_modbus_transactions_total") > 200


async def test_what_is_unknown_is_absent(tmp_path):
    async with running(tmp_path, BATTERY) as rig:
        metrics = Metrics(rig.service)
        before = scrape(metrics)
        for wire in rig.bench.wires.values():
            wire.unplug()
        await rig.advance(60)
        after = scrape(metrics)
    lost = {("edge_grid_power_watts",), ("edge_load_power_watts",), ("edge_battery_charge_ratio", "home")}
    assert lost <= before.keys() - after.keys()
    assert after["edge_device_up", "main"] == 0
    assert ("edge_operator_limit_watts", "import") not in before


@pytest.mark.parametrize("name", ["a/#", "=1+1", "<img src=x onerror=alert(1)>", 'a"} 1\nedge_forged{a="\\'])
async def test_a_name_stays_a_label_and_no_secret_shows(tmp_path, name):
    secrets = {"mqtt": {"host": "127.0.0.1", "username": "edge", "password": "open-sesame"}}
    async with running(tmp_path, {"name": name}, secrets) as rig:
        metrics = Metrics(rig.service)
        seen = scrape(metrics)
        assert b"open-sesame" not in metrics.render()
    assert [key for key in seen if name in key] == [("edge_site_info", "", name)]
    assert all(re.fullmatch("(edge|process)_[a-z_]+", key[0]) and "forged" not in key[0] for key in seen)


async def test_a_problem_and_a_circuit_show_in_the_metrics_and_in_the_steps(tmp_path):
    shed = {"circuits": {"shed": {"limit_kw": 3}}, "appliances": {"heater": {"circuit": "shed"}}}
    async with running(tmp_path, shed) as rig:
        metrics = Metrics(rig.service)
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(10)
        rig.bench.units["board"].ignores_writes = True
        await rig.ask("request", appliance="dishwasher", now=True)
        await rig.advance(10)
        seen, steps = scrape(metrics), await rig.ask("explain")
    assert seen["edge_problem", "not-obeyed", "dishwasher"] == 1
    assert (seen["edge_circuit_power_watts", "shed"], seen["edge_circuit_room_watts", "shed"]) == (2000, 1000)
    assert list(steps) == ["read", "estimate", "room", "demands", "allocate", "verify"]
    assert steps["verify"]["deaf"] == ["dishwasher"]
