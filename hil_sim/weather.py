"""Made-up load and sun for a house, for when there is no measured series."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from edge.domain.series import Floats, Series, Steps
from edge.domain.slots import DAY_S, HOUR_S, wall_seconds

_STEP_S = 900.0


def made_up_series(
    start: float, days: int, zone: ZoneInfo, pv_peak_kw: float, mean_load_kw: float, seed: int = 0
) -> Series:
    rng = np.random.default_rng(seed)
    starts = start + _STEP_S * np.arange(round(days * DAY_S / _STEP_S))
    hour = wall_seconds(starts, zone) % DAY_S / HOUR_S

    def bump(centre: float, width: float) -> Floats:
        return np.exp(-(((hour - centre) / width) ** 2))

    def wobble(steps: int) -> Floats:
        return np.convolve(rng.normal(size=len(starts) + steps - 1), np.ones(steps) / steps**0.5, "valid")

    load_kw = (0.5 + 0.9 * bump(7.5, 1.2) + 0.5 * bump(12.5, 1.5) + 1.9 * bump(19, 2)) * np.exp(0.25 * wobble(3))
    clear_sky = np.sin(np.pi * np.clip((hour - 6.5) / 12.5, 0, 1)).clip(0) ** 1.5
    clearness = np.clip(0.5 + 0.2 * wobble(96) + 0.1 * wobble(6), 0.08, 0.9)
    powers = load_kw * mean_load_kw / load_kw.mean(), pv_peak_kw * clear_sky * clearness
    load, pv = (Steps(starts, starts + _STEP_S, power_kw.round(3)) for power_kw in powers)
    return Series(load, pv)


def with_spot_prices(series: Series, zone: ZoneInfo, seed: int = 0) -> Series:
    """Hourly prices with an evening peak, which on some middays fall below zero."""
    rng, steps = np.random.default_rng(seed), series.load_kw
    wall_s = wall_seconds(steps.starts, zone)
    hour, day = wall_s % DAY_S // HOUR_S, ((wall_s - wall_s[0]) // DAY_S).astype(int)
    glut = rng.uniform(0, 0.3, day.max() + 1)[day] * np.exp(-(((hour - 13) / 2.5) ** 2))
    spot = 0.08 + 0.12 * np.exp(-(((hour - 19) / 2) ** 2)) - glut + 0.02 * np.sin(hour + day)
    return replace(series, import_price=replace(steps, values=spot + 0.12), export_price=replace(steps, values=spot))
