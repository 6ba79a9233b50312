"""What one more kW or kvar of a site costs the whole feeder, and how much of the transformer it may take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edge.domain.series import Floats
from edge.feeder.messages import Current, Offer
from edge.feeder.model import Phasors, squared

SLOT_S = 900.0
USABLE = 0.95  # of the rating in kVA, as kW: sites know the reactive power of their jobs only
_LEAST_CUT = 0.5  # of a site's load in an overload: for a mere sliver it would rather pay than move a job


@dataclass(frozen=True)
class Substation:
    name: str
    rating_kva: float
    congestion_price: float
    other_load_kw: Callable[[Floats], Floats]  # between edges
    price: Callable[[Floats], Floats]  # of generation
    per_kw2_hour: float = 0.0
    copper_per_kva2: float = 0.0
    line_per_kva2: Mapping[str, float] = field(default_factory=dict)  # of the sites that the feeder file names


class Change(NamedTuple):
    size: float  # in the load, as a share of the rating. New prices count as 1
    overloaded: list[int]  # the quarters that were not before


class Outlook:
    """The transformer's load as the sites plan it at one moment, by quarter hour."""

    def __init__(self, substation: Substation, at: float, start: float, kva: Phasors, price: Floats) -> None:
        self._substation, self.at, self.start, self.kva, self.price = substation, at, start, kva, price.clip(0)
        apparent_kva = np.hypot(kva.real.clip(0), kva.imag)
        self.overloaded = np.maximum(kva.real / USABLE, apparent_kva) > substation.rating_kva + 1e-6
        generated_kw = kva.real + substation.copper_per_kva2 * squared(kva)
        self._marginal = self.price + 2 * substation.per_kw2_hour * generated_kw.clip(0)

    def quarters_until(self, later: "Outlook") -> int:
        return round((later.start - self.start) / SLOT_S)

    def change_since(self, then: "Outlook") -> Change:
        past = then.quarters_until(self)
        both = len(then.kva) - past
        moved_kva = abs(self.kva[:both] - then.kva[past:])[1:].max()  # the present quarter changes with every reading
        is_repriced = not np.allclose(self.price[:both], then.price[past:])
        overloaded = np.flatnonzero(self.overloaded[:both] & ~then.overloaded[past:])
        return Change(1.0 if is_repriced else moved_kva / self._substation.rating_kva, overloaded.tolist())

    def share(self, own: Phasors, sharers: int, may_cut: bool) -> Phasors:
        """A site's planned load and its part of what is free, at its own power factor."""
        rating_kva, kva = self._substation.rating_kva, self.kva.real.clip(0) + 1j * self.kva.imag
        way = np.exp(1j * np.arctan2(own.imag.sum(), own.real.clip(0).sum() + 1e-9))
        along = (kva * way.conjugate()).real
        free = way * (np.sqrt((along**2 + rating_kva**2 - squared(kva)).clip(0)) - along)
        free_kw = np.minimum(free.real, USABLE * rating_kva - kva.real) + kva.real - self.kva.real
        part = (free_kw + 1j * free.imag) / sharers
        cut = np.minimum(part.real, -_LEAST_CUT * own.real) + 1j * np.minimum(part.imag, -_LEAST_CUT * own.imag)
        return np.asarray(own + np.where(self.overloaded, cut if may_cut else 0, part))

    def offer(self, name: str, own: Phasors, together: int, now: "Outlook", share: Phasors) -> Offer:
        """For a site that planned `own`, of which `together` were asked at once. What is past by `now` is left out.

        Each is priced as if all of them made its move, so that together they cannot overshoot.
        """
        substation, past = self._substation, self.quarters_until(now)
        others, marginal = (self.kva - together * own)[past:], self._marginal[past:]
        copper, share = substation.copper_per_kva2 * marginal, share[: len(marginal)]
        rise = marginal - self.price[past:] - 2 * substation.per_kw2_hour * together * own.real[past:]
        current = Current.model_construct(
            generation_price=_listed(self.price[past:], 6),
            marginal_price=_listed(marginal, 5),
            kvar_price=_listed(2 * copper * others.imag, 6),
            kw2_price=_listed(together * (copper + substation.per_kw2_hour), 8),
            kvar2_price=_listed(together * copper, 8),
            above_kvar=_listed(share.imag + 0.001, 3),
            line_per_kva2=min(substation.line_per_kva2.get(name, 0.0), 1e6),
        )
        return now.bare_offer(share).model_copy(
            update={"loss_price": _listed(rise + 2 * copper * others.real, 6), "priced_at": self.at, "current": current}
        )

    def bare_offer(self, share: Phasors) -> Offer:
        """Without prices, for a site whose first turn is still to come."""
        return Offer.model_construct(
            sent_at=self.at,
            start=self.start,
            slot_s=SLOT_S,
            loss_price=[0.0],
            above_kw=_listed(share.real + 0.001, 3),  # loads come rounded
            congestion_price=[self._substation.congestion_price] * len(share),
            priced_at=0.0,
        )


def _listed(values: Floats, digits: int) -> list[float]:
    listed: list[float] = np.minimum(np.maximum(values, 0), 1e6).round(digits).tolist()
    return listed
