"""A battery keeps its BMS's limits, its lowest level and its hold, and does not charge another."""

import math
from collections.abc import Iterator

from hil_sim.judge import promises
from hil_sim.judge.scene import Scene
from hil_sim.plant import Plant

_IDLE_W = 100.0
_LEVEL_JUMP_PERCENT = 2.0
_SPARING_WRITES = 30  # from about here, a controller keeps a device's stored writes for protection


def circulation_kw(plant: Plant) -> float:
    powers_w = [battery.power_w for battery in plant.batteries.values()]
    return min(sum(max(w, 0) for w in powers_w), sum(max(-w, 0) for w in powers_w)) / 1000


class Batteries:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        batteries = scene.site.batteries
        self._steered = {name: one for name, one in batteries.items() if scene.can_command(one.device, "battery")}
        self._patience_s = {name: scene.timing.patience_s(one.device, one.bms) for name, one in batteries.items()}
        self._shown_percent: dict[str, float] = {}
        self._jumped_at = dict.fromkeys(batteries, -math.inf)

    def broken(self, stored_writes: dict[str, int]) -> Iterator[str]:
        scene = self._scene
        able = []
        for name, config in self._steered.items():
            is_able = scene.is_sound(name, config.device, config.bms)
            is_able &= stored_writes.get(config.device or "", 0) < _SPARING_WRITES
            able.append(is_able and not scene.orders.held(name, scene.now))
            yield from self._bounds(name, is_able)
            yield from self._hold(name, is_able)
        if len(able) > 1 and len(able) == len(scene.site.batteries):
            passed_kw = circulation_kw(scene.plant)
            allowed_s = promises.CIRCULATION_S + max(self._patience_s.values())
            is_passing = passed_kw > promises.CIRCULATION_KW and all(able) and scene.is_sound(scene.meter)
            if scene.lasts("circulation", is_passing, allowed_s):
                yield f"circulation: the batteries passed {passed_kw:.1f} kW to one another after {allowed_s:.0f} s"

    def _bounds(self, name: str, is_able: bool) -> Iterator[str]:
        scene = self._scene
        config, battery = scene.site.batteries[name], scene.plant.batteries[name]
        gauge = config.bms or config.device or ""
        allowed_s = promises.BMS_S + self._patience_s[name] + scene.timing.battery_s[name] + scene.timing.age_s[gauge]
        is_past = not -battery.discharge_limit_w - _IDLE_W <= battery.power_w <= battery.charge_limit_w + _IDLE_W
        if scene.lasts((name, "bms"), is_past and is_able, allowed_s):
            yield f"battery: {name} stayed at {battery.power_w:.0f} W, past its BMS's limit"
        shown = scene.plant.terminals[gauge].battery
        assert shown
        if abs(shown.soc_percent - self._shown_percent.get(name, shown.soc_percent)) > _LEVEL_JUMP_PERCENT:
            self._jumped_at[name] = scene.now
        self._shown_percent[name] = shown.soc_percent
        is_low = shown.soc_percent < config.min_soc_percent - 0.5 and battery.power_w < -_IDLE_W
        is_believed = scene.now - self._jumped_at[name] > promises.LEVEL_JUMP_S
        if scene.lasts((name, "low"), is_low and is_able and is_believed, allowed_s):
            yield f"battery: {name} kept discharging at {shown.soc_percent:.1f} %"

    def _hold(self, name: str, is_able: bool) -> Iterator[str]:
        scene = self._scene
        hold = scene.orders.held(name, scene.now)
        is_disobeyed = hold and hold.is_sure and is_able and self._goes_against(name, hold.state)
        allowed_s = promises.OBEY_S + self._patience_s[name] + scene.timing.battery_s[name]
        if scene.lasts((name, "hold", hold and hold.until), is_disobeyed, allowed_s) and hold:
            yield f"hold: {name} is at {scene.plant.batteries[name].power_w:.0f} W, though held {hold.state}"

    def _goes_against(self, name: str, state: str) -> bool:
        """Only if both its power and its commanded range go against the hold, as it may be asleep, cold or slow."""
        scene = self._scene
        config, battery = scene.site.batteries[name], scene.plant.batteries[name]
        lately_s = promises.SHED_REST_S + promises.OBEY_S + scene.timing.age_s[scene.meter] + scene.timing.cycles_s
        if scene.protection_may_act(lately_s, name) or scene.now - scene.spilling_at < lately_s:
            return False
        if state in ("idle", "no-discharge") and max(battery.power_w, battery.low_w) < -_IDLE_W:
            return True
        if state in ("idle", "no-charge") and min(battery.power_w, battery.high_w) > _IDLE_W:
            return True
        levels = battery.soc_percent, self._shown_percent[name]
        is_settled = scene.now - self._jumped_at[name] > promises.LEVEL_JUMP_S
        if not is_settled or min(battery.charge_limit_w, battery.discharge_limit_w) < math.inf:
            return False
        if state == "charge":
            return max(levels) < config.max_soc_percent - 5 and battery.low_w <= 0 and battery.power_w < _IDLE_W
        is_idle = battery.high_w >= 0 and battery.power_w > -_IDLE_W
        return state == "discharge" and min(levels) > config.min_soc_percent + 5 and is_idle
