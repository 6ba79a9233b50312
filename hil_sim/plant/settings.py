"""How the simulated equipment behaves: a scenario's `plant:` key. docs/plant.md gives each default's source.

    plant:
      devices: {all: {delay_s: 1}, meter: {period_s: 30}}    # by kind, then by name; a name wins over `all`
      cars: {car: {phases: 1}}

What is not given is sound, typical equipment. With `ideal: true` it is instant and exact instead.

`Rig.built(site, series, start, plant=PlantSettings(...), frames=False)` builds a plant, and `rig.plant` then tells
the truth, whatever the devices show. Times are those of `plant.now()`, and import and charge are positive.

    plant.grid_kw, .load_kw              the grid connection; all load that Edge does not switch
    plant.circuits[GRID or name]         .kw, .phase_kw, .phase_a (three each, with 0 for a phase that the site lacks)
                                         .uncontrolled_kw, .uncontrolled_phase_kw: the load less PV, as it would be with
                                         batteries idle and every appliance off that obeys
                                         .breaker, or None without a rating
    breaker                              .heat and .uncontrolled_heat by phase, where 1 trips;
                                         .trips, each with .at, .phase and .was_avoidable
    plant.appliances[name]               .is_told_on (the coil is set, or current is offered), .is_closed (the contact
                                         really is, or the car really has an offer), .kw, .phase_kw, .is_stuck (it would
                                         ignore "off"), .is_satisfied (its thermostat is open, its run is over, or the
                                         car is away, full or asleep). A car also has .offered_a and .level_percent
    plant.running, .switchings           closed contacts and cars with an offer that they would take; (at, name, is_on)
    plant.phase_switches                 of wallboxes: .at, .name, .phases, and the .current_a that flowed meanwhile
    plant.delivered_kwh[name]            what it really drew
    plant.pv[name], .batteries[name],    true .power_w, .soc_percent and .is_plugged, and the commands as the device
      .cars[name]                        holds them: .limit_w, .low_w, .high_w, .offered_a
    plant.heat[name]                     a heater, which is among the appliances too: .store.sensor_c, .signal (SG
                                         Ready's state, for any output), and its .record of discomfort and starts
    plant.worst_age_s(device)            of a change, until the device shows all of it; without the poll
    plant.available_sun_kw, .pv_kw       what the arrays could give now, and what they give
    plant.energy                         kWh so far: .imported, .exported, .pv, .available_sun, and .wasted, the
                                         sun that a cap held back
    plant.settings.of_car(name), ...     the settings in force
    plant.change(PlantSettings(...))     in mid-run: what is given replaces what was, and the rest stays
    settings.unknown_names(site)         (place, text) for each name that the site lacks

So `change` takes `cars: {car: {ignores_off: true}}`, `appliances: {boiler: {thermostat_open: true}}`,
`batteries: {home: {shown_percent: 0}}` (and later `none`), `meters: {grid: {reversed_phases: [2]}}` or
`loads: {motor: {kw: 1.9, phase: 1}}`. A new car arrives whenever `plant.plugged[name]` turns true, with the settings
then in force. `plant.base_load_kw` and `plant.sun_kw`, while set, are steady and take the place of `house` and `sun`.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import Field, field_validator

from edge.config.fields import Amount, Fraction, LocalPath, Number, Percent, Positive, Section
from edge.config.site import Site
from edge.config.validation import did_you_mean

GRID = "grid"  # the grid connection, among circuits, meters and breakers
ALL = "all"
Phase = Annotated[int, Field(ge=1, le=3)]
Wiring = Phase | Literal["all"]


class _Kind(Section):
    WHEN_IDEAL: ClassVar[dict[str, Any]] = {}

    @field_validator("*", mode="before")
    @classmethod
    def _none_in_words(cls, value: Any) -> Any:
        """In a file, a key that is null counts as not given."""
        return None if value == "none" else value


class DeviceSettings(_Kind):
    WHEN_IDEAL = {"period_s": 0, "delay_s": 0}
    period_s: Amount = Field(1, le=600, description="It has a new value this often, and holds it in between")
    averages: bool = Field(True, description="Whether that value is the period's mean, or its last instant")
    delay_s: Amount = Field(0.3, le=600, description="From the period's end until the value can be read")


class MeterSettings(_Kind):
    WHEN_IDEAL = {"noise_w": 0, "reversed_phases": []}
    reversed_phases: list[Phase] | None = Field(None, description="Clamps on backwards; by default as the site says")
    phases: list[Phase] = Field([1, 2, 3], min_length=3, max_length=3, description="The phase that each input is on")
    missing_phases: list[Phase] = Field([], description="Clamps that have come off")
    gain: Positive = Field(1, description="What it shows of each true watt, as with a wrong transformer ratio")
    noise_w: Amount = Field(2, description="The most by which a phase's value is off, at random")


class PvSettings(_Kind):
    WHEN_IDEAL = {"dead_s": 0, "ramp_percent_per_s": None}
    dead_s: Amount = Field(1, description="Until it begins to follow a new cap")
    ramp_percent_per_s: Positive | None = Field(20, description="Of its rating, towards a new cap; none is at once")
    ignores_cap: bool = Field(False, description="It accepts a cap, and delivers all that it can")
    cap_gain: Positive = Field(1, description="The cap that it keeps, as a multiple of the one that it was given")
    reading_frozen: bool = Field(False, description="It goes on showing the power that it had")
    phase: Wiring | None = Field(None, description="Where it really feeds; by default as the site says")


class BatterySettings(_Kind):
    WHEN_IDEAL = {
        "dead_s": 0,
        "time_constant_s": 0,
        "taper_from_percent": 100,
        "standby_w": 0,
        "sleeps_after_s": None,
        "drift_percent_per_day": 0,
        "sensor_offset_w": 0,
    }
    dead_s: Amount = Field(1, description="Until it begins to follow a change of load or command")
    time_constant_s: Amount = Field(0.6, description="Of its approach to the new power")
    ramp_w_per_s: Positive | None = Field(None, description="The steepest change of its power")
    taper_from_percent: Percent = Field(90, description="Above this it charges ever slower, down to a quarter")
    standby_w: Amount = Field(10, description="What it draws while it is idle")
    sleeps_after_s: Amount | None = Field(360, description="Idle and empty for this long, it sleeps; none is never")
    wakes_in_s: Amount = Field(30, description="From being needed until it works again")
    drift_percent_per_day: Number = Field(1, description="Of the shown level, which snaps back when full or empty")
    level_error_percent: Number = Field(0, description="How far above the truth the shown level is, when this is set")
    shown_percent: Percent | None = Field(None, description="The level that it shows, whatever is true")
    sensor_offset_w: Number = Field(5, description="What its own grid sensor shows above the truth")
    capacity_share: Fraction = Field(1, description="Its real capacity, as a share of the stated one")
    power_share: Amount = Field(1, le=1, description="The share of its rated power that it manages, as when cold")
    ignores_commands: bool = Field(False, description="It accepts commands, and goes on following its sensor")
    reading_frozen: bool = Field(False, description="It goes on showing the power and level that it had")
    phase: Wiring | None = Field(None, description="Where it really is; by default as the site says")


class CarSettings(_Kind):
    WHEN_IDEAL = {
        "start_s": 0,
        "follow_s": 0,
        "ramp_a_per_s": None,
        "below_offer_a": 0,
        "capacity_kwh": None,
        "follows_voltage": False,
    }
    start_s: Amount = Field(10, description="From an offer until it begins to draw")
    ramp_a_per_s: Positive | None = Field(2, description="How fast its current rises; none is at once")
    follow_s: Amount = Field(3, description="Until wallbox and car have followed a changed offer")
    max_a: Positive | None = Field(None, description="Its own limit on each phase")
    phases: Phase | None = Field(None, description="How many it charges on; by default all that the wallbox has")
    first_phase: Phase | None = Field(None, description="The site's phase that the wallbox's L1 is really on")
    below_offer_a: Number = Field(0.2, description="How far it stays below the offer; negative is above")
    follows_voltage: bool = Field(True, description="Whether its power is its current at the real voltage, or at 230 V")
    step_a: Amount = Field(0, description="A coarse car's current moves in steps of this")
    least_a: Amount = Field(0, description="At a lower offer it draws current but no power")
    capacity_kwh: Positive | None = Field(75, description="Of its battery; none is never full")
    arrival_percent: Percent = Field(20, description="Its level when it is plugged in")
    taper_from_percent: Percent = Field(95, description="Above this it charges ever slower")
    sleeps_after_s: Amount | None = Field(None, description="Left waiting this long, it sleeps until plugged in anew")
    ignores_off: bool = Field(False, description="Once it charges, it goes on at its last current when told to stop")
    ignores_offer: bool = Field(False, description="Whatever the offer, short of none, it draws all that it can")
    reading_frozen: bool = Field(False, description="The wallbox goes on showing the power that it had")


class Consumer(_Kind):
    """What appliances and other loads share."""

    phase: Wiring | None = Field(None, description="Where it really is; by default as the site says, or all")
    power_factor: Fraction = Field(1, description="Below 1 it draws more current for the same power")
    inrush: Number = Field(1, ge=1, description="Its power as it starts, as a multiple of its running power")
    inrush_s: Amount = Field(0.3, description="How long that lasts")
    start_s: Amount = Field(0, description="From being switched on until it draws")
    on_s: Positive | None = Field(None, description="Its own thermostat lets it draw for this long at a time")
    off_s: Amount = Field(60, description="And then stays open for this long")
    run: LocalPath | None = Field(None, description="A measured run (time, power_kw), which waits while it is off")


class ApplianceSettings(Consumer):
    WHEN_IDEAL = {"follows_voltage": False}
    draw_share: Amount = Field(1, description="What it really draws, as a multiple of its rating or its run")
    follows_voltage: bool = Field(True, description="Whether its power goes with the square of the voltage")
    thermostat_open: bool = Field(False, description="It draws nothing, although its contact is closed")
    full_after_kwh: Positive | None = Field(None, description="Its thermostat opens after this, for off_s at a time")
    stuck: Literal["on", "off"] | None = Field(None, description="Its contactor stays so, whatever the relay does")


class LoadSettings(Consumer):
    """A load that Edge knows nothing of."""

    kw: Number = Field(0, description="Negative for an inverter; with a run, anything but 0 starts it")
    circuit: str | None = Field(None, description="By default it is on the grid connection")


Height = Annotated[Number, Field(ge=0, le=1)]  # in a tank, from its bottom


class HeatSettings(_Kind):
    """A tank or building, its heater and its sensor. What is None follows from the site file."""

    WHEN_IDEAL = {
        "capacity_share": 1,
        "loss_share": 1,
        "cop_share": 1,
        "layers": 1,
        "emitter_hours": 0,
        "window_m2": 0,
        "gains_share": 0,
        "start_s": 0,
        "rest_s": 0,
        "sensor_lag_s": 0,
        "publishes_s": 0,
    }
    temperature_c: Number | None = Field(None, description="Puts all of it there, when this is set; at first midway")
    capacity_share: Positive = Field(0.9, description="Its real heat capacity, as a multiple of the stated one")
    loss_share: Amount = Field(1.2, description="Its real loss, likewise")
    cop_share: Positive = Field(0.9, description="What a compressor gives of a good one's heat")
    draw_share: Amount = Field(1, description="What the heater really draws, as a multiple of its rating")
    # A tank
    layers: int = Field(12, ge=1, le=50, description="With 1 it is fully mixed")
    rod_height: Height = Field(0.1, description="Of the rod or coil, which heats only what is above it")
    sensor_height: Height | None = Field(None, description="By default 0.6; a rod's own is just above the rod")
    taps_kwh_per_day: Amount | None = Field(None, description="The heat drawn; by default 2.5 kWh for 100 litres")
    tap_kw: Amount | None = Field(None, description="While set, a steady draw in place of the taps or the series")
    # A building
    emitter_hours: Amount = Field(1, description="The time constant of its radiators or floor")
    window_m2: Amount | None = Field(None, description="Of sun that it takes in; by default 0.8 for each kWh/K")
    gains_share: Amount = Field(0.7, le=1, description="Of the house's own load, which ends as heat in the rooms")
    # The heater
    alone: bool = Field(False, description="It is not wired to Edge, and runs on its own thermostat")
    thermostat_c: Number | None = Field(None, description="At which its own thermostat is satisfied")
    raised_c: Number | None = Field(None, description="The same under a boost or a setpoint")
    hysteresis_k: Positive | None = Field(None, description="By default 5 in a tank, and 0.6 in a building")
    cut_out_c: Number = Field(95, description="A tank's safety cut-out, which stays open until this is set anew")
    start_s: Amount = Field(60, description="From a call for heat until a compressor starts")
    rest_s: Amount = Field(300, description="That a compressor keeps by itself between two runs")
    boosts_once: bool = Field(False, description="It makes one run for each boost, however long that stays on")
    stuck: Literal["on", "off"] | None = Field(None, description="It acts as if always told on; or it never heats")
    # The sensor
    sensor_lag_s: Amount = Field(30, description="Its time constant")
    sensor_offset_k: Number = Field(0, description="What it shows above the truth")
    shown_c: Number | None = Field(None, description="What it shows, whatever is true")
    sensor_missing: bool = Field(False, description="It has no value")
    reading_frozen: bool = Field(False, description="It goes on showing the temperature that it had")
    publishes_s: Amount = Field(300, description="The time between its messages, if it is on MQTT")


class OutdoorSettings(_Kind):
    WHEN_IDEAL = {"forecast_error_k": 0}
    temperature_c: Number | None = Field(None, description="While set, steady in place of the series or the seasons")
    forecast_error_k: Amount = Field(1, description="The typical error of the forecast that the bench gives Edge")
    sensor_missing: bool = Field(False, description="The outdoor sensor has no value")


class BreakerSettings(_Kind):
    kind: Literal["touchy", "middling", "fuse"] = Field("touchy", description="A breaker of either sort, or a gG fuse")
    curve: Literal["B", "C", "D"] = Field("B", description="A breaker trips at once above 3, 5 or 10 times its rating")
    rating_a: Positive | None = Field(None, description="By default the site's breaker_a")
    open_s: Amount = Field(0, description="How long a trip leaves the circuit dead; with 0 it is only recorded")


class Played(_Kind):
    file: LocalPath | None = Field(None, description="A CSV file of time and values at even steps, played in a loop")
    column: str | None = Field(None, description="By default the first after the time")
    scale: Amount = Field(1, description="What the file's values are multiplied by")
    from_s: Amount | None = Field(None, description="Where in the file to begin; by default at the same time of day")


class HouseSettings(Played):
    """A file is in kW. Without one, the series gives the mean."""

    WHEN_IDEAL = {"switching": False}
    switching: bool = Field(True, description="Whether part of it is loads that switch, each on a single phase")
    largest_kw: Positive = Field(2.2, description="The largest of those loads, where there is no file")


class SunSettings(Played):
    """A file is in W/m², of which 1000 give the arrays' peak power. Without one, the series gives the mean."""

    WHEN_IDEAL = {"clouds": False}
    clouds: bool = Field(True, description="Whether broken cloud passes, where there is no file")


