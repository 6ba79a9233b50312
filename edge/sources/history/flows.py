"""Decides which channel is which flow, by its name and by how it behaves, and works out the flows that follow."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge.domain.series import Floats, Steps
from edge.errors import InputError
from edge.sources.history import words
from edge.sources.history.channel import Channel
from edge.sources.history.choice import Flow, one_flow
from edge.sources.history.curves import (
    at_night,
    between,
    energy_kwh,
    follows_the_sun,
    on_coarsest,
    scaled,
    shows_the_day,
)
from edge.sources.history.hints import Assignment, Context
from edge.sources.history.power import Power, powers_of
from edge.sources.history.zeros import filled
from edge.sources.table import key, quoted

FLOWS = ("load", "pv", "import", "export")
Flows = dict[str, Flow]


def assigned(channels: list[Channel], assignments: Sequence[Assignment]) -> list[Channel]:
    """Applies each `--column`. Its name is tried as a column's whole name, then a file's, then part of a column's."""
    for one in assignments:
        wanted = key(one.name)
        named = [c for c in channels if wanted in (key(c.name), key(c.path.name + c.name), key(f"{c.path}{c.name}"))]
        named = [c for c in named if c.name == one.name] or named  # as `A+` and `A-` differ only in punctuation
        in_file = [c for c in channels if one.name in (c.path.name, str(c.path)) and c.meaning.flow != "ignore"]
        found = named or in_file or [c for c in channels if words.plain(one.name) in words.plain(c.name)]
        if not found or (len(found) > 1 and not named and one.flow != "ignore"):
            names = quoted(*dict.fromkeys(channel.name for channel in found or channels))
            raise InputError(f"--column {quoted(one.name)} must name one of these: {names}.")
        for channel in found:
            meaning = replace(channel.meaning, flow=one.flow, unit=one.unit or channel.meaning.unit)
            changed = replace(channel, meaning=meaning, is_assigned=True, is_negated=one.is_negated)
            channels = [changed if other is channel else other for other in channels]
    return channels


def find_flows(channels: list[Channel], known: list[Power], context: Context) -> Flows:
    """`known` are those of plain series files."""
    by_flow: dict[str, list[Power]] = defaultdict(list)
    for power in known + powers_of(_needed(channels), context):
        by_flow[power.channel.meaning.flow or ""].append(_upright(power))
    for power in by_flow.pop("supply", []):
        by_flow["export" if by_flow.get("import") or by_flow.get("consumption") else "import"].append(power)
    for path in dict.fromkeys(channel.path for channel in channels):
        _place_unnamed([channel for channel in channels if channel.path == path], by_flow, context)
    flows = {name: one_flow(name, powers, context) for name, powers in by_flow.items() if powers}
    for name in ("consumption", "import"):  # a meter that runs backwards
        if name in flows and not {"export", "grid"} & flows.keys() and _is_signed(flows[name].kw):
            flows["grid"] = flows.pop(name)
    if "consumption" in flows:
        _place_consumption(flows, by_flow, context)
    if grid := flows.pop("grid", None):
        _split(grid, _grid_sign(grid, flows, context), ("import", "export"), flows)
    if (battery := flows.pop("battery", None)) and "load" not in flows and {"pv", "import"} <= flows.keys():
        _split(battery, _battery_sign(battery, flows, context), ("charge", "discharge"), flows)
    if "load" not in flows and {"pv", "import", "export"} <= flows.keys():
        _work_out_load(flows, context)
    return flows


def _needed(channels: list[Channel]) -> list[Channel]:
    """Those that name a flow, unless their file has a better column for it: one that is assigned, or has a unit."""
    needed = []
    has = {(channel.path, channel.meaning.flow) for channel in channels if channel.meaning.unit}
    given = {(channel.path, channel.meaning.flow) for channel in channels if channel.is_assigned}
    for channel in channels:
        path, flow = place = channel.path, channel.meaning.flow
        is_lesser = place in given or (not channel.meaning.unit and (place in has or flow == "battery"))
        is_spare = flow == "grid" and {(path, "import"), (path, "export")} <= has and not channel.meaning.unit
        if flow not in (None, "ignore") and (channel.is_assigned or not (is_lesser or is_spare)):
            needed.append(channel)
    return needed


def _upright(power: Power) -> Power:
    """Some portals draw what leaves the site below the axis."""
    is_directed = power.channel.meaning.flow not in ("grid", "battery") and not power.channel.is_assigned
    if is_directed and power.kw.values.max() <= 0.01 * -power.kw.values.min() > 0:
        return replace(power, kw=scaled(power.kw, -1), how=f"{power.how}; the sign is turned")
    return power


