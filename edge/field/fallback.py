"""The current that each wallbox gives once Edge is gone. Nothing sheds it then, so all of them together must fit."""

from dataclasses import dataclass
from typing import Literal

from edge.config.dimming import dimmed_kw, dimmed_names
from edge.config.equipment import LOWEST_CAR_A, NOMINAL_V
from edge.config.site import Site
from edge.config.tree import GRID, Limit, Tree
from edge.domain.commands import Reason

# One that is set in the box counts as the least that charges a car. Without a timer, a box keeps any current.
SetBy = Literal["edge", "box", "nobody"]


@dataclass(frozen=True)
class Fallback:
    current_a: float
    set_by: SetBy
    passes: Limit | None = None  # the limit that has no room for it


def fallbacks(site: Site) -> dict[str, Fallback]:
    """By appliance. With `safe_state: on` a car gets 6 A, in the order of the file, for as long as that fits."""
    cars = [name for name, appliance in site.appliances.items() if appliance.wallbox]
    if not cars:
        return {}
    tree, found = Tree(site), {}
    limits = list(tree.limits)
    if not site.is_island:
        limits.append(Limit("import", Reason.IMPORT_LIMIT, GRID, site.grid.import_limit_kw))
    if dimmed_names(site):  # the operator may dim while Edge is gone
        limits.append(Limit("dimming", Reason.DIMMED, GRID, dimmed_kw(site)))
    free_kw = {limit: limit.kw_at() for limit in limits}
    for name in sorted(cars, key=lambda name: _set_by(site, name) == "edge"):  # first those that draw whatever we say
        car, set_by = site.appliances[name], _set_by(site, name)
        if set_by == "edge" and car.safe_state != "on":
            found[name] = Fallback(0.0, set_by)
            continue
        current_a = car.power_kw / car.kw_per_a if set_by == "nobody" else LOWEST_CAR_A
        needs_kw = {limit: kw for limit in limits if (kw := current_a * _kw_per_a(tree, limit, name))}
        passes = next((limit for limit, kw in needs_kw.items() if kw > free_kw[limit] + 1e-9), None)
        found[name] = Fallback(0.0 if passes and set_by == "edge" else current_a, set_by, passes)
        if found[name].current_a:
            free_kw |= {limit: free_kw[limit] - kw for limit, kw in needs_kw.items()}
    return {name: found[name] for name in cars}


def fallback_a(site: Site, name: str) -> float:
    """What Edge asks of a wallbox for the time after its end."""
    return LOWEST_CAR_A * (site.appliances[name].safe_state == "on" and fallbacks(site)[name].passes is None)


def _kw_per_a(tree: Tree, limit: Limit, name: str) -> float:
    """A car on another phase may be away, so it evens out no unbalance."""
    is_left_alone = limit.reason is Reason.DIMMED and name not in dimmed_names(tree.site)
    if is_left_alone or tree.on(limit.node, limit.phase, limit.less_phase).get(name, 0.0) <= 0:
        return 0.0
    return NOMINAL_V / 1000 if limit.phase else tree.site.appliances[name].kw_per_a


def _set_by(site: Site, name: str) -> SetBy:
    box = site.appliances[name].wallbox
    device = site.devices.get(box.device) if box else None
    control = device.profile.wallbox.control if device and device.profile.wallbox else None
    if control is None:  # a station
        return "edge"
    if control.revert_s is None:
        return "nobody"
    return "edge" if any(step.value == "fallback_a" for step in (*control.always, *control.on, *control.off)) else "box"
