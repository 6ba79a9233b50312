"""What Home Assistant shows of a site, and what it can set."""

import re
from collections.abc import Iterator

from edge.accounts.reports import Json
from edge.config.equipment import ApplianceConfig
from edge.config.heat import HeatConfig
from edge.config.site import Site
from edge.interfaces.mqtt.templates import Entity, button, control, cut, flag, inside, reading, sending, sensor
from edge.interfaces.mqtt.topics import Topics
from edge.interfaces.mqtt.wanted_energy import MOST_KWH

_MEASURED = {"state_class": "measurement"}
_TOTAL = {"state_class": "total"}  # not total_increasing, which would take a crash's small step back for a new meter
_WATTS = {"device_class": "power", "unit_of_measurement": "W"} | _MEASURED
_KILOWATTS = {"device_class": "power", "unit_of_measurement": "kW"}
_KWH = {"device_class": "energy", "unit_of_measurement": "kWh"}
_LEVEL = {"device_class": "battery", "unit_of_measurement": "%"} | _MEASURED
_CELSIUS = {"device_class": "temperature", "unit_of_measurement": "°C"}
_TIME = {"device_class": "timestamp"}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
_CONNECTION = {"device_class": "connectivity"} | _DIAGNOSTIC
_SETTING = {"entity_category": "config"}
_NO_HOLD = "follow-plan"


def of_site(site: Site, topics: Topics) -> Iterator[Entity]:
    yield sensor("grid_power", "Grid power", inside("meter", "power_w"), _WATTS)
    yield sensor("load_power", "Other load", "value_json.load_w", _WATTS)
    flows = {"import": "Grid import", "export": "Grid export"}
    flows |= {"pv": "PV yield"} if site.pv else {}
    flows |= {"battery_in": "Battery charged", "battery_out": "Battery discharged"} if site.batteries else {}
    for flow, name in flows.items():
        yield sensor(f"{flow}_energy", name, inside("energy_kwh", flow), _KWH | _TOTAL)
    period = site.tariff.demand.period if site.tariff.demand else "month"
    yield sensor("peak", f"Peak this {period}", "value_json.peak_kw", _KILOWATTS | _MEASURED)
    if site.tariff.demand:
        yield sensor("peak_level", "Peak level", "value_json.peak_level_kw", _KILOWATTS | _MEASURED)
    yield sensor("planner", "Planner", "value_json.planner", _DIAGNOSTIC)
    yield flag("problem", "Problem", "value_json.problems != []", {"device_class": "problem"})
    yield sensor("problems", "Problems", cut("value_json.problems | join('; ') or 'all is well'"), _DIAGNOSTIC)
    outcome = cut("value_json.error or value_json.result.get('warning') or 'done'")
    yield sensor("reply", "Last command", outcome, _DIAGNOSTIC | {"state_topic": topics.reply})


def of_money(currency: str, topics: Topics) -> Iterator[Entity]:
    price = _MEASURED | ({"unit_of_measurement": f"{currency}/kWh"} if currency else {})
    for way in ("import", "export"):
        yield sensor(f"{way}_price", f"{way.title()} price", inside("price", way), price)
    yield sensor("saving", "Saved today", inside("today", "saving"), _money(currency))
    monthly = {"state_topic": topics.month, "last_reset_value_template": reading("value_json.start", "''")}
    for key, name in (("saving", "Saved this month"), ("cost", "Bill this month")):
        yield sensor(f"month_{key}", name, f"value_json.{key}", _money(currency) | _TOTAL | monthly)


def of_limits(topics: Topics, has_dims: bool) -> Iterator[Entity]:
    """The lowest limits from outside. Each is unknown while there is none."""
    names = {"import": "Import limit", "export": "Export limit"} | ({"dimmed": "Dimming limit"} if has_dims else {})
    for way, name in names.items():
        yield sensor(f"{way}_limit", name, inside("operator_limit", f"{way}_kw"), _KILOWATTS | _DIAGNOSTIC)
    yield sensor("limit_end", "Limit ends", inside("operator_limit", "until"), _TIME | _DIAGNOSTIC)
    words = cut("value_json.operator_limits | selectattr('wins') | map(attribute='text') | join(' ') or 'no limit'")
    yield sensor("limits", "Limits from outside", words, _DIAGNOSTIC | {"state_topic": topics.limits})


def of_absence(topics: Topics) -> Iterator[Entity]:
    topic = topics.command("away")
    yield flag("away", "Away", "value_json.away is not none", {})
    until = "value_json.away.until[:16] | replace('T', ' ') if value_json.away else ''"
    command = "{{ ({'until': value} if value else {'end': true}) | tojson }}"
    yield control("text", "away_until", "Away until", until, {"command_topic": topic, "command_template": command})
    yield button("back", "Back home", topic, {"end": True})


def of_openadr() -> Iterator[Entity]:
    yield flag("openadr", "OpenADR connection", _openadr("connected"), _CONNECTION)
    yield sensor("openadr_events", "OpenADR events", _openadr("events"), {})


def of_outdoors() -> Iterator[Entity]:
    yield sensor("outdoor", "Outdoor temperature", "value_json.outdoor_c", _CELSIUS | _MEASURED)


def of_feeder() -> Iterator[Entity]:
    coordinated = "(value_json.get('feeder') or {}).get('coordinated')"
    yield flag("feeder", "Feeder's coordinator", coordinated, _CONNECTION)


def of_pv() -> Iterator[Entity]:
    yield sensor("power", "PV power", "value_json.power_w", _WATTS)


def of_device() -> Iterator[Entity]:
    yield flag("online", "connection", "value_json.online", _CONNECTION)


