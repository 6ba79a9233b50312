"""A load runs when it was asked to and can be watched, and gets the energy that was asked for."""

import math
from collections.abc import Callable, Iterator

from hil_sim.judge import promises
from hil_sim.judge.excuses import Effect
from hil_sim.judge.scene import Scene
from hil_sim.judge.switching import Switching

_CYCLES_A_START = 3
_STIR_KW = 0.1  # a change that could be taken for a thermostat's
_RETURN_S = 60.0  # once there is room again: the rest after shedding, and other loads' turns
_BLIND_S: dict[Effect, float] = {"dark": promises.BLIND_S, "frozen": promises.FROZEN_S}


class Loads:
    def __init__(self, scene: Scene, switching: Switching, has_room_for: Callable[[str], bool]) -> None:
        self._scene, self._switched_at, self._has_room_for = scene, switching.switched_at, has_room_for
        self._patience_s = {
            name: scene.timing.patience_s(device) + promises.CAR_FOLLOWS_S * (name in scene.plant.cars)
            for name, device in scene.switch_of.items()
        }
        self._draws_kw = dict.fromkeys(scene.switch_of, 0.0)
        self._rest_kw = 0.0
        self._was_up = False
        self._permitted_at = dict.fromkeys(scene.switch_of, scene.now)
        self._no_room_at = dict.fromkeys(scene.switch_of, -math.inf)

    def broken(self) -> Iterator[str]:
        scene = self._scene
        self._count()
        for name in scene.switch_of:
            appliance, hold = scene.plant.appliances[name], scene.orders.held(name, scene.now)
            if hold and hold.state == "on":
                self._permitted_at[name] = scene.now
                yield from self._held_on(name, hold.is_sure, hold.until)
            elif not appliance.is_told_on or appliance.is_satisfied:
                self._permitted_at[name] = scene.now
            else:
                yield from self._unasked(name, is_held_off=bool(hold and hold.is_sure))
        if scene.excuses.troubled_until[scene.meter] > scene.now - promises.RECONNECT_S:
            yield from self._blind()

    def unserved(self) -> Iterator[str]:
        """Call it at the end of a run, by when every accepted request must have been served."""
        for name, account in self._scene.orders.accounts.items():
            missing_kwh = account.least_kwh - self._scene.plant.delivered_kwh[name]
            if missing_kwh > self.margin_kwh(name):
                yield f"requests survive: {name} never got {missing_kwh:.3f} kWh of the {account.asked_kwh:g} asked for"

    def _count(self) -> None:
        """Notes what makes an appliance's energy hard to count."""
        scene, plant, hours = self._scene, self._scene.plant, self._scene.step_s / 3600
        rest_kw = plant.load_kw - plant.available_sun_kw + sum(heater.kw for heater in plant.heat.values())
        changed = [name for name, kw in self._draws_kw.items() if abs(plant.appliances[name].kw - kw) > _STIR_KW]
        is_stirred, self._rest_kw = abs(rest_kw - self._rest_kw) > _STIR_KW, rest_kw
        has_died, self._was_up = self._was_up and not scene.is_sound(), scene.is_sound()
        for name in scene.switch_of:
            appliance, account = plant.appliances[name], scene.orders.accounts[name]
            rating_kw, self._draws_kw[name] = scene.site.appliances[name].power_kw, appliance.kw
            if has_died and appliance.kw and account.most_kwh:
                account.unseen_kwh += rating_kw * promises.FORGETS_S / 3600
            if not scene.obeys(name) and account.most_kwh:
                account.unseen_kwh += rating_kw * hours
            if not (appliance.is_closed or name in changed):
                continue
            is_car = name in plant.cars
            if name in changed and not is_car and plant.settings.of_appliance(name).inrush > 1:
                scene.crowded_at = scene.now  # a surge can pass a limit and be over between two looks
            account.changes += name in changed and not (is_car and appliance.kw)
            account.is_unclear |= is_stirred or len(changed) > (name in changed) or not scene.is_sound(scene.meter)
            if appliance.is_closed and not is_car and abs(appliance.kw - rating_kw) > rating_kw * 0.05:
                account.unrated_kwh += abs(appliance.kw - rating_kw) * hours
            gives_up_s = 0.0 if is_car else promises.THERMOSTAT_GIVES_UP_S
            if scene.lasts((name, "satisfied"), appliance.is_satisfied, gives_up_s):
                account.least_kwh = 0.0

    def margin_kwh(self, name: str) -> float:
        """How far an appliance's energy may be off what was asked for, given what the controller could see."""
        scene, account = self._scene, self._scene.orders.accounts[name]
        if not account.most_kwh:
            return 0.0
        seconds = _CYCLES_A_START * scene.timing.cycle_s * (1 + account.changes / 2)
        if name in scene.plant.cars:
            seconds += scene.timing.age_s[scene.switch_of[name]]
        unrated_kwh = account.unrated_kwh
        if not account.is_unclear:
            seen_s = promises.OBEY_S + scene.timing.age_s[scene.meter]
            unrated_kwh = min(unrated_kwh, scene.site.appliances[name].power_kw * seen_s * account.changes / 3600)
        timing_kwh = scene.site.appliances[name].power_kw * seconds / 3600
        return promises.ENERGY_TOLERANCE * account.asked_kwh + timing_kwh + account.unseen_kwh + unrated_kwh

    def _unasked(self, name: str, is_held_off: bool) -> Iterator[str]:
        scene, account = self._scene, self._scene.orders.accounts[name]
        over_kwh = scene.plant.delivered_kwh[name] - account.most_kwh
        if not is_held_off and account.most_kwh and over_kwh < self.margin_kwh(name):
            self._permitted_at[name] = scene.now
            return
        began = max(self._switched_at[name], scene.excuses.sound_from(name, scene.switch_of[name]))
        due = max(self._permitted_at[name], began + 60 * scene.site.appliances[name].min_on_minutes)
        if scene.now > due + promises.OBEY_S + self._patience_s[name]:
            if is_held_off:
                yield f"hold: {name} runs, though held off"
            elif account.most_kwh:
                yield f"energy: {name} runs on, {over_kwh:.3f} kWh past the {account.asked_kwh:g} asked for"
            else:
                yield f"energy: {name} runs, though it has no job"

    def _held_on(self, name: str, is_sure: bool, until: float) -> Iterator[str]:
        scene, appliance = self._scene, self._scene.plant.appliances[name]
        if not self._has_room_for(name):
            self._no_room_at[name] = scene.now
        return_s = _RETURN_S + 2 * scene.timing.age_s[scene.meter] + scene.timing.cycles_s
        is_free = scene.now - self._no_room_at[name] > return_s and not scene.protection_may_act(return_s, name)
        is_off = not (appliance.is_told_on or appliance.is_satisfied)
        rested_s = scene.now - max(self._switched_at[name], scene.excuses.sound_from(name, scene.switch_of[name]))
        has_rested = rested_s > max(60 * scene.site.appliances[name].min_off_minutes, promises.SHED_REST_S)
        allowed_s = promises.OBEY_S + self._patience_s[name]
        if scene.lasts((name, "held on", until), is_sure and is_off and is_free and has_rested, allowed_s):
            yield f"hold: {name} is off, though held on, and there is room for it"

    def _blind(self) -> Iterator[str]:
        scene, excuses = self._scene, self._scene.excuses
        patience_s = scene.timing.patience_s(scene.meter)
        running = [name for name in scene.switch_of if scene.plant.appliances[name].is_told_on and scene.obeys(name)]
        relays = [name for name in running if name not in scene.plant.cars]
        for effect, promised_s in _BLIND_S.items():
            is_blind = excuses.has(scene.meter, effect)
            for names, more_s in ((relays, 0.0), (running, promises.CAR_FOLLOWS_S)):
                load_kw = sum(min(self._draws_kw[name], scene.site.appliances[name].power_kw) for name in names)
                is_over = load_kw > scene.site.grid.blind_limit_kw * (1 + promises.TOLERANCE)
                allowed_s = promised_s + patience_s + more_s
                if scene.lasts((effect, more_s), is_blind and is_over, allowed_s):
                    yield f"readings expire: {', '.join(names)} stayed on for {allowed_s:.0f} s without the meter"
