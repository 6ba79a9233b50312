"""From what is known now to a plan: forecast, state the problem, climb the ladder, value the stored energy."""

import math
from dataclasses import replace

import numpy as np

from edge.config.site import Site
from edge.config.supply import RobustConfig
from edge.domain.connection import Connection
from edge.domain.plan import Plan
from edge.domain.problem import Problem
from edge.domain.series import Floats, Steps
from edge.domain.slots import HOUR_S, slot_edges, slot_start
from edge.forecast.arrivals import arrivals, keep_room
from edge.forecast.first_days import ENOUGH_DAYS, with_made_up_days
from edge.forecast.heat_use import outdoors_c
from edge.forecast.history import History
from edge.forecast.peak import for_peaks
from edge.forecast.robust import sure_pv_kw
from edge.forecast.samples import Samples, samples_of
from edge.forecast.weather import with_forecast
from edge.planning.assess import assess, complete, within_reach
from edge.planning.battery_planner import LOOKS_FURTHER_H, BatteryPlanner
from edge.planning.checker import faults
from edge.planning.crowd import Crowd, crowd_of
from edge.planning.guidance import Guidance, decides_alone
from edge.planning.heat_planner import HeatGuidance, HeatPlanner
from edge.planning.job_value import MOST_JOBS, JobValue, job_values
from edge.planning.ladder import Solver
from edge.planning.peak_periods import Periods, at_their_levels
from edge.planning.situation import Situation
from edge.planning.slot_cost import SlotCost
from edge.planning.statement import connection, plain_end_value, within_limits
from edge.planning.sun_jobs import as_load, shown_as_jobs
from edge.planning.trip_rate import climb_with_margin, margin_kw, trip_rate, without_strays
from edge.sources.tariff import Tariff


