import functools
import json
import re
from datetime import datetime

import pytest

from edge.interfaces.mqtt.commands import Commands
from edge.interfaces.mqtt.discovery import Discovery
from edge.interfaces.mqtt.state import state_messages
from edge.interfaces.mqtt.topics import Topics, slug
from tests.heating.sites import PROBE, RELAY, TANK, heated
from tests.mqtt.helpers import BASE, TCP, bridged, built, until, watching
from tests.sites import BATTERY, PV, appliance, running

# The options that https://www.home-assistant.io/integrations/PLATFORM.mqtt/ lists, of those that we use.
SHARED = {"name", "unique_id", "availability_topic", "device", "origin", "entity_category"}
READS, WRITES = {"state_topic", "value_template"}, {"command_topic", "command_template"}
REQUIRED_AND_OPTIONAL = {
    "sensor": (READS, {"device_class", "state_class", "unit_of_measurement", "last_reset_value_template"}),
    "binary_sensor": (READS, {"device_class"}),
    "button": ({"command_topic", "payload_press"}, set()),
    "text": (READS | WRITES, {"pattern"}),
    "number": (READS | WRITES, {"device_class", "unit_of_measurement", "min", "max", "step", "mode"}),
    "select": (READS | WRITES | {"options"}, set()),
}
ALIKE = ["Pool pump", "pool pump", "pool.pump", "pool-pump", "pool_pump", "Küche"]


@functools.cache
def compiled(template):
    jinja2 = pytest.importorskip("jinja2")
    return jinja2.Environment(undefined=jinja2.StrictUndefined).from_string(template)


def render(template, **variables):
    return compiled(template).render(variables).strip()


def announced(messages):
    configs = {topic: text for topic, text in messages.items() if topic.endswith("/config") and text}
    return {json.loads(text)["name"]: json.loads(text) for text in configs.values()}


def shown(messages):
    """Each entity's state, as Home Assistant would work it out."""
    return {
        name: render(config["value_template"], value_json=json.loads(messages[config["state_topic"]]))
        for name, config in announced(messages).items()
        if config.get("state_topic") in messages
    }


async def messages_of(rig, next_kwh=None):
    topics, status = Topics(rig.site.name, None), await rig.ask("status")
    states = state_messages(status, topics, next_kwh or {})
    return Discovery(rig.site, rig.site.mqtt, topics).messages(status) | states


@pytest.mark.fast_clock
async def test_the_templates_read_real_state_and_show_unknown_as_unknown(tmp_path):
    periods = [{"from": "00:00", "price": 0.3}, {"from": "17:00", "price": 0.1}]
    tariff = {"currency": "EUR", "import": {"price": None, "periods": periods}}
    async with running(tmp_path, PV, BATTERY, {"mqtt": {"host": "127.0.0.1"}, "tariff": tariff}) as rig:
        await rig.ask("request", appliance="heater", now=True)
        await rig.ask("request", appliance="dishwasher", by="20:00")
        await rig.ask("hold", name="home", state="idle")
        await rig.advance(120)
        messages = await messages_of(rig)
        for wire in rig.bench.wires.values():
            wire.unplug()
        await rig.advance(60)
        blind = shown(await messages_of(rig))
    seen, configs = shown(messages), announced(messages)
    topics = {json.loads(text)["name"]: topic for topic, text in messages.items() if topic.endswith("/config")}
    assert float(seen["Grid power"]) == pytest.approx(2500, rel=0.02)
    assert float(seen["Grid import"]) == pytest.approx(2.5 / 30, rel=0.1)
    assert float(seen["heater energy"]) == pytest.approx(2 / 30, rel=0.1)
    assert float(seen["home battery level"]) == pytest.approx(50, abs=1)
    assert datetime.fromisoformat(seen["dishwasher next start"]).tzinfo
    expected = {"Import price": "0.3", "heater running": "ON", "dishwasher finish by": "20:00", "heater finish by": ""}
    assert seen.items() >= (expected | {"home battery hold": "idle", "Problem": "OFF"}).items()
    assert {blind[name] for name in ("Grid power", "Other load", "home battery level", "roof PV power")} == {"None"}
    assert (blind["Problem"], blind["main connection"]) == ("ON", "OFF")
    assert 0 < len(blind["Problems"]) <= 255
    for name, state in [*seen.items(), *blind.items()]:
        assert state in configs[name].get("options", [state])
        assert re.match(configs[name].get("pattern", ""), state)
        assert "unit_of_measurement" not in configs[name] or state == "None" or float(state) > -1e6
    for name in ("Grid import", "Grid export", "PV yield", "Battery charged", "Battery discharged", "heater energy"):
        assert [configs[name][key] for key in ("device_class", "state_class")] == ["energy", "total"]
    assert configs["Import price"]["unit_of_measurement"] == "EUR/kWh"
    for config in configs.values():  # when a topic is cleared, there is no value_json
        if "value_template" in config:
            assert render(config["value_template"]) == ("" if "/text/" in topics[config["name"]] else "None")


