"""The site's physics: what the relays switch and the inverters do shows on the meter."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from edge.config.equipment import NOMINAL_V
from edge.config.site import GENERATOR, Site
from edge.domain.series import Series
from edge.domain.slots import HOUR_S, next_clock_time, slot_start
from firmware_stubs import BatteryTerminals, CarTerminals, GridTerminals, PvTerminals, Terminals

_LONGEST_STEP_S = 10.0
_LINE_OHM = 0.1
_CRANKING_S = 5.0
_COUNTERS_START_WH = 1000.0  # to SunSpec, a counter at 0 is not implemented


@dataclass
class Totals:
    """The energy of one slot, in kWh."""

    imported: float = 0.0
    exported: float = 0.0
    load: float = 0.0
    pv: float = 0.0
    battery: float = 0.0
    soc_percent: float = math.nan
    appliances: dict[str, float] = field(default_factory=lambda: defaultdict(float))


class Plant:
    def __init__(self, site: Site, series: Series, now: Callable[[], float], soc_percent: float = 50.0) -> None:
        """The series repeats when it runs out."""
        self.site, self._series, self.now = site, series, now
        self.base_load_kw: float | None = None  # these two take the series' place while set
        self.sun_kw: float | None = None
        self.phase_load_kw = [0.0, 0.0, 0.0]  # on top of the base load, which is balanced
        self.generator_fails = False
        self.is_supplied = not site.is_island  # by the grid, or by a generator that runs
        self.unserved_kw = self.unserved_kwh = 0.0
        self._cranked_at = math.inf
        self.welded: set[str] = set()
        self.real_pv_w: dict[str, float] = {}  # what real inverters report, in place of their physics
        self.real_battery_w: dict[str, float] = {}
        self.draw_kw = {name: appliance.power_kw for name, appliance in site.appliances.items()}
        self.grid = GridTerminals(import_wh=_COUNTERS_START_WH, export_wh=_COUNTERS_START_WH)
        self.pv = {name: PvTerminals(pv.peak_kw * 1000, yield_wh=_COUNTERS_START_WH) for name, pv in site.pv.items()}
        self.batteries = {
            name: BatteryTerminals(b.capacity_kwh * 1000, b.charge_kw * 1000, b.discharge_kw * 1000, soc_percent)
            for name, b in site.batteries.items()
        }
        self.cars = {
            name: CarTerminals(round(a.kw_per_a * 1000 / NOMINAL_V), energy_wh=_COUNTERS_START_WH)
            for name, a in site.appliances.items()
            if a.wallbox
        }
        self.plugged: dict[str, bool] = {}  # while set, in place of the daily window, or of a car that is always there
        self.terminals = {name: self._wire(name) for name in site.devices}
        self.running: set[str] = set()
        self.switchings: list[tuple[float, str, bool]] = []
        self.totals: dict[float, Totals] = defaultdict(Totals)
        self.delivered_kwh: dict[str, float] = defaultdict(float)
        self.grid_kw = self.load_kw = 0.0
        self._at = now()
        self._row = (math.inf, -math.inf, 0.0, 0.0)
        self._slot = -math.inf
        self.phase_shares = {name: self._shares(n, name) for n, name in enumerate(site.appliances)}
        self.settle()

    def _wire(self, device: str) -> Terminals:
        site, roles = self.site, self.site.devices[device].profile.roles
        is_spare = not site.roles_of(device)  # still served, measuring what it can
        pv = next((self.pv[name] for name, config in site.pv.items() if config.device == device), None)
        battery = next((self.batteries[n] for n, b in site.batteries.items() if device in (b.device, b.bms)), None)
        if "bms" in roles and "meter" not in roles:
            battery = battery or BatteryTerminals(10000, 5000, 5000)
        cars = (self.cars[n] for n, a in site.appliances.items() if a.wallbox and a.wallbox.device == device)
        car = next(cars, CarTerminals() if "wallbox" in roles else None)
        return Terminals(self.grid if "meter" in site.roles_of(device) or is_spare else None, pv, battery, car)

    def _shares(self, index: int, name: str) -> list[float]:
        shares = [self.site.appliances[name].share_of(phase, 3) for phase in (1, 2, 3)]
        return shares if sum(shares) < 2 else [float(phase == index % 3) for phase in range(3)]

    def advance(self) -> None:
        """Lets power flow up to the present."""
        until = self.now()
        while self._at < until:
            if self._at >= self._slot + self.site.planner.slot_s:
                self._slot = slot_start(self._at, self.site.planner.slot_s, self.site.timezone)
            end = min(until, self._at + _LONGEST_STEP_S, self._slot + self.site.planner.slot_s, self._row[1])
            self._flow((end - self._at) / HOUR_S)
            self._at = end
            self.settle()

    def settle(self) -> None:
        """Works out every power anew, after anything has changed."""
        if self._at >= self._row[1]:
            self._row = self._row_at(self._at)
        self.load_kw = (self._row[2] if self.base_load_kw is None else self.base_load_kw) + sum(self.phase_load_kw)
        sun_share = (self._row[3] if self.sun_kw is None else self.sun_kw) / (self.site.pv_peak_kw or 1)
        for name, pv in self.pv.items():
            pv.power_w = self.real_pv_w.get(name, min(sun_share * pv.rated_w, pv.rated_w, pv.limit_w))
        phase_kw = list(self.phase_load_kw)
        for name in self._switch():
            phase_kw = [kw + share * self.draw_kw[name] for kw, share in zip(phase_kw, self.phase_shares[name])]
        balanced_kw = self.load_kw - sum(self.phase_load_kw) - sum(pv.power_w for pv in self.pv.values()) / 1000
        for name, battery in self.batteries.items():
            wanted_w = min(max(-1000 * (balanced_kw + sum(phase_kw)), battery.low_w), battery.high_w)
            low_w, high_w = (
                -battery.max_discharge_w * (battery.soc_percent > 0),
                battery.max_charge_w * (battery.soc_percent < 100),
            )
            battery.power_w = self.real_battery_w.get(name, min(max(wanted_w, low_w), high_w))
            balanced_kw += battery.power_w / 1000
        if self.site.is_island:
            balanced_kw, phase_kw = self._on_an_island(balanced_kw + sum(phase_kw)), [0.0, 0.0, 0.0]
        self.grid_kw = balanced_kw + sum(phase_kw)
        grid, mains_v = self.grid, 231 + 1.5 * math.sin(self._at / 97) + 0.4 * math.sin(self._at / 1.3)
        grid.power_w = [1000 * (kw + balanced_kw / 3) for kw in phase_kw]
        grid.voltage_v = [mains_v - _LINE_OHM * max(min(power_w / mains_v, 100), -100) for power_w in grid.power_w]
        grid.current_a = [abs(power_w) / voltage_v for power_w, voltage_v in zip(grid.power_w, grid.voltage_v)]
        if not self.is_supplied:
            grid.voltage_v = [0.0] * 3

    def _on_an_island(self, net_kw: float) -> float:
        """The generator's output. A surplus raises the frequency until PV backs off; a deficit may go unserved."""
        relay = self.site.relays().get(GENERATOR)
        is_cranked = relay is not None and self.terminals[relay.device].coils.get(relay.channel, False)
        self._cranked_at = min(self._cranked_at, self._at) if is_cranked and not self.generator_fails else math.inf
        if self.is_supplied != (self._at >= self._cranked_at + _CRANKING_S):
            self.is_supplied = not self.is_supplied
            self.switchings.append((self._at, GENERATOR, self.is_supplied))
        for pv in self.pv.values():
            shed_w = min(max(-1000 * net_kw, 0), pv.power_w)
            pv.power_w, net_kw = pv.power_w - shed_w, net_kw + shed_w / 1000
        self.unserved_kw = max(net_kw, 0) * (not self.is_supplied)
        return max(net_kw, 0) * self.is_supplied

    def _switch(self) -> set[str]:
        closed = self.running & self.welded
        for name, appliance in self.site.appliances.items():
            if (relay := appliance.relay) and self.terminals[relay.device].coils.get(relay.channel):
                closed.add(name)
        for name, car in self.cars.items():
            car.is_plugged = self.plugged.get(name, self._is_at_home(name))
            is_charging = car.is_plugged and not car.is_full
            car.power_w = is_charging * car.offered_a * NOMINAL_V * min(car.phases, car.offered_phases)
            self.draw_kw[name] = car.power_w / 1000
            closed |= {name} if car.power_w else set()
        self.switchings += [(self._at, name, name in closed) for name in sorted(closed ^ self.running)]
        self.running = closed
        return closed

    def _is_at_home(self, name: str) -> bool:
        daily, zone = self.site.appliances[name].daily, self.site.timezone
        return daily is None or next_clock_time(self._at, daily.by, zone) <= next_clock_time(
            self._at, daily.start, zone
        )

    def _flow(self, hours: float) -> None:
        totals = self.totals[self._slot]
        imported_kwh, exported_kwh = max(self.grid_kw, 0) * hours, max(-self.grid_kw, 0) * hours
        totals.imported += imported_kwh
        totals.exported += exported_kwh
        self.unserved_kwh += self.unserved_kw * hours
        totals.load += self.load_kw * hours
        self.grid.import_wh += 1000 * imported_kwh
        self.grid.export_wh += 1000 * exported_kwh
        for name in self.running:
            totals.appliances[name] += self.draw_kw[name] * hours
            self.delivered_kwh[name] += self.draw_kw[name] * hours
        for car in self.cars.values():
            car.energy_wh += car.power_w * hours
        for pv in self.pv.values():
            pv.yield_wh += pv.power_w * hours
            totals.pv += pv.power_w * hours / 1000
        for name, battery in self.batteries.items():
            config = self.site.batteries[name]
            efficiency = config.charge_efficiency if battery.power_w > 0 else 1 / config.discharge_efficiency
            gain_percent = 100 * battery.power_w * hours * efficiency / battery.capacity_wh
            battery.soc_percent = min(max(battery.soc_percent + gain_percent, 0), 100)
            totals.battery += battery.power_w * hours / 1000
        totals.soc_percent = self.soc_percent

    @property
    def soc_percent(self) -> float:
        stored = sum(battery.soc_percent * battery.capacity_wh for battery in self.batteries.values())
        return stored / (sum(battery.capacity_wh for battery in self.batteries.values()) or math.nan)

    def _row_at(self, moment: float) -> tuple[float, float, float, float]:
        series = self._series
        within = series.start + (moment - series.start) % (series.end - series.start)
        row = int(np.searchsorted(series.load_kw.starts, within, side="right")) - 1
        end = moment + max(series.load_kw.ends[row] - within, 1e-3)
        return moment, float(end), float(series.load_kw.values[row]), float(series.pv_kw.values[row])
