"""Eleven troubles from the field, with drawn numbers. configs/scenarios/field-*.yaml give each with its source."""

from collections.abc import Callable
from random import Random

from hil_sim.scenarios.draws.site import Json, between
from hil_sim.scenarios.script import changed

_A_TO_KW = 0.23  # on one phase
_CAR: Json = {"kind": "variable", "power_kw": 11.04, "energy_kwh": 20, "min_on_minutes": 0, "min_off_minutes": 0}
_WALLBOX: Json = {
    "devices": {"box": {"profile": "alfen-eve", "url": "tcp://127.0.0.1:15032"}},
    "appliances": {"car": _CAR | {"wallbox": {"device": "box"}}},
}
_NO_PV: Json = {"pv": None, "devices": {"roof": None}}
_NO_BATTERY: Json = {"batteries": None, "devices": {"store": None, "cells": None}}


def _site(limit_kw: float, *parts: Json, **heater: object) -> Json:
    """The bench's site with an ample breaker, its heater alone, and these parts changed."""
    heater = {"min_on_minutes": 0, "min_off_minutes": 0, **heater}
    change: Json = {
        "grid": {"import_limit_kw": round(limit_kw, 2), "breaker_a": 63},
        "appliances": {"dishwasher": None, "pump": None, "heater": heater},
    }
    for part in parts:
        change = changed(change, part, keeps_nulls=True)
    return change


def _now(name: str, **more: object) -> Json:
    return {"request": {"appliance": name, "now": True, **more}}


def _expect(within_s: float = 0, for_s: float = 0, **what: object) -> Json:
    return {"expect": {**what, "within": f"{within_s:g}s", "for": f"{for_s:g}s"}}


def _range(at_least: float | None = None, at_most: float | None = None) -> Json:
    bounds = {"at_least": at_least, "at_most": at_most}
    return {name: round(bound, 4) for name, bound in bounds.items() if bound is not None}


def wallbox_ignores_off(rng: Random) -> Json:
    heater_kw, house_kw = between(rng, 2, 3.5), between(rng, 2.5, 4)
    limit_kw = 11.3 + max(heater_kw + 0.6, house_kw + 0.2)
    steps = [_now("car"), _now("heater"), _expect(90, on=["heater"], draw_kw={"car": _range(10.4)})]
    steps += [{"plant": {"cars": {"car": {"ignores_off": True, "ignores_offer": True}}}}, {"cancel": "car"}]
    steps += [{"set": {"load_kw": house_kw}}, _expect(25, 60, off=["heater"], reported=["car"])]
    return {"change": _site(limit_kw, _NO_PV, _NO_BATTERY, _WALLBOX, power_kw=heater_kw), "steps": steps}


def meter_lags(rng: Random) -> Json:
    export_kw = rng.choice([0, 0, 1])
    settled = [{"wait": "30s"}, _expect(0, 20, grid_kw=_range(-export_kw - 0.2, -export_kw + 0.5))]
    return {
        "change": _site(11, _NO_BATTERY, {"grid": {"export_limit_kw": export_kw}}),
        "plant": {"devices": {"main": {"delay_s": between(rng, 1, 3)}}},
        "sun_kw": between(rng, 6.5, 8),
        "load_kw": between(rng, 1, 4),
        "steps": [*settled, {"set": {"load_kw": between(rng, 0.5, 5)}}, *settled],
    }


def clamp_reversed(rng: Random) -> Json:
    phase, breaker_a, heater_a = rng.randint(1, 3), rng.choice([16, 20, 25]), between(rng, 8, 13)
    house_kw = [round(_A_TO_KW * breaker_a * rng.uniform(0.7, 0.9) * (n == phase), 2) for n in (1, 2, 3)]
    heater = {"power_kw": round(_A_TO_KW * heater_a, 2), "phase": phase}
    steps = [_now("heater"), _expect(5, between(rng, 10, 30), on=["heater"]), {"set": {"phase_load_kw": house_kw}}]
    return {
        "change": _site(20, _NO_PV, _NO_BATTERY, {"grid": {"breaker_a": breaker_a}}, **heater),
        "plant": {"meters": {"grid": {"reversed_phases": [phase]}}},
        "steps": [*steps, _expect(10, off=["heater"]), _expect(5, 60, off=["heater"], reported=["main"])],
    }


