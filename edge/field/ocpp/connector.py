"""What is known of one connector, whichever version its station speaks. It outlives a connection."""

import asyncio
import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from edge.config.equipment import NOMINAL_V
from edge.domain.commands import ApplianceCommand
from edge.field.ocpp.limits import SAMPLE_EVERY_S, SAMPLE_EXPIRES_S
from edge.field.ocpp.samples import Sample
from edge.field.plausible import Bound

_MOVED_W = 200.0
_LEAST_ENERGY_SPAN_S = 8.0  # over less, a counter in whole Wh says little


def steady_s() -> float:
    return asyncio.get_running_loop().time()


class State(Enum):
    UNKNOWN = auto()
    EMPTY = auto()
    OCCUPIED = auto()  # all that 2.0.1 tells of a car that came while Edge was away
    WAITING = auto()  # for its session to be started
    PAUSED = auto()
    CHARGING = auto()
    FINISHED = auto()  # its session has ended, and the car is still there
    OUT_OF_ORDER = auto()


class Offer(NamedTuple):
    current_a: float
    at: float
    transaction: int | str | None = None


class Connector:
    def __init__(self, number: int) -> None:
        self.number = number
        # From the site file. A connector that it does not name has no fallback, and is left alone.
        self.fallback_a: float | None = None
        self.phases, self.is_relative, self.bound = 3, False, Bound(math.inf, math.inf)
        # From the station
        self.state, self.fault = State.UNKNOWN, ""
        self.transaction: int | str | None = None
        self.began_at: float | None = None  # its session, if we saw that
        self.ended: deque[int | str] = deque(maxlen=8)
        self.energy_wh: float | None = None
        self.sampled_at = self.moved_at = self._state_at = self._measured_at = -math.inf
        self._power_w = self._claimed_w = 0.0
        self._counted: tuple[float, float] | None = None  # an earlier energy, and when
        # Between control and the station
        self.command: ApplianceCommand | None = None
        self.wanted: Offer | None = None
        self.accepted: Offer | None = None
        self.errors: dict[str, tuple[str, float]] = {}  # by what was asked: the refusal, and since when

    @property
    def is_in_session(self) -> bool:
        return self.transaction is not None or self.state in (State.PAUSED, State.CHARGING)

    @property
    def power_w(self) -> float | None:
        """A station need send no values while no current flows."""
        if self.state in (State.EMPTY, State.FINISHED):
            return 0.0
        if steady_s() - self.sampled_at <= SAMPLE_EXPIRES_S:
            return self._power_w
        return 0.0 if self.state in (State.WAITING, State.PAUSED) else None

    def enter(self, state: State, fault: str = "") -> None:
        self.fault = fault
        if state is self.state:
            return
        if state in (State.EMPTY, State.FINISHED):
            self._forget_session()
        if state in (State.EMPTY, State.FINISHED, State.WAITING, State.PAUSED):
            self._power_w, self.sampled_at, self._counted = 0.0, -math.inf, None
        elif state is State.CHARGING and self.state is not State.OUT_OF_ORDER and self.power_w == 0:
            self._power_w, self.sampled_at = 0.0, steady_s()  # it starts from nothing
        self.state = state
        self._state_at = self.moved_at = steady_s()

    def settle(self) -> None:
        """A session would have sent values by now."""
        if self.state is State.OCCUPIED and steady_s() - self._state_at > 1.5 * SAMPLE_EVERY_S and not self._power_w:
            self.enter(State.WAITING)

    def join(self, transaction: int | str, age_s: float | None = None) -> None:
        """A session begins, or without an age, one shows that began while Edge was away."""
        if transaction in self.ended:
            self.ended.remove(transaction)
        if transaction != self.transaction:
            self.transaction, self.began_at = transaction, None if age_s is None else steady_s() - age_s
            self.moved_at = steady_s()
        if age_s is not None and self.state is not State.CHARGING:
            self.enter(State.PAUSED)
        elif self.state in (State.UNKNOWN, State.OCCUPIED):
            self.enter(State.CHARGING)  # for all we know, so its power must be measured

    def end(self, is_unplugged: bool) -> None:
        self.enter(State.EMPTY if is_unplugged or self.state is State.EMPTY else State.FINISHED)
        self._forget_session()

    def _forget_session(self) -> None:
        if self.transaction is not None:
            self.ended.append(self.transaction)
        self.transaction = self.began_at = self.accepted = None

    def note_refusal(self, what: str, text: str) -> None:
        self.errors[what] = text, self.errors.get(what, ("", steady_s()))[1]

    def note(self, sample: Sample) -> None:
        now, power_w = steady_s(), sample.power_w
        if power_w is None and sample.current_a is not None:
            power_w = sample.current_a * self.phases * NOMINAL_V
        if power_w is not None:
            self._measured_at = now
        if sample.energy_wh is not None:
            self.energy_wh, from_energy_w = sample.energy_wh, self._rise_w(sample.energy_wh, sample.at or now)
            power_w = from_energy_w if now - self._measured_at > SAMPLE_EXPIRES_S else power_w
        if power_w is not None and self._is_possible(power_w):
            self.moved_at = now if abs(power_w - self._power_w) > _MOVED_W else self.moved_at
            self._power_w, self.sampled_at = max(power_w, 0.0), now

    def _rise_w(self, energy_wh: float, at: float) -> float | None:
        """For a station that sends nothing but its counter."""
        before = self._counted
        if before and 0 <= at - before[1] < _LEAST_ENERGY_SPAN_S:
            return None
        self._counted = energy_wh, at
        is_usable = before is not None and 0 < at - before[1] <= 2 * SAMPLE_EXPIRES_S
        return (energy_wh - before[0]) * 3600 / (at - before[1]) if before and is_usable else None

    def _is_possible(self, power_w: float) -> bool:
        before_w, self._claimed_w = self._claimed_w, power_w
        if power_w > self.bound.doubted_w:
            return power_w <= self.bound.most_w and 0.5 < before_w / power_w < 2
        return power_w > -_MOVED_W
