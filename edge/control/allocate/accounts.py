"""What is left of each room while it is given out to the loads."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from edge.control.room import Room
from edge.domain.commands import ApplianceCommand, Commands, Reason
from edge.domain.demands import LoadDemand
from edge.domain.estimate import Estimate, Load

_CAR_HEADROOM_A = 1.0
_CARS_WAIT_S = 9.0  # in an overload, for a car that is slow to come down; then the other cars make up for it


@dataclass
class Account:
    room: Room
    budget_kw: float  # were every load off that we can switch off. A load keeps its power while it fits in this
    spare_kw: float  # surely free this instant. A load gains power only from this
    awaited_kw: dict[str, float]  # of the budget, by car: what it should have given up by now


def account_of(
    room: Room, relief_kw: tuple[float, float], estimate: Estimate, movable: dict[str, Load], sent: Commands
) -> Account:
    budget_kw, spare_kw, awaited_kw = room.free_kw + relief_kw[0], room.sure_kw + relief_kw[1], {}
    for name, load in estimate.loads.items():
        before = sent.appliances.get(name)
        if (share := room.shares.get(name, 0.0)) <= 0 or not (load.power_kw or load.is_on or (before and before.on)):
            continue
        given_kw, freed_kw = allowed_kw(load, before), load.power_kw
        spare_kw -= share * max(claimed_kw(load, given_kw) - load.power_kw, 0)  # it may take that at any moment
        if load.kw_per_a and room.is_hot and before:
            freed_kw = min(freed_kw, given_kw)  # there is no time to wait for it to come down
        elif load.kw_per_a and room.phase and not load.is_placed:
            freed_kw = max(freed_kw, min(3 * freed_kw, given_kw))  # all of it may be on this phase
        if load.kw_per_a and name in movable and room.over_s > _CARS_WAIT_S and not room.is_hot:
            awaited_kw[name] = share * max(load.power_kw - given_kw, 0)
        budget_kw += share * (freed_kw + load.ahead_kw * (room.free_kw >= 0)) * (name in movable)
    return Account(room, budget_kw, spare_kw, awaited_kw)


def binding(accounts: list[Account], demand: LoadDemand) -> Iterator[tuple[Account, float, float]]:
    """Each room that it is in, its share there, and how much more than the budget it may count on."""
    for account in accounts:
        room = account.room
        if (share := room.shares.get(demand.name, 0.0)) <= 0:
            continue
        if room.reason is not Reason.PEAK:
            awaited_kw, name = account.awaited_kw, demand.name
            yield account, share, awaited_kw[name] - sum(awaited_kw.values()) if name in awaited_kw else 0.0
        elif demand.peak_kw < math.inf:
            yield account, share, max(demand.peak_kw + 1e-3 - room.level_kw, 0) * room.per_level


def take(accounts: list[Account], name: str, from_budget_kw: float, from_spare_kw: float) -> None:
    for account in accounts if from_budget_kw or from_spare_kw else ():
        share = max(account.room.shares.get(name, 0.0), 0)
        account.budget_kw -= share * from_budget_kw
        account.spare_kw -= share * from_spare_kw


def allowed_kw(load: Load, before: ApplianceCommand | None) -> float:
    """What it may draw under the last command."""
    if load.kw_per_a and before:
        return before.current_a * load.kw_per_a
    return max(load.power_kw, load.start_kw * bool(load.is_on or (before and before.on)))


def claimed_kw(load: Load, given_kw: float) -> float:
    """A car that keeps to a limit of its own leaves the rest to others."""
    return min(given_kw, load.most_kw + _CAR_HEADROOM_A * load.kw_per_a) if load.kw_per_a else given_kw
