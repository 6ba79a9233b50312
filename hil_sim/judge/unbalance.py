"""Cars, batteries and PV keep the phases within grid.unbalance_a of each other."""

from edge.config.site import Site
from hil_sim.judge import promises
from hil_sim.judge.limits import A_PER_KW, inverters_draw
from hil_sim.judge.overload import NEAR
from hil_sim.judge.scene import Scene
from hil_sim.plant import Plant


def unbalance_a(site: Site, plant: Plant) -> float:
    """The largest difference between two phases in the current of cars, batteries and PV together."""
    currents_a = [
        inverters_draw(site, plant, site.pv, site.batteries, phase)
        + sum(plant.appliances[name].phase_kw[phase] for name in plant.cars) * A_PER_KW
        for phase in range(site.grid.phases)
    ]
    return max(currents_a) - min(currents_a)


class Unbalance:
    def __init__(self, scene: Scene, limit_a: float) -> None:
        self._scene, self._limit_a = scene, limit_a
        site = scene.site
        inverters = [(name, pv.device, "pv") for name, pv in site.pv.items() if pv.phase != "all"]
        inverters += [(name, one.device, "battery") for name, one in site.batteries.items() if one.phase != "all"]
        self._can_be_kept = all(scene.can_command(device, role) for _, device, role in inverters)
        self._needed = [name for own, device, _ in inverters for name in (own, device)]
        self._needed += [name for car in scene.plant.cars for name in (car, scene.switch_of[car])]

    def broken(self) -> str | None:
        scene = self._scene
        spread_a = unbalance_a(scene.site, scene.plant)
        if spread_a > NEAR * self._limit_a:
            scene.crowded_at = scene.now
        is_over = spread_a > self._limit_a * (1 + promises.TOLERANCE) and self._can_be_kept
        allowed_s = promises.LOWER_OFFER_S + promises.CAR_FOLLOWS_S + scene.timing.age_s[scene.meter]
        allowed_s += scene.timing.cycles_s
        if scene.lasts("unbalance", is_over and scene.is_sound(scene.meter, *self._needed), allowed_s):
            return f"unbalance: the phases stayed {spread_a:.1f} A apart for more than {allowed_s:.0f} s"
        return None
