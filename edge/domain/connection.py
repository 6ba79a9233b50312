"""The grid over a plan's slots: its prices, charges, losses and limits."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edge.domain.jobs import Job
from edge.domain.limits import OperatorLimit, by_slot_kw
from edge.domain.series import Floats
from edge.domain.slots import QUARTER_S


@dataclass(frozen=True, eq=False)
class Prices:
    """Final prices per kWh, by slot."""

    buy: Floats
    sell: Floats
    block_extra: Floats  # what power above the threshold pays on top
    block_threshold_kw: float = math.inf
    estimated_from: float = math.inf  # the start of the first slot whose price is a guess

    @classmethod
    def plain(cls, buy: Floats, sell: Floats) -> "Prices":
        return cls(buy, sell, np.zeros(len(buy)))

    def bill(self, import_kw: Floats, export_kw: Floats, hours: Floats) -> Floats:
        above_kw = np.maximum(import_kw - self.block_threshold_kw, 0)
        return hours * (self.buy * import_kw + self.block_extra * above_kw - self.sell * export_kw)


@dataclass(frozen=True, eq=False)
class Tier:
    """Import above a threshold pays extra, by slot."""

    above_kw: Floats
    extra: Floats


@dataclass(frozen=True, eq=False)
class Losses:
    """The site's own line, and what it adds to the transformer's copper loss, from phasor currents."""

    voltage_v: float
    line_ohm: float
    transformer_ohm: float
    other_load_kw: Floats
    kvar_per_kw: Mapping[str, float]  # by appliance

    @property
    def per_kw2(self) -> float:
        return 1000 * (self.line_ohm + self.transformer_ohm) / self.voltage_v**2

    @property
    def per_kw(self) -> Floats:
        """The cross term with the rest of the transformer's current."""
        return 2000 * self.transformer_ohm * self.other_load_kw / self.voltage_v**2

    def kvar(self, jobs: Sequence[Job], job_kw: Floats) -> Floats:
        return reactive_kvar(self.kvar_per_kw, jobs, job_kw)

    def loss_kw(self, grid_kw: Floats, kvar: Floats) -> Floats:
        return self.per_kw2 * (grid_kw**2 + kvar**2) + self.per_kw * grid_kw


@dataclass(frozen=True, eq=False)
class CurrentPrices:
    """What the site's current costs an hour beside the bill, by slot. Active and reactive power are priced apart."""

    per_kw: Floats
    per_kw2: Floats
    per_kvar: Floats
    per_kvar2: Floats
    above_kvar: Floats  # a feeder's share, as a tier is for active power
    above_extra: Floats
    kvar_per_kw: Mapping[str, float]  # by appliance

    def kvar(self, jobs: Sequence[Job], job_kw: Floats) -> Floats:
        return reactive_kvar(self.kvar_per_kw, jobs, job_kw)

    def reactive_per_hour(self, kvar: Floats, at: slice = slice(None)) -> Floats:
        over_kvar = np.maximum(kvar - self.above_kvar[at], 0)
        return kvar * (self.per_kvar[at] + self.per_kvar2[at] * kvar) + self.above_extra[at] * over_kvar


def reactive_kvar(kvar_per_kw: Mapping[str, float], jobs: Sequence[Job], job_kw: Floats) -> Floats:
    return np.asarray(np.dot([kvar_per_kw.get(job.appliance, 0.0) for job in jobs], job_kw[: len(jobs)]), float)


@dataclass(frozen=True, eq=False)
class Generator:
    """On an island it is the grid: its output is the import, and its cost per kWh the price."""

    per_kw2_hour: Floats  # by slot
    per_hour: Floats
    up_kw: float = math.inf  # from one slot to the next
    down_kw: float = math.inf
    before_kw: float | None = None  # its output as the first slot began

    def extra_per_hour(self, power_kw: Floats, at: int | slice = slice(None)) -> Floats:
        return np.asarray(self.per_kw2_hour[at] * np.maximum(power_kw, 0) ** 2 + self.per_hour[at] * (power_kw > 1e-4))

    def too_fast_kw(self, power_kw: Floats) -> Floats:
        rise_kw = np.diff(power_kw, prepend=power_kw[0] if self.before_kw is None else self.before_kw)
        return np.asarray(np.maximum(rise_kw - self.up_kw, -rise_kw - self.down_kw).clip(0))


