"""Picks the battery's mode from the plan and the measured load and sun."""

import math
from collections.abc import Callable

from edge.control.peak import Peaks
from edge.domain.commands import BatteryCommand, Reason
from edge.domain.connection import Quarter
from edge.domain.plan import Plan
from edge.domain.problem import Battery
from edge.domain.slots import QUARTER_S
from edge.forecast.history import History
from edge.planning.battery_policy import BatteryPolicy
from edge.planning.guidance import Guidance
from edge.planning.peak_value import PeakPolicy

REVIEW_S, _LEVEL_REVIEW_S = 300.0, 20.0
_DEAD_BAND_KW = 0.05
_WORTH_A_CHANGE = 0.05  # of the battery's power


class Adaptation:
    """Decides with each slot and plan, and reviews that every few minutes. In between the inverter follows the load."""

    def __init__(self, peaks: Peaks) -> None:
        self.peaks = peaks
        self._command = BatteryCommand(Reason.NO_PLAN)
        self._basis: object = None
        self._slot_end = math.nan
        self._decided_at = self._levelled_at = -math.inf
        self.accepted_kw = 0.0  # the import that the latest decision meant to have

    def command(
        self,
        guidance: Guidance | None,
        as_battery: Callable[[], Battery],
        history: History,
        at: float,
        load_kw: float,
        pv_kw: float,
        jobs_kw: float,
        cars_kw: float,
    ) -> BatteryCommand:
        """`cars_kw` is the part of the jobs' power that the battery supplies only where that pays."""
        if guidance is None or (slot := guidance.plan.problem.grid.slot_at(at)) is None:
            self._basis = None
            return BatteryCommand(Reason.NO_PLAN)
        basis = guidance, slot, round(jobs_kw, 1)
        policy, is_due = guidance.policy, basis != self._basis or not 0 <= at - self._decided_at < REVIEW_S
        if not (is_due or (isinstance(policy, PeakPolicy) and at - self._levelled_at >= _LEVEL_REVIEW_S)):
            return self._command
        battery, slot_end = as_battery(), guidance.plan.problem.grid.edges[slot + 1]
        net_kw = load_kw + jobs_kw - pv_kw
        if policy:
            state = policy.state(history.until(slot_end - history.slot_s), pv_kw, load_kw)
            if isinstance(policy, PeakPolicy):
                quarter = self.peaks.quarter_at(at) if history.slot_s <= QUARTER_S else Quarter()
                self.accepted_kw = policy.level_kw(at, battery.stored_kwh, net_kw, pv_kw, state, quarter)
                policy, self._levelled_at = policy.under(self.accepted_kw), at
                if not is_due:
                    return self._command
            command = _by_value(policy, battery, at, net_kw, pv_kw, state, cars_kw)
        else:
            command = by_the_paper(guidance.plan, slot, battery, at, net_kw)
        # Within a slot a mode stays while it gives about the same power, as no-discharge does when the sun comes out.
        low_kw, high_kw = battery.power_range(battery.stored_kwh, max(slot_end - at, 1) / 3600)
        old_kw, new_kw = (min(max(one.power_kw(net_kw), low_kw), high_kw) for one in (self._command, command))
        is_new = slot_end != self._slot_end or self._basis is None
        if is_new or abs(new_kw - old_kw) > _WORTH_A_CHANGE * min(battery.charge_kw, battery.capacity_kwh):
            self._command = command
        if not isinstance(guidance.policy, PeakPolicy):
            self.accepted_kw = net_kw + new_kw
        self._basis, self._slot_end, self._decided_at = basis, slot_end, at
        return self._command


def _by_value(
    policy: BatteryPolicy,
    battery: Battery,
    at: float,
    net_kw: float,
    pv_kw: float,
    state: tuple[float, float],
    cars_kw: float,
) -> BatteryCommand:
    best_kw, auto_kw = policy.power_kw(at, battery.stored_kwh, net_kw, pv_kw, state)
    house_kw = min(cars_kw - net_kw, 0.0)
    if (
        cars_kw
        and best_kw < house_kw - 1e-6
        and not policy.pays_to_feed(at, battery.stored_kwh, net_kw, pv_kw, state, house_kw)
    ):
        return BatteryCommand.towards(house_kw, auto_kw, Reason.HOUSE_ONLY)
    if abs(best_kw - auto_kw) < 1e-6:
        return BatteryCommand(Reason.SELF_CONSUMPTION)
    return BatteryCommand.towards(
        best_kw, auto_kw, Reason.WORTH_MORE_LATER if best_kw > auto_kw else Reason.WORTH_MORE_NOW
    )


def by_the_paper(plan: Plan, slot: int, battery: Battery, at: float, net_kw: float) -> BatteryCommand:
    """Section III-C of Chen, Wei and Hu, "Uncertainty-Aware Household Appliance Scheduling"."""
    grid = plan.problem.grid
    low_kw, high_kw = battery.power_range(battery.stored_kwh, max(grid.edges[slot + 1] - at, 1) / 3600)
    power_kw = float(plan.schedule.battery_kw[:, slot].sum())
    surprise_kw = float(plan.net_load_kw[slot]) - net_kw
    is_dear = grid.prices.buy[slot] > grid.prices.buy.mean() + 1e-9
    reason = Reason.SURPLUS if surprise_kw > 0 else Reason.DEFICIT
    if abs(surprise_kw) <= _DEAD_BAND_KW:
        # Following the plan is a mode, not a power to chase: where the plan follows the load, so does the battery.
        power_kw, reason = power_kw + surprise_kw * (abs(plan.schedule.grid_kw[slot]) < 1e-6), Reason.PLANNED
    elif surprise_kw > 0 and high_kw > 0:
        power_kw += max(surprise_kw - float(plan.import_kw[slot]), 0) if is_dear else surprise_kw
    elif surprise_kw < 0 and low_kw < 0 and is_dear:
        power_kw += surprise_kw
    return BatteryCommand.towards(min(max(power_kw, low_kw), high_kw), min(max(-net_kw, low_kw), high_kw), reason)
