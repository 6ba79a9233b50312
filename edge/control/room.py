"""Step 2: how much may still be added, and where? There is one `Room` for each limit in force, each way."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from edge.config.dimming import dimmed_keys
from edge.config.site import Site
from edge.config.tree import GRID, Limit, Tree, battery_key, pv_key
from edge.control.peak import Peaks
from edge.domain.commands import Reason
from edge.domain.estimate import Estimate, Flow, Lags
from edge.domain.limits import OperatorLimit
from edge.domain.slots import QUARTER_S

# In seconds at twice the heating of full load. After full load, a touchy breaker trips at 17 and a small fuse at 12.
_HOT_BREAKER_S, _HOT_LIMIT_S = 6.0, 15.0
_COOLS_S = 60.0
# A dimming heats nothing, so cars and batteries get this long before a relay opens in their place.
_HOT_DIMMING_S = 24.0
_NEARLY_MET = 0.02  # of a dimming: the tail of a slow battery
TINY_KW = 1e-6
_NOT_FOLLOWED = (Reason.UNBALANCE, Reason.MAX_LOAD, Reason.NO_METER, Reason.DIMMED)


class Room(NamedTuple):
    """A device that draws 1 kW more uses its share of a kW here. Under an export limit, the shares are negative."""

    name: str
    reason: Reason
    node: str
    phase: int | None
    is_export: bool
    limit_kw: float
    free_kw: float  # most likely; below zero is an overload. Power is cut by this
    sure_kw: float  # whatever the meter has yet to show. Power is raised by this
    shares: Mapping[str, float]
    over_s: float = 0.0  # since the overload was first seen
    is_hot: bool = False  # it has lasted too long to wait for a slow car or battery
    level_kw: float = 0.0  # of a peak: the mean that it defends, and the room that each kW more would give
    per_level: float = 0.0

    @property
    def is_followed(self) -> bool:
        """Whether a battery that follows the site's load relieves it."""
        return self.node == GRID and self.reason not in _NOT_FOLLOWED


class GridLimits(NamedTuple):
    """Those in force in this cycle."""

    import_kw: float
    export_kw: float
    import_reason: Reason = Reason.IMPORT_LIMIT
    export_reason: Reason = Reason.EXPORT_LIMIT
    dimmed_kw: float = math.inf

    @classmethod
    def of(cls, site: Site, operator: OperatorLimit, is_supplied: bool) -> "GridLimits":
        if not is_supplied:
            return cls(0.0, 0.0, Reason.NO_GENERATOR)
        import_kw, export_kw = site.supply_kw, 0.0 if site.is_island else site.grid.export_limit_kw
        return cls(
            min(import_kw, operator.import_kw),
            min(export_kw, operator.export_kw),
            Reason.OPERATOR_LIMIT if operator.import_kw < import_kw else Reason.IMPORT_LIMIT,
            Reason.OPERATOR_LIMIT if operator.export_kw < export_kw else Reason.EXPORT_LIMIT,
            operator.dimmed_kw,
        )


