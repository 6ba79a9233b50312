"""What the planner is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from edge.config.tree import Tree
from edge.domain.jobs import Job
from edge.domain.limits import OperatorLimit
from edge.domain.overrides import Hold
from edge.domain.problem import Battery, Dwell
from edge.domain.series import Steps
from edge.forecast.history import History
from edge.planning.heat_planner import HeatNow
from edge.planning.wiring import Place


@dataclass(frozen=True)
class Situation:
    """What is known at the moment of planning."""

    at: float
    load_kw: float | None
    pv_kw: float
    curtailable: float
    batteries: tuple[Battery, ...]
    jobs: tuple[Job, ...]
    dwell: Mapping[str, Dwell]
    history: History
    slack_s: float = 0.0
    requests: tuple[Job, ...] = ()  # of past weeks
    limits: tuple[OperatorLimit, ...] = ()  # in force or announced
    peak_kw: float = 0.0  # the highest quarter hour of the demand charge's month or year so far
    pv_forecast: Steps | None = None  # a provider's
    battery_holds: Mapping[str, Hold] = field(default_factory=dict)
    other_kw: Mapping[Place, float] = field(default_factory=dict)  # behind circuits' own meters, taken to last
    tree: Tree | None = None  # with the phases that the meter has shown
    unread_kw: float = 0.0  # of the load, the most that may be our own appliances', which have no reading
    heat: Mapping[str, HeatNow] = field(default_factory=dict)  # those whose temperature is known
    outdoor_c: float | None = None
    outdoor_forecast: Steps | None = None
    deviations: Mapping[str, float] = field(default_factory=dict)  # that appliances have shown, for the trip rate
    grid_kw: float | None = None  # on an island, the generator's output
    stray_kw: float = 0.0  # the standard deviation of what running appliances draw unmeasured, for the trip rate
