"""A car under two weeks of sun and load by the minute, on the realistic plant: Edge beside evcc's surplus rule.

The rule is restated from evcc's defaults. It reads the true grid power and sets the wallbox directly, so it has none
of the meter's and the bus's delay that Edge has.
"""

import logging
import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import SHARED, need_shared, priced
from edge.config.load import load_site
from edge.domain.series import Series
from edge.domain.slots import DAY_S, HOUR_S
from hil_sim.fast_clock import run_fast
from hil_sim.plant import Plant, PlantSettings
from hil_sim.rig import Rig
from tests.sites import BERLIN, PV, at, steady_series, write_site

SUN, HOUSE = "sun_at_graz_2017-05_60s.csv", "house_uk_ukdale2_2013-06_60s.csv"
START, DAYS, COMES_H, LEAVES_H = at("2017-05-01T00:00"), 14, 6, 20
ENERGY_KWH = {"solar": 100, "planned": 30}
KW_PER_A, LEAST_A, MOST_A = 0.69, 6, 16
CYCLE_S = 3  # of Edge; at 1 s the run takes three times as long
TICK_S, ENABLE_S, DISABLE_S = 30, 60, 180


class Score(NamedTuple):
    sun_kwh: float
    grid_kwh: float
    starts: int
    bill: float


class Tally:
    """The house gets the sun first."""

    def __init__(self, plant: Plant, series: Series) -> None:
        self._plant, self._series = plant, series
        self._sun_kwh = self._grid_kwh = 0.0

    def second(self) -> None:
        car_kw = self._plant.appliances["car"].kw
        bought_kw = min(max(self._plant.grid_kw, 0), car_kw)
        self._sun_kwh += (car_kw - bought_kw) / HOUR_S
        self._grid_kwh += bought_kw / HOUR_S

    def score(self) -> Score:
        buy, sell = self._series.import_price.values, self._series.export_price.values
        hours = ((int((slot - START) // HOUR_S), total) for slot, total in self._plant.totals.items())
        bill = sum(total.imported * buy[hour] - total.exported * sell[hour] for hour, total in hours)
        return Score(self._sun_kwh, self._grid_kwh, sum(on for _, _, on in self._plant.switchings), bill)


class Rule:
    def __init__(self) -> None:
        self._since = math.inf

    def offer_a(self, now: float, offer_a: float, car_kw: float, grid_kw: float) -> float:
        base_a = min(offer_a, car_kw / KW_PER_A + 2) if car_kw else 0.0
        target_a = max(base_a - grid_kw / KW_PER_A, 0)
        is_timing = target_a < LEAST_A and grid_kw >= 0 if offer_a else target_a >= LEAST_A
        self._since = min(self._since, now) if is_timing else math.inf
        if now - self._since >= (DISABLE_S if offer_a else ENABLE_S):
            self._since = math.inf
            return 0.0 if offer_a else LEAST_A
        return min(max(target_a, LEAST_A), MOST_A) if offer_a else 0.0


def is_cheap_enough(series: Series, now: float, left_kwh: float) -> bool:
    """Whether the cheaper hours before the car leaves are too few for what it still needs."""
    hour, leaves = int((now - START) // HOUR_S), int((now - START) // DAY_S * 24 + LEAVES_H)
    prices = series.import_price.values
    cheaper_s = np.sum(prices[hour + 1 : leaves] <= prices[hour]) * HOUR_S
    return bool(left_kwh / (0.97 * MOST_A * KW_PER_A) * HOUR_S + 2 * TICK_S > cheaper_s)


def setting(folder: Path, mode: str, days: int):
    car = {
        "kind": "variable",
        "power_kw": 11,
        "energy_kwh": ENERGY_KWH[mode],
        "mode": mode,
        "wallbox": {"device": "box"},
    }
    changes = {
        "grid": {"import_limit_kw": 24},
        "control": {"cycle_seconds": CYCLE_S},
        "devices": {"box": {"profile": "alfen-eve", "url": "tcp://127.0.0.1:3"}},
        "appliances": {"car": car | {"daily": {"from": f"{COMES_H:02}:00", "by": f"{LEAVES_H}:00"}}},
    }
    site = load_site(write_site(folder, PV, changes), to_run=True)
    site = site.model_copy(update={"appliances": {"car": site.appliances["car"]}})
    fast = SHARED / "data" / "fast"
    plant = {"sun": {"file": fast / SUN}, "house": {"file": fast / HOUSE}, "cars": {"car": {"capacity_kwh": "none"}}}
    return site, priced(steady_series(START, days=days + 3), "de_lu", BERLIN), PlantSettings.model_validate(plant)


def by_the_rule(folder: Path, mode: str, days: int) -> Score:
    site, series, settings = setting(folder, mode, days)
    now, before_kwh, was_planned = START, 0.0, False
    plant, rule = Plant(site, series, lambda: now, settings=settings), Rule()
    tally, car, box = Tally(plant, series), plant.cars["car"], plant.terminals["box"].car
    for second in range(round(days * DAY_S)):
        now = START + second
        plant.advance()
        tally.second()
        if not car.is_plugged:
            before_kwh = plant.delivered_kwh["car"]
        left_kwh = ENERGY_KWH[mode] - (plant.delivered_kwh["car"] - before_kwh)
        if box.offered_a and (left_kwh <= 0 or not car.is_plugged):
            box.offered_a = 0.0
            plant.settle()
        elif second % TICK_S == 0 and car.is_plugged and left_kwh > 0:
            is_planned = mode == "planned" and is_cheap_enough(series, now, left_kwh)
            offer_a = rule.offer_a(now, box.offered_a, car.power_w / 1000, plant.grid_kw)
            box.offered_a = MOST_A if is_planned else 0.0 if was_planned and offer_a <= LEAST_A else offer_a
            was_planned = is_planned
            plant.settle()
    return tally.score()


async def by_edge(folder: Path, mode: str, days: int) -> Score:
    """It starts with no history."""
    site, series, settings = setting(folder, mode, days)
    async with Rig.built(site, series, START, plant=settings, frames=False) as rig:
        await rig.start()
        tally = Tally(rig.plant, series)
        for _ in range(round(days * DAY_S)):
            await rig.advance(1)
            tally.second()
        return tally.score()


def main() -> None:
    need_shared()
    logging.disable(logging.WARNING)
    days, modes = int(sys.argv[1]) if sys.argv[1:] else DAYS, sys.argv[2:] or ENERGY_KWH
    print("| Mode | | Sun into the car, kWh | Grid into the car, kWh | Starts | The site's bill |")
    for mode in modes:
        with tempfile.TemporaryDirectory() as name:
            scores = {
                "The rule": by_the_rule(Path(name), mode, days),
                "Edge": run_fast(by_edge(Path(name), mode, days)),
            }
        for who, one in scores.items():
            print(
                f"| {mode} | {who} | {one.sun_kwh:.1f} | {one.grid_kwh:.1f} | {one.starts} | {one.bill:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
