"""Gives a new site a past to learn from."""

import contextlib
import math
import sqlite3
import time
from collections.abc import Iterable

import numpy as np

from edge.config.site import Site
from edge.domain.records import SlotRecord
from edge.domain.series import Series
from edge.domain.slots import HOUR_S, slot_start
from edge.errors import RunError
from edge.state.database import MOST_ROWS, Batch, Database
from edge.state.store import FILE_NAME

# A running controller waits 2 s for its turn to write, and asks every 0.1 s.
_SLOTS_AT_ONCE, _PAUSE_S = 5000, 0.11


def import_series(site: Site, series: Series, until: float, beside: Iterable[SlotRecord] = ()) -> list[SlotRecord]:
    """Stores the series' slots that end by `until`, except those `beside` and those that the controller measured."""
    slot_s = site.planner.slot_s
    end = slot_start(min(until, series.end), slot_s, site.timezone)
    first = max(slot_start(series.start, slot_s, site.timezone), end - slot_s * MOST_ROWS["slots"] / 2)
    if end <= first:
        return []
    edges = np.arange(first, end + 1, slot_s)
    load_kwh, pv_kwh = (steps.mean_over(edges) * slot_s / HOUR_S for steps in (series.load_kw, series.pv_kw))
    heat = {key: steps.mean_over(edges).tolist() for key, steps in series.extra.items()}
    try:
        site.state_dir.mkdir(parents=True, exist_ok=True)
        with contextlib.closing(Database(site.state_dir / FILE_NAME)) as database:
            measured = {record.start for record in database.slots(first, end) if not record.is_imported}
            measured |= {record.start for record in beside}
            records = [
                SlotRecord(start, slot_s, slot_s, load, pv, is_imported=True, heat=_known(heat, slot))
                for slot, (start, load, pv) in enumerate(zip(edges.tolist(), load_kwh.tolist(), pv_kwh.tolist()))
                if start not in measured and np.isfinite(load + pv)
            ]
            for at in range(0, len(records), _SLOTS_AT_ONCE):
                time.sleep(_PAUSE_S * bool(at))
                database.save(Batch(slots=records[at : at + _SLOTS_AT_ONCE]))
    except (sqlite3.Error, OSError) as error:
        raise RunError(f"cannot store the history in {site.state_dir}: {error}") from None
    return records


def _known(columns: dict[str, list[float]], slot: int) -> dict[str, float]:
    return {key: values[slot] for key, values in columns.items() if math.isfinite(values[slot])}
