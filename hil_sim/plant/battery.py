"""A battery and its inverter, whose own loop holds its own grid sensor at zero, within the powers that it is given."""

import math

from edge.config.equipment import BatteryConfig
from edge.config.site import Site
from edge.domain.slots import HOUR_S
from firmware_stubs import BatteryTerminals
from hil_sim.plant.branch import Branch, Delay, next_step, shares_of
from hil_sim.plant.pv import Inverter
from hil_sim.plant.settings import BatterySettings

_TAPERED_SHARE = 0.24  # the charge power falls to this share, four fifths of the way from the taper's start to full
_DEAD_BAND_W = 2.0
_WAKING_W = 50.0
_QUICKEST_S = 0.3  # the least lag where batteries share a sensor: without one their split would be undefined


class Battery(Branch):
    def __init__(self, config: BatteryConfig, true: BatteryTerminals, site: Site, arrays: list[Inverter]) -> None:
        """`arrays` are those on the same device."""
        super().__init__(config.circuit, shares_of(config.phase, site.grid.phases))
        self.true, self._config, self._site, self._arrays = true, config, site, arrays
        self._ac_w = 1000 * (config.inverter_kw or math.inf)
        self._gain = min(1, 2 / len(site.batteries))  # three loops at full gain would swing for ever
        self.settings = BatterySettings()
        self._aims = Delay(0.0)
        self._loop_w = self._aim_w = self._cells_w = self._error_percent = self._at = 0.0
        self._low_w = self._high_w = 0.0
        self._idle_since = self._wakes_at = math.inf
        self.is_asleep = False

    def configure(self, settings: BatterySettings, step_s: float) -> None:
        if settings.level_error_percent != self.settings.level_error_percent:
            self._error_percent = settings.level_error_percent
        self.settings, self._step_s = settings, step_s
        self.shares = shares_of(settings.phase or self._config.phase, self._site.grid.phases)
        lags = settings.dead_s or settings.time_constant_s or settings.ramp_w_per_s or settings.sensor_offset_w
        self.is_instant = self._site.is_island or not lags  # on an island it forms the grid
        self._time_constant_s = max(settings.time_constant_s, _QUICKEST_S * (len(self._site.batteries) > 1))

    @property
    def shown_percent(self) -> float:
        """A drifted level waits at 1 or 99 % until the cells are really empty or full."""
        if self.settings.shown_percent is not None:
            return self.settings.shown_percent
        soc = self.true.soc_percent
        return min(max(soc + self._error_percent, min(soc, 1)), max(soc, 99))

    def update(self, at: float, others_w: float, real_w: float | None) -> None:
        """`others_w` is the rest of the site, which only an instant battery knows."""
        self._find_limits()
        if self.is_instant:
            self._loop_w = self._aim_w = power_w = self._allowed(-others_w)
            self.next_at = math.inf
        else:
            power_w = self._follow(at)
        self._at, self._cells_w = at, power_w if real_w is None else real_w
        self.true.power_w = self._cells_w or self.settings.standby_w * self.is_live
        self.kw = self.true.power_w / 1000
        if power_w and real_w is None and not self.is_instant:
            left_percent = 100 - self.true.soc_percent if self._cells_w > 0 else self.true.soc_percent
            self.next_at = min(self.next_at, at + 0.1 + HOUR_S * left_percent / abs(self._percent_per_hour))
        if self._ac_w < math.inf:
            room_w = self._ac_w + self.true.power_w
            for array in self._arrays:
                array.clip(max(room_w, 0))
                room_w -= array.true.power_w

    def sense(self, at: float, grid_w: float) -> None:
        """Reads its grid sensor. It acts on that after its dead time."""
        if self.is_instant:
            return
        aims, settings, step_s = self._aims, self.settings, self._step_s
        aim_w = self._allowed(self.true.power_w - self._gain * (grid_w + settings.sensor_offset_w))
        if abs(aim_w - aims.latest) >= _DEAD_BAND_W or aim_w in (0, self.true.low_w, self.true.high_w):
            due_at = round((at + settings.dead_s) / step_s) * step_s
            aims.put(aim_w, due_at if due_at > at else at + max(settings.dead_s, 0.05))
        self.next_at = min(self.next_at, aims.next_at)

    def flow(self, hours: float) -> None:
        true, settings = self.true, self.settings
        true.soc_percent = min(max(true.soc_percent + self._percent_per_hour * hours, 0), 100)
        drifted_percent = self._error_percent + settings.drift_percent_per_day * hours / 24
        self._error_percent = drifted_percent if 0 < true.soc_percent < 100 else 0.0

    @property
    def _percent_per_hour(self) -> float:
        efficiency = self._config.charge_efficiency if self._cells_w > 0 else 1 / self._config.discharge_efficiency
        return 100 * self._cells_w * efficiency / (self.true.capacity_wh * self.settings.capacity_share)

    def _find_limits(self) -> None:
        """What the cells and the inverter can do, whatever is commanded."""
        true, settings = self.true, self.settings
        soc, share = true.soc_percent, settings.power_share * self.is_live
        self._low_w = -true.max_discharge_w * share if soc > 0 else 0.0
        self._high_w = true.max_charge_w * share if soc < 100 else 0.0
        if soc > settings.taper_from_percent:
            way = (soc - settings.taper_from_percent) / (0.8 * (100 - settings.taper_from_percent))
            self._high_w *= 1 - (1 - _TAPERED_SHARE) * min(way, 1)
        self._sun_w = sum(array.true.power_w for array in self._arrays) if self._arrays else 0.0
        self._low_w = max(self._low_w, min(self._sun_w - self._ac_w, 0))
        self._high_w = min(self._high_w, self._sun_w + self._ac_w)

    def _allowed(self, wanted_w: float) -> float:
        wanted_w = max(wanted_w, self._sun_w - self._ac_w)  # sun that cannot leave the inverter is stored
        if not self.settings.ignores_commands:
            wanted_w = min(max(wanted_w, self.true.low_w), self.true.high_w)
        return min(max(wanted_w, self._low_w), self._high_w)

    def _follow(self, at: float) -> float:
        low_w, high_w = self._low_w, self._high_w
        self._loop_w = min(max(self._approached(at - self._at), low_w), high_w)
        self._aim_w = min(max(self._aims.get(at), low_w), high_w)
        self._doze(at)
        self.next_at = self._wakes_at
        if self._loop_w == self._aim_w:
            return self._loop_w
        step_ends = next_step(at, self._step_s)
        self.next_at = min(self.next_at, step_ends)
        return self._approached((step_ends - at) / 2)  # held through the step, so it is that of the step's middle

    def _approached(self, seconds: float) -> float:
        gap_w, ramp = self._aim_w - self._loop_w, self.settings.ramp_w_per_s
        move_w = gap_w * (1 - math.exp(-seconds / self._time_constant_s)) if self._time_constant_s else gap_w
        if ramp is not None:
            move_w = min(max(move_w, -ramp * seconds), ramp * seconds)
        return self._aim_w if abs(gap_w - move_w) < _DEAD_BAND_W else self._loop_w + move_w

    def _doze(self, at: float) -> None:
        settings, is_needed = self.settings, abs(self._aim_w) > _WAKING_W
        if self.is_asleep:
            self._wakes_at = min(self._wakes_at, at + settings.wakes_in_s) if is_needed else math.inf
            if at >= self._wakes_at or self._sun_w:
                self.is_asleep, self._wakes_at, self._idle_since = False, math.inf, math.inf
            else:
                self._aim_w = 0.0
        elif is_needed or self._sun_w or self.shown_percent > self._config.min_soc_percent + 1:
            self._idle_since = math.inf
        elif settings.sleeps_after_s is not None:
            self._idle_since = min(self._idle_since, at)
            self.is_asleep = at - self._idle_since >= settings.sleeps_after_s
