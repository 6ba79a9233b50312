"""Heat without a solver: whenever a store would fall below its floor, the cheapest earlier slot makes up for it."""

import numpy as np

from edge.domain.heat import Store
from edge.domain.series import Floats

_LOOKS_BACK = 96  # slots
_TINY = 1e-9


def heat_greedily(store: Store, step_kw: Floats, prices: Floats) -> Floats:
    """Each slot offers its power in equal steps. `prices` has a row for each step, and never falls with them."""
    per_kw, (steps, slots) = store.k_per_kw.tolist(), prices.shape
    offers = np.vstack([np.where(step_kw > _TINY, prices, np.inf), np.full(slots, np.inf)]) / store.k_per_kw
    power_kw, cheapest, levels = np.zeros(slots), offers[0].copy(), np.zeros(slots)
    fading = np.log(store.keeps).cumsum()
    full_until = 0  # no heat from before this slot can be kept, as the store is at its ceiling in between
    for slot, (keeps, drift_k, floor) in enumerate(np.array([store.keeps, store.drift_k, store.floor]).T.tolist()):
        levels[slot] = keeps * (levels[slot - 1] if slot else store.start) + drift_k
        while levels[slot] < floor - _TINY and (first := max(full_until, slot - _LOOKS_BACK)) <= slot:
            left = np.exp(fading[slot] - fading[first : slot + 1])  # of each slot's heat, by now
            best = first + int((cheapest[first : slot + 1] / left).argmin())
            if cheapest[best] == np.inf:
                break
            kept, later = left[best - first] / left[best - first :], slice(best, slot + 1)
            room_k = (store.highest[later] - levels[later]) / kept
            if room_k[tightest := int(room_k.argmin())] <= _TINY:
                full_until = best + tightest + 1
                continue
            wanted_kw = min((floor - levels[slot]) / kept[-1], room_k[tightest]) / per_kw[best]
            step = int(power_kw[best] / step_kw[best] + _TINY)
            alike = int(np.searchsorted(offers[:steps, best], offers[step, best] + _TINY))
            more_kw = min(wanted_kw, max(alike, step + 1) * step_kw[best] - power_kw[best])
            power_kw[best] += more_kw
            levels[later] += more_kw * per_kw[best] * kept
            cheapest[best] = offers[int(power_kw[best] / step_kw[best] + _TINY), best]
    return power_kw
