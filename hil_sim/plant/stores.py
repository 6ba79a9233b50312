"""What holds heat: a tank in layers, and a building whose rooms, walls and emitters each have their own temperature."""

import math
from typing import NamedTuple

from edge.config.heat import HeatConfig
from edge.domain.slots import HOUR_S
from hil_sim.plant.climate import Taps
from hil_sim.plant.settings import HeatSettings

_CELLAR_C, _MAINS_C, _RETURN_C = 20.0, 10.0, 25.0  # around a tank; its fresh water; a cooled tank's return
_USABLE_K = 30.0  # above the mains: at 40 °C the mixing valve is fully open
_CONDUCTION_PER_H = 6e-4  # through the water and the wall, times the square of the layers
_ABOVE_THE_ROD = 0.1
_COIL_K = 7.0  # by which the flow is above the water around the coil
_ROOMS_SHARE = 0.2  # of a building's capacity: its air and furniture
_WALLS_PER_H = 0.6  # kW/K between the rooms and the walls, for each kWh/K
_MOST_GAINS_K = 8.0  # a business's load is not all in one building


class Surroundings(NamedTuple):
    outdoor_c: float
    sun_kw_per_m2: float
    house_kw: float


class Tank:
    def __init__(self, config: HeatConfig, taps: Taps, start_c: float) -> None:
        self._config, self._taps = config, taps
        self.layers_c = [start_c]  # from the bottom
        self.drawn_kwh = self.lacking_kwh = 0.0  # at the taps; and what they asked for in vain

    def configure(self, settings: HeatSettings) -> None:
        config, count, old = self._config, settings.layers, self.layers_c
        self._taps.configure(settings)
        self.layers_c = [old[n * len(old) // count] for n in range(count)]
        self._layer_kwh_per_k = config.capacity_kwh_per_k * settings.capacity_share / count
        self._loss_per_h = config.loss_kw_per_k * settings.loss_share / (count * self._layer_kwh_per_k)
        is_a_rod = not config.has_compressor
        above_rod = min(settings.rod_height + _ABOVE_THE_ROD, 1)
        usual = above_rod if is_a_rod and config.device and not config.temperature else 0.6
        sensor = usual if settings.sensor_height is None else settings.sensor_height
        heights = settings.rod_height, sensor, above_rod if is_a_rod and not config.device else sensor
        self._rod, self._sensor, self._thermostat = (min(int(height * count), count - 1) for height in heights)

    def put_at(self, temperature_c: float) -> None:
        self.layers_c = [temperature_c] * len(self.layers_c)

    @property
    def sensor_c(self) -> float:
        return self.layers_c[self._sensor]

    @property
    def held_kwh(self) -> float:
        """Above 0 °C."""
        return sum(self.layers_c) * self._layer_kwh_per_k

    @property
    def thermostat_c(self) -> float:
        return self.layers_c[self._thermostat]

    @property
    def outlet_c(self) -> float:
        return self.layers_c[0 if self._config.cooling else -1]

    @property
    def flow_c(self) -> float:
        return self.layers_c[self._rod] + (-_COIL_K if self._config.cooling else _COIL_K)

    def step(self, begins: float, ends: float, heat_kwh: float, _: Surroundings) -> None:
        hours, layers, cooling = (ends - begins) / HOUR_S, self.layers_c, self._config.cooling
        if wanted_kwh := self._taps.kwh(begins, ends):
            self._draw(wanted_kwh, layers[::-1] if cooling else layers)
        layers = self.layers_c
        layers[-1 - self._rod if cooling else self._rod] += heat_kwh / self._layer_kwh_per_k
        kept = math.exp(-self._loss_per_h * hours)
        passed = min(_CONDUCTION_PER_H * len(layers) ** 2 * hours, 0.25)
        for n in range(len(layers) - 1):
            flow_k = passed * (layers[n + 1] - layers[n])
            layers[n] += flow_k
            layers[n + 1] -= flow_k
        self.layers_c = _risen([_CELLAR_C + (layer_c - _CELLAR_C) * kept for layer_c in layers])

    def _draw(self, wanted_kwh: float, layers: list[float]) -> None:
        """The layers move towards the last, which is at the outlet, and fresh water follows them."""
        cooling = self._config.cooling
        inlet_c, least_k = (_RETURN_C, 10.0) if cooling else (_MAINS_C, _USABLE_K)
        while wanted_kwh > 1e-9:
            useful_k = (layers[-1] - inlet_c) * (-1 if cooling else 1)
            moved = min(wanted_kwh / (self._layer_kwh_per_k * max(useful_k, least_k)), 1)
            layers = [one + moved * (below - one) for below, one in zip([inlet_c, *layers], layers)]
            wanted_kwh -= moved * self._layer_kwh_per_k * max(useful_k, least_k)
            self.drawn_kwh += moved * self._layer_kwh_per_k * useful_k
            self.lacking_kwh += moved * self._layer_kwh_per_k * max(least_k - useful_k, 0)
        self.layers_c = layers[::-1] if cooling else layers


def _risen(layers_c: list[float]) -> list[float]:
    """Water that is warmer than what lies above it rises, and mixes with that."""
    groups: list[tuple[float, int]] = []
    for mean_c in layers_c:
        count = 1
        while groups and groups[-1][0] > mean_c:
            below_c, more = groups.pop()
            mean_c, count = (below_c * more + mean_c * count) / (more + count), more + count
        groups.append((mean_c, count))
    return [mean_c for mean_c, count in groups for _ in range(count)]


class Building:
    drawn_kwh = lacking_kwh = 0.0

    def __init__(self, config: HeatConfig, start_c: float) -> None:
        self._config = config
        self.rooms_c = self.walls_c = start_c
        self._emitter_kwh = self._given_kw = 0.0

    def configure(self, settings: HeatSettings) -> None:
        self._settings, self._kwh_per_k = settings, self._config.capacity_kwh_per_k * settings.capacity_share
        self._loss_kw_per_k = self._config.loss_kw_per_k * settings.loss_share
        self._window_m2 = 0.8 * self._kwh_per_k if settings.window_m2 is None else settings.window_m2

    def put_at(self, temperature_c: float) -> None:
        self.rooms_c = self.walls_c = temperature_c

    @property
    def sensor_c(self) -> float:
        return self.rooms_c

    thermostat_c = outlet_c = sensor_c

    @property
    def held_kwh(self) -> float:
        return self._kwh_per_k * (_ROOMS_SHARE * self.rooms_c + (1 - _ROOMS_SHARE) * self.walls_c) + self._emitter_kwh

    @property
    def flow_c(self) -> float:
        """The more the emitters have to give, the further it is from the rooms', so a long boost costs efficiency."""
        config = self._config
        stated_c = (7.0 if config.cooling else 35.0) if config.flow_c is None else config.flow_c
        load = min(abs(self._given_kw) / (3.5 * config.power_kw), 1)
        return self.rooms_c + (stated_c - 21) * (0.7 + 0.5 * load)

    def step(self, begins: float, ends: float, heat_kwh: float, around: Surroundings) -> None:
        hours, settings, kwh_per_k = (ends - begins) / HOUR_S, self._settings, self._kwh_per_k
        self._emitter_kwh += heat_kwh
        given_kwh = self._emitter_kwh * (-math.expm1(-hours / settings.emitter_hours) if settings.emitter_hours else 1)
        self._emitter_kwh, self._given_kw = self._emitter_kwh - given_kwh, given_kwh / hours
        radiant_kwh = given_kwh + self._window_m2 * around.sun_kw_per_m2 * hours  # half of it falls on the walls
        gains_kw = min(settings.gains_share * max(around.house_kw, 0), _MOST_GAINS_K * self._loss_kw_per_k)
        rooms_kwh_per_k = _ROOMS_SHARE * kwh_per_k
        lost_k = (self.rooms_c - around.outdoor_c) * -math.expm1(-self._loss_kw_per_k * hours / rooms_kwh_per_k)
        to_walls_kwh = _WALLS_PER_H * kwh_per_k * (self.rooms_c - self.walls_c) * hours
        self.rooms_c += (radiant_kwh / 2 + gains_kw * hours - to_walls_kwh) / rooms_kwh_per_k - lost_k
        self.walls_c += (radiant_kwh / 2 + to_walls_kwh) / (kwh_per_k - rooms_kwh_per_k)
        if settings.layers == 1:
            self.put_at(_ROOMS_SHARE * self.rooms_c + (1 - _ROOMS_SHARE) * self.walls_c)
