"""What a device is wired to. The plant sets what can be measured, and the firmware sets what it drives."""

import math
from dataclasses import dataclass, field


@dataclass
class GridTerminals:
    """The grid connection, by phase. Power is positive on import, and current is a magnitude."""

    voltage_v: list[float] = field(default_factory=lambda: [230.0] * 3)
    current_a: list[float] = field(default_factory=lambda: [0.0] * 3)
    power_w: list[float] = field(default_factory=lambda: [0.0] * 3)
    frequency_hz: float = 50.0
    import_wh: float = 0.0
    export_wh: float = 0.0


@dataclass
class PvTerminals:
    rated_w: float
    power_w: float = 0.0
    yield_wh: float = 0.0
    limit_w: float = math.inf  # driven by the firmware
    inverter_w: float | None = None  # the inverter's AC rating, where it is not that of the panels


@dataclass
class BatteryTerminals:
    """Power is on the AC side, and positive on charge."""

    capacity_wh: float
    max_charge_w: float
    max_discharge_w: float
    soc_percent: float = 50.0
    power_w: float = 0.0
    # What the cells can take now. Only a BMS reports these; the inverter does not know them.
    charge_limit_w: float = math.inf
    discharge_limit_w: float = math.inf
    # Driven by the firmware: the battery follows the site's net load between these two powers.
    low_w: float = -math.inf
    high_w: float = math.inf


@dataclass
class CarTerminals:
    """A wallbox's socket."""

    phases: int = 3  # that the car charges on
    is_plugged: bool = False
    is_full: bool = False  # the car takes no more
    power_w: float = 0.0
    energy_wh: float = 0.0
    offered_a: float = 0.0  # driven by the firmware: 0, or 6 and up
    offered_phases: int = 3  # driven by the firmware, where the wallbox can switch them


@dataclass
class HeaterTerminals:
    """An immersion heater or a heat pump that has Modbus."""

    rated_w: float
    power_w: float = 0.0
    # As its installer set them.
    limit_c: float = 65.0
    timeout_s: float = 60.0
    # Driven by the firmware.
    setpoint_w: float = 0.0  # to a heat pump, the surplus that it may use
    sg_state: int = 2


@dataclass
class Terminals:
    """Everything that one device is wired to. A hybrid inverter has several of these at once."""

    grid: GridTerminals | None = None
    pv: PvTerminals | None = None
    battery: BatteryTerminals | None = None
    car: CarTerminals | None = None
    coils: dict[int, bool] = field(default_factory=dict)  # driven by the firmware; channels count from 1
    inputs: dict[int, bool] = field(default_factory=dict)  # digital, set by the plant; they count from 1 too
    heater: HeaterTerminals | None = None
    temperatures_c: dict[int, float] = field(default_factory=dict)  # by probe, from 1; without those that are missing
