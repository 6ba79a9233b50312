"""Each site's voltage under a plan: a load flow of the star of lines behind the transformer."""

from dataclasses import dataclass

import numpy as np

from edge.domain.series import Floats
from edge.feeder.model import Feeder, Ints, Phasors, squared

_MOST_PASSES, _SETTLED = 50, 1e-7


@dataclass(frozen=True, eq=False)
class Drops:
    """Below the nominal voltage, as shares of it. NaN where no voltage can carry the load."""

    by_site: Floats  # its largest
    slot: Ints  # in which each site has that
    by_slot: Floats  # the largest of any site


def voltage_drops(feeder: Feeder, starts: Ints, transformer_x: float, line_x: Floats) -> Drops:
    """Reactances are per kVA², as the feeder's resistances are. Loads take their power at any voltage."""
    site_kva, lines = feeder.site_kva(starts), feeder.line_per_kva2 + 1j * line_x
    transformer, drops = np.array(feeder.copper_per_kva2 + 1j * transformer_x), np.empty(site_kva.shape)
    for slot, kva in enumerate(site_kva.T):
        at_sites, bus = np.ones(len(kva)), np.array(1.0)  # squared voltages
        for _ in range(_MOST_PASSES):
            total = feeder.other_load_kw[slot] + kva.sum() + lines @ np.nan_to_num(squared(kva) / at_sites)
            before, bus = bus, _far_end(1.0, transformer, total)
            at_sites = _far_end(bus, lines, kva)
            if not abs(bus - before) > _SETTLED:
                break
        drops[:, slot] = 1 - np.sqrt(at_sites)
    return Drops(drops.max(axis=1), drops.argmax(axis=1), drops.max(axis=0))


def _far_end(near: Floats | float, impedance: Phasors, kva: Phasors) -> Floats:
    """The squared voltage at which a load takes its power, from that at the other end of an impedance."""
    half = near / 2 - (impedance * kva.conjugate()).real
    rest = half**2 - squared(impedance) * squared(kva)
    return np.asarray(half + np.sqrt(np.where((rest >= 0) & (half > 0), rest, np.nan)))
