"""When a new plan is due, and what it is made from."""

import math
from collections.abc import Mapping
from dataclasses import replace

from edge.config.site import Site
from edge.config.tree import GRID
from edge.control.demands.batteries import as_planned
from edge.control.demands.jobs import planned_for
from edge.domain.absences import absence_at
from edge.domain.estimate import Estimate
from edge.domain.jobs import Kind
from edge.domain.limits import OperatorLimit, Source
from edge.domain.slots import HOUR_S, local_date, slot_start
from edge.planning.heat_planner import HeatNow
from edge.planning.situation import Situation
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
        """None while the running plan will do."""
        engine = self._engine
        heat = engine.heat_now(estimate) if engine.site.heat else {}
        basis = self._basis(estimate, heat)
        is_due = basis != self._planned_for or (engine.guidance is None and not self._for_show)
        if not (anyway or is_due or self._is_surprised(estimate)):
            return None
        self._planned_for, self._planned_at = basis, estimate.read.steady_s
        return _situation(engine, estimate, heat)

    def _basis(self, estimate: Estimate, heat: Mapping[str, HeatNow]) -> object:
        """Whenever any of this changes, a new plan is due."""
        engine, site, now, guidance = self._engine, self._engine.site, estimate.read.at, self._engine.guidance
        is_idle = not (self._for_show or engine.jobs.open) and guidance is not None and guidance.decides_alone
        states = [(name, cells.state) for name, cells in estimate.batteries.items()]
        when = local_date(now, site.timezone) if is_idle else slot_start(now, site.planner.slot_s, site.timezone)
        needs = (
            [(j.key, j.kind, j.deadline, j.energy_kwh, j.power_kw, j.origin) for j in engine.jobs.all_open],
            [(name, one.hygiene_due, now // HOUR_S, engine.outdoor_forecast) for name, one in heat.items()],
        )
        equipment = (
            [(name, state.is_flash_scarce or state.modes) for name, state in states if state.soc_percent is not None],
            (_curtailable(site, estimate), estimate.load_kw is None, len(estimate.loads)),
        )
        overrides = engine.overrides
        orders = (
            _limits(engine),
            _held_off(engine),
            absence_at(engine.jobs.absences, now),
            overrides.modes,
            overrides.batteries,
        )
        outlook = (
            engine.tariff.version,
            engine.histories,
            engine.pv_forecast,
            is_idle and round(_peak_kw(engine, now), 1),
        )
        return when, needs, equipment, orders, outlook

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


def _situation(engine: Engine, estimate: Estimate, heat: Mapping[str, HeatNow]) -> Situation:
    site, now, jobs, dwell = engine.site, estimate.read.at, engine.jobs, engine.times.dwell(estimate)
    held_off = {name: until for name, until in _held_off(engine).items() if name in dwell}
    return Situation(
        at=now,
        load_kw=estimate.mean_load_kw,
        pv_kw=estimate.mean_sun_kw,
        curtailable=_curtailable(site, estimate),
        batteries=as_planned(site, estimate),
        jobs=jobs.to_plan(now, now + site.planner.horizon_hours * HOUR_S),
        dwell=dwell | {name: replace(dwell[name], is_on=False, held_until=until) for name, until in held_off.items()},
        history=replace(engine.history, absences=jobs.absences) if jobs.absences else engine.history,
        slack_s=engine.slack_s,
        requests=jobs.requests(),
        limits=_limits(engine),
        peak_kw=_peak_kw(engine, now),
        pv_forecast=engine.pv_forecast,
        battery_holds=engine.overrides.batteries,
        other_kw={place: max(flow.other_kw, 0) for place, flow in estimate.flows.items() if place[0] != GRID},
        tree=engine.tree,
        unread_kw=sum(one.power_kw for name, one in site.appliances.items() if name not in estimate.appliance_kw),
        heat=heat,
        outdoor_c=estimate.read.outdoor_c,
        outdoor_forecast=engine.outdoor_forecast,
        deviations=engine.deviations if site.grid.trip_rate else {},
        grid_kw=estimate.meter.power_kw if estimate.meter else None,
        stray_kw=engine.stray_kw(estimate) if site.grid.trip_rate else 0.0,
    )


def _curtailable(site: Site, estimate: Estimate) -> float:
    limitable_kw = sum([site.pv[name].peak_kw for name, array in estimate.pv.items() if array.can_limit])
    return limitable_kw / (site.pv_peak_kw or 1)


def _held_off(engine: Engine) -> dict[str, float]:
    """Until when, by appliance."""
    return {name: hold.until for name, hold in engine.overrides.appliances.items() if hold.state == "off"}


def _peak_kw(engine: Engine, now: float) -> float:
    demand = engine.site.tariff.demand
    return engine.peaks.so_far_kw(now, engine.site.timezone, demand) if demand else 0.0


def _limits(engine: Engine) -> tuple[OperatorLimit, ...]:
    return tuple(_as_planned(limit, engine.site.pv_peak_kw) for limit in engine.operator_limits)


def _as_planned(limit: OperatorLimit, pv_peak_kw: float) -> OperatorLimit:
    """A SCADA renews and moves its limit every few seconds. Plans take it to last, and follow it in steps."""
    if limit.source is not Source.SCADA:
        return limit
    step_kw = pv_peak_kw / _SCADA_STEPS or 1.0
    return OperatorLimit(export_kw=step_kw * round(limit.export_kw / step_kw, 0), source=limit.source)
