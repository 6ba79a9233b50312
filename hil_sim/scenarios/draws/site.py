"""A site, as a change to configs/bench.yaml, and how its equipment behaves."""

from random import Random
from typing import Any

from drivers.profile import Profile, load_profile, profile_names
from edge.domain.jobs import Kind

Json = dict[str, Any]
_RS485 = "rtu:///tmp/edge-bench-rs485?baud=9600"
_BREAKER_A = {7: (16, 25), 11: (16, 25), 15: (25, 35), 22: (35, 50)}  # by import limit: a tight one, and an ample one
_SENSORS = ("meter", "bms")


def profiles(*roles: str) -> list[Profile]:
    """The built-in ones with these roles. For a meter or a BMS, those that are nothing else."""
    found = [profile for profile in map(load_profile, profile_names()) if set(roles) <= set(profile.roles)]
    return [profile for profile in found if len(roles) > 1 or roles[0] not in _SENSORS or len(profile.roles) == 1]


def _sees_phases(profile: Profile) -> bool:
    return profile.driver == "sunspec" or bool(profile.meter and len(profile.meter.current_a) == 3)


def _stores_each_start(profile: Profile) -> bool:
    return bool(profile.wallbox and any(step.stored for step in profile.wallbox.control.on))


def draw_site(rng: Random, is_long: bool) -> Json:
    """A long run has room for longer minimum times, and for daily jobs."""
    limit_kw = rng.choice(list(_BREAKER_A))
    grid = {"import_limit_kw": limit_kw, "breaker_a": rng.choice(_BREAKER_A[limit_kw])}
    site: Json = {
        "grid": grid | {"export_limit_kw": rng.choice([0, 3, None]), "blind_limit_kw": rng.choice([0, 0, 0, 1])},
        "planner": {"slot_minutes": rng.choice([15, 30, 60]), "horizon_hours": rng.choice([12, 24])},
        "control": {"adaptation": rng.choice(["value", "value", "paper"])},
        "devices": dict.fromkeys(["main", "board", "cells", "roof", "store"]),
        "pv": {"roof": None},
        "batteries": {"home": None},
        "appliances": dict.fromkeys(["dishwasher", "heater", "pump"]),
        "circuits": {},
    }
    _add_device(site, "main", rng.choice(list(filter(_sees_phases, profiles("meter")))), rng)
    _add_device(site, "board", rng.choice(profiles("relays", "inputs")), rng)
    if rng.random() < 0.3:
        site["grid"]["operator"] = {"input": {"device": "board", "channel": 1}, "import_limit_kw": 4.2}
    _add_inverters(site, rng)
    _add_circuits(site, rng)
    _add_appliances(site, rng, is_long)
    return site


def _add_device(site: Json, name: str, profile: Profile, rng: Random) -> None:
    number = 1 + [*site["devices"], name].index(name)
    shares_a_bus = set(profile.roles) <= {*_SENSORS, "relays", "inputs"} and rng.random() < 0.5
    url = _RS485 if shares_a_bus else f"tcp://127.0.0.1:{15030 + number}"
    site["devices"][name] = {"profile": profile.name, "url": url, "unit": number if shares_a_bus else profile.unit}


