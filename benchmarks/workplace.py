"""A week of measured workplace sessions on 52 points behind one limit: Edge, equal sharing and hindsight.

Each car takes the energy that it really took, at up to 32 A on one phase, and leaves when it really left. Edge is told
the energy and the departure that the driver stated. The cars answer at once, and all decide once a minute.
"""

import csv
import logging
import sys
import time
from datetime import datetime
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, vstack

from benchmarks.cases import SHARED, need_shared
from edge.config.site import Site
from edge.control.minimum_times import MinimumTimes
from edge.control.peak import Peaks
from edge.domain.estimate import NO_LAGS
from edge.domain.jobs import Job, Kind
from edge.domain.slots import DAY_S, HOUR_S
from edge.domain.snapshot import MeterState, Snapshot
from edge.events import Events
from edge.forecast.history import History
from edge.orders.job_book import JobBook
from edge.planning.milp.solve import solve
from edge.planning.planner import Planner
from edge.runtime.engine import Engine
from edge.runtime.news import News
from edge.sources.tariff import Tariff

WEEK = "2019-09-16"
POINTS, MOST_KW, STEP_S = 52, 7.36, 60


class Sessions(NamedTuple):
    point: np.ndarray
    comes: np.ndarray
    leaves: np.ndarray
    stated: np.ndarray  # the real departure, where the driver gave none
    energy_kwh: np.ndarray

    @property
    def steps(self) -> np.ndarray:
        return np.arange(self.comes.min(), self.leaves.max() + STEP_S, STEP_S)

    def waiting(self, now: float, got_kwh: np.ndarray) -> np.ndarray:
        return np.flatnonzero((self.comes <= now) & (now < self.leaves) & (got_kwh < self.energy_kwh - 1e-6))


def read_week(monday: str) -> Sessions:
    def stamp(text: str) -> float:
        return datetime.fromisoformat(text).timestamp() // STEP_S * STEP_S

    start = stamp(f"{monday}T00:00-07:00")
    with (SHARED / "data/flexible/ev_us_jpl_workplace_2019-09.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if start <= stamp(row["time"]) < start + 7 * DAY_S]
    times = ([stamp(row[key] or row["plug_out"]) for row in rows] for key in ("time", "plug_out", "stated_plug_out"))
    columns = [int(row["station"]) for row in rows], *times, [float(row["energy_kwh"]) for row in rows]
    return Sessions(*map(np.array, columns))


def equal_sharing(week: Sessions, limit_kw: float) -> float:
    """The share of the energy that is delivered. The rule is spared the 6 A minimum and whole amperes."""
    got_kwh = np.zeros(len(week.point))
    for now in week.steps:
        if len(cars := week.waiting(now, got_kwh)):
            share_kwh = min(limit_kw / len(cars), MOST_KW) * STEP_S / HOUR_S
            got_kwh[cars] = np.minimum(got_kwh[cars] + share_kwh, week.energy_kwh[cars])
    return float(got_kwh.sum() / week.energy_kwh.sum())


def hindsight(week: Sessions, limit_kw: float) -> float:
    edges = np.unique(np.append(week.comes, week.leaves))
    cars, spans = np.nonzero((week.comes[:, None] <= edges[:-1]) & (edges[1:] <= week.leaves[:, None]))
    hours, ones, columns = np.diff(edges) / HOUR_S, np.ones(len(cars)), np.arange(len(cars))
    sums = [
        coo_array((ones, (rows, columns)), (size, len(cars)))
        for rows, size in ((cars, len(week.point)), (spans, len(hours)))
    ]
    bounds = np.column_stack([0 * ones, MOST_KW * hours[spans]])
    best = linprog(-ones, vstack(sums), np.append(week.energy_kwh, limit_kw * hours), bounds=bounds)
    return float(-best.fun / week.energy_kwh.sum())


def car_park(limit_kw: float) -> Site:
    point = {"kind": "variable", "power_kw": MOST_KW, "energy_kwh": 10, "phase": "l1"}
    return Site.model_validate(
        {
            "timezone": "America/Los_Angeles",
            "grid": {"import_limit_kw": limit_kw},
            "tariff": {"import": {"price": 0.2}},
            "meter": {"device": "main"},
            "appliances": {f"p{n}": point | {"wallbox": {"device": f"box{n}"}} for n in range(1, POINTS + 1)},
        }
    )


def by_edge(week: Sessions, limit_kw: float) -> tuple[float, float, np.ndarray]:
    """The share delivered, the highest import, and the processor seconds of each cycle that had cars to share among."""
    site, now = car_park(limit_kw), float(week.comes.min())
    tariff, jobs = Tariff(site, None), JobBook(site, Events(lambda: now))
    engine = Engine(site, tariff, jobs, History.of(None, now // 900 * 900, 900), MinimumTimes(site), Peaks(), NO_LAGS)
    news, planner = News(engine), Planner(site, tariff, solve, for_show=False)
    got_kwh, names = np.zeros(len(week.point)), [f"p{point}" for point in week.point]
    draws_kw, highest_kw, cycles_s = dict.fromkeys(site.appliances, 0.0), 0.0, []

    def cycle(here: set[str]) -> None:
        plugged = {name: name in here for name in site.appliances}
        snapshot = Snapshot(now, now, MeterState(sum(draws_kw.values()), now), {}, {}, dict(draws_kw), plugged=plugged)
        began = time.process_time()
        decision = engine.decide(snapshot, lambda _: None)
        cycles_s.extend([time.process_time() - began] * (len(here) > 1))
        engine.sent = decision.commands
        for name, command in decision.commands.appliances.items():
            draws_kw[name] = min(command.current_a * 0.23, MOST_KW) * (name in here)
        if jobs.open and (situation := news.situation(decision.estimate)):
            engine.guidance = planner.plan(situation)

    for now in week.steps.tolist():
        cars = week.waiting(now, got_kwh)
        here = {names[car] for car in cars}
        for name in jobs.open.keys() - here:
            jobs.end(jobs.open[name], "done")
        for car in cars[week.comes[cars] == now]:
            jobs.put(Job(names[car], Kind.VARIABLE, MOST_KW, week.energy_kwh[car], now, week.stated[car]))
        for _ in range(3 if here else 1):  # some are cut, and then others are raised, as within seconds on a site
            cycle(here)
            highest_kw = max(highest_kw, sum(draws_kw.values()))
        got_kwh[cars] += [draws_kw[names[car]] * STEP_S / HOUR_S for car in cars]
    return float(np.minimum(got_kwh, week.energy_kwh).sum() / week.energy_kwh.sum()), highest_kw, np.array(cycles_s)


def main() -> None:
    need_shared()
    logging.disable(logging.WARNING)
    week = read_week(sys.argv[1] if sys.argv[1:] else WEEK)
    limit_kw = next(kw for kw in range(120, 0, -1) if equal_sharing(week, kw) <= 0.9)
    print(f"{len(week.point)} sessions, {week.energy_kwh.sum():.0f} kWh, a limit of {limit_kw} kW")
    print(
        f"Equal sharing delivers {equal_sharing(week, limit_kw):.1%}, and hindsight {hindsight(week, limit_kw):.1%}",
        flush=True,
    )
    share, highest_kw, cycles_s = by_edge(week, limit_kw)
    print(f"Edge delivers {share:.1%}, with at most {highest_kw:.2f} kW")
    print(f"A decision takes {np.median(cycles_s) * 1000:.1f} ms, and at most {cycles_s.max() * 1000:.1f} ms")


if __name__ == "__main__":
    main()
