"""A cost that no plan can beat.

Every convex term is replaced by something below it that is a sum over jobs, so each job can take its cheapest start
alone. For the cost of generation and of overload that is a tangent. A tangent to a loss would forget that a job cannot
be spread thin, so for loads s >= 0 and any level z >= 0 we use, for kW and for kvar,

    (sum s)^2  >=  2 z (sum s) - z^2 + sum max(s - z, 0)^2.

Any levels and tolls give a valid bound. The rounds only look for good ones.
"""

import numpy as np

from edge.domain.series import Floats
from edge.feeder.model import Feeder, Flows, Jobs, Phasors, squared

_BLOCK = 1000  # jobs that are priced at once, so that their arrays stay in the cache
_ROUNDS, _ROUNDS_WITH_TOLLS, _MOST_ROUNDS = 40, 100, 200
_FIRST_BLUR, _LAST_BLUR = 0.15, 0.001  # of a price
_GUIDED_BLURS = np.geomspace(0.01, 0.003, 20)


def lower_bound(feeder: Feeder, near: Flows) -> float:
    """Of generation cost plus priced overload. The nearer `near` is to the best plan, the tighter it gets."""
    return Relaxation(feeder, near).settle()


class Relaxation:
    def __init__(self, feeder: Feeder, near: Flows) -> None:
        jobs, planned = feeder.jobs, near.kva - feeder.other_load_kw
        by_site = np.argsort(jobs.site, kind="stable")
        self._feeder, self._near = feeder, near
        self._blocks = [jobs.only(which) for which in np.array_split(by_site, -(-len(jobs) // _BLOCK))]
        self._kva, self._generated_kw = near.kva, near.generated_kw
        self._toll = np.where(near.overload_kva > 0, feeder.overload_price, 0.0)  # per kVAh
        self._copper: Phasors = planned.real.clip(0) + 1j * planned.imag.clip(0)
        energy = np.zeros(len(feeder.line_per_kva2), complex)
        np.add.at(energy, jobs.site, jobs.kva * jobs.length)
        self._lines: Phasors = np.outer(energy, self._copper.real / self._copper.real.sum())

    def settle(self) -> float:
        """The best bound of its rounds."""
        feeder, near = self._feeder, self._near
        price, is_tight = feeder.usual_price, feeder.is_tight(near)
        # The blur sets how far a toll moves in a round, so it begins at the size of the tolls to be found.
        scale = max(price, feeder.overload_price) if near.overload_kva.any() else price if is_tight else price / 10
        affordable = min(_MOST_ROUNDS * 1000 // len(feeder.jobs), _MOST_ROUNDS)
        rounds = max(affordable, _ROUNDS_WITH_TOLLS if is_tight else _ROUNDS)
        return max(self._round(blur) for blur in np.geomspace(_FIRST_BLUR * scale, _LAST_BLUR * price, rounds))

    def settle_from(self, small: "Relaxation", times: float) -> float:
        """In a few rounds, from the settled levels and tolls of a feeder that is like this one in small."""
        self._toll, self._copper = small._toll, times * small._copper
        self._kva, self._generated_kw = times * small._kva, times * small._generated_kw
        return max(self._round(blur * self._feeder.usual_price) for blur in _GUIDED_BLURS)

    def _round(self, blur: float) -> float:
        """The bound at the present levels and tolls, which then move towards the load that they call forth."""
        feeder, copper, other_kw = self._feeder, self._copper, self._feeder.other_load_kw
        price, direction = feeder.marginal_price(self._generated_kw), np.exp(1j * np.angle(self._kva))
        generated_kw = other_kw + feeder.core_loss_kw + feeder.copper_per_kva2 * (other_kw**2 - squared(copper))
        generated_kw -= feeder.line_per_kva2 @ squared(self._lines)
        room_kva = feeder.rating_kva - other_kw * direction.real
        tangent = feeder.hourly_cost(self._generated_kw) + price * (generated_kw - self._generated_kw)
        bound = (tangent - self._toll * room_kva).sum()
        kva, below_copper, below_lines = (np.zeros_like(like) for like in (copper, copper, self._lines))
        for jobs in self._blocks:
            own, lines = jobs.kva[:, None], self._lines[jobs.site]
            own_kw = own.real + feeder.copper_per_kva2 * (2 * other_kw * own.real + _share_of_square(own, copper))
            own_kw += feeder.line_per_kva2[jobs.site, None] * _share_of_square(own, lines)
            costs = jobs.by_start(price * own_kw + _dot(own, self._toll * direction))
            bound += costs.min(axis=1).sum()
            running = _blurred_running(jobs, costs, blur)
            generated_kw += (running * own_kw).sum(axis=0)
            kva += (running * own).sum(axis=0)
            below_copper += (running * _up_to(own, copper)).sum(axis=0)
            sites, firsts = np.unique(jobs.site, return_index=True)
            below_lines[sites] += np.add.reduceat(running * _up_to(own, lines), firsts)

        self._lines += min(20 * blur / feeder.usual_price, 0.5) * (below_lines - self._lines)
        self._follow(kva, generated_kw, below_copper, blur)
        fullness = _dot(kva, direction) / room_kva.clip(1e-9)
        self._toll = (self._toll + 1.2 * blur * np.log(fullness.clip(0.1, 10))).clip(0, feeder.overload_price)
        return feeder.slot_hours * float(bound)

    def _follow(self, planned: Phasors, generated_kw: Floats, below_copper: Phasors, blur: float) -> None:
        """All jobs answer these levels alike, so they would swing if a step moved a price by more than the blur."""
        feeder = self._feeder
        slope = 2 * (feeder.per_kw2_hour + feeder.copper_per_kva2 * feeder.marginal_price(self._generated_kw))
        step = blur / max(float((slope * abs(planned) + self._toll / 5).max()), 2 * blur)
        self._copper = self._copper + step * (below_copper - self._copper)
        self._kva = self._kva + step * (planned + feeder.other_load_kw - self._kva)
        self._generated_kw = self._generated_kw + step * (generated_kw - self._generated_kw)


def _blurred_running(jobs: Jobs, costs: Floats, blur: float) -> Floats:
    """Each job spread over the starts that cost within about `blur` a kVAh of its best, so that the levels settle."""
    count, slots = costs.shape
    dearer = (costs - costs.min(axis=1, keepdims=True)) / (abs(jobs.kva) * jobs.length)[:, None]
    weights = np.exp(-np.minimum(dearer / blur, 50))
    begun = np.zeros((count, slots + 1))
    np.cumsum(weights / weights.sum(axis=1, keepdims=True), axis=1, out=begun[:, 1:])
    ended = np.take_along_axis(begun, (np.arange(1, slots + 1) - jobs.length[:, None]).clip(0), axis=1)
    return np.asarray(begun[:, 1:] - ended)


def _dot(one: Phasors, other: Phasors) -> Floats:
    return one.real * other.real + one.imag * other.imag


def _share_of_square(own: Phasors, level: Phasors) -> Floats:
    above_kw, above_kvar = np.maximum(own.real - level.real, 0), np.maximum(own.imag - level.imag, 0)
    return np.asarray(2 * _dot(own, level) + above_kw**2 + above_kvar**2)


def _up_to(own: Phasors, level: Phasors) -> Phasors:
    """The bound rises with a level as long as these, summed over the running jobs, exceed it."""
    return np.asarray(np.minimum(own.real, level.real) + 1j * np.minimum(own.imag, level.imag))
