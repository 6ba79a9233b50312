"""Events as a utility would write them, valid in both versions."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

Json = dict[str, Any]
_UNITS = {"PRICE": "KWH", "EXPORT_PRICE": "KWH", "IMPORT_CAPACITY_LIMIT": "KW", "EXPORT_CAPACITY_LIMIT": "KW"}


def stamp(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def event(start: float, each: str, values: Mapping[str, Sequence[object]], **more: Any) -> Json:
    """Intervals that are `each` long, with one of each payload type's values in each."""
    intervals = [
        {"id": number, "payloads": [{"type": kind, "values": [value]} for kind, value in zip(values, row)]}
        for number, row in enumerate(zip(*values.values(), strict=True))
    ]
    descriptors = [
        {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": kind, "units": _UNITS.get(kind)} for kind in values
    ]
    period = {"start": stamp(start), "duration": each}
    return {"payloadDescriptors": descriptors, "intervalPeriod": period, "intervals": intervals} | more
