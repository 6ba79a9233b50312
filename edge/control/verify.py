"""Step 5: did the last commands work? A command counts by its effect, and a slow device is given its time."""

import math
from collections.abc import Container, Iterator
from typing import NamedTuple

from edge.config.site import Site
from edge.config.tree import battery_key, pv_key
from edge.control.estimate.arrays import PATIENCE
from edge.control.heat_watch import HeatWatch
from edge.control.room import Room
from edge.domain.commands import ApplianceCommand, Commands, Reason
from edge.domain.estimate import Estimate, Lags, Load
from edge.domain.troubles import SITE, Code, Trouble

_TOLD_AFTER_S = 3.0  # control stops counting on a device a little before people are told
_WAKES_S = 45.0  # a sleeping battery needs half a minute
_NEAR_A_BOUND_PERCENT = 15.0  # this near to empty or full, a battery may well refuse
_OVERLOAD_S = 60.0
_SOFT = (Reason.PEAK, Reason.NO_METER)


class Verdict(NamedTuple):
    deaf: frozenset[str] = frozenset()  # by their keys in the tree
    troubles: tuple[Trouble, ...] = ()


class _Miss(NamedTuple):
    """A device that is not as it was told."""

    key: str
    name: str
    by_kw: float
    patience_s: float
    text: str


