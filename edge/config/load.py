"""Loads site.yaml, and finds where it contradicts itself, as with a relay on a device that it does not list."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from edge.config.equipment import NOMINAL_V
from edge.config.heat_mistakes import heat_missing_to_run, heat_mistakes
from edge.config.site import GENERATOR, Site
from edge.config.stations import station_mistakes
from edge.config.validation import Mistakes, did_you_mean, load
from edge.config.yaml_file import Place, YamlFile

_STAND_INS = {"timezone": "UTC", "grid": {"import_limit_kw": 1e6}}
_ROLES = {
    "meter": "a meter",
    "pv": "a PV inverter",
    "battery": "a battery",
    "bms": "a BMS",
    "relays": "a relay board",
    "inputs": "a board with inputs",
    "wallbox": "a wallbox",
    "thermometer": "a thermometer",
    "heater": "a heater with a power setpoint",
    "sg_ready": "a heat pump with SG Ready over Modbus",
}
_SHARED_ROLES = ("relays", "inputs", "thermometer")  # which have channels
_SG_READY_CURES = {
    "sg_ready": "; for a board give its channels, boost and block",
    "relays": "; only a board has channels",
}


def load_site(path: Path | str, to_run: bool = False) -> Site:
    """Raises InputError with every mistake. `to_run` also asks for what only the live controller needs."""
    return site_of(YamlFile.read(Path(path)), to_run)


def site_of(file: YamlFile, to_run: bool = False) -> Site:
    def contradictions(site: Site, file: YamlFile) -> Mistakes:
        wrong = [place for place, _ in file.mistakes]
        yield from _wiring(site, file)
        yield from _buses(site)
        yield from _relays(site)
        yield from _circuits(site, file)
        yield from _appliances(site)
        yield from station_mistakes(site)
        yield from heat_mistakes(site, wrong)
        yield from _operator(site, file)
        yield from _sections(site, wrong)
        if to_run:
            yield from (row for row in missing_to_run(site) if not any(_overlap(row[0], place) for place in wrong))

    return load(file, Site, contradictions, _STAND_INS)


def missing_to_run(site: Site) -> Mistakes:
    for place, role, device in site.wiring():
        if device is None:
            yield place[:-1], f"`edge run` needs the device that is {_ROLES[role]} here"
        elif role == "wallbox" and (box := site.devices.get(device)) and box.profile.needs_consent and not box.control:
            yield ("devices", device), "nothing stops this wallbox if Edge dies; `control: true` commands it anyway"
    for name, appliance in site.appliances.items():
        wallbox = appliance.wallbox
        box = site.devices.get(wallbox.device) if wallbox and wallbox.switch_phases else None
        if box and not box.profile.phase_switch:
            yield ("appliances", name, "wallbox", "switch_phases"), f"{box.profile.title} cannot switch phases"
        elif box and appliance.share_of(1, 3) != appliance.share_of(2, 3):
            yield ("appliances", name, "wallbox", "switch_phases"), "it is wired to one phase, so it has none to switch"
    yield from heat_missing_to_run(site)
    if site.connectors() and not site.ocpp:
        yield ("ocpp",), '`edge run` needs a port for the stations to dial, such as ocpp: {listen: "0.0.0.0:8887"}'
    if not site.tariff.buy.has_price and not site.is_island:
        yield ("tariff", "import"), "`edge run` needs an import price"


def _overlap(one: Place, other: Place) -> bool:
    return one[: len(other)] == other[: len(one)]


def _written(file: YamlFile, section: str) -> list[str]:
    """The names as the file has them, so that an entry with a mistake of its own is not called unknown as well."""
    return [str(place[1]) for place in file.lines if len(place) == 2 and str(place[0]).lower() == section]


def _wiring(site: Site, file: YamlFile) -> Mistakes:
    written = _written(file, "devices")
    taken: dict[tuple[str, str], Place] = {}
    for place, role, name in site.wiring():
        if name is not None and name not in site.devices and name not in written:
            yield place, f"there is no device {name!r}; {did_you_mean(name, written)}"
        elif name in site.devices and role not in (profile := site.devices[name].profile).roles:
            can_be = " or ".join(_ROLES[other] for other in profile.roles)
            cure = _SG_READY_CURES[role] if place[2:3] == ("sg_ready",) else ""
            yield place, f"{name!r} ({profile.title}) cannot be {_ROLES[role]}, only {can_be}{cure}"
        elif name and role not in _SHARED_ROLES and taken.setdefault((name, role), place) != place:
            first = taken[name, role]
            yield place, f"{name!r} is already the device of {'the grid' if first[0] == 'meter' else repr(first[1])}"


def _buses(site: Site) -> Mistakes:
    lines: dict[str, str] = {}
    units: dict[tuple[str, int], str] = {}
    for name, device in site.devices.items():
        first = lines.setdefault(device.url.place, name)
        if replace(device.url, gap_ms=0) != replace(site.devices[first].url, gap_ms=0):
            yield ("devices", name, "url"), f"{first!r} is on the same bus with other settings"
        elif (twin := units.setdefault((device.url.place, device.unit_number), name)) != name:
            cure = "give each its own, or name one device in several roles"
            yield ("devices", name, "unit"), f"{twin!r} is already unit {device.unit_number} on this bus; {cure}"


def _circuits(site: Site, file: YamlFile) -> Mistakes:
    written = _written(file, "circuits")
    named: list[tuple[Place, str | None]] = [(("circuits", n, "within"), c.within) for n, c in site.circuits.items()]
    for section in ("pv", "batteries", "appliances", "heat"):
        named += [((section, name, "circuit"), one.circuit) for name, one in getattr(site, section).items()]
    for place, name in named:
        if name is not None and name not in site.circuits and name not in written:
            yield place, f"there is no circuit {name!r}; {did_you_mean(name, written)}"
    for name, circuit in site.circuits.items():
        if name in (path := site.circuits_above(circuit.within)):
            yield ("circuits", name, "within"), f"it would feed itself: {' within '.join([name, *path])}"


def _appliances(site: Site) -> Mistakes:
    """Loads that need more power than can reach them, and jobs that do not fit their window."""
    grid = site.grid
    inverters_kw = site.pv_peak_kw + sum(battery.discharge_kw for battery in site.batteries.values())
    for name, appliance in site.loads.items():
        most_kw = site.supply_kw + inverters_kw
        if appliance.phase not in (None, "all"):
            most_kw = min(most_kw, grid.breaker_kw + inverters_kw / grid.phases)
        giver = "the site"
        for above in site.circuits_above(appliance.circuit):
            circuit, share = site.circuits[above], max(appliance.share_of(n, grid.phases) for n in (1, 2, 3))
            own_kw = min(circuit.limit_kw or math.inf, (circuit.breaker_a or math.inf) * NOMINAL_V / 1000 / share)
            inverters = (*site.pv.values(), *site.batteries.values())
            if own_kw < most_kw and not any(above in site.circuits_above(one.circuit) for one in inverters):
                most_kw, giver = own_kw, f"the circuit {above!r}"
        if (site.meter or giver != "the site") and appliance.lowest_kw > most_kw + 1e-9:
            place = "heat" if name in site.heat else "appliances", name, "power_kw"
            yield place, f"it could never run: {giver} can give it {most_kw:.3g} kW at most"
        for misfit in appliance.misfits():
            yield ("appliances", name, "daily"), misfit


def _relays(site: Site) -> Mistakes:
    taken: dict[tuple[str, int], str] = {}
    for place, name, device, channel in _channels(site):
        board = site.devices[device].profile.relays if device in site.devices else None
        if (device, channel) in taken:
            yield place[:-1], f"channel {channel} of {device!r} already switches {taken[device, channel]!r}"
        elif board and channel > board.channels:
            yield place, f"{device!r} has channels 1 to {board.channels}"
        taken.setdefault((device, channel), name)


def _channels(site: Site) -> Iterator[tuple[Place, str, str, int]]:
    """Each place that names a relay, what that switches, its board and its number."""
    for name, relay in site.relays().items():
        section = ("generator",) if name == GENERATOR else ("heat" if name in site.heat else "appliances", name)
        yield (*section, "relay", "channel"), name, relay.device, relay.channel
    for name, store in site.heat.items():
        for key in ("block", "boost"):
            if store.sg_ready and (channel := getattr(store.sg_ready, key)):
                yield ("heat", name, "sg_ready", key), name, store.sg_ready.device, channel


def _operator(site: Site, file: YamlFile) -> Mistakes:
    if (operator := site.grid.operator) is None:
        return
    taken: set[tuple[str, int]] = set()
    for place, contact in operator.contacts().items():
        inputs = site.devices[contact.device].profile.inputs if contact.device in site.devices else None
        if inputs and contact.channel > inputs.channels:
            yield ("grid", "operator", *place, "channel"), f"{contact.device!r} has inputs 1 to {inputs.channels}"
        elif (contact.device, contact.channel) in taken:
            yield ("grid", "operator", *place), f"input {contact.channel} of {contact.device!r} is given twice"
        taken.add((contact.device, contact.channel))
    names = [name for section in ("appliances", "heat", "batteries") for name in _written(file, section)]
    for n, name in enumerate(operator.dims):
        if name not in (*names, *site.loads, *site.batteries):
            hint = did_you_mean(name, names)
            yield ("grid", "operator", "dims", n), f"there is no appliance, heat or battery {name!r}; {hint}"
        elif name in operator.dims[:n]:
            yield ("grid", "operator", "dims", n), f"{name!r} is given twice"
    if operator.export_steps and not (site.pv or _written(file, "pv")):
        yield ("grid", "operator", "export_steps"), "they are shares of the PV's peak power, and there is no pv section"


def _sections(site: Site, wrong: list[Place]) -> Mistakes:
    """Settings that need another section. One with a mistake of its own is not called missing as well."""
    faulty = {place[0] for place in wrong if place}
    lacks_mqtt = not site.mqtt and "mqtt" not in faulty
    if site.generator and not site.is_island and "grid" not in faulty:
        yield ("generator",), "a generator is for an island: set grid.import_limit_kw and grid.export_limit_kw to 0"
    for name, appliance in site.appliances.items():
        if appliance.level and lacks_mqtt:
            yield ("appliances", name, "level"), "it needs an mqtt section, for the broker that has this topic"
    for way, rate in (("import", site.tariff.buy), ("export", site.tariff.sell)):
        if rate.is_from_openadr and not site.openadr and "openadr" not in faulty:
            yield ("tariff", way, "provider"), "it needs an openadr section, for the server and the program"
    if site.feeder and lacks_mqtt:
        yield ("feeder",), "it needs an mqtt section, for the broker that the coordinator uses"
