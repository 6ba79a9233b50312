"""The steps of a scenario's timeline, as they are written."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from edge.config.fields import Amount, Number, Percent, Section
from edge.interfaces.holds import HoldOrder, LimitOrder
from edge.interfaces.jobs import Request
from hil_sim.plant import Plant
from hil_sim.plant.settings import PlantSettings

_UNITS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}


def _seconds(text: object) -> float:
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(ms|s|min|h|d)", str(text).strip().lower())
    if not match or (seconds := float(match[1]) * _UNITS[match[2]]) > 366 * 86400:
        raise ValueError(f"{text!r} is not a time of up to a year; write it as 3s, 5min, 2h or 1d")
    return seconds


Duration = Annotated[float, PlainValidator(_seconds)]


class Between(Section):
    at_least: Number = -math.inf
    at_most: Number = math.inf

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give at_least, at_most or both")
        if self.at_least > self.at_most:
            raise ValueError("at_least is above at_most")
        return self


class Set(Section):
    load_kw: Amount | None = None
    sun_kw: Amount | None = None
    phase_load_kw: list[Amount] | None = Field(None, min_length=3, max_length=3)
    soc_percent: Percent | None = None
    plugged: dict[str, bool] = {}  # by appliance with a wallbox
    operator_contact: bool | None = None  # whether it is closed
    ripple_steps: list[Percent] | None = None  # those whose contacts are closed

    def apply(self, plant: Plant) -> None:
        plant.advance()
        plant.base_load_kw = plant.base_load_kw if self.load_kw is None else self.load_kw
        plant.sun_kw = plant.sun_kw if self.sun_kw is None else self.sun_kw
        plant.phase_load_kw = self.phase_load_kw or plant.phase_load_kw
        for battery in plant.batteries.values():
            battery.soc_percent = battery.soc_percent if self.soc_percent is None else self.soc_percent
        plant.plugged |= self.plugged
        if (operator := plant.site.grid.operator) and operator.input and self.operator_contact is not None:
            plant.terminals[operator.input.device].inputs[operator.input.channel] = self.operator_contact
        if operator and self.ripple_steps is not None:
            for step in operator.export_steps:
                plant.terminals[step.device].inputs[step.channel] = step.percent in self.ripple_steps
        plant.settle()


class ModeOrder(Section):
    appliance: str
    mode: Literal["planned", "solar", "min-solar"]


class Fault(Section):
    kind: str
    at: str | None = None  # a device or an appliance
    value: Number | None = None
    lasts: Duration | None = Field(None, alias="for")


class Problem(Section):
    subject: str
    code: str | None = None  # by default any


_Listed = Annotated[Problem, BeforeValidator(lambda given: {"subject": given} if isinstance(given, str) else given)]


class Flow(Section):
    kw: Between | None = None
    highest_phase_a: Between | None = None


class Expect(Section):
    # Of the plant.
    on: list[str] = []
    off: list[str] = []
    grid_kw: Between | None = None
    dimmed_kw: Between | None = None  # the grid draw that the devices in `dims` cause
    pv_kw: Between | None = None
    battery_kw: Between | None = None
    soc_percent: Between | None = None
    highest_phase_a: Between | None = None
    unserved_kwh: Between | None = None  # on an island
    generator_runs: bool | None = None
    battery_free: bool | None = None  # whether the inverter is left to itself
    delivered_kwh: dict[str, Between] = {}
    switchings: dict[str, Between] = {}
    draw_kw: dict[str, Between] = {}
    offered_a: dict[str, Between] = {}
    circuits: dict[str, Flow] = {}
    circulation_kw: Between | None = None  # from one battery to another
    unbalance_a: Between | None = None  # that cars, batteries and PV cause
    temperature_c: dict[str, Between] = {}  # by heat store: the true one at its sensor
    highest_c: dict[str, Between] = {}  # so far, anywhere in it
    kelvin_hours: dict[str, Between] = {}  # so far, outside its band
    starts: dict[str, Between] = {}
    sg_state: dict[str, Between] = {}  # as the heater is told: an open relay is 1, and a closed one or a setpoint 3
    # Of the controller's status.
    reported: list[_Listed] = []
    not_reported: list[_Listed] = []
    load_w: Between | None = None
    remaining_kwh: dict[str, Between] = {}  # 0 without a job
    # Of its plan.
    planned_kw: dict[str, Between] = {}  # in the highest slot
    planned_start_minutes: dict[str, Between] = {}  # from now
    planned_inverters_kw: Between | None = None  # PV and discharge together, in the highest slot
    within: Duration = 0.0
    lasts: Duration = Field(0.0, alias="for")

    @model_validator(mode="after")
    def _expects_something(self) -> Self:
        if not any(value not in (None, [], {}) for name, value in self if name not in ("within", "lasts")):
            raise ValueError("it expects nothing")
        return self


class Step(Section):
    wait: Duration | None = None
    set: Set | None = None
    request: Request | None = None
    cancel: str | None = None
    hold: HoldOrder | None = None
    mode: ModeOrder | None = None
    limit: LimitOrder | None = None
    plant: PlantSettings | None = None  # what changes
    fault: Fault | None = None
    mend: str | None = None  # the kind of fault, or all
    expect: Expect | None = None

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError(f"a step does one of {', '.join(type(self).model_fields)}")
        return self
