"""pysunspec2 and mbpoll read the running controller, and what they write is judged on the plant."""

import asyncio
import re
import subprocess

import pytest
from pytest import approx

from tests.sites import PV

pytestmark = pytest.mark.fast_clock


def known(model):
    return {name: point.cvalue for name, point in model.points.items() if point.cvalue is not None}


async def test_pysunspec2_finds_the_four_models_with_the_plants_values_and_nothing_made_up(plant):
    site = await plant(PV, {"name": "Gießerei " + "ü" * 20}, writable=False)
    await site.rig.advance(30)
    device = await site.scanned()
    assert [(model.model_id, model.model_addr, model.error_info) for model in device.model_list] == [
        (1, 40002, ""),
        (103, 40070, ""),
        (123, 40122, ""),
        (203, 40148, ""),
    ]
    common, pv, controls, meter = map(known, device.model_list)
    assert (common["Mn"], common["SN"], common["DA"]) == ("Edge", "Gießerei " + "ü" * 11, 1)
    assert (pv["W"], pv["St"], pv["PhVphA"], pv["WH"]) == (6500, 4, approx(230, abs=2), approx(58, abs=4))
    assert (meter["W"], meter["WphB"], meter["AphC"]) == approx((-6000, -2000, -8.7), rel=0.01)
    assert (meter["A"], meter["PhV"], meter["TotWhExp"]) == approx((-26.1, 230, 53), rel=0.07)
    assert (controls["WMaxLim_Ena"], controls["WMaxLimPct"], controls["WMaxLimPct_RvrtTms"]) == (0, 100, 60)
    assert [name for name in pv if "_SF" not in name] == ["ID", "L", "PhVphA", "PhVphB", "PhVphC", "W", "WH", "St"]
    assert not {"Hz", "VA", "VAR", "PF", "PPV", "TotVAhImp"} & meter.keys()
    site.rig.plant.sun_kw, site.rig.plant.base_load_kw = 0, 30  # far past the limit, and still shown
    await site.rig.advance(5)
    _, pv, _, meter = map(known, (await site.scanned()).model_list)
    assert (meter["W"], meter["TotWhImp"] > 0, pv["W"], pv["St"]) == (30_000, True, 0, 2)


@pytest.mark.long
async def test_what_has_expired_reads_as_not_available(plant):
    site = await plant()

    async def shown():
        _, pv, _, meter = map(known, (await site.scanned()).model_list)
        return [{name for name in model if "_SF" not in name} - {"ID", "L", "Evt"} for model in (pv, meter)]

    site.rig.bench.units["roof"].is_silent = True
    await site.rig.advance(20)
    pv, meter = await shown()
    assert (pv, "W" in meter) == ({"PhVphA", "PhVphB", "PhVphC"}, True)
    site.rig.bench.units["roof"].is_silent, site.rig.bench.units["main"].is_silent = False, True
    await site.rig.advance(40)
    assert await shown() == [{"W", "WH", "St"}, set()]
    site.rig.bench.units["main"].is_silent = False
    await site.rig.advance(40)
    assert all("W" in model for model in await shown())
    await site.rig._halt()  # the cycle stalls, and the server lives on
    await site.rig.advance(20)
    assert await shown() == [set(), set()]


async def test_a_limit_from_pysunspec2_is_kept_on_the_plant_and_then_lapses(plant):
    site = await plant()
    controls = (await site.scanned()).controls[0]
    controls.WMaxLimPct.cvalue, controls.WMaxLimPct_RvrtTms.value, controls.WMaxLim_Ena.value = 25, 40, 1
    await asyncio.to_thread(controls.write)
    await site.rig.advance(8)
    for _ in range(30):
        await site.rig.advance(1)
        assert site.rig.plant.grid_kw == approx(-2, abs=0.15)
    status = await site.rig.ask("status")
    assert (status["operator_limit"]["source"], status["operator_limit"]["export_kw"]) == ("scada", 2)
    assert status["modbus_server"]["last_write"]["address"] == "127.0.0.1"
    assert known((await site.scanned()).models[103][0])["St"] == 5
    await site.rig.advance(20)
    await asyncio.to_thread(controls.read)
    assert (site.rig.plant.grid_kw, controls.WMaxLim_Ena.value) == (approx(-6), 0)
    assert [text for text in site.events if text.startswith("Modbus server")] == [
        "Modbus server: 127.0.0.1 limits export to 25 % (2 kW) for 40 s",
        "Modbus server: the limit has lapsed, as nobody renewed it",
    ]


async def test_mbpoll_reads_and_its_limit_lapses_though_it_set_no_revert_time(plant, program):
    site = await plant()

    async def mbpoll(address, *more):
        command = [program("mbpoll"), "-p", site.port, "-0", "-1", "-o", 10, "-r", address, "127.0.0.1", *more]
        done = await asyncio.to_thread(subprocess.run, list(map(str, command)), capture_output=True, text=True)
        return [int(word) for word in re.findall(r"^\[\d+\]:\s+(\d+)", done.stdout, re.M)] or done.stderr

    assert await mbpoll(40000, "-c", 3) == [0x5375, 0x6E53, 1]
    assert await mbpoll(40166, "-c", 5) == [2**16 - 600, *[2**16 - 200] * 3, 1]
    assert "Illegal data value" in await mbpoll(40127, 5000)
    assert (await mbpoll(40127, 0), await mbpoll(40131, 1)) == ("", "")
    await site.rig.advance(55)
    assert site.rig.plant.grid_kw == approx(0, abs=0.15)
    await site.rig.advance(20)
    assert (site.rig.plant.grid_kw, await mbpoll(40131)) == (approx(-6), [0])
