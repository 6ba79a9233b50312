"""`edge plan` as a function."""

from pathlib import Path
from typing import Any

import numpy as np

from edge.accounts.reports import plan_json
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.plan import Plan
from edge.domain.slots import HOUR_S, slot_edges
from edge.errors import InputError, RunError
from edge.planning.ladder import PlanningError
from edge.planning.statement import certain_problem
from edge.planning.sun_jobs import as_load, shown_as_jobs
from edge.planning.trip_rate import climb_with_margin
from edge.planning.worker import SolverProcess
from edge.sources.series_file import read_series

MOST_SLOTS = 10_000


def make_plan(
    config: Path | str, series: Path | str, *, soc_percent: float = 50.0, end_soc_percent: float | None = None
) -> dict[str, Any]:
    """The JSON of `edge plan`, as a dict. Raises InputError or RunError."""
    site = load_site(config)
    return plan_json(plan_series(site, Path(series), soc_percent, end_soc_percent), site)


def plan_series(
    site: Site, path: Path, soc_percent: float, end_soc_percent: float | None, greedy: bool = False
) -> Plan:
    if not all(0 <= percent <= 100 for percent in (soc_percent, end_soc_percent or 0)):
        raise InputError("a charge level is from 0 to 100 percent")
    series = read_series(path, site.timezone)
    edges = np.minimum(slot_edges(series.start, (series.end - series.start) / HOUR_S, site.planner.slot_s), series.end)
    if len(edges) - 1 > MOST_SLOTS:
        raise InputError(
            f"{path} spans {len(edges) - 1} slots, and one plan takes {MOST_SLOTS}; try `hil-sim backtest`"
        )
    problem, sunny, sunny_kw = as_load(site, certain_problem(site, series, edges, soc_percent, end_soc_percent))
    solver = SolverProcess()
    try:
        plan = climb_with_margin(problem, None if greedy else solver.started(), site)
        return shown_as_jobs(plan, sunny, sunny_kw)
    except PlanningError as error:
        raise RunError(str(error)) from None
    finally:
        solver.close()
