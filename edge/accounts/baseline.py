"""What the site would have drawn without us: each job starts when it is asked for, and the battery follows the load."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from edge.config.site import Site
from edge.domain.connection import Connection
from edge.domain.records import Entry, SlotRecord
from edge.domain.slots import HOUR_S
from edge.forecast.heat_response import USUAL_OUTDOOR_C, cop_at
from edge.forecast.history import OUTDOORS, end_key
from edge.planning.battery_policy import as_one
from edge.planning.statement import battery_at


@dataclass
class Baseline:
    soc_percent: float | None = None
    jobs: dict[str, list[float]] = field(
        default_factory=dict
    )  # each one's energy here, its price, and what is held back
    stored_value: float = 0.0  # of the energy by which the real battery leads this one
    heat: dict[str, tuple[float, float]] = field(default_factory=dict)  # each store's lead in kWh, and its value

    def jobs_kwh(self, entries: Iterable[Entry], end: float, hours: float, price: float) -> tuple[float, float]:
        """The jobs' energy in the slot that ends then, and how much more of their price to hold back.

        A job that waits has saved nothing yet, and one that is cancelled never will. So what has run here but not in
        reality is taken off the bill until it does.
        """
        total_kwh = more_held = 0.0
        counted, self.jobs = self.jobs, {}
        for entry in entries:
            job, key = entry.job, f"{entry.job.appliance} {entry.job.earliest}"
            if key not in counted and not (entry.state == "open" or 0 < end - job.earliest <= hours * HOUR_S):
                continue
            had_kwh, paid, was_held = counted.get(key, (0.0, 0.0, 0.0))
            needed_kwh = job.energy_kwh if entry.state == "open" else job.delivered_kwh
            run_h = min(hours, max(end - job.earliest, 0) / HOUR_S)
            energy_kwh = min(max(needed_kwh - had_kwh, 0), job.power_kw * run_h)
            total_kwh, had_kwh, paid = total_kwh + energy_kwh, had_kwh + energy_kwh, paid + price * energy_kwh
            held = paid * max(1 - job.delivered_kwh / had_kwh, 0) if had_kwh else 0.0
            more_held += held - was_held
            if entry.state == "open" or had_kwh < needed_kwh - 1e-9:
                self.jobs[key] = [had_kwh, paid, held]
        return total_kwh, more_held

    def heat_kwh(self, site: Site, grid: Connection, real: SlotRecord) -> tuple[float, float]:
        """What thermostats at the middle of each band would have taken, and by how much the leads' value has risen.

        A thermostat makes up for what leaves a store when it leaves. Heat stored ahead counts as a battery's does.
        """
        total_kwh = risen = 0.0
        hours, real_grid_kw = float(grid.hours[0]), (real.import_kwh - real.export_kwh) / float(grid.hours[0])
        for name, config in site.heat.items():
            used_kwh = real.appliances_kwh.get(name, 0.0)
            if (end_c := real.heat.get(end_key(name))) is None:
                total_kwh += used_kwh
                continue
            cop = float(cop_at(config, np.array([real.heat.get(OUTDOORS, USUAL_OUTDOOR_C)]))[0])
            above_k = config.sign * (end_c - float(config.band_c(grid.edges[1:], site.timezone).mean()))
            seen_kwh = above_k * config.capacity_kwh_per_k / cop
            was_kwh, was_worth = self.heat.get(name, (seen_kwh, 0.0))
            ahead_kwh = was_kwh + used_kwh - above_k * config.loss_kw_per_k * hours / cop
            kwh = min(max(ahead_kwh - seen_kwh, 0), config.power_kw * hours)
            paid = bill_of(grid, real_grid_kw) - bill_of(grid, real_grid_kw - (ahead_kwh - kwh - was_kwh) / hours)
            self.heat[name] = ahead_kwh - kwh, _carried(was_worth, ahead_kwh - kwh, ahead_kwh - kwh - was_kwh, paid)
            total_kwh, risen = total_kwh + kwh, risen + self.heat[name][1] - was_worth
        return total_kwh, risen

    def battery_kw(self, site: Site, grid: Connection, real: SlotRecord, net_kw: float) -> tuple[float, float]:
        """The battery's power here, in the one slot of `grid`, and by how much `stored_value` has risen.

        What the real battery holds beyond this one counts at what it cost, until it is used. So to charge for later
        is no loss, and no gain yet either. What it lacks counts against it likewise, at what that earned.
        """
        was_worth, hours = self.stored_value, float(grid.hours[0])
        if not site.batteries or self.soc_percent is None:
            self.stored_value = 0.0
            return 0.0, 0.0
        battery = as_one([battery_at(site, name, self.soc_percent) for name in site.batteries])
        power_kw = float(np.clip(-net_kw, *battery.power_range(battery.stored_kwh, hours)))
        self.soc_percent += 100 * battery.gain_kwh(power_kw, hours) / battery.capacity_kwh
        if real.soc_percent is not None:
            real_kw, real_grid_kw = real.battery_kwh / hours, (real.import_kwh - real.export_kwh) / hours
            # The lead is by the level, and its change by the power: a level is coarse, and can jump.
            lead_kwh = (real.soc_percent - self.soc_percent) / 100 * battery.capacity_kwh
            gained_kwh = battery.gain_kwh(real_kw, hours) - battery.gain_kwh(power_kw, hours)
            paid = bill_of(grid, real_grid_kw) - bill_of(grid, real_grid_kw - real_kw + power_kw)
            self.stored_value = _carried(was_worth, lead_kwh, gained_kwh, paid)
        return power_kw, self.stored_value - was_worth


def bill_of(grid: Connection, grid_kw: float) -> float:
    """Of its one slot."""
    power_kw = np.array([max(grid_kw, -grid.export_limit_kw)])
    return float(grid.bill(power_kw.clip(0), (-power_kw).clip(0))[0])


def _carried(worth: float, lead_kwh: float, gained_kwh: float, paid: float) -> float:
    before_kwh = lead_kwh - gained_kwh
    if lead_kwh * before_kwh <= 0:  # the old lead is gone
        worth = paid * lead_kwh / gained_kwh if gained_kwh else 0.0
    elif lead_kwh * gained_kwh > 0:
        worth += paid
    else:
        worth *= lead_kwh / before_kwh
    # What a negative price paid is earned at once.
    return max(worth, 0.0) if lead_kwh > 0 else min(worth, 0.0)
