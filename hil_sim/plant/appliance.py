"""Loads behind a contact: the appliances that Edge switches, and others that it knows nothing of."""

import math

from edge.config.equipment import NOMINAL_V, ApplianceConfig
from edge.domain.slots import HOUR_S
from hil_sim.plant.branch import Branch, shares_of
from hil_sim.plant.recording import Recording, read_recording
from hil_sim.plant.settings import ApplianceSettings, Consumer, LoadSettings


class _Switched(Branch):
    """A closed contact is only permission: what is behind it starts when it likes, surges, pulses or plays a run."""

    def __init__(self, circuit: str | None, shares: list[float]) -> None:
        super().__init__(circuit, shares)
        self._behaviour = Consumer()
        self._run: Recording | None = None
        self._run_s = 0.0  # how much of it has been played
        self._starts_at = self._draws_since = math.inf
        self.is_satisfied = False

    def _behave(self, behaviour: Consumer) -> None:
        if behaviour.run != self._behaviour.run:
            self._run, self._run_s = read_recording(behaviour.run) if behaviour.run else None, 0.0
        self._behaviour, self._kvar_per_kw = behaviour, math.tan(math.acos(behaviour.power_factor))

    def _draw(self, at: float, is_on: bool, rated_kw: float, share: float, is_held_off: bool = False) -> None:
        behaviour, run = self._behaviour, self._run
        self.kw = self.kvar = 0.0
        self.next_at = math.inf
        if not (is_on and self.is_live):
            self._starts_at = self._draws_since = math.inf
            self.is_satisfied = is_held_off
            if run and self._run_s >= run.seconds:
                self._run_s = 0.0
            return
        self._starts_at = min(self._starts_at, at + behaviour.start_s)
        self.is_satisfied = is_held_off or (run is not None and self._run_s >= run.seconds - 1e-3)
        if at < self._starts_at:
            self.next_at = self._starts_at
        elif behaviour.on_s is not None:
            into_s = (at - self._starts_at + 1e-4) % (behaviour.on_s + behaviour.off_s)
            is_resting = into_s >= behaviour.on_s
            self.is_satisfied |= is_resting
            self.next_at = at + behaviour.on_s + behaviour.off_s * is_resting - into_s + 1e-4
        if at < self._starts_at or self.is_satisfied:
            self._draws_since = math.inf
            return
        if run:
            rated_kw, left_s = run.at(self._run_s)
            self.next_at = min(self.next_at, at + left_s)
        self._draws_since = min(self._draws_since, at)
        if behaviour.inrush > 1 and at < (surge_ends := self._draws_since + behaviour.inrush_s):
            share, self.next_at = share * behaviour.inrush, min(self.next_at, surge_ends)
        self.kw = rated_kw * share
        self.kvar = self.kw * self._kvar_per_kw

    def flow(self, hours: float) -> None:
        if self._run and self._draws_since < math.inf:
            self._run_s += hours * HOUR_S
            if self._run_s >= self._run.seconds - 1e-3:
                self._run_s = self._run.seconds


class Appliance(_Switched):
    def __init__(self, config: ApplianceConfig, coils: dict[int, bool], site_phases: int, usual_phase: int) -> None:
        """`usual_phase` is that of a small appliance for which the site names none."""
        is_small = config.share_of(1, 3) == 1
        self._stated_shares = shares_of(config.phase or (usual_phase if is_small else "all"), site_phases)
        super().__init__(config.circuit, self._stated_shares)
        self._coils, self._channel, self._site_phases = coils, config.relay.channel if config.relay else 0, site_phases
        self.settings = ApplianceSettings()
        self.is_told_on = self.is_closed = self.is_running = self.is_stuck = False
        self._heated_kwh, self._cools_until = 0.0, -math.inf

    def configure(self, settings: ApplianceSettings) -> None:
        if settings.phase != self.settings.phase:
            self.shares = shares_of(settings.phase, self._site_phases) if settings.phase else self._stated_shares
        self.settings = settings
        self._behave(settings)

    def update(self, at: float, rated_kw: float, is_welded: bool, phase_v: list[float]) -> None:
        settings = self.settings
        self.is_told_on = self._coils.get(self._channel, False)
        self.is_stuck = settings.stuck == "on" or (is_welded and self.is_closed)
        self.is_running = self.is_closed = self.is_stuck or (self.is_told_on and settings.stuck != "off")
        self.is_controlled = not self.is_stuck
        if settings.full_after_kwh is not None and self._heated_kwh >= settings.full_after_kwh - 1e-6:
            # A tank's thermostat closes again some kelvin lower, which is about a tenth of its heat.
            self._heated_kwh, self._cools_until = 0.9 * settings.full_after_kwh, at + settings.off_s
        share = settings.draw_share
        if self.is_closed and settings.follows_voltage and not settings.run:
            share *= (self.voltage_v(phase_v) / NOMINAL_V) ** 2
        self._draw(at, self.is_closed, rated_kw, share, settings.thermostat_open or at < self._cools_until)
        if at < self._cools_until:
            self.next_at = min(self.next_at, self._cools_until)
        elif settings.full_after_kwh is not None and self.kw > 0:
            self.next_at = min(self.next_at, at + (settings.full_after_kwh - self._heated_kwh) / self.kw * HOUR_S)

    def flow(self, hours: float) -> None:
        super().flow(hours)
        if self.settings.full_after_kwh is not None:
            self._heated_kwh += self.kw * hours


class Load(_Switched):
    def __init__(self) -> None:
        super().__init__(None, [0.0, 0.0, 0.0])
        self.is_controlled = False

    def configure(self, settings: LoadSettings, circuit: str, site_phases: int) -> None:
        self.settings, self.circuit, self.shares = settings, circuit, shares_of(settings.phase or "all", site_phases)
        self._behave(settings)

    def update(self, at: float) -> None:
        self._draw(at, self.settings.kw != 0, self.settings.kw, 1.0)
