"""What the coming slots may take out of a tank or a building: hot water drawn, and the weather."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge.config.heat import HeatConfig
from edge.domain.absences import are_away
from edge.domain.series import Floats, Steps
from edge.domain.slots import DAY_S, HOUR_S, wall_seconds
from edge.forecast.heat_response import USUAL_OUTDOOR_C, Past, Response
from edge.forecast.history import OUTDOORS, History, draw_key, take
from edge.forecast.samples import past_days

_HALF_LIFE_DAYS = {"tank": 21.0, "building": 3.0}  # habits last, and the weather does not
_NEIGHBOURS_S = 1800.0  # tomorrow's shower may come this much earlier or later
# Until a tank's habits are known: by day, a draw of this size comes about this often. It fades as days are seen.
_USUAL_DRAW_K, _USUAL_DRAWS_PER_H, _AWAKE_H = 8.0, 0.15, (6, 23)
_KNOWN_AFTER_DAYS = 3.0
_TOGETHER_S = HOUR_S
_SENSOR_FADES_H = 12.0


class Draws(NamedTuple):
    """A row for each slot, of what was drawn about that time of day on past days."""

    heat_kw: Floats
    chances: Floats

    @property
    def mean_kw(self) -> Floats:
        return np.asarray((self.heat_kw * self.chances).sum(axis=1))


def draws_of(
    name: str, config: HeatConfig, response: Response, history: History, starts: Floats, zone: ZoneInfo
) -> Draws:
    given_kw, slot_h = history.column(draw_key(name)), history.slot_s / HOUR_S
    past_kw = np.where(np.isnan(given_kw), Past(name, config, history).drawn_kw(response), given_kw)
    together = max(round(_TOGETHER_S / history.slot_s), 1) if config.kind == "tank" else 1
    past_kw = np.convolve(history.lived_in(past_kw), np.ones(together), "same")
    ages, then, clock_shift_s, other_kind_of_day = past_days(starts, zone)
    then = then + clock_shift_s  # people keep to the clock
    reach = int(_NEIGHBOURS_S // history.slot_s)
    beside = np.arange(-reach, reach + 1)
    heat_kw = take(past_kw, np.round((then - history.start) / history.slot_s)[:, :, None] + beside)
    by_day = 0.5 ** (ages / _HALF_LIFE_DAYS[config.kind] + 2 * other_kind_of_day * (config.kind == "tank"))
    chances = by_day[:, :, None] * np.isfinite(heat_kw) * (reach + 1 - np.abs(beside)) / (reach + 1) ** 2
    chances, heat_kw = chances.reshape(len(starts), -1), np.nan_to_num(heat_kw).reshape(len(starts), -1)
    # Showers come one after another. So an hour's surprise is taken to come in one slot, and in any of its slots.
    seen = chances.sum(axis=1, keepdims=True)
    hour_kw = (heat_kw * chances).sum(axis=1, keepdims=True) / np.maximum(seen, 1e-12)
    heat_kw = np.hstack([heat_kw - hour_kw + hour_kw / together, hour_kw / together])
    chances = np.hstack([chances / together, seen * (1 - 1 / together)])

    hour = wall_seconds(starts, zone)[:, None] % DAY_S / HOUR_S
    is_likely = (hour >= _AWAKE_H[0]) & (hour < _AWAKE_H[1]) & (config.kind == "tank")
    chance = _USUAL_DRAWS_PER_H * slot_h * is_likely
    usual_kw = np.tile([0.0, _USUAL_DRAW_K * response.kwh_per_k / slot_h], (len(starts), 1))
    usual = np.hstack([1 - chance, chance]) * (1 - seen / _KNOWN_AFTER_DAYS).clip(0)
    chances, heat_kw = np.hstack([chances, usual]), np.hstack([heat_kw, usual_kw])
    heat_kw[are_away(history.absences, starts)] = 0.0  # nobody showers or cooks
    return Draws(heat_kw, chances / chances.sum(axis=1, keepdims=True))


def outdoors_c(history: History, edges: Floats, now_c: float | None, forecast: Steps | None) -> Floats:
    """By slot: the forecast, or else the last days' mean at that time. The sensor corrects the coming hours."""
    past_c, per_day = history.column(OUTDOORS), round(DAY_S / history.slot_s)
    slots = np.round((edges[:-1] - history.end) / history.slot_s) % per_day
    days_c = take(past_c, len(past_c) + slots[:, None] - per_day * np.arange(1, 4))
    days_c = np.column_stack([days_c, np.full(len(slots), USUAL_OUTDOOR_C if now_c is None else now_c)])
    usual_c = np.average(np.nan_to_num(days_c), axis=1, weights=np.isfinite(days_c) * [4, 2, 1, 1e-6])
    told_c = forecast.mean_over(edges) if forecast else usual_c
    coming_c = np.where(np.isnan(told_c), usual_c, told_c)
    off_k = 0.0 if now_c is None else now_c - coming_c[0]
    return np.asarray(coming_c + off_k * np.exp((edges[0] - edges[:-1]) / HOUR_S / _SENSOR_FADES_H))
