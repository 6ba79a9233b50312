"""Moves the samples of PV to a provider's forecast, corrected by how that forecast fared on this site."""

import math
from dataclasses import replace

import numpy as np

from edge.domain.series import Floats, Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.forecast.history import PV_MEMORY_H, History, take
from edge.forecast.samples import Samples

_FLOOR = 0.05  # of the highest power: ratios of dawn's tiny powers mean nothing
_SPREAD = 0.4  # of a past day's departure from the usual, kept as the error where no forecast for it is known


def with_forecast(
    samples: Samples, history: History, edges: Floats, forecast: Steps, peak_kw: float, has_wind: bool = False
) -> Samples:
    """Each sample becomes the forecast times that day's measured over forecast power, at the same time of day.

    So the samples carry the site's shading and soiling, and spread as much as the provider has been wrong.
    Beside wind, which a ratio would erase at night, a sample only moves by the difference between the two forecasts.
    """
    coming_kw = forecast.mean_over(edges)[:, None]
    past_kw = forecast.mean_over(history.start + history.slot_s * np.arange(len(history.pv_kw) + 1))
    index = np.round((edges[:-1, None] - samples.age_days * DAY_S - history.start) / history.slot_s)
    said_kw, measured_kw = take(past_kw, index), take(history.pv_kw, index)
    floor_kw = _FLOOR * peak_kw

    both = np.isfinite(past_kw + history.pv_kw)
    doubt_kw = peak_kw * HOUR_S / history.slot_s  # an hour of full sun, as which the forecast counts at first
    gain = (history.pv_kw[both].sum() + doubt_kw) / (past_kw[both].sum() + doubt_kw)
    usual_kw = np.average(samples.pv_kw, axis=1, weights=samples.prior)[:, None]
    ratio = gain * (1 + _SPREAD * ((samples.pv_kw + floor_kw) / (usual_kw + floor_kw) - 1))
    ratio = np.where(np.isfinite(said_kw + measured_kw), (measured_kw + gain * floor_kw) / (said_kw + floor_kw), ratio)
    pv_kw = np.where(np.isnan(coming_kw), samples.pv_kw, np.minimum(coming_kw * ratio.clip(0, 2), peak_kw))
    if has_wind:
        pv_kw = (samples.pv_kw + np.nan_to_num(coming_kw - said_kw)).clip(0, peak_kw)

    kept = math.exp(-history.slot_s / HOUR_S / PV_MEMORY_H)
    states = [samples.pv_before[0] * (pv_kw[0] + floor_kw) / (samples.pv_kw[0] + floor_kw)]
    for slot_kw in pv_kw:
        states.append(kept * states[-1] + (1 - kept) * slot_kw)
    return replace(samples, pv_kw=pv_kw, pv_before=np.array(states[:-1]), pv_after=np.array(states[1:]))
