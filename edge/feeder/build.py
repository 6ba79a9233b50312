"""From a feeder file to one day's planning problem, or to the live coordinator's substation."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from edge.config.site import Site
from edge.config.tariff import Rate
from edge.domain.series import Floats
from edge.domain.slots import HOUR_S, iso, slot_edges
from edge.errors import InputError
from edge.feeder.file import FeederFile
from edge.feeder.model import Feeder, Jobs, loss_per_kva2, phasor
from edge.feeder.offers import Substation
from edge.feeder.sites import sites_of
from edge.sources.tariff import Tariff


@dataclass(frozen=True, eq=False)
class FeederDay:
    feeder: Feeder
    edges: Floats
    sites: list[str]
    jobs: list[str]  # in the order of feeder.jobs
    transformer_x: float  # reactances, per kVA²
    line_x: Floats


def feeder_day(file: FeederFile, day: date) -> FeederDay:
    """It lasts a day, or until the last window closes. Raises InputError."""
    slot_s, transformer = file.slots.minutes * 60.0, file.transformer
    began = datetime.combine(day, file.slots.start, file.timezone)

    def slots_until(minutes: float) -> float:
        return ((began + timedelta(minutes=minutes)).timestamp() - began.timestamp()) / slot_s

    sites = sites_of(file)
    site_names, columns = list(sites.names), np.frombuffer(sites.jobs).reshape(-1, 6).T
    index, length = columns[[0, 3]].astype(int)
    opens, closes = np.array([slots_until(minute) for minute in range(2880)])[columns[4:].astype(int)]
    jobs = Jobs(index, phasor(*columns[1:3]), length, np.ceil(opens).astype(int), closes.astype(int) - length)
    for job in np.flatnonzero(jobs.first_start > jobs.last_start)[:1]:
        names = f"{site_names[index[job]]}: {sites.job_names[job]}"
        raise InputError(f"{names} cannot fit its window on {day}, when the clocks go forward")

    slots = max(slots_until(1440), (jobs.last_start + jobs.length).max())
    edges = slot_edges(began.timestamp(), slots * slot_s / HOUR_S, slot_s)
    tariff = _tariff(file)
    price, per_kw2_hour = tariff.prices(edges).buy, file.generation.per_kw2_hour
    if price.min() < 0:
        when = iso(edges[price.argmin()], file.timezone)
        raise InputError(f"generation: the price is {price.min():g} at {when}; a negative one would reward losses")
    dearest = float(price.max()) + 2 * per_kw2_hour * transformer.rating_kva
    feeder = Feeder(
        slot_hours=slot_s / HOUR_S,
        price=price,
        per_kw2_hour=per_kw2_hour,
        rating_kva=transformer.rating_kva,
        overload_price=transformer.overload_price or 100 * dearest or 1.0,
        copper_per_kva2=loss_per_kva2(transformer.resistance_ohm, transformer.voltage_v),
        core_loss_kw=transformer.core_loss_kw,
        other_load_kw=tariff.other_load_kw(edges),
        line_per_kva2=loss_per_kva2(np.array(sites.line_ohm), transformer.voltage_v),
        jobs=jobs,
    )
    reactances = transformer.reactance_ohm, np.array(sites.line_reactance_ohm)
    transformer_x, line_x = (loss_per_kva2(ohm, transformer.voltage_v) for ohm in reactances)
    return FeederDay(feeder, edges, site_names, sites.job_names, transformer_x, line_x)


def substation(file: FeederFile) -> Substation:
    """Raises InputError if a file that it names cannot be read."""
    tariff, transformer, sites = _tariff(file), file.transformer, sites_of(file)

    def price(edges: Floats) -> Floats:
        tariff.refresh()
        return tariff.prices(edges).buy

    return Substation(
        name=file.name,
        rating_kva=transformer.rating_kva,
        congestion_price=file.congestion_price,
        other_load_kw=tariff.other_load_kw,
        price=price,
        per_kw2_hour=file.generation.per_kw2_hour,
        copper_per_kva2=loss_per_kva2(transformer.resistance_ohm, transformer.voltage_v),
        line_per_kva2={
            name: loss_per_kva2(ohm, transformer.voltage_v) for name, ohm in zip(sites.names, sites.line_ohm)
        },
    )


def _tariff(file: FeederFile) -> Tariff:
    """The substation as one site, so that prices and the other load are read by the same rules as a site's."""
    rate = {key: getattr(file.generation, key) for key in Rate.model_fields}
    if not file.generation.has_price:
        rate["price"] = 0
    losses = {"voltage_v": file.transformer.voltage_v, "other_load_kw": file.transformer.other_load_kw}
    grid = {"import_limit_kw": file.transformer.rating_kva, "losses": losses}
    return Tariff(Site.model_validate({"timezone": file.timezone.key, "grid": grid, "tariff": {"import": rate}}))
