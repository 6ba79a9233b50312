"""Keeps track of what is broken. The controller is not blamed for that, and may report it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal

from edge.config.site import Site
from hil_sim.judge.promises import RECONNECT_S, RESTART_S, Timing
from hil_sim.plant import Plant
from hil_sim.plant.settings import GRID, PlantSettings

GATEWAY = ""
Effect = Literal[
    "odd",  # it may be reported, and excuses nothing
    "miswired",
    "misleading",  # it shows what is not so
    "impaired",  # it may be out of reach, or not obey
    "dark",  # impaired, and no reading arrives at all
    "frozen",  # impaired, and it repeats its last reading
]
Trouble = tuple[str, Effect]  # of a device, an appliance, a battery, a PV array or the gateway


class Excuses:
    def __init__(self, site: Site, plant: Plant, timing: Timing) -> None:
        self._site, self._plant, self._timing = site, plant, timing
        self._active: Counter[Trouble] = Counter()
        self._of_settings: list[Trouble] = []
        self._sound_from: dict[str | None, float] = {}
        self.troubled_until: dict[str, float] = defaultdict(lambda: -math.inf)  # in any way
        self.misled_until: dict[str, float] = defaultdict(lambda: -math.inf)
        self.update()

    def begin(self, troubles: Iterable[Trouble]) -> None:
        for name, effect in troubles:
            self._active[name, effect] += 1
            self.troubled_until[name] = math.inf
            if effect == "misleading":
                self.misled_until[name] = math.inf
            if effect not in ("odd", "miswired"):
                self._sound_from[name] = math.inf

    def end(self, troubles: Iterable[Trouble]) -> None:
        now = self._plant.now()
        for name, effect in troubles:
            self._active[name, effect] -= 1
            left = {other for (subject, other), count in self._active.items() if count and subject == name}
            if effect == "misleading" and effect not in left:
                self.misled_until[name] = now
            if not left:
                self.troubled_until[name] = now
            if effect not in ("odd", "miswired") and left <= {"odd", "miswired"}:
                devices = self._site.devices if name == GATEWAY else self._site.devices.keys() & {name}
                recovery_s = RESTART_S if name == GATEWAY else RECONNECT_S
                self._sound_from[name] = now + recovery_s + self._timing.patience_s(*devices)

    def update(self) -> None:
        """After the plant's settings have changed."""
        before, self._of_settings = self._of_settings, list(_troubles(self._site, self._plant.settings))
        self.begin(self._of_settings)
        self.end(before)

    def has(self, name: str | None, effect: Effect) -> bool:
        return name is not None and self._active[name, effect] > 0

    def sound_from(self, *names: str | None) -> float:
        """Since when the gateway and all of these work. Infinite while one does not."""
        if not (sound_from := self._sound_from):
            return -math.inf
        return max(sound_from.get(name, -math.inf) for name in (GATEWAY, *names))


def sensor_of(store: str) -> str:
    """No name in a site file has a colon."""
    return f"sensor:{store}"


def _troubles(site: Site, settings: PlantSettings) -> Iterator[Trouble]:
    found: list[tuple[str, Effect, object]] = []
    meters = {GRID: site.meter} | {name: circuit.meter for name, circuit in site.circuits.items()}
    for circuit, config in meters.items():
        if config:
            meter, stated = settings.of_meter(circuit), {1, 2, 3} if config.reversed else set()
            is_reversed = meter.reversed_phases is not None and set(meter.reversed_phases) != stated
            found.append((config.device, "miswired", is_reversed or meter.phases != [1, 2, 3]))
            found.append((config.device, "misleading", meter.missing_phases or abs(meter.gain - 1) > 0.02))
    for name in site.pv:
        pv = settings.of_pv(name)
        found.append((name, "impaired", pv.ignores_cap))
        found.append((name, "odd", pv.reading_frozen or pv.cap_gain != 1 or pv.phase))
    for name in site.batteries:
        battery = settings.of_battery(name)
        is_off = battery.level_error_percent or min(battery.power_share, battery.capacity_share) < 1
        found.append((name, "impaired", battery.ignores_commands))
        found.append((name, "misleading", battery.reading_frozen))
        found.append((name, "odd", is_off or battery.shown_percent is not None or battery.phase))
    for name, appliance in site.appliances.items():
        if appliance.wallbox:
            car = settings.of_car(name)
            stated_phase = 1 if appliance.phase in (None, "all") else int(str(appliance.phase)[-1])
            found.append((name, "impaired", car.ignores_off or car.ignores_offer))
            found.append((name, "misleading", car.reading_frozen))
            found.append((name, "miswired", car.first_phase not in (None, stated_phase)))
            found.append((name, "odd", car.least_a or car.sleeps_after_s is not None))
        else:
            load = settings.of_appliance(name)
            is_elsewhere = load.phase and appliance.phase and str(load.phase) != appliance.phase.removeprefix("l")
            found.append((name, "impaired", load.stuck))
            found.append((name, "miswired", is_elsewhere))
            found.append((name, "odd", abs(load.draw_share - 1) > 0.1))
    for name, store in site.heat.items():
        heat, probe = settings.of_heat(name), store.thermometer
        is_wrong = heat.shown_c is not None or heat.reading_frozen or abs(heat.sensor_offset_k) > 0.5
        found.append((name, "impaired", heat.stuck))
        found.append((sensor_of(name), "misleading", is_wrong or heat.sensor_missing))
        found.append((name, "odd", is_wrong or heat.sensor_missing or abs(heat.draw_share - 1) > 0.1))
        found.append(((probe and probe.device) or name, "odd", is_wrong or heat.sensor_missing))
    if site.outdoor and site.outdoor.device:
        found.append((site.outdoor.device, "odd", settings.of_outdoor().sensor_missing))
    return ((name, effect) for name, effect, is_so in found if is_so)
