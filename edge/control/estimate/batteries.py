"""A battery's level, what its cells allow, and how much of that it can be counted on to do."""

import math
from collections import deque
from dataclasses import replace

from edge.config.equipment import BatteryConfig
from edge.domain.commands import BatteryCommand, Reason
from edge.domain.estimate import Cells, Lags
from edge.domain.snapshot import BatteryState

STEP = 0.02  # of the battery's power: caps move in steps, so that noise is not written to the inverter
_RELEASE_PERCENT = 1.0  # that the level must move away from a bound before the battery may approach it again
_JUMP_PERCENT = 5.0  # beyond what its power can explain
_JUMP_BELIEVED_S = 15.0
_PUSH_KW = 0.15  # two sensors on one line can differ by 100 W
_PROMPT_S, _SLOWEST_S = 0.9, 4.0
_DOUBT_S = 300.0
_PROBE_KW, _SOONEST_PROBE_S, _LATEST_PROBE_S = 0.18, 60.0, 900.0
_WAKES_S = 45.0  # a sleeping battery wants a reason for half a minute


class Battery:
    def __init__(self, config: BatteryConfig, lags: Lags) -> None:
        self._config, self._lags = config, lags
        self._soc_percent: float | None = None
        self._believed_at = self._jumped_at = math.inf
        self._stops_low = self._stops_high = False
        self._sent, self._forced_at = BatteryCommand(Reason.NO_PLAN), -math.inf
        self._past: deque[tuple[float, float]] = deque()
        self._push, self._pushed_at, self._mark_kw = 0, math.inf, 0.0
        self._moved_at, self._dead_s = -math.inf, _PROMPT_S
        self._gives_kw, self._gives_until = math.inf, -math.inf
        self._takes_kw, self._probe_kw = math.inf, 0.0
        self._probe_at, self._probe_every_s = math.inf, _SOONEST_PROBE_S

    def span_kw(self, now: float, power_kw: float, sent: BatteryCommand | None) -> tuple[float, float]:
        """The least and the most that it can be drawing by now, if its reading does not show a new command yet."""
        if sent and sent.low_kw != self._sent.low_kw and max(sent.low_kw, self._sent.low_kw) > 0:
            self._forced_at = now
        self._sent = sent or self._sent
        goal_kw = (
            max(self._sent.low_kw, min(power_kw, 0)) if now - self._forced_at < self._lags.inverter_s else power_kw
        )
        goal_kw = min(goal_kw, self._config.charge_kw) if goal_kw > power_kw else goal_kw
        return min(power_kw, goal_kw), max(power_kw, goal_kw)

    def cells(
        self,
        now: float,
        state: BatteryState,
        sent: BatteryCommand | None,
        grid_kw: float | None,
        pv_kw: float,
        meter_lag_s: float,
        late_s: float,
    ) -> Cells:
        """`pv_kw` is that of the arrays on its own inverter."""
        config, power_kw = self._config, state.power_kw or 0.0
        if (soc := self._level(now, state.soc_percent)) != state.soc_percent:
            state = replace(state, soc_percent=soc)
        self._past.append((now, power_kw))
        while self._past[0][0] < now - meter_lag_s:
            self._past.popleft()
        if soc is None:
            bound_kw = 0.0 if config.bms else math.inf  # without their BMS the cells rest; else the inverter knows best
            return Cells(
                state, 0.0 - bound_kw, bound_kw, Reason.NO_READING, Reason.NO_READING, 0, 0, math.inf, power_kw, 0, 0
            )
        band = min(_RELEASE_PERCENT, (config.max_soc_percent - config.min_soc_percent) / 4)
        is_empty = soc <= config.min_soc_percent + band * self._stops_low + 1e-6
        is_full = soc >= config.max_soc_percent - band * self._stops_high - 1e-6
        # At 0 and 100 % the inverter stops by itself, and should be free to top up and balance.
        self._stops_low = is_empty and config.min_soc_percent > 0
        self._stops_high = is_full and config.max_soc_percent < 100
        out_kw = _cap(state.discharge_limit_kw, config.discharge_kw)
        in_kw = _cap(state.charge_limit_kw, config.charge_kw)
        outlet_kw = (config.inverter_kw or math.inf) - pv_kw
        gives_kw = min(out_kw, max(outlet_kw, 0)) * (not is_empty)
        takes_kw = in_kw * (not is_full)
        if grid_kw is not None and state.power_kw is not None:
            wanted_kw = sent.power_kw(grid_kw - power_kw) if sent else power_kw - grid_kw
            self._watch(now, power_kw, min(max(wanted_kw, -gives_kw), takes_kw), max(meter_lag_s, late_s / 2))
        return Cells(
            state,
            0.0 if self._stops_low else 0.0 - out_kw,
            0.0 if self._stops_high else in_kw,
            Reason.EMPTY if self._stops_low else Reason.BMS_LIMIT,
            Reason.FULL if self._stops_high else Reason.BMS_LIMIT,
            min(gives_kw, max(self._gives_kw, -power_kw) if now < self._gives_until else math.inf),
            min(takes_kw, self._takes_kw + self._probe_kw),
            outlet_kw,
            max(kw for _, kw in self._past),
            self._dead_s,
            self._moved_at,
        )

    def _level(self, now: float, read_percent: float | None) -> float | None:
        """A jump that no battery could make is disregarded until it has lasted."""
        config, before = self._config, self._soc_percent
        if read_percent is None:
            return None
        if before is not None:
            most_kw = 1.5 * max(config.charge_kw, config.discharge_kw)
            reach_percent = _JUMP_PERCENT + 100 * most_kw * (now - self._believed_at) / 3600 / config.capacity_kwh
            if abs(read_percent - before) > reach_percent:
                self._jumped_at = min(self._jumped_at, now)
                if now - self._jumped_at < _JUMP_BELIEVED_S:
                    return before
        self._soc_percent, self._believed_at, self._jumped_at = read_percent, now, math.inf
        return read_percent

    def _watch(self, now: float, power_kw: float, wanted_kw: float, unseen_s: float) -> None:
        """A battery that stands still while the site pushes it one way has reached what it can do that way."""
        step_kw = max(STEP * min(self._config.charge_kw, self._config.discharge_kw), 0.05)
        push = 0 if abs(wanted_kw - power_kw) < _PUSH_KW else 1 if wanted_kw > power_kw else -1
        if self._push and self._push * (power_kw - self._mark_kw) > step_kw:
            if self._moved_at < self._pushed_at:
                self._dead_s = min(max(now - self._pushed_at + 0.5, _PROMPT_S), _SLOWEST_S)
            self._moved_at, self._mark_kw = now, power_kw
        if push != self._push:
            self._push, self._pushed_at, self._mark_kw = push, now, power_kw
        still_s = now - max(self._pushed_at, self._moved_at)
        is_stalled = bool(push) and still_s > min(self._dead_s + 2, self._lags.inverter_s) + unseen_s
        if is_stalled and push < 0:
            self._gives_kw, self._gives_until = max(-power_kw, 0.0), now + _DOUBT_S
        self._probe(now, power_kw, is_stalled and push > 0)

    def _probe(self, now: float, power_kw: float, is_stalled: bool) -> None:
        """Under an export limit a battery gets only what PV is allowed, so now and then it is offered a little more."""
        is_waking = self._probe_kw and power_kw < _PUSH_KW and now < self._probe_at + _WAKES_S
        if is_stalled and not is_waking:
            if self._probe_kw:
                self._probe_every_s = min(2 * self._probe_every_s, _LATEST_PROBE_S)
            self._takes_kw, self._probe_kw, self._probe_at = max(power_kw, 0.0), 0.0, now + self._probe_every_s
        elif power_kw > self._takes_kw + 0.7 * max(self._probe_kw, _PROBE_KW):
            self._takes_kw, self._probe_kw, self._probe_at = power_kw, max(2 * self._probe_kw, _PROBE_KW), now
            self._probe_every_s = _SOONEST_PROBE_S
        elif now >= self._probe_at and not self._probe_kw:
            self._probe_kw = _PROBE_KW
        if self._takes_kw + self._probe_kw >= self._config.charge_kw or now > self._probe_at + _LATEST_PROBE_S:
            self._takes_kw, self._probe_kw, self._probe_at = math.inf, 0.0, math.inf


def _cap(limit_kw: float, rating_kw: float) -> float:
    if limit_kw >= rating_kw:
        return rating_kw
    return math.floor(max(limit_kw, 0) / (STEP * rating_kw) + 1e-9) * STEP * rating_kw if rating_kw else 0.0