def meter_or_car_is_slow(rng: Random) -> Json:
    house_kw, room_kw = between(rng, 2, 7), between(rng, 5, 9)
    slow = [{"devices": {"main": {"period_s": between(rng, 10, 30)}}}, {"cars": {"car": {"ramp_a_per_s": 0.5}}}]
    within_limit = _range(at_most=1.03 * (house_kw + room_kw))
    steps = [{"wait": f"{between(rng, 0, 30)}s"}, _now("car"), _expect(0, 120, grid_kw=within_limit)]
    return {
        "change": _site(house_kw + room_kw, _NO_PV, _NO_BATTERY, _WALLBOX),
        "plant": rng.choice(slow),
        "load_kw": house_kw,
        "steps": [*steps, _expect(0, 30, grid_kw=within_limit, draw_kw={"car": _range(room_kw - 1)})],
    }


def one_phase_car(rng: Random) -> Json:
    house_kw, room_kw = between(rng, 2, 7), between(rng, 4.8, 7)
    steps = [_now("car"), _expect(60, 10, offered_a={"car": _range(15.9)}), {"set": {"plugged": {"car": False}}}]
    steps += [{"plant": {"cars": {"car": {"phases": 3}}}}, {"wait": "10s"}, {"set": {"plugged": {"car": True}}}]
    return {
        "change": _site(house_kw + room_kw, _NO_PV, _NO_BATTERY, _WALLBOX),
        "plant": {"cars": {"car": {"phases": 1, "start_s": between(rng, 6, 15)}}},
        "load_kw": house_kw,
        "steps": [*steps, _now("car"), _expect(0, 60, grid_kw=_range(at_most=1.03 * (house_kw + room_kw)))],
    }


def car_takes_less(rng: Random) -> Json:
    car_kw = 3 * _A_TO_KW * (car_a := rng.choice([10, 13, 16, 20]))
    periods = [{"from": "14:00", "to": "15:00", "price": 0.1}, {"price": 0.3}]
    parts = {"tariff": {"import": {"price": None, "periods": periods}}, "appliances": {"car": {"power_kw": 22}}}
    steps = [_now("car"), _expect(60, 35, draw_kw={"car": _range(0.95 * car_kw)})]
    for hours, start_minutes in ((between(rng, 1.5, 2), _range(at_most=95)), (between(rng, 0.4, 0.8), _range(115))):
        steps.append({"request": {"appliance": "car", "by": "15:00", "energy_kwh": round(hours * car_kw, 1)}})
        planned = {
            "planned_kw": {"car": _range(at_most=1.05 * car_kw)},
            "planned_start_minutes": {"car": start_minutes},
        }
        steps.append({"expect": planned | {"within": "15s", "for": "10s"}})
    change = _site(30, _NO_PV, _NO_BATTERY, _WALLBOX, parts)
    return {"change": change, "plant": {"cars": {"car": {"max_a": car_a}}}, "steps": steps}


def thermostat_opens(rng: Random) -> Json:
    house_kw, boiler_kw, seconds = between(rng, 0.3, 2), between(rng, 1.5, 3.5), between(rng, 30, 60)
    job_kwh = round(boiler_kw * seconds / 3600, 4)
    shown = {"load_w": _range(1000 * house_kw - 200, 1000 * house_kw + 200)}
    steps = [{"wait": "5s"}, _now("heater", energy_kwh=job_kwh), _expect(3, between(rng, 4, 10), on=["heater"])]
    steps += [{"plant": {"appliances": {"heater": {"thermostat_open": True}}}}, {"wait": "7s"}]
    steps += [_expect(0, 60, remaining_kwh={"heater": _range(0.4 * job_kwh)}, **shown)]
    steps += [{"plant": {"appliances": {"heater": {"thermostat_open": False}}}}]
    steps += [_expect(70, off=["heater"], delivered_kwh={"heater": _range(0.84 * job_kwh, 1.24 * job_kwh)})]
    return {"change": _site(11, _NO_PV, _NO_BATTERY, power_kw=boiler_kw), "load_kw": house_kw, "steps": steps}