def _is_signed(power: Steps) -> bool:
    return energy_kwh(scaled(power, -1, 0)) > 0.002 * energy_kwh(scaled(power, 1, 0))


def _place_unnamed(channels: list[Channel], by_flow: dict[str, list[Power]], context: Context) -> None:
    """The columns of one file whose names tell no flow."""
    path = channels[0].path
    in_file = {flow for flow, powers in by_flow.items() if any(power.channel.path == path for power in powers)}
    unnamed = [channel for channel in channels if channel.meaning.flow is None]
    if in_file:
        unnamed = [one for one in unnamed if one.meaning.unit or (context.hints.unit and one.meaning.quantity)]
        bare = [channel for channel in unnamed if channel.meaning.is_bare]
        bare = [channel for channel in bare if channel.meaning.quantity == "energy"] or bare
        is_one = len(bare) == 1 or all(channel.meaning.part for channel in bare)
        if is_one and "export" in in_file and not in_file & {"pv", "load", "consumption", "grid"}:
            for power in powers_of(bare, context):
                if flow := "import" if "import" not in in_file else _pv_beside_meter(power, by_flow, context):
                    by_flow[flow].append(power)
                    unnamed.remove(power.channel)
                    context.warn(_assumed(power, flow))
        if unnamed and not in_file & {"load", "pv"}:
            names = quoted(*(channel.name for channel in unnamed))
            context.warn(f"{path}: left out, as no known flow: {names}. To use one, give --column 'NAME=FLOW'.")
        return
    unnamed = [channel for channel in unnamed if channel.meaning.unit] or unnamed
    unnamed = [channel for channel in unnamed if not np.isnan(channel.read().values).all()]
    if not unnamed:
        if any(channel.is_assigned for channel in channels):
            return
        names = quoted(*(channel.name for channel in channels))
        raise InputError(f"{path}: none of {names} has values of electric power or energy. If one does, give --column.")
    if len({channel.name for channel in unnamed}) > 1 and not all(channel.meaning.is_bare for channel in unnamed):
        raise InputError(
            f"{path}: nothing says which flow {quoted(*(channel.name for channel in unnamed))} are. Say so, as in "
            f"--column {f'{unnamed[0].name[:60]}=import'!r}; the flows are {', '.join(FLOWS)} and grid."
        )
    powers = powers_of(unnamed, context)
    flow = "import"
    if powers and all(follows_the_sun(power.kw, context.zone) for power in powers):
        name = words.plain(f"{path.stem} {powers[0].channel.name}")
        if not (words.PV.search(name) or words.INVERTER.search(name) or by_flow.get("export")):
            raise InputError(
                f"{powers[0].channel} follows the sun, and nothing says whether it is PV or export. "
                f"Give --column {f'{path.name}=pv'!r} or --column {f'{path.name}=export'!r}."
            )
        flow = "pv"
    by_flow[flow] += powers
    for power in powers[:1]:
        context.warn(_assumed(power, flow))


def _assumed(power: Power, flow: str) -> str:
    return f"{power.channel} names no flow, and is read as {flow}; if that is wrong, give --column 'NAME=FLOW'."


def _pv_beside_meter(power: Power, by_flow: dict[str, list[Power]], context: Context) -> str | None:
    """PV is never less than the export. The load is never less than the import, and their sum or balance is neither."""
    if shows_the_day(power.kw):
        can_be = follows_the_sun(power.kw, context.zone)
    else:
        _, (own, bought) = on_coarsest([power.kw, by_flow["import"][0].kw])
        can_be = bool((own < bought).any())
    _, (own, sold) = on_coarsest([power.kw, by_flow["export"][0].kw])
    return "pv" if can_be and np.nansum(np.maximum(sold - own, 0)) <= 0.05 * np.nansum(sold) else None


def _place_consumption(flows: Flows, by_flow: dict[str, list[Power]], context: Context) -> None:
    """Consumption is the load, or in a grid operator's file the import. If it stops while the sun shines, import."""
    used = flows.pop("consumption")
    sunny = flows.get("export") or flows.get("pv")
    if "import" not in flows and sunny:
        stops = _stops_while(used.kw, sunny.kw)
        if stops or not {"pv", "load", "grid"} & flows.keys():
            flows["import"] = used
            if stops is False:
                context.warn(
                    f"{used.sources[0].channel} is read as import, but goes on during export. If it is the load, "
                    "give --column 'NAME=load'."
                )
            is_one_file = sunny.sources[0].channel.path == used.sources[0].channel.path
            if "export" not in flows and is_one_file and not sunny.sources[0].channel.is_assigned:
                flows["export"] = flows.pop("pv")
            return
        if stops is None and flows.keys() == {"pv"}:
            context.warn(f"{used.sources[0].channel} is read as the load. If it is the import, give --column.")
    flows["load"] = one_flow("load", by_flow["load"] + by_flow["consumption"], context) if "load" in flows else used
    if flows.keys() == {"load"}:
        flows["import"] = used


