"""The demand of each load: its job's wish, as holds, minimum times and a missing car leave it."""

import math
from collections.abc import Callable, Mapping

from edge.config.site import Site
from edge.control.demands.heat import HeatDemand
from edge.control.demands.phases import Phases
from edge.control.demands.wishes import Wishes
from edge.control.demands.worth import Market
from edge.control.minimum_times import MinimumTimes
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.demands import LoadDemand, Need
from edge.domain.estimate import Estimate, Lags, Load
from edge.domain.jobs import Job
from edge.domain.overrides import Hold
from edge.planning.guidance import Guidance

_URGENT = (Reason.DEADLINE, Reason.AT_ONCE, Reason.CYCLE_BEGUN, Reason.HELD)
_SHORT_A = 0.1  # below the surplus, where a little more sun would cost much more from the grid
_AHEAD = 1.1  # of the power that is due, since a car stays below its offer
_TURN_S = 900.0  # less time to spare that a waiting car must have, to take a running one's place


class Loads:
    def __init__(self, site: Site, times: MinimumTimes, lags: Lags, slack_s: float) -> None:
        self._site, self._times, self._slack_s = site, times, slack_s
        self.wishes = Wishes(site, lags, slack_s)
        self.phases = Phases(site, times, lags)
        self.heat = {name: HeatDemand(site, name, times, lags) for name in site.heat}
        self._plugged: Mapping[str, bool] = {}  # in the last cycle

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
        for name in self.wishes.in_turn(jobs, holds):
            demands.append(demand := self._demand(name, estimate, jobs.get(name), holds.get(name), peak_kw))
            self.wishes.count(demand)
        for name, heat in self.heat.items():
            demands.append(heat.demand(estimate, guidance, market, self.wishes.left_kw, holds.get(name), peak_kw))
            self.wishes.count(demands[-1])
        if any(one.need is Need.SPARE and one.due_kw and one.most_kw for one in demands):
            demands = [_no_more_than_due(one) for one in demands]
        self._plugged = estimate.read.plugged
        order = {name: place for place, name in enumerate(self._site.loads)}
        return sorted(demands, key=lambda load: (load.need, load.latest_start, order[load.name]))

    def _demand(self, name: str, estimate: Estimate, job: Job | None, hold: Hold | None, peak_kw: float) -> LoadDemand:
        config, snapshot = self._site.appliances[name], estimate.read
        if not (job or hold or (name in estimate.loads and estimate.loads[name].is_on)):
            self.wishes.rest(name, False)
            self.phases.rest(name, snapshot.steady_s)
            return LoadDemand(name, Need.FLEXIBLE, math.inf, Reason.NO_JOB, 0.0, 0.0, 0.0, False)
        load = estimate.loads.get(name) or Load(False, 0.0, config.lowest_kw, config.power_kw, config.lowest_kw, False)
        is_timed = self._times.held_for_s(name, snapshot.steady_s) > 1e-6  # by a minimum time
        wish = self._wish(name, estimate, load, job, hold, is_timed)
        crowd = self.wishes.in_a_crowd(job, load) if job else None
        # One that can be turned down keeps its minimum on time at its lowest power, so that is no claim to more.
        is_ending = job is not None and job.remaining_s <= 3 * self._slack_s
        is_urgent = wish.reason in _URGENT or (load.is_on and (is_ending or (is_timed and not config.modulates)))
        latest_start = job.deadline - job.remaining_s if job and not job.may_end_short else math.inf
        if load.is_on and wish.reason is Reason.CYCLE_BEGUN:
            need = Need.BEGUN_CYCLE
        elif load.is_idle and not (is_timed and load.is_on and not config.wallbox):
            need = Need.IDLE
        elif is_urgent and not (crowd and crowd.is_short and wish.reason is Reason.DEADLINE):
            need = Need.RUNNING_URGENTLY if load.is_on else Need.URGENT
        elif (job and job.may_end_short) or (crowd and not crowd.goes_first):
            need = Need.SPARE
            latest_start = -math.inf if load.is_on and (is_timed or not crowd) else latest_start - _TURN_S * load.is_on
        else:
            need = Need.RUNNING if load.is_on else Need.FLEXIBLE
        most_kw = _offer_kw(load, wish) if load.kw_per_a and wish.on else wish.power_kw
        return LoadDemand(
            name,
            need,
            latest_start,
            wish.reason,
            min(load.least_kw, most_kw),
            most_kw,
            math.inf if is_urgent else peak_kw,  # a new peak only costs money
            job is not None or hold is not None,
            crowd.due_kw if crowd else 0.0,
            wish.phases,
        )

    def _wish(
        self, name: str, estimate: Estimate, load: Load, job: Job | None, hold: Hold | None, is_timed: bool
    ) -> ApplianceCommand:
        """By its hold or else its job, as far as its car and its minimum times allow."""
        wallbox, has_no_car = self._site.appliances[name].wallbox, estimate.read.plugged.get(name) is False
        if wallbox and not (hold or job or has_no_car or name in self._plugged):
            # It is found charging, and asks for its job after this cycle. A stop now would cost its minimum off time.
            return ApplianceCommand(max(load.power_kw, load.least_kw), Reason.NO_PLAN)
        if hold or job is None:
            self.wishes.rest(name, load.is_on)
            is_on = hold is not None and hold.state == "on"
            wish = ApplianceCommand(load.most_kw * is_on, Reason.HELD if hold else Reason.NO_JOB)
        else:
            wish = self.wishes.wish(job, load)
        if wallbox and wallbox.switch_phases:
            wish = self.phases.wish(name, estimate, load, wish, self.wishes.sun_for(job, wish))
        if wish.on and has_no_car:
            return ApplianceCommand(0.0, Reason.NO_CAR)
        is_exempt = has_no_car or wish.phases or (wallbox and wish.reason is Reason.TRIED)
        if is_timed and load.is_read and load.least_kw and wish.on != load.is_on and not is_exempt:
            return (
                ApplianceCommand(load.least_kw, Reason.MIN_ON) if load.is_on else ApplianceCommand(0.0, Reason.MIN_OFF)
            )
        return wish


def _offer_kw(car: Load, wish: ApplianceCommand) -> float:
    """Cars take less than they are offered. One that is to take all it can gets the whole offer."""
    top_kw = car.most_a * car.kw_per_a
    if wish.power_kw >= car.most_kw - 1e-6 and wish.reason is not Reason.MIN_ON:
        return top_kw
    short_kw = max(car.short_kw - _SHORT_A * car.kw_per_a, 0) * (wish.reason is Reason.SUN)
    return min(max(wish.power_kw + short_kw, car.least_kw), top_kw)


def _no_more_than_due(demand: LoadDemand) -> LoadDemand:
    """A car that must charge now goes before those that only charge early, but leaves them the rest."""
    if not (demand.due_kw and demand.need in (Need.RUNNING, Need.FLEXIBLE)):
        return demand
    return demand._replace(most_kw=min(demand.most_kw, max(_AHEAD * demand.due_kw, demand.least_kw)))
