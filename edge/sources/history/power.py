"""Turns a channel's readings into kW, be they power, the energy of each interval, or a meter's count."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.domain.series import Floats, Steps
from edge.domain.slots import DAY_S, HOUR_S, iso
from edge.errors import InputError
from edge.sources.cells import MAX_MAGNITUDE
from edge.sources.history.channel import Channel, Readings
from edge.sources.history.curves import between
from edge.sources.history.hints import Context
from edge.sources.intervals import ends_from_steps
from edge.sources.table import quoted

_KILO = {"W": 1e-3, "k": 1.0, "M": 1e3}
_HOUSE_KW = 30.0
_SURE_RISES = 12
_YEARS_S = 315_532_800, 4_102_444_800  # 1980 and 2100


@dataclass(frozen=True, eq=False)
class Power:
    channel: Channel
    kw: Steps
    how: str  # for a person, such as "kWh in each interval"
    is_energy: bool


def powers_of(channels: Sequence[Channel], context: Context) -> list[Power]:
    """Of those that have values."""
    found = [(channel, channel.read()) for channel in channels]
    found = [(channel, readings) for channel, readings in found if not np.isnan(readings.values).all()]
    counts = {channel: _counts(channel, readings) for channel, readings in found}
    with_counters = {channel.path for channel, is_sure in counts.items() if is_sure}
    largest = dict(sorted((channel.path, float(np.nanmax(np.abs(one.values)))) for channel, one in found))
    powers = []
    for channel, readings in found:
        if not (_YEARS_S[0] - DAY_S < readings.stamps[0] and readings.stamps[-1] < _YEARS_S[1] + DAY_S):
            raise InputError(f"{channel} has times outside the years 1980 to 2099. Download it again.")
        is_counter = counts[channel] if counts[channel] is not None else channel.path in with_counters
        is_counter = is_counter if context.hints.counters is None else context.hints.counters
        power = _power(channel, readings, bool(is_counter), largest[channel.path], context)
        for at in np.flatnonzero(~(np.abs(power.kw.values) <= MAX_MAGNITUDE))[:1]:
            when = iso(power.kw.starts[at], context.zone) if context.zone else "times"
            raise InputError(f"{channel} is implausibly large at {when}: over {MAX_MAGNITUDE:,.0f} kW. Check its unit.")
        powers += [power] * bool(len(power.kw.values))
    return powers


def _counts(channel: Channel, readings: Readings) -> bool | None:
    """Whether it is a meter's count, or None if it moves too little to tell."""
    if not (channel.meaning.unit or "h").endswith("h"):
        return None
    known = ~np.isnan(readings.values)
    values = np.abs(readings.values[known])
    moves = np.diff(values)
    rises, falls = int((moves > 0).sum()), int((moves < 0).sum())
    if not falls:
        is_far_up = rises > 0 and values[0] > 20 * moves.max() and (rises > 2 or rises == len(moves))
        return True if rises >= _SURE_RISES or is_far_up or (channel.meaning.is_counter and len(moves)) else None
    # A day's count falls once a day, to nearly nothing. The energy of intervals falls about as often as it rises.
    days = (readings.stamps[-1] - readings.stamps[0]) / DAY_S
    restarts = falls <= days + 1 and (values[1:][moves < 0] <= 0.25 * values[:-1][moves < 0]).all()
    is_rare = rises >= (5 if restarts or channel.meaning.is_counter else 20) * falls
    return bool(is_rare and (rises >= _SURE_RISES or channel.meaning.is_counter))


def _power(channel: Channel, readings: Readings, is_counter: bool, most: float, context: Context) -> Power:
    unit = channel.meaning.unit or context.hints.unit
    sign = -1 if channel.is_negated else 1
    if len(readings.stamps) < 2 and (readings.ends is None or is_counter):
        raise InputError(f"{channel} has one row, which does not show how long a step is. Export a longer time.")
    if is_counter and (unit or "h").endswith("h"):
        edges, rises = _rises(channel, readings, context)
        per_hour = between(edges, rises * HOUR_S / np.diff(edges))
        unit = unit or _unit_by_size(channel, "energy", per_hour.values, readings, context)
        kw = Steps(per_hour.starts, per_hour.ends, sign * per_hour.values * _KILO[unit[0]] + 0.0)
        return Power(channel, kw, f"a meter's count in {unit}", True)
    if is_counter and not channel.meaning.unit and _counts(channel, readings):
        raise InputError(
            f"{channel} only rises, like a meter's count, so it is not in {unit}. Give --column 'NAME=FLOW:kWh'."
        )
    starts, ends = _intervals(readings)
    hours = (ends - starts) / HOUR_S
    if not unit:
        quantity = channel.meaning.quantity or ("power" if np.median(hours) == 1 else None)
        unit = _unit_by_size(
            channel, quantity, readings.values / (hours if quantity == "energy" else 1), readings, context
        )
    elif unit.endswith("h") and _is_sampled(readings) and not channel.is_assigned:
        unit = _unit_of_samples(channel, unit, most / float(np.median(hours)), most, context)
    values = sign * readings.values * _KILO[unit[0]] / (hours if unit.endswith("h") else 1) + 0.0
    if readings.doubt:
        context.warn(f"{channel.path}: {readings.doubt}")
    known = ~np.isnan(values) & (hours > 0)
    what = f"{unit} in each interval" if unit.endswith("h") else unit
    when = {"change": "held until it changes", "end": "times are ends", "start": "times are starts"}[readings.edge]
    how = what if readings.ends is not None else f"{what}; {when}"
    return Power(channel, Steps(starts[known], ends[known], values[known]), how, unit.endswith("h"))


