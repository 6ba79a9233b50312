"""Export past a limit ends in the promised time, and does not keep coming back."""

import math
from collections import deque

from hil_sim.judge import promises
from hil_sim.judge.limits import Limit
from hil_sim.judge.scene import Scene
from hil_sim.plant.settings import GRID


class Export:
    """Watches the grid's export limit, or a circuit's limit_kw in that direction.

    The surplus is what would pass the limit with PV uncapped. If it rose by 2 kW within the promised time, the
    controller may not have caught up yet, so 2 kW are excused. Anything more counts against it.
    """

    def __init__(self, scene: Scene, limit: Limit) -> None:
        site = scene.site
        self._scene, self._limit = scene, limit
        self._peak_kw = sum(site.pv[name].peak_kw for name in limit.pv)
        self._tolerance_kw = max(promises.EXPORT_TOLERANCE_KW, promises.TOLERANCE * self._peak_kw)
        self._can_be_kept = all(scene.can_command(site.pv[name].device, "pv") for name in limit.pv)
        devices = [site.pv[name].device for name in limit.pv] + [site.batteries[n].device for n in limit.batteries]
        self._needed = [limit.meter, *devices, *limit.pv, *limit.batteries]
        self._patience_s = scene.timing.patience_s(limit.meter, *devices)
        self._lows = deque([(scene.now, -math.inf)])  # time and surplus; the first is the recent minimum
        self._spills: deque[tuple[float, float]] = deque()  # when, and how many kW s

    def limit_kw(self) -> float:
        scene = self._scene
        if self._limit.circuit != GRID:
            return self._limit.rating()
        return math.inf if scene.site.is_island else min(scene.site.grid.export_limit_kw, scene.operator_kw()[1])

    def broken(self) -> str | None:
        scene, limit, now = self._scene, self._limit, self._scene.now
        limit_kw = self.limit_kw()
        if limit_kw == math.inf or not (self._can_be_kept and scene.is_sound(*self._needed)):
            self._lows = deque([(now, -math.inf)])
            return None
        plant, timing = scene.plant, scene.timing
        pv_kw = sum(plant.pv[name].power_w for name in limit.pv) / 1000
        held_back_kw = plant.available_sun_kw * self._peak_kw / (scene.site.pv_peak_kw or 1) - pv_kw
        excess_kw = -limit.flow() - limit_kw
        surplus_kw = excess_kw + held_back_kw
        if surplus_kw > -self._tolerance_kw:
            scene.spilling_at = now
        allowed_s = promises.EXPORT_S + timing.age_s[limit.meter] + self._patience_s
        allowed_s += 2 * max(timing.pv_s - promises.PROMPT_INVERTER_S, 0)
        while self._lows and self._lows[-1][1] >= surplus_kw:
            self._lows.pop()
        self._lows.append((now, surplus_kw))
        while self._lows[0][0] < now - allowed_s:
            self._lows.popleft()
        # An inverter that Edge does not know of may export what it likes.
        ours_kw = pv_kw + sum(max(-plant.batteries[name].power_w, 0) for name in limit.batteries) / 1000
        spill_kw = min(excess_kw, ours_kw) - (surplus_kw - self._lows[0][1]) - self._tolerance_kw
        if (
            scene.lasts(("export", limit.circuit), min(excess_kw, ours_kw) > self._tolerance_kw, allowed_s)
            and spill_kw > 0
        ):
            return f"export: {excess_kw:.1f} kW stayed past {limit.name} for more than {allowed_s:.0f} s"
        return self._spilled(spill_kw) if spill_kw > 0 else None

    def _spilled(self, spill_kw: float) -> str | None:
        scene = self._scene
        self._spills.append((scene.now, spill_kw * scene.step_s))
        while self._spills[0][0] < scene.now - promises.EXPORT_SPAN_S:
            self._spills.popleft()
        spilled_kws = sum(kws for _, kws in self._spills)
        if spilled_kws > (promises.EXPORT_SPILL_S + scene.timing.cycles_s) * max(self._peak_kw, 5):
            return (
                f"export: {spilled_kws / 3.6:.0f} Wh passed {self._limit.name} that no change of load or sun explains"
            )
        return None
