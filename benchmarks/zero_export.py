"""A site that may export nothing, under measured sun and load by the second, with a meter that is 2 s late."""

import logging
import tempfile
from pathlib import Path

from benchmarks.cases import SHARED, need_shared
from edge.config.load import load_site
from hil_sim.fast_clock import run_fast
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from tests.sites import PV, at, steady_series, write_site

SUN, HOUSE = "sun_de_melpitz_2013-09-08_1s.csv", "house_us_redd3_day_4s.csv"
HOURS = 24  # the hour of sun is played over each hour of the house's day


async def play(folder: Path, hours: float = HOURS, peak_kw: float = 8) -> tuple[float, float, float]:
    """Export as a share of what PV gave and of what it could have given, and the share of usable sun that was lost."""
    changes = {"grid": {"export_limit_kw": 0}, "pv": {"roof": {"peak_kw": peak_kw}}, "planner": {"horizon_hours": 2}}
    site, start = load_site(write_site(folder, PV, changes), to_run=True), at("2026-06-01T00:00")
    settings = PlantSettings.model_validate(
        {
            "sun": {"file": SHARED / "data/fast" / SUN},
            "house": {"file": SHARED / "data/fast" / HOUSE},
            "devices": {"main": {"period_s": 1, "delay_s": 2}},
        }
    )
    usable_kwh = used_kwh = 0.0
    async with Rig.built(site, steady_series(start), start, plant=settings, frames=False) as rig:
        await rig.start()
        await rig.advance(30)
        plant, energy = rig.plant, rig.plant.energy
        before = energy.exported, energy.pv, energy.available_sun
        for _ in range(round(hours * 7200)):
            await rig.advance(0.5)
            usable_kwh += min(plant.available_sun_kw, plant.load_kw) / 7200
            used_kwh += min(plant.pv_kw, plant.load_kw) / 7200
        exported, pv, sun = (b - a for a, b in zip(before, (energy.exported, energy.pv, energy.available_sun)))
    return exported / pv, exported / sun, 1 - used_kwh / usable_kwh


if __name__ == "__main__":
    need_shared()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        of_made, of_sun, lost = run_fast(play(Path(name)))
    print(f"Exported: {of_made:.2%} of what the PV made, {of_sun:.2%} of what it could have made")
    print(f"Lost: {lost:.2%} of the sun that the site could have used")
