"""The evidence for one limit from outside: when it held, when it was met, and what flowed meanwhile."""

from dataclasses import dataclass
from typing import Literal

from edge.domain.limits import Source

Ending = Literal["", "ended", "changed"]  # none while it runs, nor if Edge stopped or the clock jumped


@dataclass(frozen=True)
class LimitPeriod:
    source: Source
    direction: str  # import, export or dimmed
    start: float
    end: float  # while it runs, the latest cycle
    limit_kw: float  # the lowest, if it has `changes`
    before_kw: float | None = None  # what flowed when it began
    ending: Ending = ""
    changes: int = 0  # that came too fast for periods of their own
    met: float | None = None
    highest_kw: float | None = None  # from then on
    over_s: float = 0.0  # likewise
    energy_kwh: float = 0.0
    measured_s: float = 0.0
    unmeasured_s: float = 0.0
    minutes_kw: tuple[float | None, ...] = ()  # the mean of each minute

    @property
    def key(self) -> tuple[float, Source, str]:
        return self.start, self.source, self.direction
