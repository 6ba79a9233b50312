"""A heat pump through a winter month on the realistic plant, at spot prices: Edge beside the pump's own thermostat.

Edge starts with no history of the building, and with a site file whose figures are wrong. Hindsight cannot be solved
for a plant with lags, so its saving is that of one node with the true figures, the true gains and the same energy.
"""

import logging
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import SHARED, need_shared, priced
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.planning.assess import complete
from edge.planning.slot_cost import SlotCost
from edge.sources.series_file import read_series
from hil_sim.backtest.outcome import Outcome
from hil_sim.backtest.references import hindsight, whole_period
from hil_sim.fast_clock import run_fast
from hil_sim.plant import Plant, PlantSettings
from hil_sim.rig import Rig
from tests.sites import BERLIN, PV, RS485, at, write_site

CYCLE_S = 60
HOUSE = {"kind": "building", "kwh_per_k": 6, "loss_w_per_k": 170, "power_kw": 3, "cop": "air", "min_c": 20, "max_c": 23}
RELAY = {"relay": {"device": "board", "channel": 3}}
SG_READY = {"sg_ready": {"device": "board", "block": 3, "boost": 4}, "meter": {"device": "pump"}}
# The first day, the prices, how it is wired, and how the building differs from its site file.
HOUSES = {
    "radiators": ("2016-01-04", "de_lu", RELAY, {"capacity_share": 1.5, "loss_share": 1.3, "emitter_hours": 0.7}),
    "floor": ("2016-01-25", "nl", RELAY, {"capacity_share": 2.0, "loss_share": 0.8, "emitter_hours": 2.5}),
    "sg-ready": ("2016-01-11", "dk1", SG_READY, {"capacity_share": 1.3, "loss_share": 1.15, "emitter_hours": 1.2}),
}


class Score(NamedTuple):
    bill: float
    heat_kwh: float  # electric
    cold_kh: float
    hot_kh: float
    starts: int

    @classmethod
    def of(cls, plant: Plant, series: Series) -> "Score":
        record, starts = plant.heat["house"].record, series.import_price.starts
        rows = ((np.searchsorted(starts, slot, "right") - 1, total) for slot, total in plant.totals.items())
        buy, sell = series.import_price.values, series.export_price.values
        bill = sum(total.imported * buy[row] - total.exported * sell[row] for row, total in rows)
        return cls(bill, record.electric_kwh, record.cold_kh, record.hot_kh, record.starts)


def setting(folder: Path, name: str) -> tuple[Site, Series, float, dict]:
    first, area, wiring, truth = HOUSES[name]
    series = priced(
        read_series(SHARED / "data" / "sites" / "de_konstanz_res4_winter_2015-2016.csv", BERLIN), area, BERLIN
    )
    basel_c = np.loadtxt(SHARED / "data/flexible/weather_ch_basel_2017_60min.csv", delimiter=",", skiprows=1, usecols=1)
    rows = series.load_kw
    outdoor_c = basel_c[((rows.starts - at("2016-01-01T01:00")) // HOUR_S).astype(int) % len(basel_c)]
    series = replace(series, extra={"outdoor_c": Steps(rows.starts, rows.ends, outdoor_c)})
    changes = {
        "grid": {"import_limit_kw": 17},
        "appliances": None,
        "control": {"cycle_seconds": CYCLE_S},
        "planner": {"slot_minutes": 30},
        "devices": {
            "probes": {"profile": "r4dcb08", "url": RS485, "unit": 3},
            "pump": {"profile": "eastron-sdm630", "url": RS485, "unit": 4},
        },
        "heat": {"house": HOUSE | wiring | {"temperature": {"device": "probes"}}},
        "outdoor": {"device": "probes", "channel": 2, "latitude": 47.6, "longitude": 7.6},
    }
    return load_site(write_site(folder, PV, changes), to_run=True), series, at(f"{first}T00:00"), truth


def by_thermostat(site: Site, series: Series, start: float, days: int, truth: dict, set_c: float) -> Score:
    now, settings = start, PlantSettings(step_s=10, heat={"house": truth | {"alone": True, "thermostat_c": set_c}})
    plant = Plant(site, series, lambda: now, settings=settings)
    now += days * DAY_S
    plant.advance()
    return Score.of(plant, series)


async def by_edge(site: Site, series: Series, start: float, days: int, truth: dict) -> tuple[Score, object]:
    async with Rig.built(
        site, series, start, plant=PlantSettings(step_s=10, heat={"house": truth}), frames=False
    ) as rig:
        service = await rig.start()
        await rig.advance(days * DAY_S, step_s=600)
        return Score.of(rig.plant, series), service.engine.guidance.heat["house"].fit


def best_saving(site: Site, series: Series, start: float, days: int, truth: dict, mean_c: float, kwh: float) -> float:
    """Against a thermostat that holds `mean_c` and takes `kwh`, to which the node's efficiency is scaled."""
    kwh_per_k, loss = HOUSE["kwh_per_k"] * truth["capacity_share"], HOUSE["loss_w_per_k"] * truth["loss_share"]
    house = site.heat["house"].model_copy(update={"kwh_per_k": kwh_per_k, "loss_w_per_k": loss})
    gains_kw = 0.7 * series.load_kw.values + 0.8 * kwh_per_k * series.pv_kw.values / site.pv_peak_kw
    series = replace(series, extra={**series.extra, "house_draw_kw": replace(series.load_kw, values=-gains_kw)})
    problem = whole_period(site.model_copy(update={"heat": {"house": house}}), series, start, start + days * DAY_S, 50)
    (store,), held_c = problem.stores, np.full(problem.slots, mean_c)
    store = replace(store, k_per_kw=store.k_per_kw * (store.holding_kw(held_c) @ problem.grid.hours) / kwh)
    problem = replace(problem, stores=(store,))
    held = complete(problem, SlotCost(problem.grid), store.holding_kw(held_c)[None], np.zeros((0, problem.slots)))
    return Outcome.of(problem, held, 0).cost - hindsight(problem).cost


def main() -> None:
    need_shared()
    logging.disable(logging.WARNING)
    days, names = int(sys.argv[1]) if sys.argv[1:] else 30, sys.argv[2:] or HOUSES
    print("| House | | Bill | Pump, kWh | Too cold, Kh | Too warm, Kh | Starts |")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            site, series, start, truth = setting(Path(folder), name)
            ours, fit = run_fast(by_edge(site, series, start, days, truth))
        scores = {"Edge": ours, "Thermostat, midway": by_thermostat(site, series, start, days, truth, 21.8)}
        # It calls for heat 0.6 K below its setting. The best one is the lowest that is no colder than Edge.
        for set_c in (20.6, 20.8, 21.0, 21.2, 21.4, 21.6, 21.8):
            if (best := by_thermostat(site, series, start, days, truth, set_c)).cold_kh <= ours.cold_kh + 0.05:
                break
        for who, one in (scores | {f"Thermostat, {set_c:g} °C": best}).items():
            figures = f"{one.bill:.2f} | {one.heat_kwh:.0f} | {one.cold_kh:.1f} | {one.hot_kh:.1f} | {one.starts}"
            print(f"| {name} | {who} | {figures} |")
        for title, rule, mean_c in (("midway", scores["Thermostat, midway"], 21.5), ("best", best, set_c - 0.3)):
            most = best_saving(site, series, start, days, truth, mean_c, rule.heat_kwh)
            print(f"Against the {title} thermostat, {(rule.bill - ours.bill) / most:.2f} of hindsight's {most:.2f}.")
        print(fit, flush=True)


if __name__ == "__main__":
    main()
