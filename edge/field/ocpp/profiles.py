"""The two charging profiles: a safe default that stays, and an offer on top of it that runs out by itself."""

from typing import NamedTuple

from edge.config.equipment import NOMINAL_V
from edge.field.ocpp.channel import Json
from edge.field.ocpp.connector import Connector, steady_s
from edge.field.ocpp.limits import OFFER_LASTS_S
from edge.field.ocpp.samples import stamp

DEFAULT, OFFER = "TxDefaultProfile", "TxProfile"
_OFFER_BACKDATED_S = 60.0  # so that it is in force on a clock that is a little behind
_DEFAULT_BACKDATED_S = 86400.0


class Form(NamedTuple):
    kind: str  # Absolute or Relative
    unit: str  # A or W


class Profile(NamedTuple):
    id: int  # the same one replaces a profile
    fields: Json
    schedule: Json


def forms(allowed_units: str | None) -> list[Form]:
    """To try in turn. Stations write their units as "Current,Power", "A,W" or "W"."""
    words = {word.strip().lower() for word in (allowed_units or "").split(",")}
    units = [unit for unit, names in (("A", {"a", "current"}), ("W", {"w", "power"})) if words & names]
    return [Form(kind, unit) for unit in units or ("A", "W") for kind in ("Absolute", "Relative")]


def default_profile(connector: Connector, current_a: float, form: Form, station_now: float) -> Profile:
    schedule = _schedule(connector, current_a, form)
    if form.kind == "Absolute":
        schedule["startSchedule"] = stamp(max(station_now - _DEFAULT_BACKDATED_S, 0))
    return Profile(2 * connector.number - 1, _fields(DEFAULT, form), schedule)


def offer_profile(connector: Connector, current_a: float, form: Form, station_now: float) -> Profile:
    """Its end is given twice, since a station may know only one of the two ways."""
    schedule = _schedule(connector, current_a, form)
    fields = _fields(OFFER, form) | {"validTo": stamp(station_now + OFFER_LASTS_S)}
    if connector.transaction is not None:
        fields["transactionId"] = connector.transaction
    if form.kind == "Absolute":
        schedule["startSchedule"] = stamp(station_now - _OFFER_BACKDATED_S)
        schedule["duration"] = int(_OFFER_BACKDATED_S + OFFER_LASTS_S)
    elif connector.began_at is not None:
        schedule["duration"] = int(steady_s() - connector.began_at + OFFER_LASTS_S)
    return Profile(2 * connector.number, fields, schedule)


def _fields(purpose: str, form: Form) -> Json:
    """Some stations know only stack level 0."""
    return {"stackLevel": 0, "chargingProfilePurpose": purpose, "chargingProfileKind": form.kind}


def _schedule(connector: Connector, current_a: float, form: Form) -> Json:
    period: Json = {"startPeriod": 0, "limit": round(current_a, 1) if current_a % 1 else int(current_a)}
    if form.unit == "W":
        period |= {"limit": round(current_a * NOMINAL_V * connector.phases), "numberPhases": connector.phases}
    return {"chargingRateUnit": form.unit, "chargingSchedulePeriod": [period]}
