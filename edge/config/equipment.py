"""The sections that say what a site has: devices, the meter, PV, batteries and appliances."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from drivers.controls import Control
from drivers.profile import Profile
from drivers.profile_parts import WordOrder
from drivers.url import BusUrl
from edge.config.daily import Daily, Windows
from edge.config.fields import Amount, AnyCase, Fraction, Percent, Positive, Section
from edge.config.network import TopicValue
from edge.config.profiles import find_profile
from edge.config.providers import PvProvider
from edge.config.wallbox import WallboxConfig
from edge.domain.jobs import JobMode, Kind

_LARGEST_SINGLE_PHASE_KW = 3.7  # 16 A
LOWEST_CAR_A = 6.0  # IEC 61851-1 cannot signal less
NOMINAL_V = 230.0


def _url(text: Any, info: ValidationInfo) -> BusUrl:
    url = text if isinstance(text, BusUrl) else BusUrl.parse(str(text))
    return replace(url, path=str(Path(info.context or ".") / url.path)) if url.path else url


_Text = WithJsonSchema({"type": "string"})


class DeviceConfig(Section):
    profile: Annotated[
        Profile, PlainValidator(lambda name, info: find_profile(str(name), Path(info.context or "."))), _Text
    ] = Field(description="What kind of device it is: a built-in profile, or a .yaml file of your own")
    url: Annotated[BusUrl, PlainValidator(_url), _Text] = Field(description="Its bus, which other devices may share")
    unit: int | None = Field(None, ge=0, le=255, description="Its Modbus unit; by default the profile's usual one")
    control: bool | None = Field(
        None, description="Whether its battery or PV may be commanded; by default only where a revert timer guards that"
    )
    word_order: Annotated[WordOrder, AnyCase] | None = Field(
        None, description="Of its 32-bit values, where the device is set otherwise than its profile says"
    )

    @property
    def unit_number(self) -> int:
        return self.profile.unit if self.unit is None else self.unit

    @property
    def profile_as_set(self) -> Profile:
        return self.profile.model_copy(update={"word_order": self.word_order}) if self.word_order else self.profile

    def allows(self, control: Control | None) -> bool:
        """Control that has no revert timer, or that wears flash, needs `control: true` in the site file."""
        return control is not None and (control.is_harmless if self.control is None else self.control)


class MeterConfig(Section):
    device: str = Field(description="The device that measures it")
    reversed: bool = Field(False, description="Whether it shows import as negative")


class CircuitConfig(Section):
    breaker_a: Positive | None = Field(None, description="Its breaker, on each phase")
    limit_kw: Positive | None = Field(None, description="The most that it may carry in total, either way")
    within: str | None = Field(None, description="The circuit that feeds it; by default the grid connection")
    meter: MeterConfig | None = Field(None, description="Without one, only the loads that name the circuit count")

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.breaker_a is None and self.limit_kw is None:
            raise ValueError("give breaker_a, limit_kw or both")
        return self


PhaseName = Annotated[Literal["1", "2", "3", "l1", "l2", "l3", "all"], AnyCase]


class InverterConfig(Section):
    circuit: str | None = Field(None, description="The circuit that it is on; by default the grid connection")
    phase: PhaseName = Field("all", description="Which phase a single-phase inverter feeds")

    def share_of(self, phase: int, phases: int) -> float:
        """The part of its power that is on one of the site's phases."""
        return 1 / phases if self.phase == "all" else float(self.phase[-1] == str(phase))


class PvConfig(InverterConfig):
    device: str | None = Field(None, description="The inverter")
    peak_kw: Positive = Field(description="The most that it can deliver")
    forecast: PvProvider | None = Field(None, description="A service to fetch its forecast from")
    follows_the_sun: bool = Field(True, description="False for wind, water or a CHP unit, which also run at night")

    @model_validator(mode="after")
    def _forecasts_only_the_sun(self) -> Self:
        if self.forecast and not self.follows_the_sun:
            raise ValueError("the providers forecast only the sun; leave out forecast, and Edge learns from past days")
        return self


class BatteryConfig(InverterConfig):
    device: str | None = Field(None, description="The battery's inverter")
    bms: str | None = Field(None, description="A second device, whose charge level and limits win")
    capacity_kwh: Positive = Field(description="From 0 to 100 %")
    charge_kw: Amount = Field(description="On the AC side")
    discharge_kw: Amount = Field(description="On the AC side")
    inverter_kw: Positive | None = Field(
        None, description="A hybrid's AC rating, which the battery shares with the PV on the same device"
    )
    charge_efficiency: Fraction = Field(0.95, description="From the AC side into the cells")
    discharge_efficiency: Fraction = Field(0.95, description="From the cells to the AC side")
    min_soc_percent: Percent = Field(10, description="It is not discharged below this")
    max_soc_percent: Percent = Field(100, description="It is not charged above this")
    wear_per_kwh: Amount = Field(0.02, description="The cost of each kWh discharged")

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_soc_percent >= self.max_soc_percent:
            raise ValueError("min_soc_percent must be below max_soc_percent")
        return self


class RelayConfig(Section):
    device: str = Field(description="The relay board")
    channel: int = Field(ge=1, description="From 1, as printed on the board")
    dead_man_seconds: Positive | None = Field(
        None,
        ge=10,
        le=900,
        description="The board opens it this long after Edge's last command; unverified on hardware. "
        "Under `heat` the board closes it, by default after 300 s",
    )


