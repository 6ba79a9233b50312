"""From what a scan found and an installer answered, to the text of a site.yaml."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from drivers.profile import Profile
from drivers.recognise import Found
from drivers.url import BusUrl
from edge.commissioning.answers import NONE
from edge.commissioning.metering import LIVE_V
from edge.commissioning.nameplate import Nameplate
from edge.commissioning.scan import Scan

OWN_KEY = "site."  # an answer that begins so sets any key of the file
# A device is named after the first of these roles that it has.
_NAMES = {"pv": "inverter", "battery": "battery", "meter": "meter", "relays": "relays", "wallbox": "car", "bms": "bms"}
_NAMES |= {"heater": "heater", "sg_ready": "heat-pump", "thermometer": "thermometer"}
_COMMENTS = {
    "timezone": "Every clock time below is in this zone.",
    "state_dir": "Requests and history.",
    "grid": "Edge sheds its loads to keep these limits. Fuses and grid protection stay in hardware.",
    "tariff": "Per kWh. In place of `price`, a side can have `periods`, a `file` or a `provider`.",
    "devices": "Devices with the same url share one bus. `control: true` allows commands that have no revert timer.",
    "meter": "At the grid connection. Add `reversed: true` if it shows import as negative.",
    "circuits": "Edge keeps these limits too.",
    "pv": "Add a `forecast` provider to plan with the weather.",
    "batteries": "The powers are on the AC side. By default Edge keeps 10 % in reserve (min_soc_percent).",
    "appliances": "Without `daily`, a job starts with `edge request NAME --by 07:00`, or on the page.",
    "heat": "Edge keeps it between min_c and max_c. docs/heat.md has hygiene runs and buildings.",
    "web": "To reach the page from another machine, listen on 0.0.0.0:8080 and set a `token`.",
}


@dataclass(frozen=True)
class Candidate:
    name: str
    title: str
    profile: Profile
    roles: set[str]  # that it showed values for
    channels: int
    settings: dict[str, Any]
    live_phases: int  # on which its meter has voltage
    nameplate: Nameplate
    probes: list[int]  # the channels of its thermometer that have a value

    @property
    def needs_consent(self) -> bool:
        controls = (one for role, one in self.nameplate.controls.items() if role in self.roles)
        return self.profile.needs_consent or any(one and not one.is_harmless for one in controls)


def candidates(scans: list[Scan], nameplate: Callable[[BusUrl, int, Profile], Nameplate]) -> list[Candidate]:
    """Each is named after what it is."""
    devices, counts = [], Counter[str]()
    for scan in scans:
        for found in scan.devices:
            if found.profile and (roles := _roles(found)):
                kind = next(name for role, name in _NAMES.items() if role in roles)
                counts[kind] += 1
                name = kind if counts[kind] == 1 else f"{kind}-{counts[kind]}"
                channels = len(found.reading.relays or ()) if found.reading else 0
                settings = {"profile": found.profile.name, "url": str(scan.url), "unit": found.unit}
                title = found.maker or found.profile.title
                phases = found.reading.meter.phases if found.reading and found.reading.meter else ()
                live = sum((phase.voltage_v or 0) > LIVE_V for phase in phases)
                plate = nameplate(scan.url, found.unit, found.profile) if roles & {"pv", "battery"} else Nameplate({})
                temperatures_c = (found.reading.temperatures_c if found.reading else None) or ()
                probes = [channel for channel, value_c in enumerate(temperatures_c, 1) if value_c is not None]
                devices.append(Candidate(name, title, found.profile, roles, channels, settings, live, plate, probes))
    return devices


def _roles(found: Found) -> set[str]:
    if not (found.profile and (reading := found.reading)):
        return set()
    battery_role = "battery" if "battery" in found.profile.roles else "bms"
    has = {
        "meter": reading.meter and reading.meter.power_w is not None,
        "pv": reading.pv and (reading.pv.yield_wh or reading.pv.power_w or not reading.battery),
        battery_role: reading.battery and reading.battery.soc_percent is not None,
        "relays": reading.relays,
        "wallbox": reading.wallbox,
        "heater": reading.heater,
        "sg_ready": reading.sg_ready,
        "thermometer": any(value_c is not None for value_c in reading.temperatures_c or ()),
    }
    return {role for role, is_there in has.items() if is_there}


class _Yaml(str):
    """A list or a section that the installer typed, which goes into the file as it is."""


def with_own_keys(site: dict[str, Any], answers: Mapping[str, str]) -> dict[str, Any]:
    for key, text in answers.items():
        if key.startswith(OWN_KEY) and text != NONE:
            *path, last = key.removeprefix(OWN_KEY).split(".")
            section = site
            for name in path:
                if not isinstance(section.get(name), dict):
                    section[name] = {}
                section = section[name]
            section[last] = _Yaml(text) if text.startswith(("[", "{")) else text
    return site


def site_text(site: Mapping[str, Any], devices: list[Candidate]) -> str:
    titles = {device.name: device.title for device in devices}
    lines = ["# Written by `edge init`. docs/site-yaml.md lists every key, and `edge check` finds mistakes."]
    for key, value in site.items():
        if value:
            lines += [
                "",
                *([f"# {_COMMENTS[key]}"] if key in _COMMENTS else []),
                *_lines(key, value, titles if key == "devices" else {}),
            ]
    return "\n".join(lines) + "\n"


def _lines(key: str, value: Any, comments: Mapping[str, str], depth: int = 0) -> Iterator[str]:
    comment = f"    # {comments[key]}" if depth == 1 and key in comments else ""
    if isinstance(value, dict):
        yield f"{'  ' * depth}{_scalar(key)}:{comment}"
        for name, inner in value.items():
            yield from _lines(name, inner, comments, depth + 1)
    elif isinstance(value, list):
        yield f"{'  ' * depth}{_scalar(key)}:"
        for item in value:
            yield f"{'  ' * depth}  - {{{', '.join(f'{name}: {_scalar(inner)}' for name, inner in item.items())}}}"
    elif value is not None:
        yield f"{'  ' * depth}{_scalar(key)}: {_scalar(value)}"


def _scalar(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    is_plain = isinstance(value, str) and re.fullmatch(r"(?!(true|false|null)$)[a-z][\w/-]*", value, re.IGNORECASE)
    return str(value) if is_plain or isinstance(value, _Yaml) else json.dumps(value, ensure_ascii=False)
