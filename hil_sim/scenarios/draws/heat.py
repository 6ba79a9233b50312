"""Tanks and buildings for a drawn site. They come last and from a seed of their own, so they change no other draw."""

from random import Random

from hil_sim.scenarios.draws.site import Json, between

_SHARE_OF_SITES = 0.4
_FIRST_CHANNEL = 6  # the appliances have those before it
_OUTPUTS = {  # a heater's profile, or how it is wired to the board
    "tank": ["relay", "relay", "my-pv-elwa-2", "my-pv-elwa-2", "lambda-eu-l", "idm-navigator-2", "stiebel-isg"],
    "building": ["sg_ready", "sg_ready", "stiebel-isg", "lambda-eu-l", "idm-navigator-2"],
}
# What goes wrong, and its value when all is well.
_TROUBLES = [
    ("shown_c", 85, "none"),
    ("shown_c", -127, "none"),
    ("sensor_missing", True, False),
    ("reading_frozen", True, False),
    ("stuck", "on", "none"),
    ("stuck", "off", "none"),
]
_FAULTS = ("silent", "drop", "sentinels", "reboot", "late")


def add_heat(rng: Random, script: Json) -> None:
    if rng.random() >= _SHARE_OF_SITES:
        return
    site, plant, known = script["change"], script["plant"], set(script["change"]["devices"])
    site["heat"], plant["heat"], site["outdoor"] = {}, {}, {"device": "probes", "channel": 8}
    _add_device(site, "probes", "r4dcb08")
    for kind in rng.choice([["tank"], ["tank"], ["building"], ["tank", "building"]]):
        site["heat"][kind], plant["heat"][kind] = _store(rng, site, kind), _truth(rng, kind)
    _add_troubles(rng, script["steps"], list(site["heat"]), sorted(site["devices"].keys() - known))


def _add_device(site: Json, name: str, profile: str) -> Json:
    site["devices"][name] = {"profile": profile, "url": f"tcp://127.0.0.1:{15100 + len(site['devices'])}"}
    return {"device": name}


def _store(rng: Random, site: Json, kind: str) -> Json:
    output = rng.choice(_OUTPUTS[kind])
    store: Json = {"kind": kind, "power_kw": rng.choice([1, 2, 2.5]), "phase": rng.choice([1, 2, 3, "all"])}
    store |= {"circuit": rng.choice([None, None, *site["circuits"]])}
    store |= {} if output in ("relay", "my-pv-elwa-2") else {"cop": rng.choice(["air", "ground", 3])}
    if kind == "tank":
        store |= {"litres": rng.choice([80, 200, 300]), "min_c": 45, "max_c": rng.choice([55, 65])}
        store |= {"hygiene": {"every_days": 1}} if rng.random() < 0.2 else {}
    else:
        store |= {
            "kwh_per_k": rng.choice([3, 7]),
            "loss_w_per_k": round(60 * store["power_kw"]),
            "min_c": 20,
            "max_c": 23,
        }
        store |= {"bands": [{"from": "22:00", "to": "06:00", "min_c": 18}]} if rng.random() < 0.4 else {}
    if output == "relay":
        store["relay"] = {"device": "board", "channel": _FIRST_CHANNEL}
    elif output == "sg_ready":
        store["sg_ready"] = {"device": "board", "block": _FIRST_CHANNEL + 1, "boost": _FIRST_CHANNEL + 2}
    else:
        device = _add_device(site, f"{kind}-heater", output)
        store |= {"sg_ready": device} if output == "stiebel-isg" else device
    if kind == "building" and rng.random() < 0.5:
        store["temperature"] = _add_device(site, "room", "xy-md02")
    elif kind == "building" or output == "relay" or rng.random() < 0.5:
        store["temperature"] = {"device": "probes", "channel": 1 + len(site["heat"])}
    if rng.random() < 0.3:
        store["meter"] = _add_device(
            site, f"{kind}-meter", "eastron-sdm120" if store["phase"] == 1 else "eastron-sdm630"
        )
    return store


def _truth(rng: Random, kind: str) -> Json:
    truth: Json = {"capacity_share": between(rng, 0.7, 1.3), "loss_share": between(rng, 0.8, 1.4)}
    if kind == "building":
        return truth | {"temperature_c": between(rng, 18, 23), "emitter_hours": between(rng, 0.5, 3)}
    return truth | {"temperature_c": between(rng, 15, 55), "sensor_height": between(rng, 0.3, 0.8)}


def _add_troubles(rng: Random, steps: list[Json], stores: list[str], devices: list[str]) -> None:
    """Between the steps that are there, and over before the calm."""
    rough = steps.index({"mend": "all"})
    extra: list[tuple[int, Json]] = []
    stretch = max(rough // (count := rng.randint(1, 4)), 1)
    for first in range(0, min(count * stretch, rough), stretch):
        begins, ends = sorted(rng.randint(first, first + stretch) for _ in range(2))
        name, (setting, wrong, right) = rng.choice(stores), rng.choice(_TROUBLES)
        extra += [(at, {"plant": {"heat": {name: {setting: value}}}}) for at, value in ((begins, wrong), (ends, right))]
        fault = {"kind": rng.choice(_FAULTS), "at": rng.choice(devices), "for": f"{rng.randint(1, 120)}s"}
        extra.append((rng.randint(first, first + stretch), {"fault": fault}))
    extra.sort(key=lambda one: one[0])
    for at, step in reversed(extra):
        steps.insert(min(at, rough), step)
