"""What each job wants now, by its mode. One cycle's jobs share the surplus in turn."""

import math
from collections import deque
from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

from edge.config.site import Site
from edge.control.demands.jobs import by_the_plan, forced
from edge.control.demands.phases import TAKES_S, Sun
from edge.control.demands.sun import Follower
from edge.control.demands.worth import Market
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.demands import LoadDemand
from edge.domain.estimate import Estimate, Lags, Load
from edge.domain.jobs import Job, JobMode
from edge.planning.guidance import Guidance

_NOISE_A, _FALL_A = 0.15, 0.5  # a change of surplus that is not passed on, and a fall that is at once
_EARLY_S = 600.0  # cars on one fuse aim to be done this long before their deadlines
_ON_THE_SUN = (Reason.SUN, Reason.NO_SUN, Reason.CLOUD, Reason.LOWEST, Reason.MANY_STARTS, Reason.TRYING, Reason.TRIED)


class _Review(NamedTuple):
    at: float
    basis: object
    surplus_kw: float
    bought_kw: float  # that it would take with no surplus at all
    wanted_kw: float


class Share(NamedTuple):
    due_kw: float  # that its deadline calls for
    goes_first: bool
    is_short: bool  # not all can be on time, so none pushes another off


class Wishes:
    def __init__(self, site: Site, lags: Lags, slack_s: float) -> None:
        self._site, self._lags, self._slack_s = site, lags, slack_s
        self.followers: dict[str, Follower] = {}
        self._kept_kw: dict[str, float] = {}  # the lowest powers of those that run and have yet to have their turn
        self._pending: deque[tuple[float, float, float]] = deque()
        self._reviews: dict[str, _Review] = {}
        self._surplus = -math.inf, 0.0  # when, and how much over the last seconds

    def take_over(self, old: "Wishes", same: Container[str]) -> None:
        self.followers |= {name: one for name, one in old.followers.items() if name in same}
        self._surplus = old._surplus

    def begin(self, estimate: Estimate, guidance: Guidance | None, market: Callable[[], Market | None]) -> None:
        self._estimate, self._guidance, self._market = estimate, guidance, market
        now, (then, surplus_kw) = estimate.read.steady_s, self._surplus
        if estimate.load_kw is not None:
            weight = 1 - math.exp(2 * (then - now) / self._lags.surplus_s) if self._lags.surplus_s else 1.0
            read_kw = estimate.read.pv_kw - estimate.load_kw
            low_kw, high_kw = (read_kw + kw for kw in self._unshown_kw(now))
            self._surplus = now, surplus_kw + weight * (min(max(surplus_kw, low_kw), high_kw) - surplus_kw)
        self.left_kw = self._surplus[1] if now - self._surplus[0] <= self._lags.meter_s else 0.0

    def _unshown_kw(self, now: float) -> tuple[float, float]:
        """The least and the most of the cars' steps that so far only the meter may show."""
        pending_kw = [load.pending_kw for load in self._estimate.loads.values() if load.pending_kw]
        self._pending.append((now, sum([min(kw, 0) for kw in pending_kw]), sum([max(kw, 0) for kw in pending_kw])))
        while self._pending[0][0] < now - self._lags.usual_meter_s:
            self._pending.popleft()
        return min(low for _, low, _ in self._pending), max(high for _, _, high in self._pending)

    def in_turn(self, jobs: Mapping[str, Job], held: Container[str]) -> list[str]:
        """The appliances as they get the sun: first those that run anyway, and last those that take nothing else.

        The order must not change while they run, or two would take turns at riding out the other's shadow.
        """
        loads, guidance, ranks = self._estimate.loads, self._guidance, {}
        for name, job in jobs.items():
            if name not in held and (job.mode is not JobMode.PLANNED or (guidance and name in guidance.values)):
                on_since = self.followers[name].on_since if name in self.followers else math.inf
                ranks[name] = (2, on_since, job.earliest) if job.may_end_short else (1, job.deadline, job.earliest)
        self._kept_kw = {
            name: loads[name].least_kw * loads[name].likely for name in ranks if name in loads and loads[name].is_on
        }
        return sorted(self._site.appliances, key=lambda name: ranks.get(name, (0, 0.0, 0.0)))

    def count(self, demand: LoadDemand) -> None:
        """What a load takes is not there for the next, nor is what it is about to start on."""
        self._kept_kw.pop(demand.name, None)
        if load := self._estimate.loads.get(demand.name):
            review = self._reviews.get(demand.name) if demand.reason in (Reason.NO_SUN, Reason.WAITING) else None
            takes_kw = min(max(demand.most_kw, review.wanted_kw if review else 0.0) * load.likely, load.most_kw)
            self.left_kw -= load.power_kw if (load.is_idle and load.is_on) or load.is_stuck else takes_kw

    def rest(self, name: str, is_on: bool) -> None:
        if follower := self.followers.get(name):
            follower.note(self._estimate.read.steady_s, is_on)
            follower.rest()
        self._reviews.pop(name, None)

    def wish(self, job: Job, load: Load) -> ApplianceCommand:
        at, now, guidance = self._estimate.read.at, self._estimate.read.steady_s, self._guidance
        least_kw, name = min(load.least_kw, load.most_kw), job.appliance
        wallbox = self._site.appliances[job.appliance].wallbox
        wish = forced(job, at + TAKES_S * bool(wallbox and wallbox.switch_phases), load.is_on, self._slack_s)
        is_valued = self._is_valued(job)
        if wish is None and not is_valued and self._is_early(job):
            wish = ApplianceCommand(load.most_kw, Reason.EARLY)
        if wish is None and job.mode is JobMode.PLANNED and not is_valued:
            wish = by_the_plan(job, guidance.plan if guidance else None, at, load.is_on, least_kw, self._slack_s)
        if wish is None and not load.is_read:  # what it draws passes for the house's, so the surplus is not known
            return ApplianceCommand(least_kw, Reason.NO_READING)
        if load.is_read and name not in self.followers:
            self._meet(name, load, least_kw)
        if wish:
            self.rest(name, load.is_on)
            return wish
        (follower := self.followers[name]).note(now, load.is_on)
        # It takes more than its lowest power only from what the other running ones leave.
        kept_kw = sum([kw for other, kw in self._kept_kw.items() if other != name]) * load.is_on
        left_kw = max(self.left_kw - kept_kw, min(self.left_kw, least_kw * load.likely + 1e-9))
        hidden_kw = (self._site.pv_peak_kw - self._estimate.read.pv_kw) * self._estimate.is_curtailed
        surplus_kw = follower.probed_kw(now, left_kw, hidden_kw, load) / load.likely
        bought_kw, wanted_kw = self._review(job, load, least_kw, surplus_kw, is_valued)
        if bought_kw:
            follower.rest()
            is_least = job.mode is JobMode.MIN_SOLAR and bought_kw <= least_kw
            reason = Reason.SUN if wanted_kw > bought_kw else Reason.LOWEST if is_least else Reason.PLANNED
            return ApplianceCommand(max(bought_kw, wanted_kw), reason)
        wish = follower.follow(now, wanted_kw, least_kw, surplus_kw)
        if not wish.on and not job.may_end_short and load.is_on and self._cannot_pause(job, at):
            return ApplianceCommand(least_kw, Reason.DEADLINE)
        is_waiting = wish.reason in (Reason.NO_SUN, Reason.TRIED) and not job.may_end_short
        return ApplianceCommand(0.0, Reason.WAITING) if is_waiting else wish

    def _meet(self, name: str, load: Load, least_kw: float) -> None:
        """A load that is found running in daylight is taken to be on the sun. Until now it passed for the house."""
        read = self._estimate.read
        is_on_sun = load.is_on and read.pv_kw >= least_kw / 2
        self.followers[name] = Follower(self._lags, read.steady_s, is_on_sun)
        if is_on_sun and (more_kw := min(load.power_kw, read.pv_kw) - self.left_kw) > 0:
            self._surplus, self.left_kw = (self._surplus[0], self._surplus[1] + more_kw), self.left_kw + more_kw
            self._pending.append((read.steady_s, 0.0, more_kw))

    def _is_early(self, job: Job) -> bool:
        crowd = self._guidance.crowd if self._guidance else None
        if not (self._guidance and crowd and job.appliance in crowd.cars) or job.follows_the_sun:
            return False
        slot = self._guidance.plan.problem.grid.slot_at(self._estimate.read.at)
        return slot is not None and crowd.is_cheap[slot]

    def in_a_crowd(self, job: Job, load: Load) -> Share | None:
        """Where cars share a fuse. The plan knows who must charge now for all to be on time."""
        guidance, at = self._guidance, self._estimate.read.at
        if not (guidance and guidance.crowd and job.appliance in guidance.crowd.cars) or job.follows_the_sun:
            return None
        if job.runs_at_once:
            return Share(load.most_kw, True, False)
        mean_kw = load.most_kw * job.remaining_s / max(job.deadline - _EARLY_S - at, job.remaining_s, 1.0)
        planned_kw = 0.0 if guidance.crowd.is_short else guidance.crowd.due_kw.get(job.appliance, 0.0)
        return Share(max(mean_kw, planned_kw), bool(planned_kw), guidance.crowd.is_short)

    def sun_for(self, job: Job | None, wish: ApplianceCommand) -> Sun | None:
        """Of a job whose power rests on the sun just now."""
        if job is None or not (wish.reason in _ON_THE_SUN or (wish.reason is Reason.WAITING and self._is_valued(job))):
            return None
        read, one_kw = self._estimate.read, self._site.appliances[job.appliance].power_kw / 3
        needs_three = not job.may_end_short and job.remaining_kwh > one_kw * (job.deadline - read.at - TAKES_S) / 3600
        may_start = self.followers[job.appliance].may_start(read.steady_s)
        return Sun(self.left_kw, job.mode is JobMode.MIN_SOLAR, needs_three, may_start)

    def _is_valued(self, job: Job) -> bool:
        guidance, estimate = self._guidance, self._estimate
        return guidance is not None and guidance.values_at(job, estimate.read.at) and estimate.load_kw is not None

    def _cannot_pause(self, job: Job, at: float) -> bool:
        pause_s = self._site.appliances[job.appliance].min_off_minutes * 60
        return job.remaining_s <= 2 * self._slack_s or at + job.remaining_s + pause_s > job.deadline

    def _review(self, job: Job, load: Load, least_kw: float, surplus_kw: float, is_valued: bool) -> tuple[float, float]:
        """What it buys whatever the sun does, and what it wants with this surplus. A car needs time to follow."""
        at, now, guidance = self._estimate.read.at, self._estimate.read.steady_s, self._guidance
        basis = job.key, job.mode, guidance, load.is_on, least_kw
        last = self._reviews.get(job.appliance)
        has_fallen = (
            last is not None and surplus_kw < last.surplus_kw - _FALL_A * load.kw_per_a and surplus_kw < last.wanted_kw
        )
        if last and last.basis == basis and now - last.at < self._lags.surplus_s and not has_fallen:
            return last.bought_kw, last.wanted_kw
        bought_kw = wanted_kw = 0.0
        if is_valued and (market := self._market()):
            wanted_kw = bought_kw = market.best_kw(job, least_kw, load.most_kw, surplus_kw, load.is_on)
            if wanted_kw and surplus_kw > 0:
                bought_kw = min(market.best_kw(job, least_kw, load.most_kw, 0.0, load.is_on), wanted_kw)
        elif not job.follows_the_sun:
            plan = guidance.plan if guidance else None
            bought_kw = by_the_plan(job, plan, at, load.is_on, least_kw, self._slack_s).power_kw
        if job.mode is not JobMode.PLANNED and surplus_kw >= max(least_kw, 1e-6):
            wanted_kw = max(wanted_kw, min(surplus_kw, load.most_kw))
        is_near = last is not None and abs(wanted_kw - last.wanted_kw) < _NOISE_A * load.kw_per_a
        if last and is_near and self._lags.surplus_s and wanted_kw < load.most_kw:
            wanted_kw = last.wanted_kw  # what a car makes of an offer is learnt only while that stands still
        if job.mode is JobMode.MIN_SOLAR:
            bought_kw = max(bought_kw, least_kw)
        self._reviews[job.appliance] = _Review(now, basis, surplus_kw, bought_kw, wanted_kw)
        return bought_kw, wanted_kw
