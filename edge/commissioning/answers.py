"""From what an installer types to the values of site.yaml. Each raises ValueError with the cure."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import TypeAdapter, ValidationError

from edge.commissioning.form import Doubt
from edge.config.daily import Daily
from edge.config.fields import ClockTime, Name, Number, Positive
from edge.config.providers import PriceProvider, PriceService, PvProvider
from edge.config.tariff import Rate
from edge.config.validation import did_you_mean
from edge.domain.jobs import Kind

T = TypeVar("T")
Settings = dict[str, Any]

NONE = "none"
KINDS = [kind.value for kind in Kind]
_CLOCK = r"\d{1,2}(?:[:.h]\d\d)?\s*(?:am|pm)?"
_WINDOW = rf"({_CLOCK})\s*(?:-|\N{{EN DASH}}|to)\s*({_CLOCK})"
# How each part of an appliance's line is told from the others.
_PARTS = {
    "power_kw": r"[\d.,]+\s*k?w",
    "energy_kwh": r"[\d.,]+\s*k?wh",
    "kind": "|".join(KINDS),
    "phase": "l[123]|all",
    "daily": _WINDOW,
    "circuit": "in .+",
}


def checked(kind: Any, value: object) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").partition(", unable")[0]
        raise ValueError(f"{error['loc'][-1]}: {cause}" if error["loc"] else cause) from None


def optional(parse: Callable[[str], T]) -> Callable[[str], T | None]:
    return lambda text: None if text.lower() == NONE else parse(text)


def one_of(choices: Sequence[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if found := [choice for choice in choices if choice.lower() == text.lower()]:
            return found[0]
        raise ValueError(f"{text!r} is unknown; {did_you_mean(text, choices)}")

    return parse


def yes_or_no(text: str) -> bool:
    if text.lower() not in ("y", "yes", "n", "no"):
        raise ValueError("answer yes or no")
    return text.lower().startswith("y")


def amount(unit: str = "", usual_most: float = float("inf"), kind: Any = Positive) -> Callable[[str], float]:
    """The unit may be typed, and W and Wh stand for a thousandth of kW and kWh."""

    def parse(text: str) -> float:
        number, scale = text.lower(), 1
        if unit and number.endswith(unit.lower()):
            number = number.removesuffix(unit.lower())
        elif unit.startswith("k") and number.endswith(unit[1:].lower()):
            number, scale = number.removesuffix(unit[1:].lower()), 1000
        value = float(checked(kind, number.strip())) / scale
        if value > usual_most:
            raise Doubt(f"{value:g} {unit}".strip() + " is a lot.", value)
        return value

    return parse


def clock(text: str) -> str:
    return f"{checked(ClockTime, text):%H:%M}"


def window(least_hours: float) -> Callable[[str], Settings]:
    def parse(text: str) -> Settings:
        if not (match := re.fullmatch(_WINDOW, text.lower())):
            raise ValueError(f"write it as 20:00-07:00, or {NONE}")
        start, by = (clock(f"{end}:00" if end.isdecimal() else end) for end in map(str.strip, match.groups()))
        if Daily.model_validate({"from": start, "by": by}).hours < least_hours - 1e-9:
            raise ValueError(f"the job takes {least_hours:.3g} h, which does not fit")
        return {"from": start, "by": by}

    return parse


def items(text: str) -> list[str]:
    """Parted by commas, but not by one within a number."""
    return [item.strip() for item in re.split(r";|,(?!\d)|(?<!\d),|,(?=\d{1,2}:)", text) if item.strip()]


def appliance_line(text: str) -> tuple[str, dict[str, str]]:
    """A name, and whichever of its settings follow it, in any order."""
    name, *rest = items(text) or [""]
    parts: dict[str, str] = {}
    for part in rest:
        key = next((key for key, form in _PARTS.items() if re.fullmatch(form, part, re.IGNORECASE)), None)
        if key is None:
            known = f"2 kW, 5 kWh, {', '.join(KINDS)}, L1, all, 20:00-07:00 or `in CIRCUIT`"
            raise ValueError(f"{part!r} is not understood; after the name come parts such as {known}")
        if key in parts:
            raise ValueError(f"{parts[key]!r} and {part!r} say the same thing twice")
        parts[key] = part[3:].strip() if key == "circuit" else part
    return checked(Name, name), parts


def phase(choices: Sequence[str]) -> Callable[[str], str]:
    return lambda text: one_of(choices)(re.sub(r"(?i)^l(?=\d$)", "", text))


def circuits(text: str) -> dict[str, Settings]:
    found: dict[str, Settings] = {}
    for item in items(text):
        if not (match := re.fullmatch(r"(.+?) ([\d.,]+) ?(a|kw)", item, re.IGNORECASE)):
            raise ValueError(f"write each as `garage 20 A` or `barn 9 kW`, not {item!r}")
        key = "breaker_a" if match[3].lower() == "a" else "limit_kw"
        found.setdefault(checked(Name, match[1]), {})[key] = checked(Positive, match[2])
    return found


def rate(folder: Path, usual_most: float) -> Callable[[str], Settings]:
    """A price, prices by the time of day, a service with its settings, or a file."""

    def parse(text: str) -> Settings:
        if text.lower().partition(" ")[0] in get_args(PriceService):
            return {"provider": _service(PriceProvider, text)}
        if re.fullmatch(r"\S?[\d.,]+", text):
            prices = [checked(Number, text)]
            settings: Settings = {"price": prices[0]}
        elif re.match(r"\d{1,2}:\d\d ", text):
            periods = [item.partition(" ")[::2] for item in items(text)]
            prices = [checked(Number, price) for _, price in periods]
            settings = {"periods": [{"from": clock(at), "price": one} for (at, _), one in zip(periods, prices)]}
            checked(Rate, settings)
        elif (folder / text).is_file():
            return {"file": text}
        else:
            services = ", ".join(get_args(PriceService))
            raise ValueError(
                f"that is no price, no `00:00 0.19, 06:00 0.34`, no file in {folder} and none of {services}"
            )
        if max(prices) > usual_most:
            raise Doubt(f"{max(prices):g} is a lot for one kWh.", settings)
        return settings

    return parse


def forecast(text: str) -> Settings:
    return _service(PvProvider, text)


def _service(model: type[PriceProvider | PvProvider], text: str) -> Settings:
    name, *pairs = text.split()
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise ValueError(f"write each setting as key=value, not {wrong[0]!r}")
    settings = {"name": name.lower(), **dict(pair.split("=", 1) for pair in pairs)}
    checked(model, settings)
    return settings
