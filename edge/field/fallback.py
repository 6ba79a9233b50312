"""The current that each wallbox gives once Edge is gone. Nothing sheds it then, so all of them together must fit."""

from dataclasses import dataclass

from edge.config.equipment import LOWEST_CAR_A, NOMINAL_V
from edge.config.site import Site
from edge.config.tree import GRID, Limit, Tree
from edge.domain.commands import Reason


@dataclass(frozen=True)
class Fallback:
    current_a: float
    is_ours: bool = True  # else it is set in the wallbox, and counted as the least that charges a car
    passes: Limit | None = None  # the limit that has no room for its 6 A


def fallbacks(site: Site) -> dict[str, Fallback]:
    """By appliance. With `safe_state: on` a car gets 6 A, in the order of the file, for as long as that fits."""
    cars = [name for name, appliance in site.appliances.items() if appliance.wallbox]
    if not cars:
        return {}
    tree, found = Tree(site), {}
    limits = list(tree.limits)
    if not site.is_island:
        limits.append(Limit("import", Reason.IMPORT_LIMIT, GRID, site.grid.import_limit_kw))
    free_kw = {limit: limit.kw_at() for limit in limits}
    for name in sorted(cars, key=lambda name: _can_be_set(site, name)):  # first those that draw whatever we say
        is_ours = _can_be_set(site, name)
        if is_ours and site.appliances[name].safe_state != "on":
            found[name] = Fallback(0.0)
            continue
        needs_kw = {limit: kw for limit in limits if (kw := _needs_kw(tree, limit, name))}
        passes = next((limit for limit, kw in needs_kw.items() if kw > free_kw[limit] + 1e-9), None)
        found[name] = Fallback(0.0 if passes and is_ours else LOWEST_CAR_A, is_ours, passes)
        if found[name].current_a:
            free_kw |= {limit: free_kw[limit] - kw for limit, kw in needs_kw.items()}
    return {name: found[name] for name in cars}


def fallback_a(site: Site, name: str) -> float:
    """What Edge asks of a wallbox for the time after its end."""
    fallback = fallbacks(site)[name]
    return fallback.current_a * (site.appliances[name].safe_state == "on" and fallback.passes is None)


def _needs_kw(tree: Tree, limit: Limit, name: str) -> float:
    """A car on another phase may be away, so it evens out no unbalance."""
    if tree.on(limit.node, limit.phase, limit.less_phase).get(name, 0.0) <= 0:
        return 0.0
    return LOWEST_CAR_A * NOMINAL_V / 1000 if limit.phase else tree.site.appliances[name].lowest_kw


def _can_be_set(site: Site, name: str) -> bool:
    box = site.appliances[name].wallbox
    device = site.devices.get(box.device) if box else None
    control = device.profile.wallbox.control if device and device.profile.wallbox else None
    if control is None or control.revert_s is None:  # a station, or a box that stays as a clean stop leaves it
        return True
    return any(step.value == "fallback_a" for step in (*control.always, *control.on, *control.off))
