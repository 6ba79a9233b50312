"""Gives the room to the loads in order of need. Cut fast, and raise slowly."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from edge.config.site import Site
from edge.control.allocate.accounts import Account, account_of, allowed_kw, binding, claimed_kw, take
from edge.control.allocate.sharing import Claim, shared_kw
from edge.control.room import TINY_KW, Room
from edge.domain.commands import LIMITS, ApplianceCommand, Commands, Reason
from edge.domain.demands import LoadDemand, Need
from edge.domain.estimate import Estimate, Lags, Load

CALM_S = 20.0  # of room for a shed load, before it returns
_LONGEST_CALM_S = 600.0
_RELAPSE_S = 45.0
_RETURN_GAP_S = 4.0
_MODEST = 0.15  # of a limit. No breaker minds that for a minute
_CYCLE_RIDES_S = 5.0
_CLEARANCE_KW = 0.5  # that charging leaves besides for a waiting load, or the house's own changes would keep it waiting
_EQUALS = {need: need for need in Need} | {Need.RUNNING_URGENTLY: Need.URGENT, Need.RUNNING: Need.FLEXIBLE}


@dataclass
class _Wait:
    is_shed: bool = False
    denied_at: float = -math.inf
    room_since: float = math.inf
    calm_s: float = CALM_S
    returned_at: float = -math.inf
    changed_at: float = -math.inf
    limited_at: float = -math.inf


class LoadShares:
    def __init__(self, site: Site, lags: Lags) -> None:
        self._site, self._lags = site, lags
        self.waits = {name: _Wait() for name in site.loads}
        self._returned_at = -math.inf

    def allocate(
        self,
        estimate: Estimate,
        rooms: list[Room],
        reliefs_kw: Iterable[tuple[float, float]],
        demands: list[LoadDemand],
        sent: Commands,
        deaf: Container[str],
    ) -> tuple[dict[str, ApplianceCommand], dict[str, float]]:
        """The commands, and by how much each load's draw is to change."""
        now, loads = estimate.read.steady_s, estimate.loads
        commands = {demand.name: ApplianceCommand(0.0, demand.reason, phases=demand.phases) for demand in demands}
        movable = {n: load for n, load in loads.items() if load.is_read and not load.is_stuck and n not in deaf}
        steps_kw = {name: -load.power_kw for name, load in movable.items() if load.power_kw}
        wanting = [demand for demand in demands if demand.most_kw > 0]
        accounts = [
            account_of(room, relief_kw, estimate, movable, sent)
            for room, relief_kw in zip(rooms if wanting else (), reliefs_kw)
            if not room.is_export
        ]
        for _, equals in groupby(
            (demand for demand in wanting if demand.name in movable), lambda demand: _EQUALS[demand.need]
        ):
            # Among equals each gets its least first, so that a car is turned down before a relay is opened.
            admitted = []
            for demand in equals:
                load, before = loads[demand.name], sent.appliances.get(demand.name)
                if refusal := self._admit(demand, load, before, accounts, now):
                    commands[demand.name] = ApplianceCommand(0.0, refusal)
                else:
                    admitted.append((demand, load, before))
            parts = self._parts(admitted, accounts)
            for demand, load, before in admitted:
                if self._site.loads[demand.name].modulates:
                    part = parts.get(demand.name, (demand.most_kw, demand.reason))
                    command, claim_kw = self._grant_variable(demand, load, before, part, accounts, now)
                else:
                    command, claim_kw = self._grant_switched(demand, load, before, accounts, now)
                commands[demand.name] = command
                steps_kw[demand.name] = claim_kw - load.power_kw + _CLEARANCE_KW * (not command.on)
        for demand in demands:
            name, wait = demand.name, self.waits[demand.name]
            if name not in movable:
                commands[name] = self._unmovable(demand, loads.get(name), sent.appliances.get(name), accounts, now)
            if name in deaf or (name in loads and loads[name].is_stuck):
                commands[name] = replace(commands[name], reason=Reason.NOT_OBEYED)
            if name not in sent.appliances or commands[name].power_kw != sent.appliances[name].power_kw:
                wait.changed_at = now
            if commands[name].reason in LIMITS:
                wait.limited_at = now
            wait.is_shed &= demand.is_wanted or now - wait.denied_at < wait.calm_s
        return {name: commands[name] for name in self._site.loads}, {n: kw for n, kw in steps_kw.items() if kw}

    def _admit(
        self, demand: LoadDemand, load: Load, before: ApplianceCommand | None, accounts: list[Account], now: float
    ) -> Reason | None:
        """Takes the least that it needs from each budget, or says why it must be off."""
        wait, is_on = self.waits[demand.name], _is_on(load, before)
        least_kw = _least_kw(demand, load, self._site.loads[demand.name].modulates)
        for account, share, more_kw in binding(accounts, demand):
            riding_kw = self._rides_kw(account.room, demand, now - wait.changed_at) if is_on else 0.0
            if (account.budget_kw + more_kw + riding_kw) / share < (least_kw or 2 * TINY_KW * load.most_kw) - TINY_KW:
                wait.denied_at, wait.room_since = now, math.inf
                if is_on:
                    # Shed again as soon as it returned: it draws more than we know, so try it less often.
                    is_relapse = now - wait.returned_at < max(_RELAPSE_S, 2 * self._site.control.cycle_seconds)
                    is_new = not wait.is_shed
                    wait.calm_s = min(wait.calm_s * (1 + is_new), _LONGEST_CALM_S) if is_relapse else CALM_S
                    wait.is_shed = True
                if demand.need is Need.BEGUN_CYCLE:  # nothing else outlasts a begun cycle
                    account.budget_kw = -math.inf
                return account.room.reason
        for account in accounts:
            account.budget_kw -= least_kw * max(account.room.shares.get(demand.name, 0.0), 0)
        return None

    def _parts(
        self, admitted: list[tuple[LoadDemand, Load, ApplianceCommand | None]], accounts: list[Account]
    ) -> dict[str, tuple[float, Reason]]:
        """Where several can be turned down: the most for each that cannot have all, and the limit that it is due to."""
        sharers = [one for one in admitted if self._site.loads[one[0].name].modulates]
        accounts = [one for one in accounts if one.room.reason is not Reason.PEAK] if len(sharers) > 1 else []
        if not accounts:
            return {}
        shares = np.array([[max(one.room.shares.get(d.name, 0.0), 0) for d, _, _ in sharers] for one in accounts])
        budgets_kw = np.array([one.budget_kw + self._rides_kw(one.room, sharers[0][0], math.inf) for one in accounts])
        claims = [
            Claim(
                d.least_kw,
                d.due_kw,
                max(claimed_kw(load, d.most_kw), d.least_kw),
                load.kw_per_a,
                allowed_kw(load, before),
            )
            for d, load, before in sharers
        ]
        parts_kw = shared_kw(claims, shares, budgets_kw)
        left_kw = budgets_kw.clip(0) - shares @ (np.array(parts_kw) - [claim.least_kw for claim in claims])
        tightest = np.where(shares > 0, left_kw[:, None] / np.maximum(shares, TINY_KW), np.inf).argmin(axis=0)
        return {
            demand.name: (kw, accounts[row].room.reason)
            for (demand, _, _), claim, kw, row in zip(sharers, claims, parts_kw, tightest)
            if kw < claim.most_kw - TINY_KW
        }

    def _rides_kw(self, room: Room, demand: LoadDemand, on_for_s: float) -> float:
        """The overload that a running load is not shed for yet, since it may be a motor's inrush."""
        if room.free_kw >= 0 or room.is_hot or room.reason in (Reason.NO_METER, Reason.NO_GENERATOR):
            return 0.0
        ends_s, modest_kw = room.over_s + self._site.control.cycle_seconds, _MODEST * room.limit_kw
        is_cycle, is_first = demand.need is Need.BEGUN_CYCLE, ends_s <= self._lags.glitch_s
        if is_first and (is_cycle or -room.free_kw <= modest_kw or on_for_s <= self._lags.glitch_s):
            return -room.free_kw
        return modest_kw if is_cycle and self._lags.glitch_s and ends_s <= _CYCLE_RIDES_S + 0.5 else 0.0

    def _grant_switched(
        self, demand: LoadDemand, load: Load, before: ApplianceCommand | None, accounts: list[Account], now: float
    ) -> tuple[ApplianceCommand, float]:
        """Its command, and the power that is kept for it."""
        least_kw, had_kw = _least_kw(demand, load, False), allowed_kw(load, before)
        sure = _surely_kw(accounts, demand, had_kw)
        if self._is_to_start(demand.name, load, before) and (
            refusal := self._refusal_to_start(demand.name, least_kw, sure, now)
        ):
            return ApplianceCommand(0.0, refusal), least_kw
        take(accounts, demand.name, 0.0, max(least_kw - had_kw, 0))
        return ApplianceCommand(demand.most_kw, demand.reason), least_kw

    def _grant_variable(
        self,
        demand: LoadDemand,
        load: Load,
        before: ApplianceCommand | None,
        part: tuple[float, Reason],
        accounts: list[Account],
        now: float,
    ) -> tuple[ApplianceCommand, float]:
        """Likewise. It falls at once to what fits, and rises only to what is sure."""
        wait, least_kw, had_kw = self.waits[demand.name], demand.least_kw, allowed_kw(load, before)
        power_kw, reason = part
        for account, share, more_kw in binding(accounts, demand):
            left_kw = account.budget_kw + more_kw + self._rides_kw(account.room, demand, math.inf)
            if (fits_kw := least_kw + left_kw / share) < power_kw - TINY_KW:
                power_kw, reason = max(fits_kw, least_kw), account.room.reason
        sure_kw, sure_reason = sure = _surely_kw(accounts, demand, had_kw)
        claim_kw = claimed_kw(load, power_kw)
        if self._is_to_start(demand.name, load, before):
            if refusal := self._refusal_to_start(demand.name, least_kw, sure, now):
                claim_kw = max(claim_kw, least_kw)  # it needs that to start, however little it will take
                take(accounts, demand.name, claim_kw - least_kw, 0.0)
                return ApplianceCommand(0.0, refusal), claim_kw
        else:
            has_room_to_rise = _stepped(min(power_kw, sure_kw), load, demand) > had_kw
            if not has_room_to_rise and had_kw < demand.most_kw:
                wait.denied_at = now
            if not (has_room_to_rise and self._may_rise(wait, now, demand)):
                sure_kw, sure_reason = had_kw, before.reason if before and before.power_kw < demand.most_kw else reason
        if sure_kw < power_kw - TINY_KW:
            power_kw, reason = sure_kw, reason if reason is not demand.reason else sure_reason
        power_kw = power_kw if power_kw == had_kw else _stepped(power_kw, load, demand)
        take(accounts, demand.name, claim_kw - least_kw, max(power_kw - had_kw, 0))
        current_a = power_kw / load.kw_per_a if load.kw_per_a else 0.0
        return ApplianceCommand(power_kw, reason, round(current_a, 6)), claimed_kw(load, power_kw)

    def _may_rise(self, wait: _Wait, now: float, demand: LoadDemand) -> bool:
        """Down at once, and up in calm steps, and never on one low reading. The sun's steps are paced already."""
        is_paced = demand.reason is Reason.SUN and now - wait.limited_at >= self._lags.car_s
        return (
            is_paced or now - wait.changed_at >= self._lags.car_s
        ) and now - wait.denied_at >= 2 * self._lags.glitch_s

    def _is_to_start(self, name: str, load: Load, before: ApplianceCommand | None) -> bool:
        """One that was shed counts as off, even while its relay has yet to open."""
        return not before.on if before and self.waits[name].is_shed else not _is_on(load, before)

    def _refusal_to_start(self, name: str, least_kw: float, sure: tuple[float, Reason], now: float) -> Reason | None:
        """A load that there was no room for starts once the room has lasted. Shed loads return one at a time."""
        wait, (sure_kw, reason) = self.waits[name], sure
        if sure_kw < max(least_kw - TINY_KW, TINY_KW):
            wait.denied_at, wait.room_since = now, math.inf
            return reason
        if wait.is_shed:
            wait.room_since = min(wait.room_since, now)
            if now - wait.room_since < wait.calm_s or now - self._returned_at < _RETURN_GAP_S:
                return Reason.RETURNING
            wait.is_shed, wait.returned_at, self._returned_at = False, now, now
        return Reason.RETURNING if now - wait.denied_at < 2 * self._lags.glitch_s else None

    def _unmovable(
        self,
        demand: LoadDemand,
        load: Load | None,
        before: ApplianceCommand | None,
        accounts: list[Account],
        now: float,
    ) -> ApplianceCommand:
        """It cannot be read, or does not obey. It comes last, and is still told to make way, in case it listens."""
        is_read, is_car = load is not None and load.is_read, self._site.loads[demand.name].modulates
        if not demand.most_kw:
            return ApplianceCommand(0.0, demand.reason)
        left_kw, reason = min(
            (
                ((account.budget_kw + more_kw) / share, account.room.reason)
                for account, share, more_kw in binding(accounts, demand)
            ),
            default=(math.inf, demand.reason),
        )
        if load and is_read and is_car:
            fits_kw = min(max(load.power_kw + left_kw, 0), demand.most_kw)
            # An offer that merely matches what it takes anyway would make it look obedient.
            may_rise = fits_kw > 1.2 * load.power_kw and not self.waits[demand.name].is_shed
            power_kw = fits_kw if may_rise else min(fits_kw, allowed_kw(load, before))
            power_kw = _stepped(power_kw, load, demand) * (power_kw >= demand.least_kw and left_kw >= 0)
            self.waits[demand.name].is_shed |= not power_kw
            return ApplianceCommand(power_kw, reason, power_kw / load.kw_per_a if load.kw_per_a else 0.0)
        if left_kw < -TINY_KW:
            return ApplianceCommand(0.0, reason)
        is_on = (before is not None and before.on and not is_car) or (
            load and load.is_stuck and left_kw >= load.start_kw and now - self.waits[demand.name].denied_at >= CALM_S
        )
        return ApplianceCommand(demand.most_kw if is_on else 0.0, Reason.NO_READING)


def _surely_kw(accounts: list[Account], demand: LoadDemand, had_kw: float) -> tuple[float, Reason]:
    """The most that it may have whatever the meter has yet to show, and the limit that sets this."""
    gains = (
        (had_kw + max(account.spare_kw + more_kw, 0) / share, account.room.reason)
        for account, share, more_kw in binding(accounts, demand)
    )
    return min(gains, key=lambda gain: gain[0], default=(math.inf, demand.reason))


def _is_on(load: Load, before: ApplianceCommand | None) -> bool:
    return load.is_on or bool(before and before.on)


def _least_kw(demand: LoadDemand, load: Load, modulates: bool) -> float:
    return demand.least_kw if modulates else load.power_kw if load.is_on else load.start_kw


def _stepped(power_kw: float, load: Load, demand: LoadDemand) -> float:
    """Under a limit a car gets whole amperes, so that noise is not passed on to it."""
    if not load.kw_per_a or power_kw >= demand.most_kw - TINY_KW:
        return min(power_kw, demand.most_kw)
    return math.floor(power_kw / load.kw_per_a + 1e-3) * load.kw_per_a
