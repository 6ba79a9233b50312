"""The site's physics. Powers hold from one change to the next, so nothing is worked out while nothing moves."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from edge.config.site import GENERATOR, Site
from edge.domain.series import Series
from edge.domain.slots import HOUR_S, slot_start
from hil_sim.plant.appliance import Appliance
from hil_sim.plant.branch import next_step, shares_of
from hil_sim.plant.car import Car
from hil_sim.plant.equipment import Equipment
from hil_sim.plant.heater import Heater
from hil_sim.plant.settings import GRID, IDEAL, PlantSettings
from hil_sim.plant.stores import Surroundings
from hil_sim.plant.totals import Energy, Totals

_LONGEST_STEP_S = 10.0  # for what changes slowly: levels, tapers and the mains voltage
_LINE_OHM = 0.1
_NOTICED_V = 2.0
_CRANKING_S = 5.0
_NOTHING = [0.0, 0.0, 0.0]


class PhaseSwitch(NamedTuple):
    at: float
    name: str
    phases: int
    current_a: float  # that flowed as the contactor moved


class Plant:
    def __init__(
        self,
        site: Site,
        series: Series,
        now: Callable[[], float],
        soc_percent: float = 50.0,
        settings: PlantSettings = IDEAL,
        seed: int = 0,
    ) -> None:
        """The series repeats when it runs out. After setting an attribute, call `settle`."""
        self.site, self.now, self.settings = site, now, settings
        self._at = self._next_at = now()
        self._parts = parts = Equipment(site, series, soc_percent, seed, self._at)
        parts.configure(settings, self._at)
        # To be set
        self.base_load_kw: float | None = None  # these two take the series' place while set
        self.sun_kw: float | None = None
        self.phase_load_kw = [0.0, 0.0, 0.0]  # on top of the base load, which is balanced
        self.generator_fails = False
        self.welded: set[str] = set()
        self.plugged: dict[str, bool] = {}  # while set, in place of the daily window, or of a car that is always there
        self.real_pv_w: dict[str, float] = {}  # what real inverters report, in place of their physics
        self.real_battery_w: dict[str, float] = {}
        # What each appliance draws when it is on. A car's cannot be set: it shows what the car draws now.
        self.draw_kw = {name: one.power_kw for name, one in site.appliances.items()}
        # To be observed
        self.circuits = parts.circuits
        self.grid = parts.circuits[GRID].sensed
        self.pv = {name: inverter.true for name, inverter in parts.inverters.items()}
        self.batteries = {name: battery.true for name, battery in parts.batteries.items()}
        self.cars = {name: car.true for name, car in parts.cars.items()}
        self.heat, self.outdoors, self.probe = parts.heaters, parts.outdoors, parts.probe
        self.appliances: dict[str, Appliance | Car | Heater] = {**parts.switched, **parts.cars, **parts.heaters}
        self.phase_shares = {name: appliance.shares for name, appliance in self.appliances.items()}
        self.terminals = {name: display.terminals for name, display in parts.displays.items()}
        self.running: set[str] = set()
        self.switchings: list[tuple[float, str, bool]] = []
        self.phase_switches: list[PhaseSwitch] = []
        self.totals: dict[float, Totals] = defaultdict(Totals)
        self.energy = Energy()
        self.delivered_kwh: dict[str, float] = defaultdict(float)
        self.grid_kw = self.load_kw = self.pv_kw = self.available_sun_kw = self.unserved_kw = self.unserved_kwh = 0.0
        self.is_supplied = not site.is_island  # by the grid, or by a generator that runs
        self._is_island, self._peak_kw, self._even = site.is_island, site.pv_peak_kw, shares_of("all", site.grid.phases)
        self._start_relay, self._cranked_at = site.relays().get(GENERATOR), math.inf
        self._metered = [*self.circuits.values(), *parts.heater_meters.values()]
        self._slot = self._slot_ends = -math.inf
        self._phase_v = [settings.voltage_v] * 3
        self._offered_phases = {name: car.offered_phases for name, car in self.cars.items()}
        self._tripped: set[str] = set()
        self.settle()
        for name in site.devices:
            self.show(name)

    def change(self, change: PlantSettings) -> None:
        """What is given replaces what was, and the rest stays."""
        self.advance()
        settings = self.settings.changed(change)
        self._parts.configure(settings, self._at)
        self._parts.cut_off(self._tripped)
        self.settings = settings
        self.phase_shares |= {name: appliance.shares for name, appliance in self.appliances.items()}
        self.settle()

    def worst_age_s(self, device: str) -> float:
        return self._parts.displays[device].worst_age_s

    @property
    def soc_percent(self) -> float:
        stored = sum(battery.soc_percent * battery.capacity_wh for battery in self.batteries.values())
        return stored / (sum(battery.capacity_wh for battery in self.batteries.values()) or math.nan)

    def show(self, device: str) -> None:
        """Brings a device's terminals up to the present. Call `advance` first."""
        self._parts.displays[device].show(self._at)

    def obey(self, device: str) -> None:
        """Acts on what a device's firmware has driven its terminals to."""
        if self._parts.displays[device].take_commands():
            self.settle()

    def advance(self) -> None:
        """Lets power flow up to the present."""
        until = self.now()
        while self._at < until:
            if self._at >= self._slot_ends:
                self._slot = slot_start(self._at, self.site.planner.slot_s, self.site.timezone)
                self._slot_ends = self._slot + self.site.planner.slot_s
            end = min(until, max(self._next_at, self._at + 1e-4), self._slot_ends)
            self._flow(end - self._at)
            self._at = end
            if end >= self._next_at or self.settings.ideal:
                self.settle()

    def settle(self) -> None:
        """Works out every power anew, after anything has changed."""
        at, parts, root = self._at, self._parts, self.circuits[GRID]
        for display in parts.displays.values():
            display.take_commands()
        self._next_at = next_step(at, max(_LONGEST_STEP_S, 6 * self.settings.step_s))
        self._watch_breakers()
        house_kw = self._house_kw() if root.is_live else _NOTHING
        self.load_kw = sum(house_kw)
        for load in parts.loads.values():
            load.update(at)
            self.load_kw += load.kw
        self._update_inverters(self.load_kw + self._update_appliances())
        if self._is_island:
            generator_kw = self._on_an_island(sum(house_kw) + sum(branch.kw for branch in parts.branches))
        for circuit in self._metered:
            circuit.add_up(house_kw if circuit is root else _NOTHING)
        if self._is_island:
            root.carry_only(generator_kw, self._even)
        self.grid_kw = root.kw
        self.pv_kw = self.available_sun_kw = 0.0
        for inverter in parts.inverters.values():
            self.pv_kw -= inverter.kw
            self.available_sun_kw += max(inverter.available_w / 1000, -inverter.kw)
        self._measure()
        for branch in parts.branches:
            if branch.next_at < self._next_at:
                self._next_at = branch.next_at

    def _watch_breakers(self) -> None:
        tripped = set()
        for name, circuit in self.circuits.items():
            if circuit.breaker and self._at < circuit.breaker.closes_at:
                tripped.add(name)
                self._next_at = min(self._next_at, circuit.breaker.closes_at)
        if tripped != self._tripped:
            self._tripped = tripped
            self._parts.cut_off(tripped)

    def _house_kw(self) -> list[float]:
        house, extra_kw, even = self._parts.house, self.phase_load_kw, self._even
        if (base_kw := self.base_load_kw) is not None:
            return [base_kw * even[n] + extra_kw[n] for n in (0, 1, 2)]
        house.update(self._at)
        self._next_at = min(self._next_at, house.next_at)
        return [house.phase_kw[n] + extra_kw[n] for n in (0, 1, 2)]

    def _update_appliances(self) -> float:
        """Updates the appliances, cars and heaters, and returns what they draw together."""
        at, total_kw = self._at, 0.0
        for name, switched in self._parts.switched.items():
            switched.shares = self.phase_shares[name]
            switched.update(at, self.draw_kw[name], name in self.welded, self._phase_v)
        for name, car in self._parts.cars.items():
            if (phases := car.true.offered_phases) != self._offered_phases[name]:
                self._offered_phases[name] = phases
                self.phase_switches.append(PhaseSwitch(at, name, phases, car.current_a))
            car.update(at, self.plugged.get(name), name in self.welded, self._phase_v)
            self.draw_kw[name], self.phase_shares[name] = car.kw, car.shares
        for heater in self.heat.values():
            heater.update(at, self._surroundings, self._phase_v)
        running = set()
        for name, appliance in self.appliances.items():
            total_kw += appliance.kw
            if appliance.is_running:
                running.add(name)
        if running != self.running:
            self.switchings += [(at, name, name in running) for name in sorted(running ^ self.running)]
            self.running = running
        return total_kw

    def _surroundings(self) -> Surroundings:
        """The arrays' peak power is taken for 1 kW of sun on each m²."""
        return Surroundings(self.outdoors.at(self._at), self.available_sun_kw / (self._peak_kw or 1), self.load_kw)

    def _update_inverters(self, load_kw: float) -> None:
        """Updates the PV and then the batteries. Those that lag come first, as an instant one makes up for them."""
        at, parts, sun_kw = self._at, self._parts, self.sun_kw
        if sun_kw is None:
            parts.sun.update(at)
            sun_kw, self._next_at = parts.sun.kw, min(self._next_at, parts.sun.next_at)
        for name, inverter in parts.inverters.items():
            inverter.update(at, sun_kw / self._peak_kw, self.real_pv_w.get(name))
        for name, battery in parts.batteries.items():
            if not battery.is_instant:
                battery.update(at, math.nan, self.real_battery_w.get(name))
                load_kw += battery.kw
        for name, battery in parts.batteries.items():
            if battery.is_instant:
                net_kw = load_kw + sum(inverter.kw for inverter in parts.inverters.values())
                battery.update(at, 1000 * net_kw, self.real_battery_w.get(name))
                load_kw += battery.kw

    def _on_an_island(self, net_kw: float) -> float:
        """The generator's output. A surplus raises the frequency until PV backs off; a deficit may go unserved."""
        relay = self._start_relay
        is_cranked = relay is not None and self.terminals[relay.device].coils.get(relay.channel, False)
        self._cranked_at = min(self._cranked_at, self._at) if is_cranked and not self.generator_fails else math.inf
        if self._at < (runs_at := self._cranked_at + _CRANKING_S):
            self._next_at = min(self._next_at, runs_at)
        if self.is_supplied != (self._at >= runs_at):
            self.is_supplied = not self.is_supplied
            self.switchings.append((self._at, GENERATOR, self.is_supplied))
        for inverter in self._parts.inverters.values():
            shed_w = min(max(-1000 * net_kw, 0), inverter.true.power_w)
            inverter.back_off(shed_w)
            net_kw += shed_w / 1000
        self.unserved_kw = max(net_kw, 0) * (not self.is_supplied)
        return max(net_kw, 0) * self.is_supplied

    def _measure(self) -> None:
        at = self._at
        mains_v = self.settings.voltage_v + 1.5 * math.sin(at // _LONGEST_STEP_S * _LONGEST_STEP_S / 97)
        phase_v = [
            mains_v - _LINE_OHM * max(min(1000 * kw / mains_v, 100), -100) for kw in self.circuits[GRID].phase_kw
        ]
        if math.dist(phase_v, self._phase_v) > _NOTICED_V:
            self._next_at = min(self._next_at, at + 0.01)  # the loads were worked out at the voltage before
        self._phase_v = phase_v
        shown_v = [volts if share else 0.0 for volts, share in zip(phase_v, self._even)]
        for circuit in self._metered:
            circuit.measure(phase_v, shown_v if self.is_supplied else _NOTHING)
            if circuit.breaker:
                self._next_at = min(self._next_at, circuit.breaker.next_trip_at(at, circuit.phase_a))
        for battery in self._parts.batteries.values():
            battery.sense(at, 1000 * self.grid_kw)
        for display in self._parts.displays.values():
            display.record(at)

    def _flow(self, seconds: float) -> None:
        hours, parts, totals, energy = seconds / HOUR_S, self._parts, self.totals[self._slot], self.energy
        if self.grid_kw > 0:
            totals.imported += self.grid_kw * hours
            energy.imported += self.grid_kw * hours
        else:
            totals.exported -= self.grid_kw * hours
            energy.exported -= self.grid_kw * hours
        totals.load += self.load_kw * hours
        totals.pv += self.pv_kw * hours
        energy.pv += self.pv_kw * hours
        energy.available_sun += self.available_sun_kw * hours
        self.unserved_kwh += self.unserved_kw * hours
        for circuit in self._metered:
            circuit.flow(self._at, seconds)
        for name in self.running:
            appliance = self.appliances[name]
            appliance.flow(hours)
            totals.appliances[name] += appliance.kw * hours
            self.delivered_kwh[name] += appliance.kw * hours
        for load in parts.loads.values():
            load.flow(hours)
        for pv in self.pv.values():
            pv.yield_wh += pv.power_w * hours
        for battery in parts.batteries.values():
            battery.flow(hours)
            totals.battery += battery.kw * hours
        totals.soc_percent = self.soc_percent
