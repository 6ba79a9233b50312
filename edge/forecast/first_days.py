"""What a site with little history can expect of the sun, and the least that it can count on needing."""

import numpy as np
from numpy.typing import NDArray

from edge.config.site import Site
from edge.domain.problem import Battery
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, HOUR_S
from edge.forecast.clear_sky import Stand, clear_share, noon_height_deg, stand_of
from edge.forecast.history import DAYS, PV_MEMORY_H, History, take
from edge.forecast.samples import Samples

ENOUGH_DAYS = 7  # of history, to trust it with the battery
_WORTH_DAYS = 2.0  # that the made-up days weigh together at first
_RANKS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # of each among the season's days, from dull to bright
_WINDS = np.array([0.6, 0.3, 0.15, 0.05, 0.0])  # of the peak power of what does not follow the sun, on those days
_OVERCAST = 0.1  # of a clear sky
_LOW_SUN = 0.15  # of the peak power: a ratio to less than this says little
_SURE_LOAD = 0.7  # of the least seen at a time of day
_BRIGHTER = 1.25  # than the model's clear sky, and than any day seen


def with_made_up_days(samples: Samples, history: History, site: Site, pv_now_kw: float, until_days: float) -> Samples:
    """Days from overcast to clear, beside the measured ones. They fade out as the history grows to `until_days`."""
    if history.days >= until_days or not (site.pv or pv_now_kw > 0 or history.highest_pv_kw):
        return samples
    arrays = _arrays(site) or [_unlisted_array(history, site, pv_now_kw)]
    # From a day earlier, as a state is the average of the sun before it.
    lead = round(DAY_S / history.slot_s)
    middles = history.end + history.slot_s * (np.arange(-lead, len(samples.prior)) + 0.5)
    clear_kw = np.sum([peak_kw * clear_share(middles, stand) for peak_kw, stand in arrays], axis=0)
    memory = np.exp(-np.arange(lead) * history.slot_s / HOUR_S / PV_MEMORY_H)
    state_kw = np.convolve(clear_kw, memory / memory.sum())[: len(middles), None]
    clearness = _clearness(noon_height_deg(history.end, arrays[0][1].latitude))
    weight = _WORTH_DAYS * (1 - history.days / until_days)

    def usual(rows: Floats) -> Floats:
        return np.average(rows, axis=1, weights=samples.prior)[:, None].repeat(len(_RANKS), axis=1)

    made_up = {
        "pv_kw": clear_kw[lead:, None] * clearness + site.sunless_peak_kw * _WINDS,
        "pv_before": state_kw[lead - 1 : -1] * clearness + site.sunless_peak_kw * _WINDS,
        "pv_after": state_kw[lead:] * clearness + site.sunless_peak_kw * _WINDS,
        "prior": np.full((len(samples.prior), len(_RANKS)), weight / len(_RANKS)),
        "age_days": np.full(len(_RANKS), 2.0 * DAYS),  # so that no measured day is taken for theirs
    } | {name: usual(getattr(samples, name)) for name in ("load_kw", "load_before", "load_after")}
    # A time of day that was never seen has a stand-in without sun, which the made-up days replace.
    measured = vars(samples) | {"prior": samples.prior * _is_measured(samples, history)}
    return Samples(**{name: np.append(measured[name], rows, axis=-1) for name, rows in made_up.items()})


def easiest_day(samples: Samples, history: History, site: Site, battery: Battery) -> tuple[Floats, Floats]:
    """The least load and the most sun to be reckoned with."""
    arrays = _arrays(site)
    # A back-test's site often has PV that its file does not list, and dull days hide most of its size.
    if not arrays and (history.highest_pv_kw or not (site.meter or history.days >= 1)):
        seen_kw, stand = _unlisted_array(history, site, 0.0)
        arrays = [(max(2 * seen_kw, min(battery.charge_kw, battery.capacity_kwh)), stand)]
    is_measured = _is_measured(samples, history)
    least_kw = np.where(is_measured, samples.load_kw, np.inf).min(axis=1)
    middles = history.end + history.slot_s * (np.arange(len(least_kw)) + 0.5)
    clear_kw = np.full(len(middles), float(site.sunless_peak_kw))
    for peak_kw, stand in arrays:
        # It may face any way, and lie an hour east or west of its zone's city.
        ways = (stand._replace(tilt_deg=45, azimuth_deg=way) for way in (90, stand.azimuth_deg, 270))
        shares = [clear_share(middles + hours * HOUR_S, way) for way in ways for hours in (-1, 0, 1)]
        clear_kw += peak_kw * np.max(shares, axis=0)
    most_kw = _BRIGHTER * np.maximum(clear_kw, samples.pv_kw.max(axis=1))
    return _SURE_LOAD * np.nan_to_num(least_kw, posinf=0), most_kw


def _is_measured(samples: Samples, history: History) -> NDArray[np.bool_]:
    """The samples' first slot begins where the history ends."""
    slots_ago = round(DAY_S / history.slot_s) * samples.age_days - np.arange(len(samples.prior))[:, None]
    return np.isfinite(take(history.pv_kw, len(history.pv_kw) - slots_ago)) & (samples.prior > 0)


def _arrays(site: Site) -> list[tuple[float, Stand]]:
    providers = [array.forecast for array in site.pv.values() if array.forecast]
    return [
        (array.peak_kw * array.follows_the_sun, stand_of(array.forecast, providers, site.timezone))
        for array in site.pv.values()
    ]


def _unlisted_array(history: History, site: Site, pv_now_kw: float) -> tuple[float, Stand]:
    """The smallest array that could have given what was measured."""
    stand, pv_kw = stand_of(None, [], site.timezone), np.append(history.pv_kw, pv_now_kw)
    seen = np.flatnonzero(pv_kw > 0)
    shares = clear_share(history.start + history.slot_s * (seen + 0.5), stand)
    return float((pv_kw[seen] / np.maximum(shares, _LOW_SUN)).max(initial=0)), stand


def _clearness(noon_deg: float) -> Floats:
    """Where and when the sun stays low, more days are dull. The mean is 0.4 in a northern winter, and 0.7 in summer."""
    skew = float(np.interp(noon_deg, [15, 60], [2.0, 0.5]))
    return np.asarray(_OVERCAST + (1 - _OVERCAST) * _RANKS**skew)
