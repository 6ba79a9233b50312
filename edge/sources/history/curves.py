"""Arithmetic on powers that have different steps and gaps."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats, Steps
from edge.domain.slots import DAY_S, HOUR_S, wall_seconds


def energy_kwh(power: Steps) -> float:
    return float((power.values * (power.ends - power.starts)).sum()) / HOUR_S


def usual_step_s(power: Steps) -> float:
    return float(np.median(power.ends - power.starts))


def shows_the_day(power: Steps) -> bool:
    return usual_step_s(power) <= 3 * HOUR_S


def edges_of(powers: Sequence[Steps]) -> Floats:
    return np.unique(np.concatenate([edges for power in powers for edges in (power.starts, power.ends)]))


def aligned(powers: Sequence[Steps]) -> tuple[Floats, Floats]:
    """Every edge that any of them has, and a row for each with its values between those, or NaN."""
    edges = edges_of(powers)
    rows = []
    for power in powers:
        at = np.searchsorted(power.starts, edges[:-1], side="right") - 1
        rows.append(np.where((at >= 0) & (edges[:-1] < power.ends[at]), power.values[at], np.nan))
    return edges, np.array(rows)


def on_coarsest(powers: Sequence[Steps]) -> tuple[Floats, Floats]:
    """Like `aligned`, for sums and differences: a fine curve less a coarse one would have detail that never was."""
    edges = edges_of([max(powers, key=usual_step_s)])
    return edges, np.array([power.mean_over(edges) for power in powers])


def between(edges: Floats, values: Floats) -> Steps:
    known = ~np.isnan(values)
    return Steps(edges[:-1][known], edges[1:][known], values[known])


def scaled(power: Steps, factor: float, least: float = -np.inf) -> Steps:
    return Steps(power.starts, power.ends, np.maximum(factor * power.values, least) + 0.0)


def hours_of_day(starts: Floats, ends: Floats, zone: ZoneInfo | None) -> Floats:
    middles = (starts + ends) / 2
    return (wall_seconds(middles, zone) if zone else middles) % DAY_S / HOUR_S


def at_night(starts: Floats, ends: Floats, zone: ZoneInfo) -> NDArray[np.bool_]:
    """From 23:00 to 03:00, which is dark wherever people have PV."""
    return ((hours_of_day(starts, ends, zone) + 1) % 24 < 4) & (ends - starts <= 3 * HOUR_S)


def follows_the_sun(power: Steps, zone: ZoneInfo | None) -> bool:
    """Whether it is nothing at night, and something by day. Without a zone, any six hours may be the night."""
    if not shows_the_day(power) or not (size := np.abs(power.values)).any():
        return False
    if zone:
        night = at_night(power.starts, power.ends, zone)
        if not night.any():  # an inverter that sleeps writes no rows
            return bool(power.ends[-1] - power.starts[0] > DAY_S)
        return bool(size[night].mean() < 0.02 * size.mean())
    hours = hours_of_day(power.starts, power.ends, None).astype(int)
    return int((np.bincount(hours, size, 24) < 0.02 * size.sum() / 24).sum()) >= 6 and len(set(hours)) > 18
