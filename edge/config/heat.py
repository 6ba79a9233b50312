"""The `heat` section: tanks and buildings, what warms them, and where their temperatures come from."""

from datetime import time
from functools import cached_property
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from edge.config.equipment import ApplianceConfig, MeterConfig, PhaseName, RelayConfig
from edge.config.fields import DAYS, Amount, AnyCase, ClockTime, Day, LocalPath, Number, Positive, Section
from edge.config.network import Topic, TopicValue
from edge.config.providers import Url
from edge.domain.jobs import Kind
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, wall_seconds, weekdays

ROOM_C = 20.0  # around a tank
_KWH_PER_LITRE_K = 1.163e-3
_FROST_C, _MUGGY_C = 8.0, 30.0  # an empty house is kept between these
_COLD_STORE_C = 18.0  # what is cooled below this is cooled for goods, and not for people
_ROOM_RANGE_C = 5.0, 30.0
Celsius = Annotated[Number, Field(ge=-40, le=95)]


class Thermometer(Section):
    device: str | None = Field(None, description="A Modbus sensor, or a heater or heat pump that has one")
    channel: int = Field(1, ge=1, description="Which of its temperatures, from 1")
    topic: Topic | None = Field(None, description="Or a topic on the broker of the `mqtt` section")
    key: str | None = Field(None, min_length=1, max_length=200, description="In a JSON message; else a plain number")
    time_key: str | None = Field(None, min_length=1, max_length=200, description="Where it says when it was measured")
    max_age_minutes: Positive = Field(90, description="An older message is not used")

    @property
    def on_mqtt(self) -> TopicValue | None:
        fields = self.model_dump(include={"topic", "key", "time_key", "max_age_minutes"})
        return TopicValue(**fields) if self.topic else None

    def _sources(self) -> dict[str, object]:
        return {"device": self.device, "topic": self.topic}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(source is not None for source in self._sources().values()) != 1:
            raise ValueError(f"give one of {', '.join(self._sources())}")
        if (self.key and not self.topic) or (self.time_key and not self.key):
            raise ValueError("key needs topic, and time_key needs key")
        return self


class Outdoors(Thermometer):
    file: LocalPath | None = Field(None, description="Or a series file with `outdoor_c`, read again when it changes")
    latitude: Number | None = Field(None, ge=-90, le=90, description="With longitude: ask Open-Meteo for a forecast")
    longitude: Number | None = Field(None, ge=-180, le=180, description="East is positive")
    url: Url | None = Field(None, description="Of your own Open-Meteo server")

    def _sources(self) -> dict[str, object]:
        return {"device": self.device, "topic": self.topic, "file": self.file, "latitude": self.latitude}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude")
        if not any(source is not None for source in self._sources().values()):
            raise ValueError("give a sensor (device or topic), a forecast (file, or latitude and longitude), or both")
        if (self.key and not self.topic) or (self.time_key and not self.key) or (self.url and self.latitude is None):
            raise ValueError("key needs topic, time_key needs key, and url needs latitude and longitude")
        if (self.device and self.topic) or (self.file and self.latitude is not None):
            raise ValueError("give at most one sensor (device or topic) and one forecast (file or latitude)")
        return self


class SgReady(Section):
    device: str = Field(description="A relay board, or a heat pump that takes SG Ready over Modbus")
    block: int | None = Field(None, ge=1, description="The board's channel on contact 1; without it Edge never blocks")
    boost: int | None = Field(None, ge=1, description="The board's channel on contact 2")
    dead_man_seconds: Positive | None = Field(
        None, ge=10, le=900, description="Until the board opens both without Edge; by default 300"
    )

    @property
    def is_wired(self) -> bool:
        """To a board's relays."""
        return self.boost is not None

    @property
    def can_block(self) -> bool:
        return self.block is not None or not self.is_wired

    @model_validator(mode="after")
    def _can_boost(self) -> Self:
        if self.block is not None and self.boost is None:
            raise ValueError("give boost too: a heat pump that can only be blocked takes `relay`")
        return self


