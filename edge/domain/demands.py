"""What each device wants, before any limit is applied."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from edge.domain.commands import ApplianceCommand, BatteryCommand, Reason
from edge.domain.troubles import Trouble


class Need(IntEnum):
    """The first gets power first, and is shed last."""

    BEGUN_CYCLE = 0
    RUNNING_URGENTLY = 1  # or within its minimum on time, or nearly done
    URGENT = 2
    RUNNING = 3
    FLEXIBLE = 4
    SPARE = 5  # it only takes the sun, or charges ahead of its plan
    IDLE = 6  # it is on, and takes nothing


class LoadDemand(NamedTuple):
    name: str
    need: Need
    latest_start: float
    reason: Reason
    least_kw: float  # below this it is off
    most_kw: float  # 0 if it wants to be off
    peak_kw: float  # the highest peak that it is worth
    is_wanted: bool  # it has a job, or is held on
    due_kw: float = 0.0  # that its deadline calls for, where it shares a fuse
    phases: int | None = None  # that its wallbox is to switch to
    blocks: bool = False  # a heat pump is not even to run by itself


class Demands(NamedTuple):
    loads: list[LoadDemand]  # in order of need
    batteries: Mapping[str, BatteryCommand]  # for those that can be steered
    battery_peak_kw: float  # the highest peak that their charging is worth
    pv_floor_kw: float | None  # under a negative price, the grid power below which more PV costs money
    generator: ApplianceCommand | None
    troubles: tuple[Trouble, ...] = ()

    @property
    def peak_kw(self) -> float:
        """The highest peak that anything which could wait is worth."""
        return max([self.battery_peak_kw, *(load.peak_kw for load in self.loads if load.peak_kw < math.inf)])


NO_DEMANDS = Demands([], {}, 0.0, None, None)