def _stops_while(used: Steps, sunny: Steps) -> bool | None:
    _, (used_kw, sunny_kw) = on_coarsest([used, sunny])
    strong = (sunny_kw > 0.5 * np.nanmax(sunny_kw, initial=0)) & ~np.isnan(used_kw)
    if not (strong.any() and shows_the_day(used) and shows_the_day(sunny)):
        return None
    return bool(np.median(used_kw[strong]) <= 0.05 * np.nanmean(used_kw))


def _split(signed: Flow, sign: int, names: tuple[str, str], flows: Flows) -> None:
    for name, factor in zip(names, (sign, -sign)):
        flows.setdefault(name, Flow(scaled(signed.kw, factor, 0), signed.sources, f"where {'-+'[factor > 0]}"))


def _grid_sign(grid: Flow, flows: Flows, context: Context) -> int:
    """Import is positive, unless the balance or the nights show the opposite."""
    channel, sign = grid.sources[0].channel, 0
    if channel.is_assigned or (grid.kw.values.min() >= 0 and not follows_the_sun(grid.kw, context.zone)):
        return 1
    if {"load", "pv"} <= flows.keys():
        _, (grid_kw, load_kw, pv_kw) = on_coarsest([grid.kw, flows["load"].kw, flows["pv"].kw])
        sign = _clear_sign(grid_kw * (load_kw - pv_kw))
    if not sign and context.zone and shows_the_day(grid.kw):
        night_kw = grid.kw.values[at_night(grid.kw.starts, grid.kw.ends, context.zone)]
        if len(night_kw) and np.abs(night_kw).mean() > 0.05 * np.abs(grid.kw.values).mean():
            sign = _clear_sign(night_kw)
    if not sign and "pv" in flows and shows_the_day(grid.kw):
        _, (grid_kw, pv_kw) = on_coarsest([grid.kw, flows["pv"].kw])
        grid_kw, pv_kw = (kw - np.nanmean(kw) for kw in (grid_kw, pv_kw))
        together = np.nansum(grid_kw * pv_kw)  # the more sun, the less import
        sign = -int(np.sign(together)) * bool(together**2 > 0.4 * np.nansum(grid_kw**2) * np.nansum(pv_kw**2))
    if not sign:
        context.warn(f"{channel} is read with import as positive. If it is export, give --column 'NAME=-grid'.")
    return sign or 1


def _battery_sign(battery: Flow, flows: Flows, context: Context) -> int:
    """A battery charges in the sun, and discharges in the dark."""
    if battery.sources[0].channel.is_assigned or not battery.kw.values.any():
        return 1
    _, (battery_kw, pv_kw) = on_coarsest([battery.kw, flows["pv"].kw])
    if sign := shows_the_day(battery.kw) and _clear_sign(battery_kw * (pv_kw - np.nanmean(pv_kw))):
        return sign
    raise InputError(
        f"{battery.sources[0].channel} is needed for the load, and nothing shows its sign. Give --column "
        "'NAME=battery' if charging is positive, and else --column 'NAME=-battery'."
    )


def _clear_sign(values: Floats) -> int:
    total = np.nansum(values)
    return int(np.sign(total)) if abs(total) > 0.5 * np.nansum(np.abs(values)) else 0


def _work_out_load(flows: Flows, context: Context) -> None:
    signs = {"import": 1, "export": -1, "pv": 1}
    if {"charge", "discharge"} <= flows.keys():
        signs |= {"charge": -1, "discharge": 1}
    elif lone := flows.get("charge") or flows.get("discharge"):
        context.warn(f"{lone.sources[0].channel} is only half of a battery, so the load includes the battery.")
    edges, kw = filled(flows, list(signs), context)
    load_kw = np.sum([sign * kw[name] for name, sign in signs.items()], axis=0)
    if np.isnan(load_kw).all():
        context.warn("import, export and PV have no time in common, so the load cannot be worked out.")
    else:
        how = " ".join(f"{'-+'[sign > 0]} {name}" for name, sign in signs.items())[2:]
        flows["load"] = Flow(between(edges, load_kw), (), how)
