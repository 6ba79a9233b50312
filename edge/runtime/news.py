"""When a new plan is due, and what it is made from."""

import math
from dataclasses import replace

from edge.config.tree import GRID
from edge.control.demands.batteries import as_planned
from edge.control.demands.jobs import planned_for
from edge.domain.absences import absence_at
from edge.domain.estimate import Estimate
from edge.domain.jobs import Kind
from edge.domain.limits import OperatorLimit, Source
from edge.domain.slots import HOUR_S, local_date, slot_start
from edge.planning.planner import Situation
from edge.runtime.engine import Engine

_SURPRISE_EVERY_S = 300.0
_SURPRISE_KW = 1.0
_SCADA_STEPS = 20


class News:
    def __init__(self, engine: Engine, for_show: bool = True) -> None:
        """Unless plans are `for_show`, none is made while the battery's policy decides alone."""
        self._engine, self._for_show = engine, for_show
        self._planned_for: object = None
        self._planned_at = -math.inf

    def situation(self, estimate: Estimate, anyway: bool = False) -> Situation | None:
        engine, site, now = self._engine, self._engine.site, estimate.read.at
        limitable_kw = sum([site.pv[name].peak_kw for name, array in estimate.pv.items() if array.can_limit])
        curtailable = limitable_kw / (site.pv_peak_kw or 1)
        guidance, heat = engine.guidance, engine.heat_now(estimate) if site.heat else {}
        is_idle = not (self._for_show or engine.jobs.open) and guidance is not None and guidance.decides_alone
        peak_kw = engine.peaks.so_far_kw(now, site.timezone, site.tariff.demand) if site.tariff.demand else 0.0
        held_off = {name: hold.until for name, hold in engine.overrides.appliances.items() if hold.state == "off"}
        states = [(name, cells.state) for name, cells in estimate.batteries.items()]
        basis = (
            local_date(now, site.timezone) if is_idle else slot_start(now, site.planner.slot_s, site.timezone),
            [(name, one.hygiene_due, now // HOUR_S, engine.outdoor_forecast) for name, one in heat.items()],
            [
                (job.key, job.kind, job.deadline, job.energy_kwh, job.power_kw, job.origin)
                for job in engine.jobs.all_open
            ],
            [(name, state.is_flash_scarce or state.modes) for name, state in states if state.soc_percent is not None],
            (
                limits := tuple(_as_planned(limit, site.pv_peak_kw) for limit in engine.operator_limits),
                held_off,
                absence_at(engine.jobs.absences, now),
                engine.overrides.modes,
                engine.overrides.batteries,
                engine.pv_forecast,
                round(peak_kw, 1) * is_idle,
            ),
            (engine.tariff.version, engine.histories, curtailable, estimate.load_kw is None, len(estimate.loads)),
        )
        is_due = basis != self._planned_for or (engine.guidance is None and not self._for_show)
        if not (anyway or is_due or self._is_surprised(estimate)):
            return None
        self._planned_for, self._planned_at = basis, estimate.read.steady_s
        dwell = engine.times.dwell(estimate)
        dwell |= {n: replace(dwell[n], is_on=False, held_until=until) for n, until in held_off.items() if n in dwell}
        return Situation(
            now,
            estimate.mean_load_kw,
            estimate.mean_sun_kw,
            curtailable,
            as_planned(site, estimate),
            engine.jobs.to_plan(now, now + site.planner.horizon_hours * HOUR_S),
            dwell,
            replace(engine.history, absences=engine.jobs.absences) if engine.jobs.absences else engine.history,
            engine.slack_s,
            engine.jobs.requests(),
            limits,
            peak_kw,
            engine.pv_forecast,
            engine.overrides.batteries,
            {place: max(flow.other_kw, 0) for place, flow in estimate.flows.items() if place[0] != GRID},
            engine.tree,
            sum(one.power_kw for name, one in site.appliances.items() if name not in estimate.appliance_kw),
            heat,
            estimate.read.outdoor_c,
            engine.outdoor_forecast,
            engine.deviations if site.grid.trip_rate else {},
            estimate.meter.power_kw if estimate.meter else None,
            engine.stray_kw(estimate) if site.grid.trip_rate else 0.0,
        )

    def _is_surprised(self, estimate: Estimate) -> bool:
        """Whether jobs are waiting while the site does not do what the plan foresaw."""
        engine, load_kw, now = self._engine, estimate.mean_load_kw, estimate.read.at
        if estimate.read.steady_s - self._planned_at < _SURPRISE_EVERY_S or not engine.jobs.open or load_kw is None:
            return False
        if engine.guidance is None or (slot := (plan := engine.guidance.plan).problem.grid.slot_at(now)) is None:
            return True
        surprise_kw = load_kw - estimate.mean_sun_kw - (plan.problem.load_kw[slot] - plan.problem.pv_kw[slot])
        return abs(surprise_kw) > max(_SURPRISE_KW, engine.site.grid.import_limit_kw / 10) or any(
            (planned_for(job, plan, now) or (0,))[0] and not estimate.drawn_kw.get(name)
            for name, job in engine.jobs.open.items()
            if job.kind is not Kind.VARIABLE and not (job.follows_the_sun or name in engine.guidance.values)
        )


def _as_planned(limit: OperatorLimit, pv_peak_kw: float) -> OperatorLimit:
    """A SCADA renews and moves its limit every few seconds. Plans take it to last, and follow it in steps."""
    if limit.source is not Source.SCADA:
        return limit
    step_kw = pv_peak_kw / _SCADA_STEPS or 1.0
    return OperatorLimit(export_kw=step_kw * round(limit.export_kw / step_kw, 0), source=limit.source)