class ApplianceConfig(Section):
    kind: Annotated[Kind, AnyCase] = Field(description="How freely its jobs can be moved")
    power_kw: Positive = Field(description="What it draws when on")
    energy_kwh: Positive = Field(description="What one job needs, unless a request says otherwise")
    relay: RelayConfig | None = Field(None, description="What switches it")
    wallbox: WallboxConfig | None = Field(None, description="Or what sets its current; plugging in makes the request")
    daily: Windows = Field(
        None, description="A window that has a job each day, or a list of them; else jobs are asked for"
    )
    mode: Annotated[JobMode, AnyCase] = Field(
        JobMode.PLANNED, description="Whether its jobs are planned or take only the sun; `edge mode` overrides it"
    )
    capacity_kwh: Positive | None = Field(None, description="Of a car's battery; lets a request speak in percent")
    charge_efficiency: Fraction = Field(0.9, ge=0.5, description="The share of the energy that reaches that battery")
    target_percent: Percent | None = Field(None, description="Plugging in charges to this, if the level is known")
    level: TopicValue | None = Field(None, description="The MQTT topic that has the car's level, in percent")
    min_on_minutes: Amount = Field(5, le=1440, description="The least time that it stays on; 0 for no minimum")
    min_off_minutes: Amount = Field(5, le=1440, description="The least time that it stays off; 0 for no minimum")
    safe_state: Annotated[Literal["off", "on", "keep"], AnyCase] | None = Field(
        None, description="When control ends; by default keep while an uninterruptible job is open, else off"
    )
    circuit: str | None = Field(None, description="The circuit that it is on; by default the grid connection")
    phase: PhaseName | None = Field(
        None, description="Which phase it loads; by default an unknown one up to 3.7 kW, and all above"
    )
    trip_deviation_percent: Percent | None = Field(None, description="Its own, in place of the one under `grid`")
    power_factor: Fraction = Field(1, description="Lagging; it matters only to grid.losses and a feeder")

    def share_of(self, phase: int, phases: int) -> float:
        """The most of its power that can be on one of the site's phases."""
        if self.phase == "all" or (self.phase is None and self.power_kw > _LARGEST_SINGLE_PHASE_KW):
            return 1 / phases
        return float(self.phase is None or self.phase[-1] == str(phase))

    @property
    def modulates(self) -> bool:
        """Whether it can draw part of its power. Behind a relay, a variable appliance runs for part of a slot."""
        return (self.kind is Kind.VARIABLE and self.relay is None) or self.wallbox is not None

    @property
    def kw_per_a(self) -> float:
        return NOMINAL_V / 1000 / max(self.share_of(phase, 3) for phase in (1, 2, 3))

    @property
    def lowest_kw(self) -> float:
        """The least that it draws while it is on."""
        return LOWEST_CAR_A * self.kw_per_a if self.wallbox else self.power_kw * (not self.modulates)

    @model_validator(mode="after")
    def _suits_its_wallbox(self) -> Self:
        if self.wallbox and (self.relay or self.kind is not Kind.VARIABLE):
            raise ValueError("an appliance with a wallbox is of kind variable, and has no relay")
        if self.power_kw < self.lowest_kw - 1e-9:
            raise ValueError(
                f"a car needs 6 A, which is {self.lowest_kw:.2f} kW here; raise power_kw, or name one phase"
            )
        return self

    @model_validator(mode="after")
    def _suits_its_mode(self) -> Self:
        if self.mode not in self.modes:
            raise ValueError(f"mode {self.mode} does not suit this appliance, which can be {' or '.join(self.modes)}")
        return self

    @model_validator(mode="after")
    def _can_speak_in_percent(self) -> Self:
        if (self.target_percent is not None or self.level) and not self.capacity_kwh:
            raise ValueError("target_percent and level need capacity_kwh, the size of the car's battery")
        return self

    @property
    def kwh_per_percent(self) -> float:
        """At the charger, so with the losses."""
        return (self.capacity_kwh or math.nan) / 100 / self.charge_efficiency

    @property
    def modes(self) -> tuple[JobMode, ...]:
        """`solar` needs a load that can be stopped, and `min-solar` one that can also be turned down."""
        if self.kind in (Kind.MUST_RUN, Kind.UNINTERRUPTIBLE):
            return (JobMode.PLANNED,)
        return tuple(JobMode) if self.modulates else (JobMode.PLANNED, JobMode.SOLAR)

    def mode_when(self, ordered: JobMode | None) -> JobMode:
        return ordered if ordered and ordered in self.modes else self.mode

    @property
    def windows(self) -> list[Daily]:
        return [self.daily] if isinstance(self.daily, Daily) else self.daily or []

    def misfits(self) -> Iterator[str]:
        """In words, each window that is too short for its job."""
        for window in self.windows:
            energy_kwh = window.energy_kwh or self.energy_kwh
            if (hours := energy_kwh / self.power_kw) > window.hours and not math.isclose(hours, window.hours):
                needs = f"{energy_kwh:g} kWh at {self.power_kw:g} kW takes {hours:.3g} h"
                which = f" from {window.start:%H:%M}" * (len(self.windows) > 1)
                yield f"the job cannot fit its window: {needs}, but the window{which} is {window.hours:.3g} h"