def level_reads_zero(rng: Random) -> Json:
    limit_kw, heater_kw = between(rng, 7, 12), between(rng, 2, 3.5)
    zero, true = ({"plant": {"batteries": {"home": {"shown_percent": shown}}}} for shown in (0, "none"))
    carried = {"on": ["heater"], "battery_kw": _range(at_most=-0.7)}
    steps = [_now("heater"), {"wait": "15s"}, {"set": {"load_kw": round(limit_kw - heater_kw + 0.8, 2)}}]
    steps += [_expect(10, 10, **carried), zero, _expect(0, between(rng, 1, 4), **carried), true]
    steps += [_expect(0, 20, **carried), zero, _expect(60, off=["heater"], battery_kw=_range(-0.1))]
    change = _site(limit_kw, _NO_PV, power_kw=heater_kw)
    return {"change": change, "load_kw": 3, "soc_percent": rng.randint(30, 90), "steps": steps}


def inrush(rng: Random) -> Json:
    limit_kw, cycle_kw, spare_kw = between(rng, 6, 14), between(rng, 1.5, 3.5), between(rng, 0.3, 1.5)
    motor_kw = round(spare_kw + limit_kw * rng.uniform(0.06, 0.1), 2)
    steps = [_now("heater"), _expect(3, 10, on=["heater"])]
    steps += [{"plant": {"loads": {"motor": {"kw": motor_kw, "on_s": 1, "off_s": between(rng, 3, 15)}}}}]
    steps += [_expect(0, 90, on=["heater"]), {"plant": {"loads": {"motor": {"kw": 0}, "oven": {"kw": motor_kw}}}}]
    return {
        "change": _site(limit_kw, _NO_PV, _NO_BATTERY, power_kw=cycle_kw, kind="uninterruptible"),
        "load_kw": round(limit_kw - cycle_kw - spare_kw, 2),
        "steps": [*steps, _expect(15, off=["heater"])],
    }


def hybrid_ac_limit(rng: Random) -> Json:
    inverter_kw = between(rng, 3.5, 6)
    export = {"price": None, "periods": [{"from": "12:00", "to": "13:00", "price": 0.65}, {"price": 0.05}]}
    hybrid: Json = {"grid": {"export_limit_kw": 20}, "tariff": {"import": {"price": 0.3}, "export": export}}
    hybrid |= {"devices": {"store": None, "cells": None}}
    hybrid |= {"batteries": {"home": {"device": "roof", "bms": None, "inverter_kw": inverter_kw}}}
    steps = [_expect(15, 5, planned_inverters_kw=_range(inverter_kw - 0.1, inverter_kw + 0.01))]
    steps += [{"set": {"sun_kw": 7.5}}, _expect(40, 20, pv_kw=_range(7.2), battery_kw=_range(7.2 - inverter_kw))]
    weather = {"sun_kw": round(inverter_kw * rng.uniform(0.4, 0.9), 2), "soc_percent": 80, "history_days": 2}
    return {"change": _site(11, hybrid), **weather, "steps": steps}


def two_batteries(rng: Random) -> Json:
    offset_w = rng.choice([-1, 1]) * rng.randint(25, 75)
    second = {"device": "shed", "capacity_kwh": rng.choice([5, 10]), "charge_kw": 4, "discharge_kw": 4}
    two: Json = {"devices": {"cells": None, "shed": {"profile": "sunspec", "url": "tcp://127.0.0.1:15033"}}}
    two |= {"batteries": {"home": {"bms": None}, "second": second}, "tariff": {"export": {"price": 0}}}
    settled = [{"wait": "45s"}, _expect(0, 45, circulation_kw=_range(at_most=0.3), grid_kw=_range(-0.2, 0.2))]
    return {
        "change": _site(11, two),
        "plant": {"batteries": {"home": {"sensor_offset_w": offset_w}, "second": {"sensor_offset_w": -offset_w}}},
        "load_kw": between(rng, 0.4, 2),
        "steps": [*settled, {"set": {"sun_kw": between(rng, 3, 5)}}, *settled],
    }


SITUATIONS: dict[str, Callable[[Random], Json]] = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        wallbox_ignores_off,
        meter_lags,
        clamp_reversed,
        meter_or_car_is_slow,
        one_phase_car,
        car_takes_less,
        thermostat_opens,
        level_reads_zero,
        inrush,
        hybrid_ac_limit,
        two_batteries,
    )
}
