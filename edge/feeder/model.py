"""A feeder as arrays, with its losses and its cost. A phasor is kW + j kvar, at the nominal voltage."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats

Ints = NDArray[np.int64]
Phasors = NDArray[np.complex128]


def loss_per_kva2(ohm: Any, voltage_v: float) -> Any:
    """In kW. For three balanced phases it holds with one conductor's resistance and the voltage between two."""
    return 1000 * ohm / voltage_v**2


def phasor(power_kw: Floats, power_factor: Floats) -> Phasors:
    return np.asarray(power_kw * (1 + 1j * np.tan(np.arccos(power_factor))))


def squared(kva: Phasors) -> Floats:
    return kva.real**2 + kva.imag**2


@dataclass(frozen=True, eq=False)
class Jobs:
    """Each runs once, without a pause. Times count slots."""

    site: Ints
    kva: Phasors
    length: Ints
    first_start: Ints
    last_start: Ints

    def __len__(self) -> int:
        return len(self.site)

    def only(self, which: Ints) -> "Jobs":
        return Jobs(*(getattr(self, field.name)[which] for field in fields(self)))

    def running(self, starts: Ints, slots: int) -> NDArray[np.bool_]:
        """By job and slot."""
        since = np.arange(slots) - starts[:, None]
        return np.asarray((since >= 0) & (since < self.length[:, None]))

    def by_start(self, slot_costs: Floats) -> Floats:
        """What each start costs, from what each job costs in each slot. Outside its window that is infinite."""
        count, slots = slot_costs.shape
        sums = np.zeros((count, slots + 1))
        np.cumsum(slot_costs, axis=1, out=sums[:, 1:])
        starts = np.arange(slots)
        ends = np.minimum(starts + self.length[:, None], slots)
        allowed = (starts >= self.first_start[:, None]) & (starts <= self.last_start[:, None])
        return np.where(allowed, np.take_along_axis(sums, ends, axis=1) - sums[:, :-1], np.inf)


@dataclass(frozen=True, eq=False)
class Flows:
    """By slot."""

    kva: Phasors  # through the transformer
    line_loss_kw: Floats
    transformer_loss_kw: Floats
    generated_kw: Floats
    overload_kva: Floats
    cost: float  # of generation
    objective: float  # with the price of overload


@dataclass(frozen=True, eq=False)
class Feeder:
    slot_hours: float
    price: Floats  # by slot, and never negative: the bound needs a convex cost
    per_kw2_hour: float
    rating_kva: float
    overload_price: float
    copper_per_kva2: float
    core_loss_kw: float
    other_load_kw: Floats
    line_per_kva2: Floats  # by site
    jobs: Jobs

    @property
    def slots(self) -> int:
        return len(self.price)

    @cached_property
    def usual_price(self) -> float:
        """Above 0, as a scale for steps and tolerances."""
        mean_kw = self.jobs.kva.real @ self.jobs.length / self.slots + self.other_load_kw
        return float(self.marginal_price(mean_kw).mean()) or self.overload_price / 100

    def generated_kw(self, kva: Phasors, line_loss_kw: Floats) -> Floats:
        return kva.real + line_loss_kw + self.copper_per_kva2 * squared(kva) + self.core_loss_kw

    def hourly_cost(self, generated_kw: Floats) -> Floats:
        return np.asarray(self.price * generated_kw + self.per_kw2_hour * np.maximum(generated_kw, 0) ** 2)

    def marginal_price(self, generated_kw: Floats) -> Floats:
        return np.asarray(self.price + 2 * self.per_kw2_hour * np.maximum(generated_kw, 0))

    def is_tight(self, flows: Flows) -> bool:
        """Whether the rating may have shaped these flows."""
        return bool(abs(flows.kva).max() > 0.7 * self.rating_kva)

    def in_small(self, most_jobs: int) -> tuple["Feeder", float]:
        """Some sites drawn at random, with their part of the transformer. Also how many times larger the whole is."""
        sites, kvah = len(self.line_per_kva2), abs(self.jobs.kva) * self.jobs.length
        drawn = np.sort(np.random.default_rng(0).permutation(sites)[: max(sites * most_jobs // len(self.jobs), 1)])
        which = np.flatnonzero(np.isin(self.jobs.site, drawn))
        times = float(kvah.sum() / kvah[which].sum())
        small = replace(
            self,
            per_kw2_hour=self.per_kw2_hour * times,
            rating_kva=self.rating_kva / times,
            copper_per_kva2=self.copper_per_kva2 * times,
            core_loss_kw=self.core_loss_kw / times,
            other_load_kw=self.other_load_kw / times,
            line_per_kva2=self.line_per_kva2[drawn],
            jobs=replace(self.jobs.only(which), site=np.searchsorted(drawn, self.jobs.site[which])),
        )
        return small, times

    def site_kva(self, starts: Ints) -> Phasors:
        """By site and slot."""
        jobs = self.jobs
        site_kva = np.zeros((len(self.line_per_kva2), self.slots), complex)
        for step in range(jobs.length.max()):
            on = jobs.length > step
            np.add.at(site_kva, (jobs.site[on], starts[on] + step), jobs.kva[on])
        return site_kva

    def flows(self, starts: Ints) -> Flows:
        site_kva = self.site_kva(starts)
        kva, line_loss_kw = site_kva.sum(axis=0) + self.other_load_kw, self.line_per_kva2 @ squared(site_kva)
        generated_kw = self.generated_kw(kva, line_loss_kw)
        overload_kva = (abs(kva) - self.rating_kva * (1 + 1e-9)).clip(0)  # rounding is no overload
        cost = self.slot_hours * float(self.hourly_cost(generated_kw).sum())
        objective = cost + self.slot_hours * self.overload_price * float(overload_kva.sum())
        transformer_loss_kw = self.copper_per_kva2 * squared(kva) + self.core_loss_kw
        return Flows(kva, line_loss_kw, transformer_loss_kw, generated_kw, overload_kva, cost, objective)
