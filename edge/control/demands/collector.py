"""Collects the demands of the loads, the batteries and PV, from their jobs, the plan and what people have ordered."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from edge.config.site import Site
from edge.control.demands.adaptation import Adaptation
from edge.control.demands.batteries import Sharing, as_planned
from edge.control.demands.jobs import wish_for
from edge.control.minimum_times import MinimumTimes
from edge.domain.commands import LIMITS, ApplianceCommand, BatteryCommand, Commands, Reason
from edge.domain.demands import Demands, LoadDemand, Need
from edge.domain.estimate import Estimate, Load
from edge.domain.jobs import Job
from edge.domain.overrides import Hold, Overrides
from edge.domain.plan import Plan
from edge.forecast.history import History
from edge.planning.battery_policy import as_one
from edge.planning.planner import Guidance

_URGENT = (Reason.DEADLINE, Reason.AT_ONCE, Reason.CYCLE_BEGUN, Reason.HELD)


class Collector:
    def __init__(self, site: Site, times: MinimumTimes, slack_s: float) -> None:
        self._site, self._times, self._slack_s = site, times, slack_s
        self._adaptation, self._sharing = Adaptation(), Sharing(site)

    def take_over(self, old: "Collector") -> None:
        self._adaptation, self._sharing = old._adaptation, old._sharing

    def demands(
        self,
        estimate: Estimate,
        guidance: Guidance | None,
        jobs: Mapping[str, Job],
        overrides: Overrides,
        history: History,
        sent: Commands,
        generator: ApplianceCommand | None,
        can_import: bool,
    ) -> Demands:
        plan, at = guidance.plan if guidance else None, estimate.read.at
        slot = plan.problem.grid.slot_at(at) if plan else None
        paid_kw = planned_kw = 0.0
        if plan and slot is not None and (demand := plan.problem.grid.demand):
            paid_kw, planned_kw = float(demand.free_kw[slot]), float(plan.import_kw[slot])
        loads = [
            self._load(name, estimate, plan, jobs.get(name), overrides.appliances.get(name), max(paid_kw, planned_kw))
            for name in self._site.appliances
        ]
        loads.sort(key=lambda load: (load.need, load.latest_start))
        holds = overrides.batteries
        if estimate.mean_load_kw is None:
            wish, holds = BatteryCommand(Reason.NO_METER), {}
        elif not can_import:
            wish = BatteryCommand(Reason.SELF_CONSUMPTION)
        elif any(cells.state.soc_percent is not None for cells in estimate.batteries.values()):
            jobs_kw = sum([_expected_kw(load, estimate, sent) for load in loads])
            means_kw = estimate.mean_load_kw, estimate.mean_sun_kw
            wish = self._adaptation.command(
                guidance, lambda: as_one(as_planned(self._site, estimate)), history, at, *means_kw, jobs_kw
            )
            if guidance and guidance.most_charge_kw is not None and wish.low_kw > guidance.most_charge_kw[slot]:
                wish = replace(wish, low_kw=float(guidance.most_charge_kw[slot]))
        else:
            wish = BatteryCommand(Reason.NO_READING)
        floor_kw = _pv_floor_kw(estimate, guidance, slot) if guidance and slot is not None and estimate.pv else None
        batteries = self._sharing.shared(wish, holds, estimate)
        return Demands(loads, batteries, max(paid_kw, self._adaptation.accepted_kw), floor_kw, generator)

    def _load(
        self, name: str, estimate: Estimate, plan: Plan | None, job: Job | None, hold: Hold | None, peak_kw: float
    ) -> LoadDemand:
        config, snapshot = self._site.appliances[name], estimate.read
        if not (job or hold or (name in estimate.loads and estimate.loads[name].is_on)):
            return LoadDemand(name, Need.FLEXIBLE, math.inf, Reason.NO_JOB, 0.0, 0.0, 0.0, False)
        load = estimate.loads.get(name) or Load(False, 0.0, config.lowest_kw, config.power_kw, config.lowest_kw, False)
        wish = wish_for(job, plan, snapshot.at, load.is_on, min(load.least_kw, load.most_kw), self._slack_s)
        if hold:
            wish = ApplianceCommand(load.most_kw * (hold.state == "on"), Reason.HELD)
        has_no_car = snapshot.plugged.get(name) is False
        if wish.on and has_no_car:
            wish = ApplianceCommand(0.0, Reason.NO_CAR)
        is_held = self._times.held_for_s(name, snapshot.steady_s) > 1e-6
        if is_held and load.is_read and load.least_kw and wish.on != load.is_on and not has_no_car:
            wish = (
                ApplianceCommand(load.least_kw, Reason.MIN_ON) if load.is_on else ApplianceCommand(0.0, Reason.MIN_OFF)
            )
        is_firm = load.is_on and (is_held or (job is not None and job.remaining_s <= 3 * self._slack_s))
        is_urgent = wish.reason in _URGENT or is_firm
        if load.is_on and wish.reason is Reason.CYCLE_BEGUN:
            need = Need.BEGUN_CYCLE
        elif load.is_idle and not is_held:
            need = Need.IDLE
        elif is_urgent:
            need = Need.RUNNING_URGENTLY if load.is_on else Need.URGENT
        else:
            need = Need.RUNNING if load.is_on else Need.FLEXIBLE
        most_kw = wish.power_kw
        if load.kw_per_a and wish.on:  # a car that is to take all it can gets the whole offer
            top_kw, is_all = load.most_a * load.kw_per_a, most_kw >= load.most_kw - 1e-6
            most_kw = (
                top_kw if is_all and wish.reason is not Reason.MIN_ON else min(max(most_kw, load.least_kw), top_kw)
            )
        return LoadDemand(
            name,
            need,
            job.deadline - job.remaining_s if job else math.inf,
            wish.reason,
            min(load.least_kw, most_kw),
            most_kw,
            math.inf if is_urgent else peak_kw,  # a new peak only costs money
            job is not None or hold is not None,
        )


def _expected_kw(demand: LoadDemand, estimate: Estimate, sent: Commands) -> float:
    """What it is about to draw. A car, an idle load and one that a limit holds back do not simply take their wish."""
    load, command = estimate.loads.get(demand.name), sent.appliances.get(demand.name)
    if load is None or not load.is_read:
        return 0.0
    is_held_back = command is not None and command.reason in (*LIMITS, Reason.RETURNING, Reason.NOT_OBEYED)
    return load.power_kw if is_held_back or load.is_idle or demand.name in estimate.read.plugged else demand.most_kw


def _pv_floor_kw(estimate: Estimate, guidance: Guidance, slot: int) -> float | None:
    cost = guidance.cost
    if estimate.meter is None or min(cost.buy[slot], cost.sell[slot]) >= 0:
        return None
    uncurtailed_kw = np.array([estimate.meter.power_kw + estimate.read.pv_kw - estimate.mean_sun_kw])
    pays_to_import = cost.buy[slot] < 0 < cost.curtail(uncurtailed_kw, estimate.mean_sun_kw, slot)[0]
    return float((cost.best_import_kw if pays_to_import else cost.best_export_kw)[slot])
