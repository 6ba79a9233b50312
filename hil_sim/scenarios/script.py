"""A scenario file: a site, and a timeline of things to set, break and expect."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from edge.config.fields import Amount, LocalPath, Percent, Section
from edge.config.load import site_of
from edge.config.site import Site
from edge.config.validation import Mistakes, did_you_mean, load
from edge.config.yaml_file import YamlFile
from edge.errors import InputError
from hil_sim.examples import bundled
from hil_sim.plant.settings import GRID, PlantSettings
from hil_sim.scenarios.faults import FAULTS, targets
from hil_sim.scenarios.steps import Step


class Script(Section):
    name: str = ""
    site: LocalPath | None = None
    change: dict[str, Any] = {}
    plant: PlantSettings = Field(default_factory=PlantSettings)
    frames: bool = True  # whether the controller reaches the devices through Modbus frames
    start: datetime = datetime.fromisoformat("2026-06-01T12:00")
    soc_percent: Percent = 50
    load_kw: Amount = 0.5
    sun_kw: Amount = 0
    weather: Literal["steady", "made-up"] = "steady"
    prices: Literal["tariff", "spot"] = "tariff"
    history_days: int = Field(0, ge=0, le=42)
    seed: int = Field(0, ge=0)
    serves_all: bool = False  # whether every accepted request must have been served by the end
    steps: list[Step] = Field(min_length=1)


@dataclass(frozen=True)
class Scenario:
    name: str
    script: Script
    site: Site
    steps: list[str]  # each as it was written, with its line


def load_scenario(path: Path) -> Scenario:
    file = YamlFile.read(path)
    sites = []

    def contradictions(script: Script, _: YamlFile) -> Mistakes:
        site_file = YamlFile.read(script.site or bundled("bench.yaml"))
        site_file.data = changed(site_file.data, _with_own_profiles(script.change, path.parent))
        try:
            sites.append(site_of(site_file, to_run=True))
        except InputError as error:
            yield from ((("change",), f"in the site, {line}") for line in str(error).splitlines())
        else:
            yield from _mistakes_in(script, sites[0]) if not file.mistakes else ()

    script = load(file, Script, contradictions)
    steps = [f"line {file.line_of(('steps', n))}: {_flow(step)[1:-1]}" for n, step in enumerate(_steps_of(file))]
    return Scenario(script.name or path.stem, script, sites[0], steps)


def _with_own_profiles(change: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A profile that the scenario names is looked for beside it first, and then beside its site."""
    devices = change.get("devices")
    for name, device in devices.items() if isinstance(devices, dict) else ():
        if isinstance(device, dict) and (own := folder / str(device.get("profile"))).suffix and own.is_file():
            change = changed(change, {"devices": {name: {"profile": str(own.absolute())}}}, keeps_nulls=True)
    return change


def changed(data: Any, change: Any, keeps_nulls: bool = False) -> Any:
    """Sections are merged, and null removes. Two changes are made into one with `keeps_nulls`."""
    if not isinstance(change, dict):
        return change
    data = data if isinstance(data, dict) else {}
    merged = data | {key: changed(data.get(key), value, keeps_nulls) for key, value in change.items()}
    return {key: value for key, value in merged.items() if keeps_nulls or value is not None}


def _steps_of(file: YamlFile) -> list[Any]:
    return next(list(value) for key, value in file.data.items() if key.strip().lower() == "steps")


def _flow(data: Any) -> str:
    if isinstance(data, dict):
        return "{" + ", ".join(f"{key}: {_flow(value)}" for key, value in data.items()) + "}"
    return f"[{', '.join(map(_flow, data))}]" if isinstance(data, list) else str(data)


def _names_in(step: Step, site: Site) -> Iterator[tuple[str, Collection[str], Iterable[str]]]:
    """What kind of thing a step names, which of them the site has, and the names."""
    cars = [name for name, appliance in site.appliances.items() if appliance.wallbox]
    asked = (step.cancel, step.request and step.request.appliance, step.mode and step.mode.appliance)
    yield "appliance", site.appliances, [name for name in asked if isinstance(name, str)]
    yield "wallbox", cars, step.set.plugged if step.set else ()
    yield "appliance or battery", [*site.appliances, *site.batteries], [step.hold.name] if step.hold else []
    if step.set and step.set.ripple_steps:
        steps = site.grid.operator.export_steps if site.grid.operator else []
        yield "ripple step", [f"{one.percent:g}" for one in steps], [f"{one:g}" for one in step.set.ripple_steps]
    if expect := step.expect:
        yield "appliance", site.loads, [*expect.on, *expect.off, *expect.delivered_kwh, *expect.switchings]
        yield "appliance", site.loads, expect.draw_kw
        yield "appliance", site.appliances, [*expect.remaining_kwh, *expect.planned_kw, *expect.planned_start_minutes]
        yield "heat store", site.heat, [*expect.temperature_c, *expect.highest_c, *expect.kelvin_hours]
        yield "heat store", site.heat, [*expect.starts, *expect.sg_state]
        yield "wallbox", cars, expect.offered_a
        yield "circuit", [GRID, *site.circuits], expect.circuits
        subjects = ["site", *site.devices, *site.loads, *site.batteries, *site.pv, *site.circuits]
        yield "subject", subjects, [problem.subject for problem in (*expect.reported, *expect.not_reported)]


def _mistakes_in(script: Script, site: Site) -> Mistakes:
    yield from ((("plant", *place), text) for place, text in script.plant.unknown_names(site))
    for n, step in enumerate(script.steps):
        for what, known, names in _names_in(step, site):
            for name in (name for name in names if name not in known):
                yield ("steps", n), f"there is no {what} {name!r}; {did_you_mean(name, known)}"
        yield from ((("steps", n), text) for _, text in (step.plant.unknown_names(site) if step.plant else ()))
        if step.set and step.set.operator_contact is not None and not (site.grid.operator and site.grid.operator.input):
            yield ("steps", n), "operator_contact needs grid.operator.input in the site"
        kind = step.fault.kind if step.fault else step.mend
        if kind is not None and kind not in FAULTS and step.mend != "all":
            yield ("steps", n), f"there is no fault {kind!r}; {did_you_mean(kind, FAULTS)}"
        elif step.fault and step.fault.at not in (able := targets(step.fault.kind, site)):
            where = f"can be at {', '.join(map(str, able)) or 'nothing in this site'}"
            yield ("steps", n), f"the fault {kind} {'is of the gateway, and has no `at`' if None in able else where}"
        elif step.fault and not script.frames and FAULTS[step.fault.kind].needs_frames:
            yield ("steps", n), f"the fault {kind} needs Modbus frames; leave out `frames: false`"
