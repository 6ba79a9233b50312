"""A job: an amount of energy that an appliance must get by a deadline."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum


class Kind(StrEnum):
    MUST_RUN = "must-run"  # starts as soon as it may
    UNINTERRUPTIBLE = "uninterruptible"  # starts when it suits, then runs through
    INTERRUPTIBLE = "interruptible"  # on or off in any slot
    VARIABLE = "variable"  # any power up to its rating


class JobMode(StrEnum):
    PLANNED = "planned"  # all its energy by the deadline, at the least cost
    SOLAR = "solar"  # only surplus, so it may end short
    MIN_SOLAR = "min-solar"  # the lowest power all the time, and surplus on top


class Origin(StrEnum):
    REQUEST = "request"
    PLUG_IN = "plug-in"  # a car asked by being plugged in
    DAILY = "daily"
    EXPECTED = "expected"  # nobody has asked yet; the plan only keeps room for it


@dataclass(frozen=True)
class Job:
    appliance: str
    kind: Kind
    power_kw: float
    energy_kwh: float
    earliest: float
    deadline: float = math.inf  # without one it runs at once
    origin: Origin = Origin.REQUEST
    delivered_kwh: float = 0.0
    mode: JobMode = JobMode.PLANNED  # its appliance's

    @property
    def key(self) -> tuple[str, float]:
        return self.appliance, self.earliest

    @property
    def remaining_kwh(self) -> float:
        return max(self.energy_kwh - self.delivered_kwh, 0.0)

    @property
    def remaining_s(self) -> float:
        return self.remaining_kwh / self.power_kw * 3600

    @property
    def is_asked_for(self) -> bool:
        return self.origin in (Origin.REQUEST, Origin.PLUG_IN)

    @property
    def follows_the_sun(self) -> bool:
        """And is not planned. What somebody has asked for by a time is planned in every mode."""
        return self.mode is not JobMode.PLANNED and self.origin is not Origin.REQUEST and not self.runs_at_once

    @property
    def may_end_short(self) -> bool:
        return self.mode is JobMode.SOLAR and self.follows_the_sun

    @property
    def runs_at_once(self) -> bool:
        return self.kind is Kind.MUST_RUN or self.deadline == math.inf

    @property
    def is_begun_cycle(self) -> bool:
        return self.kind is Kind.UNINTERRUPTIBLE and self.delivered_kwh > 0

    def cut_at(self, end: float) -> "Job":
        """As much of it as a simulation that ends then can hold."""
        most_kwh = self.power_kw * (end - self.earliest) / 3600
        return replace(self, deadline=min(self.deadline, end), energy_kwh=min(self.energy_kwh, most_kwh))
