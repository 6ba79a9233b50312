"""One pass over the demands. Each device takes its part of every room that it is in, and leaves the rest."""

from collections.abc import Container, Mapping

from edge.config.site import Site
from edge.config.tree import battery_key
from edge.control.allocate.batteries import BatteryShares, relief_kw
from edge.control.allocate.blocks import Blocks
from edge.control.allocate.loads import LoadShares
from edge.control.allocate.pv import pv_caps
from edge.control.room import GridLimits, Room
from edge.domain.commands import Commands
from edge.domain.demands import Demands
from edge.domain.estimate import Estimate, Lags


class Allocator:
    def __init__(self, site: Site, lags: Lags) -> None:
        self._site = site
        self._loads, self._batteries = LoadShares(site, lags), BatteryShares(site)
        self.blocks = Blocks(site)

    def take_over(self, old: "Allocator", same: Container[str]) -> None:
        self._loads.waits |= {name: wait for name, wait in old._loads.waits.items() if name in same}
        self.blocks.take_over(old.blocks)
        self._batteries.inverters |= {n: one for n, one in old._batteries.inverters.items() if battery_key(n) in same}

    def allocate(
        self,
        estimate: Estimate,
        limits: GridLimits,
        rooms: list[Room],
        demands: Demands,
        sent: Commands,
        deaf: Container[str],
    ) -> Commands:
        """A `deaf` device has not obeyed, so what it draws counts as load that cannot be moved."""
        reliefs_kw = (relief_kw(room, estimate, sent, deaf) for room in rooms)
        appliances, steps_kw = self._loads.allocate(estimate, rooms, reliefs_kw, demands.loads, sent, deaf)
        appliances = self.blocks.apply(appliances, estimate, rooms, demands.loads)
        rooms = _after(rooms, steps_kw)
        batteries = self._batteries.allocate(estimate, rooms, demands, sent)
        pv = pv_caps(self._site, estimate, rooms, demands.pv_floor_kw, batteries, sent, deaf)
        costs_to_export = not pv and demands.pv_floor_kw is not None and demands.pv_floor_kw >= 0
        return Commands(appliances, batteries, pv, demands.generator, 0.0 if costs_to_export else limits.export_kw)


def _after(rooms: list[Room], steps_kw: Mapping[str, float]) -> list[Room]:
    """A step uses room at once. It makes room to export only once it shows, as a load may not take it."""
    if not steps_kw:
        return rooms
    after = []
    for room in rooms:
        parts = [(room.shares.get(name, 0.0), kw) for name, kw in steps_kw.items()]
        used_kw = sum([share * kw for share, kw in parts if share > 0 or kw < 0])
        surely_kw = sum([max(share * kw, 0) for share, kw in parts])
        after.append(room._replace(free_kw=room.free_kw - used_kw, sure_kw=room.sure_kw - surely_kw))
    return after