class Verifier:
    def __init__(self, site: Site, lags: Lags) -> None:
        self._site, self._lags = site, lags
        self._missing: dict[str, tuple[float, float, int]] = {}  # since when without progress, by how much, in cycles
        self._deaf: frozenset[str] = frozenset()
        self._sent_at = math.inf
        self._opened_at: dict[str, float] = {}
        self._over_since: dict[str, float] = {}

    def take_over(self, old: "Verifier", same: Container[str]) -> None:
        self._missing = {key: miss for key, miss in old._missing.items() if key in same}
        self._deaf, self._sent_at, self._opened_at = old._deaf, old._sent_at, old._opened_at

    def verify(self, estimate: Estimate, rooms: list[Room], sent: Commands, heat: HeatWatch | None = None) -> Verdict:
        now, missing, deaf, troubles = estimate.read.steady_s, {}, set(), []
        for miss in (*self._loads(estimate, sent), *self._arrays(estimate, sent), *self._batteries(estimate, sent)):
            since, by_kw, cycles = self._missing.get(miss.key, (self._sent_at, miss.by_kw, 0))
            if miss.by_kw < 0.9 * by_kw - 0.05 and miss.key not in self._deaf:  # it is on its way
                since, by_kw = now, miss.by_kw
            missing[miss.key] = since, max(by_kw, miss.by_kw), cycles + 1
            waited_s = now - since - estimate.late_s.get(miss.key, 0.0)
            if waited_s > miss.patience_s:
                deaf.add(miss.key)
            if waited_s > miss.patience_s + _TOLD_AFTER_S and cycles and miss.text:
                troubles.append(Trouble(Code.NOT_OBEYED, miss.name, miss.text))
        self._missing, self._deaf, self._sent_at = missing, frozenset(deaf), now
        troubles += heat.troubles(estimate, sent) if heat else ()
        return Verdict(self._deaf, (*troubles, *self._welded(estimate), *self._overloads(estimate, rooms)))

    def _loads(self, estimate: Estimate, sent: Commands) -> Iterator[_Miss]:
        for name, load in estimate.loads.items():
            if (command := sent.appliances.get(name)) is None or not load.is_read:
                continue
            if name in estimate.read.plugged:
                yield from self._car(name, load, command)
            elif name in self._site.heat and self._site.loads[name].modulates:
                if (by_kw := load.power_kw - command.power_kw) > 0.05 * load.power_kw + 0.2:
                    text = f"It draws {load.power_kw:.1f} kW and was given {command.power_kw:.1f}. Check its settings."
                    store, read_c = self._site.heat[name], estimate.heat[name].temperature_c
                    is_its_backup = read_c is None or read_c < (store.min_c + store.max_c) / 2  # which is no fault
                    yield _Miss(name, name, by_kw, self._lags.inverter_s, "" if is_its_backup else text)
            elif command.on != load.is_on and self._site.loads[name].relay:
                state, told = ("closed", "open") if load.is_on else ("open", "close")
                text = f"Its relay stays {state} although it was told to {told}. Check the relay board."
                yield _Miss(name, name, 0.0, self._lags.relay_s, text)

    def _car(self, name: str, load: Load, command: ApplianceCommand) -> Iterator[_Miss]:
        # Reckoned with all the phases that it is wired to, in case we were wrong about the car's.
        kw_per_a = max(load.kw_per_a, self._site.loads[name].kw_per_a * (not load.is_placed))
        if (by_kw := load.power_kw - command.current_a * kw_per_a) > 0.05 * load.power_kw + 0.2:
            told = f"offer {command.current_a:.0f} A" if command.on else "stop"
            text = f"The wallbox draws {load.power_kw:.1f} kW although it was told to {told}."
            yield _Miss(name, name, by_kw, self._lags.car_s, f"{text} Check that it takes external orders.")

    def _arrays(self, estimate: Estimate, sent: Commands) -> Iterator[_Miss]:
        patience_s = PATIENCE * self._lags.inverter_s
        for name, cap in sent.pv.items() if patience_s else ():
            array, power_kw = estimate.pv[name], estimate.read.pv[name].power_kw or 0.0
            by_kw = power_kw - (math.inf if cap.limit_kw is None else cap.limit_kw * array.gain)
            if array.can_limit and by_kw > 0.05 * self._site.pv[name].peak_kw:
                text = f"The inverter shows {power_kw:.1f} kW although it is capped at {cap.limit_kw:.1f} kW."
                yield _Miss(pv_key(name), name, by_kw, patience_s, f"{text} Check that it takes external limits.")

    def _batteries(self, estimate: Estimate, sent: Commands) -> Iterator[_Miss]:
        """Past a cap is always wrong. Short of a power is often the cells' doing, so only resting counts."""
        for name, command in sent.batteries.items() if self._lags.inverter_s else ():
            state, config = estimate.batteries[name].state, self._site.batteries[name]
            if (power_kw := state.power_kw) is None or (soc := state.soc_percent) is None or not state.can_steer:
                continue
            if state.is_flash_scarce:  # its commands may not have been written
                continue
            near_kw, advice = 0.15 + 0.03 * config.charge_kw, "Check that its inverter allows external control."
            if (by_kw := max(power_kw - max(command.high_kw, 0), min(command.low_kw, 0) - power_kw)) > near_kw:
                verb, most_kw = ("charges", command.high_kw) if power_kw > 0 else ("discharges", -command.low_kw)
                text = f"The battery {verb} at {abs(power_kw):.1f} kW although it may do {max(0, most_kw):.1f} kW."
                yield _Miss(battery_key(name), name, by_kw, PATIENCE * self._lags.inverter_s, f"{text} {advice}")
            if abs(power_kw) > near_kw:
                continue
            has_sun = any(estimate.pv[n].power_kw for n, pv in self._site.pv.items() if pv.device == config.device)
            can_give = (
                soc > config.min_soc_percent + _NEAR_A_BOUND_PERCENT and not has_sun
            )  # which may fill its inverter
            if (command.low_kw > 2 * near_kw and soc < 100 - _NEAR_A_BOUND_PERCENT) or (
                command.high_kw < -2 * near_kw and can_give
            ):
                text = f"The battery rests at {soc:.0f} % although it was told to {command.mode.value}."
                yield _Miss(battery_key(name), name, 0.0, _WAKES_S, f"{text} {advice}")
            elif (
                can_give
                and estimate.meter
                and (wanted_kw := min(estimate.meter.power_kw, -command.low_kw)) > 3 * near_kw
            ):
                text = f"The battery rests at {soc:.0f} % although it could give {wanted_kw:.1f} kW that the site buys."
                yield _Miss(
                    battery_key(name), name, 0.0, 2 * _WAKES_S, f"{text} Check its inverter's reserve and mode."
                )

    def _welded(self, estimate: Estimate) -> Iterator[Trouble]:
        """Told only once the meter cannot merely be late."""
        now, before = estimate.read.steady_s, self._opened_at
        self._opened_at = {name: before.get(name, now) for name, load in estimate.loads.items() if load.is_stuck}
        for name, opened_at in self._opened_at.items():
            if estimate.meter_shows_at > opened_at:
                self._opened_at[name] = -math.inf
                text = f"Its relay is open, but the meter still shows its {estimate.loads[name].power_kw:.1f} kW."
                yield Trouble(Code.NOT_OBEYED, name, f"{text} The contact may be welded or bridged.")

    def _overloads(self, estimate: Estimate, rooms: list[Room]) -> Iterator[Trouble]:
        now, before = estimate.read.steady_s, self._over_since
        over = [room for room in rooms if room.free_kw < -0.2 - 0.03 * room.limit_kw and room.reason not in _SOFT]
        self._over_since = {room.name: before.get(room.name, now) for room in over}
        for room in over:
            if now - self._over_since[room.name] > _OVERLOAD_S:
                flow = f"{room.limit_kw - room.free_kw:.1f} kW flow where {room.limit_kw:.1f} kW are allowed"
                text = f"{flow} ({room.name}), and Edge has nothing left to turn down."
                yield Trouble(Code.OVERLOAD, room.node or SITE, text)
