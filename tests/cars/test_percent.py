"""Requests in percent, and the level that a car reports."""

import json

import pytest
from pytest import approx

from edge.config.load import load_site
from edge.errors import InputError
from edge.interfaces.mqtt.sensors import take_message
from tests.cars.helpers import car, plug, shown
from tests.sites import running, write_site
from tests.state.helpers import codes, restart

pytestmark = pytest.mark.fast_clock

BROKER = {"mqtt": {"host": "127.0.0.1"}}
REPORTING = {"capacity_kwh": 45, "target_percent": 80, "level": {"topic": "car/level"}}  # 0.5 kWh a percent


def hear(rig, payload, is_retained=False):
    topic = rig.site.appliances["car"].level.topic
    take_message(rig.service, topic, payload if isinstance(payload, bytes) else str(payload).encode(), is_retained)


async def to_go_kwh(rig, after_s=10):
    await rig.advance(after_s, 5)
    return next((job["remaining_kwh"] for job in (await rig.ask("status"))["jobs"]), None)


async def test_the_car_reaches_the_percent_that_was_asked_for_despite_its_losses(tmp_path):
    async with running(tmp_path, car(10, capacity_kwh=9), frames=False) as rig:
        real = rig.plant.appliances["car"]
        real.configure(real.settings.model_copy(update={"capacity_kwh": 9, "arrival_percent": 35}), 1)
        await plug(rig, False, 25)
        reply = await rig.ask("request", appliance="car", now=True, to_percent=60, from_percent=35)
        assert (reply["job"]["remaining_kwh"], reply["percent"]) == (2.5, {"from": 35, "to": 60})
        await plug(rig, True, 1000)
        assert real.level_percent == approx(60, abs=1)


async def test_a_request_in_percent_that_makes_no_sense_names_its_cause(tmp_path):
    async with running(tmp_path, car(capacity_kwh=45), frames=False) as rig:
        for arguments, cause in (
            ({"appliance": "heater", "to_percent": 80, "from_percent": 3}, "heater has no capacity_kwh"),
            ({"to_percent": 80}, "level of car is not known: it has no level topic"),
            ({"from_percent": 30}, "car has no target_percent"),
            ({"to_percent": 80, "from_percent": 80}, "at 80 %, which is not below 80 %"),
            ({"to_percent": 101, "from_percent": 3}, "to_percent: should be less than or equal to 100"),
            ({"to_percent": 80, "from_percent": float("nan")}, "from_percent"),
            ({"to_percent": 80, "energy_kwh": 3}, "energy or percent, but not both"),
        ):
            with pytest.raises(InputError, match=cause):
                await rig.ask("request", **{"appliance": "car", "by": "07:00"} | arguments)


async def test_plugging_in_asks_for_what_is_missing_and_a_late_level_corrects_it(tmp_path):
    async with running(tmp_path, car(**REPORTING), BROKER, frames=False) as rig:
        await rig.ask("hold", name="car", state="off")
        await plug(rig, False)
        hear(rig, 35)
        await plug(rig, True)
        assert await to_go_kwh(rig) == approx(22.5, abs=0.1)

        await plug(rig, False)  # it may be driven now, so its level is forgotten
        await plug(rig, True)
        assert await to_go_kwh(rig) == approx(5, abs=0.1)
        hear(rig, 85)  # from before the drive
        assert await to_go_kwh(rig) is None
        await restart(rig)
        hear(rig, 60)
        assert await to_go_kwh(rig) == approx(10, abs=0.1)

        await rig.ask("request", appliance="car", by="06:00", to_percent=100)
        hear(rig, 90)  # above the usual target, which does not bind a request
        assert await to_go_kwh(rig) == approx(20, abs=0.1)
        await rig.ask("cancel", appliance="car")
        hear(rig, 50)
        assert await to_go_kwh(rig) is None


