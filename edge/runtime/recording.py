"""The last cycles, kept for a bug report, and played through the decision again."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import ConfigDict, TypeAdapter

from edge.config.site import Site
from edge.control.allocate.allocator import Allocator
from edge.control.estimate.estimator import Estimator
from edge.control.peak import Peaks
from edge.control.room import GridLimits, Rooms
from edge.control.verify import Verdict, Verifier
from edge.domain.commands import Commands
from edge.domain.demands import Demands
from edge.domain.estimate import Lags
from edge.domain.snapshot import Snapshot
from edge.runtime.engine import Decision


class Cycle(NamedTuple):
    read: Snapshot
    limits: GridLimits
    demands: Demands  # which stand in for the jobs and the plan
    sent: Commands  # in the cycle before
    commands: Commands


def cycles_kept(site: Site) -> int:
    """Five minutes of a usual site, and fewer of one with very many appliances."""
    return min(300, 9000 // (len(site.loads) + 10))


def _adapter() -> TypeAdapter[list[Cycle]]:
    return TypeAdapter(list[Cycle], config=ConfigDict(ser_json_inf_nan="strings"))


def cycles_json(cycles: Iterable[Cycle]) -> str:
    return _adapter().dump_json(list(cycles), warnings=False).decode()


def cycles_of(data: Any) -> list[Cycle]:
    """Raises ValueError."""
    return _adapter().validate_python(data)


def replayed(site: Site, cycles: Iterable[Cycle]) -> Iterator[tuple[Cycle, Decision]]:
    """What was learnt before the first cycle is not recorded, so decisions can differ until it is learnt again."""
    estimator, rooms, verdict = Estimator(site, Lags()), Rooms(site, Peaks(), Lags()), Verdict()
    allocator, verifier = Allocator(site, Lags()), Verifier(site, Lags())
    for cycle in cycles:
        estimate = estimator.estimate(cycle.read, cycle.sent)
        left = rooms.left(estimate, estimator.tree, cycle.limits)
        commands = allocator.allocate(estimate, cycle.limits, left, cycle.demands, cycle.sent, verdict.deaf)
        verdict = verifier.verify(estimate, left, cycle.sent)
        yield cycle, Decision(estimate, left, cycle.demands, commands, verdict, cycle.limits)
