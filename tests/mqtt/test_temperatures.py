"""Temperatures that other programs publish."""

import json

import aiomqtt
import pytest

from edge.config.load import load_site
from edge.interfaces.mqtt.bridge import Bridge
from edge.interfaces.mqtt.sensors import take_message
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from tests.heating.sites import RELAY, START, TANK, heated
from tests.mqtt.helpers import built, in_background, until
from tests.sites import steady_series, write_site

TOPIC = "tele/cellar/SENSOR"


def on_a_topic(**source):
    store = {"temperature": {"topic": TOPIC, "key": "DS18B20.Temperature", "max_age_minutes": 2} | source}
    return heated(TANK, RELAY, store, outdoor={"topic": "garden/air", "max_age_minutes": 1})


def tasmota(value, **more):
    return json.dumps({"DS18B20": {"Temperature": value}} | more).encode()


def silence(rig):
    """The bench's own publishers."""
    rig.plant.change(PlantSettings(heat={"store": {"sensor_missing": True}}, outdoor={"sensor_missing": True}))


@pytest.mark.long
async def test_a_message_counts_and_one_that_the_broker_kept_does_not(tmp_path, broker, port):
    async with built(tmp_path, port, on_a_topic()) as rig, aiomqtt.Client("127.0.0.1", port) as client:
        silence(rig)
        await client.publish(TOPIC, tasmota(61.5), qos=1, retain=True)
        service = await rig.start()
        async with in_background(Bridge(service, rig.site.mqtt).run()):
            await until(lambda: service.cycles and "unknown time" in service.snapshot.heat["store"].why_unknown)
            await client.publish(TOPIC, tasmota(48.25), qos=1, retain=True)
            await client.publish("garden/air", "-3.5", qos=1)
            await until(lambda: service.snapshot.outdoor_c == -3.5)
            assert service.snapshot.heat["store"].temperature_c == 48.25


@pytest.mark.fast_clock
async def test_a_value_expires_and_a_failed_sensor_ends_it_at_once(tmp_path):
    more = {"mqtt": {"host": "127.0.0.1"}, "control": {"cycle_seconds": 10}, "planner": {"horizon_hours": 1}}
    site = load_site(write_site(tmp_path, on_a_topic(time_key="Time"), more), to_run=True)
    async with Rig.built(site, steady_series(START), START, frames=False) as rig:
        silence(rig)
        service = await rig.start()

        async def after(payload, seconds=11, is_retained=False):
            take_message(service, TOPIC, payload, is_retained)
            await rig.advance(seconds, 10)
            return service.snapshot.heat["store"].temperature_c or service.snapshot.heat["store"].why_unknown

        assert await after(tasmota(85, Time="2026-01-12T11:59:30"), is_retained=True) == 85
        assert "more than 2 minutes old" in await after(b"", 100)
        for payload, cause in (
            (tasmota(None), "'null' is no number"),
            (b"nan", "has no key"),
            (tasmota(5, Time=4e9), "future"),
        ):
            assert await after(tasmota(50, Time=rig.now())) == 50
            assert cause in await after(payload)
        (problem,) = (one for one in (await rig.ask("status"))["problems"] if one["code"] == "outdoor-unknown")
        assert "nothing has come on garden/air" in problem["text"]
