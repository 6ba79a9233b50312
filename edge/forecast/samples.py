"""What load and PV may be in each coming slot: what they were at that time of day on past days."""

from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge.domain.absences import are_away
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, HOUR_S, wall_seconds, weekdays
from edge.forecast.history import DAYS, History, take

HALF_LIFE_DAYS = 14
# Samples are scaled towards the level of the latest days: loads fully, and the sun, which is fickle, only a little.
_LOAD_LEVEL_DAYS, _PV_LEVEL_DAYS, _PV_LEVEL_POWER = 7, 3, 0.25
PV_WIDTH, _LOAD_WIDTH = 0.3, 1.2  # of similarity, in standard deviations
_STATE_FADES_H = 6.0
_FEWEST_AWAY_DAYS = 3  # fewer would be too few samples of the sun


@dataclass(frozen=True, eq=False)
class Samples:
    """A row for each slot and a column for each past day. States are the averages of `History.states`."""

    load_kw: Floats
    pv_kw: Floats
    prior: Floats  # 0 where that day has no data
    pv_before: Floats
    load_before: Floats
    pv_after: Floats
    load_after: Floats
    age_days: Floats  # of each column

    @classmethod
    def certain(cls, load_kw: Floats, pv_kw: Floats) -> "Samples":
        zeros = np.zeros((len(load_kw), 1))
        return cls(load_kw[:, None], pv_kw[:, None], zeros + 1, zeros, zeros, zeros, zeros, np.ones(1))

    def weights(self, slot: int, pv_state: Floats | float, load_state: Floats | float) -> Floats:
        """How likely each of a slot's samples is, along the last axis, after each of these states."""
        distance = self._distance(slot, pv_state, load_state, PV_WIDTH, _LOAD_WIDTH)
        weights = self.prior[slot] * (np.exp(-distance / 2) + 1e-6)
        return np.asarray(weights / weights.sum(axis=-1, keepdims=True))

    def _distance(
        self, slot: int, pv_state: Floats | float, load_state: Floats | float, pv_width: float, load_width: float
    ) -> Floats:
        """Squared, from each state to that before each sample."""
        known = self.prior[slot] > 0
        distance = np.zeros(1)
        for own, state, width in ((self.pv_before, pv_state, pv_width), (self.load_before, load_state, load_width)):
            if (spread := own[slot, known].std()) > 1e-9 * own[slot].max():
                distance = distance + ((np.asarray(state)[..., None] - own[slot]) / (width * spread)) ** 2
        return distance

    def first(self, slots: int) -> "Samples":
        return Samples(*(rows if name == "age_days" else rows[:slots] for name, rows in vars(self).items()))

    def expected(self, pv_state: float, load_state: float, slot_s: float) -> tuple[Floats, Floats]:
        """One forecast of load and of PV, given the state after the first slot."""
        weights = self._chances(pv_state, load_state, slot_s)
        return (weights * self.load_kw).sum(axis=1), (weights * self.pv_kw).sum(axis=1)

    def pv_range_kw(self, pv_state: float, load_state: float, slot_s: float) -> Floats:
        """The 10th and the 90th percentile of each slot's PV."""
        weights = self._chances(pv_state, load_state, slot_s)
        return np.asarray(np.quantile(self.pv_kw, [0.1, 0.9], axis=1, weights=weights, method="inverted_cdf"))

    def _chances(self, pv_state: float, load_state: float, slot_s: float) -> Floats:
        """Of each sample in each slot. For the coming hours, days like today count more."""
        slots = len(self.prior)
        second = min(1, slots - 1)
        likeness = self.weights(second, pv_state, load_state) / np.maximum(self.prior[second], 1e-12)
        alike, usual = (rows / rows.sum(axis=1, keepdims=True) for rows in (self.prior * (likeness + 1e-9), self.prior))
        fade = np.exp(-np.arange(slots) * slot_s / HOUR_S / _STATE_FADES_H)[:, None]
        return np.asarray(fade * alike + (1 - fade) * usual)


