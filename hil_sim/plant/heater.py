"""A rod or a heat pump on its tank or building. It has its own thermostats, which Edge can only move."""

import math
from collections.abc import Callable
from zoneinfo import ZoneInfo

from edge.config.equipment import NOMINAL_V
from edge.config.heat import HeatConfig
from edge.domain.slots import HOUR_S
from firmware_stubs import HeaterTerminals, Terminals
from hil_sim.plant.branch import Branch, shares_of
from hil_sim.plant.climate import Taps
from hil_sim.plant.comfort import Bands, HeatRecord
from hil_sim.plant.settings import HeatSettings
from hil_sim.plant.stores import Building, Surroundings, Tank

BLOCKED, NORMAL, BOOSTED, FORCED = 1, 2, 3, 4  # SG Ready's states. An open relay blocks, and a closed one boosts

_STEP_S = 10.0  # between updates of the temperatures
_KELVIN = 273.15
_OF_CARNOT = {"air": 0.45, "ground": 0.52}
_BRINE_C, _LEAST_LIFT_K, _EXCHANGERS_K = 5.0, 15.0, 5.0
_FROSTS_C, _AFTER_DEFROSTING = (-5.0, 7.0), 0.92
_WARMS_UP_S = 180.0  # during which a compressor gives half of its heat
_LEAST_SHARE = 0.3  # of an inverter's power
_LEAST_HINT_W = 200.0


class _Thermostat:
    def __init__(self, sign: int) -> None:
        self._sign, self.calls = sign, False

    def sense(self, temperature_c: float, satisfied_c: float, hysteresis_k: float) -> bool:
        short_k = self._sign * (satisfied_c - temperature_c)
        self.calls = short_k > 0 and (self.calls or short_k >= hysteresis_k)
        return self.calls


