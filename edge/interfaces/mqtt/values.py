"""Reads a number that another program publishes: plain, or under a key of a JSON object."""

import json
import re
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from edge.config.network import TopicValue

_LATEST_UNIX_S = 1e11  # a larger time stamp is in milliseconds


def read_value(payload: bytes, source: TopicValue, zone: ZoneInfo, section: str) -> tuple[float, float | None]:
    """The number, and its Unix time if the message has one. Raises ValueError with the cause."""
    text = payload.decode(errors="replace")
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        message = text
    if source.key is None and isinstance(message, dict):
        raise ValueError(f"it is a JSON object, so set {section}.key")
    value = _number(_inside(message, source.key) if source.key else message)
    return value, _moment(_inside(message, source.time_key), zone) if source.time_key else None


def _inside(message: Any, key: str) -> Any:
    if isinstance(message, dict) and key in message:  # a key may itself have dots
        return message[key]
    try:
        for part in key.split("."):
            if isinstance(message, str):
                raise KeyError(part)
            message = message[int(part) if isinstance(message, list) else part]
    except (LookupError, TypeError, ValueError):
        raise ValueError(f"it has no key {key!r}") from None
    return message


def _number(value: Any) -> float:
    if match := re.fullmatch(r"\s*(-?[0-9]{1,15}(?:[.,][0-9]+)?)\s*(?:%|°?C)?\s*", _text(value)):
        return float(match[1].replace(",", "."))
    raise ValueError(f"{_text(value)[:30]!r} is no number")


def _moment(value: Any, zone: ZoneInfo) -> float:
    try:
        stamp = _number(value)
        return stamp / 1000 if stamp > _LATEST_UNIX_S else stamp
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(_text(value))
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"{_text(value)[:30]!r} is no time") from None


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return value if isinstance(value, str) else json.dumps(value)
