"""Runs the providers of prices and forecasts beside the control cycle."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from edge.config.site import Site
from edge.domain.series import Steps
from edge.events import Events
from edge.sources.tariff import Tariff

if TYPE_CHECKING:  # a site without a provider loads none
    from edge.sources.outdoors import OutdoorFile
    from edge.sources.providers.feed import Feed


class Feeds:
    def __init__(self, site: Site, tariff: Tariff, events: Events) -> None:
        self._site, self._events = site, events
        self._pv: list[tuple[Feed, float]] = []
        for pv in site.pv.values():
            if pv.forecast:
                from edge.sources.providers.feed import pv_feed

                self._pv.append((pv_feed(pv.forecast, pv.peak_kw, site.timezone, site.state_dir / "cache"), pv.peak_kw))
        self._outdoors: Feed | OutdoorFile | None = None
        if site.outdoor:
            from edge.sources.outdoors import outdoor_feed

            self._outdoors = outdoor_feed(site.outdoor, site.timezone, site.state_dir / "cache")
        self.all: list[Feed | OutdoorFile] = [*tariff.feeds, *(feed for feed, _ in self._pv)]
        self.all += [self._outdoors] if self._outdoors else []
        self._forecast: tuple[list[int], Steps | None] = [-1], None

    async def run(self, now: Callable[[], float]) -> None:
        async with asyncio.TaskGroup() as tasks:
            for feed in self.all:
                tasks.create_task(feed.run(now, partial(self._report, feed)))

    def _report(self, feed: "Feed | OutdoorFile", trouble: str) -> None:
        text = f"{feed.name}: {trouble or 'it answers again'}"
        self._events.on_change(feed, bool(trouble) or None, text, bool(trouble))

    def outdoor_forecast(self) -> Steps | None:
        """In °C, and the same object until it changes."""
        return self._outdoors.steps if self._outdoors else None

    def pv_forecast(self) -> Steps | None:
        """Of the whole site, and the same object until it changes. An array without one is like the rest."""
        if (revisions := [feed.revision for feed, _ in self._pv]) != self._forecast[0]:
            known = [(feed.steps, peak_kw) for feed, peak_kw in self._pv if feed.steps and len(feed.steps.values)]
            self._forecast = (
                revisions,
                _total(known, self._site.pv_peak_kw - self._site.sunless_peak_kw) if known else None,
            )
        return self._forecast[1]


def _total(arrays: list[tuple[Steps, float]], peak_kw: float) -> Steps:
    edges = np.unique(np.concatenate([moments for steps, _ in arrays for moments in (steps.starts, steps.ends)]))
    power_kw = np.array([steps.mean_over(edges) for steps, _ in arrays])
    covered_kw = np.array([own_kw for _, own_kw in arrays]) @ np.isfinite(power_kw)
    known = covered_kw > 0
    return Steps(edges[:-1][known], edges[1:][known], np.nansum(power_kw, axis=0)[known] * peak_kw / covered_kw[known])
