"""The plant's tanks and buildings once more, each left to its own thermostat, to measure Edge against."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edge.domain.problem import Problem
from edge.domain.series import Floats, Series
from edge.domain.slots import HOUR_S
from hil_sim.plant import HeatRecord, Plant
from hil_sim.plant.climate import Taps
from hil_sim.plant.heater import Heater
from hil_sim.plant.stores import Surroundings

_STEP_S = 10.0


class HeatOutcome(NamedTuple):
    record: HeatRecord
    left_kwh: float  # the heat, or cold, that it holds at the end, less what the taps lacked

    @classmethod
    def of(cls, heater: Heater) -> "HeatOutcome":
        return cls(replace(heater.record), heater.config.sign * heater.store.held_kwh - heater.store.lacking_kwh)


def left_alone(plant: Plant, series: Series, problem: Problem, name: str, seed: int = 0) -> tuple[Floats, HeatOutcome]:
    """Its mean power in each slot, with the same layers, losses, draws and weather as under Edge."""
    site, config, edges = plant.site, plant.site.heat[name], problem.grid.edges.tolist()
    taps, phase_v = Taps(name, config, site.timezone, series, seed), [plant.settings.voltage_v] * 3
    heater = Heater(config, taps, site.timezone, site.grid.phases, 1, edges[0])
    heater.configure(plant.settings.of_heat(name).model_copy(update={"alone": True}))

    def around(slot: int, at: float) -> Surroundings:
        sun = float(problem.pv_kw[slot]) / (site.pv_peak_kw or 1)
        return Surroundings(plant.outdoors.at(at), sun, float(problem.load_kw[slot]))

    energy_kwh = np.zeros(problem.slots)
    for slot, (begins, ends) in enumerate(pairwise(edges)):
        for at in np.arange(begins, ends, _STEP_S).tolist():
            heater.update(at, partial(around, slot, at), phase_v)
            heater.flow(_STEP_S / HOUR_S)
            energy_kwh[slot] += heater.kw * _STEP_S / HOUR_S
    heater.update(edges[-1], partial(around, problem.slots - 1, edges[-1]), phase_v)
    return energy_kwh / problem.grid.hours, HeatOutcome.of(heater)


def worth_of_heat_left(ours: HeatOutcome, theirs: HeatOutcome, problem: Problem) -> float:
    """A shortfall is priced at the mean import price and a surplus at the lowest, so doubt counts against Edge."""
    more_kwh, buy, records = ours.left_kwh - theirs.left_kwh, problem.grid.prices.buy, (ours.record, theirs.record)
    heat_kwh, electric_kwh = sum(one.heat_kwh for one in records), sum(one.electric_kwh for one in records)
    price = buy.min() if more_kwh > 0 else np.average(buy, weights=problem.grid.hours)
    return more_kwh * (electric_kwh / heat_kwh if heat_kwh else 1.0) * max(float(price), 0.0)
