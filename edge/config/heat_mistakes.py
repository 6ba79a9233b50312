"""Where `heat` and `outdoor` contradict the rest of the site file."""

from edge.config.heat import HeatConfig
from edge.config.site import Site
from edge.config.validation import Mistakes
from edge.config.yaml_file import Place


def heat_mistakes(site: Site, wrong: list[Place]) -> Mistakes:
    for name, store in site.heat.items():
        if name in site.appliances:
            yield ("heat", name), "an appliance has this name too; a heater is listed under `heat` alone"
        own = site.devices.get(store.output_device or "")
        is_its_own = ("heat", name, "temperature") in site.thermometers() and store.temperature is None
        if own and is_its_own and store.kind == "building" and not any(one[:2] == ("heat", name) for one in wrong):
            text = f"give the `temperature` of a room: the first that {store.output_device!r} measures is its hot water"
            yield ("heat", name), text
    for place, thermometer in site.thermometers().items():
        device = site.devices.get(thermometer.device or "")
        channels = len(device.profile.thermometer.temperature_c) if device and device.profile.thermometer else 0
        if 0 < channels < thermometer.channel:
            has = f"temperatures 1 to {channels}" if channels > 1 else "only one temperature"
            yield (*place, "channel"), f"{thermometer.device!r} has {has}"
        if thermometer.topic and not site.mqtt and not any(one[:1] == ("mqtt",) for one in wrong):
            yield (*place, "topic"), "it needs an mqtt section, for the broker that has this topic"


def heat_missing_to_run(site: Site) -> Mistakes:
    for name, store in site.heat.items():
        if store.output_device is None:
            yield ("heat", name, "relay"), "`edge run` needs what switches its heater: relay, sg_ready or device"
        device = site.devices.get(store.output_device or "")
        if ("heat", name, "temperature") not in site.thermometers() and (device or not store.thermometer):
            yield ("heat", name, "temperature"), "`edge run` needs its sensor: {device: NAME, channel: 1} or {topic: T}"
        if device and device.control is False and not _is_on_a_board(store):
            yield ("devices", store.output_device or "", "control"), f"it is false, but {name!r} is heated through it"


def _is_on_a_board(store: HeatConfig) -> bool:
    return bool(store.relay or (store.sg_ready and store.sg_ready.is_wired))
