"""Adds the cycles up to one period for each limit from outside, so that the owner can show that it was kept."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from edge.config.dimming import dimmed_names
from edge.config.site import Site
from edge.domain.estimate import Estimate
from edge.domain.limit_periods import Ending, LimitPeriod
from edge.domain.limits import WAYS, OperatorLimit, Source
from edge.domain.slots import HOUR_S
from edge.pace import Pace

# A SCADA may move its limit every second, and a contact may chatter. At this pace the database holds two years.
_AT_ONCE, _EVERY_S = 20, 900.0
_TRACED_MINUTES = 120
_TOLERANCE, _LEAST_TOLERANCE_KW = 0.03, 0.1
_JUMP_S = 30.0
_LONGEST_CYCLES = 5  # a reading stands for no more than this many


@dataclass
class _Latest:
    period: LimitPeriod
    began_s: float  # these two on the steady clock
    seen_s: float
    limit_kw: float  # infinite once it has ended
    flow_kw: float | None
    minute_kws: float = 0.0  # of the minute that runs
    minute_s: float = 0.0


class LimitPeriods:
    def __init__(self) -> None:
        self._latest: dict[tuple[Source, str], _Latest] = {}
        self._paces: dict[tuple[Source, str], Pace] = defaultdict(lambda: Pace(_AT_ONCE, _EVERY_S))

    @property
    def running(self) -> list[LimitPeriod]:
        return [one.period for one in self._latest.values() if one.limit_kw < math.inf]

    @property
    def version(self) -> object:
        """Changes when a period begins, is met or ends, but not with changes that come too fast."""
        periods = (one.period for one in self._latest.values())
        return [(one.key, one.met, bool(one.ending or one.changes)) for one in periods]

    def follow(self, site: Site, limits: Iterable[OperatorLimit], estimate: Estimate) -> list[LimitPeriod]:
        """Call it each cycle. Returns the periods that have changed."""
        now, now_s = estimate.read.at, estimate.read.steady_s
        asked_kw, changed = _asked_kw(limits, now), []
        for place in dict.fromkeys([*self._latest, *asked_kw]):
            one, limit_kw = self._latest.get(place), asked_kw.get(place, math.inf)
            if one and abs(now - one.period.end - (now_s - one.seen_s)) > _JUMP_S:
                del self._latest[place]
                one = None
            if one and one.limit_kw < math.inf:
                ending: Ending = "" if limit_kw == one.limit_kw else "changed" if limit_kw < math.inf else "ended"
                _count(one, now_s, _LONGEST_CYCLES * site.control.cycle_seconds)
                one.period = replace(one.period, end=now, ending=ending)
                one.seen_s, one.limit_kw = now_s, math.inf if ending else limit_kw
                changed += [one.period] * bool(ending)
            if limit_kw < math.inf:
                flow_kw = _flow_kw(place[1], site, estimate)
                if one is None or (one.limit_kw == math.inf and self._paces[place].take(now_s)):
                    one = _Latest(LimitPeriod(*place, now, now, limit_kw, flow_kw), now_s, now_s, limit_kw, flow_kw)
                elif one.limit_kw == math.inf:
                    lowest_kw, changes = min(limit_kw, one.period.limit_kw), one.period.changes + 1
                    one.period = replace(one.period, end=now, ending="", limit_kw=lowest_kw, changes=changes)
                one.seen_s, one.limit_kw, one.flow_kw = now_s, limit_kw, flow_kw
                if one.period.met is None and flow_kw is not None and not _is_over(flow_kw, limit_kw):
                    one.period = replace(one.period, met=now, highest_kw=flow_kw)
                self._latest[place] = one
                changed.append(one.period)
        return changed


def _asked_kw(limits: Iterable[OperatorLimit], now: float) -> dict[tuple[Source, str], float]:
    """Each source's lowest, whether or not another's is lower still."""
    found: dict[tuple[Source, str], float] = {}
    for limit in limits:
        for way in WAYS if limit.holds_at(now) else ():
            if (limit_kw := getattr(limit, way)) < found.get(
                place := (limit.source, way.removesuffix("_kw")), math.inf
            ):
                found[place] = limit_kw
    return found


def _flow_kw(direction: str, site: Site, estimate: Estimate) -> float | None:
    """Of dimmed devices, the most that they can be causing: one that cannot be read counts at its rating."""
    meter = estimate.meter
    if direction != "dimmed":
        return max(meter.power_kw if direction == "import" else -meter.power_kw, 0.0) if meter else None
    names, loads_kw, batteries = dimmed_names(site), estimate.appliance_kw, estimate.read.batteries
    drawn_kw = sum(loads_kw.get(name, load.power_kw) for name, load in site.loads.items() if name in names)
    for name in site.batteries.keys() & names:
        power_kw = batteries[name].power_kw if name in batteries else None
        drawn_kw += site.batteries[name].charge_kw if power_kw is None else max(power_kw, 0)
    return min(drawn_kw, max(meter.power_kw, 0.0)) if meter else drawn_kw


def _is_over(flow_kw: float, limit_kw: float) -> bool:
    return flow_kw > limit_kw + max(_TOLERANCE * limit_kw, _LEAST_TOLERANCE_KW)


def _count(one: _Latest, now_s: float, longest_s: float) -> None:
    """The last cycle's reading stands for the time since."""
    period, flow_kw, passed_s = one.period, one.flow_kw, now_s - one.seen_s
    seconds = 0.0 if flow_kw is None else min(passed_s, longest_s)
    one.period = period = replace(period, unmeasured_s=period.unmeasured_s + passed_s - seconds)
    if flow_kw is None or not seconds:
        return
    minutes_kw = period.minutes_kw
    if (minute := int((one.seen_s - one.began_s + 1e-3) // 60)) < _TRACED_MINUTES:
        if minute >= len(minutes_kw):
            one.minute_kws = one.minute_s = 0.0
        one.minute_kws, one.minute_s = one.minute_kws + flow_kw * seconds, one.minute_s + seconds
        gap = (None,) * (minute - len(minutes_kw))
        minutes_kw = (*minutes_kw[:minute], *gap, round(one.minute_kws / one.minute_s, 2))
    one.period = replace(
        period,
        energy_kwh=period.energy_kwh + flow_kw * seconds / HOUR_S,
        measured_s=period.measured_s + seconds,
        highest_kw=None if period.highest_kw is None else max(period.highest_kw, flow_kw),
        over_s=period.over_s + seconds * (period.met is not None and _is_over(flow_kw, one.limit_kw)),
        minutes_kw=minutes_kw,
    )
