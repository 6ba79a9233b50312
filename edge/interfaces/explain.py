"""The result of each step of the latest cycle, as JSON."""

import dataclasses
import math
from collections.abc import Mapping
from enum import Enum

from edge.accounts.reports import Json
from edge.runtime.engine import Decision


def decision_json(decision: Decision) -> Json:
    steps = {
        name: plain(result) for name, result in zip(("estimate", "room", "demands", "allocate", "verify"), decision)
    }
    return {"read": plain(decision.estimate.read)} | steps | {"estimate": plain(decision.estimate, "read")}


def plain(value: object, without: str = "") -> object:
    """Values that have no bound are null."""
    if isinstance(value, Enum):
        return value.value if isinstance(value, str) else value.name.lower().replace("_", "-")
    if isinstance(value, float):
        return round(value, 3) + 0.0 if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value) if f.name != without}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {_key(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | frozenset):
        return [plain(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
    return value


def _key(key: object) -> str:
    if isinstance(key, tuple):
        circuit, phase = key
        return f"{circuit or 'grid'}{f' L{phase}' if phase else ''}"
    return str(key)
