"""What Edge writes to the gateway's disk while a job runs, by the kernel's count for the process."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hil_sim.fast_clock import run_fast
from tests.processes import call, demo_site, eventually, serving, started
from tests.sites import BATTERY, PV, running


def written_mb(pid: int) -> float:
    lines = Path(f"/proc/{pid}/io").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("write_bytes")) / 1e6


async def a_simulated_day(folder: Path) -> None:
    async with running(folder, PV, BATTERY, {"control": {"cycle_seconds": 10}, "planner": {"horizon_hours": 1}}) as rig:
        await rig.ask("request", appliance="heater", now=True, energy_kwh=60)
        before_mb = written_mb(os.getpid())
        await rig.advance(86400, 10)
        print(f"A simulated day: {written_mb(os.getpid()) - before_mb:.1f} MB")


def in_real_time(folder: Path, minutes: float) -> None:
    config = demo_site(folder)
    with serving(config), started("edge", "run", "--config", config, stderr=subprocess.DEVNULL) as run:
        request = "request", "pool-pump", "--now", "--energy-kwh", 50, "--config", config
        eventually(lambda: call("edge", *request).returncode == 0)
        time.sleep(15)
        before_mb = written_mb(run.pid)
        time.sleep(60 * minutes)
        per_day_mb = (written_mb(run.pid) - before_mb) * 1440 / minutes
        print(f"`edge run` for {minutes:g} minutes: {per_day_mb:.1f} MB a day")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:  # which must be on a disk: tmpfs counts nothing
        in_real_time(Path(name), float(sys.argv[1]) if sys.argv[1:] else 15)
        run_fast(a_simulated_day(Path(name)))
