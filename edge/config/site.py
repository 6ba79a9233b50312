"""site.yaml, as a whole."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from drivers.controls import battery_control
from drivers.profile import Role
from edge.config.equipment import (
    ApplianceConfig,
    BatteryConfig,
    CircuitConfig,
    DeviceConfig,
    MeterConfig,
    PvConfig,
    RelayConfig,
)
from edge.config.fields import AnyCase, LocalPath, Name, Positive, Section, SlotMinutes, Zone
from edge.config.heat import HeatConfig, Outdoors, Thermometer
from edge.config.modbus_server import ModbusServerConfig
from edge.config.network import FeederConfig, MqttConfig
from edge.config.notify import NotifyConfig
from edge.config.ocpp import OcppConfig
from edge.config.openadr import OpenAdrConfig
from edge.config.supply import GeneratorConfig, GridConfig, RobustConfig
from edge.config.tariff import TariffConfig
from edge.config.wallbox import WallboxConfig
from edge.config.web import WebConfig
from edge.config.yaml_file import Place
from edge.domain.commands import Mode
from edge.domain.plan import BUDGET_S

GENERATOR = "(generator)"  # which no appliance can be named


class PlannerConfig(Section):
    slot_minutes: SlotMinutes = Field(15, description="5, 10, 15, 20, 30 or 60")
    horizon_hours: Positive = Field(24, ge=1, le=168, description="How far a plan looks ahead")
    budget_seconds: Positive = Field(
        BUDGET_S, le=300, description="The time for one plan; then the best so far is taken"
    )
    arrivals: Annotated[Literal["scenarios", "expected", "off"], AnyCase] = Field(
        "scenarios", description="How room is kept for appliances that have not asked yet"
    )
    scenarios: int = Field(10, ge=1, le=100, description="How many are sampled of each such appliance")
    robust_pv: RobustConfig | None = Field(
        None, description="Count only on the PV that is almost sure; always so on an island"
    )

    @property
    def slot_s(self) -> float:
        return self.slot_minutes * 60.0


class ControlConfig(Section):
    cycle_seconds: Positive = Field(1, ge=0.05, le=60, description="How often the site is read and commanded")
    adaptation: Annotated[Literal["value", "paper"], AnyCase] = Field(
        "value",
        description="What steers the battery: the value of stored energy, or one forecast and the paper's rules",
    )


class Site(Section):
    name: str = Field("", max_length=100, description="A label")
    timezone: Zone = Field(description="Of every clock time, such as Europe/Berlin")
    state_dir: LocalPath = Field(
        Path("state"), validate_default=True, description="Where requests and history are kept"
    )
    grid: GridConfig = Field(description="The connection and its limits")
    tariff: TariffConfig = Field(default_factory=TariffConfig, description="What energy and power cost")
    devices: dict[Name, DeviceConfig] = Field({}, max_length=250, description="What is read and commanded over Modbus")
    meter: MeterConfig | None = Field(None, description="At the grid connection")
    circuits: dict[Name, CircuitConfig] = Field({}, max_length=100, description="Breakers and limits within the site")
    pv: dict[Name, PvConfig] = Field({}, max_length=50, description="The PV arrays")
    batteries: dict[Name, BatteryConfig] = Field({}, max_length=20, description="Planned as one, and sharing the work")
    appliances: dict[Name, ApplianceConfig] = Field({}, max_length=500, description="The loads that Edge switches")
    heat: dict[Name, HeatConfig] = Field({}, max_length=20, description="Tanks and buildings that Edge keeps warm")
    outdoor: Outdoors | None = Field(None, description="Where the outdoor temperature comes from")
    generator: GeneratorConfig | None = Field(None, description="On an island, whose grid limits are 0")
    planner: PlannerConfig = Field(default_factory=PlannerConfig, description="How plans are made")
    control: ControlConfig = Field(default_factory=ControlConfig, description="How they are carried out")
    web: WebConfig | None = Field(None, description="The page, the HTTP API and the metrics")
    mqtt: MqttConfig | None = Field(None, description="A broker, for Home Assistant or a feeder")
    ocpp: OcppConfig | None = Field(None, description="Where charging stations dial in")
    modbus_server: ModbusServerConfig | None = Field(None, description="Where a SCADA reads the site and limits export")
    openadr: OpenAdrConfig | None = Field(None, description="A utility's server, for its prices and limits")
    notify: NotifyConfig | None = Field(None, description="Where to tell when a problem begins and ends")
    feeder: FeederConfig | None = Field(None, description="Plan together with the other sites behind a substation")

    def wiring(self) -> Iterator[tuple[Place, Role, str | None]]:
        """Each place that should name a device, the role that it gives it, and the device."""
        yield ("meter", "device"), "meter", self.meter.device if self.meter else None
        for name, circuit in self.circuits.items():
            if circuit.meter:
                yield ("circuits", name, "meter", "device"), "meter", circuit.meter.device
        for name, pv in self.pv.items():
            yield ("pv", name, "device"), "pv", pv.device
        for name, battery in self.batteries.items():
            yield ("batteries", name, "device"), "battery", battery.device
            if battery.bms:
                yield ("batteries", name, "bms"), "bms", battery.bms
        for name, appliance in self.appliances.items():
            if appliance.wallbox is None:
                relay = appliance.relay
                yield ("appliances", name, "relay", "device"), "relays", relay.device if relay else None
            elif appliance.wallbox.station is None:
                yield ("appliances", name, "wallbox", "device"), "wallbox", appliance.wallbox.device
        for name, store in self.heat.items():
            if store.relay:
                yield ("heat", name, "relay", "device"), "relays", store.relay.device
            if sg_ready := store.sg_ready:
                yield (
                    ("heat", name, "sg_ready", "device"),
                    "relays" if sg_ready.is_wired else "sg_ready",
                    sg_ready.device,
                )
            if store.device:
                yield ("heat", name, "device"), "heater", store.device
            if store.meter:
                yield ("heat", name, "meter", "device"), "meter", store.meter.device
        for place, thermometer in self.thermometers().items():
            if thermometer.device:
                yield (*place, "device"), "thermometer", thermometer.device
        for place, contact in self.grid.operator.contacts().items() if self.grid.operator else ():
            yield ("grid", "operator", *place, "device"), "inputs", contact.device
        if generator := self.generator:
            yield ("generator", "relay", "device"), "relays", generator.relay.device if generator.relay else None

    def thermometers(self) -> dict[Place, Thermometer]:
        """By their place in the file. A heater's own is left out where it is known to have none."""
        found: dict[Place, Thermometer] = {}
        for name, store in self.heat.items():
            own = self.devices.get(store.output_device or "")
            if store.thermometer and (store.temperature or (own and own.profile.thermometer)):
                found["heat", name, "temperature"] = store.thermometer
        if self.outdoor and (self.outdoor.device or self.outdoor.topic):
            found["outdoor",] = self.outdoor
        return found

    @property
    def loads(self) -> Mapping[str, ApplianceConfig]:
        """The appliances, and each heat store's heater as one."""
        if not self.heat:
            return self.appliances
        return self.appliances | {name: store.as_load for name, store in self.heat.items()}

    def relays(self) -> dict[str, RelayConfig]:
        """By load, with the generator's start relay under GENERATOR."""
        relays = {name: load.relay for name, load in self.loads.items()}
        relays[GENERATOR] = self.generator.relay if self.generator else None
        return {name: relay for name, relay in relays.items() if relay}

    def connectors(self) -> dict[str, WallboxConfig]:
        """By appliance, the wallboxes that are a connector of an OCPP station."""
        return {name: one.wallbox for name, one in self.appliances.items() if one.wallbox and one.wallbox.station}

    @property
    def device_names(self) -> list[str]:
        """Those on Modbus, and the stations' connectors."""
        return [*self.devices, *(box.device for box in self.connectors().values())]

    def circuits_above(self, circuit: str | None) -> list[str]:
        """A circuit and those that feed it, from the inside out. The grid connection is not among them."""
        path: list[str] = []
        while circuit is not None and circuit in self.circuits and circuit not in path:
            path.append(circuit)
            circuit = self.circuits[circuit].within
        return path

    def deviation_of(self, appliance: str) -> float:
        """As a share of its power, until its runs show otherwise."""
        own = self.appliances[appliance].trip_deviation_percent
        return (self.grid.trip_deviation_percent if own is None else own) / 100

    @property
    def is_island(self) -> bool:
        return self.grid.import_limit_kw == 0

    @property
    def supply_kw(self) -> float:
        """The most that the grid, or in its place the generator, can give."""
        grid = self.grid
        return min(self.generator.max_kw if self.generator else grid.import_limit_kw, grid.phases * grid.breaker_kw)

    def roles_of(self, device: str) -> set[Role]:
        return {role for _, role, named in self.wiring() if named == device}

    def modes_of(self, battery: str) -> frozenset[Mode]:
        """Those that its profile has and the file allows. A SunSpec device says more once it is read."""
        device = self.devices.get(self.batteries[battery].device or "")
        if device is None or (
            device.profile.driver == "sunspec" and not device.profile.battery and device.control is not False
        ):
            return frozenset(Mode)
        control = battery_control(device.profile)
        return frozenset(map(Mode, control.modes if control and device.allows(control) else ()))

    @property
    def pv_peak_kw(self) -> float:
        return sum(pv.peak_kw for pv in self.pv.values())

    @property
    def sunless_peak_kw(self) -> float:
        """The part of that which does not follow the sun, such as wind."""
        return sum(pv.peak_kw for pv in self.pv.values() if not pv.follows_the_sun)

    def with_cycle(self, seconds: float) -> "Site":
        return self.model_copy(update={"control": self.control.model_copy(update={"cycle_seconds": seconds})})
