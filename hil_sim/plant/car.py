"""A car at a wallbox. The wallbox only offers a current; the car decides what it takes, and when."""

import math
from datetime import timedelta

from edge.config.equipment import NOMINAL_V, ApplianceConfig
from edge.config.site import Site
from edge.domain.slots import local_date
from firmware_stubs import CarTerminals
from hil_sim.plant.branch import Branch, Delay, next_step, spread
from hil_sim.plant.settings import CarSettings

_EFFICIENCY = 0.9
_LAST_SHARE = 0.15  # of its current, at the end of the taper


class Car(Branch):
    def __init__(self, config: ApplianceConfig, true: CarTerminals, site: Site, usual_phase: int) -> None:
        """`usual_phase` is that of a single-phase wallbox for which the site names none."""
        box_phases = round(config.kw_per_a * 1000 / NOMINAL_V)
        named = None if config.phase in (None, "all") else int(str(config.phase)[-1])
        self._first_phase = named or (usual_phase if box_phases == 1 else 1)
        self._box_phases, self._box_a = min(box_phases, site.grid.phases), config.power_kw / config.kw_per_a
        super().__init__(config.circuit, spread(self._first_phase, self._box_phases, site.grid.phases))
        self.true, self._config, self._site = true, config, site
        true.phases = self._box_phases
        self.settings = CarSettings()
        self.level_percent = self.current_a = 0.0
        self.is_closed = self.is_stuck = self.is_asleep = False
        self._offers = Delay(0.0)
        self._aim_a = self._at = 0.0
        self._starts_at = self._waits_since = math.inf
        self._wiring = (0, 0)
        self._is_home, self._home_changes_at = True, -math.inf if config.daily else math.inf

    def configure(self, settings: CarSettings, step_s: float) -> None:
        if settings.phases != self.settings.phases:
            self.true.phases = min(settings.phases or 3, self._box_phases)
        self.settings, self._step_s = settings, step_s

    @property
    def offered_a(self) -> float:
        return self.true.offered_a

    @property
    def is_told_on(self) -> bool:
        return self.true.offered_a > 0

    @property
    def is_satisfied(self) -> bool:
        return not self.true.is_plugged or self.true.is_full or self.is_asleep

    @property
    def is_running(self) -> bool:
        return self.is_closed and not self.is_satisfied

    def update(self, at: float, is_plugged: bool | None, is_welded: bool, phase_v: list[float]) -> None:
        """Unless told otherwise it is there in its daily window, or else always."""
        true, settings = self.true, self.settings
        self._plug(self._is_at_home(at) if is_plugged is None else is_plugged)
        self.is_stuck = settings.ignores_off or is_welded
        self.is_controlled = not self.is_stuck
        if true.offered_a or not (self.is_stuck and self.current_a):
            self._offers.put(true.offered_a, at + settings.follow_s)
        offer_a = self._offers.get(at) * self.is_live
        self.is_closed = offer_a > 0 and true.is_plugged
        self._waits_since = min(self._waits_since, at) if true.is_plugged and not offer_a else math.inf
        if settings.sleeps_after_s is not None and at - self._waits_since >= settings.sleeps_after_s:
            self.is_asleep = True
        self._ramp(at, offer_a)
        phases = min(true.phases, true.offered_phases)
        if self._wiring != (wiring := (settings.first_phase or self._first_phase, phases)):
            self._wiring, self.shares = wiring, spread(*wiring, self._site.grid.phases)
        kva = self.current_a * phases * (self.voltage_v(phase_v) if settings.follows_voltage else NOMINAL_V) / 1000
        self.kw, self.kvar = (0.0, kva) if offer_a < settings.least_a else (kva, 0.0)
        true.power_w = 1000 * self.kw

    def flow(self, hours: float) -> None:
        self.true.energy_wh += self.true.power_w * hours
        if self.kw and (capacity_kwh := self.settings.capacity_kwh):
            self.level_percent = min(self.level_percent + 100 * _EFFICIENCY * self.kw * hours / capacity_kwh, 100)
            self.true.is_full = self.true.is_full or self.level_percent == 100

    def _plug(self, is_plugged: bool) -> None:
        if is_plugged and not self.true.is_plugged:
            self.level_percent, self.is_asleep = self.settings.arrival_percent, False
            self.true.is_full = self.level_percent == 100
        self.true.is_plugged = is_plugged

    def _ramp(self, at: float, offer_a: float) -> None:
        settings = self.settings
        if settings.ramp_a_per_s is not None:
            self.current_a = min(self.current_a + settings.ramp_a_per_s * (at - self._at), self._aim_a)
        starts_at = at + max(settings.start_s - settings.follow_s, 0)
        self._starts_at = min(self._starts_at, starts_at) if self.is_running else math.inf
        self._aim_a, self._at = self._taken_a(offer_a) if at >= self._starts_at else 0.0, at
        if settings.ramp_a_per_s is None or self.current_a > self._aim_a:
            self.current_a = self._aim_a
        self.next_at = min(
            self._offers.next_at,
            self._starts_at if at < self._starts_at else math.inf,
            next_step(at, self._step_s) if self.current_a < self._aim_a else math.inf,
        )

    def _taken_a(self, offer_a: float) -> float:
        settings = self.settings
        own_a = settings.max_a or (self._box_a if settings.ignores_offer else math.inf)
        if settings.capacity_kwh and self.level_percent > settings.taper_from_percent:
            left = (100 - self.level_percent) / (100 - settings.taper_from_percent)
            own_a = min(own_a, self._box_a) * max(left, _LAST_SHARE)
        taken_a = own_a if settings.ignores_offer else min(offer_a - settings.below_offer_a, own_a)
        if 0 < settings.step_a < taken_a:
            taken_a -= taken_a % settings.step_a
        return max(taken_a, 0)

    def _is_at_home(self, at: float) -> bool:
        if at >= self._home_changes_at:
            zone = self._site.timezone
            days = [local_date(at, zone) + timedelta(ahead) for ahead in range(-1, 9)]
            spans = (window.span_on(day, zone) for day in days for window in self._config.windows)
            comes, leaves = min(span for span in spans if span and span[1] > at)
            self._is_home, self._home_changes_at = comes <= at, leaves if comes <= at else comes
        return self._is_home
