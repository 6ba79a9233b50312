"""Collects the demands of the loads, the batteries and PV, from their jobs, the plan and what people have ordered."""

from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from edge.config.site import Site
from edge.control.demands.adaptation import Adaptation
from edge.control.demands.batteries import Sharing, as_planned
from edge.control.demands.loads import Loads
from edge.control.demands.worth import Market
from edge.control.minimum_times import MinimumTimes
from edge.control.peak import Peaks
from edge.domain.commands import LIMITS, ApplianceCommand, BatteryCommand, Commands, Reason
from edge.domain.demands import Demands, LoadDemand
from edge.domain.estimate import Estimate, Lags
from edge.domain.jobs import Job, Kind
from edge.domain.overrides import Overrides
from edge.forecast.history import History
from edge.planning.battery_policy import as_one
from edge.planning.guidance import Guidance


class Collector:
    def __init__(self, site: Site, times: MinimumTimes, peaks: Peaks, lags: Lags, slack_s: float) -> None:
        self._site, self._loads = site, Loads(site, times, lags, slack_s)
        self._adaptation, self._sharing = Adaptation(peaks), Sharing(site)
        self.heat = self._loads.heat

    def take_over(self, old: "Collector", same: Container[str]) -> None:
        self._loads.wishes.take_over(old._loads.wishes, same)
        self._loads.phases.take_over(old._loads.phases, same)
        for name in (name for name in self.heat if name in same):
            self.heat[name].take_over(old.heat[name])
        if self._site.batteries == old._site.batteries:
            old._adaptation.peaks = self._adaptation.peaks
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

        def market() -> Market | None:
            if guidance is None or slot is None or estimate.mean_load_kw is None:
                return None
            battery = as_one(batteries) if (batteries := as_planned(self._site, estimate)) else None
            return Market(guidance, history, at, slot, estimate.mean_load_kw, estimate.mean_sun_kw, battery)

        loads = self._loads.demands(estimate, guidance, market, jobs, overrides.appliances, max(paid_kw, planned_kw))
        holds = overrides.batteries
        if estimate.mean_load_kw is None:
            wish, holds = BatteryCommand(Reason.NO_METER), {}
        elif not can_import:
            wish = BatteryCommand(Reason.SELF_CONSUMPTION)
        elif any(cells.state.soc_percent is not None for cells in estimate.batteries.values()):
            draws_kw = {load.name: _expected_kw(load, estimate, sent) for load in loads}
            cars_kw = sum([kw for name, kw in draws_kw.items() if self._site.loads[name].kind is Kind.VARIABLE])
            jobs_kw = sum(draws_kw.values()), cars_kw
            means_kw = estimate.mean_load_kw, estimate.mean_sun_kw
            wish = self._adaptation.command(
                guidance, lambda: as_one(as_planned(self._site, estimate)), history, at, *means_kw, *jobs_kw
            )
            if guidance and guidance.most_charge_kw is not None and wish.low_kw > guidance.most_charge_kw[slot]:
                wish = replace(wish, low_kw=float(guidance.most_charge_kw[slot]))
        else:
            wish = BatteryCommand(Reason.NO_READING)
        floor_kw = _pv_floor_kw(estimate, guidance, slot) if guidance and slot is not None and estimate.pv else None
        batteries = self._sharing.shared(wish, holds, estimate)
        peak_kw = max(paid_kw, self._adaptation.accepted_kw)
        return Demands(loads, batteries, peak_kw, floor_kw, generator, self._loads.phases.troubles())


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
