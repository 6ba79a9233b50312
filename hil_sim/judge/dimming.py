"""While the operator dims them, the named devices cause no more grid draw than they may."""

import math

from edge.config.site import Site
from hil_sim.judge import promises
from hil_sim.judge.limits import Limit
from hil_sim.judge.overload import Overload
from hil_sim.judge.scene import Scene
from hil_sim.plant import Plant
from hil_sim.plant.settings import GRID


def caused_kw(plant: Plant) -> float:
    """What the devices in `dims` draw, as far as it comes from the grid."""
    names = plant.site.grid.operator.dims if plant.site.grid.operator else []
    drawn_kw = sum(one.kw for name, one in plant.appliances.items() if name in names)
    drawn_kw += sum(max(one.power_w, 0) for name, one in plant.batteries.items() if name in names) / 1000
    return max(min(drawn_kw, plant.grid_kw), 0.0)


def _allowed_kw(site: Site) -> float:
    operator = site.grid.operator
    assert operator
    if operator.import_limit_kw < math.inf:
        return operator.import_limit_kw
    groups_kw = {False: 0.0, True: 0.0}  # of heat pumps, and of cooling
    devices = sum(name in operator.dims for name in (*site.appliances, *site.batteries))
    for name, store in site.heat.items():
        if name in operator.dims and store.has_compressor:
            groups_kw[store.cooling] += store.power_kw
        elif name in operator.dims:
            devices += 1
    devices += sum(kw > 0 for kw in groups_kw.values())
    table, largest_kw = promises.DIMMED_TO_KW, max(groups_kw.values())
    allowed_kw = table[min(devices, len(table)) - 1] + max(devices - len(table), 0) * promises.DIMMED_TO_MORE_KW
    return allowed_kw + (0.4 * largest_kw - table[0]) * (largest_kw > 11)


class _Dimmed(Limit):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, GRID, _allowed_kw(scene.site))
        self.name, self.pv = "the dimming", []
        self.appliances = [name for name in self.appliances if name in scene.dims]
        self.batteries = [name for name in self.batteries if name in scene.dims]

    def rating(self) -> float:
        return self._rating if self._scene.is_signalled() else math.inf

    def flow(self) -> float:
        return caused_kw(self._plant)


class Dimming(Overload):
    """Each device must be shed in time, as in any overload. Their total must also be down within DIMMING_S."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, limit := _Dimmed(scene))
        site = scene.site
        stores = [site.batteries[name].device for name in limit.batteries]
        self._can_be_kept = all(scene.can_command(device, "battery") for device in stores)
        self._devices = [*stores, *(scene.output_of[name] for name in limit.appliances), *scene.contact_boards]
        self._has_surplus = bool(site.pv or site.batteries)

    def broken(self) -> str | None:
        scene, limit = self._scene, self._limit
        flow_kw, rating_kw = limit.flow(), limit.rating()
        # Only a meter shows that a surplus has gone.
        allowed_s = promises.DIMMING_S + scene.timing.age_s[scene.meter] * self._has_surplus
        allowed_s += scene.timing.patience_s(scene.meter, *self._devices)
        is_able = self._can_be_kept and scene.is_sound(scene.meter, *scene.dims, *self._devices)
        is_late = scene.lasts("dimming", is_able and flow_kw > limit.tolerated(rating_kw), allowed_s)
        failure = super().broken()
        if is_late:
            return f"dimming: the devices still took {flow_kw:.1f} of {rating_kw:g} kW after {allowed_s:.0f} s"
        return failure

    def hidden(self) -> float:
        """A device that cannot be believed may be counted at its rating."""
        scene, limit = self._scene, self._limit
        return super().hidden() + sum(limit.most(name) for name in limit.appliances if not scene.obeys(name))

    def _note_crowding(self) -> None:
        self._scene.dimmed_at = self._scene.now
