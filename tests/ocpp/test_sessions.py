"""The real controller and the bench's stations, judged from the plant's side."""

import re
from dataclasses import replace

import pytest
from pytest import approx

from firmware_stubs.station import MODELS, Quirks
from firmware_stubs.station.profiles import Profile
from tests.ocpp.helpers import car, charging, device, problems

pytestmark = pytest.mark.fast_clock
both_versions = pytest.mark.parametrize("quirks", [MODELS["1.6"], MODELS["2.0.1"]], ids=["1.6", "2.0.1"])
SECOND_CAR = car("van", {"connector": 2, "password": None}, power_kw=6.9)
ROOMY = {"grid": {"import_limit_kw": 22}}


def sent(station, purpose):
    profiles = (call.get("csChargingProfiles") or call.get("chargingProfile") or {} for _, call in station.calls)
    return sum(profile.get("chargingProfilePurpose") == purpose for profile in profiles)


async def offers_during(rig, seconds):
    seen = set()
    for _ in range(seconds):
        await rig.advance(1)
        seen.add(tuple(socket.offered_a for socket in rig.plant.cars.values()))
    return seen


@pytest.mark.parametrize(("quirks", "safe_state", "safe_a"), [(Quirks("1.6"), "off", 0), (Quirks("2.0.1"), "on", 6)])
async def test_the_offer_is_renewed_and_runs_out_when_edge_dies(tmp_path, quirks, safe_state, safe_a):
    async with charging(tmp_path, quirks, car(safe_state=safe_state)) as rig:
        station = rig.bench.stations["CP1"]
        assert await offers_during(rig, 130) == {(16,)}
        assert (sent(station, "TxDefaultProfile"), sent(station, "TxProfile") <= 7) == (1, True)
        await rig.kill()
        await rig.advance(121)
        assert rig.plant.cars["car"].offered_a == safe_a


@both_versions
async def test_two_sessions_go_on_through_a_kill_and_a_dropped_connection(tmp_path, quirks):
    async with charging(tmp_path, quirks, SECOND_CAR, ROOMY) as rig:
        station = rig.bench.stations["CP1"]
        await rig.kill()
        await rig.advance(12)
        await rig.start()
        assert min(map(sum, await offers_during(rig, 125))) > 25  # a new run begins at what the cars draw
        station.is_unplugged = True
        assert await offers_during(rig, 30) == {(16, 10)}
        assert set(await problems(rig)) == {("offline", "CP1")}
        assert (await rig.ask("status"))["appliances"]["van"]["power_w"] is None
        station.is_unplugged = False
        assert await offers_during(rig, 100) == {(16, 10)}
        shown = (await rig.ask("status"))["appliances"]
        assert [shown[name]["power_w"] for name in ("car", "van")] == approx([11000, 6800], abs=300)
        assert (await problems(rig), (await device(rig, "CP1:2"))["online"]) == ({}, True)
        assert (station.connections, station.firmware.sessions) == (3, 2)


async def test_a_clean_stop_pauses_at_once_and_leaves_the_session_open(tmp_path):
    async with charging(tmp_path, MODELS["autel"], car(min_off_minutes=0)) as rig:
        await rig.stop()
        assert rig.plant.cars["car"].offered_a == 0
        await rig.advance(10)
        await rig.start()
        await rig.advance(40)
        assert (rig.plant.cars["car"].offered_a, rig.bench.stations["CP1"].firmware.sessions) == (16, 1)


ODD = {
    "car": Quirks(),
    **{name: MODELS[name] for name in ("abb-terra", "wallbox-pulsar", "huawei", "autel")},
    "remote start in 2.0.1": Quirks("2.0.1", needs_start=True),
    "only currents": Quirks(read_only=True, measurands="Current.Import,Voltage"),
    "no triggers": Quirks(has_triggers=False),
    "clock behind": Quirks(clock_error_s=-3600),
    "clock ahead": Quirks("2.0.1", clock_error_s=7200),
    "ignores absolute profiles": Quirks(absolute="ignored"),
}


async def test_each_odd_station_follows_the_room_and_falls_back(tmp_path):
    """All on one site, each with a car of its name."""
    stations = {f"CP{n}": quirks for n, quirks in enumerate(ODD.values(), 1)}
    cars = [
        car(name, {"station": station, "relative_profiles": stations[station].absolute == "ignored"})
        for name, station in zip(ODD, stations)
    ]
    roomy = {"grid": {"import_limit_kw": 200}}
    async with charging(tmp_path, stations, *cars, roomy, settle_s=50) as rig:

        def offers():
            return {name: socket.offered_a for name, socket in rig.plant.cars.items()}

        assert (offers(), await problems(rig)) == (dict.fromkeys(ODD, 16), {})
        shown = (await rig.ask("status"))["appliances"]
        assert {name: shown[name]["power_w"] for name in ODD} == approx(dict.fromkeys(ODD, 10700), rel=0.05)
        rig.plant.base_load_kw = 200 - 4.2 * len(ODD)
        await rig.advance(6)
        assert offers() == dict.fromkeys(ODD, 6)
        await rig.kill()
        await rig.advance(122, 61)
        assert offers() == dict.fromkeys(ODD, 0)


