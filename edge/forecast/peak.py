"""What a demand charge must reckon with: the peak that later days will bring, and slots heavier than any seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from edge.domain.problem import Battery
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, HOUR_S
from edge.forecast.history import DAYS, History
from edge.forecast.samples import HALF_LIFE_DAYS, PV_WIDTH, Samples, load_level_of

_LOAD_MEMORY_H = 1.0
_LOAD_WIDTH = 0.3  # of similarity, in standard deviations
_STEPS = 200
_CHANCE = 0.1  # that the peak stays below the level: one set too low costs some cycling, and one too high is paid
_SPREAD = 0.1  # of a day around the past day that it is like, and of the coming weeks around the past ones
_FIFTHS = np.array([-1.28, -0.52, 0.0, 0.52, 1.28])  # the middles of a normal distribution's
_HARDEST = 4  # of each slot's samples
_HEAVIER = ((1.15, 0.5), (1.3, 0.2))  # times their load, and times their weight
_DARKER = 0.7
_UNSEEN = 0.1  # the chance, with no history, that a slot is heavier than all so far


def for_peaks(history: History) -> History:
    """A peak is made within hours, so it is the last hour's load that says what comes next."""
    return replace(history, load_memory_h=_LOAD_MEMORY_H)


@dataclass(frozen=True, eq=False)
class Outlook:
    """The chance that a day can be held under each of these powers, in a row for each way that the weeks may turn."""

    power_kw: Floats
    chance: Floats

    @classmethod
    def of(cls, history: History, counts: NDArray[np.bool_], batteries: Sequence[Battery]) -> "Outlook":
        """`counts` says of each slot of the history whether the charge would count it."""
        lowest_kw, age_days = _lowest_levels_kw(history, counts, batteries)
        if not lowest_kw.any():
            return cls(np.array([0.0, 1.0]), np.ones((1, 2)))
        power_kw, weights = np.linspace(0, 1.8 * lowest_kw.max(), _STEPS), 0.5 ** (age_days / HALF_LIFE_DAYS)
        like_kw = np.exp(_SPREAD * _FIFTHS)[:, None, None] * np.maximum(lowest_kw, 1e-6)
        deviations = (power_kw[:, None] / like_kw - 1) / _SPREAD
        normal = (1 + np.tanh(0.8 * deviations * (1 + 0.0447 * deviations**2))) / 2  # Page's approximation
        return cls(power_kw, normal @ weights / weights.sum())

    def level_kw(self, days: float) -> float:
        """What so many days will very likely reach. Holding the site below that would save nothing."""
        return float(np.interp(_CHANCE, self._stays_under(max(days, 1)), self.power_kw))

    def rise_kw(self, peaks_kw: Floats, days: float) -> Floats:
        """How much higher the peak is expected to end after so many more days, for each of these and not the first."""
        fine_kw = np.linspace(float(peaks_kw[0]), float(peaks_kw[-1]), _STEPS)
        chance = np.interp(fine_kw, self.power_kw, self._stays_under(days))
        rise_kw = np.append(0, np.cumsum(np.diff(fine_kw) * (chance[1:] + chance[:-1]) / 2))
        return np.asarray(np.interp(peaks_kw, fine_kw, rise_kw))

    def _stays_under(self, days: float) -> Floats:
        return np.asarray((self.chance**days).mean(axis=0))


def _lowest_levels_kw(
    history: History, counts: NDArray[np.bool_], batteries: Sequence[Battery]
) -> tuple[Floats, Floats]:
    """The lowest level that the batteries could have held on each past day, starting it full, and the days' ages."""
    per_day, hours = round(DAY_S / history.slot_s), history.slot_s / HOUR_S
    net_kw = (history.load_kw - history.pv_kw)[-DAYS * per_day :].reshape(DAYS, per_day)
    counts = counts[-DAYS * per_day :].reshape(DAYS, per_day) & np.isfinite(net_kw)
    known = counts.any(axis=1)
    net_kw, is_always = np.where(counts, net_kw, -np.inf)[known], counts[known].all(axis=1)
    usable_kwh = sum((b.max_kwh - b.min_kwh) * b.discharge_efficiency for b in batteries)
    in_kw, out_kw = sum(b.charge_kw for b in batteries), sum(b.discharge_kw for b in batteries)
    efficiency = min((b.charge_efficiency * b.discharge_efficiency for b in batteries), default=1.0)
    levels_kw = np.linspace(0, net_kw.max(initial=0), _STEPS)
    spent_kwh = np.zeros((len(net_kw), _STEPS))
    holds = net_kw.max(axis=1)[:, None] - levels_kw <= out_kw
    for slot_kw in net_kw.T:
        above_kw = np.maximum(slot_kw[:, None] - levels_kw, -in_kw)
        spent_kwh = np.maximum(spent_kwh + hours * above_kw * np.where(above_kw > 0, 1, efficiency), 0)
        holds &= spent_kwh <= usable_kwh
    # Where every slot counts, a battery cannot lower the mean, however full it starts.
    mean_kw = np.where(is_always, net_kw.mean(axis=1), 0)
    return np.maximum(levels_kw[holds.argmax(axis=1)], mean_kw), np.arange(DAYS, 0.0, -1)[known]


@dataclass(frozen=True, eq=False)
class PeakSamples(Samples):
    """Past days, and worse ones. A peak is a record, so samples that end at the worst seen would leave no reserve."""

    doubt: float = 0.0  # from 1 with no history to 0 with enough. So far the state is not trusted

    @classmethod
    def of(cls, samples: Samples, history: History, doubt: float) -> "PeakSamples":
        # A quiet week lowers the forecast, but a plant comes back from its holidays with all its machines.
        back = 1 / min(load_level_of(history), 1)
        samples = replace(samples, **{name: back * one for name, one in vars(samples).items() if "load" in name})
        rows = {name: [one] for name, one in vars(samples).items() if name != "age_days"}
        net_kw = np.where(samples.prior > 0, samples.load_kw - samples.pv_kw, -np.inf)
        hardest = np.argsort(-net_kw, axis=1, kind="stable")[:, :_HARDEST]
        for load, weight in _HEAVIER:
            for name, parts in rows.items():
                scale = {"load": load, "pv": _DARKER, "prior": weight}[name.split("_")[0]]
                parts.append(scale * np.take_along_axis(parts[0], hardest, axis=1))
        if doubt:  # the first days have not shown when the load comes
            total = samples.prior.sum(axis=1, keepdims=True)
            unseen = {"load": _HEAVIER[-1][0] * samples.load_kw.max(), "pv": 0.0, "prior": _UNSEEN * doubt * total}
            for name, parts in rows.items():
                parts.append(unseen[name.split("_")[0]] + 0 * total)
        columns = {name: np.concatenate(parts, axis=1) for name, parts in rows.items()}
        return cls(**columns, age_days=np.zeros(columns["prior"].shape[1]), doubt=doubt)

    def weights(self, slot: int, pv_state: Floats | float, load_state: Floats | float) -> Floats:
        """After a state unlike any seen come the nearest samples, and not the usual ones."""
        prior = self.prior[slot]
        before_kw = self.load_before[slot, prior > 0]
        # Where all days are alike, the heavier ones must still count as near.
        width = max(_LOAD_WIDTH, _SPREAD * before_kw.mean() / max(before_kw.std(), 1e-9))
        distance = np.where(prior > 0, self._distance(slot, pv_state, load_state, PV_WIDTH, width), np.inf)
        weights = prior * (np.exp((distance.min(axis=-1, keepdims=True) - distance) / 2) + 1e-6 + self.doubt)
        return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