@dataclass(frozen=True, eq=False)
class Demand:
    """A charge on the highest quarter hour of each month or year."""

    per_kw: float
    period: Floats  # of each slot, counted from the first
    free_kw: Floats  # by slot: what its period pays for anyway. Infinite outside the hours that count


class Quarter(NamedTuple):
    """A quarter hour's mean import is `past_kw`, and this share of the import in its rest."""

    past_kw: float = 0.0
    share_left: float = 1.0


@dataclass(frozen=True, eq=False)
class Connection:
    """The grid over some slots: what it costs and what it allows. Only the first and last slot may be short."""

    edges: Floats
    prices: Prices
    import_limit_kw: float
    export_limit_kw: float
    losses: Losses | None = None
    generator: Generator | None = None
    signals: tuple[Tier, ...] = ()  # a feeder's prices, which shape the plan and are not billed
    demand: Demand | None = None
    outside: tuple[OperatorLimit, ...] = ()  # in force or announced
    feeder: CurrentPrices | None = None  # a coordinator's, which take the place of the site's own reckoning of losses

    @cached_property
    def current_prices(self) -> CurrentPrices | None:
        if self.feeder or not self.losses:
            return self.feeder
        price = np.maximum(self.prices.buy, 0)  # at a negative price, wasting energy must not look like a gain
        squared, none = price * self.losses.per_kw2, np.zeros(len(price))
        return CurrentPrices(price * self.losses.per_kw, squared, none, squared, none, none, self.losses.kvar_per_kw)

    @cached_property
    def most_import_kw(self) -> Floats:
        """By slot, with the limits from outside. Never 0, which would make it an island."""
        lowest_kw = by_slot_kw(self.outside, "import_kw", self.edges, self.import_limit_kw)
        return np.maximum(lowest_kw, min(self.import_limit_kw, 1e-3))

    @cached_property
    def most_export_kw(self) -> Floats:
        return by_slot_kw(self.outside, "export_kw", self.edges, self.export_limit_kw)

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges) / 3600

    @cached_property
    def _moments(self) -> list[float]:
        return [float(edge) for edge in self.edges]

    def bill(self, import_kw: Floats, export_kw: Floats) -> Floats:
        bill = self.prices.bill(import_kw, export_kw, self.hours)
        return bill + self.hours * self.generator.extra_per_hour(import_kw) if self.generator else bill

    def quarters(self) -> list[range]:
        """The slots of each quarter hour. A longer slot stands alone."""
        firsts = np.unique(self.edges[:-1] // QUARTER_S, return_index=True)[1].tolist()
        return [range(*pair) for pair in zip(firsts, [*firsts[1:], len(self.hours)])]

    def quarter_means_kw(self, import_kw: Floats) -> Floats:
        """For each slot, the mean over its quarter hour."""
        quarter = np.unique(self.edges[:-1] // QUARTER_S, return_inverse=True)[1]
        return np.asarray(np.bincount(quarter, import_kw * self.hours) / np.bincount(quarter, self.hours))[quarter]

    def demand_cost(self, import_kw: Floats) -> float:
        if (demand := self.demand) is None:
            return 0.0
        rise_kw = (self.quarter_means_kw(import_kw) - demand.free_kw).clip(0)
        return demand.per_kw * float(sum(rise_kw[demand.period == one].max() for one in np.unique(demand.period)))

    def slot_at(self, moment: float) -> int | None:
        slot = bisect_right(self._moments, moment) - 1
        return slot if 0 <= slot < len(self.hours) else None
