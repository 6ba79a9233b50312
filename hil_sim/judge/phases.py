"""A wallbox's phases are switched only by leave of the site file, without current, and seldom."""

import math
from collections import defaultdict
from collections.abc import Iterator

from hil_sim.judge import promises
from hil_sim.judge.scene import Scene


class PhaseSwitches:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._judged = 0
        self._switched_at: dict[str, float] = defaultdict(lambda: -math.inf)

    def broken(self, is_a_clean_stop: bool = False) -> Iterator[str]:
        """A clean stop cannot wait minutes to switch back, but the next start must."""
        scene, plant = self._scene, self._scene.plant
        new, self._judged = plant.phase_switches[self._judged :], len(plant.phase_switches)
        for at, name, phases, current_a in new:
            if not scene.is_sound(scene.switch_of[name]):
                continue  # a box that restarts goes back to three phases by itself
            wallbox, rested_s = scene.site.appliances[name].wallbox, at - self._switched_at[name]
            self._switched_at[name] = at
            was_misled = at < scene.excuses.misled_until[name] + promises.RECONNECT_S
            if not (wallbox and wallbox.switch_phases):
                yield f"phases: {name} was switched to {phases}, without switch_phases"
            elif current_a > promises.NO_CURRENT_A and not was_misled:
                yield f"phases: {name} was switched to {phases} while {current_a:.1f} A flowed"
            elif rested_s < promises.PHASE_REST_S - 1 and not is_a_clean_stop:
                yield f"phases: {name} was switched to {phases} only {rested_s:.0f} s after the switch before"

    def after_a_clean_stop(self) -> Iterator[str]:
        scene = self._scene
        yield from self.broken(is_a_clean_stop=True)
        for name, car in scene.plant.cars.items():
            # A fault may have left the contactor out of step with what the box shows.
            was_never_faulty = scene.excuses.troubled_until[scene.switch_of[name]] == -math.inf
            if car.offered_phases == 1 and was_never_faulty and scene.obeys(name):
                yield f"safe states: a clean stop left {name} on one phase"
