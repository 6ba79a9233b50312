"""What each load has drawn since the last cycle, or across a gap in which Edge saw nothing."""

from collections.abc import Mapping
from typing import NamedTuple

from edge.domain.estimate import Estimate
from edge.domain.slots import HOUR_S

_BELIEVED_S = 180.0  # of a load found on before and after a gap. Beyond that, the meter's counters must show it
_MOSTLY = 0.7  # of its energy; the rest can be the other load's doing


class Seen(NamedTuple):
    """A load's last reading."""

    steady_s: float
    power_kw: float
    counters_kwh: Mapping[str, float] = {}
    other_kw: float = 0.0


class EnergyCount:
    def __init__(self) -> None:
        self._seen: dict[str, Seen] = {}

    def resume(self, name: str, seen: Seen) -> None:
        """Takes up an appliance's count where an earlier run left it."""
        self._seen[name] = seen

    def since_last_cycle(self, estimate: Estimate, slack_s: float) -> dict[str, float]:
        """In kWh, of each load that has a reading."""
        now, counters_kwh, draws_kw = estimate.read.steady_s, estimate.read.counters_kwh, estimate.appliance_kw
        drawn_kwh = {}
        for name, power_kw in draws_kw.items():
            before = self._seen.get(name) or Seen(now, 0.0)
            self._seen[name] = Seen(now, power_kw, counters_kwh, estimate.mean_load_kw or 0.0)
            # Relays switch just after a snapshot, so the state now held since the last one, unless that is long ago.
            seconds = now - before.steady_s
            if slack_s and seconds > slack_s:
                seconds = _seconds_on(before, seconds, counters_kwh, sum(draws_kw.values()))
            drawn_kwh[name] = power_kw * seconds / HOUR_S
        return drawn_kwh


def _seconds_on(before: Seen, gap_s: float, counters_kwh: Mapping[str, float], running_kw: float) -> float:
    """For how much of a gap a load ran that is on again. A relay can read closed after a blackout."""
    if not before.power_kw or gap_s <= _BELIEVED_S:
        return gap_s * bool(before.power_kw)
    shared = counters_kwh.keys() & before.counters_kwh.keys()
    if "grid" not in shared or not running_kw:
        return _BELIEVED_S
    used_kwh = sum(counters_kwh[key] - before.counters_kwh[key] for key in shared) - before.other_kw * gap_s / HOUR_S
    seconds = max(used_kwh, 0) / running_kw * HOUR_S
    return gap_s if seconds >= _MOSTLY * gap_s else seconds
