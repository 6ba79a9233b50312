"""The sections of a profile: where its values lie, and the writes that command it."""

import math
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from drivers.points import Type

Variable = Literal[
    "power_w",
    "charge_cap_w",
    "discharge_cap_w",
    "low_w",
    "high_w",
    "limit_w",
    "percent",
    "fallback_percent",
    "current_a",
    "fallback_a",
    "owners",
]
Table = Literal["coil", "discrete", "holding", "input"]
WordOrder = Literal["high-first", "low-first"]
Address = Annotated[int, Field(ge=0, le=0xFFFF)]


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @field_validator("table", "type", "word_order", "roles", mode="before", check_fields=False)
    @classmethod
    def _in_any_case(cls, value: object) -> object:
        if isinstance(value, list):
            return [cls._in_any_case(one) for one in value]
        return value.strip().lower() if isinstance(value, str) else value


class Source(Part):
    """A register, a constant, or a formula over other sources. What it leaves out comes from the profile."""

    address: Address | None = None
    type: Type | None = None
    table: Table | None = None
    word_order: WordOrder | None = None
    scale: float = 1.0
    exponent_at: Address | None = None  # a register with a power of ten, read in the same request
    mask: int | None = None
    modulo: int | None = Field(None, gt=0)
    one_of: list[int] = []
    width: int = Field(0, ge=0, le=125)
    constant: float | None = None
    sum: list["Source"] = []
    product: list["Source"] = []
    any: list["Source"] = []
    first: list["Source"] = []
    magnitude: bool = False
    only_if: "Source | None" = None  # it is unknown while this is 0 or unknown
    unless: "Source | None" = None  # it is unknown while this is known
    at_most: "Source | None" = None  # it is unknown outside 0 to this

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        given = (self.address is not None, self.constant is not None, self.sum, self.product, self.any, self.first)
        if len(list(filter(None, given))) != 1:
            raise ValueError("give one of address, constant, sum, product, any and first")
        if not self.scale:
            raise ValueError("scale cannot be 0")
        return self


class Sign(Source):
    """A value that tells something about the device. It fits if it is known, and lies between the two."""

    between: tuple[float, float] = (-math.inf, math.inf)

    def fits(self, value: float | None) -> bool:
        return value is not None and self.between[0] <= value <= self.between[1]


class Notice(Part):
    """What an installer must know while all of its signs fit, and the control that cannot work meanwhile."""

    about: Literal["meter", "pv", "battery", "wallbox", "export", "heater"]
    when: list[Sign] = Field(min_length=1)
    text: str = ""
    disables: Literal["control", "no-discharge", "no-charge", "charge", "discharge"] | None = None


class Step(Part):
    """One write of a control sequence."""

    address: Address
    value: float | Variable | Source
    type: Type = "u16"
    word_order: WordOrder | None = None
    scale: float = 1.0
    lowest: float | Literal["owners"] = -math.inf  # before scaling
    per: Source | None = None  # divides the value, as volts turn a power into a current
    plus: Source | None = None  # is added to it, as the site's load turns a battery power into a grid setpoint
    of: Source | None = None  # the power that is 100 percent; while that is unknown, the rating in the site file
    bits: int | None = Field(None, ge=1, le=0xFFFF)  # the bits that we set; the others stay the owner's
    when: list[Sign] = []  # the step is left out unless these fit, as for firmware without the register
    joined: bool = False  # sent in one request with the step before
    pause_s: float = Field(0.0, ge=0, le=5)  # a wait before this step, when its sequence begins
    refresh_s: float | None = Field(None, gt=0)  # for a wallbox's step that needs its own interval
    stored: bool = False  # in flash: written on change only, within a daily budget, and put back at the end
    repeated: bool = False  # stored, yet rewritten: it restarts the device's timer, or commits the steps before it
    command: bool = False  # stored, but no setting of the owner's, so not put back
    temporary: bool = False  # stored, and put back as soon as a sequence without it follows
    then_try: float | None = None  # for a stored step: a better value to try next, which only some models take
    readable: bool = True
    read_at: Address | None = None  # where it reads back, if not where it is written
    read_width: int = Field(0, ge=0, le=4)  # registers at read_at, if more than are written

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if not self.scale:
            raise ValueError("scale cannot be 0")
        if (self.temporary or self.command or self.then_try is not None) and not self.stored:
            raise ValueError("temporary, command and then_try are for a step with `stored: true`")
        if self.bits and self.type not in ("u16", "i16"):
            raise ValueError("bits is for a step of one register")
        return self


