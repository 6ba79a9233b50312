"""Starts and stops an island's generator. It follows the load by itself; the meter on its output shows that it runs."""

import math
from enum import Enum, auto

from edge.config.site import Site
from edge.config.supply import GeneratorConfig
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.estimate import Estimate
from edge.domain.plan import Plan

_REST_S, _TRIES, _LONG_REST_S = 60.0, 3, 1800.0  # after a failed start, to spare the starter and its battery
_PLANNED_KW = 0.05
_BATTERY_AT_ITS_LIMIT = 0.9


class _Stage(Enum):
    STOPPED = auto()
    STARTING = auto()
    WARMING = auto()
    LOADED = auto()
    COOLING = auto()
    RESTING = auto()


class Starter:
    def __init__(self, site: Site, config: GeneratorConfig) -> None:
        self._site, self._config = site, config
        self._stage: _Stage | None = None
        self._since = self._started_at = -math.inf
        self._failures = 0

    @property
    def is_on_load(self) -> bool:
        return self._stage is _Stage.LOADED

    def command(self, estimate: Estimate, plan: Plan | None) -> ApplianceCommand | None:
        """None while its relay has never been read."""
        now, need = estimate.read.steady_s, self._need(estimate, plan)
        if self._stage is None and estimate.read.start_relay is None:
            return None
        stage = self._next(estimate, need is not None)
        if stage is not self._stage:
            self._failures = 0 if stage is _Stage.LOADED else self._failures + (stage is _Stage.RESTING)
            self._started_at = now if stage is _Stage.WARMING or self._stage is None else self._started_at
            self._stage, self._since = stage, now
        on, reason = {
            _Stage.STOPPED: (False, Reason.NOT_NEEDED),
            _Stage.STARTING: (True, Reason.WARMING_UP),
            _Stage.WARMING: (True, Reason.WARMING_UP),
            _Stage.LOADED: (True, need or Reason.MIN_ON),
            _Stage.COOLING: (True, Reason.COOLING_DOWN),
            _Stage.RESTING: (False, Reason.FAILED_START),
        }[stage]
        return ApplianceCommand(self._config.max_kw * on, reason)

    def _next(self, estimate: Estimate, is_needed: bool) -> _Stage:
        config, stage, meter = self._config, self._stage, estimate.read.meter
        held_s, runs = (
            estimate.read.steady_s - self._since,
            meter is None or meter.is_live,
        )  # unseen, it is left running
        if stage is None:  # as an earlier run left it
            return _Stage.STOPPED if not estimate.read.start_relay else _Stage.LOADED if runs else _Stage.STARTING
        if stage is _Stage.STOPPED:
            return _Stage.STARTING if is_needed else stage
        if stage is _Stage.STARTING:
            return _Stage.WARMING if runs else _Stage.RESTING if held_s >= config.start_timeout_seconds else stage
        if stage is _Stage.RESTING:
            return _Stage.STOPPED if held_s >= (_REST_S if self._failures % _TRIES else _LONG_REST_S) else stage
        if not runs:
            return _Stage.RESTING
        if stage is _Stage.WARMING:
            return _Stage.LOADED if held_s >= config.warm_up_seconds else stage
        if is_needed or estimate.read.steady_s - self._started_at < config.min_run_minutes * 60:
            return _Stage.LOADED
        return _Stage.STOPPED if stage is _Stage.COOLING and held_s >= config.cool_down_seconds else _Stage.COOLING

    def _need(self, estimate: Estimate, plan: Plan | None) -> Reason | None:
        config, is_running = self._config, self._stage not in (_Stage.STOPPED, _Stage.RESTING)
        if (load_kw := estimate.load_kw) is None:
            return Reason.NO_METER
        # Once it runs, it goes on until the battery has twice the reserve.
        able_kw = sum(
            min(battery.discharge_kw, state.discharge_limit_kw)
            for name, battery in self._site.batteries.items()
            if (state := estimate.batteries[name].state).soc_percent is not None
            and state.soc_percent > battery.min_soc_percent + config.reserve_percent * (1 + is_running)
        )
        net_kw = load_kw + sum(estimate.appliance_kw.values()) - estimate.read.pv_kw
        if net_kw > _BATTERY_AT_ITS_LIMIT * able_kw or not self._site.batteries:
            return Reason.NEEDED
        for moment in (estimate.read.at, estimate.read.at + config.start_timeout_seconds + config.warm_up_seconds):
            if plan and (slot := plan.problem.grid.slot_at(moment)) is not None and plan.import_kw[slot] > _PLANNED_KW:
                return Reason.PLANNED
        return None
