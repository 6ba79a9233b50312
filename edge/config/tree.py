"""The site as one tree of circuits, with the grid connection as its root. Control and the planners both read it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations

from edge.config.equipment import NOMINAL_V, ApplianceConfig, InverterConfig
from edge.config.site import Site
from edge.domain.commands import Reason

GRID = ""  # the root's name, which no circuit can have
Shares = tuple[float, ...]  # the most of a device's power that can be on each phase
_OF_THE_LOAD = {"kind", "power_kw", "phase", "relay", "wallbox"}  # an appliance's other settings are of its jobs


def battery_key(name: str) -> str:
    """A battery may have an appliance's name, and no name has a colon."""
    return f"battery:{name}"


def pv_key(name: str) -> str:
    return f"pv:{name}"


def meter_key(node: str) -> str:
    return f"meter:{node}"


@dataclass(frozen=True)
class Limit:
    """A bound on one node of the tree: on its total, on one phase, or on one phase less another."""

    name: str
    reason: Reason
    node: str
    total_kw: float = math.inf
    amperes: float = math.inf
    phase: int | None = None
    less_phase: int | None = None

    def kw_at(self, voltage_v: float = NOMINAL_V) -> float:
        return min(self.total_kw, self.amperes * voltage_v / 1000)


class Tree:
    def __init__(self, site: Site, phases: int | None = None, seen: Mapping[str, Shares] = {}) -> None:
        """`seen` has the phases that a meter has shown for a load, which win over those in the file."""
        self.site, self.phases = site, phases or site.grid.phases
        devices: dict[str, ApplianceConfig | InverterConfig] = dict(site.loads)
        devices |= {battery_key(name): battery for name, battery in site.batteries.items()}
        devices |= {pv_key(name): pv for name, pv in site.pv.items()}
        numbers = range(1, self.phases + 1)
        self.stated = {key: tuple(one.share_of(n, self.phases) for n in numbers) for key, one in devices.items()}
        self.shares = self.stated | {key: shares for key, shares in seen.items() if len(shares) == self.phases}
        self._above = {key: {GRID, *site.circuits_above(one.circuit)} for key, one in devices.items()}
        self._found: dict[tuple[str, int | None, int | None, int], dict[str, float]] = {}
        self.limits = tuple(self._limits())
        breakers = [limit for limit in self.limits if limit.reason is Reason.BREAKER]
        self.limited_phases = {limit.node: numbers for limit in breakers}
        # Those on each battery's own inverter. A file for plans may name no devices, and then that is all of them.
        self.arrays_of = {
            name: [
                array
                for array, pv in site.pv.items()
                if pv.device == battery.device or not (pv.device and battery.device)
            ]
            for name, battery in site.batteries.items()
        }

    def _limits(self) -> Iterator[Limit]:
        """All but the grid's import and export limits, which an operator can change at any time."""
        grid, numbers = self.site.grid, range(1, self.phases + 1)
        for n in numbers if grid.breaker_a else ():
            yield Limit(f"L{n}", Reason.BREAKER, GRID, amperes=grid.breaker_a or 0, phase=n)
        for name, circuit in self.site.circuits.items():
            if circuit.limit_kw:
                yield Limit(name, Reason.CIRCUIT, name, circuit.limit_kw)
            for n in numbers if circuit.breaker_a else ():
                yield Limit(f"{name} L{n}", Reason.BREAKER, name, amperes=circuit.breaker_a or 0, phase=n)
        for one, other in permutations(numbers, 2) if grid.unbalance_a else ():
            yield Limit(f"L{one} over L{other}", Reason.UNBALANCE, GRID, math.inf, grid.unbalance_a or 0, one, other)

    def on(self, node: str, phase: int | None = None, less_phase: int | None = None, sign: int = 1) -> dict[str, float]:
        """The share of each device's draw that flows there. With a `sign` of -1, that flows back from there."""
        if (place := (node, phase, less_phase, sign)) not in self._found:
            shares = {key: self._share(key, phase, less_phase) for key, above in self._above.items() if node in above}
            self._found[place] = {key: sign * share for key, share in shares.items() if abs(share) > 1e-9}
        return self._found[place]

    def _share(self, key: str, phase: int | None, less_phase: int | None) -> float:
        shares = self.shares[key]
        if phase is None:
            return 1.0
        if less_phase is None:
            return shares[phase - 1]
        if key in self.site.loads and not self.site.loads[key].wallbox:
            return 0.0  # grid codes count only chargers, storage and generation
        return shares[phase - 1] - shares[less_phase - 1] * is_exact(shares)


def is_exact(shares: Shares) -> bool:
    """A load on an unknown phase counts in full on each, so its shares add up to more than all of it."""
    return sum(shares) < 1.01


def unchanged(site: Site, before: Site) -> set[str]:
    """The keys of the devices whose settings two site files agree on."""

    def settings(one: Site) -> dict[str, object]:
        found: dict[str, object] = {name: a.model_dump(include=_OF_THE_LOAD) for name, a in one.loads.items()}
        found |= {battery_key(name): battery for name, battery in one.batteries.items()}
        found |= {pv_key(name): (pv.device, pv.peak_kw) for name, pv in one.pv.items()}
        meters = {GRID: one.meter, **{name: circuit.meter for name, circuit in one.circuits.items()}}
        return found | {meter_key(n): (meter, one.devices.get(meter.device)) for n, meter in meters.items() if meter}

    were = settings(before)
    return {key for key, now in settings(site).items() if were.get(key) == now}
