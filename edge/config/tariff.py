"""The `tariff` section."""

from datetime import time
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from edge.config.demand import DemandCharge
from edge.config.fields import DAYS, Amount, AnyCase, ClockTime, Day, LocalPath, Number, Percent, Section
from edge.config.providers import PriceProvider


class Hours(Section):
    start: ClockTime = Field(time(), alias="from", description="When it begins")
    to: ClockTime | None = Field(None, description="When it ends; by default, when the day's next period begins")
    days: list[Annotated[Day, AnyCase]] = Field(list(DAYS), description="The weekdays on which it holds")
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(
        list(range(1, 13)), description="The months in which it holds"
    )


class Period(Hours):
    price: Number = Field(description="Per kWh")


def _minute(clock: time) -> int:
    return clock.hour * 60 + clock.minute


def day_prices(periods: list[Period], month: int, weekday: int) -> list[float | None]:
    """The price of each minute of a day. Of periods that overlap, the first listed wins."""
    today = [period for period in periods if month in period.months and DAYS[weekday] in period.days]
    prices: list[float | None] = [None] * 1440
    for period in reversed(today):
        start = _minute(period.start)
        ends = [period.to] if period.to is not None else [other.start for other in today if other.to is None]
        length = min((_minute(end) - start - 1) % 1440 + 1 for end in ends)
        before_midnight = min(length, 1440 - start)
        prices[start : start + before_midnight] = [period.price] * before_midnight
        prices[: length - before_midnight] = [period.price] * (length - before_midnight)
    return prices


def covering_the_year(periods: list[Period] | None) -> list[Period] | None:
    for month in range(1, 13) if periods is not None else ():
        for weekday, day in enumerate(DAYS):
            if None in (prices := day_prices(periods or [], month, weekday)):
                hour, minute = divmod(prices.index(None), 60)
                raise ValueError(f"no period covers {hour:02}:{minute:02} on {day} in month {month}")
    return periods


class Block(Section):
    above_kw: Amount = Field(description="Only the power above this pays more")
    factor: Number | None = Field(None, ge=1, description="It pays this many times the price")
    price: Number | None = Field(None, description="Or it pays this final price per kWh")
    periods: list[Period] | None = Field(
        None, max_length=200, description="Or final prices by time of day, weekday and month"
    )

    _cover_the_year = field_validator("periods")(covering_the_year)

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if sum(one is not None for one in (self.factor, self.price, self.periods)) != 1:
            raise ValueError("give either factor or price, or else periods")
        return self


class Rate(Section):
    price: Number | None = Field(None, description="A fixed price per kWh")
    periods: list[Period] | None = Field(
        None, max_length=200, description="Or prices by time of day, weekday and month"
    )
    file: LocalPath | None = Field(None, description="Or a price file, read again whenever it changes")
    provider: PriceProvider | None = Field(None, description="Or a service to fetch prices from")
    area: str | None = Field(None, max_length=100, description="Which of the file's areas, where it has several")
    surcharge: Number = Field(0, description="Added to each kWh: (price + surcharge + network fee) x (1 + VAT)")
    network_fee: list[Period] | None = Field(
        None, max_length=200, description="Added like the surcharge, by time of day, weekday and month"
    )
    vat_percent: Percent = Field(0, description="Value-added tax")

    @property
    def has_price(self) -> bool:
        return any(source is not None for source in (self.price, self.periods, self.file, self.provider))

    @property
    def is_from_openadr(self) -> bool:
        return self.provider is not None and self.provider.name == "openadr"

    _cover_the_year = field_validator("periods", "network_fee")(covering_the_year)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(source is not None for source in (self.price, self.periods, self.file, self.provider)) > 1:
            raise ValueError("give only one of price, periods, file and provider")
        return self


class ImportRate(Rate):
    block: Block | None = Field(None, description="An inclining block")


class TariffConfig(Section):
    currency: str = Field("", max_length=8, description="A label")
    buy: ImportRate = Field(default_factory=ImportRate, alias="import", description="What imported energy costs")
    sell: Rate = Field(
        default_factory=Rate, alias="export", description="What exported energy earns; nothing by default"
    )
    demand: DemandCharge | None = Field(None, description="A demand charge")
