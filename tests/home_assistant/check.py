"""Edge in Home Assistant itself. `make home-assistant` runs this; its name keeps it out of the other suites.

The checks share one site and run in order. Any warning in Home Assistant's log fails the check that caused it.
"""

import os
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from tests.broker import mosquitto
from tests.home_assistant.house import (
    AT_ONCE,
    HomeAssistant,
    Refused,
    is_number,
    plain,
    running,
    waited,
    with_everything,
)
from tests.sites import BERLIN, appliance, free_port, merged

# Platform, unit, device class and state class.
WATTS, KILOWATTS = ("sensor", "W", "power", "measurement"), ("sensor", "kW", "power", "measurement")
LIMIT = "sensor", "kW", "power", None
TOTAL_KWH, KWH = ("sensor", "kWh", "energy", "total"), ("sensor", "kWh", "energy", None)
TOTAL_EUR, EUR = ("sensor", "EUR", "monetary", "total"), ("sensor", "EUR", "monetary", None)
CELSIUS, LEVEL = ("sensor", "°C", "temperature", "measurement"), ("sensor", "%", "battery", "measurement")
WHEN, CONNECTED = ("sensor", None, "timestamp", None), ("binary_sensor", None, "connectivity", None)
WORDS, FLAG, BUTTON, TEXT, SELECT = (
    (platform, None, None, None) for platform in ("sensor", "binary_sensor", "button", "text", "select")
)
OF_THE_SITE = {
    WATTS: "Grid power, Other load, roof PV power, home battery power",
    KILOWATTS: "Peak this month, Peak level",
    LIMIT: "Import limit, Export limit, Dimming limit",
    TOTAL_KWH: "Grid import, Grid export, PV yield, Battery charged, Battery discharged",
    ("sensor", "EUR/kWh", None, "measurement"): "Import price, Export price",
    EUR: "Saved today",
    TOTAL_EUR: "Saved this month, Bill this month",
    CELSIUS: "Outdoor temperature",
    LEVEL: "home battery level, car level",
    WHEN: "Limit ends, tank hygiene run due",
    WORDS: "Planner, Problems, Last command, Limits from outside, OpenADR events, home battery mode, "
    "home battery reason, car phases, house SG Ready",
    ("binary_sensor", None, "problem", None): "Problem",
    CONNECTED: ", ".join(
        f"{name} connection" for name in ("main", "board", "roof", "store", "box", "probes", "OpenADR")
    ),
    FLAG: "Away, tank switched on, house boost",
    BUTTON: "Back home",
    TEXT: "Away until",
    SELECT: "home battery hold, car mode, heater mode, pump mode",
}
OF_AN_APPLIANCE = {
    WATTS: "power",
    TOTAL_KWH: "energy",
    KWH: "remaining, session energy",
    ("sensor", "%", None, None): "session solar share",
    EUR: "session cost",
    WHEN: "next start",
    WORDS: "reason",
    ("binary_sensor", None, "running", None): "running",
    ("number", "kWh", "energy", None): "energy wanted",
    BUTTON: "start now, cancel",
    TEXT: "finish by, schedule",
    SELECT: "hold",
}
OF_HEAT = {
    WATTS: "power",
    TOTAL_KWH: "energy",
    CELSIUS: "temperature, lowest temperature, highest temperature",
    WHEN: "next start",
    WORDS: "reason, model",
    FLAG: "model learnt",
    ("number", "°C", "temperature", None): "usual lowest temperature, usual highest temperature",
    SELECT: "hold",
}
APPLIANCES, HEAT = ("dishwasher", "heater", "car", "pump"), ("tank", "house")
COMMANDS = "edge/maple-street/command"


def kinds(table, prefix=""):
    return {prefix + name: kind for kind, names in table.items() for name in names.split(", ")}


def says(words):
    return lambda state: words in state


def above(least):
    return lambda state: is_number(state) and float(state) > least


def hours_ahead(hours):
    return datetime.fromtimestamp(time.time() + 3600 * hours, BERLIN)


def all_unavailable(site):
    waited(lambda: set(site.states().values()), lambda states: states == {"unavailable"})


def all_available(site):
    waited(lambda: [name for name, state in site.states().items() if state in ("unavailable", None)], lambda x: not x)


