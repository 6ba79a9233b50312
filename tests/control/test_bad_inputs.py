"""One bad input stops nothing else, reaches no account, and is told."""

import asyncio
import threading
from dataclasses import replace

import pytest
from pytest import approx

from edge.sources.tariff import Tariff
from tests.sites import PV, running
from tests.state.helpers import codes, restart

PRICES = {"tariff": {"import": {"price": None, "file": "prices.csv"}}, "control": {"cycle_seconds": 5}}


def write_prices(folder, price, days):
    rows = (f"2026-{day}T{hour:02}:00+02:00,{price}" for day in days for hour in range(24))
    (folder / "prices.csv").write_text("\n".join(["time,price", *rows]))


@pytest.mark.fast_clock
async def test_an_emptied_price_file_is_done_without_and_taken_up_when_mended(tmp_path):
    write_prices(tmp_path, 0.2, ["06-01", "06-02"])
    async with running(tmp_path, PRICES) as rig:
        (tmp_path / "prices.csv").write_text("")
        rig.tariff = Tariff(rig.site, must_read=False)
        await restart(rig)
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(30)
        assert (rig.plant.running, "file-unreadable" in codes(rig)) == ({"heater"}, True)
        write_prices(tmp_path, 0.4, ["06-01", "06-02"])
        await rig.advance(60)
        assert ((await rig.ask("status"))["price"]["import"], codes(rig)) == (0.4, set())


@pytest.mark.fast_clock
async def test_a_bill_at_guessed_prices_is_marked_and_priced_again(tmp_path):
    write_prices(tmp_path, 0.2, ["05-31"])
    async with running(tmp_path, PRICES) as rig:
        await rig.advance(1830, 60)
        today = (await rig.ask("bills"))["days"][-1]
        assert (today["is_estimate"], today["cost"]) == (True, approx(0.25 * 0.2, abs=0.002))
        write_prices(tmp_path, 0.6, ["05-31", "06-01", "06-02"])
        await rig.advance(900, 60)
        today = (await rig.ask("bills"))["days"][-1]
        assert (today["is_estimate"], today["cost"]) == (False, approx(0.375 * 0.6, abs=0.004))


@pytest.mark.fast_clock
async def test_an_absurd_pv_reading_reaches_no_account(tmp_path):
    async with running(tmp_path, PV) as rig:
        device = rig.service.field.links["roof"].device
        read = device.read

        async def absurd(*arguments):
            reading = await read(*arguments)
            return replace(reading, pv=replace(reading.pv, power_w=2e7))

        device.read = absurd
        await rig.advance(10)
        assert "implausible" in codes(rig)
        device.read = read
        await rig.advance(10)
        assert (await rig.ask("status"))["energy_kwh"].get("pv", 0) == 0


@pytest.mark.fast_clock
async def test_an_error_in_one_driver_takes_out_that_device_alone(tmp_path):
    async with running(tmp_path, PV) as rig:

        async def broken(*_):
            raise OverflowError("a bug")

        rig.service.field.links["roof"].device.read = broken
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(20)
        devices = (await rig.ask("status"))["devices"]
        assert ([name for name, one in devices.items() if not one["online"]], rig.plant.running) == (
            ["roof"],
            {"heater"},
        )


async def test_a_hung_planner_is_told_and_replaced(tmp_path, monkeypatch):
    free = threading.Event()
    monkeypatch.setattr("edge.runtime.planning_loop._BEYOND_BUDGET_S", 0)
    monkeypatch.setattr("edge.runtime.planning_loop._SOONEST_RETRY_S", 0.5)
    quick = {"control": {"cycle_seconds": 0.25}, "planner": {"budget_seconds": 2, "horizon_hours": 2}}
    with monkeypatch.context() as hung:
        hung.setattr("edge.planning.planner.climb_with_margin", lambda *_: free.wait())
        async with running(tmp_path, quick, settle_s=0) as rig, asyncio.timeout(60):
            while "planner-failed" not in codes(rig):
                await rig.advance(0.1)
            assert "has not answered" in (await rig.ask("status"))["planner_reason"]
            hung.undo()
            while (await rig.ask("status"))["planner"] not in ("milp", "greedy"):
                await rig.advance(0.1)
    free.set()


@pytest.mark.fast_clock
async def test_a_job_that_will_be_late_is_told_while_there_is_time(tmp_path):
    async with running(tmp_path) as rig:
        await rig.ask("request", appliance="heater", by="15:00")
        await rig.advance(10)
        assert codes(rig) == set()
        await rig.ask("hold", name="heater", state="off", minutes=120)
        await rig.advance(10)
        assert codes(rig) == {"deadline-at-risk"}
