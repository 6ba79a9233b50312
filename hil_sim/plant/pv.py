"""A PV inverter, which follows a cap late and at a limited rate."""

import math

from edge.config.equipment import PvConfig
from firmware_stubs import PvTerminals
from hil_sim.plant.branch import Branch, Delay, next_step, shares_of
from hil_sim.plant.settings import PvSettings


class Inverter(Branch):
    def __init__(self, config: PvConfig, true: PvTerminals, site_phases: int) -> None:
        super().__init__(config.circuit, shares_of(config.phase, site_phases))
        self.true, self._config, self._site_phases = true, config, site_phases
        self.is_controlled = False
        self.available_w = 0.0
        self._wanted = Delay(true.rated_w)
        self._cap_w = self._aim_w = true.rated_w
        self._at = 0.0

    def configure(self, settings: PvSettings, step_s: float) -> None:
        self.settings, self._step_s = settings, step_s
        self.shares = shares_of(settings.phase or self._config.phase, self._site_phases)

    def update(self, at: float, sun_share: float, real_w: float | None) -> None:
        true, settings = self.true, self.settings
        wanted_w = math.inf if settings.ignores_cap else true.limit_w * settings.cap_gain
        self._wanted.put(min(wanted_w, true.rated_w), at + settings.dead_s)
        if settings.ramp_percent_per_s is None:
            self._cap_w = self._aim_w = self._wanted.get(at)
        else:
            most_w = settings.ramp_percent_per_s / 100 * true.rated_w * (at - self._at)
            self._cap_w = min(max(self._aim_w, self._cap_w - most_w), self._cap_w + most_w)
            self._aim_w = self._wanted.get(at)
            # A ramp down begins at the output, not at a cap far above it.
            self._cap_w = min(self._cap_w, max(self._aim_w, sun_share * true.rated_w))
        self._at = at
        self.next_at = self._wanted.next_at
        if self._cap_w != self._aim_w:
            self.next_at = min(self.next_at, next_step(at, self._step_s))
        self.available_w = min(sun_share, 1) * true.rated_w * self.is_live
        true.power_w = min(self.available_w, self._cap_w) if real_w is None else real_w
        self.kw = -true.power_w / 1000

    def clip(self, most_w: float) -> None:
        """Clips it to a hybrid's AC rating. The loss does not count as sun that the controller wasted."""
        self.available_w = min(self.available_w, most_w)
        self.back_off(max(self.true.power_w - most_w, 0))

    def back_off(self, by_w: float) -> None:
        self.true.power_w -= by_w
        self.kw = -self.true.power_w / 1000