class Planner:
    def __init__(self, site: Site, tariff: Tariff, solver: Solver, for_show: bool = True) -> None:
        """Unless plans are `for_show`, work that changes no decision is left out."""
        self._site, self._tariff, self._solver, self._for_show = site, tariff, solver, for_show
        self._last: Plan | None = None
        self._heat = {name: HeatPlanner(site, name) for name in site.heat}
        self._output: tuple[float, float] | None = None  # a slot's end, and the generator's power as it began
        self._periods = Periods(site) if site.tariff.demand else None
        self._battery = BatteryPlanner(site, tariff, self._periods)

    def plan(self, now: Situation) -> Guidance:
        """Raises PlanningError if not even greedy gives a plan."""
        site, slot_s = self._site, self._site.planner.slot_s
        slots = math.ceil(site.planner.horizon_hours * HOUR_S / slot_s)
        start = slot_start(now.at, slot_s, site.timezone)
        far_edges = slot_edges(start, max(site.planner.horizon_hours, 24) + LOOKS_FURTHER_H, slot_s)

        # Forecast: past days stand for the future, weighted by how much they are like the present state.
        history = (for_peaks(now.history) if self._periods and now.batteries else now.history).until(start)
        samples = self._samples(now, history, far_edges)
        state = history.state_after(now.pv_kw, samples.load_kw[0].mean() if now.load_kw is None else now.load_kw)

        # State the problem. `far` is the connection as far ahead as the values of stored energy look.
        problem = self._problem(now, np.append(now.at, far_edges[1 : slots + 1]), samples, state)
        problem, sunny, sunny_kw = as_load(site, problem)
        problem, sleeping_kw = self._with_sleepers(problem, now)
        unplanned_kw = sleeping_kw + sunny_kw.sum(axis=0)
        far = self._connection(now, far_edges)
        problem, heat = self._with_heat(problem, now, history, far, samples)
        by_value = bool(now.batteries) and site.control.adaptation == "value" and not site.is_island
        if by_value and problem.load_names:
            policy = self._battery.before_the_plan(now, problem, far, samples)
            problem = replace(problem, end_value=policy.end_value(problem.grid.edges[-1]))

        # Place the jobs.
        needs_solver = self._for_show or bool(problem.jobs) or not decides_alone(by_value, problem, heat)
        solver = self._solver if needs_solver else None
        self._last = plan = climb_with_margin(problem, solver, site, self._last, now.deviations)

        # Work out what a kWh is worth to each job and to the battery, by which control leaves the plan.
        cost = SlotCost(problem.grid)
        pv_range_kw = samples.pv_range_kw(*state, slot_s)[:, :slots] if self._for_show else None
        values, crowd = self._beyond_the_plan(now, plan, samples, unplanned_kw)
        if not by_value:
            return Guidance(shown_as_jobs(plan, sunny, sunny_kw), cost, None, pv_range_kw, None, values, crowd, heat)
        edges = problem.grid.edges
        most_charge_kw = margin = None
        if plan.trip:
            margin = Steps(edges[:-1], edges[1:], margin_kw(plan, plan.trip))
            most_charge_kw = problem.grid.most_import_kw - margin.values - plan.net_load_kw
        jobs = Steps(edges[:-1], edges[1:], plan.schedule.job_kw.sum(axis=0) + unplanned_kw)
        policy = self._battery.policy(now, problem, far, samples, jobs, margin)
        if self._for_show:
            battery_kw = policy.expected_kw(problem, plan.net_load_kw, state, now.battery_holds, most_charge_kw)
            plan = _as_steered(plan, cost, battery_kw)
        plan = shown_as_jobs(plan, sunny, sunny_kw)
        return Guidance(plan, cost, policy, pv_range_kw, most_charge_kw, values, crowd, heat)

    def _samples(self, now: Situation, history: History, edges: Floats) -> Samples:
        site = self._site
        samples = samples_of(history, edges[:-1], site.timezone, max((now.load_kw or 0.0) - now.unread_kw, 0))
        if not (site.is_island or site.planner.robust_pv):  # which count only on sun that they have seen
            samples = with_made_up_days(samples, history, site, now.pv_kw, ENOUGH_DAYS)
        if now.pv_forecast:
            samples = with_forecast(samples, history, edges, now.pv_forecast, site.pv_peak_kw, site.sunless_peak_kw > 0)
        return samples

    def _with_heat(
        self, problem: Problem, now: Situation, history: History, far: Connection, samples: Samples
    ) -> tuple[Problem, dict[str, HeatGuidance]]:
        """Heat keeps to the plan where that guards a margin, an island, a feeder or a peak; else it goes by value."""
        if not now.heat:
            return problem, {}
        outdoor_c = outdoors_c(history, far.edges, now.outdoor_c, now.outdoor_forecast)
        basis = self._tariff.version, far.outside, now.pv_forecast, now.outdoor_forecast
        has_margin = self._site.grid.trip_rate and problem.jobs
        is_followed = not (has_margin or far.generator or far.signals or far.demand or self._site.is_island)
        stores, heat = [], {}
        for name, state in now.heat.items():
            planner = self._heat[name]
            guidance = planner.guidance(state, history, far, samples, outdoor_c, self._last, now.curtailable, basis)
            stores.append(planner.store(state, guidance, problem, outdoor_c))
            heat[name] = guidance if is_followed else replace(guidance, is_followed=False)
        return replace(problem, stores=tuple(stores)), heat

    def _beyond_the_plan(
        self, now: Situation, plan: Plan, samples: Samples, unplanned_kw: Floats
    ) -> tuple[dict[str, JobValue], Crowd | None]:
        """Jobs leave the plan for the sun or for a shared fuse; not where it guards a margin, an island or a feeder."""
        site, grid = self._site, plan.problem.grid
        if plan.trip or grid.generator or grid.signals or site.is_island or site.control.adaptation != "value":
            return {}, None
        crowd = crowd_of(plan, {name: one.power_kw for name, one in site.appliances.items() if one.wallbox})
        has_sun = bool(site.pv or now.pv_kw or now.history.highest_pv_kw)
        # Waiting for a sun that stays away would make a peak, which the job's recursion does not price.
        if not has_sun or grid.demand:
            return {}, crowd
        values = job_values(site, plan, samples, unplanned_kw)
        is_packed = crowd is not None and (crowd.is_short or len(crowd.cars) > MOST_JOBS)
        return {name: one for name, one in values.items() if not (crowd and is_packed and name in crowd.cars)}, crowd

    def _connection(self, now: Situation, edges: Floats) -> Connection:
        grid = replace(connection(self._site, self._tariff, edges), outside=now.limits)
        if self._periods:
            return at_their_levels(grid, self._periods.of(grid, now.history, now.batteries, now.peak_kw))
        return grid

    def _problem(self, now: Situation, edges: Floats, samples: Samples, state: tuple[float, float]) -> Problem:
        load_kw, pv_kw = (power[: len(edges) - 1] for power in samples.expected(*state, self._site.planner.slot_s))
        if now.load_kw is not None:
            usual_kw, load_kw[0], pv_kw[0] = load_kw[0], now.load_kw, now.pv_kw
            if now.stray_kw and now.history.days >= ENOUGH_DAYS:
                spread_kw = samples.load_kw[0, samples.prior[0] > 0].std()
                load_kw[0] = without_strays(now.load_kw, usual_kw, spread_kw, now.stray_kw)
        grid = self._connection(now, edges)
        if grid.generator:
            # A slot's later plans start from the same output as its first, or each could ramp once more.
            if self._output is None or self._output[0] != edges[1]:
                self._output = None if now.grid_kw is None else (edges[1], max(now.grid_kw, 0.0))
            grid = replace(grid, generator=replace(grid.generator, before_kw=self._output[1] if self._output else None))
        running_kw = {}
        if last := self._last:
            was = last.problem.grid.edges
            for job, job_kw in zip(last.problem.jobs, last.schedule.job_kw):
                running_kw[job.key] = np.nan_to_num(Steps(was[:-1], was[1:], job_kw).mean_over(edges))
        jobs = tuple(job for job in now.jobs if job.earliest <= now.at or job.deadline <= edges[-1])
        end_value = plain_end_value(grid.prices)
        problem = Problem(
            grid, load_kw, pv_kw, now.curtailable, now.batteries, jobs, now.dwell, end_value, running_kw, now.slack_s
        )
        robust = self._site.planner.robust_pv or (RobustConfig() if self._site.is_island else None)
        sure_kw = sure_pv_kw(pv_kw, samples, robust) if robust else None
        return within_limits(self._site, problem, sure_kw, now.tree, now.other_kw)

    def _with_sleepers(self, problem: Problem, now: Situation) -> tuple[Problem, Floats]:
        """With room for appliances that have not asked yet, and the part of that which is plain load."""
        edges, settings = problem.grid.edges, self._site.planner
        busy_until = {job.appliance: now.at + job.remaining_s for job in problem.jobs if job.earliest <= now.at}
        past = [job for job in now.requests if not job.follows_the_sun]
        coming = arrivals(past, busy_until, now.at, edges[-1], now.history.absences)
        sleeping_kw, jobs = keep_room(coming, settings.arrivals, settings.scenarios, edges)
        sleeping_kw[0] = 0  # this slot is measured, and a request brings a new plan
        return replace(problem, load_kw=problem.load_kw + sleeping_kw, jobs=(*problem.jobs, *jobs)), sleeping_kw


def _as_steered(plan: Plan, cost: SlotCost, battery_kw: Floats) -> Plan:
    """The plan with the batteries doing what the policy will have them do, so that people see what will happen."""
    problem = plan.problem
    schedule = complete(problem, cost, plan.schedule.job_kw, battery_kw)
    steered = replace(
        assess(problem, within_reach(problem, schedule), plan.rung, cost),
        why=plan.why,
        seconds=plan.seconds,
    )
    if trip := plan.trip:
        steered = replace(steered, trip=replace(trip, rate=trip_rate(steered, trip)))
    return plan if faults(steered) else steered