def of_battery(name: str, topics: Topics, holds: list[str], minutes: float) -> Iterator[Entity]:
    yield sensor("level", "battery level", "value_json.soc_percent", _LEVEL)
    yield sensor("power", "battery power", "value_json.power_w", _WATTS)
    yield sensor("mode", "battery mode", "value_json.mode", {})
    yield sensor("why", "battery reason", cut("value_json.why"), {})
    yield _hold("battery hold", name, topics, holds, minutes)


def of_appliance(name: str, config: ApplianceConfig, topics: Topics, minutes: float) -> Iterator[Entity]:
    def sends(action: str, key: str, value: str = "value") -> Json:
        return sending(topics.command(action), {"appliance": name}, key, value)

    yield from _of_load(name, topics, minutes)
    yield flag("running", "running", "value_json.measured_on", {"device_class": "running"})
    yield sensor("remaining", "remaining", "value_json.job.remaining_kwh if value_json.job else 0", _KWH)
    yield sensor("next_start", "next start", inside("job", "next_start"), _TIME)
    yield button("start", "start now", topics.command("request"), {"appliance": name, "now": True})
    yield button("cancel", "cancel", topics.command("cancel"), {"appliance": name})
    deadline = "((value_json.job or {}).get('deadline') or '')[11:16]"
    yield control("text", "by", "finish by", deadline, sends("request", "by") | {"pattern": r"^(\d{1,2}:\d\d)?$"})
    amount = _KWH | {"min": 0, "max": MOST_KWH, "step": 0.1, "mode": "box"}
    yield control("number", "wanted", "energy wanted", "value_json.wanted_kwh", sends("energy", "energy_kwh") | amount)
    windows = sends("schedule", "daily", "(value or 'none')")
    yield control("text", "schedule", "schedule", cut("value_json.daily_text"), windows | _SETTING)
    if len(config.modes) > 1:
        modes = [mode.value for mode in config.modes]
        yield control("select", "mode", "mode", "value_json.mode", sends("mode", "mode") | {"options": modes})
    if config.level:
        yield sensor("level", "level", "value_json.level_percent", _LEVEL)
    if config.wallbox and config.wallbox.switch_phases:
        yield sensor("phases", "phases", "value_json.phases", {})


def of_sessions(currency: str) -> Iterator[Entity]:
    """The running session, or else the last. They have no state class, since each session begins at zero."""
    session = "(value_json.session or value_json.last_session or {})"
    yield sensor("session_energy", "session energy", f"{session}.get('energy_kwh')", _KWH)
    percent = {"unit_of_measurement": "%"}
    yield sensor("session_solar", "session solar share", f"{session}.get('solar_percent')", percent)
    yield sensor("session_cost", "session cost", f"{session}.get('cost')", _money(currency))


def of_heat(name: str, config: HeatConfig, topics: Topics, minutes: float) -> Iterator[Entity]:
    """Not a climate or water_heater entity, which would call for modes and a target that a band does not have."""
    yield from _of_load(name, topics, minutes)
    low_c, high_c = config.range_c
    setting = _CELSIUS | _SETTING | {"min": low_c, "max": high_c, "step": 0.5}
    for end, word in (("min", "lowest"), ("max", "highest")):
        yield sensor(end, f"{word} temperature", f"value_json.{end}_c", _CELSIUS | _MEASURED | _DIAGNOSTIC)
        sends = sending(topics.command("temperature"), {"name": name}, f"{end}_c", "value | float")
        usual = f"value_json.temperatures.{end}_c"
        yield control("number", f"set_{end}_c", f"usual {word} temperature", usual, sends | setting)
    yield sensor("temperature", "temperature", "value_json.temperature_c", _CELSIUS | _MEASURED)
    yield flag("on", "boost" if config.runs_by_itself else "switched on", "value_json.commanded_on", {})
    yield sensor("next_start", "next start", "value_json.next_start", _TIME)
    yield sensor("model", "model", cut("value_json.model.text"), _DIAGNOSTIC)
    yield flag("learnt", "model learnt", "value_json.model.is_learnt", _DIAGNOSTIC)
    if config.sg_ready:
        yield sensor("sg_ready", "SG Ready", "value_json.sg_ready", {})
    if config.hygiene:
        yield sensor("hygiene", "hygiene run due", inside("hygiene", "due"), _TIME)


def _of_load(name: str, topics: Topics, minutes: float) -> Iterator[Entity]:
    """What appliances and heaters share."""
    yield sensor("power", "power", "value_json.power_w", _WATTS)
    yield sensor("energy", "energy", "value_json.energy_kwh", _KWH | _TOTAL)
    yield sensor("why", "reason", cut("value_json.why"), {})
    yield _hold("hold", name, topics, ["on", "off"], minutes)


def _hold(label: str, name: str, topics: Topics, states: list[str], minutes: float) -> Entity:
    shown = f"value_json.hold.state if value_json.hold else '{_NO_HOLD}'"
    chosen = f"('release' if value == '{_NO_HOLD}' else value)"
    sends = sending(topics.command("hold"), {"name": name, "minutes": minutes}, "state", chosen)
    return control("select", "hold", label, shown, sends | {"options": [_NO_HOLD, *states]})


def _openadr(key: str) -> str:
    """The section is absent while the client starts anew."""
    return f"(value_json.get('openadr') or {{}}).get('{key}')"


def _money(currency: str) -> Json:
    """Home Assistant formats money by a code such as EUR, but the site file's currency is any label."""
    unit = {"unit_of_measurement": currency} if currency else {}
    return unit | ({"device_class": "monetary"} if re.fullmatch("[A-Z]{3}", currency) else {})
