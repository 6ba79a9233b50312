"""A tank or building ends warm or as a problem, is not overheated, and its heater is handled as its maker asks."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime

from hil_sim.judge import promises
from hil_sim.judge.excuses import sensor_of
from hil_sim.judge.reports import related_names
from hil_sim.judge.scene import Scene
from hil_sim.plant.heater import BLOCKED, BOOSTED, FORCED, NORMAL

_MODBUS_EXPIRES_S = 60.0
_NOT_HOT_C = 75.0  # below this, a probe that reads 85 is plainly wrong


class Heat:
    """Watches one store. With cooling, too hot and too cold change places."""

    def __init__(self, scene: Scene, name: str, has_room_for: Callable[[str], bool]) -> None:
        self._scene, self._name, self._has_room_for = scene, name, has_room_for
        self._heater, self._config = scene.plant.heat[name], (config := scene.site.heat[name])
        self._output, probe = scene.output_of[name], config.thermometer
        assert probe
        self._probe = probe.device
        self._expires_s = 60 * probe.max_age_minutes if probe.topic else _MODBUS_EXPIRES_S
        self._on_s, self._off_s = 60 * config.as_load.min_on_minutes, 60 * config.as_load.min_off_minutes
        self._at_rest = BOOSTED if config.relay else NORMAL
        self._words = ("cold", "warm") if config.cooling else ("hot", "cold")
        self._judged, self._signal = 0, self._heater.signal
        self._turned_at = self._blocked_at = self._unblocked_at = self._full_at = self._no_room_at = -math.inf
        self._blocks: list[date] = []

    def broken(self, is_running: bool) -> Iterator[str]:
        scene, heater = self._scene, self._heater
        over_k, short_k = self._outside_k()
        if over_k > -promises.NEAR_K[self._config.kind]:
            self._full_at = scene.now
        if not heater.is_told_on and not self._has_room_for(self._name):
            self._no_room_at = scene.now
        new, self._judged = heater.signals[self._judged :], len(heater.signals)
        for at, signal in new:
            yield from self._changed(at, signal)
        yield from self._band(over_k, short_k)
        yield from self._left_alone(is_running)
        if self._config.sg_ready and heater.signal == BLOCKED and self._is_ours_since(self._blocked_at):
            hours = (scene.now - self._blocked_at - scene.timing.patience_s(self._output) - promises.OBEY_S) / 3600
            if hours > promises.LONGEST_BLOCK_S / 3600:
                yield f"SG Ready: {self._name} was blocked for more than {hours:.0f} hours"

    def after_a_clean_stop(self) -> Iterator[str]:
        if self._scene.is_sound(self._output) and self._heater.signal != self._at_rest:
            yield f"safe states: a clean stop did not leave {self._name} to its own thermostat"

    def of_problems(self, problems: Sequence[Mapping[str, str]]) -> Iterator[str]:
        scene, heater, name = self._scene, self._heater, self._name
        subjects = related_names(scene.site, name) | set(scene.meters)
        is_told = any(one["subject"] in subjects or one["code"] == "overload" for one in problems)
        is_cold = self._outside_k()[1] > promises.OUTSIDE_K[self._config.kind] and not heater.kw
        is_misled = not scene.is_sound(sensor_of(name), self._probe)
        allowed_s = promises.COLD_UNTOLD_MISLED_S if is_misled else promises.COLD_UNTOLD_S
        if scene.lasts((name, "untold"), is_cold and not is_told and scene.is_sound(), allowed_s):
            state = (
                f"at {heater.store.sensor_c:.1f} °C, and has been too {self._words[1]} for {allowed_s / 3600:g} hours"
            )
            yield f"warm or a problem: {name} is {state} with its heater idle and no problem listed"

    def _outside_k(self) -> tuple[float, float]:
        """How far it is above its band, and how far below; with cooling the other way round. Negative is inside."""
        (low_c, high_c), true_c = self._heater.bands.at(self._scene.now), self._heater.store.sensor_c
        return (low_c - true_c, true_c - high_c) if self._config.cooling else (true_c - high_c, low_c - true_c)

    def _is_ours_since(self, at: float) -> bool:
        """Whether Edge has run, and could reach the heater, ever since."""
        return at >= self._scene.excuses.sound_from(self._output)

    def _is_hindered(self, within_s: float) -> bool:
        return self._scene.protection_may_act(within_s, self._name) or self._scene.now - self._no_room_at < within_s

    def _changed(self, at: float, signal: int) -> Iterator[str]:
        scene, name, before, self._signal = self._scene, self._name, self._signal, signal
        if signal == FORCED and scene.excuses.troubled_until[self._output] < at - promises.RECONNECT_S:
            yield f"SG Ready: {name} had both contacts closed"
        if self._config.sg_ready and BLOCKED in (before, signal):
            yield from self._block(at, signal == BLOCKED)
        if (signal >= BOOSTED) == (before >= BOOSTED):
            return
        since, self._turned_at = self._turned_at, at
        # A heater is handed to its thermostat, and taken back, without regard to its times.
        if since < scene.excuses.sound_from(name, self._output, sensor_of(name), self._probe):
            return
        seen_s = promises.SHED_BEGUN_CYCLE_S + scene.timing.age_s[scene.meter] + scene.timing.patience_s(scene.meter)
        held_s, slack_s = at - since, 1 + scene.timing.patience_s(self._output)
        if signal >= BOOSTED and held_s < self._off_s - slack_s:
            yield f"minimum times: {name} rested only {held_s:.0f} s"
        may_end = scene.protection_may_act(seen_s, name) or self._full_at > since
        if signal < BOOSTED and held_s < self._on_s - slack_s and not may_end:
            yield f"minimum times: {name} ran only {held_s:.0f} s, with no overload and room for more heat"

    def _block(self, at: float, begins: bool) -> Iterator[str]:
        scene, name = self._scene, self._name
        if not begins:
            self._unblocked_at = at
            return
        self._blocked_at, today = at, datetime.fromtimestamp(at, scene.site.timezone).date()
        if not self._is_ours_since(min(at, self._unblocked_at)) and self._unblocked_at > -math.inf:
            return  # it may be the same block, which a fault or a restart broke off
        if scene.protection_may_act(promises.SHED_BEGUN_CYCLE_S + scene.timing.cycles_s, name):
            return
        self._blocks = [day for day in self._blocks if day == today] + [today]
        if len(self._blocks) > promises.BLOCKS_A_DAY:
            yield f"SG Ready: {name} was blocked {len(self._blocks)} times in a day"
        if (free_s := at - self._unblocked_at) < promises.BETWEEN_BLOCKS_S - scene.timing.cycle_s:
            yield f"SG Ready: {name} was blocked again after only {free_s:.0f} s"

    def _band(self, over_k: float, short_k: float) -> Iterator[str]:
        scene, heater, name = self._scene, self._heater, self._name
        if not scene.is_sound(name, self._output, sensor_of(name), self._probe):
            over_k = short_k = 0.0
        margin_k, (too_much, too_little) = promises.OUTSIDE_K[self._config.kind], self._words
        late_s = scene.timing.cycles_s + heater.settings.sensor_lag_s + heater.settings.publishes_s * (not self._probe)
        allowed_s = promises.STOPS_HEATING_S + self._on_s + late_s
        if scene.lasts((name, "over"), over_k > margin_k and heater.is_told_on and heater.kw, allowed_s):
            yield f"overheating: {name} is too {too_much} at {heater.store.sensor_c:.1f} °C, and is still told to run"
        is_idle = not (heater.is_told_on or heater.kw or self._is_hindered(promises.SHED_REST_S))
        allowed_s = promises.STARTS_HEATING_S + self._off_s + late_s
        if scene.lasts((name, "short"), short_k > margin_k and is_idle, allowed_s):
            yield f"comfort: {name} is too {too_little} at {heater.store.sensor_c:.1f} °C, and is not told to run"

    def _left_alone(self, is_running: bool) -> Iterator[str]:
        scene, heater, name, settings = self._scene, self._heater, self._name, self._heater.settings
        is_held = heater.signal != self._at_rest and scene.excuses.troubled_until[self._output] < scene.now
        if scene.lasts((name, "revert"), is_held and not is_running and self._has_timer(), promises.REVERT_S):
            yield f"revert timers: {name} was still held {promises.REVERT_S / 60:.0f} minutes after Edge ended"
        is_blind = heater.shown_c is None or (heater.shown_c == 85 and heater.store.sensor_c < _NOT_HOT_C)
        is_blind = (is_blind and not settings.reading_frozen) or scene.excuses.has(self._probe, "dark")
        # A rod with a setpoint is handed over by giving it all, up to its own limit.
        is_a_rod = self._config.device and not self._config.has_compressor
        is_held = (
            is_held and not is_a_rod and scene.is_sound(self._output) and not self._is_hindered(promises.SHED_REST_S)
        )
        allowed_s = self._expires_s + promises.HANDS_OVER_S + max(self._on_s, self._off_s) + scene.timing.cycles_s
        if scene.lasts((name, "blind"), is_blind and is_held and self._shows_a_lost_probe(), allowed_s):
            yield f"readings expire: {name} has no temperature, and is not left to its own thermostat"

    def _has_timer(self) -> bool:
        return self._scene.site.devices[self._output].profile.name in ("waveshare-relay-8", "my-pv-elwa-2")

    def _shows_a_lost_probe(self) -> bool:
        """An XY-MD02 goes on showing its last value."""
        return not self._probe or self._scene.site.devices[self._probe].profile.name != "xy-md02"