class Band(Section):
    start: ClockTime = Field(time(), alias="from", description="When it begins")
    to: ClockTime = Field(time(), description="When it ends; the same time means a whole day later")
    days: list[Annotated[Day, AnyCase]] = Field(list(DAYS), description="The weekdays on which it begins")
    min_c: Celsius | None = Field(None, description="In place of the usual one")
    max_c: Celsius | None = Field(None, description="In place of the usual one")

    def holds(self, wall_s: Floats) -> NDArray[np.bool_]:
        start_s, to_s = (3600 * clock.hour + 60 * clock.minute for clock in (self.start, self.to))
        is_its_day = np.isin(weekdays(wall_s - start_s), [DAYS.index(day) for day in self.days])
        return np.asarray(is_its_day & ((wall_s - start_s) % DAY_S < ((to_s - start_s) % DAY_S or DAY_S)))

    def as_written(self) -> dict[str, Any]:
        times = {"from": f"{self.start:%H:%M}", "to": f"{self.to:%H:%M}"}
        return times | {"days": [day for day in DAYS if day in self.days], "min_c": self.min_c, "max_c": self.max_c}


class Hygiene(Section):
    temperature_c: Celsius = Field(60, ge=50, le=75, description="The temperature that the sensor must reach")
    minutes: Positive = Field(30, le=360, description="How long it must stay there")
    every_days: Positive = Field(7, ge=1, le=60, description="The longest time between two runs")


class _InverterPump(ApplianceConfig):
    @property
    def lowest_kw(self) -> float:
        """It goes down to about a third, and takes less than 0.5 kW for no offer at all."""
        return min(max(self.power_kw / 3, 0.6), self.power_kw)


