"""SG Ready's state 1. A heat pump that is not boosted still runs by itself, so only a block makes room."""

from collections.abc import Mapping
from dataclasses import replace

from edge.config.site import Site
from edge.control.room import Room
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.demands import LoadDemand
from edge.domain.estimate import Estimate
from edge.domain.slots import DAY_S

_LONGEST_S = 7200.0 - 60  # the label allows two hours, and a relay takes a moment
_SHORTEST_S, _REST_S = 600.0 + 10, 900.0
_A_DAY, _FOR_PRICES = 3, 2  # one is kept for protection
_OVERLOAD_S = 4.0  # by then the other loads have made way


class Blocks:
    def __init__(self, site: Site) -> None:
        self._pumps = {name: one for name, one in site.heat.items() if one.sg_ready and one.sg_ready.can_block}
        self.past: dict[str, list[tuple[float, float]]] = {}  # each one's start and latest end, over the last day
        self._reasons: dict[str, Reason] = {}  # of those in force

    def take_over(self, old: "Blocks") -> None:
        self.past, self._reasons = self.past | old.past, old._reasons

    def apply(
        self, commands: Mapping[str, ApplianceCommand], estimate: Estimate, rooms: list[Room], demands: list[LoadDemand]
    ) -> dict[str, ApplianceCommand]:
        at, commands = estimate.read.at, dict(commands)
        for demand in (demand for demand in demands if demand.name in self._pumps):
            name, command = demand.name, commands[demand.name]
            past = self.past[name] = [one for one in self.past.get(name, []) if at - DAY_S < one[1] and one[0] <= at]
            limit = None if command.on else self._limit(name, estimate, rooms)
            wanted = limit or (Reason.DEAR if demand.blocks else Reason.HELD if _is_held_off(demand) else None)
            has_rested = not past or at >= past[-1][1] + _REST_S
            if name in self._reasons and past:
                began = past[-1][0]
                if at - began >= _LONGEST_S or (wanted is None and at - began >= _SHORTEST_S):
                    past[-1] = began, at
                    del self._reasons[name]
                elif wanted:
                    self._reasons[name] = wanted
            elif name in self._reasons:  # the clock has jumped
                del self._reasons[name]
            elif wanted and has_rested and len(past) < (_A_DAY if limit else _FOR_PRICES):
                past.append((at, at + _LONGEST_S))
                self._reasons[name] = wanted
            if name in self._reasons:
                commands[name] = replace(command, power_kw=0.0, reason=self._reasons[name], blocks=True)
        return commands

    def _limit(self, name: str, estimate: Estimate, rooms: list[Room]) -> Reason | None:
        """One that it would pass by running. While it is dimmed, only its own meter could say that it rests."""
        rating_kw, is_blocked = self._pumps[name].power_kw, name in self._reasons
        for room in rooms:
            if (share := room.shares.get(name, 0.0)) <= 0 or room.reason in (Reason.PEAK, Reason.NO_METER):
                continue
            measured_kw = estimate.read.heat[name].measured_kw if name in estimate.read.heat else None
            if is_blocked:
                is_passed = room.free_kw < share * rating_kw
            elif room.reason is Reason.DIMMED:
                is_passed = room.free_kw < (rating_kw if measured_kw is None else measured_kw)
            else:
                is_passed = room.free_kw < 0 and room.over_s >= _OVERLOAD_S and measured_kw != 0
            if is_passed:
                return room.reason
        return None


def _is_held_off(demand: LoadDemand) -> bool:
    return demand.reason is Reason.HELD and not demand.most_kw
