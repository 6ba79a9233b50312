"""Each limit of a site, and what really flows through it: kW for a total, and A for a phase."""

import math
from collections.abc import Iterable, Iterator

from edge.config.equipment import NOMINAL_V, InverterConfig
from edge.config.site import Site
from hil_sim.judge.promises import LEAST_TOLERANCE_KW, TOLERANCE
from hil_sim.judge.scene import Scene
from hil_sim.plant import Plant
from hil_sim.plant.settings import GRID

A_PER_KW = 1000 / NOMINAL_V


class Limit:
    """The total of a circuit, or with a `phase` (from 0) one pole of its breaker."""

    def __init__(self, scene: Scene, circuit: str, rating: float, phase: int | None = None) -> None:
        site = scene.site
        self._scene, self._plant = scene, scene.plant
        self.circuit, self._rating, self.phase = circuit, rating, phase
        self.unit = "kW" if phase is None else "A"
        self.name = f"the limit of {circuit}" if phase is None else f"the breaker of {circuit} on L{phase + 1}"
        self.appliances, self.batteries, self.pv = (
            [name for name, one in kind.items() if circuit in (GRID, *site.circuits_above(one.circuit))]
            for kind in (site.loads, site.batteries, site.pv)
        )
        meters = [meter.device for name in site.circuits_above(circuit) if (meter := site.circuits[name].meter)]
        self.meter = (*meters, scene.meter)[0]  # its own, or else the nearest above it
        self.is_metered = circuit == GRID or site.circuits[circuit].meter is not None

    def rating(self) -> float:
        if self.circuit != GRID or self.phase is not None:
            return self._rating
        return min(self._rating * self._plant.is_supplied, self._scene.operator_kw()[0])

    def tolerated(self, rating: float) -> float:
        return rating + max(TOLERANCE * rating, LEAST_TOLERANCE_KW)

    def flow(self) -> float:
        """Positive towards the loads. On a circuit without a meter, only equipment in the site file counts."""
        if not self.is_metered:
            of_inverters = inverters_draw(self._scene.site, self._plant, self.pv, self.batteries, self.phase)
            return sum(map(self.draw, self.appliances)) + of_inverters
        circuit = self._plant.circuits[self.circuit]
        if self.phase is None:
            return circuit.kw + self._plant.unserved_kw * (self.circuit == GRID)
        return math.copysign(circuit.phase_a[self.phase], circuit.phase_kw[self.phase])

    def draw(self, name: str) -> float:
        """What an appliance adds to the flow. A heater that runs by itself is other load."""
        appliance = self._plant.appliances[name]
        if (heater := self._plant.heat.get(name)) and (heater.runs_unasked or not heater.is_closed):
            return 0.0
        draw = appliance.kw if self.phase is None else appliance.phase_kw[self.phase] * A_PER_KW
        if self.is_metered or not draw:
            return draw
        return draw * min(self._scene.loads[name].power_kw / appliance.kw, 1)

    def most(self, name: str) -> float:
        """What an appliance may add, as far as the site file tells."""
        config = self._scene.loads[name]
        if self.phase is None:
            return config.power_kw
        return config.power_kw * config.share_of(self.phase + 1, self._scene.site.grid.phases) * A_PER_KW


def inverters_draw(site: Site, plant: Plant, pv: Iterable[str], batteries: Iterable[str], phase: int | None) -> float:
    """What these arrays and batteries draw together: in kW, or in A on one phase."""
    powers: list[tuple[InverterConfig, float]] = [(site.pv[name], -plant.pv[name].power_w) for name in pv]
    powers += [(site.batteries[name], plant.batteries[name].power_w) for name in batteries]
    if phase is None:
        return sum(power_w for _, power_w in powers) / 1000
    return sum(power_w * one.share_of(phase + 1, site.grid.phases) for one, power_w in powers) / NOMINAL_V


def limits_of(scene: Scene) -> Iterator[Limit]:
    site, grid = scene.site, scene.site.grid
    ratings = {GRID: (site.generator.max_kw if site.generator else grid.import_limit_kw, grid.breaker_a)}
    ratings_within = {name: (circuit.limit_kw, circuit.breaker_a) for name, circuit in site.circuits.items()}
    for name, (limit_kw, breaker_a) in (*ratings.items(), *ratings_within.items()):
        if limit_kw is not None:
            yield Limit(scene, name, limit_kw)
        if breaker_a:
            yield from (Limit(scene, name, breaker_a, phase) for phase in range(grid.phases))