def _add_inverters(site: Json, rng: Random) -> None:
    layout = rng.choice(["none", "pv", "apart", "two batteries", "hybrid", "hybrid", "hybrid"])
    sunspec = load_profile("sunspec")
    battery: Json = {"capacity_kwh": rng.choice([5, 10]), "charge_kw": 5, "discharge_kw": rng.choice([3, 5])}
    if layout != "none":
        roof = rng.choice(profiles("pv", "battery")) if layout == "hybrid" else sunspec
        if layout == "pv" and site["grid"]["export_limit_kw"] is None:  # so it need not take a cap
            roof = rng.choice([profile for profile in profiles("pv") if "battery" not in profile.roles])
        _add_device(site, "roof", roof, rng)
        site["pv"]["roof"] = {"device": "roof", "peak_kw": rng.choice([4, 8])}
    if layout == "hybrid":
        site["batteries"]["home"] = battery | {"device": "roof", "bms": None, "inverter_kw": rng.choice([None, 5, 8])}
        profile = load_profile(site["devices"]["roof"]["profile"])
        if profile.driver != "sunspec" and rng.random() < 0.85:
            site["devices"]["roof"]["control"] = True
        # A SunSpec inverter's meter may be a unit of its own.
        if profile.meter and _sees_phases(profile) and rng.random() < 0.3:
            site["devices"]["main"], site["meter"] = None, {"device": "roof"}
    elif layout in ("apart", "two batteries"):
        _add_device(site, "store", sunspec, rng)
        site["batteries"]["home"] = battery | {"device": "store", "bms": None}
        if rng.random() < 0.7:
            _add_device(site, "cells", rng.choice(profiles("bms")), rng)
            site["batteries"]["home"]["bms"] = "cells"
    if layout == "two batteries":
        _add_device(site, "shed", sunspec, rng)
        site["batteries"]["second"] = battery | {"device": "shed"}


def _add_circuits(site: Json, rng: Random) -> None:
    for name in ["garage", "workshop"][: rng.choice([0, 1, 2])]:
        circuit = dict(rng.choice([{"breaker_a": 16}, {"breaker_a": 20, "limit_kw": 9}, {"limit_kw": 7}]))
        site["circuits"][name] = circuit | ({"within": "garage"} if name != "garage" and rng.random() < 0.6 else {})
        if rng.random() < 0.5:
            _add_device(site, f"{name}-meter", rng.choice(list(filter(_sees_phases, profiles("meter")))), rng)
            site["circuits"][name]["meter"] = {"device": f"{name}-meter"}


def _add_appliances(site: Json, rng: Random, is_long: bool) -> None:
    places = [None, None, *site["circuits"]]
    # The first load is large and has no minimum off time, so that only protection keeps it off.
    minutes = [0, 2, 5] if is_long else [0, 0, 0.5, 1]
    for n in range(1, rng.randint(3, 6)):
        power_kw = rng.choice([0.5, 1, 2, 2.5] if n > 1 else [2, 2.5])
        appliance: Json = {"kind": rng.choice(list(Kind)).value, "power_kw": power_kw, "energy_kwh": power_kw}
        appliance |= {"relay": {"device": "board", "channel": n}, "phase": rng.choice([1, 2, 3, "all", None])}
        appliance |= {"min_on_minutes": rng.choice(minutes), "min_off_minutes": rng.choice(minutes) * (n > 1)}
        if n > 2 and is_long and rng.random() < 0.6:
            appliance["daily"] = {"from": f"{(opens := rng.randrange(24)):02}:00", "by": f"{(opens + 7) % 24:02}:00"}
            if appliance["kind"] in ("interruptible", "variable") and rng.random() < 0.4:
                appliance["mode"] = "solar"
        site["appliances"][f"load-{n}"] = appliance | {"circuit": rng.choice(places)}
    # A long run starts a car more often than a box that stores each start allows in a day.
    boxes = [box for box in profiles("wallbox") if not (is_long and _stores_each_start(box))]
    for n in range(1, rng.choice([1, 2, 2, 3])):
        _add_device(site, f"box-{n}", box := rng.choice(boxes), rng)
        if box.needs_consent:
            site["devices"][f"box-{n}"]["control"] = True
        power_kw, phase = rng.choice([(11, None), (11, None), (22, None), (3.68, rng.randint(1, 3))])
        car: Json = {"kind": "variable", "power_kw": power_kw, "energy_kwh": rng.choice([1, 5]), "phase": phase}
        switches = bool(box.phase_switch) and phase is None and rng.random() < 0.5
        car |= {"wallbox": {"device": f"box-{n}", "switch_phases": switches}, "circuit": rng.choice(places)}
        car["mode"] = rng.choice(["planned", "planned", "solar", "solar", "min-solar"])
        site["appliances"][f"car-{n}"] = car | {"min_on_minutes": rng.choice(minutes), "min_off_minutes": 0}
        if rng.random() < 0.3:
            site["grid"]["unbalance_a"] = 20


def between(rng: Random, low: float, high: float) -> float:
    return round(rng.uniform(low, high), 2)


