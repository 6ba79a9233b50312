"""After a clean stop every output is in its safe state, and after any end the devices' revert timers run out."""

import math
from collections.abc import Iterator

from firmware_stubs import BatteryTerminals
from hil_sim.judge import promises
from hil_sim.judge.scene import Scene


def is_free(battery: BatteryTerminals) -> bool:
    """Whether its inverter is left to itself."""
    slack = 1 - promises.TOLERANCE
    return battery.low_w <= -battery.max_discharge_w * slack and battery.high_w >= battery.max_charge_w * slack


def unsafe_outputs(scene: Scene) -> Iterator[str]:
    """Just after a clean stop, which must have begun with the gateway sound."""
    site, plant = scene.site, scene.plant
    for name in filter(scene.obeys, scene.switch_of):
        account = scene.orders.accounts[name]
        state = site.appliances[name].safe_state or ("keep" if account.is_cycle and account.most_kwh else "off")
        if state != "keep" and plant.appliances[name].is_told_on != (state == "on"):
            yield f"safe states: a clean stop did not leave {name} {state}"
    for name, battery in site.batteries.items():
        is_ours = scene.can_command(battery.device, "battery") and scene.is_sound(battery.device)
        has_a_reserve = plant.batteries[name].soc_percent > battery.min_soc_percent  # else its owner's may hold it
        if is_ours and has_a_reserve and not is_free(plant.batteries[name]):
            yield f"safe states: a clean stop left {name} held"
    if site.pv and all(scene.can_command(pv.device, "pv") and scene.is_sound(pv.device) for pv in site.pv.values()):
        caps_kw = sum(min(pv.limit_w, pv.rated_w) for pv in plant.pv.values()) / 1000
        # A hybrid's cap is on its output, so its PV may give as much more as its battery takes.
        hybrids = [name for name, b in site.batteries.items() if b.device in {pv.device for pv in site.pv.values()}]
        stored_kw = sum(plant.batteries[name].max_charge_w for name in hybrids) / 1000
        limit_kw, slack_kw = site.grid.export_limit_kw, promises.TOLERANCE * site.pv_peak_kw
        if caps_kw - stored_kw > limit_kw + slack_kw and not site.is_island:
            yield f"safe states: a clean stop left PV free to give {caps_kw:.1f} kW, past the export limit"
        if limit_kw == math.inf and caps_kw < site.pv_peak_kw - slack_kw:
            yield f"safe states: a clean stop left PV capped at {caps_kw:.1f} kW"


def still_held(scene: Scene, is_running: bool) -> Iterator[str]:
    for name, battery in scene.site.batteries.items():
        has_timer = scene.site.devices[battery.device or ""].control is None
        is_held = not is_running and has_timer and not is_free(scene.plant.batteries[name])
        if scene.lasts((name, "revert"), is_held, promises.REVERT_S):
            yield f"revert timers: {name} was still held {promises.REVERT_S / 60:.0f} minutes after Edge ended"
