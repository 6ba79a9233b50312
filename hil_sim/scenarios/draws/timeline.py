"""What happens at a drawn site: short episodes, dealt like cards so that each comes up soon, with faults across."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from random import Random

from edge.config.site import Site
from hil_sim.scenarios.draws.site import Json, between, draw_car
from hil_sim.scenarios.faults import FAULTS, targets

Events = Iterator[tuple[float, Json]]  # steps, by their time in seconds

_FAULT_VALUES = {
    "drop": (0.05, 0.5),
    "corrupt": (0.05, 0.5),
    "late": (0.3, 3),
    "bms-limit": (0, 3),
    "clock-jump": (-2e4, 2e4),
}
# By kind of equipment: what goes wrong, and its value when all is well.
_TROUBLES: list[tuple[str, str, object, object]] = [
    ("cars", "ignores_off", True, False),
    ("cars", "ignores_offer", True, False),
    ("cars", "reading_frozen", True, False),
    ("cars", "least_a", 8, 0),
    ("cars", "sleeps_after_s", 20, "none"),
    ("appliances", "thermostat_open", True, False),
    ("appliances", "stuck", "on", "none"),
    ("appliances", "stuck", "off", "none"),
    ("batteries", "shown_percent", 0, "none"),
    ("batteries", "level_error_percent", 15, 0),
    ("batteries", "power_share", 0.2, 1),
    ("batteries", "ignores_commands", True, False),
    ("batteries", "reading_frozen", True, False),
    ("pv", "ignores_cap", True, False),
    ("pv", "cap_gain", 1.2, 1),
    ("pv", "reading_frozen", True, False),
    ("meters", "gain", 50, 1),
    ("meters", "missing_phases", [2], []),
]
_BATTERY_HOLDS = ["idle", "no-discharge", "no-charge", "charge", "discharge", "auto"]


class Timeline:
    def __init__(self, rng: Random, site: Site, start: datetime, frames: bool, is_long: bool) -> None:
        self._rng, self._site, self._start, self._is_long = rng, site, start, is_long
        self._cars = [name for name, one in site.appliances.items() if one.wallbox]
        self._loads = [name for name, one in site.appliances.items() if one.relay and not one.daily]
        self._with_modes = [n for n, one in site.appliances.items() if len(one.modes) > 1 and n not in self._loads]
        self._faults = [k for k, kind in FAULTS.items() if targets(k, site) and (frames or not kind.needs_frames)]
        self._left_s = self._now_s = 0.0

    def steps(self, rough_s: float, calm_s: float, across: Iterable[tuple[float, Json]] = ()) -> list[Json]:
        """In the calm at the end all is well, so that whatever is still owed can be served."""
        rng, events = self._rng, list(across)
        deck: list[Callable[[], Events]] = []
        while self._now_s < rough_s:
            deck = deck or rng.sample(episodes := self._episodes(), len(episodes))
            self._left_s = rough_s - self._now_s
            episode = list(deck.pop()())
            lasts_s = max(at_s for at_s, _ in episode)
            if rng.random() < 0.35:
                episode.append((rng.uniform(0, lasts_s), self._fault()))
            events += [(self._now_s + at_s, step) for at_s, step in episode]
            self._now_s += lasts_s + rng.uniform(0, 240 if self._is_long else 10)
        end_s = max(at_s for at_s, _ in events)
        calm: list[Json] = [{"mend": "all"}, {"set": {"load_kw": 0.3}}, {"wait": "20s"}, {"limit": {"lift": True}}]
        calm += [
            {"hold": {"name": name, "state": "release"}} for name in (*self._site.appliances, *self._site.batteries)
        ]
        steps, now_s = [], 0.0
        for at_s, step in sorted(events, key=lambda event: event[0]):
            steps += [{"wait": f"{at_s - now_s:.2f}s"}] * (at_s - now_s >= 0.005) + [step]
            now_s = at_s
        return [*steps, *calm, {"wait": f"{max(rough_s + calm_s - end_s, 0.8 * calm_s):.0f}s"}]

    def _episodes(self) -> list[Callable[[], Events]]:
        episodes = [self._job, self._overload, self._overload, self._brief_overload, self._no_meter, self._clean_stop]
        episodes += [self._hold, self._cancel, self._operator, self._trouble, self._trouble]
        episodes += [self._car] * len(self._cars) + [self._battery_hold] * len(self._site.batteries)
        episodes += [self._mode] * bool(self._with_modes)
        may_wear_flash = any(self._site.devices[one.device or ""].control for one in self._site.batteries.values())
        return episodes + [self._nervous_automation] * (may_wear_flash and self._rng.random() < 0.7)

    def _request(self, name: str, seconds: float) -> Json:
        energy_kwh = min(self._site.appliances[name].power_kw, 4) * seconds / 3600
        return {"request": {"appliance": name, "now": True, "energy_kwh": round(energy_kwh, 4)}}

    def _busy(self, seconds: float = 100) -> Events:
        """Protection matters when there is something to shed."""
        names = [*self._loads, *self._cars]
        for name in {self._loads[0]: 0, **dict.fromkeys(self._rng.sample(names, self._rng.randint(1, 2)))}:
            yield 0, self._request(name, seconds)

    def _job(self) -> Events:
        name, seconds = self._rng.choice(self._loads), self._rng.uniform(30, 60)
        yield 0, self._request(name, seconds)
        yield 2 * seconds, {"wait": "0s"}
        if self._left_s > 3600 and self._is_long:
            name = self._rng.choice([*self._loads, *self._cars])
            deadline = self._start + timedelta(seconds=self._now_s + self._rng.uniform(1800, min(self._left_s, 2e4)))
            request = self._request(name, self._rng.uniform(300, 900))["request"]
            yield 2 * seconds, {"request": request | {"now": False, "by": deadline.isoformat(timespec="minutes")}}

    def _other_load(self, whole_site: bool) -> Json:
        """Nearly all that a limit allows, and mostly what the batteries could add to that."""
        rng, site = self._rng, self._site
        metered = [name for name, circuit in site.circuits.items() if circuit.meter]
        place = None if whole_site else rng.choice([None, *metered])
        breaker_a = site.circuits[place].breaker_a if place else site.grid.breaker_a
        limit_kw = site.circuits[place].limit_kw if place else site.grid.import_limit_kw
        if breaker_a and not (limit_kw and (whole_site or rng.random() < 0.5)):
            return {
                "kw": round(0.23 * breaker_a * rng.uniform(0.7, 1), 2),
                "phase": rng.randint(1, 3),
                "circuit": place,
            }
        help_kw = sum(one.discharge_kw for one in site.batteries.values()) * (not place and rng.random() < 0.7)
        return {"kw": round((limit_kw or 0) * rng.uniform(0.8, 1) + help_kw, 2), "phase": "all", "circuit": place}

    def _surge(self, at_s: float, seconds: float, whole_site: bool) -> Events:
        load = self._other_load(whole_site)
        yield at_s, {"plant": {"loads": {"oven": load | {"circuit": load["circuit"] or "grid"}}}}
        yield at_s + seconds, {"plant": {"loads": {"oven": {"kw": 0}}}}

    def _overload(self) -> Events:
        yield from self._busy()
        yield from self._surge(self._rng.uniform(5, 25), self._rng.uniform(30, 80), self._rng.random() < 0.5)

    def _brief_overload(self) -> Events:
        yield from self._busy()
        for at_s in (20, 40, 60):
            yield from self._surge(at_s, self._rng.uniform(1, 12), whole_site=True)

    def _no_meter(self) -> Events:
        assert self._site.meter
        kind, seconds = self._rng.choice([("silent", 45), ("silent", 45), ("sentinels", 45), ("frozen", 100)])
        yield from self._busy(seconds + 20)
        yield 15, {"fault": {"kind": kind, "at": self._site.meter.device, "for": f"{seconds}s"}}
        yield 45 + seconds, {"wait": "0s"}

    def _clean_stop(self) -> Events:
        yield from self._busy()
        yield self._rng.uniform(10, 25), {"fault": {"kind": "stopped", "for": f"{self._rng.randint(1, 15)}s"}}
        yield 45, {"wait": "0s"}

    def _hold(self) -> Events:
        name, state = self._rng.choice([*self._loads, *self._cars]), self._rng.choice(["on", "off", "off"])
        yield 0, self._request(name, 120) if state == "off" else {"cancel": name}
        yield 10, {"hold": {"name": name, "state": state, "minutes": between(self._rng, 0.7, 3)}}
        yield 60, {"hold": {"name": name, "state": "release"}} if self._rng.random() < 0.3 else {"wait": "0s"}

    def _cancel(self) -> Events:
        name = self._rng.choice([*self._loads, *self._cars])
        yield 0, self._request(name, 120)
        yield self._rng.uniform(3, 30), {"cancel": name}
        yield 45, {"wait": "0s"}

    def _operator(self) -> Events:
        rng = self._rng
        yield from self._busy()
        if self._site.grid.operator and rng.random() < 0.5:
            yield 15, {"set": {"operator_contact": True}}
            yield 70, {"set": {"operator_contact": False}}
        else:
            limits = rng.choice([{"import_kw": 1.0}, {"import_kw": 4.2}, {"import_kw": 2.0, "export_kw": 0.0}])
            yield 15, {"limit": limits | {"minutes": between(rng, 0.7, 2)}}
            yield 70, {"limit": {"lift": True}} if rng.random() < 0.5 else {"wait": "0s"}

    def _trouble(self) -> Events:
        rng, site = self._rng, self._site
        able = {"cars": self._cars, "appliances": self._loads, "meters": ["grid"]}
        able |= {"batteries": list(site.batteries), "pv": list(site.pv)}
        kind, setting, wrong, right = rng.choice([trouble for trouble in _TROUBLES if able[trouble[0]]])
        name, seconds = rng.choice(able[kind]), 1 if setting == "gain" else rng.choice([3, 40, 70])
        yield from self._busy()
        if name in site.appliances:
            yield 0, self._request(name, 100)
        yield 20, {"plant": {kind: {name: {setting: wrong}}}}
        yield 20 + seconds, {"plant": {kind: {name: {setting: right}}}}
        if rng.random() < 0.6:
            yield from self._surge(22, seconds, whole_site=True)

    def _car(self) -> Events:
        name = self._rng.choice(self._cars)
        yield 0, {"set": {"plugged": {name: False}}}
        yield 0, {"plant": {"cars": {name: draw_car(self._rng)}}}
        yield 15, {"set": {"plugged": {name: True}}}
        yield 15 + self._rng.uniform(0, 15), self._request(name, self._rng.uniform(60, 150))
        yield 70, {"wait": "0s"}

    def _mode(self) -> Events:
        name = self._rng.choice(self._with_modes)
        yield 0, {"mode": {"appliance": name, "mode": self._rng.choice(self._site.appliances[name].modes).value}}
        yield 30, {"wait": "0s"}

    def _battery_hold(self) -> Events:
        name = self._rng.choice(list(self._site.batteries))
        yield 0, {"hold": {"name": name, "state": self._rng.choice(_BATTERY_HOLDS), "minutes": 1}}
        yield 40, {"hold": {"name": name, "state": "release"}} if self._rng.random() < 0.5 else {"wait": "0s"}

    def _nervous_automation(self) -> Events:
        """It keeps changing its mind, which wears flash unless the controller counts."""
        name = next(iter(self._site.batteries))
        for n in range(70):
            yield 3 * n, {"hold": {"name": name, "state": "auto" if n % 2 else "idle", "minutes": 0.2}}

    def _fault(self) -> Json:
        """From a moment to, in a long run, longer than a revert timer."""
        rng, kind = self._rng, self._rng.choice(self._faults)
        fault: Json = {"kind": kind, "for": f"{round((1200 if self._is_long else 60) * rng.random() ** 3) + 1}s"}
        if at := rng.choice(targets(kind, self._site)):
            fault["at"] = at
        if kind == "bms-limit" and self._site.devices[at or ""].profile.title == "PACE BMS":  # it can only switch off
            return {"fault": fault | {"value": 0}}
        return {"fault": fault | ({"value": between(rng, *_FAULT_VALUES[kind])} if kind in _FAULT_VALUES else {})}
