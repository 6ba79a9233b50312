"""States site.yaml in the planner's terms."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np

from edge.config.dimming import dimmed_keys
from edge.config.equipment import ApplianceConfig
from edge.config.site import Site
from edge.config.tree import Tree, battery_key
from edge.domain.commands import Mode
from edge.domain.connection import Connection, Demand, Generator, Losses, Prices
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.problem import Battery, Circuit, Dwell, Problem
from edge.domain.series import Floats, Series
from edge.domain.slots import DAY_S, HOUR_S, iso, local_date, next_clock_time
from edge.errors import InputError
from edge.forecast.robust import sure_power
from edge.planning import wiring
from edge.planning.heat_statement import certain_stores
from edge.sources.tariff import Tariff


def connection(site: Site, tariff: Tariff, edges: Floats) -> Connection:
    losses = generator = demand = None
    if line := site.grid.losses:
        other_kw = tariff.other_load_kw(edges)
        losses = Losses(line.voltage_v, line.line_ohm, line.transformer_ohm, other_kw, kvar_per_kw(site))
    if engine := site.generator:
        up_kw, down_kw = (
            (own or engine.ramp_kw_per_hour or math.inf) * site.planner.slot_s / HOUR_S
            for own in (engine.ramp_up_kw_per_hour, engine.ramp_down_kw_per_hour)
        )
        per_kw2_hour, per_hour = tariff.generator_costs(edges)
        generator = Generator(per_kw2_hour, per_hour, up_kw, down_kw)
    export_limit_kw = 0.0 if site.is_island else site.grid.export_limit_kw
    if charge := site.tariff.demand:
        free_kw = np.where(charge.counts(edges, site.timezone), charge.free_kw, np.inf)
        demand = Demand(charge.per_kw, charge.periods(edges[:-1], site.timezone), free_kw)
    prices, (signals, feeder) = tariff.prices(edges), tariff.signals(edges)
    return Connection(edges, prices, site.supply_kw, export_limit_kw, losses, generator, signals, demand, (), feeder)


def kvar_per_kw(site: Site) -> dict[str, float]:
    return {name: math.tan(math.acos(load.power_factor)) for name, load in site.loads.items()}


def within_limits(
    site: Site,
    problem: Problem,
    sure_pv_kw: Floats | None = None,
    tree: Tree | None = None,
    other_kw: Mapping[wiring.Place, float] = {},
) -> Problem:
    """With the limits beyond the grid's own: the tree of circuits, the total load, and PV that cannot be counted on."""
    tree = tree or Tree(site)
    circuits = list(wiring.circuits(tree, problem, other_kw))
    everything = dict.fromkeys(site.loads, 1.0)
    if site.generator and site.generator.max_load_kw:
        circuits.append(Circuit("max_load", site.generator.max_load_kw - problem.load_kw, everything))
    if (dimmed_kw := min((limit.dimmed_kw for limit in problem.grid.outside), default=math.inf)) < math.inf:
        keys = dimmed_keys(site)
        loads = {name: 1.0 for name in site.loads if name in keys}
        batteries = {name: 1.0 for name in site.batteries if battery_key(name) in keys}
        circuits.append(Circuit("dimming", dimmed_kw + (problem.pv_kw - problem.load_kw).clip(0), loads, batteries))
    if sure_pv_kw is not None and not site.supply_kw:  # with nothing to fall back on, energy can run short as well
        problem = replace(problem, pv_kw=sure_pv_kw)
    elif sure_pv_kw is not None:
        circuits.append(Circuit("sure_supply", problem.grid.most_import_kw + sure_pv_kw - problem.load_kw, everything))
    return replace(problem, circuits=tuple(circuits), outlets=tuple(wiring.outlets(tree)))


def battery_at(
    site: Site, name: str, soc_percent: float, end_soc_percent: float = 0.0, modes: frozenset[Mode] = frozenset(Mode)
) -> Battery:
    config = site.batteries[name]
    levels = soc_percent, config.min_soc_percent, config.max_soc_percent, end_soc_percent
    stored_kwh, min_kwh, max_kwh, end_kwh = (config.capacity_kwh * percent / 100 for percent in levels)
    return Battery(
        name,
        config.capacity_kwh,
        stored_kwh,
        min_kwh,
        max_kwh,
        config.charge_kw,
        config.discharge_kw,
        config.charge_efficiency,
        config.discharge_efficiency,
        config.wear_per_kwh,
        end_kwh,
        site.modes_of(name) & modes,
    )


