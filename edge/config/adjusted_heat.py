"""A tank or a building as people have set it at run time: with their temperatures, and their absences."""

from zoneinfo import ZoneInfo

import numpy as np

from edge.config.heat import ROOM_C, HeatConfig
from edge.domain.absences import Absence, absence_at
from edge.domain.series import Floats
from edge.domain.slots import HOUR_S

AWAY_BAND_K = 2.0
_READY_EARLY_H = 0.5
# The time to warm up again is worked out for a hard day.
_COLD_DAY_C, _HOT_DAY_C, _HARD_DAY_COP = -5.0, 35.0, 2.5
_COUNTED_ON = 0.8  # of the heater's power
_LEAST_LEFT = 0.2  # of that power, however large the losses are
_HEAD_START = 2.0  # it may start this many times the warm-up time ahead, on sun or cheap power


class AdjustedHeat(HeatConfig):
    absences: tuple[Absence, ...] = ()
    file_top_c: float = -np.inf

    @property
    def top_c(self) -> float:
        """A tank that was turned down is not overheated while it cools."""
        return max(super().top_c, self.file_top_c)

    def return_after(self, moment: float) -> float | None:
        absence = absence_at(self.absences, moment)
        return absence.until if absence else None

    def band_c(self, moments: Floats, zone: ZoneInfo) -> Floats:
        """During an absence it keeps `away_c`, and then climbs back in time for the return."""
        band_c = super().band_c(moments, zone)
        if (away_c := self.kept_away_c) is None:
            return band_c
        # Times the sign, cooling works like heating: `floor` is the end of the band that needs power.
        floor, ceiling = np.sort(self.sign * band_c, axis=0)
        for since, until in self.absences:
            if not (is_away := (since <= moments) & (moments < until)).any():
                continue
            wanted = float((self.sign * super().band_c(np.array([until]), zone)).min())
            kept = self.sign * away_c
            short_k = self._k_per_h() * ((until - moments) / HOUR_S - _READY_EARLY_H)
            floor = np.where(is_away, np.minimum(floor, np.maximum(wanted - short_k, kept)), floor)
            is_resting = is_away & (short_k > _HEAD_START * max(wanted - kept, 0))
            ceiling = np.where(is_resting, np.minimum(ceiling, floor + AWAY_BAND_K), ceiling)
        return np.sort(self.sign * np.array([floor, ceiling]), axis=0)

    def _k_per_h(self) -> float:
        """How fast it can be counted on to warm up."""
        heat_kw = self.power_kw * (_HARD_DAY_COP if isinstance(self.cop, str) else self.cop)
        outdoor_c = _HOT_DAY_C if self.cooling else _COLD_DAY_C
        around_c = outdoor_c if self.kind == "building" else ROOM_C
        loss_kw = self.loss_kw_per_k * max(self.sign * ((self.max_c if self.cooling else self.min_c) - around_c), 0)
        return max(_COUNTED_ON * heat_kw - loss_kw, _LEAST_LEFT * heat_kw) / self.capacity_kwh_per_k
