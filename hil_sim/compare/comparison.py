"""One history under each tariff and battery size, as bills for a year."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from edge.domain.series import Series
from edge.errors import InputError
from edge.forecast.first_days import ENOUGH_DAYS
from edge.sources.history.files import Measured
from hil_sim.compare.assumptions import Assumptions, option_of
from hil_sim.compare.bills import Bills, Choice, part_of
from hil_sim.compare.days import YEAR_DAYS, Days, days_of
from hil_sim.compare.offers import Offers

_SIZES_KWH = [size * 10.0**power for power in range(6) for size in (1, 2, 5)]
_LEAST_LIMIT_KW = 11.0
_REPLAYED_DAYS = 290  # the planner's days, shared among all choices, which bounds the run time
_DEAREST_PRICE = 3.0  # a higher price per kWh is in cents, or in another currency than our defaults
_ALL_SEASONS_DAYS = 330
_WORTH_A_NOTE = 0.05


@dataclass(frozen=True, eq=False)
class Row:
    """All money is per year, except the battery's price."""

    choice: Choice
    bills: Bills
    self_consumption_bill: float
    bill: float  # with Edge
    saving: float  # against today's tariff with no battery
    battery_saving: float  # against the cheapest tariff with no battery
    battery_price: float
    gain: float  # the saving, less the battery's price spread over its life

    @property
    def name(self) -> str:
        size = self.choice.battery_kwh
        return f"{self.choice.offer.name}, {f'{size:g} kWh' if size else 'no battery'}"

    @property
    def payback_years(self) -> float | None:
        """None without a battery, or if it saves nothing."""
        return (
            self.battery_price / self.battery_saving if self.choice.battery_kwh and self.battery_saving > 1e-6 else None
        )


@dataclass(frozen=True)
class Comparison:
    days: Days
    assumed: Assumptions  # with all that was worked out
    given: frozenset[str]
    rows: list[Row]  # the first is today's
    notes: list[str]


def compare_choices(measured: Measured, asked: Assumptions, progress: Callable[[float], object]) -> Comparison:
    _check_the_currency(asked)
    series = measured.series
    days = days_of(series, asked.timezone, asked.first, asked.to, is_meter="export" in measured.played)
    builder = Offers(days, asked)
    offers = builder.all()
    assumed = builder.assumed.filled(
        first=days.dates[0],
        to=days.stop,
        battery=_sizes_kwh(days, for_peaks=all(offer.tariff.demand for offer in offers)),
        import_limit_kw=max(float(math.ceil(days.load_kw.values.max())), _LEAST_LIMIT_KW),
    )
    choices = [Choice(days, assumed, offer, kwh) for offer in offers for kwh in (0, *sorted(set(assumed.battery)))]
    planned = [choice for choice in choices if choice.needs_the_planner]
    count = min(max(_REPLAYED_DAYS // max(len(planned), 1), 8), 96)
    by_month = [bool(choice.offer.tariff.demand) for choice in choices]
    samples = [days.sample(assumed.days or (31 if is_so else count), is_so) for is_so in by_month]
    sizes = [sum(map(len, sample)) * (choice in planned) for choice, sample in zip(choices, samples)]
    work = [size + len(days.dates) / 100 for size in sizes]
    bills = []
    for n, (choice, sample) in enumerate(zip(choices, samples)):
        part = partial(part_of, progress, sum(work[:n]), work[n], sum(work))
        bills.append(choice.bills(sample, part))
        part(1)
    notes = [*_about_days(days, sorted(set(sizes) - {0})), *builder.notes, *_about_defaults(asked, assumed, series)]
    given = frozenset(asked.model_fields_set)
    return Comparison(days, assumed.filled(days=max(sizes)), given, _rows(choices, bills, assumed), notes)


def _rows(choices: list[Choice], bills: list[Bills], assumed: Assumptions) -> list[Row]:
    yearly = [(float(one.self_consumption.mean()) * YEAR_DAYS, float(one.edge.mean()) * YEAR_DAYS) for one in bills]
    today = yearly[0][1]
    without = min(bill for choice, (_, bill) in zip(choices, yearly) if not choice.battery_kwh)
    rows = []
    for choice, daily, (by_rule, bill) in zip(choices, bills, yearly):
        price = choice.battery_kwh and assumed.install_cost + assumed.battery_cost * choice.battery_kwh
        gain = today - bill - price / assumed.life_years
        rows.append(Row(choice, daily, by_rule, bill, today - bill, without - bill, price, gain))
    return rows


def _sizes_kwh(days: Days, for_peaks: bool) -> list[float]:
    """Around what carries the load through a night, or the highest peak through half an hour."""
    load_kw = days.load_kw.values
    usual_kwh = load_kw.max() / 2 if for_peaks else 0.4 * load_kw.sum() / 4 / len(days.counted)
    middle = 2 + int(np.abs(np.log(np.array(_SIZES_KWH[2:-1]) / max(usual_kwh, 1))).argmin())
    return _SIZES_KWH[middle - 1 : middle + 2]


def _check_the_currency(asked: Assumptions) -> None:
    lacking = [option_of(name) for name in ("export_price", "battery_cost") if name not in asked.model_fields_set]
    if asked.price > _DEAREST_PRICE and lacking:
        raise InputError(
            f"--price {asked.price:g}: if that is cents, write {asked.price / 100:g}. "
            f"In a currency with such prices, give {' and '.join(lacking)} too."
        )


def _about_days(days: Days, sampled: list[int]) -> list[str]:
    notes, count = [], len(days.counted)
    if count < _ALL_SEASONS_DAYS:
        notes.append(
            f"The history has {count} whole day{'s' * (count > 1)}, scaled up to a year. Other seasons will differ, "
            "most of all with PV or electric heat, so export a whole year before you buy."
        )
    if left_out := len(days.dates) - count:
        notes.append(f"Days left out, as over a fifth of each is missing: {left_out}.")
    if (share := days.both_ways_kw.sum() / (days.pv_kw.values.sum() or 1)) > _WORTH_A_NOTE:
        notes.append(
            f"{100 * share:.0f} % of the export is matched by import in the same row. Both stay on every bill, though "
            "a battery may catch some."
        )
    if sampled and not len(days.learnt):
        notes.append(f"Edge is cautious until it has {ENOUGH_DAYS} days of history, so it would gain more than this.")
    if sampled and sampled[0] < count:
        replayed = " or ".join(map(str, sampled))
        notes.append(f"Bills cover all {count} days, but what Edge adds is estimated from {replayed} of them.")
    return notes


def _about_defaults(asked: Assumptions, assumed: Assumptions, series: Series) -> list[str]:
    notes, names = [], ["battery_cost", "install_cost"]
    if {"fixed", "night", "dynamic"} & set(assumed.tariff):
        names = ["price"] * (series.import_price is None) + ["export_price"] * (series.export_price is None) + names
    if left := [f"{option_of(n)} {getattr(asked, n):g}" for n in names if n not in asked.model_fields_set]:
        notes.append(f"These are round guesses, so give your own: {', '.join(left)}.")
    if "timezone" not in asked.model_fields_set:
        notes.append(f"Clock times are this computer's, {asked.timezone}. If the site's differ, give --timezone.")
    return notes
