"""Shares the room among loads that can be turned down: first what their deadlines call for, then equal currents."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.domain.series import Floats

_HALVINGS = 24
_TINY_KW = 1e-4


class Claim(NamedTuple):
    least_kw: float  # which it has been given already
    due_kw: float
    most_kw: float
    step_kw: float  # of one ampere; 0 if it has no steps
    had_kw: float


def shared_kw(claims: Sequence[Claim], shares: Floats, budgets_kw: Floats) -> list[float]:
    """`shares` has a row for each room and a column for each claim."""
    least_kw, due_kw, most_kw, step_kw, had_kw = np.array(claims).T
    rooms_kw = budgets_kw.clip(0) + shares @ least_kw
    if (shares @ most_kw <= rooms_kw).all():
        return most_kw.tolist()  # type: ignore[no-any-return]
    due_kw = due_kw.clip(least_kw, most_kw)
    power_kw = _filled(least_kw, due_kw, due_kw**2 / most_kw, shares, rooms_kw)  # the more pressed, the larger its part
    power_kw = _filled(power_kw, most_kw, np.where(step_kw > 0, step_kw, most_kw / 16), shares, rooms_kw)
    # Whole amperes. Those left over go to who has them now, so that they are not passed round.
    is_cut = (step_kw > 0) & (power_kw < most_kw - _TINY_KW)
    whole_kw = np.floor(power_kw / np.where(is_cut, step_kw, 1) + 1e-3) * step_kw
    whole_kw = np.where(is_cut, np.maximum(whole_kw, least_kw), power_kw)
    for one in np.lexsort((whole_kw - power_kw, had_kw <= whole_kw + _TINY_KW)):
        more_kw = min(step_kw[one], most_kw[one] - whole_kw[one])
        if is_cut[one] and (shares @ whole_kw + shares[:, one] * more_kw <= rooms_kw + _TINY_KW).all():
            whole_kw[one] += more_kw
    return whole_kw.tolist()  # type: ignore[no-any-return]


def _filled(from_kw: Floats, most_kw: Floats, weights: Floats, shares: Floats, rooms_kw: Floats) -> Floats:
    """All rise in step with their weights. Those in a room that is full stay, and the others go on."""
    weights = np.maximum(weights, _TINY_KW)
    for _ in rooms_kw:
        if (shares @ most_kw <= rooms_kw + _TINY_KW).all():
            break
        low, high = 0.0, float((most_kw / weights).max())
        for _ in range(_HALVINGS):
            level = (low + high) / 2
            fits = (shares @ (level * weights).clip(from_kw, most_kw) <= rooms_kw + _TINY_KW / 2).all()
            low, high = (level, high) if fits else (low, level)
        from_kw, over_kw = (low * weights).clip(from_kw, most_kw), (high * weights).clip(from_kw, most_kw)
        is_full = shares @ over_kw > rooms_kw + _TINY_KW / 2
        most_kw = np.where(shares[is_full].any(axis=0), from_kw, most_kw)
    return most_kw
