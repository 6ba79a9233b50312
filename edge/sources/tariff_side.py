"""The import or the export price, from whichever source, with guesses where that has none.

Readers and providers are imported only where the site file names one, so that other sites start sooner.
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge.config.providers import PriceProvider
from edge.config.site import Site
from edge.config.tariff import Period, Rate, day_prices
from edge.domain.series import Floats, Steps
from edge.domain.slots import DAY_S, wall_seconds, weekdays
from edge.errors import InputError
from edge.text import change_mark

if TYPE_CHECKING:
    from edge.sources.providers.announced import Announced
    from edge.sources.providers.feed import Feed

_DAYS_TO_LOOK_BACK = 7
_NOTHING = Steps(np.zeros(0), np.zeros(0), np.zeros(0))
# Before any price is known: flat, so that the battery follows the load, and above 0, so that nothing is wasted.
_BLIND_GUESS = 0.1


class Side:
    def __init__(
        self, way: str, rate: Rate, site: Site, final: Steps | None, feeds: "dict[PriceProvider, Feed]"
    ) -> None:
        """`final` prices, such as a series has, take the place of the rate's. `feeds` is shared by both sides."""
        self._rate, self._zone, self._currency = rate, site.timezone, site.tariff.currency or None
        self.currency = rate.provider.priced_in if rate.provider else None  # where its source says
        self._is_final = final is not None
        self._file_mark: object = "unread"
        self._periods = Periods(rate.periods or [], self._zone)
        self._fees = Periods(rate.network_fee or [], self._zone)
        self.steps = final
        self.announced: Announced | None = None
        self._feed: Feed | None = None
        if site.openadr and rate.is_from_openadr and final is None:
            from edge.sources.providers import announced

            self.announced = announced.Announced(way, site.openadr.source, site.state_dir / "cache")
        elif rate.provider and final is None:
            from edge.sources.providers.feed import price_feed

            if rate.provider not in feeds:
                feeds[rate.provider] = price_feed(rate.provider, self._zone, site.state_dir / "cache")
            self._feed = feeds[rate.provider]
        self.trouble = ""  # with its file

    def read_file(self) -> bool:
        """Whether it has new prices. A file that has gone bad leaves the last good ones in force."""
        path = self._rate.file
        if path is None or self._is_final:
            return False
        if (mark := change_mark(path)) == self._file_mark:
            return False
        from edge.sources.price_file import read_prices

        self._file_mark = mark
        self.steps = self.steps or _NOTHING  # so that prices count as guesses until the file has been read
        try:
            prices = read_prices(path, self._zone, self._rate.area, currency=self._currency)
        except InputError as error:
            self.trouble = str(error)
            return False
        self.steps, self.currency, self.trouble = prices.per_kwh, prices.currency, ""
        return True

    def over(self, edges: Floats, published_until: float) -> tuple[Floats, NDArray[np.bool_]]:
        """The prices, and which of them are guesses."""
        rate = self._rate
        is_guess = np.zeros(len(edges) - 1, dtype=bool)
        source = self.announced or self._feed
        steps = (source.steps or _NOTHING) if source else self.steps
        if steps is not None:
            known = steps.before(published_until)
            price = known.mean_over(edges)
            is_guess = np.isnan(price)
            if is_guess.any():
                price = np.where(is_guess, last_known_day(known, edges), price)
        elif rate.periods:
            price = self._periods.over(edges)
        else:
            price = np.full(len(edges) - 1, rate.price or 0.0)
        if self._is_final:
            return price, is_guess
        fee = self._fees.over(edges) if rate.network_fee else 0.0
        return (price + rate.surcharge + fee) * (1 + rate.vat_percent / 100), is_guess


class Periods:
    def __init__(self, periods: list[Period], zone: ZoneInfo) -> None:
        self._zone = zone
        self._day_prices = lru_cache(maxsize=None)(lambda *day: np.array(day_prices(periods, *day)))

    def over(self, edges: Floats) -> Floats:
        minutes = 60 * np.arange(edges[0] // 60, edges[-1] / 60)
        wall_s = wall_seconds(minutes, self._zone)
        days, day_of = np.unique(wall_s // DAY_S, return_inverse=True)
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
        table = np.array([self._day_prices(int(month), int(day)) for month, day in zip(months, weekdays(days * DAY_S))])
        prices = Steps(minutes, minutes + 60, table[day_of, (wall_s % DAY_S // 60).astype(int)])
        return prices.mean_over(edges).round(12)


def last_known_day(known: Steps, edges: Floats) -> Floats:
    """For each slot, the price at that time on the latest day before it that has one; failing that, the mean."""
    guess = np.full(len(edges) - 1, np.nan)
    if not len(known.values):
        return np.full(len(guess), _BLIND_GUESS)
    nearest = max(math.floor((edges[0] - known.ends[-1]) / DAY_S), 1)
    for days in range(nearest, nearest + _DAYS_TO_LOOK_BACK + math.ceil((edges[-1] - edges[0]) / DAY_S)):
        guess = np.where(np.isnan(guess), known.mean_over(edges - days * DAY_S), guess)
        if not np.isnan(guess).any():
            return guess
    return np.where(np.isnan(guess), known.values.mean(), guess)
