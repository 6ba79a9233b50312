"""Charging profiles, and the limit that follows from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from firmware_stubs.wallbox import MAINS_V

Json = dict[str, Any]


@dataclass(frozen=True)
class Profile:
    socket: int  # 0 is each of them
    fields: Json  # what the two versions call alike
    schedule: Json

    @property
    def purpose(self) -> str:
        return str(self.fields["chargingProfilePurpose"])

    @property
    def level(self) -> int:
        return int(self.fields["stackLevel"])

    @property
    def is_absolute(self) -> bool:
        return bool(self.fields["chargingProfileKind"] == "Absolute")

    def limit_a(self, now: float, session_began: float) -> float | None:
        """None while it is not in force."""
        if not _time(self.fields.get("validFrom"), -math.inf) <= now < _time(self.fields.get("validTo"), math.inf):
            return None
        into_s = now - _time(self.schedule.get("startSchedule") if self.is_absolute else None, session_began)
        periods = [one for one in self.schedule["chargingSchedulePeriod"] if one["startPeriod"] <= into_s]
        if not periods or into_s >= self.schedule.get("duration", math.inf):
            return None
        per_a = MAINS_V * periods[-1].get("numberPhases", 3) if self.schedule["chargingRateUnit"] == "W" else 1
        return float(periods[-1]["limit"] / per_a)


def limit_a(profiles: Iterable[Profile], now: float, session_began: float) -> float:
    """A session's profile overrides the default, the highest stack level wins, and the station's maximum caps both."""
    winners: dict[str, float] = {}
    for profile in sorted(profiles, key=lambda profile: (profile.level, profile.socket)):
        if (amperes := profile.limit_a(now, session_began)) is not None:
            winners["Max" if profile.purpose.endswith("MaxProfile") else profile.purpose] = amperes
    return min(winners.get("TxProfile", winners.get("TxDefaultProfile", math.inf)), winners.get("Max", math.inf))


def _time(text: str | None, otherwise: float) -> float:
    return otherwise if text is None else datetime.fromisoformat(text).timestamp()