class HeatConfig(Section):
    kind: Annotated[Literal["tank", "building"], AnyCase] = Field(description="What holds the heat")
    litres: Positive | None = Field(None, description="Of a tank")
    kwh_per_k: Positive | None = Field(None, description="Of a building: about 0.046 for each m² of floor")
    loss_w_per_k: Positive | None = Field(
        None, description="A building's to the outdoors. A tank's to a room at 20 °C; by default that of label class C"
    )
    power_kw: Positive = Field(description="Electric")
    cop: Annotated[Annotated[Positive, Field(le=10)] | Literal["air", "ground"], AnyCase] = Field(
        1.0, description="Heat for each kWh; `air` follows the outdoor temperature, and `ground` is a brine heat pump's"
    )
    flow_c: Celsius | None = Field(
        None, description="For `air` and `ground`; by default 35 in a building, 7 when cooling, and a tank's max_c"
    )
    cooling: bool = Field(False, description="Whether it takes heat away")
    min_c: Celsius = Field(description="The coldest that will do")
    max_c: Celsius = Field(description="The warmest that will do")
    bands: list[Band] = Field([], max_length=50, description="Other temperatures by time of day; the first listed wins")
    away_c: Celsius | None = Field(
        None, description="Kept under `edge away`: by default 8, or 30 when cooling; a store below 18 keeps its band"
    )
    short_kelvin_hours: Positive = Field(
        0.15,
        description="How far and how long a tank may be below min_c on a mean day; less keeps a larger reserve",
    )
    hygiene: Hygiene | None = Field(None, description="A tank's run to a higher temperature")
    relay: RelayConfig | None = Field(None, description="In series with its thermostat, or on a heat pump's input")
    sg_ready: SgReady | None = Field(None, description="Or a heat pump's SG Ready input")
    device: str | None = Field(None, description="Or a heater that takes a power setpoint")
    temperature: Thermometer | None = Field(None, description="By default the first one of its own device")
    meter: MeterConfig | None = Field(None, description="A meter on the heater alone; else its power is inferred")
    min_on_minutes: Amount | None = Field(None, le=1440, description="By default 30 with a compressor, else 5")
    min_off_minutes: Amount | None = Field(None, le=1440, description="By default 15 with a compressor, else 5")
    circuit: str | None = Field(None, description="The circuit that it is on; by default the grid connection")
    phase: PhaseName | None = Field(None, description="As for an appliance")

    @property
    def has_compressor(self) -> bool:
        return isinstance(self.cop, str) or self.cop > 1 or self.sg_ready is not None

    @property
    def runs_by_itself(self) -> bool:
        """Whether it has a controller of its own, which Edge only asks for more or less."""
        return self.sg_ready is not None or (self.device is not None and self.has_compressor)

    @property
    def sign(self) -> float:
        """Of the change that its power makes to the temperature."""
        return -1.0 if self.cooling else 1.0

    def band_c(self, moments: Floats, zone: ZoneInfo) -> Floats:
        """A row of the lowest temperatures at these moments, and one of the highest."""
        band_c = np.tile([[self.min_c], [self.max_c]], len(moments)).astype(float)
        for band in reversed(self.bands):
            holds = band.holds(wall_seconds(moments, zone))
            band_c[0, holds] = self.min_c if band.min_c is None else band.min_c
            band_c[1, holds] = self.max_c if band.max_c is None else band.max_c
        return band_c

    @property
    def stated_c(self) -> list[float]:
        """Each end of each band."""
        ends_c = [end_c for band in self.bands for end_c in (band.min_c, band.max_c) if end_c is not None]
        return [self.min_c, self.max_c, *ends_c]

    @property
    def top_c(self) -> float:
        return max(self.stated_c)

    @property
    def is_cold_store(self) -> bool:
        return self.cooling and self.max_c < _COLD_STORE_C

    @property
    def range_c(self) -> tuple[float, float]:
        """What may be set at run time. Only the site file can make a tank hotter, or change a cold store's range."""
        low_c, high_c = min(self.stated_c), self.top_c
        if self.is_cold_store or (self.cooling and self.kind == "tank"):
            return low_c, high_c
        return min(low_c, _ROOM_RANGE_C[0]), high_c if self.kind == "tank" else max(high_c, _ROOM_RANGE_C[1])

    @property
    def kept_away_c(self) -> float | None:
        """None if it keeps its band while nobody is there."""
        if self.away_c is not None or self.is_cold_store:
            return self.away_c
        return _MUGGY_C if self.cooling else _FROST_C

    def return_after(self, moment: float) -> float | None:
        """When the absence at that moment ends. Only an `AdjustedHeat` has absences."""
        return None

    @property
    def capacity_kwh_per_k(self) -> float:
        return self.kwh_per_k or (self.litres or 0.0) * _KWH_PER_LITRE_K

    @property
    def loss_kw_per_k(self) -> float:
        """A tank's default is the ceiling of Regulation (EU) 814/2013, which is stated for 45 K."""
        return (self.loss_w_per_k or (16.66 + 8.33 * float((self.litres or 0.0) ** 0.4)) / 45) / 1000

    @property
    def thermometer(self) -> Thermometer | None:
        own = self.device or (self.sg_ready.device if self.sg_ready and not self.sg_ready.is_wired else None)
        return self.temperature or (Thermometer(device=own) if own else None)

    @property
    def output_device(self) -> str | None:
        """The board, heater or heat pump that takes its commands."""
        return output.device if (output := self.relay or self.sg_ready) else self.device

    @cached_property
    def as_load(self) -> ApplianceConfig:
        """How protection sees its heater. In a file for plans, which names no output, it takes any power."""
        switches = bool(self.relay or self.sg_ready)
        on, off = (30.0, 15.0) if self.has_compressor and (switches or self.device) else (5.0 * switches,) * 2
        return (_InverterPump if self.device and self.has_compressor else ApplianceConfig)(
            kind=Kind.INTERRUPTIBLE if switches else Kind.VARIABLE,
            power_kw=self.power_kw,
            energy_kwh=self.power_kw,
            relay=self.relay,
            min_on_minutes=on if self.min_on_minutes is None else self.min_on_minutes,
            min_off_minutes=off if self.min_off_minutes is None else self.min_off_minutes,
            safe_state="on" if self.relay else "off",  # either way, its own thermostat takes over
            circuit=self.circuit,
            phase=self.phase,
        )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.kind == "tank" and (self.litres is None) == (self.kwh_per_k is None):
            raise ValueError("give the tank's litres, or else its kwh_per_k")
        if self.kind == "building" and (self.litres or not (self.kwh_per_k and self.loss_w_per_k)):
            raise ValueError("a building has kwh_per_k and loss_w_per_k, and no litres; a guess will do at first")
        if sum(output is not None for output in (self.relay, self.sg_ready, self.device)) > 1:
            raise ValueError("give only one of relay, sg_ready and device")
        if self.hygiene and (self.kind != "tank" or self.cooling):
            raise ValueError("a hygiene run is for a hot-water tank")
        return self

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        for band in (Band(), *self.bands):
            low_c = self.min_c if band.min_c is None else band.min_c
            if low_c >= (high_c := self.max_c if band.max_c is None else band.max_c):
                raise ValueError(f"min_c must be below max_c, but they are {low_c:g} and {high_c:g}")
        return self
