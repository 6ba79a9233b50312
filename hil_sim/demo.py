"""Days of a simulated site under the real controller, on the fast clock."""

import asyncio
import contextlib
import math
import signal
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from edge.config.site import Site
from edge.config.web import WebConfig
from edge.domain.jobs import Job
from edge.domain.problem import Problem
from edge.domain.series import Floats, Series
from edge.domain.slots import DAY_S, HOUR_S, slot_start
from edge.errors import InputError
from edge.planning.statement import car_job, daily_jobs
from edge.runtime.service import Service
from hil_sim.backtest.outcome import Outcome
from hil_sim.backtest.references import self_consumption, whole_period
from hil_sim.fast_clock import FastLoop
from hil_sim.plant import HeatRecord, PlantSettings, Totals
from hil_sim.plant.climate import with_heat
from hil_sim.rig import Rig
from hil_sim.thermostats import HeatOutcome, left_alone, worth_of_heat_left
from hil_sim.weather import made_up_series

CYCLE_S = 30.0
_HISTORY_DAYS = 28
_SOC_PERCENT = 50.0
_PLANT_STEP_S = 5.0  # fine enough for this cycle
_SERVED_SHARE = 0.95  # of a car's energy


@dataclass(frozen=True)
class Demo:
    """What the plant really did, beside the same days without Edge."""

    controlled: Outcome
    uncontrolled: Outcome
    slots: list[Totals]
    modbus_transactions: int
    heat: dict[str, HeatRecord]
    uncontrolled_heat: dict[str, HeatRecord]
    temperatures_c: dict[str, Floats]  # at each slot's end
    more_heat_kwh: dict[str, float]  # how much more each store holds at the end than under its thermostat
    heat_left_value: float  # what that difference is worth

    @property
    def saving(self) -> float:
        return self.uncontrolled.cost - self.controlled.cost + self.heat_left_value


def made_up_days(site: Site, days: int) -> Series:
    start = datetime(2026, 3, 3, tzinfo=site.timezone).timestamp() - _HISTORY_DAYS * DAY_S
    return made_up_series(
        start, _HISTORY_DAYS + days, site.timezone, site.pv_peak_kw, max(site.supply_kw / 15, 0.3), seed=3
    )


def sized_for(site: Site, series: Series) -> Site:
    """The demo's house, with an inverter and a connection large enough for another site's data."""
    scale = max(series.pv_kw.values.max() / site.pv_peak_kw, 1)
    pv = {name: one.model_copy(update={"peak_kw": float(one.peak_kw * scale)}) for name, one in site.pv.items()}
    growth = float(max(series.load_kw.values.max() * 1.5 / site.grid.import_limit_kw, scale, 1))
    limits = {name: getattr(site.grid, name) * growth for name in ("import_limit_kw", "export_limit_kw", "breaker_a")}
    return site.model_copy(update={"pv": pv, "grid": site.grid.model_copy(update=limits)})


async def play(
    site: Site,
    series: Series,
    days: int,
    progress: Callable[[float], object] = lambda _: None,
    cycle_s: float = CYCLE_S,
    page: socket.socket | None = None,
    keep: Callable[[Demo], object] | None = None,
    ideal: bool = False,
    settings: PlantSettings | None = None,
    frames: bool = True,
) -> Demo:
    """Plays the series' last days. Its earlier rows are the controller's history.

    The web page is served on `page`, with the site's token and certificate.
    With `keep`, that is called with the result, and the site then runs on in real time until a signal.
    """
    end = slot_start(series.end, site.planner.slot_s, site.timezone)
    start = end - days * DAY_S
    if start < series.start:
        raise InputError(f"the series has {(end - series.start) / DAY_S:.1f} days, fewer than the {days} to play")
    plant = PlantSettings(ideal=ideal, step_s=min(max(cycle_s / 2, 0.05), _PLANT_STEP_S))
    plant = plant.changed(settings) if settings else plant
    series = with_heat(series, site, plant)
    problem = whole_period(site, series, start, end, _SOC_PERCENT)
    async with Rig.built(site.with_cycle(cycle_s), series, start, _SOC_PERCENT, plant=plant, frames=frames) as rig:
        rig.period, ends_c = (start, end), []
        rig.plant.advance()
        problem = replace(problem, jobs=(*_cars_at_the_start(rig), *problem.jobs))
        async with _serving(await rig.start(), page):
            for edge in problem.grid.edges[1:]:
                await rig.advance(edge - rig.now(), step_s=60)
                ends_c.append([heater.store.sensor_c for heater in rig.plant.heat.values()])
                progress((edge - start) / (end - start))
        demo = _result(rig, problem, np.array(ends_c).T)
        if keep:
            await _run_on(rig, site.control.cycle_seconds, page, lambda: keep(demo))
    return demo


