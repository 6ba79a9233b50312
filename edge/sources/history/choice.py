"""Makes one curve of the several columns that may tell of one flow: parts, copies, and files that follow each other."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.domain.series import Steps
from edge.errors import InputError
from edge.sources.history.curves import aligned, between, energy_kwh, on_coarsest, shows_the_day
from edge.sources.history.hints import Context
from edge.sources.history.power import Power
from edge.sources.table import quoted

_SAME = 0.05  # of the energy: by so much, power and energy from one meter may differ


@dataclass(frozen=True, eq=False)
class Flow:
    kw: Steps
    sources: tuple[Power, ...] = ()
    how: str = ""  # for a flow that was worked out: from what


def one_flow(name: str, powers: Sequence[Power], context: Context) -> Flow:
    if assigned := [power for power in powers if power.channel.is_assigned]:
        return _added([Flow(power.kw, (power,)) for power in assigned], needs_all=False, skips_copies=True)
    wholes = [Flow(power.kw, (power,)) for power in powers if not power.channel.meaning.part]
    sets: dict[tuple[str, str], dict[str, list[Flow]]] = defaultdict(lambda: defaultdict(list))
    for power in powers:
        if part := power.channel.meaning.part:
            sets[part[0], power.how][part[1]].append(Flow(power.kw, (power,)))
    sums = []
    for (kind, _), parts in sets.items():
        flows = [_best(name, same) for same in parts.values()]
        is_phase = kind == "phase"
        sums.append(_added(flows, needs_all=is_phase, skips_copies=False))
        if kind == "number" and len(flows) > 1 and name != "pv":
            names = quoted(*(flow.sources[0].channel.name for flow in flows))
            context.warn(f"{names} are added up. If one is a part of another, give --column 'NAME=ignore'.")
        if is_phase and len(flows) == 1 and not wholes:
            context.warn(
                f"{flows[0].sources[0].channel.path}: has one phase. If the site has more, give each one's file."
            )
    largest_kwh = max((abs(energy_kwh(flow.kw)) for flow in wholes), default=-1.0)
    sums = [flow for flow in sums if abs(energy_kwh(flow.kw)) * (1 - _SAME) > largest_kwh or not _meet(flow, wholes)]
    return _best(name, wholes + sums)


def _added(flows: list[Flow], *, needs_all: bool, skips_copies: bool) -> Flow:
    """A tariff's register has no rows while another counts, but a missing phase is a gap."""
    total = flows[0]
    for flow in flows[1:]:
        edges, (so_far, more) = aligned([total.kw, flow.kw])
        both = ~np.isnan(so_far + more)
        is_other_file = flow.sources[0].channel.path != total.sources[-1].channel.path
        if skips_copies and is_other_file and np.array_equal(so_far[both], more[both]):  # two months that share a day
            more[both] = 0
        either = np.nan if needs_all else np.fmax(so_far, more)
        total = Flow(between(edges, np.where(both, so_far + more, either)), total.sources + flow.sources)
    return total


def _meet(flow: Flow, others: list[Flow]) -> bool:
    return any(flow.kw.starts[0] < other.kw.ends[-1] and other.kw.starts[0] < flow.kw.ends[-1] for other in others)


def _best(name: str, flows: list[Flow]) -> Flow:
    """Prefers fine steps, then energy, then a total. Raises InputError if an equally good column disagrees."""
    flows = [flow for flow in flows if len(flow.kw.values)]
    if not flows:
        raise InputError(f"the files of the {name}'s phases have no time in common. Export the same days for each.")
    flows.sort(key=lambda flow: (not flow.kw.values.any(), *_rank(flow), -abs(energy_kwh(flow.kw))))
    best, *others = flows
    for other in others:
        edges, (own, theirs) = on_coarsest([best.kw, other.kw])
        seconds = np.diff(edges) * ~np.isnan(own + theirs)
        own_kws, their_kws = np.nan_to_num(own) @ seconds, np.nan_to_num(theirs) @ seconds
        in_one_file = best.sources[0].channel.path == other.sources[0].channel.path
        if abs(own_kws - their_kws) <= _SAME * abs(own_kws):
            if not (in_one_file and seconds.any()):
                edges, (own, theirs) = aligned([best.kw, other.kw])
                best = Flow(between(edges, np.where(np.isnan(own), theirs, own)), best.sources + other.sources)
        elif not (in_one_file and (_rank(best) < _rank(other) or not their_kws or _is_sum(best, others))):
            first, second = best.sources[0].channel, other.sources[0].channel
            mark = second.name if first.name != second.name or in_one_file else second.path.name
            raise InputError(
                f"{first} and {second} could each be the {name}, and they differ. Say what one is, as in "
                f"--column {f'{mark[:60]}=ignore'!r} or =export; columns that are given the same flow are added."
            )
    return best


def _rank(flow: Flow) -> tuple[bool, bool, bool]:
    source = flow.sources[0]
    return not shows_the_day(flow.kw), not source.is_energy, not source.channel.meaning.is_total


def _is_sum(whole: Flow, parts: list[Flow]) -> bool:
    return len(parts) > 1 and abs(sum(energy_kwh(part.kw) for part in parts) / (energy_kwh(whole.kw) or 1) - 1) < 0.01
