"""The demand of each load: its job's wish, as holds, minimum times and a missing car leave it."""

import math
from collections.abc import Callable, Mapping

from edge.config.site import Site
from edge.control.demands.phases import Phases
from edge.control.demands.wishes import Wishes
from edge.control.demands.worth import Market
from edge.control.minimum_times import MinimumTimes
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.demands import LoadDemand, Need
from edge.domain.estimate import Estimate, Lags, Load
from edge.domain.jobs import Job
from edge.domain.overrides import Hold
from edge.planning.planner import Guidance

_URGENT = (Reason.DEADLINE, Reason.AT_ONCE, Reason.CYCLE_BEGUN, Reason.HELD)


class Loads:
    def __init__(self, site: Site, times: MinimumTimes, lags: Lags, slack_s: float) -> None:
        self._site, self._times, self._slack_s = site, times, slack_s
        self.wishes = Wishes(site, lags, slack_s)
        self.phases = Phases(site, times, lags)

    def demands(
        self,
        estimate: Estimate,
        guidance: Guidance | None,
        market: Callable[[], Market | None],
        jobs: Mapping[str, Job],
        holds: Mapping[str, Hold],
        peak_kw: float,
    ) -> list[LoadDemand]:
        """In order of need."""
        self.wishes.begin(estimate, guidance, market)
        demands = []
        # The sun goes to what is left after the loads that run anyway, and then to the job that is due first.
        for name in sorted(self._site.appliances, key=lambda name: self.wishes.turn(jobs.get(name), name in holds)):
            demands.append(demand := self._demand(name, estimate, jobs.get(name), holds.get(name), peak_kw))
            self.wishes.count(demand)
        order = {name: place for place, name in enumerate(self._site.appliances)}
        return sorted(demands, key=lambda load: (load.need, load.latest_start, order[load.name]))

    def _demand(self, name: str, estimate: Estimate, job: Job | None, hold: Hold | None, peak_kw: float) -> LoadDemand:
        config, snapshot = self._site.appliances[name], estimate.read
        if not (job or hold or (name in estimate.loads and estimate.loads[name].is_on)):
            self.wishes.rest(name, False)
            self.phases.rest(name, snapshot.steady_s)
            return LoadDemand(name, Need.FLEXIBLE, math.inf, Reason.NO_JOB, 0.0, 0.0, 0.0, False)
        load = estimate.loads.get(name) or Load(False, 0.0, config.lowest_kw, config.power_kw, config.lowest_kw, False)
        has_no_car = snapshot.plugged.get(name) is False
        if hold or job is None:
            self.wishes.rest(name, load.is_on)
            is_on = hold is not None and hold.state == "on"
            wish = ApplianceCommand(load.most_kw * is_on, Reason.HELD if hold else Reason.NO_JOB)
        else:
            wish = self.wishes.wish(job, load)
        if config.wallbox and config.wallbox.switch_phases:
            wish = self.phases.wish(name, estimate, load, wish, self.wishes.sun_for(job, wish))
        if wish.on and has_no_car:
            wish = ApplianceCommand(0.0, Reason.NO_CAR)
        is_held = self._times.held_for_s(name, snapshot.steady_s) > 1e-6
        due_kw, is_due = (job and self.wishes.in_a_crowd(job, load)) or (0.0, False)
        if is_held and load.is_read and load.least_kw and wish.on != load.is_on and not (has_no_car or wish.phases):
            wish = (
                ApplianceCommand(load.least_kw, Reason.MIN_ON) if load.is_on else ApplianceCommand(0.0, Reason.MIN_OFF)
            )
        is_firm = load.is_on and (is_held or (job is not None and job.remaining_s <= 3 * self._slack_s))
        is_urgent = wish.reason in _URGENT or is_firm
        if load.is_on and wish.reason is Reason.CYCLE_BEGUN:
            need = Need.BEGUN_CYCLE
        elif load.is_idle and not is_held:
            need = Need.IDLE
        elif is_urgent and wish.reason is not Reason.EARLY:
            need = Need.RUNNING_URGENTLY if load.is_on else Need.URGENT
        elif (job and job.may_end_short) or (wish.reason is Reason.EARLY and not (is_due or is_firm)):
            need = Need.SPARE
        else:
            need = Need.RUNNING if load.is_on else Need.FLEXIBLE
        most_kw = wish.power_kw
        if load.kw_per_a and wish.on:  # a car that is to take all it can gets the whole offer
            top_kw, is_all = (
                load.most_a * load.kw_per_a,
                most_kw >= load.most_kw - 1e-6 or most_kw >= load.most_a * load.kw_per_a,
            )
            most_kw = (
                top_kw if is_all and wish.reason is not Reason.MIN_ON else min(max(most_kw, load.least_kw), top_kw)
            )
        return LoadDemand(
            name,
            need,
            job.deadline - job.remaining_s if job and not job.may_end_short else math.inf,
            wish.reason,
            min(load.least_kw, most_kw),
            most_kw,
            math.inf if is_urgent else peak_kw,  # a new peak only costs money
            job is not None or hold is not None,
            due_kw,
            wish.phases,
        )