@pytest.fixture(scope="module")
def port(program, tmp_path_factory):
    with mosquitto(program, tmp_path_factory.mktemp("broker"), port := free_port()):
        yield port


@pytest.fixture(scope="module")
def ha(port, tmp_path_factory):
    home_assistant = HomeAssistant(os.environ["HOME_ASSISTANT_PYTHON"], tmp_path_factory.mktemp("ha"), port)
    try:
        home_assistant.start()
        yield home_assistant
    finally:
        home_assistant.stop()


@pytest.fixture(scope="module")
def site(ha, port, tmp_path_factory):
    with running(ha, tmp_path_factory.mktemp("site"), with_everything(port)) as site:
        all_available(site)
        yield site


@pytest.fixture(autouse=True)
def _logs_nothing(ha):
    yield
    assert ha.new_warnings() == []


def test_every_entity_has_its_unit_and_classes(site):
    wanted = kinds(OF_THE_SITE)
    for table, names in ((OF_AN_APPLIANCE, APPLIANCES), (OF_HEAT, HEAT)):
        for name in names:
            wanted |= kinds(table, f"{name} ")
    waited(lambda: wanted.keys() ^ site.entities().keys(), lambda odd: not odd, 10)
    found = {
        name: (one["id"].partition(".")[0], *map(one.get, ("unit_of_measurement", "device_class", "state_class")))
        for name, one in site.entities().items()
    }
    assert found == wanted


def test_the_states_are_those_of_the_plant(site):
    site.shows({"roof PV power": 3200, "Other load": approx(1500, abs=60)})
    site.shows({"Import price": 0.3, "Export price": 0.08, "home battery level": approx(50, abs=5)})
    site.shows({"main connection": "on", "OpenADR connection": "on", "tank temperature": approx(55, abs=3)})
    site.shows({"Import limit": "unknown", "Outdoor temperature": "unknown"})


def test_its_own_sensors_reach_edge(site):
    for topic, value in (("house/air", 21.5), ("garden/air", -3), ("car/soc", 35)):
        site.publish(topic, value)
    site.shows({"house temperature": 21.5, "Outdoor temperature": -3, "car level": approx(35, abs=1)})


def test_an_appliance_starts_and_stops(site):
    site.use("heater start now")
    site.shows({"heater running": "on", "heater power": 2000, "heater energy": above(0.002), "Last command": "done"})
    assert site.relays()[1]
    site.use("heater cancel")
    site.shows({"heater running": "off", "heater remaining": 0, "heater session energy": above(0.002)})
    assert not site.relays()[1]


def test_a_request_takes_the_energy_and_the_time_in_either_order(site):
    by = f"{hours_ahead(5):%H:%M}"
    site.shows({"pump energy wanted": 2})
    site.use("pump energy wanted", 0.7)
    site.shows({"pump energy wanted": 0.7, "pump remaining": 0})
    site.use("pump finish by", by)
    site.shows({"pump finish by": by, "pump remaining": approx(0.7, abs=0.02)})
    site.use("pump energy wanted", 3)
    site.shows({"pump finish by": by, "pump remaining": approx(3, abs=0.02), "pump energy wanted": 3})
    site.use("pump cancel")
    site.shows({"pump finish by": "", "pump energy wanted": 2})


def test_a_refusal_shows(site):
    site.use("pump finish by", "25:61")
    site.shows({"Last command": says("is not a time")})
    site.use("pump schedule", '", "reset": true, "x": "{{ 1/0 }}' + "y" * 200)
    site.shows({"Last command": says("pump: "), "pump schedule": "none"})
    site.use("tank usual lowest temperature", 65)
    site.shows({"Last command": says("min_c must be below max_c"), "tank usual lowest temperature": 45})
    with pytest.raises(Refused, match="range"):
        site.use("tank usual highest temperature", 90)


def test_a_car_follows_its_mode_and_a_request(site):
    for mode in ("min-solar", "solar"):
        site.use("car mode", mode)
        site.shows({"car mode": mode})
        assert site.status()["appliances"]["car"]["mode"] == mode
    site.use("car energy wanted", 12.5)
    site.use("car start now")
    site.shows({"car power": above(3000), "car remaining": approx(12.5, abs=0.2), "car phases": is_number})
    site.use("car cancel")
    site.use("car mode", "planned")
    site.shows({"car power": 0, "car mode": "planned", "car energy": above(0)})