async def test_a_level_that_is_repeated_while_the_car_charges_adds_nothing(tmp_path):
    async with running(tmp_path, car(10, **REPORTING), BROKER, frames=False) as rig:
        hear(rig, 70)
        await rig.ask("hold", name="car", state="on")
        await rig.advance(1000, 10)
        hear(rig, 70)
        await rig.service.reload(rig.site.model_copy(update={"name": "new"}), rig.tariff)
        charged_kwh = rig.plant.delivered_kwh["car"]
        assert (await shown(rig))["level_percent"] == approx(70 + 2 * charged_kwh, abs=0.3)
        await restart(rig)
        hear(rig, 70)
        assert await to_go_kwh(rig, 20) == approx(5 - charged_kwh, abs=0.2)
        hear(rig, 73)  # only a little behind
        assert await to_go_kwh(rig) == approx(5 - charged_kwh, abs=0.2)
        hear(rig, 60)
        assert await to_go_kwh(rig) == approx(10, abs=0.2)


async def test_a_level_that_cannot_be_believed_is_not_used_and_is_said(tmp_path):
    async def level():
        one = await shown(rig)
        return one["level_percent"], one["level_error"]

    async with running(tmp_path, car(30, **REPORTING | {"level": {"topic": "a", "max_age_minutes": 2}}), BROKER) as rig:
        await plug(rig, False, 65)
        assert await level() == (None, "nothing has come on a")
        hear(rig, 35, is_retained=True)
        assert await level() == (None, "the broker had kept 35 % from an unknown time")
        for payload in ("41", " 41.0\n", '"41"', "41 %", "41,0"):
            hear(rig, 3)
            hear(rig, payload)
            assert await level() == (41, None)
        garbage = {"255": "255 is not from 0 to 100", "-1": "-1 is not", '{"soc": 3}': "set level.key"}
        garbage |= dict.fromkeys(("unavailable", "NaN", "true", "null", "9" * 5000, b"\xff", "[" * 9999), "no number")
        for payload, cause in garbage.items():
            hear(rig, payload)
            (problem,) = (await rig.ask("status"))["problems"]
            assert (problem["code"], problem["subject"], cause in problem["text"]) == ("level-unusable", "car", True)
            assert (await level(), len(problem["text"]) < 250) == ((41, None), True)
        hear(rig, 42)
        assert codes(rig) == set()
        await rig.advance(100, 10)
        hear(rig, 42, is_retained=True)  # as after a reconnection, which makes it no younger
        await rig.advance(60, 10)
        with pytest.raises(InputError, match="the last one, 42 %, is more than 2 minutes old"):
            await rig.ask("request", appliance="car", now=True, to_percent=80)


async def test_a_level_with_its_own_time_is_as_old_as_that_says(tmp_path):
    topic = {"topic": "a", "key": "cars.0.soc", "time_key": "at"}
    async with running(tmp_path, car(**REPORTING | {"level": topic}), BROKER, frames=False) as rig:
        await rig.ask("hold", name="car", state="off")
        for at, is_retained, percent in (
            ("2026-06-01T11:30", True, 35),
            ("2026-06-01T08:30:00Z", False, None),
            (rig.now() - 60, True, 35),
            (1000 * (rig.now() - 7200), True, None),
        ):
            hear(rig, json.dumps({"cars": [{"soc": 35}], "at": at}), is_retained)
            assert (await shown(rig))["level_percent"] == percent
        for message, cause in (
            ({"cars": [{"soc": 35}], "at": "2026-06-02"}, "in the future"),
            ({"cars": [{"soc": 35}], "at": "soon"}, "no time"),
            ({"cars": [], "at": 0}, "no key 'cars.0.soc'"),
        ):
            hear(rig, json.dumps(message))
            assert cause in (await rig.ask("status"))["problems"][0]["text"]
        await rig.service.reload(load_site(write_site(tmp_path, car())).model_copy(update=kept(rig)), rig.tariff)
        assert ((await shown(rig))["level_error"], codes(rig)) == (None, set())


def kept(rig):
    return {"devices": rig.site.devices, "state_dir": rig.site.state_dir}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (car(target_percent=80), "need capacity_kwh"),
        (car(**REPORTING), "level: it needs an mqtt section"),
        (car(**REPORTING | {"level": {"topic": "cars/#"}}) | BROKER, "a topic has no #"),
        (car(**REPORTING | {"level": {"topic": "a", "time_key": "at"}}) | BROKER, "time_key needs key"),
    ],
)
def test_a_site_file_that_cannot_speak_in_percent_says_why(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_site(write_site(tmp_path, changes))
