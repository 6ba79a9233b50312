"""A station's meter values, in either version's form, and what their time stamps say about its clock."""

import math
from datetime import UTC, datetime
from typing import NamedTuple

from edge.config.equipment import NOMINAL_V
from edge.field.ocpp.channel import Json

POWER, CURRENT, ENERGY = "Power.Active.Import", "Current.Import", "Energy.Active.Import.Register"
_PHASES = ("L1", "L2", "L3")
_NEAR_S = 20.0
_SAME_PACE_S = 2.0  # stamps may be in whole seconds


class Sample(NamedTuple):
    at: float | None  # Unix time, on the station's clock
    power_w: float | None
    current_a: float | None  # of one phase, where the station does not say of which or of how many
    energy_wh: float | None


def stamp(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def time_of(text: object) -> float | None:
    try:
        moment = datetime.fromisoformat(str(text))
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if 1970 <= moment.year < 3000 else None


def sample_of(meter_value: Json) -> Sample:
    values: dict[tuple[str, str], float] = {}
    # The outlet's value wins over the inlet's, which may be that of the whole station.
    for sampled in sorted(meter_value["sampledValue"], key=lambda one: one.get("location") != "Inlet"):
        if (value := _in_base_units(sampled)) is not None:
            values[sampled.get("measurand") or ENERGY, (sampled.get("phase") or "").removesuffix("-N")] = value

    def total(measurand: str) -> float | None:
        by_phase = [values[measurand, phase] for phase in _PHASES if (measurand, phase) in values]
        return values.get((measurand, ""), sum(by_phase) if by_phase else None)

    power_w = total(POWER)
    if power_w is None and any((CURRENT, phase) in values for phase in _PHASES):
        power_w = sum(values.get((CURRENT, n), 0.0) * (values.get(("Voltage", n)) or NOMINAL_V) for n in _PHASES)
    return Sample(time_of(meter_value.get("timestamp")), power_w, values.get((CURRENT, "")), total(ENERGY))


def _in_base_units(sampled: Json) -> float | None:
    measure = sampled.get("unitOfMeasure") or sampled
    try:
        value: float = float(sampled["value"]) * 10.0 ** measure.get("multiplier", 0)
    except (ValueError, OverflowError):  # signed data, or an empty text
        return None
    value *= 1000 if str(measure.get("unit")).lower() in ("kw", "kwh") else 1
    return value if math.isfinite(value) else None


class StationClock:
    """Tells a wrong clock, which keeps pace with ours, from old values that were queued while Edge was away."""

    def __init__(self) -> None:
        self.ahead_s = 0.0
        self._odd: tuple[float, float] | None = None  # how far ahead a stamp was, and when

    def is_recent(self, at: float | None, now: float) -> bool:
        if at is None:
            return True
        ahead_s, odd = at - now, self._odd
        if abs(ahead_s) <= _NEAR_S:
            self.ahead_s = 0.0
        elif odd is None or abs(ahead_s - odd[0]) > _SAME_PACE_S:
            self._odd = ahead_s, now
        elif now - odd[1] > 2 * _SAME_PACE_S and abs(ahead_s - self.ahead_s) > _NEAR_S / 2:
            self.ahead_s = ahead_s
        return abs(ahead_s - self.ahead_s) <= _NEAR_S
