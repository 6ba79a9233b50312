"""Holds, the operator's limit and the month's peak, judged from the plant's side."""

import pytest
from pytest import approx

from edge.errors import InputError
from tests.sites import BATTERY, PV, at, running, steady_series

pytestmark = pytest.mark.fast_clock

CONTACT = {
    "grid": {"operator": {"input": {"device": "board", "channel": 1}, "import_limit_kw": 2.2, "export_limit_kw": 0}}
}
SLOW = {"control": {"cycle_seconds": 10}, "planner": {"horizon_hours": 4}}


async def restart(rig):
    await rig.kill()
    await rig.start()
    await rig.advance(3)


async def texts(rig):
    return [event["text"] for event in (await rig.ask("status"))["events"]]


async def test_the_operators_contact_sheds_at_once_and_the_plan_follows(tmp_path):
    async with running(tmp_path, CONTACT) as rig:
        await rig.ask("request", appliance="heater", now=True)
        await rig.ask("request", appliance="dishwasher", by="20:00")
        await rig.advance(5)
        assert "heater" in rig.plant.running
        rig.plant.terminals["board"].inputs[1] = True
        await rig.advance(3)
        assert rig.plant.grid_kw <= 2.2
        assert "heater: off, as the grid operator's limit would be passed" in await texts(rig)
        assert rig.service.engine.guidance.plan.problem.grid.most_import_kw.max() == 2.2
        rig.bench.units["board"].is_silent = True  # a contact that cannot be read has not opened
        await restart(rig)
        assert (await rig.ask("status"))["operator_limit"]["import_kw"] == 2.2
        rig.bench.units["board"].is_silent, rig.plant.terminals["board"].inputs[1] = False, False
        await rig.advance(330, 5)
        assert "heater" in rig.plant.running
        said = await texts(rig)
        assert "the operator limits import to 2.2 kW and export to 0 kW" in said
        assert "the operator's limit is lifted" in said


async def test_a_commanded_export_limit_survives_a_restart_and_ends_on_time(tmp_path):
    async with running(tmp_path, PV) as rig:
        rig.plant.sun_kw = 6
        await rig.ask("limit", export_kw=1, minutes=2)
        await rig.advance(4)
        assert rig.plant.grid_kw == approx(-1, abs=0.15)
        await restart(rig)
        await rig.advance(30)
        assert rig.plant.grid_kw == approx(-1, abs=0.15)
        await rig.advance(90)
        assert rig.plant.grid_kw == approx(-5.5)


async def test_a_hold_overrules_the_plan_but_not_protection_and_ends(tmp_path):
    async with running(
        tmp_path, BATTERY, {"appliances": {"heater": {"min_on_minutes": 0, "min_off_minutes": 0}}}
    ) as rig:
        await rig.ask("hold", name="heater", state="on", minutes=2)
        await rig.ask("hold", name="home", state="idle", minutes=2)
        await restart(rig)
        assert (rig.plant.running, rig.plant.grid_kw) == ({"heater"}, approx(2.5))
        rig.plant.base_load_kw = 15
        await rig.advance(4)
        assert (rig.plant.running, rig.plant.grid_kw) == (set(), approx(11, abs=0.15))
        rig.plant.base_load_kw = 0.5
        await rig.advance(125)
        assert (rig.plant.running, rig.plant.grid_kw) == (set(), approx(0))
        with pytest.raises(InputError, match="cannot be held charge"):
            await rig.ask("hold", name="heater", state="charge")


async def test_the_quarter_hour_mean_is_defended_and_the_peak_survives_a_restart(tmp_path):
    tariff = {"import": {"price": None, "periods": [{"from": "12:00", "to": "13:00", "price": 0.1}, {"price": 0.4}]}}
    async with running(tmp_path, SLOW, {"tariff": tariff | {"demand": {"per_kw": 15}}}) as rig:
        plant = rig.plant
        plant.base_load_kw = 5
        await rig.advance(897, 30)
        plant.base_load_kw = 2.5
        await rig.advance(20, 10)
        await restart(rig)
        status = await rig.ask("status")
        assert (status["peak_kw"], status["peak_level_kw"]) == approx((5, 5), abs=0.12)
        await rig.advance(at("2026-06-01T12:29") - rig.now(), 30)
        await rig.ask("request", appliance="heater", by="15:50", energy_kwh=2)
        await rig.advance(180, 30)
        assert plant.running == {"heater"}
        plant.base_load_kw = 4.5  # with the heater, this quarter hour would be the month's highest
        await rig.advance(800, 30)
        assert 4 * plant.totals[at("2026-06-01T12:30")].imported <= 5.03
        await rig.ask("request", appliance="heater", now=True)  # but what cannot wait, runs
        await rig.advance(400, 30)
        assert plant.running == {"heater"}


async def test_the_saving_is_the_bill_of_starting_at_once_less_ours(tmp_path):
    tariff = {"import": {"price": None, "periods": [{"from": "13:00", "to": "14:00", "price": 0.1}, {"price": 0.4}]}}
    settings = {"tariff": tariff, "control": {"cycle_seconds": 30}, "planner": {"horizon_hours": 4}}
    async with running(tmp_path, settings, series=steady_series(at("2026-06-01T12:00"), 0.5)) as rig:
        await rig.ask("request", appliance="heater", by="14:10", energy_kwh=1.5)
        await rig.ask("request", appliance="dishwasher", by="23:00", energy_kwh=0.5)
        await rig.advance(2000, 60)
        await rig.ask("cancel", appliance="dishwasher")  # what never ran saves nothing
        await restart(rig)
        await rig.advance(6200, 60)
        (day,), slots = (await rig.ask("bills"))["days"], (await rig.ask("history"))["slots"]
    assert day["saving"] == approx(1.5 * (0.4 - 0.1), abs=0.015)
    assert day["cost"] == approx(0.5 * (1.25 * 0.4 + 0.1) + 1.5 * 0.1, abs=0.015)
    assert sum(slot["appliances"].get("heater", 0) for slot in slots) / 4 == approx(1.5, abs=0.05)
