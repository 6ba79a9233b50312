"""Where the appliances' power comes from at one moment, and what it costs.

The load that we do not control is served first, since it would be there without them.
"""

import math
from typing import NamedTuple

import numpy as np

from edge.config.site import Site
from edge.domain.estimate import Estimate
from edge.domain.slots import slot_start
from edge.sources.tariff import Tariff
from edge.state.records import StoredEnergyRecord


class Mix(NamedTuple):
    """Of one kWh."""

    price: float
    solar: float = 0.0
    battery: float = 0.0
    grid: float = 1.0
    stored_solar: float = 0.0
    is_guess: bool = True


class _Rates(NamedTuple):
    buy: float
    sun: float
    block_extra: float
    block_threshold_kw: float
    is_guess: bool


class Attribution:
    def __init__(self, site: Site, tariff: Tariff, stored: StoredEnergyRecord) -> None:
        self._site, self._tariff = site, tariff
        # Of what the batteries hold. What they held before we first looked counts as bought then.
        self._stored_solar, self._stored_price = stored.solar_share, stored.price
        self._slot_rates: tuple[object, _Rates] | None = None

    def record(self) -> StoredEnergyRecord:
        """Rounded, so that it is not written again for a change that nobody would see."""
        price = None if self._stored_price is None else round(self._stored_price, 4)
        return StoredEnergyRecord(solar_share=round(self._stored_solar, 3), price=price)

    def unseen(self, now: float) -> Mix:
        """Energy that flowed while we could not see where from."""
        return Mix(self._rates(now).buy)

    def follow(self, estimate: Estimate, hours: float) -> Mix | None:
        """Call it each cycle. None while the appliances draw nothing, or the meter is silent."""
        snapshot, drawn_kw = estimate.read, sum(estimate.appliance_kw.values())
        if estimate.load_kw is None or (drawn_kw <= 0 and snapshot.battery_kw <= 0):
            return None
        rates, spare_kw = self._rates(snapshot.at), snapshot.pv_kw - estimate.load_kw
        if self._stored_price is None:
            self._stored_price = rates.buy
        solar_kw = min(max(spare_kw, 0), drawn_kw)
        if snapshot.battery_kw > 0:
            self._store(estimate, hours, min(max(spare_kw - solar_kw, 0) / snapshot.battery_kw, 1), rates)
        if drawn_kw <= 0:
            return None
        battery_kw = min(max(min(spare_kw, 0) - snapshot.battery_kw, 0), drawn_kw - solar_kw)
        grid_kw = drawn_kw - solar_kw - battery_kw
        import_kw = drawn_kw + snapshot.battery_kw - spare_kw
        above_kw = min(max(import_kw - rates.block_threshold_kw, 0), grid_kw)
        per_hour = solar_kw * rates.sun + battery_kw * self._stored_price + grid_kw * rates.buy
        flows = per_hour + above_kw * rates.block_extra, solar_kw, battery_kw, grid_kw, battery_kw * self._stored_solar
        price, solar, battery, grid, stored_solar = (flow / drawn_kw for flow in flows)
        return Mix(price, solar, battery, grid, stored_solar, rates.is_guess)

    def _store(self, estimate: Estimate, hours: float, solar_share: float, rates: _Rates) -> None:
        """Blends what goes in with what is there. A kWh that comes out has to pay for the losses both ways."""
        held_kwh, batteries = 0.0, self._site.batteries
        for name, cells in estimate.batteries.items():
            usable_percent = max((cells.state.soc_percent or 0.0) - batteries[name].min_soc_percent, 0)
            held_kwh += batteries[name].capacity_kwh * usable_percent / 100
        capacity_kwh = sum(one.capacity_kwh for one in batteries.values())
        charging = sum(one.capacity_kwh * one.charge_efficiency for one in batteries.values()) / capacity_kwh
        discharging = sum(one.capacity_kwh * one.discharge_efficiency for one in batteries.values()) / capacity_kwh
        if (added_kwh := estimate.read.battery_kw * hours * charging) > 0 and self._stored_price is not None:
            weight = added_kwh / (held_kwh + added_kwh)
            price = (solar_share * rates.sun + (1 - solar_share) * rates.buy) / (charging * discharging)
            self._stored_solar += weight * (solar_share - self._stored_solar)
            self._stored_price += weight * (price - self._stored_price)

    def _rates(self, now: float) -> _Rates:
        site, slot_s = self._site, self._site.planner.slot_s
        start = slot_start(now, slot_s, site.timezone)
        if self._slot_rates is None or self._slot_rates[0] != (start, self._tariff.version):
            prices = self._tariff.prices(np.array([start, start + slot_s]))
            # Own sun costs what selling it would have earned. At a negative price it would have been curtailed.
            sun = 0.0 if site.is_island or not site.grid.export_limit_kw else max(float(prices.sell[0]), 0.0)
            block = float(prices.block_extra[0]), prices.block_threshold_kw
            rates = _Rates(float(prices.buy[0]), sun, *block, prices.estimated_from < math.inf)
            self._slot_rates = (start, self._tariff.version), rates
        return self._slot_rates[1]