async def test_the_power_of_a_station_that_sends_only_its_counter_is_worked_out(tmp_path):
    async with charging(tmp_path, Quirks(read_only=True), ROOMY, settle_s=60) as rig:
        assert (await rig.ask("status"))["appliances"]["car"]["power_w"] == approx(10800, rel=0.1)


@pytest.mark.parametrize("model", ["2.0.1", "ocular"])
async def test_unplugging_ends_the_job_and_the_next_car_gets_one(tmp_path, model):
    async with charging(tmp_path, MODELS[model], car(min_off_minutes=0)) as rig:
        rig.plant.plugged["car"] = False
        await rig.advance(6)
        status = await rig.ask("status")
        assert (status["jobs"], status["appliances"]["car"]["power_w"]) == ([], 0)
        rig.plant.plugged["car"] = True
        await rig.advance(6)
        assert len((await rig.ask("status"))["jobs"]) == 1
        await rig.ask("request", appliance="car", now=True)
        await rig.advance(25)
        assert (rig.plant.cars["car"].offered_a, rig.bench.stations["CP1"].firmware.sessions) == (16, 2)


async def test_a_station_that_cannot_be_controlled_is_a_problem(tmp_path):
    stations = {
        "CP1": MODELS["go-e-2022"],
        "foxess": replace(MODELS["foxess"], redial_s=5),
        "slow": Quirks(read_only=True, has_triggers=False),
        "mute": Quirks(read_only=True, measurands="Voltage"),
    }
    cars = [car(f"at {name}", {"station": name}) for name in list(stations)[1:]]
    tight = car(circuit="garage") | {"circuits": {"garage": {"breaker_a": 10}}, "grid": {"import_limit_kw": 90}}
    async with charging(tmp_path, stations, tight, *cars, settle_s=70) as rig:
        found = await problems(rig)
        assert "although it was told" in found["not-obeyed", "car"]
        assert re.search("Rejected.*try 1.6", found["command-failed", "foxess"])
        assert "too seldom" in found["device-setting", "slow"]
        assert "too seldom" in found["device-setting", "mute"]


@both_versions
async def test_a_reboot_or_another_backends_profile_leaves_no_full_current_behind(tmp_path, quirks):
    async with charging(tmp_path, replace(quirks, forgets_profiles=True), settle_s=10) as rig:
        station = rig.bench.stations["CP1"]
        station.reboot()
        fields = {"chargingProfilePurpose": "TxDefaultProfile", "chargingProfileKind": "Relative", "stackLevel": 3}
        schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 16}]}
        assert station.firmware.install(77, Profile(0, fields, schedule))
        await rig.advance(15)
        await rig.kill()
        await rig.advance(122, 61)
        assert (rig.plant.cars["car"].offered_a, station.firmware.sessions) == (0, 2)


async def test_a_hung_station_and_a_fault_expire_the_reading(tmp_path):
    async with charging(tmp_path, Quirks()) as rig:
        station = rig.bench.stations["CP1"]
        station.is_hung = True
        await rig.advance(28)
        assert (await rig.ask("status"))["appliances"]["car"]["power_w"] is None
        assert set(await problems(rig)) == {("offline", "CP1")}
        station.is_hung = False
        await rig.advance(50)
        assert (await problems(rig), rig.plant.cars["car"].offered_a) == ({}, 16)
        station.firmware.sockets[1].fault = "GroundFailure"
        await rig.advance(25)
        assert "Faulted (GroundFailure)" in (await problems(rig))["implausible", "CP1"]


async def test_a_reload_keeps_the_session_and_releases_a_connector_that_is_gone(tmp_path):
    async with charging(tmp_path, Quirks(), SECOND_CAR, ROOMY) as rig:
        station, site = rig.bench.stations["CP1"], rig.site

        async def reload(**appliances):
            assert await rig.service.reload(site.model_copy(update={"appliances": appliances}), rig.tariff) == []

        await reload(car=site.appliances["car"].model_copy(update={"safe_state": "on"}))
        assert await offers_during(rig, 10) == {(16, 0)}
        assert (station.connections, list((await rig.ask("status"))["devices"])[2:]) == (1, ["CP1"])
        await reload()
        await rig.advance(130, 10)
        assert (rig.plant.cars["car"].offered_a, station.firmware.is_connected) == (6, False)
        await reload(van=site.appliances["van"])
        await rig.advance(10)
        assert (await device(rig, "CP1:2"))["online"]


async def test_a_dry_run_reads_a_station_and_tells_it_nothing(tmp_path):
    async with charging(tmp_path, Quirks(), settle_s=0) as rig:
        await rig.kill()
        (await rig.start()).saver.dry_run = True
        await rig.advance(50)
        assert (await rig.ask("status"))["appliances"]["car"]["power_w"] > 10000
        await rig.stop()
        assert {action for action, _ in rig.bench.stations["CP1"].calls} == {"GetConfiguration", "TriggerMessage"}