def _cars_at_the_start(rig: Rig) -> Iterator[Job]:
    """A car that is plugged in asks for its energy, although no daily window opens for it then."""
    start, end = rig.period
    opening = {job.appliance for job in daily_jobs(rig.site, start, start + 1)}
    for name, car in rig.plant.cars.items():
        if car.is_plugged and name not in opening:
            yield car_job(rig.site, name, start).cut_at(end)


async def _run_on(rig: Rig, cycle_s: float, page: socket.socket | None, announce: Callable[[], object]) -> None:
    """In real time, under a controller that has the site's own cycle and no end to its daily jobs."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    announce()
    await rig.stop()
    rig.site, rig.period = rig.site.with_cycle(cycle_s), (rig.period[0], math.inf)
    rig.plant.change(PlantSettings(step_s=PlantSettings().step_s))
    assert isinstance(loop, FastLoop)
    loop.clock.speed = 1.0
    async with _serving(await rig.start(), page):
        while not stop.is_set():
            await rig.advance(0.5)


@contextlib.asynccontextmanager
async def _serving(service: Service, page: socket.socket | None) -> AsyncIterator[None]:
    async def serve_once_visited(listener: socket.socket) -> None:
        """A demo that nobody looks at does not even load the server."""
        loop, visited = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(listener, visited.set)
        try:
            await visited.wait()
        finally:
            loop.remove_reader(listener)
        from edge.interfaces.web.server import serve

        await serve(service, service.site.web or WebConfig(), listener)

    task = asyncio.create_task(serve_once_visited(page) if page else asyncio.sleep(0))
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


def _result(rig: Rig, problem: Problem, ends_c: Floats) -> Demo:
    plant, hours = rig.plant, problem.grid.hours
    slots = [plant.totals[edge] for edge in problem.grid.edges[:-1]]
    imported, exported, battery, pv, soc = (
        np.array([getattr(slot, name) for slot in slots])
        for name in ("imported", "exported", "battery", "pv", "soc_percent")
    )
    stored_kwh = np.nan_to_num(soc) / 100 * sum(battery.capacity_kwh for battery in problem.batteries)
    missed = sum(_is_missed(job, rig, problem.grid.edges) for job in problem.jobs if not job.may_end_short)
    controlled = Outcome(
        problem, imported / hours, exported / hours, battery / hours, stored_kwh, problem.pv_kw - pv / hours, missed
    )
    ours = {name: HeatOutcome.of(heater) for name, heater in plant.heat.items()}
    alone = {name: left_alone(plant, rig.series, problem, name) for name in ours}
    theirs = {name: outcome for name, (_, outcome) in alone.items()}
    return Demo(
        controlled,
        self_consumption(_as_delivered(problem, slots), [power_kw for power_kw, _ in alone.values()]),
        slots,
        rig.bench.transactions,
        {name: outcome.record for name, outcome in ours.items()},
        {name: outcome.record for name, outcome in theirs.items()},
        dict(zip(ours, ends_c)),
        {name: ours[name].left_kwh - theirs[name].left_kwh for name in ours},
        sum(worth_of_heat_left(ours[name], theirs[name], problem) for name in ours),
    )


def _as_delivered(problem: Problem, slots: list[Totals]) -> Problem:
    """A job in `solar` mode may end short. Energy that it never got is no saving, so neither bill has it."""

    def delivered_kwh(job: Job) -> float:
        later = (one.earliest for one in problem.jobs if one.appliance == job.appliance and one.earliest > job.earliest)
        its_own = (problem.grid.edges[1:] > job.earliest) & (problem.grid.edges[1:] <= min(later, default=math.inf))
        return float(np.array([slot.appliances[job.appliance] for slot in slots]) @ its_own)

    jobs = (replace(job, energy_kwh=delivered_kwh(job)) if job.may_end_short else job for job in problem.jobs)
    return replace(problem, jobs=tuple(jobs))


def _is_missed(job: Job, rig: Rig, edges: Floats) -> bool:
    """Whether it ran too briefly, or a car got too little. The cycles that switch it on and off are forgiven."""
    plant, needed_s = rig.plant, job.remaining_s - 2 * max(rig.site.control.cycle_seconds, CYCLE_S)
    if job.appliance in plant.cars:  # which may have charged all the time, at a low current
        starts = edges[:-1][(edges[1:] > job.earliest) & (edges[:-1] < job.deadline)]
        got_kwh = sum(plant.totals[start].appliances[job.appliance] for start in starts)
        if got_kwh < _SERVED_SHARE * job.power_kw * needed_s / HOUR_S:
            return True
    moments = [at for at, name, _ in plant.switchings if name == job.appliance] + [job.deadline]
    return bool(np.diff(np.clip(moments, job.earliest, job.deadline))[::2].sum() < needed_s)
