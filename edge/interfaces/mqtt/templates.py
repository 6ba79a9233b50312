"""Builds Home Assistant's entities, with the Jinja templates by which they read our JSON and write commands."""

import json
from typing import NamedTuple

from edge.accounts.reports import Json

_LONGEST_STATE = 255  # Home Assistant refuses a longer one


class Entity(NamedTuple):
    platform: str
    key: str  # part of the unique id, so it must never change
    name: str
    options: Json  # with a value_template and no state_topic, it reads the topic of what it belongs to


def sensor(key: str, name: str, value: str, options: Json) -> Entity:
    return Entity("sensor", key, name, {"value_template": reading(value)} | options)


def flag(key: str, name: str, value: str, options: Json) -> Entity:
    template = reading(f"None if ({value}) is none else ('ON' if ({value}) else 'OFF')")
    return Entity("binary_sensor", key, name, {"value_template": template} | options)


def button(key: str, name: str, topic: str, command: Json) -> Entity:
    return Entity("button", key, name, {"command_topic": topic, "payload_press": json.dumps(command)})


def control(platform: str, key: str, name: str, value: str, options: Json) -> Entity:
    """A text, a number or a select. A text has no unknown state."""
    return Entity(
        platform, key, name, {"value_template": reading(value, "''" if platform == "text" else "None")} | options
    )


def reading(value: str, otherwise: str = "None") -> str:
    """`None` shows as unknown. An entity that is being removed may still hear its topic cleared, which is no JSON."""
    return "{{ " + f"({value}) if value_json is defined else {otherwise}" + " }}"


def sending(topic: str, fixed: Json, key: str, value: str) -> Json:
    """The options by which a control sends `fixed`, and its value under `key`.

    A name in the site file cannot hold braces, so nothing in `fixed` becomes template code.
    """
    template = json.dumps(fixed)[:-1] + f', "{key}": ' + "{{ " + value + " | tojson }} }"
    return {"command_topic": topic, "command_template": template}


def inside(section: str, key: str) -> str:
    """Of a section that may be null."""
    return f"value_json.{section}['{key}'] if value_json.{section} else None"


def cut(text: str) -> str:
    return f"({text})[:{_LONGEST_STATE}]"