class Rooms:
    """It remembers only how long and how hard each limit has been passed."""

    def __init__(self, site: Site, peaks: Peaks, lags: Lags) -> None:
        self._site, self._peaks = site, peaks
        # What a quarter hour's last step in the load can add before a battery answers. Without this margin, each
        # quarter hour at the level could lift the level a little.
        batteries_kw = sum(battery.discharge_kw for battery in site.batteries.values())
        self._peak_margin_kw = batteries_kw * (lags.usual_meter_s + lags.inverter_s) / QUARTER_S
        self._overloads: dict[tuple[str, bool], tuple[float, float, float]] = {}  # since when, last seen, and the heat

    def left(self, estimate: Estimate, tree: Tree, limits: GridLimits) -> list[Room]:
        rooms = [*self._at_the_grid(estimate, tree, limits), *self._unseen(estimate, tree, limits)]
        if limits.dimmed_kw < math.inf:
            rooms.append(self._dimmed(estimate, limits.dimmed_kw))
        feeds_in = bool(estimate.pv or estimate.batteries)
        for limit in tree.limits:
            is_unbalance = limit.less_phase is not None
            flow = None if is_unbalance else estimate.flows.get((limit.node, limit.phase))
            rooms.append(_room(limit, False, flow, estimate, tree))
            if feeds_in and not is_unbalance:
                rooms.append(_room(limit, True, flow, estimate, tree))
        return [
            self._aged(room, estimate) if self._overloads or room.free_kw < -TINY_KW else room
            for room in rooms
            if room.shares or room.free_kw < 0
        ]

    def _at_the_grid(self, estimate: Estimate, tree: Tree, limits: GridLimits) -> Iterator[Room]:
        site, flow = self._site, estimate.flows.get((GRID, None))
        if flow is None:
            return
        grid = _room(Limit("import limit", limits.import_reason, GRID, limits.import_kw), False, flow, estimate, tree)
        yield grid
        if limits.export_kw < math.inf:
            yield _room(Limit("export limit", limits.export_reason, GRID, limits.export_kw), True, flow, estimate, tree)
        if site.generator and (most_kw := site.generator.max_load_kw):
            inverters_kw = flow.own_kw - sum(load.power_kw for load in estimate.loads.values())
            room = _with_limit(grid, most_kw + inverters_kw)._replace(shares=dict.fromkeys(site.loads, 1.0))
            yield room._replace(name="max_load_kw", reason=Reason.MAX_LOAD, limit_kw=most_kw)
        if (charge := site.tariff.demand) and charge.counts_at(now := estimate.read.at, site.timezone):
            level_kw = max(self._peaks.so_far_kw(now, site.timezone, charge), charge.free_kw) + 1e-3
            allowed_kw, higher_kw = (self._peaks.allowed_kw(now, level_kw - self._peak_margin_kw + kw) for kw in (0, 1))
            peak = _with_limit(grid, allowed_kw)._replace(name="peak", reason=Reason.PEAK)
            yield peak._replace(level_kw=level_kw, per_level=higher_kw - allowed_kw)

    def _dimmed(self, estimate: Estimate, limit_kw: float) -> Room:
        """It is kept while either these devices or the whole site take no more than that, so surplus comes on top."""
        site, shares = self._site, dict.fromkeys(dimmed_keys(self._site), 1.0)
        unread = [n for n in site.loads if n in shares and not (n in estimate.loads and estimate.loads[n].is_read)]
        drawn_kw = {key: max(estimate.drawn_kw.get(key, 0.0), 0) for key in shares}
        # As at a meter, a battery counts with the most that may still show, since that is what it can give up.
        shown_kw = {battery_key(name): cells.shown_kw for name, cells in estimate.batteries.items()}
        drawn_kw |= {key: max(shown_kw[key], kw) for key, kw in drawn_kw.items() if key in shown_kw}
        free_kw = sure_kw = limit_kw - sum((drawn_kw | {name: site.loads[name].power_kw for name in unread}).values())
        if flow := estimate.flows.get((GRID, None)):
            whole_kw = limit_kw - flow.meter_kw + flow.leaving_kw
            sure_kw = max(sure_kw, min(limit_kw - flow.own_kw - flow.other_most_kw, whole_kw))
            free_kw = max(free_kw, whole_kw)
        return Room("dimming", Reason.DIMMED, GRID, None, False, limit_kw, free_kw, sure_kw, shares)

    def _unseen(self, estimate: Estimate, tree: Tree, limits: GridLimits) -> Iterator[Room]:
        """Behind a silent meter nothing starts, only what is safe unseen stays on, and PV assumes no load at all."""
        site, blind_kw = self._site, min(self._site.grid.blind_limit_kw, limits.import_kw)
        for node in (GRID, *estimate.read.circuits):
            if (node, None) not in estimate.flows:
                shares = {name: 1.0 for name in site.loads if name in tree.on(node)}
                free_kw = blind_kw - _flow_kw(shares, estimate)
                yield Room(f"{node} unseen", Reason.NO_METER, node, None, False, blind_kw, free_kw, 0.0, shares)
        if estimate.meter is None:
            limitable = [name for name, array in estimate.pv.items() if array.can_limit]
            shares = {pv_key(name): -1.0 for name in limitable}
            cap_kw = fallback_kw(site, limits.export_kw, sum(site.pv[name].peak_kw for name in limitable))
            free_kw = cap_kw - _flow_kw(shares, estimate)
            yield Room("export unseen", Reason.NO_METER, GRID, None, True, cap_kw, free_kw, free_kw, shares)

    def _aged(self, room: Room, estimate: Estimate) -> Room:
        key, now = (room.name, room.is_export), estimate.read.steady_s
        since, seen_at, heat_s = self._overloads.pop(key, (math.inf, now, 0.0))
        seconds = min(now - seen_at, 5.0)
        heat_s *= math.exp((seen_at - now) / _COOLS_S)
        if room.free_kw >= -TINY_KW:
            if heat_s > 0.5:
                self._overloads[key] = math.inf, now, heat_s
            return room
        heat_s += seconds * ((1 - room.free_kw / max(room.limit_kw, 1.0)) ** 2 - 1) * (since < now)
        self._overloads[key] = min(since, now), now, min(heat_s, 2 * _HOT_LIMIT_S)
        is_hot = heat_s > (_HOT_BREAKER_S if room.reason is Reason.BREAKER else _HOT_LIMIT_S)
        if room.reason is Reason.DIMMED:
            is_late = now - min(since, now) + self._site.control.cycle_seconds > _HOT_DIMMING_S
            is_hot = is_late and room.free_kw < -_NEARLY_MET * room.limit_kw
        room = room._replace(over_s=now - min(since, now), is_hot=is_hot)
        if is_hot and room.over_s > _HOT_BREAKER_S and room.reason is Reason.BREAKER and not room.is_export:
            return room._replace(shares=self._trusting_no_label(room, estimate))
        return room

    def _trusting_no_label(self, room: Room, estimate: Estimate) -> dict[str, float]:
        """A breaker that stays overloaded may carry a load that is said to be on another phase."""
        site = self._site
        doubted = [
            name
            for name, load in estimate.loads.items()
            if room.node in (GRID, *site.circuits_above(site.loads[name].circuit))
            and (not load.is_placed or room.node in estimate.read.circuits)  # its meter may count the phases otherwise
        ]
        return dict.fromkeys(doubted, 1.0) | dict(room.shares)


