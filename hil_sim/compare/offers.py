"""The tariffs that are compared."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edge.commissioning.currencies import local_currency
from edge.config.fields import Section
from edge.config.tariff import TariffConfig
from edge.config.validation import load
from edge.config.yaml_file import YamlFile
from edge.domain.series import Steps
from edge.errors import InputError
from edge.sources.price_file import read_prices
from hil_sim.compare.assumptions import Assumptions
from hil_sim.compare.days import Days
from hil_sim.compare.market import laid_over, made_up

_NIGHT_SHARE = 0.7  # of the fixed price
_OWN_EXPORT = "Export earns the history's own prices, unless --export-price is given."


@dataclass(frozen=True)
class Offer:
    name: str
    tariff: TariffConfig
    import_price: Steps | None = None  # final prices, which take the place of the tariff's
    export_price: Steps | None = None
    monthly_fee: float = 0.0


class _TariffFile(Section):
    tariff: TariffConfig


@dataclass
class Offers:
    """Builds each offer, and fills in the assumptions that it has to work out."""

    days: Days
    assumed: Assumptions
    notes: list[str] = field(default_factory=list)

    def all(self) -> list[Offer]:
        built_in = {"recorded": self._recorded, "fixed": self._fixed, "night": self._night, "dynamic": self._dynamic}
        names = list(dict.fromkeys(self.assumed.tariff)) or list(built_in)[self.days.measured.import_price is None :]
        if self.assumed.prices and "dynamic" not in names:
            raise InputError("--prices is for the dynamic tariff; add --tariff dynamic")
        if (recorded := self.days.measured.import_price) and "price" not in self.assumed.model_fields_set:
            mean = round(float(np.average(recorded.values, weights=recorded.ends - recorded.starts)), 4)
            self.assumed = self.assumed.model_copy(update={"price": mean}) if mean > 0 else self.assumed
        offers = [built_in[name]() if name in built_in else self._from_file(name, names) for name in names]
        self.assumed = self.assumed.filled(tariff=names, currency=local_currency(self.days.zone.key) or "")
        return offers

    def _offer(self, name: str, buy: dict[str, Any], prices: Steps | None = None) -> Offer:
        tariff = TariffConfig.model_validate({"import": buy, "export": {"price": self.assumed.export_price}})
        recorded = None if "export_price" in self.assumed.model_fields_set else self.days.measured.export_price
        if recorded and _OWN_EXPORT not in self.notes:
            self.notes.append(_OWN_EXPORT)
        return Offer(name, tariff, prices, recorded and laid_over(recorded, self.days, "The history")[0])

    def _recorded(self) -> Offer:
        if self.days.measured.import_price is None:
            raise InputError("--tariff recorded needs a history with an import_price column")
        prices, notes = laid_over(self.days.measured.import_price, self.days, "The history")
        self.notes += notes
        return self._offer("recorded", {}, prices)

    def _fixed(self) -> Offer:
        return self._offer("fixed", {"price": self.assumed.price})

    def _night(self) -> Offer:
        assumed = self.assumed.filled(night_price=_NIGHT_SHARE * self.assumed.price)
        begins, ends = assumed.night_from, assumed.night_to
        if not (share := (60 * (ends.hour - begins.hour) + ends.minute - begins.minute) % 1440 / 1440):
            raise InputError("--night-from and --night-to must differ")
        day_price = round((assumed.price - share * (assumed.night_price or 0)) / (1 - share), 4)
        self.assumed = assumed = assumed.filled(day_price=day_price)
        periods = [{"from": begins, "price": assumed.night_price}, {"from": ends, "price": assumed.day_price}]
        return self._offer("night", {"periods": periods})

    def _dynamic(self) -> Offer:
        assumed, days = self.assumed, self.days
        if assumed.prices:
            found = read_prices(assumed.prices, days.zone, assumed.area, currency=assumed.currency)
            market, notes = laid_over(found.per_kwh, days, assumed.prices.name)
            assumed = assumed.filled(currency=found.currency)
        else:
            market = made_up(days, assumed.price)
            notes = ["The dynamic tariff's prices are made up. Give your market's with --prices FILE."]
        vat = 1 + assumed.vat_percent / 100
        mean = float(market.values[np.isin(days.day_of(market.starts), days.counted)].mean())
        if assumed.surcharge is None and mean * vat > assumed.price:
            raise InputError(
                f"the day-ahead prices alone, {mean * vat:.3g} on average, are above the fixed price of "
                f"{assumed.price:g}. Give --price and --surcharge in their currency."
            )
        if assumed.surcharge is None:
            notes.append("The dynamic tariff is set to the fixed price on average. Give your offer's --surcharge.")
        self.assumed = assumed = assumed.filled(surcharge=round(assumed.price / vat - mean, 4))
        self.notes += notes
        final = Steps(market.starts, market.ends, (market.values + (assumed.surcharge or 0)) * vat)
        plain = self._offer("dynamic", {})
        export = market if assumed.dynamic_export else plain.export_price
        return Offer(plain.name, plain.tariff, final, export, assumed.dynamic_fee)

    def _from_file(self, name: str, names: list[str]) -> Offer:
        if not (path := Path(name)).suffix and not path.is_file():
            raise InputError(f"--tariff: {name!r} is not fixed, night, dynamic, recorded or a YAML file")
        file = YamlFile.read(path)
        file.data = {key: value for key, value in file.data.items() if key.lower() == "tariff"}  # a site file will do
        tariff = load(file, _TariffFile).tariff
        if tariff.buy.provider or tariff.sell.provider:
            raise InputError(f"{path}: a provider has no past prices; name a price `file` in its place")
        if not tariff.buy.has_price:
            raise InputError(f"{path}: the tariff has no import price")
        self.assumed = self.assumed.filled(currency=tariff.currency or None)
        is_unique = [Path(other).stem for other in names].count(path.stem) == 1
        return Offer(path.stem if is_unique else name, tariff)