class PastDays(NamedTuple):
    """A row for each coming slot, and a column for each past day."""

    ages: NDArray[np.int_]  # in days
    then: Floats  # whole days of 24 hours earlier
    clock_shift_s: Floats  # from then to when the clock showed the slot's time
    is_other_kind: NDArray[np.bool_]  # one is at a weekend, and the other is not


def past_days(starts: Floats, zone: ZoneInfo) -> PastDays:
    ages = np.arange(1, DAYS + 1)
    then = starts[:, None] - ages * DAY_S
    wall_s, wall_then = wall_seconds(starts, zone)[:, None], wall_seconds(then.ravel(), zone).reshape(then.shape)
    is_other_kind = (weekdays(wall_s) >= 5) != (weekdays(wall_s - ages * DAY_S) >= 5)
    return PastDays(ages, then, wall_s - ages * DAY_S - wall_then, is_other_kind)


def samples_of(history: History, starts: Floats, zone: ZoneInfo, load_now_kw: float) -> Samples:
    ages, then, clock_shift_s, other_kind_of_day = past_days(starts, zone)
    # Across a clock change the sun keeps to UTC, and people to the clock.
    pv_index = np.round((then - history.start) / history.slot_s)
    load_index = pv_index + np.round(clock_shift_s / history.slot_s)
    load_kw, pv_kw = take(history.load_kw, load_index), take(history.pv_kw, pv_index)
    known = _of_their_kind(history, starts, then, np.isfinite(load_kw + pv_kw))
    prior = known * 0.5 ** (ages / HALF_LIFE_DAYS + other_kind_of_day)

    load_level = load_level_of(history)
    pv_level = _level(history.pv_kw, history.slot_s, _PV_LEVEL_DAYS) ** _PV_LEVEL_POWER
    pv_state, load_state = history.states()
    pv_after, load_after = take(pv_state, pv_index), take(load_state, load_index)
    pv_before, load_before = take(pv_state, pv_index - 1), take(load_state, load_index - 1)
    pv_before = np.where(np.isnan(pv_before), pv_after, pv_before)
    load_before = np.where(np.isnan(load_before), load_after, load_before)
    columns = [load_kw, pv_kw, prior, pv_before, load_before, pv_after, load_after]
    scales = load_level, pv_level, 1, pv_level, load_level, pv_level, load_level
    columns = [np.where(known, column * scale, 0.0) for column, scale in zip(columns, scales)]
    # A time of day never seen yet gets the mean load so far, and no sun.
    unseen = ~known.any(axis=1)
    columns[0][unseen, 0] = np.nanmean(history.load_kw) if history.days else load_now_kw
    columns[2][unseen, 0] = 1.0
    used = columns[2].any(axis=0)
    return Samples(*(column[..., used] for column in [*columns, ages.astype(float)]))


def _of_their_kind(history: History, starts: Floats, then: Floats, known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """An empty house says nothing of a full one, nor the other way round. Any day is better than none, though."""
    is_away, was_away = (are_away(history.absences, at + history.slot_s / 2) for at in (starts[:, None], then))
    alike = known & (was_away == is_away)
    return np.where(alike.sum(axis=1, keepdims=True) >= np.where(is_away, _FEWEST_AWAY_DAYS, 1), alike, known)


def load_level_of(history: History) -> float:
    """What past days' loads are scaled by."""
    return _level(history.lived_in(history.load_kw), history.slot_s, _LOAD_LEVEL_DAYS)


def _level(power_kw: Floats, slot_s: float, days: float) -> float:
    """The latest days' mean over the usual one."""
    known = np.isfinite(power_kw)
    age_days = np.arange(len(known), 0, -1)[known] * slot_s / DAY_S
    power_kw, recent = power_kw[known], age_days <= days
    if recent.sum() * slot_s < DAY_S:
        return 1.0
    usual_kw = np.average(power_kw, weights=0.5 ** (age_days / HALF_LIFE_DAYS))
    return float(np.clip(power_kw[recent].mean() / usual_kw, 0.05, 4)) if usual_kw > 0 else 1.0
