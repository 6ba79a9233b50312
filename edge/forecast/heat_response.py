"""How a tank or a building answers to power and weather: as the site file says, or as its own history shows."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.config.heat import ROOM_C, HeatConfig
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, HOUR_S
from edge.forecast.history import OUTDOORS, History, end_key, power_key

Marks = NDArray[np.bool_]

USUAL_OUTDOOR_C = 8.0  # where nothing tells of it; what that gets wrong is learnt as draw or gain
_BRINE_C = 5.0
_FEWEST_DAYS = 3
_UNSEEN_SHARE = 0.25  # of the days: the latest, which the fit is tried on
_BETTER = 0.9  # than the site file's error, for a fit to be used
_FARTHEST = 5.0  # times the site file's figures, either way
_LAGS_H = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
_PULL = 0.03  # towards the site file's figures, which decides where the history cannot
_AHEAD_H = {"tank": 1.0, "building": 6.0}  # further ahead, a tank's error is all in who takes a shower


@dataclass(frozen=True)
class Response:
    kwh_per_k: float
    loss_kw_per_k: float
    sun_gain: float = 0.0  # heat through the windows, for each kW of PV
    lag_h: float = 0.0  # of the floor or the radiators

    @classmethod
    def stated(cls, config: HeatConfig) -> "Response":
        return cls(config.capacity_kwh_per_k, config.loss_kw_per_k)


class Fit(NamedTuple):
    response: Response  # the one in use
    days: float  # of history
    is_learnt: bool = False
    error_k: float | None = None  # of the fit, and of the site file's figures, on days that the fit has not seen
    stated_error_k: float | None = None


def cop_at(config: HeatConfig, outdoor_c: Floats) -> Floats:
    """The curves are those of Staffell et al., "A review of domestic heat pumps"."""
    if not isinstance(config.cop, str):
        return np.full(len(outdoor_c), config.cop)
    usual_c = 7.0 if config.cooling else config.max_c if config.kind == "tank" else 35.0
    flow_c = usual_c if config.flow_c is None else config.flow_c
    source_c = outdoor_c if config.cop == "air" else np.full(len(outdoor_c), _BRINE_C)
    lift_k = source_c - flow_c if config.cooling else flow_c - source_c
    if config.cop == "air":
        cop = np.polyval([0.00063, -0.121, 6.81], lift_k.clip(15, 60))
    else:
        cop = np.polyval([0.000734, -0.150, 8.77], lift_k.clip(20, 60))
    return np.asarray(cop - config.cooling).clip(1.0)  # the compressor's own heat is no help in cooling


def around_c(config: HeatConfig, outdoor_c: Floats) -> Floats:
    return outdoor_c if config.kind == "building" else np.full(len(outdoor_c), ROOM_C)


class Past:
    """A store's history, by slot. Heat that the heater gives counts as positive, and cold that it gives too."""

    def __init__(self, name: str, config: HeatConfig, history: History) -> None:
        self._config, self.hours = config, history.slot_s / HOUR_S
        end_c, outdoor_c = history.column(end_key(name)), _filled(history.column(OUTDOORS))
        start_c = np.append(np.nan, end_c[:-1])
        self.rise_k_per_h = config.sign * (end_c - start_c) / self.hours
        self.lift_k = config.sign * ((end_c + start_c) / 2 - around_c(config, outdoor_c))
        self.heat_kw = history.column(power_key(name)) * cop_at(config, outdoor_c)
        self.pv_kw = config.sign * np.nan_to_num(history.pv_kw)

    def drawn_kw(self, response: Response) -> Floats:
        """What the balance leaves over: hot water that was drawn, or less than nothing where people warm a room."""
        gained_kw = self._lagged_kw(response.lag_h) + response.sun_gain * self.pv_kw
        return np.asarray(gained_kw - response.loss_kw_per_k * self.lift_k - response.kwh_per_k * self.rise_k_per_h)

    def fit(self) -> Fit:
        stated = Response.stated(self._config)
        known = np.flatnonzero(np.isfinite(self.rise_k_per_h + self.heat_kw))
        if (days := len(known) * self.hours / 24) < _FEWEST_DAYS:
            return Fit(stated, days)
        unseen_slots = round(max(days * _UNSEEN_SHARE, 1) * 24 / self.hours)
        is_seen = np.arange(len(self.heat_kw)) < known[-unseen_slots]
        fitted = self._of_tank if self._config.kind == "tank" else self._of_building
        error_k, stated_error_k = (self._error_k(one, is_seen) for one in (fitted(stated, is_seen), stated))
        if math.isnan(error_k + stated_error_k):
            return Fit(stated, days)
        is_better = error_k < _BETTER * stated_error_k - 0.005
        return Fit(fitted(stated, is_seen | True) if is_better else stated, days, is_better, error_k, stated_error_k)

    def _error_k(self, response: Response, is_seen: Marks) -> float:
        """The mean miss some hours ahead, without the worst. A building may count on its usual gains at that time."""
        ahead_h, per_day = _AHEAD_H[self._config.kind], round(DAY_S / HOUR_S / self.hours)
        missed_k = self._means(self.drawn_kw(response), ahead_h) * ahead_h / response.kwh_per_k
        seen_k = np.where(is_seen, missed_k, np.nan)
        usual_k = np.nan_to_num([_quantile(seen_k[slot::per_day], 0.5, 1) for slot in range(per_day)])
        misses_k = np.abs(missed_k - np.resize(usual_k, len(missed_k)) * (self._config.kind == "building"))[~is_seen]
        kept_k = misses_k[misses_k <= _quantile(misses_k, 0.85)]
        return float(kept_k.mean()) if len(kept_k) else math.nan

    def _of_tank(self, stated: Response, is_used: Marks) -> Response:
        """Draws only ever take heat away, so the slower falls show the loss, and the faster rises the size."""
        heat_kw, rise, lift_k = (self._means(row, 2.0) for row in (self.heat_kw, self.rise_k_per_h, self.lift_k))
        rests = is_used & (heat_kw == 0) & (lift_k > 5)
        per_h = _near(_quantile(-rise[rests] / lift_k[rests], 0.25), stated.loss_kw_per_k / stated.kwh_per_k)
        runs = is_used & (self.heat_kw > np.nanmax(self.heat_kw) / 2)
        k_per_kwh = _quantile((self.rise_k_per_h + per_h * self.lift_k)[runs] / self.heat_kw[runs], 0.6)
        kwh_per_k = 1 / _near(k_per_kwh, 1 / stated.kwh_per_k)
        return Response(kwh_per_k, per_h * kwh_per_k)

    def _of_building(self, stated: Response, is_used: Marks) -> Response:
        """Least squares on the change over two hours, for each lag in turn."""
        usual = np.array([1, stated.loss_kw_per_k, 0]) / stated.kwh_per_k
        rise, best, least = self._means(self.rise_k_per_h, 2.0), stated, math.inf
        for lag_h in _LAGS_H:
            causes = np.array([self._means(row, 2.0) for row in (self._lagged_kw(lag_h), -self.lift_k, self.pv_kw)]).T
            if (rows := is_used & np.isfinite(rise + causes.sum(axis=1))).sum() < 10:
                continue
            causes, wanted = causes[rows] - causes[rows].mean(axis=0), rise[rows] - rise[rows].mean()
            scale = np.array([np.nanmean(self.heat_kw), abs(np.nanmean(self.lift_k)), self.pv_kw.std()]) + 1e-3
            pull = np.diag(_PULL * scale * math.sqrt(len(wanted)))
            found = np.linalg.lstsq(np.vstack([causes, pull]), np.append(wanted, pull @ usual))[0]
            found = np.array([_near(found[0], usual[0]), _near(found[1], usual[1]), max(found[2], 0)])
            if (squares := float(((causes @ found - wanted) ** 2).sum())) < 0.98 * least:
                best, least = replace(Response(*(np.array([1, *found[1:]]) / found[0]).tolist()), lag_h=lag_h), squares
        return best

    def _lagged_kw(self, lag_h: float) -> Floats:
        """The mean over each slot of what the emitters pass on."""
        if not lag_h:
            return self.heat_kw
        keeps = math.exp(-self.hours / lag_h)
        early = 1 - (1 - keeps) * lag_h / self.hours  # the share that is passed on within its own slot
        weights = np.append(early, (1 - early) * (1 - keeps) * keeps ** np.arange(round(8 * lag_h / self.hours)))
        is_known = np.isfinite(self.heat_kw)
        total, known = (np.convolve(row, weights)[: len(row)] for row in (np.nan_to_num(self.heat_kw), is_known))
        return np.where(known > 0.8, total / np.maximum(known, 0.8), np.nan)

    def _means(self, values: Floats, hours: float) -> Floats:
        """Over the hours up to each slot."""
        slots = max(round(hours / self.hours), 1)
        return np.append(np.full(slots - 1, np.nan), np.convolve(values, np.full(slots, 1 / slots), "valid"))


def _filled(outdoor_c: Floats) -> Floats:
    if not len(known := np.flatnonzero(np.isfinite(outdoor_c))):
        return np.full(len(outdoor_c), USUAL_OUTDOOR_C)
    return np.asarray(np.interp(np.arange(len(outdoor_c)), known, outdoor_c[known]))


def _quantile(values: Floats, share: float, fewest: int = 4) -> float:
    values = values[np.isfinite(values)]
    return float(np.quantile(values, share)) if len(values) >= fewest else math.nan


def _near(value: float, stated: float) -> float:
    return stated if math.isnan(value) else min(max(float(value), stated / _FARTHEST), stated * _FARTHEST)
