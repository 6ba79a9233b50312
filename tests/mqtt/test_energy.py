"""A request's kWh as a number of its own, each appliance's total, and the month's bill."""

import json

import pytest
from pytest import approx

from edge.interfaces.bills import this_month
from edge.interfaces.metrics import Metrics
from edge.interfaces.mqtt.commands import Commands
from edge.sources.tariff import Tariff
from tests.cars.helpers import car
from tests.mqtt.helpers import BASE
from tests.mqtt.test_discovery import announced, messages_of, render, shown
from tests.sites import running
from tests.test_metrics import scrape

pytestmark = pytest.mark.fast_clock

QUICK = {"mqtt": {"host": "127.0.0.1"}, "name": "test", "planner": {"horizon_hours": 1}}
SLOW_CYCLES = {"control": {"cycle_seconds": 30}}


async def controls(rig):
    commands, configs = Commands(rig.service), announced(await messages_of(rig))

    async def use(name, value=None):
        payload = configs[name].get("payload_press") or render(configs[name]["command_template"], value=value)
        reply = await commands.answer(configs[name]["command_topic"].split("/")[-1], payload.encode(), False)
        return reply["error"] or shown(await messages_of(rig, commands.energy.next_kwh))

    return commands, use


def job_of(seen):
    return float(seen["heater energy wanted"]), float(seen["heater remaining"]), seen["heater finish by"]


async def test_the_energy_and_the_time_of_a_request_come_in_either_order(tmp_path):
    async with running(tmp_path, QUICK, frames=False) as rig:
        commands, use = await controls(rig)
        assert job_of(await use("heater energy wanted", 1.5)) == (1.5, 0, "")
        assert "not a time" in await use("heater finish by", "25:61")
        assert job_of(await use("heater finish by", "20:00")) == (1.5, 1.5, "20:00")
        assert job_of(await use("heater energy wanted", 6)) == (6, 6, "20:00")
        assert job_of(await use("heater finish by", "21:00")) == (6, 6, "21:00")
        assert job_of(await use("heater start now")) == (6, 6, "")
        assert job_of(await use("heater energy wanted", 3)) == (3, 3, "")
        assert job_of(await use("heater cancel")) == (4, 0, "")

        await use("heater energy wanted", 9)
        assert job_of(await use("heater energy wanted", 0)) == (4, 0, "")
        await use("heater energy wanted", 9)
        reply = await commands.answer("request", b'{"appliance": "heater", "now": true, "energy_kwh": 2}', False)
        assert reply["result"]["job"]["energy_kwh"] == 2
        for action, wrong, cause in (
            ("energy", {"appliance": "heter", "energy_kwh": 1}, "did you mean 'heater'"),
            ("energy", {"appliance": "heater", "energy_kwh": -1}, "energy_kwh"),
            ("energy", {"appliance": "heater", "energy_kwh": float("nan")}, "energy_kwh"),
            ("energy", {"appliance": "heater", "energy_kwh": 1e5}, "31 days"),
            ("request", {"appliance": [], "now": True}, "appliance"),
        ):
            assert cause in (await commands.answer(action, json.dumps(wrong).encode(), False))["error"]


@pytest.mark.parametrize(("mode", "remaining_kwh"), [("planned", 5), ("solar", 20)])
async def test_the_number_changes_a_cars_job_unless_that_takes_only_the_sun(tmp_path, mode, remaining_kwh):
    async with running(tmp_path, car(1, mode=mode, energy_kwh=20), QUICK, frames=False) as rig:
        _, use = await controls(rig)
        seen = await use("car energy wanted", 5)
        (job,) = (await rig.ask("status"))["jobs"]
    assert (float(seen["car energy wanted"]), job["may_end_short"]) == (5, mode == "solar")
    assert job["remaining_kwh"] == approx(remaining_kwh, abs=0.05)


async def test_an_appliances_total_outlasts_a_restart_and_a_time_out_of_the_site_file(tmp_path):
    async with running(tmp_path, QUICK, SLOW_CYCLES, frames=False) as rig:
        metrics = Metrics(rig.service)
        await rig.ask("request", appliance="heater", now=True, energy_kwh=0.2)
        await rig.advance(600, 30)
        total_kwh = float(shown(await messages_of(rig))["heater energy"])
        assert total_kwh == approx(rig.plant.delivered_kwh["heater"], abs=0.02) != 0
        assert scrape(metrics)["edge_appliance_energy_joules_total", "heater"] == approx(total_kwh * 3.6e6, rel=0.01)
        without = rig.site.model_copy(update={"appliances": {"dishwasher": rig.site.appliances["dishwasher"]}})
        await rig.service.reload(without, Tariff(without))
        await rig.kill()
        await rig.start()
        await rig.advance(30, 30)
        assert float(shown(await messages_of(rig))["heater energy"]) == total_kwh
        rig.service.loaded.clear()  # as on a disk that has not answered yet
        seen = shown(await messages_of(rig))
        assert (seen["heater energy"], seen["Grid import"]) == ("None", "None")


async def test_the_months_figures_are_those_of_the_page_and_begin_anew_with_it(tmp_path):
    tariff = {"tariff": {"currency": "EUR", "demand": {"per_kw": 10}}}
    async with running(tmp_path, QUICK, SLOW_CYCLES, tariff, start="2026-06-30T23:30", frames=False) as rig:
        await rig.advance(1000, 20)
        june, (on_the_page,) = await this_month(rig.service), (await rig.ask("bills"))["months"]
        messages = await messages_of(rig) | {f"{BASE}/month": json.dumps(june)}
        await rig.advance(900, 30)
        july = await this_month(rig.service)
    seen, config = shown(messages), announced(messages)["Bill this month"]
    assert float(seen["Bill this month"]) == on_the_page["cost"] > 4
    assert float(seen["Saved this month"]) == on_the_page["saving"]
    resets = [render(config["last_reset_value_template"], value_json=month) for month in (june, july)]
    assert resets == ["2026-06-01T00:00:00+02:00", "2026-07-01T00:00:00+02:00"]
    assert july["import_kwh"] == 0 < june["import_kwh"]
