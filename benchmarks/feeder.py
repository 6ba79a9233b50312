"""The time, memory and gap of `edge feeder plan --json`, for homes of ten appliances that a table lists one by one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hil_sim.papers.substation import DISHWASHER, DRYER, FRIDGE, HEATING, STOVE, instance

LOADS_KWH = {"fridge": FRIDGE, "stove": STOVE, "heating": HEATING, "dishwasher": DISHWASHER, "dryer": DRYER}
KVA_PER_HOME = {"ample": 10, "tight": 3.5}  # tight is too little to run everything at night
FILE = """\
name: town
timezone: UTC
transformer: {{rating_kva: {}, voltage_v: 220, resistance_ohm: {:f}}}
generation:
  periods: [{{from: "05:00", price: 0.1875}}, {{from: "19:00", price: 0.09375}}]
sites_file: jobs.csv
"""


def write_table(path: Path, homes: int) -> None:
    feeder = instance(homes, 2 * tuple(LOADS_KWH.values()), seed=2)
    names = np.tile([f"{name}-{n}" for n in (1, 2) for name in LOADS_KWH], homes)
    jobs, line_ohm = feeder.jobs, feeder.line_per_kva2 * 220**2 / 1000
    with path.open("w") as table:
        table.write("site,line_ohm,job,power_kw,power_factor,run_minutes,from,by\n")
        for home, name, kva, hours in zip(jobs.site.tolist(), names, jobs.kva.tolist(), jobs.length.tolist()):
            sizes = f"{kva.real:.3f},{kva.real / abs(kva):.3f},{60 * hours}"
            table.write(f"home-{home},{line_ohm[home]:.6f},{name},{sizes},00:00,24:00\n")


def measure(config: Path) -> tuple[float, float, float, float, float]:
    began, output = time.perf_counter(), config.with_name("plan.json")
    command = [Path(sys.executable).with_name("edge"), "feeder", "plan", "--json", "--config", config]
    with output.open("w") as stdout:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=stdout).pid, 0)
    assert status == 0
    seconds = time.perf_counter() - began
    with output.open() as text:  # only its totals: a child's peak memory begins at ours
        plan = json.loads(text.read(10_000).partition('"slots"')[0].rstrip(", \n") + "}")
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, plan["gap_percent"], plan["overload_kvah"]


def main() -> None:
    missed = []
    print("| Rating | Homes | Seconds | CPU seconds | Peak MiB | Gap, % | Overload, kVAh |")
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "feeder.yaml"
        for homes in map(int, sys.argv[1:] or (1_000, 100_000)):
            write_table(config.with_name("jobs.csv"), homes)
            for rating, kva in KVA_PER_HOME.items():
                config.write_text(FILE.format(kva * homes, 0.5 / homes))
                _, cpu_s, peak_mib, gap, overload = row = measure(config)
                print(
                    "| {} | {:,} | {:.1f} | {:.1f} | {:.0f} | {:.2f} | {:.2f} |".format(rating, homes, *row), flush=True
                )
                targets = {
                    "in time": cpu_s < (5 if homes <= 1_000 else 180),
                    "within 1 %": gap <= 1,
                    "under 1 GiB": peak_mib < 1024,
                    "within its rating": not overload,
                }
                missed += [f"{homes:,} homes, {rating}: not {name}" for name, holds in targets.items() if not holds]
    sys.exit("\n".join(missed) or None)


if __name__ == "__main__":
    main()
