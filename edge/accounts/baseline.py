"""What the site would have drawn without us: each job starts when it is asked for, and the battery follows the load."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from edge.config.site import Site
from edge.domain.records import Entry
from edge.domain.slots import HOUR_S
from edge.planning.battery_policy import as_one
from edge.planning.statement import battery_at


@dataclass
class Baseline:
    soc_percent: float | None = None
    jobs: dict[str, list[float]] = field(
        default_factory=dict
    )  # each one's energy here, its price, and what is held back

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

    def grid_kw(self, site: Site, net_kw: float, hours: float) -> float:
        if site.batteries and self.soc_percent is not None:
            battery = as_one([battery_at(site, name, self.soc_percent) for name in site.batteries])
            power_kw = float(np.clip(-net_kw, *battery.power_range(battery.stored_kwh, hours)))
            self.soc_percent += 100 * battery.gain_kwh(power_kw, hours) / battery.capacity_kwh
            net_kw += power_kw
        return max(net_kw, -site.grid.export_limit_kw)