def dwell_of(appliance: ApplianceConfig) -> Dwell:
    lowest_kw = appliance.lowest_kw if appliance.wallbox else 0.0
    return Dwell(appliance.min_on_minutes * 60, appliance.min_off_minutes * 60, min_kw=lowest_kw)


def least_power_kw(problem: Problem, job: Job, appliance: ApplianceConfig) -> float:
    """While it runs."""
    is_variable = job.kind is Kind.VARIABLE and appliance.modulates
    return min(problem.dwell.get(job.appliance, Dwell()).min_kw, job.power_kw) if is_variable else job.power_kw


def daily_jobs(site: Site, start: float, end: float, names: Iterable[str] | None = None) -> Iterator[Job]:
    """A job for each daily window that opens in this time. Each appliance's come in the order of time."""
    zone, appliances = site.timezone, site.appliances if names is None else {n: site.appliances[n] for n in names}
    first = local_date(start, zone)
    for day in (first + timedelta(days) for days in range((local_date(end, zone) - first).days + 1)):
        for name, appliance in appliances.items():
            for window in sorted(appliance.windows, key=lambda window: window.start):
                if (span := window.span_on(day, zone)) and start <= span[0] < end:
                    size = appliance.power_kw, window.energy_kwh or appliance.energy_kwh
                    yield Job(name, appliance.kind, *size, *span, Origin.DAILY, mode=appliance.mode)


def car_job(site: Site, name: str, now: float) -> Job:
    """Of a car that is plugged in now. A window that ends by tomorrow says what it needs; else its wallbox does."""
    car, zone = site.appliances[name], site.timezone
    deadline, energy_kwh = next_clock_time(now, car.wallbox.by, zone) if car.wallbox else math.inf, car.energy_kwh
    window = next(
        (job for job in daily_jobs(site, now - 2 * DAY_S, now + 2 * DAY_S, [name]) if job.deadline > now), None
    )
    if window and (local_date(window.deadline, zone) - local_date(now, zone)).days <= 1:
        deadline, energy_kwh = window.deadline, window.energy_kwh
    return Job(name, Kind.VARIABLE, car.power_kw, energy_kwh, now, deadline, Origin.PLUG_IN, mode=car.mode)


def plain_end_value(prices: Prices) -> tuple[tuple[float, float], ...]:
    """Enough that the battery is not dumped at the horizon's end, and too little to fill it for that."""
    buy, sell = float(prices.buy.mean()), float(prices.sell.mean())
    return ((0.0, max(buy / 2, min(sell, buy), 0)),)


def certain_problem(
    site: Site, series: Series, edges: Floats, soc_percent: float, end_soc_percent: float | None = None
) -> Problem:
    """Measured rows taken as a sure forecast. With an end level, final energy has no value."""
    grid = connection(site, Tariff(site, series), edges)
    if grid.prices.estimated_from < edges[-1]:
        when = iso(grid.prices.estimated_from, site.timezone)
        raise InputError(f"there is no price for {when}; the prices must cover the series")
    load_kw, pv_kw = series.load_kw.mean_over(edges), series.pv_kw.mean_over(edges)
    if (gaps := np.isnan(load_kw + pv_kw)).any():
        raise InputError(
            f"the series has a gap at {iso(edges[gaps.argmax()], site.timezone)}; fill it, or use other days"
        )
    end_value = plain_end_value(grid.prices) if end_soc_percent is None else ((0.0, 0.0),)
    stores = certain_stores(site, series, edges)
    problem = Problem(
        grid,
        load_kw,
        pv_kw,
        batteries=tuple(battery_at(site, name, soc_percent, end_soc_percent or 0) for name in site.batteries),
        jobs=tuple(
            replace(job, deadline=min(job.deadline, edges[-1])) for job in daily_jobs(site, edges[0], edges[-1])
        ),
        dwell={name: dwell_of(appliance) for name, appliance in site.appliances.items()},
        end_value=end_value,
        stores=tuple(replace(one, end_value_per_k=end_value[0][1] * one.kwh_per_k) for one in stores),
    )
    robust = site.planner.robust_pv
    if robust is None or robust.deviation_percent is None:
        return within_limits(site, problem)
    deviation_kw = pv_kw * robust.deviation_percent / 100
    return within_limits(
        site, problem, sure_power(pv_kw, deviation_kw, robust.distance or 0, robust.failure_probability)
    )
