"""Switches a wallbox to one phase while there is too little sun for three. Never while the car draws."""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from edge.config.site import Site
from edge.control.minimum_times import MinimumTimes
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.estimate import Estimate, Lags, Load
from edge.domain.troubles import Code, Trouble

_REST_S = 330.0  # between switches, and after a start of ours: a wallbox needs five minutes, and its writes are slow
_STILL_S = 6.0  # without current, as readings are late
_ANSWERS_S = 120.0
_TRIED_AGAIN_S = 3600.0
_MORE_FOR_THREE = 1.15  # of the lowest power on three, or it would soon switch back
TAKES_S = _REST_S + 2 * _ANSWERS_S + 60  # at worst, until a car charges on the other phases


class Sun(NamedTuple):
    surplus_kw: float
    runs_anyway: bool
    needs_three: bool  # for its deadline
    may_start: bool


@dataclass
class _Switch:
    rests_until: float
    seen_at: float
    doubt_s: float = 0.0  # for which the other phases have suited better
    still_since: float = math.inf
    asked_at: float = math.inf
    to: int | None = None  # while it is being switched
    refused: int | None = None


class Phases:
    def __init__(self, site: Site, times: MinimumTimes, lags: Lags) -> None:
        self._site, self._times, self._lags = site, times, lags
        self._switches: dict[str, _Switch] = {}

    def take_over(self, old: "Phases", same: Container[str]) -> None:
        self._switches = {name: one for name, one in old._switches.items() if name in same}

    def rest(self, name: str, now: float) -> None:
        """It has nothing to do. Its five minutes count all the same."""
        if (wallbox := self._site.appliances[name].wallbox) and wallbox.switch_phases:
            switch = self._switch(name, now)
            if switch.to:
                switch.to, switch.rests_until = None, now + _REST_S
            switch.doubt_s, switch.seen_at = 0.0, now

    def wish(
        self, name: str, estimate: Estimate, load: Load, wish: ApplianceCommand, sun: Sun | None
    ) -> ApplianceCommand:
        """The same wish, or a pause while the wallbox switches."""
        now, phases = estimate.read.steady_s, estimate.read.phases.get(name)
        switch = self._switch(name, now)
        step_s, switch.seen_at = now - switch.seen_at, now
        switch.still_since = math.inf if load.is_on or load.power_kw else min(switch.still_since, now)
        if switch.to and (phases == switch.to or now - switch.asked_at > _ANSWERS_S):
            switch.refused = None if phases == switch.to else switch.to
            switch.to, switch.doubt_s = None, 0.0
            switch.rests_until = now + (_TRIED_AGAIN_S if switch.refused else _REST_S)
        elif not switch.to and phases and estimate.read.plugged.get(name):
            suits = self._suits(name, phases, load, wish, sun, estimate.is_curtailed)
            switch.refused = None if phases == switch.refused else switch.refused
            switch.doubt_s = max(switch.doubt_s + (step_s if suits != phases else -3 * step_s), 0.0)
            if suits != phases and now >= switch.rests_until and self._may_pause(name, switch, suits, load, sun):
                switch.to, switch.asked_at = suits, now
        if not switch.to:
            return wish
        return ApplianceCommand(
            0.0, Reason.SWITCHING, phases=switch.to if now - switch.still_since >= _STILL_S else None
        )

    def troubles(self) -> tuple[Trouble, ...]:
        text = "The wallbox did not switch to {}. Edge tries again within the hour. Check its phase switching."
        refused = ((name, one.refused) for name, one in self._switches.items() if one.refused)
        return tuple(
            Trouble(Code.NOT_OBEYED, name, text.format("one phase" if to == 1 else "three phases"))
            for name, to in refused
        )

    def _switch(self, name: str, now: float) -> _Switch:
        return self._switches.get(name) or self._switches.setdefault(name, _Switch(now + _REST_S, now))

    def _suits(
        self, name: str, phases: int, load: Load, wish: ApplianceCommand, sun: Sun | None, is_capped: bool
    ) -> int:
        config = self._site.appliances[name]
        if phases == 3 and load.kw_per_a < config.kw_per_a / 2:  # the car has only one
            return phases
        if sun is None:
            needs_three = wish.power_kw > config.power_kw / 3 + 1e-6 and wish.reason is not Reason.MIN_ON
            return 3 if needs_three else phases
        if sun.needs_three and sun.runs_anyway:
            return 3
        if is_capped:  # the sun has more than shows, and that can be tried only once one phase is used up
            return 3 if load.power_kw >= 0.9 * config.power_kw / 3 else phases
        if phases == 1:
            return 3 if sun.surplus_kw >= _MORE_FOR_THREE * config.lowest_kw else 1
        is_enough_for_one = sun.runs_anyway or sun.surplus_kw >= config.lowest_kw / 3
        return 1 if is_enough_for_one and sun.surplus_kw < config.lowest_kw else 3

    def _may_pause(self, name: str, switch: _Switch, suits: int, load: Load, sun: Sun | None) -> bool:
        """A wish that rests on the sun must last: down just before a cloud would stop the car, and up later still."""
        if not load.is_on:
            return sun is None or switch.doubt_s >= self._lags.sunny_s / 2
        lasts_s = self._lags.cloud_s * (0.9 if suits == 1 else 2)
        is_due = sun is None or (sun.may_start and switch.doubt_s >= lasts_s)
        return is_due and not self._times.held_for_s(name, switch.seen_at)
