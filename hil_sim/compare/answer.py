"""A comparison in sentences, as a table and as JSON."""

from edge.accounts.reports import Json, number
from edge.cli.terminal import amount
from hil_sim.compare.assumptions import Assumptions, in_words, option_of
from hil_sim.compare.comparison import Comparison, Row

HEADERS = "tariff, battery", "bill without Edge", "bill with Edge", "saved", "battery's price", "repaid in", "gain"
_OF_TARIFF = {
    "recorded": "export_price",
    "fixed": "price export_price",
    "night": "price export_price night_from night_to night_price day_price",
    "dynamic": "price export_price prices area surcharge vat_percent dynamic_fee dynamic_export",
}
_SAME = 0.005  # of today's bill


def best(comparison: Comparison) -> Row:
    return max(comparison.rows, key=lambda row: round(row.gain, 2))


def best_battery(comparison: Comparison) -> Row:
    return max((row for row in comparison.rows if row.choice.battery_kwh), key=lambda row: round(row.gain, 2))


def sentences(comparison: Comparison) -> list[str]:
    rows, life_years, pick = comparison.rows, comparison.assumed.life_years, best_battery(comparison)
    today, size = rows[0], pick.choice.battery_kwh

    def money(value: float) -> str:
        return amount(value, comparison.assumed.currency or "", 0)

    def change(old: Row, new: Row) -> str:
        if abs(saved := old.bill - new.bill) < max(_SAME * abs(today.bill), 0.5):
            return "makes little difference"
        return f"{'saves' if saved > 0 else 'costs'} {money(abs(saved))} a year"

    plain = [row for row in rows if not row.choice.battery_kwh]
    stored = [row for row in rows if row.choice.battery_kwh == size]
    lines = [
        f"Changing from the {today.choice.offer.name} to the {one.choice.offer.name} tariff {change(today, one)}. "
        f"With a battery of {size:g} kWh, the change {change(stored[0], other)}."
        for one, other in zip(plain[1:], stored[1:])
    ]
    which = f"{size:g} kWh on the {pick.choice.offer.name} tariff"
    if (years := pick.payback_years) is None:
        return [*lines, f"No battery pays: {which} comes nearest, and saves nothing."]
    saves = f"saves {money(pick.battery_saving)} a year, and repays its {money(pick.battery_price)} in {_years(years)}"
    if years <= life_years:
        return [*lines, f"A battery pays within its {life_years:g} years. The best is {which}: it {saves}."]
    worth = f"It would pay at a price under {money(pick.battery_saving * life_years)}."
    return [*lines, f"No battery pays within its {life_years:g} years. The nearest is {which}: it {saves}. {worth}"]


def legend(comparison: Comparison) -> str:
    currency, life_years = comparison.assumed.currency, comparison.assumed.life_years
    return (
        f"Bills are import less export for a year{f', in {currency}' * bool(currency)}, without standing charges. "
        "Without Edge, a battery follows the load. Saved is against the first row. A battery is repaid by what it "
        "saves against the cheapest tariff without one. Gain is the saving less the battery's price spread over "
        f"{life_years:g} years, with no interest and no ageing."
    )


def _years(years: float) -> str:
    return "> 99 years" if years > 99 else f"{years:.1f} years"


def cells(row: Row) -> list[str]:
    repaid = "never" if row.payback_years is None else _years(row.payback_years)
    battery = [amount(row.battery_price, "", 0), repaid] if row.choice.battery_kwh else ["", ""]
    bills = (amount(value, "", 0) for value in (row.self_consumption_bill, row.bill, row.saving))
    return [row.name, *bills, *battery, amount(row.gain, "", 0)]


def assumptions(comparison: Comparison) -> list[tuple[str, str, str, bool]]:
    """For each assumption that matters here: its option, its value, its meaning, and whether the user gave it."""
    assumed = comparison.assumed
    used = {name for tariff in assumed.tariff for name in _OF_TARIFF.get(tariff, "").split()}
    unused = set(" ".join(_OF_TARIFF.values()).split()) - used
    return [
        (option_of(name), in_words(getattr(assumed, name)), field.description or "", name in comparison.given)
        for name, field in Assumptions.model_fields.items()
        if name not in unused
    ]


def as_json(comparison: Comparison) -> Json:
    def of(row: Row) -> Json:
        money = ("self_consumption_bill", "bill", "saving", "battery_price", "payback_years", "gain")
        head: Json = {"tariff": row.choice.offer.name, "battery_kwh": row.choice.battery_kwh}
        return head | {name: number(getattr(row, name), 2) for name in money}

    def plain(value: object) -> object:
        return value if isinstance(value, int | float | str | list | None) else in_words(value)

    assumed = comparison.assumed
    return {
        "currency": assumed.currency or None,
        "days": len(comparison.days.counted),
        "answer": sentences(comparison),
        "notes": comparison.notes,
        "best": of(best(comparison)),
        "choices": [of(row) for row in comparison.rows],
        "assumptions": {option_of(name)[2:].replace("-", "_"): plain(value) for name, value in assumed},
    }