def _room(limit: Limit, is_export: bool, flow: Flow | None, estimate: Estimate, tree: Tree) -> Room:
    shares = tree.on(limit.node, limit.phase, limit.less_phase, -1 if is_export else 1)
    limit_kw = limit.kw_at(flow.voltage_v) if flow else limit.kw_at()
    if flow is None:
        free_kw = sure_kw = limit_kw - _flow_kw(shares, estimate)
    elif is_export:
        free_kw, sure_kw = limit_kw + flow.own_kw + flow.other_kw, limit_kw + flow.own_kw + flow.other_least_kw
    else:
        free_kw = limit_kw - flow.meter_kw + flow.leaving_kw
        sure_kw = min(limit_kw - flow.own_kw - flow.other_most_kw, free_kw)
    return Room(limit.name, limit.reason, limit.node, limit.phase, is_export, limit_kw, free_kw, sure_kw, shares)


def _flow_kw(shares: Mapping[str, float], estimate: Estimate) -> float:
    return sum([share * estimate.drawn_kw.get(key, 0.0) for key, share in shares.items()])


def _with_limit(room: Room, limit_kw: float) -> Room:
    more_kw = limit_kw - room.limit_kw
    return room._replace(limit_kw=limit_kw, free_kw=room.free_kw + more_kw, sure_kw=room.sure_kw + more_kw)


def fallback_kw(site: Site, export_limit_kw: float, limitable_peak_kw: float) -> float:
    """The cap on the inverters that we can limit which keeps the export limit even with no load at all."""
    if site.is_island:  # its inverters turn themselves down, and the site needs all that they give
        return math.inf
    return max(export_limit_kw - (site.pv_peak_kw - limitable_peak_kw), 0.0)
