"""The household of the two papers on load uncertainty. Wake times and deadlines are our assumptions."""

from dataclasses import dataclass, replace

import numpy as np

from edge.config.site import Site
from edge.domain.jobs import Job, Kind
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, HOUR_S
from hil_sim.backtest.references import hindsight, self_consumption
from hil_sim.backtest.replay import Replay
from hil_sim.papers.day import MIDNIGHT, appliance, battery, day_of, periods, site_of

_U, _I, _M = Kind.UNINTERRUPTIBLE, Kind.INTERRUPTIBLE, Kind.MUST_RUN
# Name, kWh, kW, kind, the hours in which it wakes, and whether the paper with the battery has it too.
APPLIANCES = (
    ("stove", 4.5, 1.5, _U, (6, 14), True),
    ("dryer", 1, 0.5, _U, (14, 22), True),
    ("vacuum cleaner", 3, 1.5, _U, (8, 16), False),
    ("refrigerator", 2.5, 0.125, _I, (6, 9), False),
    ("air conditioner", 6, 1.5, _I, (12, 22), False),
    ("dishwasher", 2, 1, _I, (15, 24), True),
    ("heater", 4, 1, _I, (15, 24), True),
    ("water heater", 2, 1, _I, (6, 23), False),
    ("pool pump", 4, 2, _I, (12, 21), True),
    ("car", 10, 2.5, _I, (16, 24), True),
    ("lighting", 3, 0.5, _M, (16, 24), True),
    ("tv", 1, 0.25, _M, (16, 24), True),
    ("pc", 1.5, 0.25, _M, (8, 24), True),
    ("iron", 2, 1, _M, (6, 16), True),
    ("hair dryer", 1, 1, _M, (6, 13), True),
    ("others", 6, 1.5, _M, (6, 24), True),
)
_PRICE = np.repeat([0.04, 0.06, 0.04, 0.08], [12, 3, 4, 5])  # from midnight
_BLOCK_PRICE = np.repeat([0.10, 0.08, 0.12], [7, 12, 5])
_MEAN_SUN_KW = np.repeat([0.0, 2, 1, 0], [2, 8, 2, 12])  # from 06:00
_PAST_DAYS = 41


@dataclass(frozen=True)
class Setting:
    has_supply: bool  # generation and a battery
    method: str
    threshold_kw: float = 3.5
    block_factor: float | None = None  # in place of the paper's upper prices
    battery_kwh: float = 5.0


def _draw_jobs(rng: np.random.Generator, has_supply: bool, day: int) -> list[Job]:
    jobs = []
    for name, energy_kwh, power_kw, kind, (first, stop), in_both in APPLIANCES:
        wakes = int(rng.integers(first, stop))
        deadline = 30 if kind is _M else int(rng.integers(wakes + round(energy_kwh / power_kw), 31))
        if in_both or not has_supply:
            opens, closes = (MIDNIGHT + day * DAY_S + hour * HOUR_S for hour in (wakes, deadline))
            jobs.append(Job(name, _I if has_supply and kind is _U else kind, power_kw, energy_kwh, opens, closes))
    return jobs


def _site(setting: Setting, jobs: list[Job]) -> Site:
    upper = {"factor": setting.block_factor} if setting.block_factor else {"periods": periods(_BLOCK_PRICE)}
    return site_of(
        grid={"import_limit_kw": 100, "export_limit_kw": 0},
        tariff={"import": {"periods": periods(_PRICE), "block": {"above_kw": setting.threshold_kw, **upper}}},
        batteries=battery(setting.battery_kwh * setting.has_supply),
        appliances={job.appliance: appliance(job.kind, job.power_kw, job.energy_kwh) for job in jobs},
        planner={"arrivals": setting.method},
    )


def one_day(task: tuple[Setting, int]) -> Floats:
    """The bill, the peak-to-average ratio and the missed deadlines: without control, with it, and in hindsight."""
    setting, seed = task
    rng = np.random.default_rng(seed)
    past = [job for day in range(-_PAST_DAYS, 0) for job in _draw_jobs(rng, setting.has_supply, day)]
    jobs = _draw_jobs(rng, setting.has_supply, 0)
    sun_kw = rng.normal(_MEAN_SUN_KW, _MEAN_SUN_KW / 2, (_PAST_DAYS + 1, 24)).clip(0) * setting.has_supply
    site = _site(setting, jobs)
    series, problem = day_of(site, sun_kw)
    known = replace(problem, jobs=tuple(jobs))
    outcomes = self_consumption(known), Replay(site, series, problem, past + jobs).run(), hindsight(known)
    return np.array([(one.cost, one.peak_to_average, one.missed_deadlines) for one in outcomes])
