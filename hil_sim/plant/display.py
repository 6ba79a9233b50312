"""What one device shows of the plant, averaged, held and late, and the commands that it passes on to it."""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from firmware_stubs import BatteryTerminals, CarTerminals, GridTerminals, Terminals
from hil_sim.plant.battery import Battery
from hil_sim.plant.car import Car
from hil_sim.plant.circuit import Circuit
from hil_sim.plant.heater import Heater
from hil_sim.plant.pv import Inverter
from hil_sim.plant.settings import DeviceSettings

Probe = Callable[[float], float | None]  # the temperature that it shows at a time

_NO_GRID = GridTerminals()


class _Moment(NamedTuple):
    at: float
    flows: list[float]  # averaged: PV, battery and car; then a meter's powers and currents
    voltage_v: list[float]
    import_wh: float
    export_wh: float
    yield_wh: float
    soc_percent: float
    car_wh: float
    is_plugged: bool


class Display:
    def __init__(
        self,
        seed: str,
        circuit: Circuit | None,
        inverter: Inverter | None,
        battery: Battery | None,
        car: Car | None,
        steers_battery: bool,
    ) -> None:
        """A BMS shows a battery, but does not steer it."""
        self._circuit, self._inverter, self._battery, self._car = circuit, inverter, battery, car
        self._steers_battery, self._random = steers_battery, random.Random(seed)
        self._lead = self._random.random()  # of a period: devices do not sample in step
        self.terminals = Terminals(
            GridTerminals() if circuit else None,
            replace(inverter.true) if inverter else None,
            replace(battery.true) if battery else None,
            replace(car.true) if car else None,
        )
        self.heater: Heater | None = None
        self.probes: dict[int, Probe] = {}  # by channel
        self._history: deque[_Moment] = deque()
        self._cell_limits = (math.inf, math.inf)
        self._measures = bool(circuit or inverter or battery or car)

    def add_spares(self, roles: list[str]) -> None:
        """A device that the site does not use is still served."""
        if "bms" in roles and "meter" not in roles:
            self.terminals.battery = self.terminals.battery or BatteryTerminals(10000, 5000, 5000)
        if "wallbox" in roles:
            self.terminals.car = self.terminals.car or CarTerminals()

    def configure(self, settings: DeviceSettings) -> None:
        self._period_s, self._delay_s, self._averages = settings.period_s, settings.delay_s, settings.averages
        self._shown_until = -math.inf
        # A change just after a period has begun is whole only in the mean of the next.
        self.worst_age_s = settings.period_s * (1 + settings.averages) + settings.delay_s

    def take_commands(self) -> bool:
        """Passes what the firmware has driven on to the equipment. Returns whether anything changed."""
        shown, is_new = self.terminals, False
        if self._inverter and shown.pv and shown.pv.limit_w != self._inverter.true.limit_w:
            self._inverter.true.limit_w, is_new = shown.pv.limit_w, True
        if self._battery and (told := shown.battery):
            true = self._battery.true
            if self._steers_battery and (told.low_w != true.low_w or told.high_w != true.high_w):
                true.low_w, true.high_w, is_new = told.low_w, told.high_w, True
            if (told.charge_limit_w, told.discharge_limit_w) != self._cell_limits:  # set at the BMS, by a scenario
                true.charge_limit_w, true.discharge_limit_w = told.charge_limit_w, told.discharge_limit_w
            self._cell_limits = true.charge_limit_w, true.discharge_limit_w
            told.charge_limit_w, told.discharge_limit_w = self._cell_limits
        if self._car and (box := shown.car):
            car = self._car.true
            if box.offered_a != car.offered_a or box.offered_phases != car.offered_phases:
                car.offered_a, car.offered_phases, is_new = box.offered_a, box.offered_phases, True
        return is_new

    def record(self, at: float) -> None:
        if not self._measures:
            return
        inverter, battery, car, history = self._inverter, self._battery, self._car, self._history
        grid = self._circuit.sensed if self._circuit else _NO_GRID
        flows = [
            inverter.true.power_w if inverter else 0.0,
            battery.true.power_w if battery else 0.0,
            car.true.power_w if car else 0.0,
        ]
        if self._circuit:
            flows += grid.power_w + grid.current_a
        if history and history[-1].at == at:
            history.pop()
        history.append(
            _Moment(
                at,
                flows,
                grid.voltage_v,
                grid.import_wh,
                grid.export_wh,
                inverter.true.yield_wh if inverter else 0.0,
                battery.shown_percent if battery else 0.0,
                car.true.energy_wh if car else 0.0,
                car.true.is_plugged if car else False,
            )
        )
        forgotten_at = at - 2 * self._period_s - self._delay_s
        while len(history) > 1 and history[1].at <= forgotten_at:
            history.popleft()

    def show(self, now: float) -> None:
        """Puts the latest value that has arrived on the terminals."""
        if self.probes:
            shown_c = ((channel, probe(now)) for channel, probe in self.probes.items())
            self.terminals.temperatures_c = {channel: value_c for channel, value_c in shown_c if value_c is not None}
        if self.heater and self.terminals.heater:
            self.terminals.heater.power_w = 1000 * self.heater.kw
        if now < self._shown_until or not self._history:
            return
        ends, period_s = now - self._delay_s, self._period_s
        if period_s:
            ends = (math.floor(ends / period_s - self._lead) + self._lead) * period_s
            self._shown_until = ends + period_s + self._delay_s
        last, flows = self._window(ends - period_s * self._averages, ends)
        shown = self.terminals
        if shown.grid and self._circuit:
            self._show_grid(shown.grid, last, flows, self._circuit.noise_w, ends)
        if shown.pv and self._inverter and not self._inverter.settings.reading_frozen:
            shown.pv.power_w, shown.pv.yield_wh = flows[0], last.yield_wh
        if (cells := shown.battery) and self._battery and not self._battery.settings.reading_frozen:
            true = self._battery.true
            cells.power_w, cells.soc_percent = flows[1], last.soc_percent
            cells.max_charge_w, cells.max_discharge_w = true.max_charge_w, true.max_discharge_w
        if (box := shown.car) and self._car:
            box.is_plugged, box.is_full, box.phases = last.is_plugged, self._car.true.is_full, self._car.true.phases
            if not self._car.settings.reading_frozen:
                box.power_w, box.energy_wh = flows[2], last.car_wh

    def _window(self, begins: float, ends: float) -> tuple[_Moment, list[float]]:
        """The window's last moment, and its mean flows. Before the plant began, things were as at its start."""
        first, last, until = self._history[0], None, ends
        means: list[float] = []
        for moment in reversed(self._history):
            if moment.at > ends and moment is not first:
                continue
            is_oldest = moment.at <= begins or moment is first
            if last is None:
                if is_oldest:
                    return moment, moment.flows
                last, means = moment, [0.0] * len(moment.flows)
            weight = (until - (begins if is_oldest else moment.at)) / (ends - begins)
            means, until = [mean + weight * flow for mean, flow in zip(means, moment.flows)], moment.at
            if is_oldest:
                break
        return last or first, means

    def _show_grid(self, grid: GridTerminals, last: _Moment, flows: list[float], noise_w: float, at: float) -> None:
        flicker_v, draw = 0.4 * math.sin(at / 1.3), self._random.random
        grid.voltage_v = [volts and volts + flicker_v for volts in last.voltage_v]
        grid.power_w, grid.current_a = flows[3:6], flows[6:9]
        if noise_w:
            grid.power_w = [power_w and power_w + noise_w * (2 * draw() - 1) for power_w in grid.power_w]
        grid.import_wh, grid.export_wh = last.import_wh, last.export_wh
