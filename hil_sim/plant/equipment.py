"""Builds a site's equipment, wires it to its devices, and hands each part its settings."""

from edge.config.site import Site
from edge.config.yaml_file import Place
from edge.domain.series import Series
from edge.errors import InputError
from firmware_stubs import BatteryTerminals, CarTerminals, PvTerminals
from hil_sim.plant.ambient import House, Sun
from hil_sim.plant.appliance import Appliance, Load
from hil_sim.plant.battery import Battery
from hil_sim.plant.branch import Branch
from hil_sim.plant.car import Car
from hil_sim.plant.circuit import COUNTERS_START_WH, Circuit
from hil_sim.plant.climate import Outdoors, Taps
from hil_sim.plant.display import Display, Probe
from hil_sim.plant.heater import Heater, terminals_for
from hil_sim.plant.pv import Inverter
from hil_sim.plant.settings import ALL, GRID, BreakerSettings, PlantSettings

_ROOM_C = 20.0


class Equipment:
    def __init__(self, site: Site, series: Series, soc_percent: float, seed: int, at: float) -> None:
        self._site, phases = site, site.grid.phases
        self.house, self.sun = House(site, series, seed), Sun(site, series, seed)
        self.circuits = {GRID: Circuit(site.grid.breaker_a, bool(site.meter and site.meter.reversed))}
        for name, circuit in site.circuits.items():
            if name == GRID:
                raise InputError(f"on the bench {GRID!r} names the grid connection; give that circuit another name")
            self.circuits[name] = Circuit(circuit.breaker_a, bool(circuit.meter and circuit.meter.reversed))
        self.inverters = {
            name: Inverter(pv, PvTerminals(pv.peak_kw * 1000, yield_wh=COUNTERS_START_WH), phases)
            for name, pv in site.pv.items()
        }
        self.batteries: dict[str, Battery] = {}
        for name, b in site.batteries.items():
            true = BatteryTerminals(b.capacity_kwh * 1000, b.charge_kw * 1000, b.discharge_kw * 1000, soc_percent)
            arrays = [self.inverters[array] for array, pv in site.pv.items() if b.device and pv.device == b.device]
            self.batteries[name] = Battery(b, true, site, arrays)
        usual_phase = {name: n % 3 + 1 for n, name in enumerate(site.loads)}
        self.cars = {
            name: Car(config, CarTerminals(energy_wh=COUNTERS_START_WH), site, usual_phase[name])
            for name, config in site.appliances.items()
            if config.wallbox
        }
        self.outdoors, zone = Outdoors(site.timezone, series, seed), site.timezone
        self.heaters = {
            name: Heater(config, Taps(name, config, zone, series, seed), zone, phases, usual_phase[name], at)
            for name, config in site.heat.items()
        }
        self.heater_meters = {name: Circuit(None, one.meter.reversed) for name, one in site.heat.items() if one.meter}
        self.displays = {name: self._display(name, seed) for name in site.device_names}
        self._wire_heat()
        self.switched = {
            name: Appliance(
                a, self.displays[a.relay.device].terminals.coils if a.relay else {}, phases, usual_phase[name]
            )
            for name, a in site.appliances.items()
            if not a.wallbox
        }
        self.loads: dict[str, Load] = {}
        self.branches: list[Branch] = []

    def configure(self, settings: PlantSettings, at: float) -> None:
        if unknown := [f"plant.{'.'.join(place)}: {text}" for place, text in settings.unknown_names(self._site)]:
            raise InputError("\n".join(unknown))
        self.house.configure(settings.of_house(), at)
        self.sun.configure(settings.of_sun(), at, settings.step_s)
        for name, inverter in self.inverters.items():
            inverter.configure(settings.of_pv(name), settings.step_s)
        for name, battery in self.batteries.items():
            battery.configure(settings.of_battery(name), settings.step_s)
        for name, car in self.cars.items():
            car.configure(settings.of_car(name), settings.step_s)
        for name, appliance in self.switched.items():
            appliance.configure(settings.of_appliance(name))
        self.outdoors.settings = settings.of_outdoor()
        for name, heater in self.heaters.items():
            heater.configure(settings.of_heat(name))
        for name, meter in self.heater_meters.items():
            meter.configure(BreakerSettings(), settings.of_meter(name))
            meter.branches = [self.heaters[name]]
        for name in settings.loads:
            if name != ALL:
                load = settings.of_load(name)
                self.loads.setdefault(name, Load()).configure(load, load.circuit or GRID, self._site.grid.phases)
        for name, display in self.displays.items():
            display.configure(settings.of_device(name))
        kinds = self.inverters, self.batteries, self.cars, self.switched, self.heaters, self.loads
        self.branches = [branch for kind in kinds for branch in kind.values()]
        for name, circuit in self.circuits.items():
            circuit.configure(settings.of_breaker(name), settings.of_meter(name))
            circuit.branches = [branch for branch in self.branches if name in self._path(branch.circuit)]

    def cut_off(self, tripped: set[str]) -> None:
        """Everything behind these circuits is dead, and the rest is live."""
        for name, circuit in self.circuits.items():
            circuit.is_live = tripped.isdisjoint(self._path(name))
        for branch in self.branches:
            branch.is_live = self.circuits[branch.circuit].is_live

    def _path(self, circuit: str) -> list[str]:
        return [*self._site.circuits_above(circuit), GRID]

    def _wire_heat(self) -> None:
        site, cycle_s = self._site, self._site.control.cycle_seconds
        for name, device in site.devices.items():
            display, profile = self.displays[name], device.profile
            display.heater = heater = next((h for h in self.heaters.values() if h.config.output_device == name), None)
            if profile.heater or profile.sg_ready:
                display.terminals.heater = terminals_for(heater.config if heater else None, cycle_s)
            if profile.thermometer and (heater or "thermometer" not in site.roles_of(name)):
                display.probes[1] = _own_probe(heater)
        for heater in self.heaters.values():
            if output := heater.config.output_device:
                heater.terminals = self.displays[output].terminals
        for place, thermometer in site.thermometers().items():
            if thermometer.device:
                self.displays[thermometer.device].probes[thermometer.channel] = self.probe(place)

    def probe(self, place: Place) -> Probe:
        """What the thermometer at this place in the site file measures."""
        if place[0] == "outdoor":
            return self.outdoors.shown
        heater = self.heaters[str(place[1])]
        return lambda _: heater.shown_c

    def _display(self, device: str, seed: int) -> Display:
        site, roles = self._site, self._site.roles_of(device)
        metered = next((name for name, c in site.circuits.items() if c.meter and c.meter.device == device), GRID)
        of_heater = (self.heater_meters[n] for n, one in site.heat.items() if one.meter and one.meter.device == device)
        circuit = next(of_heater, self.circuits[metered])
        display = Display(
            f"{device} {seed}",
            circuit if "meter" in roles or not roles else None,  # a spare one measures what it can
            next((self.inverters[name] for name, pv in site.pv.items() if pv.device == device), None),
            next((self.batteries[name] for name, b in site.batteries.items() if device in (b.device, b.bms)), None),
            next((self.cars[n] for n, a in site.appliances.items() if a.wallbox and a.wallbox.device == device), None),
            steers_battery="battery" in roles,
        )
        display.add_spares(list(site.devices[device].profile.roles) if device in site.devices else [])
        return display


def _own_probe(heater: Heater | None) -> Probe:
    """What a device shows on its first channel where the site file does not use that."""
    return lambda _: heater.store.thermostat_c if heater else _ROOM_C
