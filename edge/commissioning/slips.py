"""Values that are legal and almost surely not meant, such as W for kW. Each is yielded as its key and a warning."""

import math
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge.commissioning.currencies import dearest_price, local_currency
from edge.config.site import Site
from edge.config.tariff import Rate
from edge.sources.price_file import read_prices

Slips = Iterator[tuple[str, str]]

_SHORTEST_TOKEN = 16
_LEAST_WATTS = 500  # a smaller figure is hardly meant as watts
_LARGEST_SITE_KW = 2000  # more is believed only if the site has large equipment


def slips(site: Site) -> Slips:
    for look in (_state_dir, _prices, _grid, _watts, _batteries, _appliances, _heat, _phases, _network):
        yield from look(site)


def _state_dir(site: Site) -> Slips:
    if (site.meter or "state_dir" in site.model_fields_set) and (cause := _unwritable(site.state_dir)):
        yield "state_dir", f"{site.state_dir} cannot be written ({cause}), so Edge would store no request or history."


def _unwritable(folder: Path) -> str | None:
    """It tries a write that leaves nothing behind, as permissions say nothing of a full or read-only disk."""
    try:
        nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            return f"{nearest} is not a folder"
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"probe")
        # Root can write anywhere, but the service runs as the folder's owner.
        owner = nearest.stat()
        if not owner.st_mode & stat.S_IWUSR:
            return f"{nearest} is read-only for its owner"
        for path in sorted(folder.glob("*.sqlite*")):
            file = path.stat()
            is_owners = owner.st_uid in (0, file.st_uid) and file.st_mode & stat.S_IWUSR
            is_groups = file.st_gid == owner.st_gid and file.st_mode & stat.S_IWGRP
            if not (is_owners or is_groups or file.st_mode & stat.S_IWOTH):
                return f"the folder's owner may not write {path.name}"
    except PermissionError:
        return "not by this user; check as the one that runs Edge"
    except OSError as error:
        return (error.strerror or "it fails").lower()
    return None


def _prices(site: Site) -> Slips:
    tariff = site.tariff
    currency = tariff.currency or local_currency(site.timezone.key) or ""
    prices: list[tuple[str, float | None]] = []
    for key, rate in (("tariff.import", tariff.buy), ("tariff.export", tariff.sell)):
        prices += [(f"{key}.{name}", price) for name, price in _figures(site, rate)]
        if 0 < rate.vat_percent < 1:
            yield f"{key}.vat_percent", _as_fraction(rate.vat_percent)
    prices += [("tariff.import.block.price", tariff.buy.block.price)] if tariff.buy.block else []
    prices += [("generator.cost.per_kwh", site.generator.cost.per_kwh)] if site.generator else []
    prices += [(f"batteries.{name}.wear_per_kwh", one.wear_per_kwh) for name, one in site.batteries.items()]
    for key, price in prices:
        if price is not None and abs(price) > dearest_price(currency):
            cure = f"write {price / 100:g}" if not key.endswith("file") else "say so in its header"
            label = "" if tariff.currency else " If it is another currency, set tariff.currency."
            yield key, f"{price:g} {currency} for a kWh is very much. If that is in cents, {cure}.{label}"


def _figures(site: Site, rate: Rate) -> Iterator[tuple[str, float | None]]:
    yield from (("price", rate.price), ("surcharge", rate.surcharge))
    for name, periods in (("periods", rate.periods), ("network_fee", rate.network_fee)):
        yield name, max((period.price for period in periods or ()), key=abs, default=None)
    if rate.file:  # its median, as a market has real spikes
        prices = read_prices(rate.file, site.timezone, rate.area, currency=site.tariff.currency or None)
        if site.tariff.currency or not prices.currency:
            yield "file", round(float(np.nanmedian(prices.per_kwh.values)), 2)


def _grid(site: Site) -> Slips:
    grid, breakers_kw = site.grid, site.grid.phases * site.grid.breaker_kw
    has_large_equipment = any(100 <= kw < _LEAST_WATTS for _, kw in _powers(site))
    if grid.import_limit_kw > 2 * breakers_kw:
        carries = f"grid.breaker_a carries only {breakers_kw:.3g} kW on {grid.phases} phase{'s' * (grid.phases > 1)}"
        yield "grid.import_limit_kw", f"it is {grid.import_limit_kw:g} kW, but {carries}. Check both, and their units."
    elif grid.import_limit_kw >= _LARGEST_SITE_KW and not (grid.breaker_a or has_large_equipment):
        yield "grid.import_limit_kw", _as_thousandths(grid.import_limit_kw, "kW")
    if grid.blind_limit_kw > site.supply_kw:
        yield "grid.blind_limit_kw", f"it is above the {site.supply_kw:g} kW that the site may draw at all."
    if grid.unbalance_a and grid.unbalance_a < 6:
        yield "grid.unbalance_a", f"{grid.unbalance_a:g} A is less than any car draws. 4.6 kVA is 20 A."
    if operator := grid.operator:
        for key in ("import_limit_kw", "export_limit_kw"):
            if getattr(grid, key) < getattr(operator, key) < math.inf:
                yield f"grid.operator.{key}", f"it is above grid.{key}, so the operator's contact limits nothing."
    for key in ("line_ohm", "transformer_ohm"):
        if grid.losses and grid.losses.voltage_v < 1000 and (ohm := getattr(grid.losses, key)) >= 10:
            yield f"grid.losses.{key}", f"{ohm:g} ohms is very much. If that is in milliohms, write {ohm / 1000:g}."
    for name, circuit in site.circuits.items():
        feeding_a = (site.circuits[circuit.within] if circuit.within else grid).breaker_a
        if circuit.breaker_a and feeding_a and circuit.breaker_a > 2 * feeding_a:
            yield f"circuits.{name}.breaker_a", f"it is far above the {feeding_a:g} A that feed it."


