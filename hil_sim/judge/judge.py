"""The rules together. The runner tells the judge what it orders and breaks, and lets it look every second or so."""

from collections.abc import Iterator, Mapping, Sequence

from edge.config.site import Site
from firmware_stubs import Firmware
from hil_sim.judge.batteries import Batteries
from hil_sim.judge.dimming import Dimming
from hil_sim.judge.export import Export
from hil_sim.judge.flash import Flash
from hil_sim.judge.heat import Heat
from hil_sim.judge.limits import limits_of
from hil_sim.judge.loads import Loads
from hil_sim.judge.modes import Modes
from hil_sim.judge.overload import Overload
from hil_sim.judge.phases import PhaseSwitches
from hil_sim.judge.reports import false_accusations
from hil_sim.judge.safe_states import still_held, unsafe_outputs
from hil_sim.judge.scene import Scene
from hil_sim.judge.switching import Switching
from hil_sim.judge.unbalance import Unbalance
from hil_sim.plant import Plant

_STARTS_SPENT_WRITES = 40  # the manual promises about 20 starts


class Judge:
    """Each answer is the first promise that is broken, or None."""

    def __init__(self, site: Site, plant: Plant, firmwares: Mapping[str, Firmware]) -> None:
        self._scene = scene = Scene(site, plant)
        self.orders, self.excuses = scene.orders, scene.excuses
        limits = list(limits_of(scene))
        self._overloads = overloads = [Overload(scene, limit) for limit in limits]
        overloads += [Dimming(scene)] if scene.dims else []
        self._watches: list[Overload | Export | Unbalance] = [*overloads]
        self._watches += [Export(scene, one) for one in limits if one.phase is None and (one.pv or one.batteries)]
        if site.grid.unbalance_a:
            self._watches.append(Unbalance(scene, site.grid.unbalance_a))
        self._switching = Switching(scene)
        self._loads = Loads(scene, self._switching, self._has_room_for)
        self._phases, self._modes = PhaseSwitches(scene), Modes(scene, self._loads.margin_kwh, self._has_room_for)
        self._batteries, self._flash = Batteries(scene), Flash(firmwares)
        self._heat = [Heat(scene, name, self._has_room_for) for name in site.heat]

    def plant_changed(self) -> None:
        self._scene.timing.update()
        self.excuses.update()

    def cancelled(self, name: str) -> None:
        self.orders.cancel(name, is_seen=self._scene.obeys(name))

    def look(self, is_running: bool) -> str | None:
        scene, now = self._scene, self._scene.plant.now()
        scene.step_s, scene.now = now - scene.now, now
        scene.orders.follow(now)
        return next(iter([*self._broken(is_running)]), None)  # every rule keeps its books, whichever is broken

    def after_a_clean_stop(self) -> str | None:
        of_heat = [failure for heat in self._heat for failure in heat.after_a_clean_stop()]
        return next(iter([*self._phases.after_a_clean_stop(), *unsafe_outputs(self._scene), *of_heat]), None)

    def of_problems(self, problems: Sequence[Mapping[str, str]]) -> str | None:
        of_heat = [failure for heat in self._heat for failure in heat.of_problems(problems)]
        return next(
            iter([*false_accusations(self._scene, problems), *self._modes.false_alarms(problems), *of_heat]), None
        )

    def of_requests(self) -> str | None:
        return next(self._loads.unserved(), None)

    def _has_room_for(self, name: str, share: float = 1.0) -> bool:
        return all(one.has_room_for(name, share) for one in self._overloads)

    def _excuse_spent_wallboxes(self) -> None:
        """A wallbox that writes each start to flash may stay off once the day's budget is spent."""
        for name in self._scene.plant.cars:
            is_spent = self._flash.last_day.get(self._scene.switch_of[name], 0) >= _STARTS_SPENT_WRITES
            if is_spent and not self.excuses.has(name, "impaired"):
                self.excuses.begin([(name, "impaired")])
            if is_spent:
                self.orders.accounts[name].least_kwh = 0.0

    def _broken(self, is_running: bool) -> Iterator[str]:
        for watch in self._watches:
            if failure := watch.broken():
                yield failure
        yield from self._switching.broken()
        yield from self._loads.broken()
        yield from self._phases.broken()
        yield from self._modes.broken()
        yield from self._flash.broken(self._scene.now)
        self._excuse_spent_wallboxes()
        yield from self._batteries.broken(self._flash.last_day)
        for heat in self._heat:
            yield from heat.broken(is_running)
        yield from still_held(self._scene, is_running)