@pytest.mark.fast_clock
@pytest.mark.parametrize("name", ["a/#", "=1+1", "<img src=x onerror=alert(1)>", "{{ 1/0 }}", "$SYS", "家", ""])
async def test_payloads_have_documented_keys_and_no_name_shapes_a_topic(tmp_path, name):
    alike = {"appliances": {one: appliance("must-run", 1, 1, n) for n, one in enumerate(ALIKE, 3)}}
    async with running(tmp_path, PV, BATTERY, alike, {"name": name, "mqtt": {"host": "127.0.0.1"}}) as rig:
        messages = await messages_of(rig)
    configs = announced(messages)
    for topic, text in messages.items():
        assert re.fullmatch(r"edge(/[\w-]+){2,3}|homeassistant(/[\w-]+){3}/config", topic, re.ASCII)
        if topic.endswith("/config"):
            required, optional = REQUIRED_AND_OPTIONAL[topic.split("/")[1]]
            assert required <= json.loads(text).keys() <= required | optional | SHARED
    assert len({config["unique_id"] for config in configs.values()}) == len(configs)
    assert len({json.dumps(config["device"]) for config in configs.values()}) == 1
    assert configs["Grid power"]["device"]["name"] == (name or "Edge")
    for one in ALIKE:
        assert json.loads(messages[configs[f"{one} power"]["state_topic"]])["name"] == one


@pytest.mark.fast_clock
async def test_the_settings_show_what_their_controls_have_sent(tmp_path):
    sent = {"heater schedule": "06:00-09:00@mon-fri 20:00-22:00@sat,sun=1.5", "Away until": "2026-06-20 16:00"}
    sent["store usual lowest temperature"] = 47.5
    site = heated(TANK, PROBE, RELAY, appliances={}, mqtt={"host": "127.0.0.1"}, planner={"slot_minutes": 60})
    async with running(tmp_path, site) as rig:
        configs = announced(await messages_of(rig))

        async def use(name, value):
            payload = render(configs[name]["command_template"], value=value).encode()
            reply = await Commands(rig.service).answer(configs[name]["command_topic"].split("/")[-1], payload, False)
            assert reply["error"] is None
            return shown(await messages_of(rig))

        for name, value in sent.items():
            assert (seen := await use(name, value))[name] == str(value)
        assert (seen["Away"], (await use("Away until", ""))["Away"]) == ("ON", "OFF")
        assert (await use("heater schedule", ""))["heater schedule"] == "none"


@pytest.mark.long
@pytest.mark.fast_clock
async def test_a_stored_hold_is_on_offer_before_its_battery_answers(tmp_path):
    async with running(tmp_path, BATTERY, {"mqtt": {"host": "127.0.0.1"}, "planner": {"horizon_hours": 1}}) as rig:
        await rig.ask("hold", name="home", state="idle")
        await rig.kill()
        for wire in rig.bench.wires.values():
            wire.unplug()
        await rig.start()
        await rig.advance(10)
        messages = await messages_of(rig)
    assert shown(messages)["home battery hold"] == "idle"
    assert announced(messages)["home battery hold"]["options"] == ["follow-plan", "idle"]


def test_a_name_cannot_pose_as_the_slug_of_another():
    assert slug("maple-street") == "maple-street"
    assert slug(slug("Maple Street")) != slug("Maple Street")


