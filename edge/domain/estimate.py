"""What flows now, as far as late and sometimes wrong readings can tell."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from edge.domain.commands import Reason
from edge.domain.snapshot import BatteryState, MeterState, Snapshot
from edge.domain.troubles import Trouble


@dataclass(frozen=True)
class Lags:
    """How late equipment can be, in seconds, until it has shown how late it is. In a back-test all are zero."""

    meter_s: float = 32.0  # the slowest meters reported give a new value every 30 s
    usual_meter_s: float = 2.5
    glitch_s: float = 1.3  # of an inrush, or of one odd reading
    relay_s: float = 1.5  # until it reads back
    car_s: float = 18.0  # 5 s for a write, 5 s for the wallbox's pilot, 6 s for the car and 2 s for the reading
    inverter_s: float = 6.0  # until its power begins to move
    smoothing_s: float = 60.0  # of the load and the sun that plans start from
    surplus_s: float = 6.0  # between the steps of a load that follows the sun: a pilot changes every 5 s
    sunny_s: float = 15.0  # of surplus, before a load starts on it
    cloud_s: float = 180.0  # of a cloud that takes all of it, before the load stops


NO_LAGS = Lags(0, 0, 0, 0, 0, 0, 0, 0, 0, 0)


class Flow(NamedTuple):
    """At one meter, in total or on one phase. "Other" is all that Edge does not know device by device."""

    meter_kw: float
    own_kw: float  # what our loads, batteries and PV draw there now, which the meter may not show yet
    other_kw: float
    other_least_kw: float
    other_most_kw: float
    leaving_kw: float  # load that we have cut, and that the meter may still show
    voltage_v: float


class Load(NamedTuple):
    is_on: bool  # its relay is closed, or its car is offered current
    power_kw: float
    least_kw: float  # while it is on
    most_kw: float  # that it would take, which plans count on
    start_kw: float  # the room that it needs in order to start
    is_read: bool = True  # else the rest is as it was last read
    is_idle: bool = False  # it is on and takes nothing: its thermostat is open, or the car is full
    is_stuck: bool = False  # its relay reads open, and the meter still shows it
    is_placed: bool = False  # the meter has shown which phases it is on
    kw_per_a: float = 0.0  # of a car
    most_a: float = 0.0  # that is worth offering it
    ahead_kw: float = 0.0  # of its rise, which the meter may show before its wallbox does
    short_kw: float = 0.0  # by which a car stays below its offer
    pending_kw: float = 0.0  # of a new offer, which its wallbox does not show yet and the meter may
    likely: float = 1.0  # the share of these powers that a car will take: a third if switched to one phase, unconfirmed


class Cells(NamedTuple):
    state: BatteryState  # with a level that can be believed
    low_kw: float  # the cells allow nothing beyond these two
    high_kw: float
    low_reason: Reason
    high_reason: Reason
    gives_kw: float  # what it can be counted on to discharge and to charge, from what it has been doing
    takes_kw: float
    outlet_kw: float  # the most that its inverter can pass besides the sun. Below zero, it must store the rest
    shown_kw: float  # the highest power of its that the meter may still show
    dead_s: float  # from a step in the load until it moves
    moved_at: float  # when it last moved towards what was wanted


class Array(NamedTuple):
    power_kw: float
    can_limit: bool
    is_capped: bool  # the sun could give more
    gain: float  # its output under a cap, over that cap


class Warmth(NamedTuple):
    temperature_c: float | None  # that can be believed
    power_kw: float | None  # of its heater: as measured, or else as the site's meter suggests
    is_fresh: bool = False  # else an earlier reading stands in
    why_unknown: str = ""  # once that has lasted


@dataclass(frozen=True)
class Estimate:
    read: Snapshot
    meter: MeterState | None  # with reversed clamps put right
    meter_lag_s: float | None  # None until it has been seen
    meter_shows_at: float  # its reading is of no earlier moment than this, on the steady clock
    flows: Mapping[tuple[str, int | None], Flow]  # by circuit and phase, where there is a meter's reading
    loads: Mapping[str, Load]  # those that have ever been read
    batteries: Mapping[str, Cells]
    pv: Mapping[str, Array]
    drawn_kw: Mapping[str, float]  # by each of those, under its key in the tree
    late_s: Mapping[str, float]  # how much older than usual an inverter's or a wallbox's reading can be, likewise
    load_kw: float | None  # that we do not control
    mean_load_kw: float | None  # over about a minute, as is the sun
    mean_sun_kw: float
    doubts: tuple[Trouble, ...]
    heat: Mapping[str, Warmth] = field(default_factory=dict)

    @property
    def appliance_kw(self) -> dict[str, float]:
        powers_kw = {name: load.power_kw for name, load in self.loads.items() if load.is_read}
        return powers_kw | {name: one.power_kw for name, one in self.heat.items() if one.power_kw is not None}

    @property
    def is_curtailed(self) -> bool:
        return any(array.is_capped for array in self.pv.values())
