"""Adds the cycles' readings up to one record a slot."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import time

import numpy as np

from edge.accounts.baseline import Baseline, bill_of
from edge.accounts.heat import heat_of
from edge.accounts.unread import Unread
from edge.config.site import Site
from edge.control.peak import Peaks
from edge.domain.connection import Connection
from edge.domain.estimate import Estimate
from edge.domain.records import Entry, SlotRecord
from edge.domain.slots import HOUR_S, at_clock_time, local_date, slot_start
from edge.planning.statement import connection
from edge.sources.tariff import Tariff
from edge.state.records import BaselineRecord, LedgerRecord, PeaksRecord

_LONGEST_CYCLES = 5  # a reading stands for no more than this many
_STEP_BACK_S = 120.0
_RECENT_SLOTS = 300
_TOTALS = ("import", "export", "pv", "battery_in", "battery_out")


class Ledger:
    def __init__(
        self,
        site: Site,
        tariff: Tariff,
        jobs: Mapping[tuple[str, float], Entry],
        slots: Iterable[SlotRecord],
        record: LedgerRecord,
    ) -> None:
        self._site, self._tariff, self._jobs = site, tariff, jobs
        self.totals_kwh: dict[str, float] = dict.fromkeys(_TOTALS, 0.0) | record.totals_kwh
        self.loads_kwh = dict.fromkeys(site.loads, 0.0) | record.loads_kwh  # one that returns to the site counts on
        self.peaks, self.uncontrolled_peaks = (
            Peaks(dict(one.by_month_kw), one.quarter, one.measured_s, one.imported_kws)
            for one in (record.peaks, record.uncontrolled_peaks)
        )
        was = record.baseline
        self._baseline = Baseline(was.soc_percent, {key: list(job) for key, job in was.jobs.items()}, was.stored_value)
        self._baseline.heat = {name: lead for name, lead in was.heat.items() if name in site.heat}
        self._unread = Unread()
        own = [one for one in slots if one.seconds == site.planner.slot_s and not one.is_imported]
        self._recent = {one.start: one for one in own[-_RECENT_SLOTS:]}  # in case the clock goes back into one
        self.current = own[-1] if own and own[-1].cost is None else None
        self._seen_s: float | None = None

    def record(self) -> LedgerRecord:
        peaks, uncontrolled = (
            PeaksRecord(
                by_month_kw=p.by_month_kw, quarter=p.quarter, measured_s=p.measured_s, imported_kws=p.imported_kws
            )
            for p in (self.peaks, self.uncontrolled_peaks)
        )
        baseline = BaselineRecord.model_validate(vars(self._baseline))
        return LedgerRecord(
            totals_kwh=self.totals_kwh,
            loads_kwh=self.loads_kwh,
            peaks=peaks,
            uncontrolled_peaks=uncontrolled,
            baseline=baseline,
        )

    def recent(self) -> list[SlotRecord]:
        return sorted(self._recent.values(), key=lambda record: record is self.current)

    def today(self, now: float) -> tuple[float, float, float] | None:
        """Of the slots that have ended: the bill, the bill without us, and the worth of the battery's extra energy."""
        costs = [
            (one.cost or 0.0, one.uncontrolled_cost) for one in self._of_today(now) if one.uncontrolled_cost is not None
        ]
        return (sum(c for c, _ in costs), sum(u for _, u in costs), self._baseline.stored_value) if costs else None

    def today_kwh(self, name: str, now: float) -> float:
        """That an appliance or a heater has drawn."""
        return sum(one.appliances_kwh.get(name, 0.0) for one in self._of_today(now))

    def _of_today(self, now: float) -> list[SlotRecord]:
        zone = self._site.timezone
        midnight = at_clock_time(local_date(now, zone), time(), zone)
        return [one for one in self._recent.values() if midnight <= one.start < now]

    def priced_again(self, records: Iterable[SlotRecord]) -> list[SlotRecord]:
        """Those whose true prices have come."""
        priced = []
        for record in records:
            grid = connection(self._site, self._tariff, np.array([record.start, record.start + record.seconds]))
            if grid.prices.estimated_from == math.inf:
                if record.uncontrolled_cost is not None and record.price is not None:
                    record = replace(record, uncontrolled_cost=record.uncontrolled_cost + _more_cost(record, grid))
                priced.append(_billed(record, grid))
        self._recent |= {record.start: record for record in priced if record.start in self._recent}
        return priced

    def add(self, estimate: Estimate, loads_price: float) -> SlotRecord | None:
        """Returns the slot's record when a slot has ended."""
        site, seen_s, snapshot = self._site, self._seen_s, estimate.read
        self._seen_s = snapshot.steady_s
        seconds = (
            min(snapshot.steady_s - seen_s, _LONGEST_CYCLES * site.control.cycle_seconds) if seen_s is not None else 0
        )
        start = slot_start(snapshot.at - seconds / 2, site.planner.slot_s, site.timezone)
        ended = None
        # A clock that steps back a little stays in the slot that it had reached.
        if self.current is None or not self.current.start - _STEP_BACK_S <= snapshot.at or start > self.current.start:
            ended, self.current = self.current, self._recent.setdefault(start, SlotRecord(start, site.planner.slot_s))
            if len(self._recent) > _RECENT_SLOTS:
                del self._recent[next(iter(self._recent))]
            ended, self._unread = ended and self._priced(ended), Unread()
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
            found_kwh = self._unread.found(site.appliances, estimate.appliance_kw, load_kw, hours)
            record.load_kwh = max(record.load_kwh - sum(found_kwh.values()), 0)
            record.jobs_kwh += sum(found_kwh.values())
            running = {name: kw * hours + found_kwh.get(name, 0) for name, kw in estimate.appliance_kw.items() if kw}
            had = record.appliances_kwh  # replaced and not changed, as the store's thread may hold it
            record.appliances_kwh = had | {name: had.get(name, 0) + kwh for name, kwh in running.items()}
            paid = record.appliances_cost
            record.appliances_cost = paid | {n: paid.get(n, 0) + kwh * loads_price for n, kwh in running.items()}
            record.heat = heat_of(site, estimate, record) if site.heat else {}
            for name in site.loads:
                self.loads_kwh[name] += running.get(name, 0.0)
            grid_kw, battery_kw = estimate.meter.power_kw, snapshot.battery_kw
            for name, power_kw in zip(_TOTALS, (grid_kw, -grid_kw, snapshot.pv_kw, battery_kw, -battery_kw)):
                self.totals_kwh[name] += max(power_kw, 0) * hours
            self.peaks.add(snapshot.at - seconds, snapshot.at, grid_kw, site.timezone, site.tariff.demand)
        return ended

    def _priced(self, record: SlotRecord) -> SlotRecord:
        site, end = self._site, record.start + record.seconds
        grid = connection(site, self._tariff, np.array([record.start, end]))
        _billed(record, grid)
        if record.measured_s and record.price is not None:
            hours = record.seconds / HOUR_S
            jobs_kwh, held = self._baseline.jobs_kwh(self._jobs.values(), end, hours, record.price)
            heat_kwh, more_heat = self._baseline.heat_kwh(site, grid, record)
            net_kw = (record.load_kwh + self._unread.found_kwh + jobs_kwh + heat_kwh - record.pv_kwh) / hours
            battery_kw, more_stored = self._baseline.battery_kw(site, grid, record, net_kw)
            grid_kw = max(net_kw + battery_kw, -site.grid.export_limit_kw)
            record.uncontrolled_cost = bill_of(grid, grid_kw) - held + more_stored + more_heat
            record.uncontrolled_kwh = grid_kw * hours
            self.uncontrolled_peaks.add(record.start, end, grid_kw, site.timezone, site.tariff.demand)
        return record

    def _soc_percent(self, estimate: Estimate) -> float | None:
        known = {n: soc for n, cells in estimate.batteries.items() if (soc := cells.state.soc_percent) is not None}
        capacities = [self._site.batteries[name].capacity_kwh for name in known]
        return sum(kwh * soc for kwh, soc in zip(capacities, known.values())) / sum(capacities) if known else None


def _billed(record: SlotRecord, grid: Connection) -> SlotRecord:
    record.price, record.is_estimate = float(grid.prices.buy[0]), grid.prices.estimated_from < math.inf
    record.cost = float(grid.bill(record.import_kwh / grid.hours, record.export_kwh / grid.hours)[0])
    return record


def _more_cost(record: SlotRecord, grid: Connection) -> float:
    """What the true import price adds to the cost of doing nothing. A guessed export price is left as it was."""
    return max(record.uncontrolled_kwh or 0.0, 0.0) * (float(grid.prices.buy[0]) - (record.price or 0.0))