def test_a_schedule(site):
    window = f"{hours_ahead(6):%H:%M}-{hours_ahead(10):%H:%M}@mon-fri"
    site.use("dishwasher schedule", window)
    site.shows({"dishwasher schedule": window})
    assert site.status()["appliances"]["dishwasher"]["next_daily"]
    site.use("dishwasher schedule", "")
    site.shows({"dishwasher schedule": "none", "Last command": "done"})


@pytest.mark.parametrize(
    ("name", "relay", "flag"), [("pump", 2, "running"), ("tank", 3, "switched on"), ("house", 5, "boost")]
)
def test_a_hold_switches_the_relay(site, name, relay, flag):
    for state in ("on", "off"):
        site.use(f"{name} hold", state)
        site.shows({f"{name} hold": state, f"{name} {flag}": state})
        waited(site.relays, lambda relays, state=state: relays[relay] == (state == "on"))
    site.use(f"{name} hold", "follow-plan")
    site.shows({f"{name} hold": "follow-plan"})


def test_every_hold_of_the_battery(site):
    powers = {"charge": above(4000), "discharge": approx(-5000, abs=1000), "idle": approx(0, abs=50)}
    options = site.entities()["home battery hold"]["options"]
    assert powers.keys() < set(options)
    for state in reversed(options):
        site.use("home battery hold", state)
        site.shows({"home battery hold": state, "home battery power": powers.get(state, is_number)})
    assert site.status()["batteries"]["home"]["hold"] is None


def test_temperatures(site):
    for low_c, high_c in ((47.5, 60), (45, 65)):
        site.use("tank usual lowest temperature", low_c)
        site.use("tank usual highest temperature", high_c)
        site.shows({"tank lowest temperature": low_c, "tank highest temperature": high_c})
        site.shows({"tank usual lowest temperature": low_c, "tank usual highest temperature": high_c})


@pytest.mark.parametrize("back", [("Back home",), ("Away until", "")], ids=["by the button", "by clearing the time"])
def test_away_and_back(site, back):
    until = f"{hours_ahead(24 * 9):%Y-%m-%d %H:%M}"
    site.use("Away until", until)
    site.shows({"Away": "on", "Away until": until, "house lowest temperature": 8})
    site.use(*back)
    site.shows({"Away": "off", "Away until": "", "house lowest temperature": 20})


def test_an_automation_sets_a_limit(site):
    site.publish(f"{COMMANDS}/limit", {"import_kw": 4.2, "export_kw": 0, "minutes": 30})
    site.shows({"Import limit": 4.2, "Export limit": 0, "Limits from outside": says("4.2"), "Grid power": above(-100)})
    left = datetime.fromisoformat(site.states()["Limit ends"]) - datetime.now(UTC)
    assert timedelta(minutes=27) < left < timedelta(minutes=31)
    site.publish(f"{COMMANDS}/limit", {"lift": True})
    site.shows({"Import limit": "unknown", "Limit ends": "unknown", "Limits from outside": "no limit"})


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_all_is_unavailable_while_edge_is_down(site, how):
    site.use("home battery hold", "idle")
    site.shows({"home battery hold": "idle"})
    before = site.entities()
    site.stop(how)
    all_unavailable(site)
    site.start()
    all_available(site)
    site.shows({"home battery hold": "idle", "heater energy": float(before["heater energy"]["state"])})
    site.use("home battery hold", "follow-plan")
    site.shows({"home battery hold": "follow-plan"})


def test_a_hold_outlasts_a_start_without_its_battery(site):
    site.use("home battery hold", "idle")
    site.shows({"home battery hold": "idle"})
    site.reload(merged(site.settings, {"devices": {"store": {"url": f"tcp://127.0.0.1:{free_port()}"}}}))
    site.shows({"store connection": "off", "home battery level": "unknown", "home battery hold": "idle"})
    site.shows({"Problem": "on", "Problems": says("store")})
    site.use("home battery hold", "follow-plan")
    site.shows({"home battery hold": "follow-plan"})
    site.reload(site.settings)
    site.shows({"store connection": "on", "home battery level": is_number})


