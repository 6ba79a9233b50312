"""The kinds of value in a settings file, as people type them."""

import os
import re
import unicodedata
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    WithJsonSchema,
)

from edge.config.validation import did_you_mean

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = get_args(Day)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def parse_clock_time(text: Any) -> time:
    if isinstance(text, time):
        return text
    match = re.fullmatch(r"(\d{1,2})(?:[:.h](\d\d)(?::00)?)?\s*(am|pm)?", str(text).strip().lower())
    if match and (match[2] or match[3]):
        hour, minute = int(match[1]), int(match[2] or 0)
        if match[3] and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (match[3] == "pm")
        if minute < 60 and hour * 60 + minute <= 1440:
            return time(hour % 24, minute)
    raise ValueError(f"{text!r} is not a clock time; write it as 07:00 or 20:30")


def _number(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", value):
        raise ValueError(f"{value} can be read two ways; write {value.replace(',', '.')} or {value.replace(',', '')}")
    return value.replace("\N{MINUS SIGN}", "-").replace(",", ".", 1)


def _sane(value: float) -> float:
    if abs(value) > 1e6 or 0 < abs(value) < 1e-6:
        raise ValueError(f"{value:g} is far outside any real site's range; check its unit")
    return value


def _zone(value: Any) -> ZoneInfo:
    try:
        return ZoneInfo(str(value))
    except (KeyError, ValueError, OSError):
        zones = {name.lower(): name for name in available_timezones()}
    if str(value).lower() in zones:
        return ZoneInfo(zones[str(value).lower()])
    cities = [name for name in zones.values() if name.lower().endswith("/" + str(value).lower())]
    hint = f"did you mean {min(cities)!r}?" if cities else did_you_mean(str(value), zones.values())
    raise ValueError(f"{value!r} is not a time zone; {hint if '?' in hint else 'write it as Europe/Berlin'}")


def machine_zone() -> str:
    _, is_named, name = os.path.realpath("/etc/localtime").partition("/zoneinfo/")
    return name.removeprefix("posix/") if is_named else "UTC"


def _name(value: str) -> str:
    letters = "".join(letter for letter in value if not unicodedata.category(letter).startswith("M"))  # less accents
    if len(value) > 128 or not re.fullmatch(r"\w[\w .-]{0,63}", letters):
        raise ValueError(
            "a name has up to 64 letters, digits, spaces, dots, - and _, and begins with a letter or digit"
        )
    return value


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("is not a path")
    return Path(info.context or ".") / str(path).replace("\\", "/")


def _number_or_file(value: Any, info: ValidationInfo) -> float | Path:
    is_file = isinstance(value, Path) or any(letter.isalpha() for letter in str(value).replace("e", ""))
    found: float | Path = TypeAdapter(LocalPath if is_file else Amount).validate_python(value, context=info.context)
    return found


def _divides_an_hour(minutes: int) -> int:
    if minutes < 5 or 60 % minutes:
        raise ValueError(f"should be 5, 10, 15, 20, 30 or 60, not {minutes}")
    return minutes


AnyCase = BeforeValidator(lambda value: value.strip().lower().replace("_", "-") if isinstance(value, str) else value)
Number = Annotated[float, BeforeValidator(_number), AfterValidator(_sane)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(_number), AfterValidator(_sane)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number), AfterValidator(_sane)]
Fraction = Annotated[float, Field(gt=0, le=1), BeforeValidator(_number)]
Percent = Annotated[float, Field(ge=0, le=100), BeforeValidator(_number)]
Name = Annotated[str, AfterValidator(_name)]
ClockTime = Annotated[time, PlainValidator(parse_clock_time), WithJsonSchema({"type": "string"})]
Zone = Annotated[ZoneInfo, PlainValidator(_zone), WithJsonSchema({"type": "string"})]
LocalPath = Annotated[Path, AfterValidator(_beside_the_file)]
NumberOrFile = Annotated[float | Path, PlainValidator(_number_or_file), WithJsonSchema({"type": ["number", "string"]})]
SlotMinutes = Annotated[int, AfterValidator(_divides_an_hour)]
