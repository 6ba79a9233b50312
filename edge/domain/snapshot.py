"""What is known of the site in one cycle. Whatever is unknown or has expired is None, or absent from its mapping."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from edge.domain.commands import Mode


@dataclass(frozen=True)
class Phase:
    voltage_v: float
    current_a: float  # negative on export
    power_kw: float | None = None


@dataclass(frozen=True)
class MeterState:
    power_kw: float
    read_at: float  # on the steady clock; a reading repeated to the last digit is no newer than the first
    phases: Mapping[int, Phase] = field(default_factory=dict)
    is_live: bool = True  # whether it sees voltage: on an island, whether the generator runs

    @cached_property
    def powers_kw(self) -> tuple[float, ...]:
        """By phase, or else the total alone."""
        powers_kw = tuple(phase.power_kw for phase in self.phases.values() if phase.power_kw is not None)
        return powers_kw if 1 < len(powers_kw) == len(self.phases) == max(self.phases) else (self.power_kw,)


@dataclass(frozen=True)
class PvState:
    power_kw: float | None
    can_limit: bool = True
    lowest_cap_kw: float = 0.0


@dataclass(frozen=True)
class BatteryState:
    soc_percent: float | None
    power_kw: float | None
    charge_limit_kw: float = math.inf
    discharge_limit_kw: float = math.inf
    modes: frozenset[Mode] = frozenset(Mode)  # that it can be put in now
    is_exact: bool = False  # told to charge or discharge, it holds that power and no longer follows the load
    wears_flash: bool = False
    is_flash_scarce: bool = False  # what is left of the day's writes is kept for protection

    @property
    def can_steer(self) -> bool:
        return bool(self.modes)


@dataclass(frozen=True)
class HeatState:
    """A heater that is read is also in `appliance_kw`: with its rating while its relay is closed or it is boosted.

    A rod with a setpoint is there with what it draws, and a heat pump with the surplus that it was last told.
    """

    temperature_c: float | None = None  # as the sensor has it, plausible or not
    measured_kw: float | None = None  # by the heater itself, or by its own meter
    is_blocked: bool = False  # SG Ready's state 1, as read back
    why_unknown: str = ""  # its temperature


@dataclass(frozen=True)
class Snapshot:
    at: float  # Unix time, which can jump
    steady_s: float  # a clock that cannot
    meter: MeterState | None
    pv: Mapping[str, PvState] = field(default_factory=dict)
    batteries: Mapping[str, BatteryState] = field(default_factory=dict)
    appliance_kw: Mapping[str, float] = field(default_factory=dict)  # for a relay read back as closed, the rating
    start_relay: bool | None = None  # the generator's
    plugged: Mapping[str, bool] = field(default_factory=dict)  # by appliance with a wallbox
    operator_signal: bool | None = None  # whether the grid operator's contact asks for the limit
    circuits: Mapping[str, MeterState | None] = field(default_factory=dict)  # those with a meter of their own
    # Their sum grows by the energy that the site's loads use.
    counters_kwh: Mapping[str, float] = field(default_factory=dict)
    phases: Mapping[str, int] = field(default_factory=dict)  # to which a wallbox that can switch says that it is set
    export_steps: Mapping[float, bool] = field(default_factory=dict)  # by percent, whether a ripple contact asks for it
    heat: Mapping[str, HeatState] = field(default_factory=dict)
    outdoor_c: float | None = None

    @property
    def pv_kw(self) -> float:
        """Of the inverters that report. The meter still sees the others, as less load."""
        return sum(max(pv.power_kw or 0.0, 0.0) for pv in self.pv.values())

    @property
    def battery_kw(self) -> float:
        return sum(battery.power_kw or 0.0 for battery in self.batteries.values())
