"""What each load really draws, and on which phases. A closed relay is only permission, so the meter decides."""

import math
from collections import deque
from collections.abc import Iterator
from statistics import median

from edge.config.equipment import ApplianceConfig
from edge.config.tree import Shares, is_exact
from edge.control.estimate.steps import SMALLEST_LOAD_KW, Step, matches, phases_of
from edge.domain.estimate import Flow, Load
from edge.domain.jobs import Kind
from edge.domain.troubles import Code, Trouble

_SHORT_GAP_S = 10.0  # within which a step is taken to be one load's alone
_SHARP_GAP_S = 3.5
_NEGATIVE_KW = -0.15
_RETURNED_S = 20.0
_REMEMBERED_STARTS, _STATED_STARTS = 30, 5  # the stated deviation weighs as much as this many


class Placing:
    """The phases of one load."""

    def __init__(self) -> None:
        self._seen: deque[Shares] = deque(maxlen=2)

    def note(self, shares: Shares) -> None:
        self._seen.append(shares)

    def proven(self, stated: Shares) -> Shares | None:
        """It takes two steps to overrule the site file, and one to agree with it or to fill in what it leaves open."""
        if not self._seen or len(last := self._seen[-1]) != len(stated):
            return None
        is_twice = len(self._seen) == 2 and self._seen[0] == last
        return last if is_twice or last == stated or (len(self._seen) == 1 and not is_exact(stated)) else None

    def shares(self, stated: Shares) -> Shares:
        """While in doubt, it counts on every phase that it may be on."""
        return self.proven(stated) or tuple(map(max, zip(stated, *self._seen)))

    def doubts(self, name: str, config: ApplianceConfig, stated: Shares) -> Iterator[Trouble]:
        if proven := self.proven(stated):
            yield from wrong_phase(name, config, stated, proven)


def wrong_phase(name: str, config: ApplianceConfig, stated: Shares, shown: Shares) -> Iterator[Trouble]:
    if config.phase and shown != stated:
        found = " and ".join(f"L{n}" for n, share in enumerate(shown, 1) if share)
        text = f"The meter shows {name} on {found}, but its phase is given as {config.phase}."
        yield Trouble(
            Code.WRONG_PHASE,
            name,
            f"{text} Edge goes by the meter. Correct the site file, or the order of the meter's phases.",
        )


