"""Warns of flows that cannot be right, such as PV at midnight."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

import numpy as np

from edge.config.site import Site
from edge.domain.slots import DAY_S
from edge.sources.history.curves import at_night, energy_kwh, follows_the_sun, on_coarsest, scaled, shows_the_day
from edge.sources.history.flows import FLOWS, Flows

_MORE_THAN_A_HOUSE_KW = 100.0
_LESS_THAN_A_SITE_KW = 0.01
_UNIT = "Check the unit, and whether the column is a meter's count."


def doubts(flows: Flows, zone: ZoneInfo | None, site: Site | None) -> Iterator[str]:
    yield from _of_size(flows, site)
    if zone:
        yield from _of_nights(flows, zone, bool(site and site.sunless_peak_kw))
    kwh = {name: energy_kwh(flow.kw) for name, flow in flows.items()}
    if "load" in flows and (below_kwh := energy_kwh(scaled(flows["load"].kw, -1, 0))) > 0.01 * abs(kwh["load"]):
        yield (
            f"the load is below zero, by {below_kwh:,.1f} kWh in all. PV or a battery may be missing, or the files' "
            "clocks may differ."
        )
    if {"load", "import"} <= flows.keys() and not {"pv", "export"} <= flows.keys():
        edges, (load_kw, import_kw) = on_coarsest([flows["load"].kw, flows["import"].kw])
        if np.nansum((import_kw - 1.25 * load_kw) * np.diff(edges)) > 0:
            yield "far more is imported than the load takes. Check that the load is the whole site's, and the units."
    if {"pv", "export"} <= flows.keys():
        edges, (pv_kw, export_kw) = on_coarsest([flows["pv"].kw, flows["export"].kw])
        if np.nansum((export_kw - 1.05 * pv_kw) * np.diff(edges)) > 0:
            yield "more is exported than the PV makes. Check the units, and whether an array is missing."
    if set(FLOWS) <= flows.keys():
        edges, (load_kw, pv_kw, import_kw, export_kw) = on_coarsest([flows[name].kw for name in FLOWS])
        lost, came = (
            np.nansum(kw * np.diff(edges)) for kw in (pv_kw + import_kw - export_kw - load_kw, pv_kw + import_kw)
        )
        if abs(lost) > 0.25 * came > 0 and edges[-1] - edges[0] > 3 * DAY_S:  # a battery holds and loses less
            yield "the load is far from import and PV less export. Check which column is which, and the units."


def _of_size(flows: Flows, site: Site | None) -> Iterator[str]:
    name = next((name for name in ("load", "import", "pv", "export") if name in flows), None)
    if name is None:
        return
    power = flows[name].kw
    peak_kw, mean_kw = (
        float(np.quantile(power.values, 0.99)),
        float(np.average(power.values, weights=power.ends - power.starts)),
    )
    peak_pv_kw = sum(array.peak_kw for array in site.pv.values()) if site else 0.0
    if site and name in ("load", "import"):
        most_kw = site.supply_kw + peak_pv_kw + sum(battery.discharge_kw for battery in site.batteries.values())
        if peak_kw > 1.5 * most_kw:
            yield f"the {name} reaches {peak_kw:,.0f} kW, and this site can supply {most_kw:g} kW. {_UNIT}"
    elif not site and peak_kw > _MORE_THAN_A_HOUSE_KW:
        yield f"the {name} reaches {peak_kw:,.0f} kW, which no house does. If this is one: {_UNIT.lower()}"
    if name in ("load", "import") and abs(mean_kw) < _LESS_THAN_A_SITE_KW:
        yield f"the {name} is {1000 * mean_kw:.2g} W on average, which is less than any site needs. Check the unit."
    if "pv" in flows and (pv_kw := float(np.quantile(flows["pv"].kw.values, 0.99))) > 1.3 * peak_pv_kw > 0:
        yield f"PV reaches {pv_kw:,.1f} kW, and the site's arrays have {peak_pv_kw:g} kW. {_UNIT}"


def _of_nights(flows: Flows, zone: ZoneInfo, has_wind: bool) -> Iterator[str]:
    if (pv := flows.get("pv")) and not has_wind:
        night_kw = pv.kw.values[at_night(pv.kw.starts, pv.kw.ends, zone)]
        if len(night_kw) and night_kw.mean() > 0.05 * pv.kw.values.mean() > 0:
            yield (
                f"the sun shines at midnight: PV is {night_kw.mean():.2g} kW on average from 23:00 to 03:00. Check the "
                "time zone, and whether the column includes a battery."
            )
    for name in ("import", "load"):
        if name in flows and shows_the_day(flows[name].kw) and follows_the_sun(flows[name].kw, zone):
            if not {"pv", "export"} & flows.keys():
                yield f"the {name} is nothing at night, like PV or export. If it is one of those, give --column."
            return
