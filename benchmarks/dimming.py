"""How soon a dimming is met, on the soak's drawn equipment: `python -m benchmarks.dimming [SITES] [FIRST_SEED]`.

At configs/dimmed.yaml the car, the heat pump and the battery all draw when the contact closes. The wallbox and the
battery's inverter are drawn from the profiles. Then 11 kW of sun come, and go at once.
"""

import logging
import statistics
import sys
from random import Random

from edge.config.load import site_of
from edge.config.yaml_file import YamlFile
from hil_sim.examples import bundled
from hil_sim.fast_clock import run_fast
from hil_sim.judge.dimming import caused_kw
from hil_sim.plant.settings import PlantSettings
from hil_sim.rig import Rig
from hil_sim.scenarios.draws.site import draw_plant, profiles
from hil_sim.scenarios.script import changed
from hil_sim.weather import made_up_series

NOON = 1_780_308_000.0
LIMIT_KW = 10.5


def drawn(seed):
    rng, file = Random(seed), YamlFile.read(bundled("dimmed.yaml"))
    box = rng.choice(profiles("wallbox"))
    steered = [one for one in profiles("pv", "battery") if one.driver == "sunspec" or one.battery.control]
    hybrid = rng.choice(steered)
    devices = {"box": {"profile": box.name, "unit": box.unit, "control": True}, "store": None}
    devices["roof"] = {"profile": hybrid.name, "unit": hybrid.unit, "control": True}
    change = {"devices": devices, "batteries": {"home": {"device": "roof"}}, "planner": {"horizon_hours": 2}}
    file.data = changed(file.data, change)
    plant = draw_plant(rng, file.data) | {"ideal": False, "appliances": {}, "sun": {"clouds": False}}
    plant["cars"]["car"]["arrival_percent"] = 20
    return site_of(file, to_run=True), PlantSettings.model_validate(plant)


async def met_after_s(rig, seconds):
    """The last second that is more than 3 % over the limit."""
    over = 0
    for second in range(1, seconds + 1):
        await rig.advance(1)
        over = second if caused_kw(rig.plant) > 1.03 * LIMIT_KW else over
    return over


async def trial(seed):
    site, settings = drawn(seed)
    series = made_up_series(NOON, 2, site.timezone, 0, 1)
    async with Rig.built(site, series, NOON, 10, seed, settings, frames=False) as rig:
        plant = rig.plant
        plant.base_load_kw, plant.sun_kw = 2.0, 0.0
        await rig.start()
        await rig.advance(12)
        for name in site.appliances:
            await rig.ask("request", appliance=name, now=True)
        if "charge" in (await rig.ask("status"))["batteries"]["home"]["can_hold"]:
            await rig.ask("hold", name="home", state="charge")
        await rig.advance(70)
        found = {"before_kw": caused_kw(plant)}
        plant.terminals["board"].inputs[1] = True
        found["contact_s"] = await met_after_s(rig, 70)
        plant.sun_kw = 11.0
        await rig.advance(90)
        found["sunny_kw"] = plant.appliances["car"].kw + plant.appliances["heat-pump"].kw
        found["sunny_kw"] += max(plant.batteries["home"].power_w, 0) / 1000
        plant.sun_kw = 0.0
        found["cloud_s"] = await met_after_s(rig, 70)
        for name in ("heat-pump", "boiler"):
            found[f"{name}_stops"] = sum(which == name and not is_on for _, which, is_on in plant.switchings)
    names = (site.devices[name].profile.name for name in ("box", "roof"))
    print(seed, *names, {key: round(value, 1) for key, value in found.items()}, file=sys.stderr)
    return found


def main(sites=30, first_seed=0):
    logging.disable(logging.WARNING)
    trials = [run_fast(trial(seed)) for seed in range(first_seed, first_seed + sites)]
    for key in trials[0]:
        values = [one[key] for one in trials]
        line = f"{key}: least {min(values):.1f}, median {statistics.median(values):.1f}, most {max(values):.1f}"
        if key.endswith("_s"):
            line += f"; over 30 s at {sum(value > 30 for value in values)} of {sites} sites"
        elif key.endswith("_stops"):
            line += f"; at {sum(map(bool, values))} of {sites} sites"
        print(line)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
