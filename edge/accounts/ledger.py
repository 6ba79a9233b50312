"""Adds the cycles' readings up to one record a slot."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from edge.accounts.baseline import Baseline
from edge.config.site import Site
from edge.control.peak import Peaks
from edge.domain.estimate import Estimate
from edge.domain.slots import HOUR_S, slot_start
from edge.orders.job_book import JobBook
from edge.planning.statement import connection
from edge.sources.tariff import Tariff

_LONGEST_CYCLES = 5  # a reading stands for no more than this many
_TOTALS = ("import", "export", "pv", "battery_in", "battery_out")


@dataclass
class SlotRecord:
    start: float
    seconds: float
    measured_s: float = 0.0  # the part of it for which the meter was read
    load_kwh: float = 0.0  # that we do not control
    pv_kwh: float = 0.0
    jobs_kwh: float = 0.0
    battery_kwh: float = 0.0
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    curtailed_s: float = 0.0
    soc_percent: float | None = None
    price: float | None = None
    cost: float | None = None
    uncontrolled_cost: float | None = None
    is_imported: bool = False  # from a file, which tells only of load and PV
    appliances_kwh: dict[str, float] = field(default_factory=dict)

    @property
    def is_whole(self) -> bool:
        return self.measured_s >= self.seconds / 2

    def mean_kw(self, energy_kwh: float) -> float:
        return energy_kwh * HOUR_S / self.measured_s if self.measured_s else 0.0

    @property
    def is_curtailed(self) -> bool:
        return self.curtailed_s > self.measured_s / 4


class Ledger:
    def __init__(
        self, site: Site, tariff: Tariff, jobs: JobBook, last: SlotRecord | None, fact: Mapping[str, Any]
    ) -> None:
        self._site, self._tariff, self._jobs = site, tariff, jobs
        self.totals_kwh: dict[str, float] = dict.fromkeys(_TOTALS, 0.0) | fact.get("totals_kwh", {})
        self.peaks, self.uncontrolled_peaks = (
            Peaks(**fact.get("peaks", {})),
            Peaks(**fact.get("uncontrolled_peaks", {})),
        )
        self._baseline = Baseline(**fact.get("baseline", {}))
        self.current = last if last and last.seconds == site.planner.slot_s and not last.is_imported else None
        self._seen_s: float | None = None

    def as_fact(self) -> dict[str, Any]:
        return {
            "totals_kwh": dict(self.totals_kwh),
            "peaks": asdict(self.peaks),
            "uncontrolled_peaks": asdict(self.uncontrolled_peaks),
            "baseline": asdict(self._baseline),
        }

    def add(self, estimate: Estimate) -> SlotRecord | None:
        """Returns the slot's record when a slot has ended."""
        site, seen_s, snapshot = self._site, self._seen_s, estimate.read
        self._seen_s = snapshot.steady_s
        seconds = (
            min(snapshot.steady_s - seen_s, _LONGEST_CYCLES * site.control.cycle_seconds) if seen_s is not None else 0
        )
        start = slot_start(snapshot.at - seconds / 2, site.planner.slot_s, site.timezone)
        ended = None
        if self.current is None or self.current.start != start:
            ended, self.current = self.current, SlotRecord(start, site.planner.slot_s)
        if estimate.meter and (load_kw := estimate.load_kw) is not None:
            record, hours = self.current, seconds / HOUR_S
            record.measured_s += seconds
            record.curtailed_s += seconds * estimate.is_curtailed
            # An inverter that does not report shows as negative load.
            record.load_kwh += max(load_kw, 0) * hours
            record.pv_kwh += (snapshot.pv_kw + max(-load_kw, 0)) * hours
            record.jobs_kwh += sum(estimate.appliance_kw.values()) * hours
            record.battery_kwh += snapshot.battery_kw * hours
            record.import_kwh += max(estimate.meter.power_kw, 0) * hours
            record.export_kwh += max(-estimate.meter.power_kw, 0) * hours
            record.soc_percent = self._soc_percent(estimate)
            if self._baseline.soc_percent is None:
                self._baseline.soc_percent = record.soc_percent
            running = {name: kw for name, kw in estimate.appliance_kw.items() if kw}
            had = record.appliances_kwh  # replaced and not changed, as the store's thread may hold it
            record.appliances_kwh = had | {name: had.get(name, 0) + kw * hours for name, kw in running.items()}
            grid_kw, battery_kw = estimate.meter.power_kw, snapshot.battery_kw
            for name, power_kw in zip(_TOTALS, (grid_kw, -grid_kw, snapshot.pv_kw, battery_kw, -battery_kw)):
                self.totals_kwh[name] += max(power_kw, 0) * hours
            self.peaks.add(snapshot.at - seconds, snapshot.at, grid_kw, site.timezone)
        return self._priced(ended) if ended else None

    def _priced(self, record: SlotRecord) -> SlotRecord:
        site, end = self._site, record.start + record.seconds
        grid = connection(site, self._tariff, np.array([record.start, end]))
        record.price = float(grid.prices.buy[0])
        record.cost = float(grid.bill(record.import_kwh / grid.hours, record.export_kwh / grid.hours)[0])
        if record.measured_s:
            hours = record.seconds / HOUR_S
            jobs_kwh, held = self._baseline.jobs_kwh(self._jobs.entries.values(), end, hours, record.price)
            net_kw = (record.load_kwh + jobs_kwh - record.pv_kwh) / hours
            grid_kw = np.array([self._baseline.grid_kw(site, net_kw, hours)])
            record.uncontrolled_cost = float(grid.bill(grid_kw.clip(0), (-grid_kw).clip(0))[0]) - held
            self.uncontrolled_peaks.add(record.start, end, float(grid_kw[0]), site.timezone)
        return record

    def _soc_percent(self, estimate: Estimate) -> float | None:
        known = {n: soc for n, cells in estimate.batteries.items() if (soc := cells.state.soc_percent) is not None}
        capacities = [self._site.batteries[name].capacity_kwh for name in known]
        return sum(kwh * soc for kwh, soc in zip(capacities, known.values())) / sum(capacities) if known else None
