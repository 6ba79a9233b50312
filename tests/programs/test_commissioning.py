"""From a scan to a checked site, against the simulator."""

import asyncio
import os
import shutil
import termios
import tty

import pytest
from pytest import approx

from edge.commissioning.live import review_live
from edge.commissioning.pulse import pulse_site
from edge.commissioning.scan import scan_bus
from edge.config.load import load_site
from edge.errors import InputError
from firmware_stubs import STUBS, GridTerminals, PvTerminals, Terminals
from hil_sim.examples import bundled
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from hil_sim.unit import Unit
from hil_sim.wire import Client
from tests.devices import requests, served
from tests.processes import call, call_json, serving, started
from tests.sites import BATTERY, PV, at, free_port, hybrid, steady_series, write_site

fast = pytest.mark.fast_clock
START = at("2026-06-01T12:00")


def inverter():
    return STUBS["sunspec"](Terminals(pv=PvTerminals(8000, 3000, 5000)))


def meter():
    return STUBS["eastron-sdm630"](Terminals(GridTerminals()))


def found(scan):
    return [(one.unit, one.profile and one.profile.name) for one in scan.devices]


@fast
@pytest.mark.parametrize("others", ["refused", "silent", "answered"])
async def test_a_scan_of_a_host_only_reads_and_ends_within_30_s_of_its_clock(others):
    async with served(inverter(), "sunspec", unit=126) as bench:
        bench.wire.units[77] = Unit("slow", meter(), delay_s=0.7)
        for unit in range(256) if others != "refused" else ():
            bench.wire.units.setdefault(unit, Unit("other", inverter(), is_silent=others == "silent"))
        began = asyncio.get_running_loop().time()
        scan = await scan_bus(bench.url)
        assert asyncio.get_running_loop().time() - began < 30
    assert found(scan) == ([(1, "sunspec")] if others == "answered" else [(77, "eastron-sdm630"), (126, "sunspec")])
    assert {request[7] for request in requests(bench.frames)} <= {1, 2, 3, 4}


async def test_a_scan_tries_baud_rates_on_a_serial_port(monkeypatch):
    monkeypatch.setattr("drivers.sweep._PACE_S", 0.002)
    monkeypatch.setattr("edge.commissioning.scan._UNITS", range(20))
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    async with served(meter(), "eastron-sdm630", "rtu+tcp", unit=7, options="?baud=19200") as bench:
        client = Client(bench.wire, lambda data: os.write(ours, data))

        def hear():
            data = os.read(ours, 4096)
            if termios.tcgetattr(theirs)[5] == termios.B19200:
                client.data_received(data)

        asyncio.get_running_loop().add_reader(ours, hear)
        scan = await scan_bus(f"rtu://{os.ttyname(theirs)}")
        asyncio.get_running_loop().remove_reader(ours)
    os.close(ours)
    os.close(theirs)
    assert (scan.url.baud, found(scan)) == (19200, [(7, "eastron-sdm630")])


def built(folder, *changes, load_kw=1.5):
    return Rig.built(load_site(write_site(folder, *changes)), steady_series(START, load_kw), START)


async def trouble(site):
    return "\n".join(finding.text for finding in (await review_live(site))[1] if finding.level != "note")


def rewire(rig, change):
    """Changes the words that the meter answers with."""
    firmware = rig.bench.units["main"].firmware
    read = firmware.read_registers
    firmware.read_registers = lambda function, address, count: change(address, read(function, address, count))


def flipped(*addresses):
    return lambda start, words: [word ^ 0x8000 * (start + n in addresses) for n, word in enumerate(words)]


@fast
@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda start, words: words, ""),
        (lambda start, words: [words[n ^ 1] for n in range(len(words))], "add `word_order: low-first`"),
        (flipped(14), "L2 feeds in more than the site makes. Its current clamp is probably reversed"),
        (flipped(12, 14, 16, 52), "set `reversed: true`"),
    ],
    ids=["sound", "word order", "one clamp", "all clamps"],
)
async def test_check_names_a_meters_wiring_mistake(tmp_path, change, said):
    async with built(tmp_path, PV) as rig:
        rewire(rig, change)
        text = await trouble(rig.site)
    assert said in text if said else text == ""


@fast
@pytest.mark.parametrize("allows", [True, False])
async def test_check_passes_on_what_a_device_has_to_tell_its_installer(tmp_path, allows):
    sma = type("Sma", (STUBS["sunspec-sma"],), {"allows_setpoints": allows})
    async with built(tmp_path, PV) as rig:
        roof = rig.bench.units["roof"]
        roof.firmware = sma(roof.firmware.terminals)
        assert ("installer" in await trouble(rig.site)) != allows


@fast
async def test_check_names_silence_and_a_slow_bus(tmp_path):
    async with built(tmp_path) as rig:
        rig.bench.units["board"].is_silent, rig.bench.units["main"].delay_s = True, 0.45
        text = await trouble(rig.site)
    assert "no answer from unit 2. main answers on the same bus" in text
    assert "is too slow" in text


@fast
@pytest.mark.parametrize("battery", [{}, BATTERY], ids=["plain", "hidden by a battery"])
async def test_a_pulse_confirms_power_and_phase_and_leaves_the_relay_open(tmp_path, battery):
    async with built(tmp_path, battery, {"appliances": {"dishwasher": {"phase": 1}, "heater": {"phase": 3}}}) as rig:
        assert [finding.level async for finding in pulse_site(rig.site)] == ["note", "note"]
        rig.plant.draw_kw["dishwasher"], rig.plant.phase_shares["heater"] = 0, [0, 1, 0]
        dishwasher, heater = [finding.text async for finding in pulse_site(rig.site)]
        assert rig.plant.running == set()
    assert "the meter showed no load" in dishwasher
    assert "2.00 kW on L2, but the file says `phase: 3`" in heater


