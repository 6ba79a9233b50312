"""Quantities over time. Every time is in Unix seconds, and a stamp marks the start of its interval."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Steps:
    """A value that is constant within each interval. The intervals are sorted and apart, and may leave gaps."""

    starts: Floats
    ends: Floats
    values: Floats

    def mean_over(self, edges: Floats) -> Floats:
        """The mean between each two edges, or NaN where less than half of that time has a value."""
        first = np.searchsorted(self.ends, edges[0], side="right")
        last = np.searchsorted(self.starts, edges[-1])
        if first >= last:
            return np.full(len(edges) - 1, np.nan)
        starts, ends, values = self.starts[first:last], self.ends[first:last], self.values[first:last]
        cuts = np.unique(np.concatenate([edges, starts, ends]).clip(edges[0], edges[-1]))
        step = np.searchsorted(starts, cuts[:-1], side="right") - 1
        seconds = np.where((step >= 0) & (cuts[:-1] < ends[step]), np.diff(cuts), 0.0)
        slot = np.searchsorted(edges, cuts[:-1], side="right") - 1
        covered = np.bincount(slot, seconds)
        # Weights first, so that a slot inside one interval gets that interval's value to the last bit.
        means = np.bincount(slot, values[step] * (seconds / np.maximum(covered[slot], 1e-9)))
        return np.where(covered >= np.diff(edges) / 2, means, np.nan)

    def before(self, moment: float) -> "Steps":
        """The intervals that start before a moment."""
        count = np.searchsorted(self.starts, moment)
        return Steps(self.starts[:count], self.ends[:count], self.values[:count])


@dataclass(frozen=True, eq=False)
class Series:
    """A site's measured past. The prices, where a file has them, are final prices per kWh."""

    load_kw: Steps
    pv_kw: Steps
    import_price: Steps | None = None
    export_price: Steps | None = None
    extra: Mapping[str, Steps] = field(default_factory=dict)  # `outdoor_c` and each `NAME_draw_kw`, in lower case

    @property
    def start(self) -> float:
        return float(self.load_kw.starts[0])

    @property
    def end(self) -> float:
        return float(self.load_kw.ends[-1])