def _intervals(readings: Readings) -> tuple[Floats, Floats]:
    stamps = readings.stamps
    if readings.ends is not None:
        return stamps, readings.ends
    if readings.edge == "change":
        return stamps, np.append(stamps[1:], max(readings.until, stamps[-1] + 1))
    if readings.edge == "end":
        return -_ends(-stamps[::-1])[::-1], stamps
    return stamps, _ends(stamps)


def _ends(starts: Floats) -> Floats:
    distances = np.diff(starts)
    usual_s = float(np.median(distances))
    if (np.abs(np.diff(distances)) <= 0.05 * distances[1:]).sum() >= 0.5 * (len(distances) - 1) or len(distances) < 12:
        if not (starts % 60).any() or usual_s > HOUR_S:
            return ends_from_steps(starts)
        most_s = 1.5 * usual_s
    else:  # a logger that writes when it likes
        most_s = max(3 * usual_s, 900)
    return np.array(starts + np.append(np.where(distances < most_s, distances, usual_s), usual_s))


def _is_sampled(readings: Readings) -> bool:
    """Intervals of energy keep to the clock, and samples of power need not."""
    off_s = np.abs((readings.stamps + 30) % 60 - 30)
    is_uneven = len(np.unique(np.diff(readings.stamps))) > 2
    return readings.ends is None and len(off_s) > 12 and is_uneven and np.median(off_s) > 8


def _unit_of_samples(channel: Channel, unit: str, as_energy: float, as_power: float, context: Context) -> str:
    if context.hints.unit:
        return context.hints.unit
    doubt = f"says {unit}, but its rows come at odd seconds, as samples of power do"
    if as_power * _KILO[unit[0]] <= _HOUSE_KW < as_energy * _KILO[unit[0]]:
        context.warn(f"{channel.path}: {doubt}. It is read as {unit[:-1]}; if that is wrong, give --unit {unit}.")
        return unit[:-1]
    raise InputError(f"{channel} {doubt}. Say which it is, with --unit {unit} or --unit {unit[:-1]}.")


def _unit_by_size(channel: Channel, quantity: str | None, power: Floats, readings: Readings, context: Context) -> str:
    """Only where it is known to be power or energy, and its size fits a house in kW and in no other unit."""
    largest = np.nanmax(np.abs(power), initial=0)
    if not (quantity and (_HOUSE_KW / 1000 < largest < _HOUSE_KW or not largest)):
        example = readings.values[np.nanargmax(np.abs(readings.values))]
        raise InputError(
            f"{channel.path}: {quoted(channel.name)} names no unit, and its values, up to {example:g}, do not show it. "
            "Give --unit W, kW, Wh or kWh."
        )
    unit = "kWh" if quantity == "energy" else "kW"
    context.warn(
        f"{channel.path}: names no unit. By its size, {quantity} is read as {unit}; if that is wrong, give --unit."
    )
    return unit


def _rises(channel: Channel, readings: Readings, context: Context) -> tuple[Floats, Floats]:
    """The moments of the sound readings, and the rise between each two, or NaN."""
    known = ~np.isnan(readings.values)
    at, values = (readings.stamps if readings.ends is None else readings.ends)[known], np.abs(readings.values[known])
    moves = np.diff(values[values > 0])
    usual = float(np.median(moves[moves > 0])) if (moves > 0).any() else 0.0
    # A logger writes 0 for no answer. Then the count goes on where it was, far above a day's first.
    counted = np.flatnonzero(values > 0)
    place = np.searchsorted(counted, np.arange(len(values)))
    last, coming = np.append(0, values[counted])[place], np.append(values[counted], 0)[place]
    is_sound = (values > 0) | (coming < last) | (coming <= 50 * usual)
    at, values = at[is_sound], values[is_sound]
    # A single reading that lies outside its two neighbours is a glitch.
    before, middle, after = values[:-2], values[1:-1], values[2:]
    is_sound = np.full(len(values), True)
    is_sound[1:-1] = ~((before <= after) & ((middle < before) | (middle > after)) & (before > 0))
    at, values = at[is_sound], values[is_sound]
    # A fall to nearly nothing is a count that begins anew, a tiny fall is rounding, and any other is unknown.
    rises = np.diff(values)
    falls = np.flatnonzero(rises < 0)
    restarts = values[falls + 1] <= np.minimum(0.25 * values[falls], 3 * rises.max(initial=0))
    rises[falls] = np.where(restarts, values[falls + 1], np.where(rises[falls] > -1e-5 * values[falls], 0, np.nan))
    if np.isnan(rises).any():
        context.warn(f"{channel} falls, as when a meter is changed. Each such interval is left out.")
    cut = falls[restarts & (values[falls + 1] == 0) & (rises[falls - 1] > 0)]
    rises[cut] = np.nan  # what it counted just before it began anew is lost
    return at, rises
