"""The forecasts' history, from stored slots."""

import numpy as np

from edge.config.site import Site
from edge.domain.records import SlotRecord
from edge.domain.series import Series, Steps
from edge.domain.slots import slot_start
from edge.forecast.history import History


def history_of(records: list[SlotRecord], site: Site, now: float) -> History:
    """Rebuilt from stored slots, whatever their length was."""
    slot_s = site.planner.slot_s
    end = slot_start(now, slot_s, site.timezone)
    whole = [record for record in records if record.is_whole and record.start + record.seconds <= end]
    if not whole:
        return History.of(None, end, slot_s)
    starts = np.array([record.start for record in whole])
    ends = np.minimum(starts + [record.seconds for record in whole], np.append(starts[1:], np.inf))
    load_kw, pv_kw, curtailed = (
        Steps(starts, ends, np.array(values, dtype=float))
        for values in zip(*((r.mean_kw(r.load_kwh), r.mean_kw(r.pv_kwh), r.is_curtailed) for r in whole))
    )
    heat = {}
    for key in {key for record in whole for key in record.heat}:
        values = np.array([record.heat.get(key, np.nan) for record in whole])
        heat[key] = Steps(*(row[np.isfinite(values)] for row in (starts, ends, values)))
    history = History.of(Series(load_kw, pv_kw, extra=heat), end, slot_s)
    return history.uncurtailed(curtailed.mean_over(history.start + slot_s * np.arange(len(history.pv_kw) + 1)) > 0.5)
