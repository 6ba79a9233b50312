"""What a device reports, in our signs: import, charge and production are positive. None is unknown."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class PhaseReading:
    voltage_v: float | None
    current_a: float | None
    power_w: float | None


@dataclass(frozen=True)
class MeterReading:
    power_w: float | None
    import_wh: float | None
    export_wh: float | None
    phases: tuple[PhaseReading, ...]

    @property
    def is_dead(self) -> bool:
        """Whether it measures a line without voltage."""
        return bool(self.phases) and all(phase.voltage_v is not None and phase.voltage_v < 50 for phase in self.phases)


@dataclass(frozen=True)
class PvReading:
    power_w: float | None
    yield_wh: float | None


@dataclass(frozen=True)
class BatteryReading:
    soc_percent: float | None
    power_w: float | None
    charge_limit_w: float | None
    discharge_limit_w: float | None


@dataclass(frozen=True)
class WallboxReading:
    is_plugged: bool | None
    power_w: float | None
    energy_wh: float | None
    phases: int | None = None  # to which it is switched, if it can switch


@dataclass(frozen=True)
class HeaterReading:
    power_w: float | None


@dataclass(frozen=True)
class SgReadyReading:
    state: int | None  # 1 blocked, 2 normal, 3 boosted, 4 forced


@dataclass(frozen=True)
class Reading:
    """One part for each thing that the device is."""

    meter: MeterReading | None = None
    pv: PvReading | None = None
    battery: BatteryReading | None = None
    relays: tuple[bool | None, ...] | None = None
    inputs: tuple[bool | None, ...] | None = None
    wallbox: WallboxReading | None = None
    temperatures_c: tuple[float | None, ...] | None = None
    heater: HeaterReading | None = None
    sg_ready: SgReadyReading | None = None

    @classmethod
    def of(cls, values: Mapping[str, float | None]) -> "Reading":
        """From values named as in a profile: `meter.power_w`, `meter.voltage_v.1`, `relays.3`."""
        get = values.get
        parts = {name.partition(".")[0] for name in values}
        phases = tuple(
            PhaseReading(
                get(f"meter.voltage_v.{n}"), _magnitude(get(f"meter.current_a.{n}")), get(f"meter.phase_power_w.{n}")
            )
            for n in (1, 2, 3)
            if f"meter.phase_power_w.{n}" in values or f"meter.current_a.{n}" in values
        )
        soc = get("battery.soc_percent")
        meter = MeterReading(get("meter.power_w"), get("meter.import_wh"), get("meter.export_wh"), phases)
        battery = BatteryReading(
            soc if soc is not None and 0 <= soc <= 100 else None,
            get("battery.power_w"),
            get("battery.charge_limit_w"),
            get("battery.discharge_limit_w"),
        )
        relays, inputs = (
            tuple(_flag(on) for name, on in values.items() if name.startswith(part)) for part in ("relays.", "inputs.")
        )
        wallbox = WallboxReading(_flag(get("wallbox.is_plugged")), get("wallbox.power_w"), get("wallbox.energy_wh"))
        state = get("sg_ready.state")
        return cls(
            meter if "meter" in parts else None,
            PvReading(get("pv.power_w"), get("pv.yield_wh")) if "pv" in parts else None,
            battery if "battery" in parts else None,
            relays or None,
            inputs or None,
            wallbox if "wallbox" in parts else None,
            tuple(value for name, value in values.items() if name.startswith("thermometer.")) or None,
            HeaterReading(get("heater.power_w")) if "heater" in parts else None,
            SgReadyReading(int(state) if state and 1 <= state <= 4 else None) if "sg_ready" in parts else None,
        )

    @property
    def is_blank(self) -> bool:
        """Whether a value that control depends on is unknown."""
        return (
            (self.meter is not None and self.meter.power_w is None)
            or (self.battery is not None and self.battery.soc_percent is None)
            or (self.wallbox is not None and None in (self.wallbox.is_plugged, self.wallbox.power_w))
            or (self.heater is not None and self.heater.power_w is None)
            or (self.sg_ready is not None and self.sg_ready.state is None)
            or any(values and set(values) == {None} for values in (self.relays, self.inputs, self.temperatures_c))
        )


def _magnitude(value: float | None) -> float | None:
    return None if value is None else abs(value)


def _flag(value: float | None) -> bool | None:
    return None if value is None else bool(value)
