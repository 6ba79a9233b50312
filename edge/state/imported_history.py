"""Gives a new site a past to learn from."""

import contextlib
import math
import sqlite3

import numpy as np

from edge.config.site import Site
from edge.domain.records import SlotRecord
from edge.domain.series import Series
from edge.domain.slots import HOUR_S, slot_start
from edge.errors import RunError
from edge.state.database import MOST_ROWS, Batch, Database
from edge.state.store import FILE_NAME


def import_series(site: Site, series: Series, until: float) -> list[SlotRecord]:
    """Stores the series' slots that end by `until`, except those that the controller measured itself."""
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
            records = [
                SlotRecord(start, slot_s, slot_s, load, pv, is_imported=True, heat=_known(heat, slot))
                for slot, (start, load, pv) in enumerate(zip(edges.tolist(), load_kwh.tolist(), pv_kwh.tolist()))
                if start not in measured and np.isfinite(load + pv)
            ]
            database.save(Batch(slots=records))
    except (sqlite3.Error, OSError) as error:
        raise RunError(f"cannot store the history in {site.state_dir}: {error}") from None
    return records


def _known(columns: dict[str, list[float]], slot: int) -> dict[str, float]:
    return {key: values[slot] for key, values in columns.items() if math.isfinite(values[slot])}
