"""A site's past from one or more history files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge.config.site import Site
from edge.domain.series import Floats, Series, Steps
from edge.errors import InputError
from edge.sources.history.channel import Channel
from edge.sources.history.columns import channels_of
from edge.sources.history.curves import aligned, between, energy_kwh, shows_the_day
from edge.sources.history.doubts import doubts
from edge.sources.history.flows import FLOWS, Flows, assigned, find_flows
from edge.sources.history.green_button import green_button_channels
from edge.sources.history.hints import Context, Hints
from edge.sources.history.layout import find_blocks
from edge.sources.history.nem12 import nem12_channels, nem12_rows
from edge.sources.history.plain import read_plain
from edge.sources.history.power import Power
from edge.sources.history.zeros import filled
from edge.sources.rows import Content, read_content
from edge.sources.series_file import MAX_FILLED_S


@dataclass(frozen=True)
class Measured:
    flows: Flows  # of load, pv, import and export, those that the files have or that follow from them
    warnings: list[str]  # for a person
    left_out: list[str]  # the names of the other columns
    _plain: list[Series]
    _context: Context

    @property
    def energy_kwh(self) -> dict[str, float | None]:
        """None for what the files do not have. Gaps count as nothing."""
        return {name: energy_kwh(self.flows[name].kw) if name in self.flows else None for name in FLOWS}

    @property
    def start(self) -> float:
        return min(float(flow.kw.starts[0]) for flow in self.flows.values())

    @property
    def end(self) -> float:
        return max(float(flow.kw.ends[-1]) for flow in self.flows.values())

    @property
    def played(self) -> tuple[str, ...]:
        """The flows that stand for load and PV. A battery sees only their difference, so the meter's will do."""
        flows = self.flows
        is_finer = (
            "import" in flows
            and "load" in flows
            and shows_the_day(flows["import"].kw) > shows_the_day(flows["load"].kw)
        )
        if "load" in flows and not is_finer and ("pv" in flows or not {"import", "export"} <= flows.keys()):
            return ("load", "pv") if "pv" in flows else ("load",)
        if {"import", "export"} <= flows.keys():
            return "import", "export"
        return ("import",) if flows.keys() == {"import"} else ()

    @cached_property
    def series(self) -> Series:
        """The load and PV that plans and back-tests take. Raises InputError if the files do not tell the load."""
        if not self.played:
            raise InputError(
                f"the files have {' and '.join(self.flows)}, from which the load does not follow. Add a file with the "
                "load, or with the import and export; or if a column is one of those, give --column."
            )
        sources = {source.channel.path for name in self.played for source in self.flows[name].sources}
        if len(self._plain) == len(sources) == 1 and self.played[0] == "load":
            return self._plain[0]
        edges, kw = filled(self.flows, self.played, self._context)
        load_kw, pv_kw = [*(_interpolated(edges, values) for values in kw.values()), np.zeros(len(edges) - 1)][:2]
        if np.isnan(both := load_kw + pv_kw).all():
            raise InputError(f"the files' {' and '.join(self.played)} have no time in common. Export the same days.")
        standby_kw = np.maximum(-pv_kw, 0) + 0 * both
        load, pv = between(edges, load_kw + standby_kw), between(edges, pv_kw + standby_kw)
        prices = (_joined([getattr(one, name) for one in self._plain]) for name in ("import_price", "export_price"))
        names = {name for one in self._plain for name in one.extra}
        extra = {name: steps for name in names if (steps := _joined([one.extra.get(name) for one in self._plain]))}
        return Series(load, pv, next(prices), next(prices), extra)


def read_history(paths: Sequence[Path], zone: ZoneInfo | None, hints: Hints, site: Site | None = None) -> Measured:
    """With the site, the warnings also tell of powers that it cannot have."""
    context = Context(zone, hints)
    channels: list[Channel] = []
    plain: list[Series] = []
    known: list[Power] = []
    for path in dict.fromkeys(paths):
        content = read_content(path)
        if found := read_plain(content, path, zone, hints):
            series, powers, has_more = found
            plain, known = [*plain, series], known + powers
            more = _channels(content, path, context) if has_more else []
            channels += [c for c in more if c.meaning.flow in ("import", "export", "grid") and c.meaning.unit]
        else:
            channels += _channels(content, path, context)
        del content
    channels = assigned(channels, hints.columns)
    flows = find_flows(channels, known, context)
    used = {source.channel for flow in flows.values() for source in flow.sources}
    left_out = list(dict.fromkeys(channel.name for channel in channels if channel not in used))
    flows = {name: flows[name] for name in FLOWS if name in flows}
    if not flows:
        raise InputError(f"{', '.join(map(str, paths))}: no column is the load, PV, import or export. Give --column.")
    return Measured(flows, [*context.warnings, *doubts(flows, zone, site)], left_out, plain, context)


def _channels(content: Content, path: Path, context: Context) -> list[Channel]:
    if isinstance(content, str):
        if re.match(r"\s*(<!doctype html|<html)", content, re.IGNORECASE):
            raise InputError(f"{path}: this is a web page, not readings. Download the data itself.")
        if re.match(r"\s*<[?!\w]", content):
            return green_button_channels(content, path, context)
        if re.match(r'\s*(\{\s*"|\[\s*[{\[])', content):
            raise InputError(f"{path}: this is JSON. Export the readings as CSV, .xlsx or Green Button XML.")
    if rows := nem12_rows(content, path):
        return nem12_channels(rows, path)
    return [channel for block in find_blocks(content, path) for channel in channels_of(block, context)]


def _interpolated(edges: Floats, values: Floats) -> Floats:
    """Over gaps of up to an hour, as in a plain series."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) in (0, len(values)):
        return values
    after = np.searchsorted(known, np.arange(len(values)))
    gap_s = np.append(edges[known], np.inf)[after] - np.append(-np.inf, edges[known + 1])[after]
    return np.where(
        np.isnan(values) & (gap_s <= MAX_FILLED_S), np.interp(edges[:-1], edges[known], values[known]), values
    )


def _joined(parts: list[Steps | None]) -> Steps | None:
    if not (given := [part for part in parts if part]):
        return None
    edges, rows = aligned(given)
    return between(edges, np.fmax.reduce(rows))
