"""Notices a current clamp that is on backwards, and puts its phase right.

A negative load alone proves nothing, since it can be an inverter that Edge does not know of. The proof is a step of
ours that the meter shows the wrong way round.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from edge.config.tree import Shares, is_exact
from edge.control.estimate.steps import Level, Step
from edge.domain.snapshot import MeterState, Phase

_SMALLEST_KW = 0.25  # of a step on one phase
_SUSPECT_AFTER_S, _SUSPECT_FOR_S = 4.0, 60.0
_PROOF_LASTS_S = 3600.0  # an electrician may come and turn it


class Clamps:
    """Those of one meter, counted from 0."""

    def __init__(self) -> None:
        self.reversed: set[int] = set()
        self._once: set[int] = set()  # seen the wrong way round one time, with nothing else against them
        self._proven_until: dict[int, float] = {}
        self._odd_since: dict[int, float] = {}

    def put_right(self, meter: MeterState, now: float) -> MeterState:
        suspect = {n for n, since in self._odd_since.items() if now - since >= _SUSPECT_AFTER_S}
        if not (turned := self.reversed ^ suspect):
            return meter
        is_by_phase = len(meter.powers_kw) > 1
        phases = {
            number: Phase(phase.voltage_v, -phase.current_a, phase.power_kw and -phase.power_kw)
            if n * is_by_phase in turned
            else phase
            for n, (number, phase) in enumerate(meter.phases.items())
        }
        wrong_kw = sum(kw for n, kw in enumerate(meter.powers_kw) if n in turned)
        return replace(meter, power_kw=meter.power_kw - 2 * wrong_kw, phases=phases)

    def suspect(self, level: Level, most_kw: float) -> None:
        """A clamp that shows more export than the limit, which no inverter of ours makes, is taken as reversed for now.

        A load is then shed, and that step settles it.
        """
        for n, (meter_kw, inverters_kw) in enumerate(zip(level.meter_kw, level.inverters_kw)):
            meter_kw *= -1 if n in self.reversed else 1
            is_odd = meter_kw < min(-most_kw, inverters_kw - _SMALLEST_KW) and any(level.loads_kw.values())
            since = self._odd_since.get(n, level.at)
            if is_odd and level.at > self._proven_until.get(n, -math.inf):
                self._odd_since[n] = since
            elif not _SUSPECT_AFTER_S <= level.at - since < _SUSPECT_FOR_S:
                self._odd_since.pop(n, None)

    def learn(self, step: Step, shares: Mapping[str, Shares]) -> bool:
        """From a step as the meter shows it. Returns whether a clamp was found to be the other way than we thought."""
        before, after, was = step.before, step.after, set(self.reversed)
        shown_kw = [b - a for a, b in zip(before.meter_kw, after.meter_kw)]
        for n, ours_kw in enumerate(_by_phase(step, shares, shown_kw)):
            sign = -1 if n in self.reversed else 1
            expected_kw = ours_kw + after.inverters_kw[n] - before.inverters_kw[n]
            if min(abs(ours_kw), abs(expected_kw)) < _SMALLEST_KW:
                continue
            if ours_kw * expected_kw < 0:  # the inverters answered something else, which is in this step too
                continue
            if abs(sign * shown_kw[n] - expected_kw + ours_kw) < abs(ours_kw) / 2:  # as if it were on other phases
                continue
            if not 0.6 < abs(ratio := sign * shown_kw[n] / expected_kw) < 1.6:
                continue
            # What the site's loads use on that phase cannot be negative, either way round.
            used_kw = [
                [way * one.meter_kw[n] - one.inverters_kw[n] for one in (before, after)] for way in (sign, -sign)
            ]
            is_wrong, could_be_turned = (min(used_kw[0]) < -_SMALLEST_KW / 2), min(used_kw[1]) > -_SMALLEST_KW / 2
            if ratio < 0 and not (could_be_turned and (is_wrong or n in self._once)):
                self._once |= {n} if could_be_turned else set()
                continue
            self.reversed ^= {n} if ratio < 0 else set()
            self._once.discard(n)
            self._odd_since.pop(n, None)
            self._proven_until[n] = after.at + _PROOF_LASTS_S
        return self.reversed != was


def _by_phase(step: Step, shares: Mapping[str, Shares], shown_kw: list[float]) -> list[float]:
    """Our own step. A load whose phase is not known is on the one that moved most."""
    ours_kw = [0.0] * len(shown_kw)
    for name, power_kw in step.moved_kw.items():
        if len(shares[name]) == len(shown_kw) and is_exact(shares[name]):
            ours_kw = [kw + share * power_kw for kw, share in zip(ours_kw, shares[name])]
        else:
            ours_kw[max(range(len(shown_kw)), key=lambda n: abs(shown_kw[n]))] += power_kw
    return ours_kw