class Sequences(Part):
    revert_s: float | None = Field(None, gt=0, le=900)  # after which the device undoes what is not stored
    refresh_s: float = Field(math.inf, gt=0)
    unconfirmed: bool = False  # only one source describes it, so it is off by default
    always: list[Step] = []  # written before each of the other sequences

    @property
    def lists(self) -> list[list[Step]]:
        return [steps for _, steps in self if isinstance(steps, list) and steps and isinstance(steps[0], Step)]

    @property
    def steps(self) -> list[Step]:
        return [step for steps in self.lists for step in steps]


class BatterySequences(Sequences):
    """The modes no-charge and no-discharge have sequences of their own, or come from a cap in `always` or `auto`."""

    auto: list[Step] = []
    no_discharge: list[Step] = []
    no_charge: list[Step] = []
    idle: list[Step] = []  # no-charge and no-discharge at once
    charge: list[Step] = []
    discharge: list[Step] = []
    end: list[Step] = []  # once, after charging or discharging
    quiet_s: float = Field(0.0, ge=0)  # no writes for this long after `end`, as any would restart the timer


class OnOffSequences(Sequences):
    on: list[Step]
    off: list[Step]


class LimitSequences(OnOffSequences):
    off: list[Step] = []
    setup: list[Step] = []  # stored settings that the limit needs, though it does not wait for them
    plus: Source | None = None  # is added to the limit: the battery's charging, where the limit is on the panels
    owners_limits_w: list[Source] = []  # limits that the owner set; ours is written only if it is lower than all


PerPhase = Annotated[list[Source], Field(max_length=3)]


class MeterMap(Part):
    power_w: Source
    import_wh: Source | None = None
    export_wh: Source | None = None
    voltage_v: PerPhase = []
    current_a: PerPhase = []
    phase_power_w: PerPhase = []
    control: LimitSequences | None = None  # of an export limit that the device keeps by itself


class PvMap(Part):
    power_w: Source
    yield_wh: Source | None = None
    control: LimitSequences | None = None  # of its power limit


class BatteryMap(Part):
    soc_percent: Source
    power_w: Source | None = None
    charge_limit_w: Source | None = None
    discharge_limit_w: Source | None = None
    control: BatterySequences | None = None


class PhaseSwitchMap(Part):
    """One register that switches a wallbox between one and three phases."""

    address: Address
    one: int = Field(ge=0, le=0xFFFF)  # the word to write
    three: int = Field(ge=0, le=0xFFFF)
    is_one_phase: Source | None = None  # where the register does not read back
    when: list[Sign] = []  # these fit only on a box that is built and set up to switch
    stored: bool = False
    rest_s: float = Field(300.0, ge=0, le=3600)  # the least time between two switches

    @model_validator(mode="after")
    def _tells_them_apart(self) -> Self:
        if self.one == self.three:
            raise ValueError("one and three must differ")
        return self


class WallboxMap(Part):
    is_plugged: Source
    power_w: Source
    energy_wh: Source | None = None
    control: OnOffSequences
    phase_switch: PhaseSwitchMap | None = None


class ThermometerMap(Part):
    temperature_c: list[Source] = Field(min_length=1, max_length=64)  # its channels, from 1


class HeaterMap(Part):
    power_w: Source
    is_hint: bool = False  # a heat pump takes the power as a surplus that it may use, and keeps its own thermostat
    control: OnOffSequences


class SgReadySequences(Sequences):
    """Each clears one input before it sets the other: both set means forced on some pumps, and blocked on others."""

    blocked: list[Step]
    normal: list[Step]
    boosted: list[Step]


class SgReadyMap(Part):
    state: Source  # 1 to 4
    control: SgReadySequences


class InputMap(Part):
    channels: int = Field(ge=1, le=256)
    first_input: Address = 0


class RelayMap(Part):
    channels: int = Field(ge=1, le=256)
    first_coil: Address = 0
    timed_on_coil: Address | None = None  # takes a time in tenths of a second, then switches off by itself
    timed_off_coil: Address | None = None  # likewise, and then switches on