Kind = TypeVar("Kind", bound=_Kind)


class PlantSettings(Section):
    ideal: bool = Field(False, description="Whether all that is not given is instant and exact")
    step_s: Positive = Field(0.5, ge=0.05, le=10, description="The simulation's step while something ramps")
    voltage_v: Positive = Field(231, ge=100, le=300, description="Of the mains, without load")
    house: HouseSettings = Field(default_factory=HouseSettings)
    sun: SunSettings = Field(default_factory=SunSettings)
    outdoor: OutdoorSettings = Field(default_factory=OutdoorSettings)
    devices: dict[str, DeviceSettings] = {}
    meters: dict[str, MeterSettings] = {}  # by circuit, `grid`, or heat store
    breakers: dict[str, BreakerSettings] = {}  # by circuit, or `grid`
    pv: dict[str, PvSettings] = {}
    batteries: dict[str, BatterySettings] = {}
    cars: dict[str, CarSettings] = {}  # by appliance with a wallbox
    appliances: dict[str, ApplianceSettings] = {}  # the others
    heat: dict[str, HeatSettings] = {}
    loads: dict[str, LoadSettings] = {}  # under names of your own

    def of_house(self) -> HouseSettings:
        return self._resolved(HouseSettings, self.house)

    def of_sun(self) -> SunSettings:
        return self._resolved(SunSettings, self.sun)

    def of_outdoor(self) -> OutdoorSettings:
        return self._resolved(OutdoorSettings, self.outdoor)

    def of_heat(self, name: str) -> HeatSettings:
        return self._resolved(HeatSettings, self.heat.get(ALL), self.heat.get(name))

    def of_device(self, name: str) -> DeviceSettings:
        return self._resolved(DeviceSettings, self.devices.get(ALL), self.devices.get(name))

    def of_meter(self, circuit: str) -> MeterSettings:
        return self._resolved(MeterSettings, self.meters.get(ALL), self.meters.get(circuit))

    def of_breaker(self, circuit: str) -> BreakerSettings:
        return self._resolved(BreakerSettings, self.breakers.get(ALL), self.breakers.get(circuit))

    def of_pv(self, name: str) -> PvSettings:
        return self._resolved(PvSettings, self.pv.get(ALL), self.pv.get(name))

    def of_battery(self, name: str) -> BatterySettings:
        return self._resolved(BatterySettings, self.batteries.get(ALL), self.batteries.get(name))

    def of_car(self, name: str) -> CarSettings:
        return self._resolved(CarSettings, self.cars.get(ALL), self.cars.get(name))

    def of_appliance(self, name: str) -> ApplianceSettings:
        return self._resolved(ApplianceSettings, self.appliances.get(ALL), self.appliances.get(name))

    def of_load(self, name: str) -> LoadSettings:
        return self._resolved(LoadSettings, self.loads.get(ALL), self.loads.get(name))

    def _resolved(self, kind: type[Kind], *layers: Kind | None) -> Kind:
        values = dict(kind.WHEN_IDEAL) if self.ideal else {}
        for layer in filter(None, layers):
            values |= layer.model_dump(exclude_unset=True)
        return kind.model_validate(values)

    def changed(self, change: "PlantSettings") -> Self:
        return self.model_validate(_merged(self.model_dump(exclude_unset=True), change.model_dump(exclude_unset=True)))

    def unknown_names(self, site: Site) -> Iterator[tuple[tuple[str, ...], str]]:
        cars = [name for name, appliance in site.appliances.items() if appliance.wallbox]
        metered = [name for name, circuit in site.circuits.items() if circuit.meter]
        metered += [name for name, store in site.heat.items() if store.meter]
        known = {
            "devices": list(site.devices),
            "meters": [GRID, *metered],
            "breakers": [GRID, *site.circuits],
            "pv": list(site.pv),
            "batteries": list(site.batteries),
            "cars": cars,
            "appliances": [name for name in site.appliances if name not in cars],
            "heat": list(site.heat),
        }
        for kind, names in known.items():
            for name in getattr(self, kind):
                if name not in (ALL, *names):
                    yield (kind, name), f"{name!r} is not among the site's {kind}; {did_you_mean(name, names)}"
        for name, load in self.loads.items():
            if load.circuit is not None and load.circuit not in known["breakers"]:
                hint = did_you_mean(load.circuit, known["breakers"])
                yield ("loads", name, "circuit"), f"there is no circuit {load.circuit!r}; {hint}"


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}


IDEAL = PlantSettings(ideal=True)
