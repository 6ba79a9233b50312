"""What the planner gives to control."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from edge.domain.jobs import Job
from edge.domain.plan import Plan
from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.planning.battery_policy import BatteryPolicy
from edge.planning.crowd import Crowd
from edge.planning.heat_planner import HeatGuidance
from edge.planning.job_value import JobValue
from edge.planning.slot_cost import SlotCost


@dataclass(frozen=True)
class Guidance:
    """What control follows until the next plan. Without a policy, batteries follow the plan by the paper's rules."""

    plan: Plan
    cost: SlotCost
    policy: BatteryPolicy | None
    pv_range_kw: Floats | None = None  # a low and a high row
    most_charge_kw: Floats | None = None  # that leaves the plan its margin against trips
    values: Mapping[str, JobValue] = field(default_factory=dict)  # by appliance. The other jobs follow the plan
    crowd: Crowd | None = None
    heat: Mapping[str, HeatGuidance] = field(default_factory=dict)

    @property
    def decides_alone(self) -> bool:
        return decides_alone(self.policy is not None, self.plan.problem, self.heat)

    def values_at(self, job: Job, at: float) -> bool:
        value, edges = self.values.get(job.appliance), self.plan.problem.grid.edges
        is_its = value is not None and value.key == job.key and not job.follows_the_sun
        return value is not None and is_its and at < edges[min(len(value.later_kwh), len(edges) - 1)]


def decides_alone(has_policy: bool, problem: Problem, heat: Mapping[str, HeatGuidance]) -> bool:
    """Without jobs, the values of stored energy and heat need no new plan for each slot."""
    has_values = has_policy or (bool(heat) and not problem.batteries)
    return has_values and all(one.is_followed for one in heat.values())