@fast
async def test_a_hybrid_whose_battery_makes_up_for_limited_pv_is_no_trouble(tmp_path):
    site = load_site(write_site(tmp_path, hybrid("fronius-gen24")))
    async with Rig.built(site, steady_series(START, 1.5, 5), START) as rig:
        assert [finding.level async for finding in pulse_site(rig.site)] == ["note"] * 3


@pytest.mark.long
def test_init_writes_a_site_that_checks_and_a_capture_replays(tmp_path):
    urls = [f"tcp://127.0.0.1:{free_port()}" for _ in range(3)]
    devices = {"main": {"profile": "sungrow-sh", "url": urls[0]}, "board": {"url": urls[0]}}
    parts = {
        "pv": {"roof": {"device": "main", "peak_kw": 8}},
        "batteries": {"home": BATTERY["batteries"]["home"] | {"device": "main"}},
    }
    answers = ["berlin", "Europe/Berlin", "", "35", "", "", "0,32", "", "8", "10", "5", "", "y"]
    answers += ["dish washer", "1000", "n", "1", "2", "uninterruptible", "2", "20:00-21:00", "20:00-7:00", "-", "", ""]
    config = tmp_path / "new" / "site.yaml"
    config.parent.mkdir()
    with serving(write_site(tmp_path, {"devices": devices}, parts)):
        done = call("edge", "init", urls[0], "--config", config, input="\n".join(answers) + "\n")
        assert done.returncode == 0, done.stdout + done.stderr
        checked = call("edge", "check", "--config", config, "--live", "--watch", 1)
        call("edge", "capture", urls[0], "--profile", "sungrow-sh", "--out", tmp_path / "bug.json")
    assert checked.returncode == 0, checked.stdout
    site = load_site(config, to_run=True)
    assert (site.grid.import_limit_kw, site.tariff.buy.price, site.devices["inverter"].control) == (24.1, 0.32, True)
    assert site.appliances["dish washer"].daily.hours == 11
    assert (site.appliances["dish washer"].power_kw, site.appliances["dish washer"].phase) == (1, "2")
    assert call("edge", "init", "--config", config).returncode == 2
    with started("hil-sim", "replay", tmp_path / "bug.json", "--on", urls[1], stdout=-1) as replay:
        assert any(line.startswith("Serving") for line in replay.stdout)
        assert call_json("edge", "read", urls[1], "--profile", "sungrow-sh")["battery"]["soc_percent"] == approx(
            50, abs=1
        )


@fast
async def test_a_users_own_meter_is_served_and_protects_the_site(tmp_path):
    shutil.copy(bundled("my-meter.yaml"), tmp_path)
    async with built(tmp_path, {"devices": {"main": {"profile": "my-meter.yaml"}}}) as rig:
        assert await trouble(rig.site) == ""
        await rig.start()
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(4)
        assert (await rig.ask("status"))["meter"]["power_w"] == approx(3500, abs=1)
        rig.plant.base_load_kw = 10
        await rig.advance(3)
        assert rig.plant.running == set()


def test_a_mistake_in_a_users_profile_is_named_by_its_line(tmp_path):
    (tmp_path / "mine.yaml").write_text("title: Mine\nroles: [meter]\nmeter:\n  power_w: {adress: 3}\n")
    with pytest.raises(InputError, match=r"mine.yaml:4.*did you mean 'address'"):
        load_site(write_site(tmp_path, {"devices": {"main": {"profile": "mine.yaml"}}}))


@fast
async def test_a_pulse_finds_a_reversed_meter_behind_a_battery_that_holds_it_at_zero(tmp_path):
    async with built(tmp_path, BATTERY, {"meter": {"reversed": True}}) as rig:
        assert ["reversed" in finding.text async for finding in pulse_site(rig.site)] == [True, True]


def test_a_users_profile_and_names_may_be_typed_in_any_case_or_accent(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "title: Mine\nroles: [Meter]\ntable: INPUT\nmeter: {power_w: {address: 3, type: F32}}"
    )
    name = "Za\N{COMBINING DIAERESIS}hler"
    devices = {name: {"profile": "mine.yaml", "url": "tcp://127.0.0.1:1"}}
    site = load_site(write_site(tmp_path, {"devices": devices, "meter": {"device": name}}))
    point = site.devices[name].profile.values()["meter.power_w"]
    assert (point.function, point.type) == (4, "f32")


@fast
@pytest.mark.parametrize("seed", range(2))
async def test_a_battery_that_makes_up_for_a_pulse_causes_no_warning(tmp_path, seed):
    """It shows its answer at other moments than the meter does, so the two add up only once it has settled."""
    site = load_site(write_site(tmp_path, BATTERY))
    plant = PlantSettings.model_validate({"house": {"switching": False}})
    async with Rig.built(site, steady_series(START, 1.5), START, 50, seed, plant=plant) as rig:
        await asyncio.sleep(10 + seed / 3)
        findings = [finding async for finding in pulse_site(rig.site)]
    assert [finding.text for finding in findings if finding.level != "note"] == []
    assert len(findings) == 2