def _powers(site: Site) -> Iterator[tuple[str, float]]:
    yield from ((f"pv.{name}.peak_kw", pv.peak_kw) for name, pv in site.pv.items())
    yield from ((f"appliances.{name}.power_kw", one.power_kw) for name, one in site.appliances.items())
    yield from ((f"heat.{name}.power_kw", one.power_kw) for name, one in site.heat.items())
    yield from ((f"circuits.{name}.limit_kw", one.limit_kw or 0) for name, one in site.circuits.items())
    for name, battery in site.batteries.items():
        for key in ("charge_kw", "discharge_kw", "inverter_kw"):
            yield f"batteries.{name}.{key}", getattr(battery, key) or 0


def _watts(site: Site) -> Slips:
    """A power that is twenty times the rest of the site was probably typed in W."""
    powers = [*_powers(site), ("grid.export_limit_kw", site.grid.export_limit_kw)]
    powers += [("tariff.import.block.above_kw", site.tariff.buy.block.above_kw)] if site.tariff.buy.block else []
    powers += [("tariff.demand.free_kw", site.tariff.demand.free_kw)] if site.tariff.demand else []
    powers += [("generator.max_kw", site.generator.max_kw)] if site.generator else []
    believed = [kw for kw in (site.supply_kw, *(kw for _, kw in powers)) if kw < _LEAST_WATTS]
    size_kw = max(*believed, site.supply_kw * (not site.is_island), 1)
    for key, power_kw in powers:
        if max(_LEAST_WATTS, 20 * size_kw) <= power_kw < math.inf:
            yield key, _as_thousandths(power_kw, "kW")


def _batteries(site: Site) -> Slips:
    for name, battery in site.batteries.items():
        place, power_kw = f"batteries.{name}", max(battery.charge_kw, battery.discharge_kw)
        if battery.capacity_kwh >= 500 and battery.capacity_kwh > 100 * power_kw:
            yield f"{place}.capacity_kwh", _as_thousandths(battery.capacity_kwh, "kWh")
        for key in ("charge_efficiency", "discharge_efficiency"):
            if (share := getattr(battery, key)) < 0.6:
                yield (
                    f"{place}.{key}",
                    f"it would lose {100 - 100 * share:.0f} %. Give the share that is kept, as 0.95.",
                )
        for key in ("min_soc_percent", "max_soc_percent"):
            if 0 < (percent := getattr(battery, key)) < 1 or (key, percent) == ("max_soc_percent", 1):
                yield f"{place}.{key}", _as_fraction(percent)


def _appliances(site: Site) -> Slips:
    for name, appliance in site.appliances.items():
        place, relay = f"appliances.{name}", appliance.relay
        if (hours := appliance.energy_kwh / appliance.power_kw) > 96:
            cure = f"If that is in Wh, write {appliance.energy_kwh / 1000:g}."
            yield f"{place}.energy_kwh", f"one job would take {hours / 24:.0f} days at its power_kw. {cure}"
        if any(appliance.min_on_minutes > 60 * window.hours for window in appliance.windows):
            yield f"{place}.min_on_minutes", "it is longer than the daily window. Is it in seconds?"
        if relay and relay.dead_man_seconds and relay.dead_man_seconds <= site.control.cycle_seconds:
            yield f"{place}.relay.dead_man_seconds", "it ends within one cycle, so the relay would drop out each time."


def _heat(site: Site) -> Slips:
    for name, store in site.heat.items():
        hours = store.capacity_kwh_per_k / store.loss_kw_per_k
        if store.litres and store.litres < 5:
            yield f"heat.{name}.litres", f"it is {store.litres:g}. If that is in m³, write {1000 * store.litres:g}."
        elif store.loss_w_per_k and not 2 <= hours <= 2000:
            cools = f"it would lose two thirds of its warmth in {hours:,.1f} hours"
            yield f"heat.{name}.loss_w_per_k", f"{cools}. It is in W for each kelvin, and kwh_per_k in kWh."
        if store.kind == "building" and store.max_c > 35:
            yield f"heat.{name}.max_c", f"{store.max_c:g} is hot for a room. It is the air's temperature, in °C."


def _phases(site: Site) -> Slips:
    for section in ("pv", "batteries", "appliances", "heat"):
        for name, one in getattr(site, section).items():
            if one.phase not in (None, "all") and int(one.phase[-1]) > site.grid.phases:
                yield f"{section}.{name}.phase", f"it is {one.phase}, but grid.phases is {site.grid.phases}."


def _network(site: Site) -> Slips:
    if site.web and site.web.token and len(site.web.token.get_secret_value()) < _SHORTEST_TOKEN:
        yield "web.token", f"with under {_SHORTEST_TOKEN} characters it can be guessed. Try `openssl rand -hex 16`."
    if (mqtt := site.mqtt) and mqtt.port == (1883 if mqtt.tls or mqtt.ca_file else 8883):
        yield "mqtt.port", f"{mqtt.port} does not suit mqtt.tls: brokers speak TLS on 8883, and plainly on 1883."
    if site.notify and "ntfy" in (site.notify.parts.hostname or "") and not site.notify.parts.path.strip("/"):
        yield "notify.url", "it names no topic. Write it as https://host/topic."


def _as_thousandths(value: float, unit: str) -> str:
    return f"{value:g} {unit} is very much for this site. If that is in {unit[1:]}, write {value / 1000:g}."


def _as_fraction(percent: float) -> str:
    return f"it is in percent. For {100 * percent:g} %, write {100 * percent:g}."
