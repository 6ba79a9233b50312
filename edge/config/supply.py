"""The sections that say what feeds a site: the grid, or on an island a generator."""

import math
from datetime import time
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edge.config.equipment import NOMINAL_V, RelayConfig
from edge.config.fields import Amount, AnyCase, NumberOrFile, Percent, Positive, Section
from edge.config.tariff import Hours, Period


class LossesConfig(Section):
    voltage_v: Positive = Field(ge=10, description="For three phases, the voltage between two of them")
    line_ohm: Amount = Field(0, description="From the transformer to the site; for three phases, of one conductor")
    transformer_ohm: Amount = Field(0, description="Referred to its secondary side")
    other_load_kw: NumberOrFile = Field(
        0.0, description="The rest of the transformer's load: a number, or a series file"
    )


class InputConfig(Section):
    device: str = Field(description="A board with digital inputs")
    channel: int = Field(ge=1, description="From 1, as printed on the board")
    inverted: bool = Field(False, description="Whether an open contact asks for the limit")


class ExportStep(InputConfig):
    percent: Percent = Field(description="Of the PV's peak power, that may be exported while the contact asks for it")


class OperatorConfig(Section):
    input: InputConfig | None = Field(None, description="The contact of the operator's control box")
    dims: list[str] = Field(
        [], max_length=500, description="The appliances, heat and batteries whose grid draw the contact limits"
    )
    import_limit_kw: Amount = Field(
        math.inf, description="While the contact asks for it: of the site, or of `dims`, by default as §14a EnWG has it"
    )
    export_limit_kw: Amount = Field(math.inf, description="While the contact asks for it")
    export_steps: list[ExportStep] = Field([], max_length=8, description="A ripple receiver; the lowest step wins")

    def contacts(self) -> dict[tuple[str | int, ...], InputConfig]:
        """By their place in this section."""
        steps: dict[tuple[str | int, ...], InputConfig] = {
            ("export_steps", n): step for n, step in enumerate(self.export_steps)
        }
        return {("input",): self.input, **steps} if self.input else steps

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        has_a_limit = bool(self.dims) or min(self.import_limit_kw, self.export_limit_kw) < math.inf
        if self.input and not has_a_limit:
            raise ValueError("give import_limit_kw, export_limit_kw or dims")
        if not self.input and (has_a_limit or not self.export_steps):
            raise ValueError("give input, the contact that asks for the limit, or else only export_steps")
        return self


class GridConfig(Section):
    import_limit_kw: Amount = Field(description="The most that the site may draw; 0 makes it an island")
    export_limit_kw: Amount = Field(math.inf, description="The most that it may feed in; 0 forbids export")
    breaker_a: Positive | None = Field(None, description="The main breaker of each phase")
    phases: int = Field(3, ge=1, le=3, description="How many the site has")
    unbalance_a: Positive | None = Field(
        None, description="The most difference between two phases that wallboxes, batteries and PV may cause"
    )
    blind_limit_kw: Amount = Field(0, description="The controlled load that may stay on while the meter is silent")
    operator: OperatorConfig | None = Field(None, description="Lower limits that the grid operator can switch on")
    losses: LossesConfig | None = Field(None, description="The line and substation that feed the site")
    trip_rate: Positive | None = Field(
        None,
        ge=0.001,
        lt=0.5,
        description="Keep a margin, so that at most this share of plans passes the limit: 0.005 is 0.5 %",
    )
    trip_deviation_percent: Percent = Field(20, description="Of an appliance's energy, for the trip rate")

    @property
    def breaker_kw(self) -> float:
        """Of one phase, at the nominal 230 V."""
        return (self.breaker_a or math.inf) * (NOMINAL_V / 1000)


class RobustConfig(Section):
    failure_probability: Positive = Field(0.001, lt=0.5, description="The chance that a slot gets less PV than planned")
    distance: Amount | None = Field(
        None, le=10, description="The Kullback-Leibler distance to allow for; by default learnt"
    )
    deviation_percent: Percent | None = Field(None, description="Of PV about its forecast; by default learnt")


class CostPeriod(Hours):
    per_kwh: Amount | None = Field(None, description="In place of the usual one")
    per_kw2_hour: Amount | None = Field(None, description="In place of the usual one")
    per_hour: Amount | None = Field(None, description="In place of the usual one")


class GeneratorCost(Section):
    per_kwh: Amount = Field(0, description="Fuel for each kWh")
    per_kw2_hour: Amount = Field(0, description="Times the square of its power, each hour")
    per_hour: Amount = Field(0, description="For running at all")
    periods: list[CostPeriod] = Field([], max_length=199, description="Other costs by time of day, weekday and month")

    def periods_of(self, key: str) -> list[Period]:
        """One of the three costs as a tariff's periods, with the usual one for all other times."""
        usual, periods = getattr(self, key), []
        for one in self.periods:
            hours = {name: getattr(one, name) for name in Hours.model_fields}
            periods.append(
                Period.model_construct(price=usual if getattr(one, key) is None else getattr(one, key), **hours)
            )
        return [*periods, Period.model_construct(price=usual, to=time())]


class GeneratorConfig(Section):
    max_kw: Positive = Field(description="Its rating")
    cost: GeneratorCost = Field(description="A convex cost, in the site's currency")
    relay: RelayConfig | None = Field(None, description="Its remote-start contact: closed means run")
    max_load_kw: Positive | None = Field(None, description="A cap on the site's total load")
    ramp_kw_per_hour: Positive | None = Field(None, description="How fast its planned output may change")
    ramp_up_kw_per_hour: Positive | None = Field(None, description="Or how fast it may rise")
    ramp_down_kw_per_hour: Positive | None = Field(None, description="And how fast it may fall")
    start_timeout_seconds: Positive = Field(30, description="For its voltage to show on the meter")
    warm_up_seconds: Amount = Field(60, description="Before controlled load is put on it")
    min_run_minutes: Amount = Field(30, description="Once started")
    cool_down_seconds: Amount = Field(120, description="Without controlled load, before it is stopped")
    reserve_percent: Percent = Field(5, description="It starts when the battery is this near its lowest level")
    safe_state: Annotated[Literal["off", "on", "keep"], AnyCase] = Field("keep", description="When control ends")
