"""What a tank or building is exposed to: the outdoor temperature and the taps, from the series or from a seed."""

import bisect
import math
import random
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from edge.config.heat import HeatConfig
from edge.config.site import Site
from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S, HOUR_S
from hil_sim.plant.settings import HeatSettings, OutdoorSettings, PlantSettings

_YEAR_S = 365.25 * DAY_S
_COLDEST_S = 20 * DAY_S  # into the year, in central Europe
_TAPS_KWH_PER_KWH_K = 21.5  # a day: 2.5 kWh for 100 litres
_SHOWER_KW, _BASIN_KW = 15.0, 7.0
# The hour on a weekday and at the weekend, how far it strays, and the share of the day's heat. The rest is small draws.
_SHOWERS = ((6.9, 8.8, 0.4, 0.22), (7.4, 9.8, 0.5, 0.14), (19.0, 18.5, 1.0, 0.12), (21.3, 21.5, 0.7, 0.22))
_SMALL_DRAWS = 14


class _Column:
    """A column of the series. It repeats when it runs out, and in a gap the value before it holds."""

    def __init__(self, steps: Steps) -> None:
        self._starts, self._values = steps.starts.tolist(), steps.values.tolist()
        self._length_s = float(steps.ends[-1] - steps.starts[0])

    def at(self, moment: float) -> float:
        within = self._starts[0] + (moment - self._starts[0]) % self._length_s
        return float(self._values[bisect.bisect_right(self._starts, within) - 1])


def _column(series: Series, name: str) -> _Column | None:
    steps = series.extra.get(name.lower())
    return _Column(steps) if steps and len(steps.values) else None


@lru_cache(maxsize=64)
def _knot(name: str, number: int) -> float:
    return random.Random(f"{name} {number}").gauss(0, 1)


def _wandering(name: str, moment: float, period_s: float) -> float:
    """Smooth noise with a mean of 0 and a standard deviation of 1."""
    number, part = divmod(moment / period_s, 1)
    angle = part * part * (3 - 2 * part) * math.pi / 2
    return _knot(name, int(number)) * math.cos(angle) + _knot(name, int(number) + 1) * math.sin(angle)


class Outdoors:
    def __init__(self, zone: ZoneInfo, series: Series, seed: int) -> None:
        self._column, self._seed = _column(series, "outdoor_c"), seed
        self._offset_s = (datetime.fromtimestamp(series.start, zone).utcoffset() or timedelta()).total_seconds()
        self.settings = OutdoorSettings()

    def at(self, moment: float) -> float:
        if self.settings.temperature_c is not None:
            return self.settings.temperature_c
        if self._column:
            return self._column.at(moment)
        season = -math.cos(math.tau * (moment - _COLDEST_S) / _YEAR_S)
        afternoon = math.cos(math.tau * (moment + self._offset_s - 15 * HOUR_S) / DAY_S)
        spell = _wandering(f"weather {self._seed}", moment, 2.5 * DAY_S)
        return 10 + 9 * season + (3.5 + 1.5 * season) * afternoon + 3.5 * spell

    def shown(self, moment: float) -> float | None:
        return None if self.settings.sensor_missing else self.at(moment)

    def forecast(self, moment: float) -> float:
        return self.at(moment) + self.settings.forecast_error_k * _wandering(f"error {self._seed}", moment, DAY_S / 2)


class Taps:
    def __init__(self, name: str, config: HeatConfig, zone: ZoneInfo, series: Series, seed: int) -> None:
        self._column, self._zone, self._seed = _column(series, f"{name}_draw_kw"), zone, f"taps {name} {seed}"
        self._usual_kwh = _TAPS_KWH_PER_KWH_K * config.capacity_kwh_per_k
        self.configure(HeatSettings())

    def configure(self, settings: HeatSettings) -> None:
        self._steady_kw = settings.tap_kw
        self._daily_kwh = self._usual_kwh if settings.taps_kwh_per_day is None else settings.taps_kwh_per_day
        self._draws: list[tuple[float, float, float]] = []  # from, until, and the heat in kW
        self._day = math.inf, -math.inf

    def kwh(self, begins: float, ends: float) -> float:
        """The heat that is asked for, in a short time."""
        if self._steady_kw is not None:
            return self._steady_kw * (ends - begins) / HOUR_S
        if self._column:
            return max(self._column.at((begins + ends) / 2), 0) * (ends - begins) / HOUR_S
        if not self._day[0] <= begins < self._day[1]:
            self._draw_day(datetime.fromtimestamp(begins, self._zone).date())
        draws = (one for one in self._draws if one[0] < ends and one[1] > begins)
        return sum(kw * (min(until, ends) - max(since, begins)) for since, until, kw in draws) / HOUR_S

    def _draw_day(self, day: date) -> None:
        rng = random.Random(f"{self._seed} {day}")
        midnight, noon, next_midnight = (
            datetime.combine(day + timedelta(days), time(hour), self._zone).timestamp()
            for days, hour in ((0, 0), (0, 12), (1, 0))
        )
        wishes = [
            (rng.gauss(weekend if day.weekday() >= 5 else weekday, stray), share, _SHOWER_KW)
            for weekday, weekend, stray, share in _SHOWERS
        ]
        small_share = (1 - sum(share for _, share, _ in wishes)) / _SMALL_DRAWS
        wishes += [(rng.uniform(6.5, 22.5), small_share, _BASIN_KW) for _ in range(_SMALL_DRAWS)]
        day_kwh, size = self._daily_kwh * rng.uniform(0.75, 1.25), max(self._daily_kwh / 8, 1)
        self._day, self._draws = (midnight, next_midnight), []
        for hour, share, kw in wishes:
            since = noon + (min(hour, 23.3) - 12) * HOUR_S
            hours = day_kwh * share * rng.uniform(0.6, 1.4) / (kw * size)
            self._draws.append((since, since + hours * HOUR_S, kw * size))


def with_heat(series: Series, site: Site, settings: PlantSettings, seed: int = 0) -> Series:
    """Adds `outdoor_c` and each `NAME_draw_kw` that the series lacks, just as the plant would make them up."""
    rows, extra = series.load_kw, dict(series.extra)

    def column(value: Callable[[float, float], float]) -> Steps:
        return replace(rows, values=np.array(list(map(value, rows.starts.tolist(), rows.ends.tolist()))).round(3))

    if site.heat and "outdoor_c" not in extra:
        outdoors = Outdoors(site.timezone, series, seed)
        outdoors.settings = settings.of_outdoor()
        extra["outdoor_c"] = column(lambda begins, ends: outdoors.at((begins + ends) / 2))
    for name, config in site.heat.items():
        if config.kind == "tank" and (key := f"{name}_draw_kw".lower()) not in extra:
            (taps := Taps(name, config, site.timezone, series, seed)).configure(settings.of_heat(name))
            extra[key] = column(lambda begins, ends, kwh=taps.kwh: kwh(begins, ends) * HOUR_S / (ends - begins))  # type: ignore[misc]
    return replace(series, extra=extra)