async def test_the_controls_work_and_are_announced_again_when_home_assistant_starts(tmp_path, port, broker):
    async def use(name, value=None):
        config = announced(watcher.latest)[name]
        payload = config.get("payload_press") or render(config["command_template"], value=value)
        await watcher.reply_to(config["command_topic"], payload)
        return shown(watcher.latest)["Last command"]

    async with watching(port) as watcher, built(tmp_path, port, BATTERY) as rig, bridged(rig) as service:
        await watcher.sees("online")
        await until(lambda: "no-discharge" in announced(watcher.latest)["home battery hold"]["options"])
        assert await use("heater start now") == "done"
        await until(lambda: "heater" in rig.plant.running)
        assert await use("heater cancel") == await use("dishwasher finish by", "20:00") == "done"
        assert list(service.engine.jobs.open) == ["dishwasher"]
        assert "not a time" in await use("heater finish by", '", "now": true')
        assert "cannot finish" in await use("heater finish by", "12:30")
        assert await use("home battery hold", "no-discharge") == "done"
        assert service.engine.overrides.batteries["home"].state == "no-discharge"
        assert await use("home battery hold", "follow-plan") == "done"
        assert not service.engine.overrides.batteries
        names = announced(watcher.latest).keys()
        watcher.latest.clear()
        await watcher.client.publish("homeassistant/status", "online")
        await until(lambda: announced(watcher.latest).keys() == names)


async def test_what_the_site_no_longer_has_is_removed(tmp_path, port, broker):
    async def after_a_run(**changes):
        rig.site = rig.site.model_copy(update=changes)
        async with watching(port) as watcher:
            async with bridged(rig):
                await watcher.sees("online")
                await until(lambda: watcher.state("month"))
            await watcher.sees("offline")
        cleared = [topic.startswith(BASE) for topic, payload in watcher.heard if not payload]
        assert cleared == sorted(cleared), "an entity goes before its state"
        return {topic for topic, payload in watcher.latest.items() if payload}

    async with built(tmp_path, port) as rig:
        at_first = await after_a_run()
        fewer = await after_a_run(appliances={"heater": rig.site.appliances["heater"]})
        unannounced = await after_a_run(mqtt=rig.site.mqtt.model_copy(update={"discovery": False}))
    assert fewer == {topic for topic in at_first if "dishwasher" not in topic} != at_first
    assert unannounced == {topic for topic in fewer if topic.startswith(BASE)} != fewer


@pytest.mark.long
@pytest.mark.fast_clock
async def test_a_demand_charges_level_shows_only_in_its_hours(tmp_path):
    demand = {"per_kw": 90, "free_kw": 6, "period": "year", "hours": [{"from": "12:15", "to": "20:00"}]}
    changes = {"mqtt": {"host": "127.0.0.1"}, "tariff": {"demand": demand}, "control": {"cycle_seconds": 30}}
    async with running(tmp_path, BATTERY, changes) as rig:
        await rig.advance(600, 30)
        before = shown(await messages_of(rig))
        await rig.advance(1260, 30)
        after = shown(await messages_of(rig))
    assert (before["Peak level"], float(before["Peak this year"])) == ("None", 0)
    assert float(after["Peak level"]) == 6 >= float(after["Peak this year"])


@pytest.mark.long
async def test_a_tank_shows_in_home_assistant_and_can_be_held_from_there(tmp_path, port, broker):
    site = heated(TANK, PROBE, RELAY, {"min_on_minutes": 0, "min_off_minutes": 0}, devices={"probes": {"url": TCP}})
    site["devices"]["probes"] |= {"profile": "r4dcb08", "unit": 3}
    async with watching(port) as watcher, built(tmp_path, port, site) as rig, bridged(rig):
        await until(lambda: shown(watcher.latest).get("store temperature") == "55.0")
        hold = announced(watcher.latest)["store hold"]
        for state, watts in (("on", "2000.0"), ("off", "0.0")):
            await watcher.reply_to(hold["command_topic"], render(hold["command_template"], value=state))
            wanted = {"store hold": state, "store power": watts}
            await until(lambda wanted=wanted: shown(watcher.latest).items() >= wanted.items())
            assert ("store" in rig.plant.running) == (state == "on")
