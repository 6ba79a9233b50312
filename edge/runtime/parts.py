"""The parts of the controller that are made from the site file and the stored state, and their way back into it."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from drivers.memory import Memory
from edge.accounts.ledger import Ledger
from edge.accounts.sessions import Sessions
from edge.config.site import Site
from edge.control.heat_watch import HeatWatch
from edge.control.minimum_times import MinimumTimes
from edge.domain.estimate import Estimate, Lags
from edge.domain.limits import OperatorLimit, Source
from edge.domain.records import Entry, SlotRecord
from edge.domain.sessions import Session
from edge.events import Events
from edge.forecast.history import OUTDOORS, History
from edge.orders.cars import Cars
from edge.orders.energy_count import Seen
from edge.orders.job_book import JobBook
from edge.orders.limits import LimitList
from edge.orders.settings import absences_of
from edge.runtime.clock import Clock
from edge.runtime.engine import Engine
from edge.runtime.planning_loop import PlanningLoop
from edge.runtime.providers import Feeds
from edge.sources.tariff import Tariff
from edge.state.records import DeviceRecord, Facts, OverridesRecord, StartsRecord, ToldRecord


class Parts:
    def __init__(
        self,
        site: Site,
        tariff: Tariff,
        clock: Clock,
        events: Events,
        facts: Facts,
        entries: Iterable[Entry],
        slots: Iterable[SlotRecord],
        history: History,
        period: tuple[float, float],
        past_sessions: Iterable[Session] = (),
    ) -> None:
        self._clock, self._facts = clock, facts
        self.jobs = JobBook(site, events, entries, period, paused=facts.paused, absences=absences_of(facts.settings))
        seen_s = clock.steady_s() - max(clock.now() - facts.seen_at, 0)
        for name, power_kw in facts.running.items():
            self.jobs.energy.resume(name, Seen(seen_s, power_kw, facts.counters_kwh, facts.other_kw))
        self.times = MinimumTimes(site, {name: (on, at or -math.inf) for name, (on, at) in facts.relays.items()})
        self.ledger = Ledger(site, tariff, self.jobs.entries, slots, facts.ledger)
        self.engine = Engine(site, tariff, self.jobs, history, self.times, self.ledger.peaks, Lags())
        self.engine.ordered = facts.overrides.overrides()
        self.engine.limit_list = LimitList(site, facts.is_signalled, facts.closed_steps, facts.told_limits())
        self.engine.heat_watch = HeatWatch(site, facts.hygiene_at)
        self.engine.blocks.past = {name: list(past) for name, past in facts.blocks.items() if name in site.heat}
        self.cars = Cars(site, events, self.jobs, facts.plugged, facts.car_levels)
        self.sessions = Sessions(site, tariff, self.jobs.entries, facts, past_sessions)
        self.feeds = Feeds(site, tariff, events)
        self.planning = PlanningLoop(self.engine, events)
        self._counted: Estimate | None = None

    def take_over(self, old: "Parts") -> None:
        """What the parts that these replace knew, and the stored state does not hold."""
        self.jobs.unsaved |= old.jobs.unsaved
        self.engine.take_over(old.engine)
        for name, load in self.engine.relay_appliances.items():
            starts = self._facts.starts.get(name)  # with another rating, it is probably another appliance
            if starts and starts.power_kw == self.engine.site.appliances[name].power_kw and not load.errors:
                load.errors.extend(starts.errors)
        self.cars.levels.take_over(old.cars.levels)
        self.sessions.take_over(old.sessions)

    def account(self, estimate: Estimate) -> list[SlotRecord]:
        """Books one cycle, and returns the slots that have changed."""
        self._counted = estimate
        if not self._clock.is_set:
            return []
        self.cars.follow(estimate, self.engine.sent)
        loads_price = self.sessions.follow(estimate, self.jobs.open, self.cars.plugged)
        if (ended := self.ledger.add(estimate, loads_price)) and ended.is_whole:
            if (forecast := self.engine.outdoor_forecast) and OUTDOORS not in ended.heat:
                outdoor_c = float(forecast.mean_over(np.array([ended.start, ended.start + ended.seconds]))[0])
                ended.heat = ended.heat | ({OUTDOORS: outdoor_c} if math.isfinite(outdoor_c) else {})
            powers = ended.mean_kw(ended.load_kwh), ended.mean_kw(ended.pv_kwh)
            self.engine.history = self.engine.history.with_slot(ended.start, *powers, ended.is_curtailed, ended.heat)
        return [record for record in (ended, self.ledger.current) if record]

    def vital(self, estimate: Estimate) -> object:
        """What must be saved as soon as it changes. A rising peak is saved in steps of 2 %."""
        limits, site = self.engine.limit_list, self.engine.site
        peak_kw = self.ledger.peaks.so_far_kw(estimate.read.at, site.timezone) if site.tariff.demand else 0.0
        return (
            [name for name, load in estimate.loads.items() if load.is_on],
            [job.key for job in self.jobs.all_open],
            (*self.engine.heat_watch.hygiene_at.values(), *(tuple(past) for past in self.engine.blocks.past.values())),
            (limits.is_signalled, sorted(limits.closed_steps), _shape(limits.told)),
            (sorted(self.cars.plugged), round(50 * math.log1p(peak_kw))),
        )

    def facts(self, memories: Mapping[str, Memory], more: Mapping[str, object]) -> Facts:
        switched, limits = self.times.switched.items(), self.engine.limit_list
        changes: dict[str, object] = {
            "not_before": self._clock.trusted(),
            "relays": {name: (on, at if math.isfinite(at) else None) for name, (on, at) in switched},
            "overrides": OverridesRecord.of(self.engine.ordered),
            "is_signalled": limits.is_signalled,
            "closed_steps": sorted(limits.closed_steps),
            "limits": {source.value: list(map(ToldRecord.of, told)) for source, told in limits.told.items()},
            "plugged": sorted(self.cars.plugged),
            "car_levels": self.cars.sized_at,
            "hygiene_at": self.engine.heat_watch.hygiene_at,
            "blocks": self.engine.blocks.past,
            "starts": self._starts(),
            "paused": sorted(self.jobs.paused),
            "ledger": self.ledger.record(),
            **self.sessions.facts(),
            "devices": {
                name: DeviceRecord(owners=one.owners, flash_writes=one.flash_writes, steered=one.steered)
                for name, one in memories.items()
            },
        }
        if estimate := self._counted:
            changes |= {"seen_at": estimate.read.at, "counters_kwh": dict(estimate.read.counters_kwh)}
            changes["running"] = {name: kw for name, kw in estimate.appliance_kw.items() if kw}
            changes["other_kw"] = round(estimate.mean_load_kw or 0.0, 2)
        return Facts.model_validate(dict(self._facts) | changes | dict(more))

    def _starts(self) -> dict[str, StartsRecord]:
        site = self.engine.site
        return {
            name: StartsRecord(power_kw=site.appliances[name].power_kw, errors=[round(one, 3) for one in load.errors])
            for name, load in self.engine.relay_appliances.items()
            if site.grid.trip_rate and load.errors
        }


def _shape(told: Mapping[Source, tuple[OperatorLimit, ...]]) -> object:
    """A SCADA renews its limit every few seconds and may move it as often, which must not wear the flash."""
    return told.get(Source.OPENADR), bool(told.get(Source.SCADA))
