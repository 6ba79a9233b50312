"""Final prices for any slots, from the tariff's fixed prices, periods, files or providers, or from a series."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edge.config.providers import PriceProvider
from edge.config.site import Site
from edge.config.tariff import ImportRate
from edge.domain.connection import CurrentPrices, Prices, Tier
from edge.domain.series import Floats, Series, Steps
from edge.errors import InputError
from edge.sources.tariff_side import Periods, Side, last_known_day

if TYPE_CHECKING:
    from edge.sources.providers.feed import Feed

Signals = tuple[tuple[Tier, ...], CurrentPrices | None]


class Tariff:
    def __init__(self, site: Site, series: Series | None = None, must_read: bool = True) -> None:
        """Raises InputError if it `must_read` its files and cannot. Else it guesses, and lists them in `troubles`."""
        self._block = block = site.tariff.buy.block
        self._block_periods = Periods(block.periods, site.timezone) if block and block.periods else None
        rate, final = site.tariff.buy, series.import_price if series else None
        if generator := site.generator:
            rate, final = ImportRate.model_construct(periods=generator.cost.periods_of("per_kwh")), None
            self._generator_costs = [
                Periods(generator.cost.periods_of(key), site.timezone) for key in ("per_kw2_hour", "per_hour")
            ]
        feeds: dict[PriceProvider, Feed] = {}  # import and export may share one
        self._buy = Side("import", rate, site, final, feeds)
        self._sell = Side("export", site.tariff.sell, site, series.export_price if series else None, feeds)
        self.feeds = list(feeds.values())
        sides = {"import": self._buy, "export": self._sell}
        self.announced = {way: side.announced for way, side in sides.items() if side.announced}
        self.published_until = math.inf  # a back-test hides what lies beyond
        self.has_files = bool(site.tariff.buy.file or site.tariff.sell.file)
        self._revision = 0
        self._signals: Callable[[Floats], Signals] | None = None
        self._zone, self._other_trouble = site.timezone, ""
        self._other = site.grid.losses.other_load_kw if site.grid.losses else 0.0
        self._other_load: Steps | float = 0.0 if isinstance(self._other, Path) else self._other
        self.has_files |= isinstance(self._other, Path)
        self.refresh()
        if must_read and self.troubles:
            raise InputError(self.troubles[0])
        if self._buy.steps is None and not rate.has_price and not site.is_island:
            raise InputError("there is no import price: set tariff.import, or give the series an import_price column")

    @property
    def version(self) -> tuple[int, float]:
        """Changes when the prices do."""
        revisions = [feed.revision for feed in self.feeds] + [one.revision for one in self.announced.values()]
        return self._revision + sum(revisions), self.published_until

    @property
    def awaits_first_prices(self) -> bool:
        is_fetching = any(feed.steps is None and not feed.trouble for feed in self.feeds)
        return is_fetching or any(one.steps is None for one in self.announced.values())

    @property
    def currencies(self) -> set[str]:
        """Those that its files and providers name."""
        return {side.currency.upper() for side in (self._buy, self._sell) if side.currency}

    @property
    def troubles(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self._buy.trouble, self._sell.trouble, self._other_trouble))))

    def refresh(self) -> None:
        """Reads the price files that have changed, and the transformer's load until that has been read."""
        self._revision += sum([side.read_file() for side in (self._buy, self._sell)])
        if isinstance(self._other, Path) and not isinstance(self._other_load, Steps):
            from edge.sources.series_file import read_series  # few sites need it

            try:
                self._other_load = read_series(self._other, self._zone, allow_gaps=True).load_kw
                self._other_trouble, self._revision = "", self._revision + 1
            except InputError as error:
                self._other_trouble = str(error)

    def take_signals(self, signals: Callable[[Floats], Signals] | None, is_news: bool = True) -> None:
        """A feeder's prices between any edges. News makes a plan due; else they wait for the next one."""
        self._signals = signals
        self._revision += is_news

    def signals(self, edges: Floats) -> Signals:
        return signals(edges) if (signals := self._signals) else ((), None)

    def generator_costs(self, edges: Floats) -> list[Floats]:
        """Of its squared power and of running at all. Its cost per kWh is the import price."""
        return [one.over(edges) for one in self._generator_costs]

    def other_load_kw(self, edges: Floats) -> Floats:
        """Of the transformer. Past a file's end, its last day repeats."""
        if not isinstance(self._other_load, Steps):
            return np.full(len(edges) - 1, self._other_load)
        load_kw = self._other_load.mean_over(edges)
        return np.where(np.isnan(load_kw), last_known_day(self._other_load, edges), load_kw)

    def prices(self, edges: Floats) -> Prices:
        buy, is_guess = self._buy.over(edges, self.published_until)
        sell, sell_is_guess = self._sell.over(edges, self.published_until)
        estimated_from = float(edges[:-1][is_guess | sell_is_guess].min(initial=math.inf))
        if (block := self._block) is None:
            return Prices(buy, sell, np.zeros(len(buy)), math.inf, estimated_from)
        if self._block_periods:
            dearer = self._block_periods.over(edges)
        else:
            dearer = buy * block.factor if block.factor else np.full(len(buy), block.price)
        return Prices(buy, sell, np.maximum(dearer - buy, 0), block.above_kw, estimated_from)