def draw_car(rng: Random) -> Json:
    """A car without faults."""
    return {
        "start_s": between(rng, 6, 30),
        "ramp_a_per_s": between(rng, 0.5, 3),
        "follow_s": between(rng, 1, 10),
        "max_a": rng.choice([16, 16, 32, 13]),
        "phases": rng.choice([3, 3, 3, 2, 1]),
        "below_offer_a": between(rng, -0.1, 1),
        "step_a": rng.choice([0, 0, 0, 2]),
        "arrival_percent": rng.choice([20, 20, 60, 96, 99.9]),
    }


def draw_plant(rng: Random, site: Json) -> Json:
    """Most of it is sound, and some of it slow. Up to one site in three has a lasting mistake in its wiring."""
    names = {kind: [name for name, one in site[kind].items() if one] for kind in ("devices", "batteries", "appliances")}
    cars = [name for name in names["appliances"] if "wallbox" in site["appliances"][name]]
    loads = [name for name in names["appliances"] if name not in cars]
    plant: Json = {
        "ideal": rng.random() < 0.1,
        "voltage_v": between(rng, 225, 238),
        "house": {"switching": rng.random() < 0.7},
        "sun": {"clouds": rng.random() < 0.7},
        "devices": {name: _draw_device(rng) for name in names["devices"]},
        "meters": {"all": {"noise_w": rng.choice([1, 2, 10])}},
        "breakers": {"all": {"kind": rng.choice(["touchy", "middling", "fuse"]), "curve": rng.choice(["B", "C"])}},
        "pv": {"all": {"dead_s": between(rng, 0.5, 3), "ramp_percent_per_s": between(rng, 8, 40)}},
        "batteries": {name: _draw_battery(rng) for name in names["batteries"]},
        "cars": {name: draw_car(rng) for name in cars},
        "appliances": {name: _draw_appliance(rng) for name in loads},
    }
    mistake = rng.choice(["phase", "rotated wallbox", "clamp", "rotated meter", *[""] * 8])
    if mistake == "phase":
        plant["appliances"][rng.choice(loads)]["phase"] = rng.randint(1, 3)
    elif mistake == "rotated wallbox" and cars:
        plant["cars"][rng.choice(cars)]["first_phase"] = rng.randint(2, 3)
    elif mistake == "clamp" and not site["pv"]["roof"]:
        plant["meters"]["grid"] = {"reversed_phases": [rng.randint(1, 3)]}
    elif mistake == "rotated meter":
        plant["meters"]["grid"] = {"phases": [2, 3, 1]}
    return plant


def _draw_device(rng: Random) -> Json:
    period_s, delay_s = rng.choice([(0, 0), (0.2, 0.1), (1, 0.3), (1, 0.3), (1, 2), (2, 1), (5, 2), (10, 0.5)])
    return {"period_s": period_s, "delay_s": delay_s, "averages": rng.random() < 0.7}


def _draw_battery(rng: Random) -> Json:
    dead_s, time_constant_s = rng.choice([(0.6, 0.6), (1.6, 0.6), (1.6, 4.1)])
    return {
        "dead_s": dead_s,
        "time_constant_s": time_constant_s,
        "ramp_w_per_s": rng.choice(["none", "none", 400]),
        "taper_from_percent": rng.choice([85, 90, 100]),
        "standby_w": between(rng, 0, 45),
        "drift_percent_per_day": between(rng, -2, 2),
        "sensor_offset_w": between(rng, -50, 50),
        "capacity_share": rng.choice([1, 1, 1, 0.8]),
    }


def _draw_appliance(rng: Random) -> Json:
    habits: list[Json] = [
        {"inrush": between(rng, 1.5, 3), "power_factor": 0.95},
        {"start_s": between(rng, 2, 30)},
        {"on_s": between(rng, 20, 90), "off_s": between(rng, 10, 40)},
        {"full_after_kwh": between(rng, 0.1, 0.5), "off_s": 45},
        {"draw_share": between(rng, 0.7, 1.2)},
    ]
    return rng.choice(habits) if rng.random() < 0.35 else {}
