"""All that a comparison assumes. Each field is an option of the command, and a row of its page."""

from datetime import date, time
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field

from edge.config.fields import Amount, ClockTime, LocalPath, Number, Percent, Positive, Section, Zone, machine_zone

MOST_TARIFFS = MOST_BATTERIES = 6


class Assumptions(Section):
    """None stands for what is worked out from the files."""

    timezone: Zone = Field(
        default_factory=lambda: ZoneInfo(machine_zone()), description="The site's time zone; by default this computer's"
    )
    first: date | None = Field(
        None, alias="from", description="The first day, as 2026-01-31; by default the last year is taken"
    )
    to: date | None = Field(None, description="The day after the last")
    currency: str | None = Field(None, max_length=8, description="A label; by default the price file's or the zone's")
    tariff: list[str] = Field(
        [],
        max_length=MOST_TARIFFS,
        description="fixed, night, dynamic, recorded, or a YAML file with a tariff section; the first is today's",
    )
    price: Positive = Field(
        0.30, description="The fixed tariff's kWh, with fees and taxes; by default the mean of any recorded prices"
    )
    export_price: Number = Field(0.08, description="What an exported kWh earns")
    night_from: ClockTime = Field(time(22), description="When the night tariff's cheap hours begin")
    night_to: ClockTime = Field(time(6), description="When they end")
    night_price: Number | None = Field(None, description="Of a kWh in them; by default 70 % of the fixed price")
    day_price: Number | None = Field(
        None, description="Of a kWh in the other hours; by default what makes the day's mean the fixed price"
    )
    prices: LocalPath | None = Field(None, description="A file of day-ahead prices; by default they are made up")
    area: str | None = Field(None, description="Its bidding zone, if it has several")
    surcharge: Number | None = Field(
        None, description="Added to a day-ahead price; by default what makes the mean the fixed price"
    )
    vat_percent: Percent = Field(0, description="Added to a day-ahead price and its surcharge")
    dynamic_fee: Amount = Field(0, description="What the dynamic tariff costs a month beyond the others")
    dynamic_export: bool = Field(False, description="On the dynamic tariff, export earns the day-ahead price")
    battery: list[Positive] = Field(
        [], max_length=MOST_BATTERIES, description="A size in kWh; by default three that suit the daily load"
    )
    battery_cost: Amount = Field(400, description="The price of each kWh of a battery")
    install_cost: Amount = Field(1000, description="The price of a battery's inverter and fitting, whatever its size")
    life_years: Positive = Field(15, description="How long a battery lasts")
    battery_hours: Positive = Field(2, ge=0.25, le=100, description="A battery's size over its power")
    round_trip_percent: Percent = Field(90, ge=10, description="What comes back of a stored kWh")
    reserve_percent: Percent = Field(10, le=90, description="The part of a battery that is never used")
    wear: Amount = Field(0.02, description="The least that a discharged kWh must gain, for Edge to cycle it")
    import_limit_kw: Positive | None = Field(
        None, description="The most that the site may draw; by default its highest quarter hour, and at least 11"
    )
    export_limit_kw: Amount | None = Field(None, description="The most that it may feed in")
    days: int | None = Field(
        None, ge=1, description="On how many days Edge's planner is replayed; by default as many as are quick"
    )

    def filled(self, **values: Any) -> "Assumptions":
        """With these values where nothing was given."""
        return self.model_copy(update={key: one for key, one in values.items() if getattr(self, key) in (None, [])})


def option_of(field: str) -> str:
    return "--" + (Assumptions.model_fields[field].alias or field).replace("_", "-")


def in_words(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(in_words, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, time):
        return f"{value:%H:%M}"
    return f"{round(value, 4):g}" if isinstance(value, float) else "none" if value in (None, "") else str(value)