class RelayLoad:
    def __init__(self, config: ApplianceConfig, may_run_on: bool = False) -> None:
        """A heat pump `may_run_on` when its input opens, which is no fault."""
        self._config, self._may_run_on = config, may_run_on
        self.placing = Placing()
        self._sizes_kw: deque[float] = deque(maxlen=3)
        self._size_kw = config.power_kw
        self.errors: deque[float] = deque(maxlen=_REMEMBERED_STARTS)  # of the size that was counted on, as shares
        self._is_closed = self._is_stuck = False
        self._was_seen = False  # so this meter does measure it
        self.is_shown = False  # the meter showed it start, and nothing like its end since
        self._risen_kw: list[float] | None = None  # while it takes nothing: the steps on the meter since, added up
        self._floor = math.inf, math.inf  # and the least other load since, with when that was last near

    def load(self, is_closed: bool, is_metered: bool = True) -> Load:
        """Without the meter, a thermostat that was open may close unseen."""
        self._is_closed = is_closed
        if not is_closed:
            self._risen_kw = None
        is_idle, size_kw = self._risen_kw is not None and is_metered, self._size_kw
        power_kw = size_kw * ((is_closed and not is_idle) or self._is_stuck)
        start_kw = max(size_kw, self._config.power_kw)
        return Load(is_closed, power_kw, size_kw, size_kw, start_kw, True, is_idle, self._is_stuck and not is_closed)

    def deviation(self, stated: float) -> float:
        """The stated one, moved towards what the meter showed at its latest starts."""
        squares = _STATED_STARTS * stated**2 + sum(error**2 for error in self.errors)
        return math.sqrt(squares / (_STATED_STARTS + len(self.errors)))

    def look_for_return(self, now: float, flow: Flow) -> None:
        """Under passing clouds a load's return may make no clean step, but the other load is then higher for good."""
        if self._risen_kw is None:
            self._floor = math.inf, now
            return
        floor_kw, near_at = self._floor
        floor_kw = min(floor_kw, flow.other_most_kw)
        is_its_size = 0.75 < (flow.other_kw - floor_kw) / self._size_kw < 1.4
        self._floor = floor_kw, near_at if is_its_size else now
        if now - self._floor[1] > _RETURNED_S:
            self._risen_kw = None

    def was_switched(self, step: Step, is_on: bool, shares: Shares, lag_s: float) -> None:
        """It alone was switched, and the meter shows a step."""
        sign = 1 if is_on else -1
        size_kw, seen = sign * sum(step.rise_kw), phases_of(step.rise_kw)
        is_like = 0.4 <= size_kw / self._config.power_kw <= 1.7
        if is_like and seen and (is_on or self.is_shown or not self._was_seen):
            self.placing.note(seen)
            is_where_expected = len(seen) != len(shares) or all(own >= one for own, one in zip(shares, seen))
            if is_where_expected and step.gap_s <= _SHORT_GAP_S and step.waited_s <= lag_s + 2:
                if is_on and self._config.kind is not Kind.UNINTERRUPTIBLE:  # a programme's first step says little
                    self.errors.append(size_kw / self._size_kw - 1)
                self._note_size(size_kw, step.gap_s <= _SHARP_GAP_S)
        self._risen_kw, self._is_stuck = None, self._is_stuck and not is_like
        self.is_shown = is_on and matches(step.rise_kw, self._size_kw, seen or shares)
        self._was_seen |= self.is_shown

    def was_switched_with_others(self, unexplained_kw: float) -> None:
        """If nothing of it is missing from their step, a meter that showed nothing at first was only late."""
        if unexplained_kw > -self._size_kw / 2:
            self._risen_kw = None

    def _note_size(self, size_kw: float, is_sharp: bool) -> None:
        # A machine's programme draws much and little by turns, and its rating is the mean.
        if self._config.kind is not Kind.UNINTERRUPTIBLE:
            self._sizes_kw.append(size_kw)
            rating_kw, sizes_kw = self._config.power_kw, list(self._sizes_kw)
            # A slow step may have had another load's in it, so it takes two to believe in less than the rating.
            size_kw = median([*sizes_kw, rating_kw] if len(sizes_kw) == 2 else sizes_kw)
            size_kw = max(size_kw, rating_kw) if len(sizes_kw) == 1 and not is_sharp else size_kw
            self._size_kw = rating_kw if abs(size_kw / rating_kw - 1) < 0.05 else round(size_kw, 2)

    def showed_nothing(self, step: Step, is_on: bool, shares: Shares) -> None:
        """It alone was switched, and the meter has not moved."""
        if self._size_kw < SMALLEST_LOAD_KW:
            return
        if not is_on:
            self._is_stuck |= self.is_shown and not self._may_run_on
        elif not self._is_stuck and ((self._was_seen and step.was_calm) or self._is_too_much(step, shares)):
            self._risen_kw = [0.0] * len(step.rise_kw)

    def explains(self, step: Step, shares: Shares, is_abrupt: bool) -> bool:
        """Nothing was switched. Returns whether the step was this load's own doing, as when a thermostat opens."""
        if (size_kw := self._size_kw) < SMALLEST_LOAD_KW:
            return False
        if self._risen_kw is not None:
            self._risen_kw = [before + kw for before, kw in zip(self._risen_kw, step.rise_kw)]
            is_its_rise = matches(step.rise_kw, size_kw, shares)
            # Its return may have come together with another step, and to count too little would keep it on for good.
            if is_its_rise or any(
                _holds(rise_kw, size_kw, shares, is_abrupt) for rise_kw in (step.rise_kw, self._risen_kw)
            ):
                self._risen_kw, self.is_shown, self._was_seen = None, is_its_rise, self._was_seen or is_its_rise
            return is_its_rise
        is_its_fall = is_abrupt and matches(step.rise_kw, -size_kw, shares)
        if any(kw < -share * size_kw / 4 for kw, share in zip(step.rise_kw, shares) if share) or not is_abrupt:
            self.is_shown = False
        if self._is_stuck and (is_its_fall or self._is_too_much(step, shares)):
            self._is_stuck = False
            return True
        was_possible = min(step.before.used_kw) > _NEGATIVE_KW and not self._exceeds(step.before.used_kw, shares)
        if self._is_closed and is_its_fall and was_possible and self._is_too_much(step, shares):
            self._risen_kw = [0.0] * len(step.rise_kw)
            return True
        return False

    def _is_too_much(self, step: Step, shares: Shares) -> bool:
        return min(step.after.used_kw) > _NEGATIVE_KW and self._exceeds(step.after.used_kw, shares)

    def _exceeds(self, used_kw: list[float], shares: Shares) -> bool:
        """Whether it alone would draw more than the whole site uses, in total or on one of its phases."""
        left_kw = [sum(used_kw) - self._size_kw, math.inf]
        if len(shares) == len(used_kw):
            by_phase = [kw - share * self._size_kw for kw, share in zip(used_kw, shares) if share]
            left_kw.append(min(by_phase) if is_exact(shares) else max(by_phase))
        return min(left_kw) < min(_NEGATIVE_KW, -0.1 * self._size_kw)


def _holds(rise_kw: list[float], size_kw: float, shares: Shares, is_abrupt: bool) -> bool:
    """Whether a rise has about this load in it, whatever happened on other phases."""
    is_placed = len(shares) == len(rise_kw) and is_exact(shares)
    sizes = (
        [kw / share / size_kw for kw, share in zip(rise_kw, shares) if share] if is_placed else [sum(rise_kw) / size_kw]
    )
    return min(sizes) > 0.7 and (min(sizes) < 1.6 or not is_abrupt)
