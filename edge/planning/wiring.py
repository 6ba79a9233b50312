"""States the site's tree of circuits in the planner's terms."""

from collections.abc import Iterator, Mapping

import numpy as np

from edge.config.tree import GRID, Limit, Tree, battery_key, is_exact, pv_key
from edge.domain.problem import Circuit, Outlet, Problem

Place = tuple[str, int | None]  # a circuit, in total or on one phase


def circuits(tree: Tree, problem: Problem, other_kw: Mapping[Place, float]) -> Iterator[Circuit]:
    """`other_kw` is the load that we do not control, where a circuit's own meter shows it."""
    site = tree.site
    for limit in tree.limits:
        shares = tree.on(limit.node, limit.phase, limit.less_phase)
        if limit.node == GRID and limit.less_phase is None:
            if circuit := _main_breaker(tree, limit, problem):
                yield circuit
            continue
        room_kw = (
            limit.kw_at() - other_kw.get((limit.node, limit.phase), 0.0) + _sun_share(tree, shares) * problem.pv_kw
        )
        loads = {name: share for name in site.loads if (share := shares.get(name, 0.0)) > 0}
        batteries = {name: share for name in site.batteries if (share := shares.get(battery_key(name), 0.0)) > 0}
        if loads or batteries:
            yield Circuit(limit.name, room_kw, loads, batteries)
    for name, battery in site.batteries.items():
        if battery.inverter_kw and battery.inverter_kw < battery.charge_kw:
            room_kw = battery.inverter_kw + _own_sun_share(tree, name) * problem.pv_kw
            yield Circuit(f"{name} inverter", room_kw, {}, {name: 1.0})


def _main_breaker(tree: Tree, limit: Limit, problem: Problem) -> Circuit | None:
    """Only for a phase that has a load of its own. Loads on unknown phases are taken to spread evenly."""
    even, phase = 1 / tree.phases, (limit.phase or 1) - 1
    shares = {n: tree.shares[n][phase] if is_exact(tree.shares[n]) else even for n in tree.site.loads}
    if max(shares.values(), default=0) <= even:
        return None
    return Circuit(limit.name, limit.kw_at() - even * (problem.load_kw - problem.pv_kw), shares)


def outlets(tree: Tree) -> Iterator[Outlet]:
    site = tree.site
    for name, battery in site.batteries.items():
        if battery.inverter_kw:
            yield Outlet(f"{name} inverter", battery.inverter_kw, _own_sun_share(tree, name), {name: 1.0})
    tightest: dict[tuple[float, tuple[str, ...]], Outlet] = {}
    for limit in (limit for limit in tree.limits if limit.node != GRID):
        shares = tree.on(limit.node, limit.phase)
        arrays = {name: pv.peak_kw for name, pv in site.pv.items() if pv_key(name) in shares}
        batteries = {name: b.discharge_kw for name, b in site.batteries.items() if battery_key(name) in shares}
        keys = [*map(pv_key, arrays), *map(battery_key, batteries)]
        limit_kw = limit.kw_at() / max((shares[key] for key in keys), default=1.0)
        if limit_kw < sum(arrays.values()) + sum(batteries.values()):
            parts = {name: kw / (sum(batteries.values()) or 1) for name, kw in batteries.items()}
            outlet = Outlet(limit.name, limit_kw, sum(arrays.values()) / (site.pv_peak_kw or 1), parts)
            behind = outlet.pv_share, tuple(parts)
            tightest[behind] = min(outlet, tightest.get(behind, outlet), key=lambda one: one.limit_kw)
    yield from tightest.values()


def _sun_share(tree: Tree, shares: Mapping[str, float]) -> float:
    """Of the site's PV, the part that makes room there."""
    site = tree.site
    peaks_kw = [max(shares.get(pv_key(name), 0.0), 0) * pv.peak_kw for name, pv in site.pv.items()]
    return float(np.sum(peaks_kw)) / (site.pv_peak_kw or 1)


def _own_sun_share(tree: Tree, battery: str) -> float:
    """Of the site's PV, the part on a hybrid. PV that the file does not place is shared out among the hybrids."""
    site = tree.site
    hybrids = [name for name, config in site.batteries.items() if config.inverter_kw]
    if not site.pv:
        return 1 / len(hybrids)
    peaks_kw = (
        site.pv[a].peak_kw / sum(a in tree.arrays_of[name] for name in hybrids) for a in tree.arrays_of[battery]
    )
    return sum(peaks_kw) / site.pv_peak_kw
