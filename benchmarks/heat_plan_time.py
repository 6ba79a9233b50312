"""What a tank and a building add to the time of a day's plan, on the demo's house and on one with less to plan."""

import statistics
from dataclasses import replace

from edge.config.heat import HeatConfig
from edge.config.load import load_site
from edge.domain.slots import DAY_S, slot_edges
from edge.planning.ladder import climb
from edge.planning.milp.solve import solve
from edge.planning.statement import certain_problem
from hil_sim.demo import made_up_days
from hil_sim.examples import bundled
from hil_sim.plant import PlantSettings
from hil_sim.plant.climate import with_heat

DAYS, REPEATS = 8, 5
HEAT = {
    "tank": HeatConfig(kind="tank", litres=300, power_kw=3, min_c=45, max_c=70),
    "house": HeatConfig(kind="building", kwh_per_k=6, loss_w_per_k=170, power_kw=3, cop="air", min_c=20, max_c=23),
}


def main() -> None:
    site = load_site(bundled("demo.yaml")).model_copy(update={"heat": HEAT})
    series = with_heat(made_up_days(site, DAYS), site, PlantSettings())
    days = [slot_edges(series.end - day * DAY_S, 24, site.planner.slot_s) for day in range(1, DAYS + 1)]
    problems = [certain_problem(site, series, edges, 50) for edges in days]
    print("| Site | Without heat, ms | With a tank and a building, ms | Ratio |")
    for name, changes in (
        ("A battery and jobs", {}),
        ("A battery", {"jobs": ()}),
        ("Neither", {"jobs": (), "batteries": ()}),
    ):
        pairs = [(replace(one, stores=(), **changes), replace(one, **changes)) for one in problems]
        seconds = [[[climb(one, solve).seconds for one in pair] for _ in range(REPEATS)] for pair in pairs]
        without, within = (statistics.mean(min(run[side] for run in day) for day in seconds) for side in (0, 1))
        print(f"| {name} | {1000 * without:.1f} | {1000 * within:.1f} | {within / without:.2f} |")


if __name__ == "__main__":
    main()
