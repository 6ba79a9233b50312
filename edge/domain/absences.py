"""The times in which nobody is at the site."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats


class Absence(NamedTuple):
    since: float
    until: float


def absence_at(absences: Iterable[Absence], moment: float) -> Absence | None:
    return next((one for one in absences if one.since <= moment < one.until), None)


def are_away(absences: Iterable[Absence], moments: Floats) -> NDArray[np.bool_]:
    away = np.zeros(moments.shape, bool)
    for since, until in absences:
        away |= (since <= moments) & (moments < until)
    return away
