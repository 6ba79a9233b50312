"""A made-up house whose flows are known, for tests to write out in some export's shape."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge.domain.slots import at_clock_time
from edge.sources.history.files import read_history
from edge.sources.history.hints import Hints


@dataclass
class Interval:
    number: int  # in its day, from 1
    start: datetime
    end: datetime
    kw: dict[str, float]
    kwh: dict[str, float]
    count: dict[str, float]  # kWh on the meter at the start
    today: dict[str, float]  # kWh since midnight, at the start

    @property
    def utc(self):
        return self.start.astimezone(UTC)

    @property
    def clock_end(self):
        """The start and the length added on the wall, whatever the clocks did meanwhile."""
        return self.start + timedelta(seconds=self.end.timestamp() - self.start.timestamp())


class House:
    def __init__(self, zone="Europe/Berlin", first="2025-10-24", days=4, minutes=15, battery=False, seed=0):
        self.zone, day, random = ZoneInfo(zone), date.fromisoformat(first), np.random.default_rng(seed)
        start, end = (at_clock_time(day + timedelta(n), time(), self.zone) for n in (0, days))
        self.edges = np.arange(start, end + 1, 60 * minutes)
        times = [datetime.fromtimestamp(edge, self.zone) for edge in self.edges]
        hours = np.array([one.hour + one.minute / 60 for one in times[:-1]])
        load = random.uniform(0.24, 1.8, len(hours))
        pv = 6 * np.sin(np.pi * (hours - 7) / 11).clip(0) * (hours > 7) * random.uniform(0.6, 1, len(hours))
        load, pv = (0.024 * np.round(kw / 0.024) for kw in (load, pv))  # whole Wh in any step
        stored = (pv - load).clip(-0.12, 0.48) * battery
        grid = load - pv + stored
        self.kw = {"load": load, "pv": pv, "import": grid.clip(0), "export": (-grid).clip(0), "grid": grid}
        self.kw |= {
            "battery": stored,
            "charge": stored.clip(0),
            "discharge": (-stored).clip(0),
            "own": pv.clip(0, load),
        }
        self.rows, count, today, number = [], dict.fromkeys(self.kw, 4321.0), {}, 0
        for at, (begin, finish) in enumerate(zip(times, times[1:])):  # noqa: RUF007
            if (begin.hour, begin.minute) == (0, 0):
                today, number = dict.fromkeys(self.kw, 0.0), 0
            kw = {name: round(float(values[at]), 6) + 0.0 for name, values in self.kw.items()}
            kwh = {name: round(value * minutes / 60, 6) for name, value in kw.items()}
            self.rows.append(Interval(number := number + 1, begin, finish, kw, kwh, count, today))
            count, today = ({name: round(one[name] + kwh[name], 6) for name in kw} for one in (count, today))

    def days(self):
        dates = dict.fromkeys(row.start.date() for row in self.rows)
        return [(day, [row for row in self.rows if row.start.date() == day]) for day in dates]

    def read(self, *paths, **hints):
        return read_history(paths, self.zone, Hints(**hints))

    def check(self, measured, flows, missing=1):
        """Each interval of each flow. Counters lack the last, and so a few may be missing."""
        assert set(measured.flows) == set(flows.split())
        for name, flow in measured.flows.items():
            found = flow.kw.mean_over(self.edges)
            known = ~np.isnan(found)
            assert (~known).sum() <= missing, name
            assert (flow.kw.starts[0], flow.kw.ends[-1]) == tuple(
                np.clip([flow.kw.starts[0], flow.kw.ends[-1]], *self.edges[[0, -1]])
            )
            assert found[known] == pytest.approx(self.kw[name][known], abs=0.002), name


def comma(value, digits=3):
    return f"{value:.{digits}f}".replace(".", ",")
