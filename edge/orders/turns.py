"""An appliance does one job at a time. This puts a request among its daily jobs so that neither hides the other."""

import math
from collections.abc import Sequence
from dataclasses import replace

from edge.domain.jobs import Job


def in_turn(request: Job, daily: Sequence[Job], now: float, gap_s: float) -> list[Job]:
    """It goes on that side of a daily job where it has more time. Before one, it must be done early enough for it."""
    for place, job in enumerate(daily):
        done_by = min(request.deadline, job.deadline - job.remaining_s - gap_s)
        after_s = request.deadline - job.deadline - gap_s
        fits_after = not request.runs_at_once and after_s >= max(request.remaining_s, done_by - now)
        is_running = job.earliest <= now and (job.is_begun_cycle or (job.runs_at_once and not request.runs_at_once))
        if request.is_begun_cycle or not (fits_after or is_running):
            if done_by < request.deadline < math.inf:
                has_time = done_by - now > request.remaining_s + gap_s
                request = replace(request, deadline=done_by if has_time else math.inf)
            return [*daily[:place], request, *daily[place:]]
        now = now + job.remaining_s if is_running else job.deadline
    return [*daily, request]