class Heater(Branch):
    def __init__(
        self, config: HeatConfig, taps: Taps, zone: ZoneInfo, site_phases: int, usual_phase: int, at: float
    ) -> None:
        is_small = config.as_load.share_of(1, 3) == 1
        super().__init__(config.circuit, shares_of(config.phase or (usual_phase if is_small else "all"), site_phases))
        self.config, self.bands, self.record = config, Bands(config, zone), HeatRecord()
        start_c = self._sensed_c = sum(self.bands.at(at)) / 2
        self.store = Tank(config, taps, start_c) if config.kind == "tank" else Building(config, start_c)
        self.terminals = Terminals()  # those of the device that commands it, once it is wired
        self.settings = HeatSettings()
        self.signal = BLOCKED if config.relay else NORMAL
        self.signals: list[tuple[float, int]] = []  # each change, and when
        self.shown_c: float | None = start_c
        self.is_told_on = self.is_closed = self.is_running = self.is_stuck = self.is_satisfied = False
        self.is_cut_out = self._has_boosted = False
        self._sign, self._is_compressor = -1 if config.cooling else 1, config.has_compressor
        self._usual, self._raised = _Thermostat(self._sign), _Thermostat(self._sign)
        self._stepped_at, self._electric_kwh = at, 0.0
        self._starts_at, self._started_at, self._stopped_at = math.inf, -math.inf, -math.inf

    def configure(self, settings: HeatSettings) -> None:
        config, before, self.settings = self.config, self.settings, settings
        self.store.configure(settings)
        if settings.temperature_c not in (None, before.temperature_c):
            self.store.put_at(settings.temperature_c or 0.0)
            self._sensed_c = self.store.sensor_c
        self.is_cut_out &= settings.cut_out_c == before.cut_out_c
        self._hysteresis_k = settings.hysteresis_k or (5.0 if config.kind == "tank" else 0.6)
        self.raised_c = self.bands.widest[not config.cooling] if settings.raised_c is None else settings.raised_c
        self.thermostat_c = self._as_installed_c() if settings.thermostat_c is None else settings.thermostat_c
        if self.terminals.heater:
            self.terminals.heater.limit_c = self.raised_c
        self._show()

    def _as_installed_c(self) -> float:
        config, needed_c = self.config, self.bands.narrowest[self.config.cooling]
        if config.sg_ready or (config.device and self._is_compressor):  # just enough, so that a boost has room
            return self._sign * min(self._sign * needed_c + 1.5 * self._hysteresis_k, self._sign * self.raised_c)
        if self.settings.alone or config.output_device is None:
            return (config.min_c + config.max_c + self._sign * self._hysteresis_k) / 2
        return self.raised_c if config.relay else config.max_c if config.cooling else config.min_c

    def update(self, at: float, around: Callable[[], Surroundings], phase_v: list[float]) -> None:
        if at >= self._stepped_at + _STEP_S - 1e-3:
            self._step(at, around())
        if (signal := self._read_signal()) != self.signal:
            self.signal, self._has_boosted = signal, False
            self.signals.append((at, signal))
        settings, is_alone = self.settings, self.settings.alone or self.config.output_device is None
        self.is_stuck, self.is_told_on = settings.stuck == "on", signal >= BOOSTED and not is_alone
        self.is_closed = self.is_told_on or self.is_stuck
        share = self._wanted_share(NORMAL if is_alone else BOOSTED if self.is_stuck else signal)
        self.is_satisfied = not share
        share *= self.is_live and not self.is_cut_out and settings.stuck != "off"
        self.next_at = math.inf
        if self._is_compressor:
            share *= self._has_started(at, share > 0)
        elif not self.config.device:
            share *= (self.voltage_v(phase_v) / NOMINAL_V) ** 2
        if (share > 0) != self.is_running:
            self.is_running = share > 0
            self.record.starts += self.is_running
            self._started_at, self._stopped_at = (at, self._stopped_at) if self.is_running else (self._started_at, at)
        self.kw = share * self.config.power_kw * settings.draw_share
        self.is_controlled = self.is_told_on and not (self.is_stuck or self.runs_unasked)

    @property
    def runs_unasked(self) -> bool:
        """Its own thermostat calls, so that ending a boost or a setpoint would not stop it."""
        return self._usual.calls and not self.config.relay

    def flow(self, hours: float) -> None:
        self._electric_kwh += self.kw * hours

    def _read_signal(self) -> int:
        config, coils, driven = self.config, self.terminals.coils, self.terminals.heater
        if config.relay:
            return BOOSTED if coils.get(config.relay.channel) else BLOCKED
        if config.sg_ready and config.sg_ready.boost:
            blocks, boosts = coils.get(config.sg_ready.block or 0), coils.get(config.sg_ready.boost)
            return (FORCED if blocks else BOOSTED) if boosts else BLOCKED if blocks else NORMAL
        if driven and config.sg_ready:
            return driven.sg_state
        return BOOSTED if driven and driven.setpoint_w > _LEAST_HINT_W * self._is_compressor else NORMAL

    def _wanted_share(self, signal: int) -> float:
        """The share of its power that its thermostats and the signal call for."""
        config, sensed_c = self.config, self.store.thermostat_c
        calls = self._usual.sense(sensed_c, self.thermostat_c, self._hysteresis_k)
        if config.relay or signal < BOOSTED:
            self._raised.calls = False
            return float(calls and signal != BLOCKED)
        was_calling = self._raised.calls
        self._raised.calls |= self.is_running  # a run that has begun goes on to the raised temperature
        is_a_rod = not self._is_compressor
        is_raised = self._raised.sense(sensed_c, self.raised_c, min(self._hysteresis_k, 1 if is_a_rod else math.inf))
        self._has_boosted |= was_calling and not is_raised and self.settings.boosts_once
        if calls or not is_raised or self._has_boosted:
            return float(calls)
        if self.is_stuck or not (config.device and self.terminals.heater):
            return 1.0
        return min(max(self.terminals.heater.setpoint_w / 1000 / config.power_kw, _LEAST_SHARE * (not is_a_rod)), 1)

    def _has_started(self, at: float, is_wanted: bool) -> bool:
        if not is_wanted:
            self._starts_at = math.inf
        elif self._starts_at == math.inf:
            self._starts_at = max(at + self.settings.start_s, self._stopped_at + self.settings.rest_s)
        if at < self._starts_at:
            self.next_at = self._starts_at
        return at >= self._starts_at

    def _step(self, at: float, around: Surroundings) -> None:
        store, record, settings = self.store, self.record, self.settings
        hours, electric_kwh = (at - self._stepped_at) / HOUR_S, self._electric_kwh
        heat_kwh = electric_kwh and electric_kwh * self._cop(at, around.outdoor_c)
        store.step(self._stepped_at, at, self._sign * heat_kwh, around)
        lag_s = settings.sensor_lag_s
        self._sensed_c += (store.sensor_c - self._sensed_c) * (-math.expm1(-hours * HOUR_S / lag_s) if lag_s else 1)
        self._stepped_at, self._electric_kwh = at, 0.0
        self.is_cut_out |= isinstance(store, Tank) and store.outlet_c >= settings.cut_out_c
        self._show()
        low_c, high_c = self.bands.at(at)
        record.cold_kh += max(low_c - store.sensor_c, 0) * hours
        record.hot_kh += max(store.sensor_c - high_c, 0) * hours
        record.outlet_cold_kh += max(low_c - store.outlet_c, 0) * hours
        record.lowest_c = min(record.lowest_c, store.sensor_c)
        record.highest_c = max(record.highest_c, store.outlet_c, store.sensor_c)
        record.electric_kwh += electric_kwh
        record.heat_kwh += heat_kwh
        record.lacking_kwh = store.lacking_kwh

    def _cop(self, at: float, outdoor_c: float) -> float:
        config = self.config
        if not self._is_compressor:
            return float(config.cop)
        share = self.settings.cop_share
        share *= 0.5 if self.settings.start_s and at - self._started_at < _WARMS_UP_S else 1
        if not isinstance(config.cop, str):
            return config.cop * share
        flow_c, source_c = self.store.flow_c, outdoor_c if config.cop == "air" else _BRINE_C
        lift_k = max(self._sign * (flow_c - source_c), _LEAST_LIFT_K) + _EXCHANGERS_K
        if config.cop == "air" and not config.cooling and _FROSTS_C[0] < outdoor_c < _FROSTS_C[1]:
            share *= _AFTER_DEFROSTING
        return max(share * _OF_CARNOT[config.cop] * (flow_c + _KELVIN) / lift_k, 1)

    def _show(self) -> None:
        settings = self.settings
        if settings.sensor_missing or settings.shown_c is not None:
            self.shown_c = None if settings.sensor_missing else settings.shown_c
        elif not settings.reading_frozen:
            self.shown_c = self._sensed_c + settings.sensor_offset_k


def terminals_for(config: HeatConfig | None, cycle_s: float) -> HeaterTerminals:
    """Its installer has set a timeout that suits the cycle."""
    return HeaterTerminals(1000 * config.power_kw if config else 3000, timeout_s=max(60, 3 * cycle_s))
