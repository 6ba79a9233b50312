"""What Home Assistant shows of a site. A template that gives `None` makes its entity unknown."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from edge.accounts.reports import Json
from edge.config.equipment import ApplianceConfig
from edge.config.heat import HeatConfig
from edge.interfaces.mqtt.topics import Topics

_POWER = {"device_class": "power", "unit_of_measurement": "W", "state_class": "measurement"}
_LEVEL = {"device_class": "battery", "unit_of_measurement": "%", "state_class": "measurement"}
_KWH = {"device_class": "energy", "unit_of_measurement": "kWh"}
_CELSIUS = {"device_class": "temperature", "unit_of_measurement": "°C", "state_class": "measurement"}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
_SETTING = {"entity_category": "config"}
_NO_HOLD = "follow-plan"


class Entity(NamedTuple):
    platform: str
    key: str
    name: str
    options: Json  # those with a value_template get their owner's state topic


def of_site(status: Json, topics: Topics, currency: str) -> Iterator[Entity]:
    yield _sensor("grid_power", "Grid power", _inside("meter", "power_w"), _POWER)
    yield _sensor("load_power", "Other load", "value_json.load_w", _POWER)
    flows = {"import": "Grid import", "export": "Grid export"}
    flows |= {"pv": "PV yield"} if status["pv"] else {}
    flows |= {"battery_in": "Battery charged", "battery_out": "Battery discharged"} if status["batteries"] else {}
    for flow, name in flows.items():
        # Not total_increasing: a crash can set these back a little, which would pass for a new meter.
        yield _sensor(f"{flow}_energy", name, _inside("energy_kwh", flow), _KWH | {"state_class": "total"})
    price = {"state_class": "measurement"} | ({"unit_of_measurement": f"{currency}/kWh"} if currency else {})
    for way in ("import", "export"):
        yield _sensor(f"{way}_price", f"{way.title()} price", _inside("price", way), price)
    money = {"unit_of_measurement": currency} if currency else {}
    yield _sensor("saving", "Saved today", _inside("today", "saving"), money)
    kilowatts = _POWER | {"unit_of_measurement": "kW"}
    yield _sensor("peak", f"Peak this {status['peak_period'] or 'month'}", "value_json.peak_kw", kilowatts)
    if status["peak_period"]:
        yield _sensor("peak_level", "Peak level", "value_json.peak_level_kw", kilowatts)
    yield _sensor("planner", "Planner", "value_json.planner", _DIAGNOSTIC)
    yield _flag("problem", "Problem", "(value_json.problems != [])", {"device_class": "problem"})
    yield _sensor("problems", "Problems", "(value_json.problems | join('; '))[:255] or 'all is well'", _DIAGNOSTIC)
    outcome = "(value_json.error or value_json.result.get('warning') or 'done')[:255]"
    yield _sensor("reply", "Last command", outcome, _DIAGNOSTIC | {"state_topic": topics.reply})


def of_absence(topics: Topics) -> Iterator[Entity]:
    yield _flag("away", "Away", "(value_json.away is not none)", {})
    until = {
        "value_template": _template("value_json.away.until[:16] | replace('T', ' ') if value_json.away else ''"),
        "command_topic": topics.command("away"),
        "command_template": _template("({'until': value} if value else {'end': true}) | tojson"),
    }
    yield Entity("text", "away_until", "Away until", until)
    yield _button("back", "Back home", topics.command("away"), {"end": True})


def of_limits(topics: Topics, has_dims: bool) -> Iterator[Entity]:
    """The lowest limits from outside. One that does not hold is unknown."""
    names = {"import": "Import limit", "export": "Export limit"} | ({"dimmed": "Dimming limit"} if has_dims else {})
    kilowatts = _DIAGNOSTIC | {"device_class": "power", "unit_of_measurement": "kW"}
    for way, name in names.items():
        yield _sensor(f"{way}_limit", name, _inside("operator_limit", f"{way}_kw"), kilowatts)
    yield _sensor(
        "limit_end", "Limit ends", _inside("operator_limit", "until"), _DIAGNOSTIC | {"device_class": "timestamp"}
    )
    words = "(value_json.operator_limits | selectattr('wins') | map(attribute='text') | join(' '))[:255] or 'no limit'"
    yield _sensor("limits", "Limits from outside", words, _DIAGNOSTIC | {"state_topic": topics.limits})


def of_openadr() -> Iterator[Entity]:
    connected = f"({_inside('openadr', 'connected')})"
    yield _flag("openadr", "OpenADR connection", connected, _DIAGNOSTIC | {"device_class": "connectivity"})
    yield _sensor("openadr_events", "OpenADR events", _inside("openadr", "events"), {})


def of_pv() -> Iterator[Entity]:
    yield _sensor("power", "PV power", "value_json.power_w", _POWER)


def of_device() -> Iterator[Entity]:
    yield _flag("online", "connection", "value_json.online", _DIAGNOSTIC | {"device_class": "connectivity"})


def of_battery(name: str, topics: Topics, holds: list[str], minutes: float) -> Iterator[Entity]:
    yield _sensor("level", "battery level", "value_json.soc_percent", _LEVEL)
    yield _sensor("power", "battery power", "value_json.power_w", _POWER)
    yield _sensor("mode", "battery mode", "value_json.mode", {})
    yield _sensor("why", "battery reason", "value_json.why", {})
    yield _hold("battery hold", name, topics, holds, minutes)


def of_appliance(name: str, config: ApplianceConfig, topics: Topics, minutes: float) -> Iterator[Entity]:
    yield _flag("running", "running", "value_json.measured_on", {"device_class": "running"})
    yield _sensor("power", "power", "value_json.power_w", _POWER)
    yield _sensor("why", "reason", "value_json.why", {})
    yield _sensor("remaining", "remaining", "value_json.job.remaining_kwh if value_json.job else 0", _KWH)
    yield _sensor("next_start", "next start", _inside("job", "next_start"), {"device_class": "timestamp"})
    yield _button("start", "start now", topics.command("request"), {"appliance": name, "now": True})
    yield _button("cancel", "cancel", topics.command("cancel"), {"appliance": name})
    finish_by = {
        "value_template": "{{ ((value_json.job or {}).get('deadline') or '')[11:16] }}",
        "pattern": r"^(\d{1,2}:\d\d)?$",
        "command_topic": topics.command("request"),
        "command_template": _command({"appliance": name}, "by", "value"),
    }
    yield Entity("text", "by", "finish by", finish_by)
    yield _hold("hold", name, topics, ["on", "off"], minutes)
    schedule = {
        "value_template": _template("value_json.daily_text[:255]"),
        "command_topic": topics.command("schedule"),
        "command_template": _command({"appliance": name}, "daily", "value"),
    }
    yield Entity("text", "schedule", "schedule", schedule | _SETTING)
    if len(config.modes) > 1:
        mode = {
            "options": [mode.value for mode in config.modes],
            "value_template": _template("value_json.mode"),
            "command_topic": topics.command("mode"),
            "command_template": _command({"appliance": name}, "mode", "value"),
        }
        yield Entity("select", "mode", "mode", mode)
    if config.level:
        yield _sensor("level", "level", "value_json.level_percent", _LEVEL)
    if config.wallbox and config.wallbox.switch_phases:
        yield _sensor("phases", "phases", "value_json.phases", {})


def of_heat(name: str, config: HeatConfig, topics: Topics, minutes: float) -> Iterator[Entity]:
    """Not a climate or water_heater entity, which would call for modes and a target that a band does not have."""
    low_c, high_c = config.range_c
    for key, label in (("min_c", "usual lowest temperature"), ("max_c", "usual highest temperature")):
        setting = {
            "value_template": _template(f"value_json.temperatures.{key}"),
            "command_topic": topics.command("temperature"),
            "command_template": _command({"name": name}, key, "value | float"),
            "device_class": "temperature",
            "unit_of_measurement": "°C",
        }
        yield Entity("number", f"set_{key}", label, setting | _SETTING | {"min": low_c, "max": high_c, "step": 0.5})
    yield _sensor("temperature", "temperature", "value_json.temperature_c", _CELSIUS)
    yield _sensor("min", "lowest temperature", "value_json.min_c", _CELSIUS | _DIAGNOSTIC)
    yield _sensor("max", "highest temperature", "value_json.max_c", _CELSIUS | _DIAGNOSTIC)
    yield _flag("on", "boost" if config.runs_by_itself else "switched on", "value_json.commanded_on", {})
    yield _sensor("power", "power", "value_json.power_w", _POWER)
    yield _sensor("energy", "energy", "value_json.energy_kwh", _KWH | {"state_class": "total"})
    yield _sensor("why", "reason", "value_json.why", {})
    yield _sensor("next_start", "next start", "value_json.next_start", {"device_class": "timestamp"})
    yield _sensor("model", "model", "value_json.model.text[:255]", _DIAGNOSTIC)
    yield _flag("learnt", "model learnt", "value_json.model.is_learnt", _DIAGNOSTIC)
    yield _hold("hold", name, topics, ["on", "off"], minutes)
    if config.sg_ready:
        yield _sensor("sg_ready", "SG Ready", "value_json.sg_ready", {})
    if config.hygiene:
        yield _sensor("hygiene", "hygiene run due", _inside("hygiene", "due"), {"device_class": "timestamp"})


def of_outdoors() -> Iterator[Entity]:
    yield _sensor("outdoor", "Outdoor temperature", "value_json.outdoor_c", _CELSIUS)


def of_sessions(currency: str) -> Iterator[Entity]:
    """The running session, or else the last. Without a state class, since each begins at zero."""
    session = "(value_json.session or value_json.last_session or {})"
    yield _sensor("session_energy", "session energy", f"{session}.get('energy_kwh')", _KWH)
    yield _sensor(
        "session_solar", "session solar share", f"{session}.get('solar_percent')", {"unit_of_measurement": "%"}
    )
    unit = {"unit_of_measurement": currency} if currency else {}
    yield _sensor("session_cost", "session cost", f"{session}.get('cost')", unit)


def _hold(label: str, name: str, topics: Topics, states: list[str], minutes: float) -> Entity:
    state = f"('release' if value == '{_NO_HOLD}' else value)"
    options = {
        "options": [_NO_HOLD, *states],
        "value_template": _template(f"value_json.hold.state if value_json.hold else '{_NO_HOLD}'"),
        "command_topic": topics.command("hold"),
        "command_template": _command({"name": name, "minutes": minutes}, "state", state),
    }
    return Entity("select", "hold", label, options)


def _button(key: str, name: str, topic: str, command: Json) -> Entity:
    return Entity("button", key, name, {"command_topic": topic, "payload_press": json.dumps(command)})


def _sensor(key: str, name: str, value: str, options: Json) -> Entity:
    return Entity("sensor", key, name, {"value_template": _template(value)} | options)


def _flag(key: str, name: str, value: str, options: Json) -> Entity:
    template = _template(f"None if {value} is none else ('ON' if {value} else 'OFF')")
    return Entity("binary_sensor", key, name, {"value_template": template} | options)


def _inside(section: str, key: str) -> str:
    return f"value_json.{section}['{key}'] if value_json.{section} else None"


def _command(fixed: Json, key: str, value: str) -> str:
    """The names in `fixed` hold no braces, so they cannot end up as template code."""
    return f'{json.dumps(fixed)[:-1]}, "{key}": {_template(f"{value} | tojson")} }}'


def _template(expression: str) -> str:
    return "{{ " + expression + " }}"
