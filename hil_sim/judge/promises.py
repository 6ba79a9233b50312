"""The manual's promises, as numbers. Times are for a cycle of one second; `Timing` stretches them for a site."""

from edge.config.site import Site
from hil_sim.plant import Plant

TOLERANCE = 0.03  # of a limit
LEAST_TOLERANCE_KW = 0.05  # for a limit near zero

# From the start of an overload until a load that adds to it is off. The meter's age comes on top.
SHED_S = 3.0
SHED_BEGUN_CYCLE_S = 15.0
LOWER_OFFER_S = 10.0
# And this much more...
BATTERY_HELPS_S = 10.0  # while a battery could take the overload over
CAR_FOLLOWS_S = 25.0  # while a car on that limit is being turned down, or ignores it
SHED_IN_VAIN_S = 10.0  # and the meter's age, for each load that may be shed to no effect
MISWIRED_S = 10.0  # and the meter's age, with a reversed clamp or a wrongly stated phase
BUSY_BUS_S = 2.0  # while a faulty device holds up the bus

BLIND_S = 14.0  # from the meter's last reading until load is within grid.blind_limit_kw
FROZEN_S = 75.0  # the same, for a meter that repeats itself

DIMMING_S = 30.0  # and the meter's age, where there can be a surplus
DIMMED_TO_KW = (4.2, 7.56, 10.5, 13.02, 15.12, 16.8, 18.06, 18.9, 19.32)  # §14a EnWG, for one to nine devices
DIMMED_TO_MORE_KW = 1.89  # for each further one

EXPORT_S = 30.0  # and the meter's age
EXPORT_TOLERANCE_KW = 0.2  # or TOLERANCE of the PV's peak
EXPORT_SPILL_S = 5.0  # in any EXPORT_SPAN_S, unexplained export may add up to this long at the PV's peak
EXPORT_SPAN_S = 300.0
PROMPT_INVERTER_S = 6.0  # to follow a cap all the way; a slower one is given twice the difference

SHED_REST_S = 20.0
SWITCHINGS_A_MINUTE = 6
OBEY_S = 5.0  # a cancellation or a hold
ENERGY_TOLERANCE = 0.05
FORGETS_S = 120.0  # of a running job, when the controller dies
THERMOSTAT_GIVES_UP_S = 45 * 60.0

PHASE_REST_S = 5 * 60.0
NO_CURRENT_A = 0.5

SOLAR_STARTS_AN_HOUR = 4
NO_SURPLUS_S = 20 * 60.0
SURPLUS_SHARE = 0.5  # of an appliance's lowest power: less is no surplus
UNUSED_SURPLUS_S = 20 * 60.0  # while a car waits
AMPLE_SHARE = 1.25  # of its lowest power on all of the wallbox's phases
MIN_SOLAR_PAUSE_S = 120.0  # as for a switch of phases
FEASIBLE_SHARE = 0.7  # of what a car could take by its deadline: a larger job may end short
LATE_START_S = 30.0  # from a command until a slow wallbox has it

OUTSIDE_K = {"tank": 3.0, "building": 1.0}  # past the band, from where a store counts as too hot or too cold
NEAR_K = {"tank": 2.0, "building": 0.3}  # of the band's end, from where a run may be cut short
STOPS_HEATING_S = 5 * 60.0  # once it is too hot; and the minimum on time
STARTS_HEATING_S = 15 * 60.0  # once it is too cold; and the minimum off time
HANDS_OVER_S = 10 * 60.0  # to the heater's thermostat, once the sensor has expired; and the minimum times
COLD_UNTOLD_S = 2 * 3600.0  # without heat and without a problem
COLD_UNTOLD_MISLED_S = 6 * 3600.0  # where the sensor shows what could be so
LONGEST_BLOCK_S = 2 * 3600.0
BETWEEN_BLOCKS_S = 10 * 60.0
BLOCKS_A_DAY = 3

REVERT_S = 15 * 60.0
BMS_S = 6.0  # and the inverter's own delay
LEVEL_JUMP_S = 60.0  # until a charge level that jumped is believed
STORED_WRITES_A_DAY = 96
CIRCULATION_KW = 0.3
CIRCULATION_S = 40.0

# After a fault has been mended.
RECONNECT_S = 40.0
RESTART_S = 10.0
REPORT_LINGERS_S = 120.0

ACCUSATIONS_OF_STATE = frozenset({"frozen", "offline", "command-failed"})  # these end with the fault
ACCUSATIONS = ACCUSATIONS_OF_STATE | {"not-obeyed", "clamp-reversed", "wrong-phase", "implausible"}


class Timing:
    """What a site's cycle and devices add to each promised time."""

    def __init__(self, site: Site, plant: Plant) -> None:
        self._site, self._plant = site, plant
        self.cycle_s = site.control.cycle_seconds
        self.cycles_s = 3 * max(self.cycle_s - 1, 0)
        self.age_s = dict.fromkeys(site.device_names, 0.0)  # the worst so far, as a controller may remember it
        self.battery_s = dict.fromkeys(site.batteries, 0.0)  # until it has followed a command
        self.pv_s = 0.0
        self.update()

    def update(self) -> None:
        """After the plant's settings have changed."""
        settings = self._plant.settings
        for name, age_s in self.age_s.items():
            device = settings.of_device(name)
            self.age_s[name] = max(age_s, 2 * device.period_s + device.delay_s)
        for name, config in self._site.batteries.items():
            battery = settings.of_battery(name)
            ramp_s = 1000 * (config.charge_kw + config.discharge_kw) / (battery.ramp_w_per_s or float("inf"))
            self.battery_s[name] = battery.dead_s + 5 * battery.time_constant_s + ramp_s
        for pv in map(settings.of_pv, self._site.pv):
            self.pv_s = max(self.pv_s, pv.dead_s + 100 / (pv.ramp_percent_per_s or float("inf")))

    def patience_s(self, *devices: str | None) -> float:
        """For the site's cycle, and for devices whose profile waits more than a second for an answer."""
        timeouts = (self._site.devices[name].profile.timeout_s for name in devices if name in self._site.devices)
        return self.cycles_s + 3 * max((timeout_s for timeout_s in timeouts if timeout_s > 1), default=0)
