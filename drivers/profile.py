"""A profile: the data that describes one kind of device. The built-in ones are the files in profiles/."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator
from ruamel.yaml import YAML

from drivers.points import Formula, Point, Type, Value, constant
from drivers.profile_parts import (
    BatteryMap,
    HeaterMap,
    InputMap,
    MeterMap,
    Notice,
    Part,
    PhaseSwitchMap,
    PvMap,
    RelayMap,
    Sequences,
    SgReadyMap,
    Sign,
    Source,
    Step,
    Table,
    ThermometerMap,
    WallboxMap,
    WordOrder,
)

Role = Literal["meter", "pv", "battery", "bms", "relays", "inputs", "wallbox", "thermometer", "heater", "sg_ready"]
_FOLDER = Path(__file__).parent / "profiles"
READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_COMMANDED = ("pv", "battery", "wallbox", "heater", "sg_ready")
_OPERATIONS: tuple[Literal["sum", "product", "any", "first"], ...] = ("sum", "product", "any", "first")


class Profile(Part):
    name: str = ""  # of its file, without .yaml
    title: str = Field(max_length=200)
    roles: list[Role] = Field(min_length=1)
    evidence: str = "documentation only"
    caveat: str = ""  # for the installer, from `edge check` and the manual
    driver: Literal["registers", "sunspec"] = "registers"
    unit: int = Field(1, ge=0, le=255)
    timeout_s: float = Field(1.0, gt=0, le=30)
    gap_s: float = Field(0.0, ge=0, le=10)
    write_gap_s: float = Field(0.0, ge=0, le=10)
    single_write: Literal[6, 16] = 16  # the function that writes one register
    connect_wait_s: float = Field(0.0, ge=0, le=10)
    max_registers: int = Field(125, ge=1, le=125)
    max_hole: int = 20
    table: Table = "holding"
    type: Type = "u16"
    word_order: WordOrder = "high-first"
    high_first_if: Sign | None = None  # where the word order is a setting that can be read
    sentinels: dict[Type, list[int]] = {}
    meter: MeterMap | None = None
    pv: PvMap | None = None
    battery: BatteryMap | None = None
    relays: RelayMap | None = None
    inputs: InputMap | None = None
    wallbox: WallboxMap | None = None
    thermometer: ThermometerMap | None = None
    heater: HeaterMap | None = None
    sg_ready: SgReadyMap | None = None
    unlock: Step | None = None  # before the first write to a stored setting
    notices: dict[str, Notice] = {}
    signs: list[Sign] = []
    manufacturer: str = ""  # how a scan knows it among SunSpec devices

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        for role in self.roles if self.driver == "registers" else ():
            if getattr(self, part := "battery" if role == "bms" else role) is None:
                raise ValueError(f"the role {role} needs a `{part}` section")
        for name, value in self.values().items():
            if any(len(point.span) > self.max_registers or point.span.stop > 0x10000 for point in value.points()):
                raise ValueError(f"{name} does not fit in one read of max_registers, below address 65536")
        for steps in (steps for sequences in self.sequences().values() for steps in sequences.lists):
            for before, step in zip([None, *steps], steps):
                if step.joined and not (before and self.target(before).span.stop == step.address):
                    raise ValueError(f"the step at {step.address} is joined, but does not begin where another ends")
        if self.unlock and not isinstance(self.unlock.value, float):
            raise ValueError("the value of unlock must be a number")
        return self

    @property
    def phase_switch(self) -> PhaseSwitchMap | None:
        """None unless it is a wallbox of a kind that can switch between one and three phases."""
        return self.wallbox.phase_switch if self.wallbox else None

    @property
    def needs_consent(self) -> bool:
        """Whether it is a wallbox that needs `control: true`. Unlike a battery, it is of no use if only read."""
        return bool(self.wallbox and self.wallbox.control.unconfirmed and self.wallbox.control.revert_s is None)

    def sequences(self) -> dict[str, Sequences]:
        """Its control sequences, by what they command: export, pv, battery, wallbox, heater or sg_ready."""
        parts = {"export": self.meter} | {name: getattr(self, name) for name in _COMMANDED}
        return {name: part.control for name, part in parts.items() if part and part.control}

    def values(self) -> dict[str, Value]:
        """Every value that the profile can read, under the names that `Reading.of` takes."""
        values: dict[str, Value] = {}
        for part in ("meter", *_COMMANDED, "thermometer"):
            for name, source in getattr(self, part) or ():
                if isinstance(source, list):
                    values |= {f"{part}.{name}.{n}": self.value(phase) for n, phase in enumerate(source, 1)}
                elif isinstance(source, Source):
                    values[f"{part}.{name}"] = self.value(source)
        if relays := self.relays:
            values |= {f"relays.{n + 1}": Point(1, relays.first_coil + n, "bit") for n in range(relays.channels)}
        if inputs := self.inputs:
            values |= {f"inputs.{n + 1}": Point(2, inputs.first_input + n, "bit") for n in range(inputs.channels)}
        return values

    def value(self, source: Source) -> Value:
        value: Value
        if source.address is not None:
            value = self._point(source, source.address)
        elif source.constant is not None:
            value = constant(source.constant * source.scale)
        else:
            operation = next(name for name in _OPERATIONS if getattr(source, name))
            value = Formula(operation, tuple(map(self.value, getattr(source, operation))), source.scale)
        value = Formula("magnitude", (value,)) if source.magnitude else value
        value = Formula("at_most", (value, self.value(source.at_most))) if source.at_most else value
        value = Formula("unless", (value, self.value(source.unless))) if source.unless else value
        return Formula("only_if", (value, self.value(source.only_if))) if source.only_if else value

    def _point(self, source: Source, address: int) -> Point:
        function = READ_FUNCTIONS[source.table or self.table]
        kind = "bit" if function <= 2 else source.type or self.type
        low_first, sentinels = (source.word_order or self.word_order) == "low-first", self.sentinels.get(kind, ())
        point = Point(function, address, kind, source.scale, low_first, tuple(sentinels), source.exponent_at)
        return replace(point, mask=source.mask, one_of=tuple(source.one_of), width=source.width, modulo=source.modulo)

    def target(self, step: Step) -> Point:
        """Where and how a step writes its value."""
        return Point(3, step.address, step.type, step.scale, (step.word_order or self.word_order) == "low-first")


def profile_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


@cache
def load_profile(name: str) -> Profile:
    """A built-in profile. Raises KeyError for any other name."""
    if name not in profile_names():
        raise KeyError(name)
    return Profile.model_validate(YAML(typ="safe", pure=True).load(_FOLDER / f"{name}.yaml") | {"name": name})