@pytest.mark.parametrize("is_edge_up", [True, False], ids=["beside Edge", "while Edge is down"])
def test_home_assistant_restarts(site, ha, is_edge_up):
    ids = {name: one["id"] for name, one in site.entities().items()}
    ha.stop()
    if not is_edge_up:
        site.stop()
    ha.start()
    if not is_edge_up:
        waited(lambda: [name for name, one in site.entities().items() if one.get("restored")], lambda x: not x)
        all_unavailable(site)
        site.start()
    all_available(site)
    assert {name: one["id"] for name, one in site.entities().items()} == ids
    assert site.states()["heater remaining"] == "0"  # no button was pressed again
    site.use("heater hold", "on")
    site.shows({"heater running": "on"})
    site.use("heater hold", "follow-plan")
    site.shows({"heater running": "off"})


def test_what_leaves_the_site_file_leaves_home_assistant(site):
    before = site.entities().keys()
    kept = {key: value for key, value in site.settings.items() if key not in ("heat", "pv", "outdoor")}
    site.reload(kept | {"appliances": {name: kept["appliances"][name] for name in ("dishwasher", "heater", "car")}})
    gone = {name for name in before if name.startswith(("pump ", "tank ", "house ", "roof PV", "PV ", "Outdoor"))}
    waited(lambda: site.entities().keys() ^ (before - gone), lambda odd: not odd)
    site.reload(site.settings)
    waited(lambda: site.entities().keys() ^ before, lambda odd: not odd)
    all_available(site)


def test_a_second_site_with_hostile_names(site, ha, port, tmp_path):
    names = ["Pool pump", "pool.pump", "Küche", "洗衣机", "None", "x" * 64]
    changes = {
        "tariff": {"currency": "{{ 1/0}}"},
        "appliances": {name: appliance("interruptible", 1, 1, n, **AT_ONCE) for n, name in enumerate(names, 3)},
    }
    settings = plain('{{ 1/0 }} <img src=x> "a/#+" $SYS ~ 家 ' + "long " * 11 + "end", port, changes)
    before = site.entities().keys()
    with running(ha, tmp_path, settings) as second:
        for relay, name in enumerate(names, 2):
            second.shows({f"{name} running": "off"})
            second.use(f"{name} hold", "on")
            second.shows({f"{name} running": "on"})
            assert [n for n, is_on in enumerate(second.relays()) if is_on] == [relay]
            second.use(f"{name} hold", "follow-plan")
            second.shows({f"{name} running": "off"})
        second.reload(merged(settings, {"mqtt": {"discovery": False}}))
        waited(second.entities, lambda entities: not entities)
    assert site.entities().keys() == before
    all_available(site)


def test_the_energy_dashboard_takes_the_totals_and_the_recorder_sums_them(site, ha):
    """It comes last, since the first saving takes a slot."""
    site.shows({"Saved today": is_number, "Saved this month": is_number, "Bill this month": is_number}, 480)
    ids = {name: one["id"] for name, one in site.entities().items()}
    grid = {"type": "grid", "stat_energy_from": ids["Grid import"], "stat_energy_to": ids["Grid export"]}
    prices = {"entity_energy_price": ids["Import price"], "entity_energy_price_export": ids["Export price"]}
    sources = [
        grid | prices | {"cost_adjustment_day": 0, "stat_rate": ids["Grid power"]},
        {"type": "solar", "stat_energy_from": ids["PV yield"], "stat_rate": ids["roof PV power"]},
        {"type": "battery", "stat_energy_from": ids["Battery discharged"], "stat_energy_to": ids["Battery charged"]},
    ]
    loads = [{"stat_consumption": ids[f"{n} energy"], "stat_rate": ids[f"{n} power"]} for n in (*APPLIANCES, *HEAT)]
    ha.ask("set_up_energy", {"energy_sources": sources, "device_consumption": loads})
    rows, status = ha.ask("statistics"), site.status()
    assert ha.ask("energy_issues") == []
    assert rows[ids["heater energy"]]["state"] == status["appliances"]["heater"]["energy_kwh"]
    assert rows[ids["PV yield"]]["sum"] > 0
    assert rows[ids["Saved this month"]]["sum"] is not None
    assert site.entities()["Saved this month"]["last_reset"].startswith(f"{hours_ahead(0):%Y-%m}-01T00:00")
    assert ha.ask("repairs") == []
