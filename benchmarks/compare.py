"""The time of `hil-sim compare` on a year and on exports, and the error of its sample and its made-up prices."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage

from benchmarks.cases import SHARED, need_shared

DATA = SHARED / "data"
YEARS = {"us_fontana_b11_2016-2017.csv": "America/Los_Angeles", "ch_aew_a_2019.csv": "Europe/Zurich"}


def run(file: Path, zone: str, *options: object) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory() as folder:
        words = [Path(sys.executable).with_name("hil-sim"), "compare", file, "--timezone", zone, "--json", *options]
        return subprocess.run(list(map(str, words)), cwd=folder, capture_output=True, text=True, check=False)


def times() -> None:
    expected = json.loads((DATA / "exports" / "expected.json").read_text())
    files = {DATA / "sites" / name: zone for name, zone in YEARS.items()}
    files |= {DATA / "exports" / name: one["timezone"] for name, one in expected.items()}
    print("| File | Days | Seconds | Of the processor |")
    for file, zone in files.items():
        began, used = time.perf_counter(), sum(getrusage(RUSAGE_CHILDREN)[:2])
        done = run(file, zone)
        days = done.stderr.splitlines()[-1] if done.returncode else json.loads(done.stdout)["days"]
        seconds = f"{time.perf_counter() - began:.1f} | {sum(getrusage(RUSAGE_CHILDREN)[:2]) - used:.1f}"
        print(f"| {file.name} | {days} | {seconds} |", flush=True)


def errors() -> None:
    real = "--prices", DATA / "prices" / "de_lu_2024_60min.csv"
    print("\n| File | Run | Tariff | What Edge adds in a year | The whole saving |")
    for (name, zone), battery_kwh in zip(YEARS.items(), (10, 50)):
        runs = {f"{days} days": (*real, "--days", days) for days in (365, 48, 32)} | {"made up": ("--days", 48)}
        for title, options in runs.items():
            rows = json.loads(run(DATA / "sites" / name, zone, "--battery", battery_kwh, *options).stdout)["choices"]
            for row in rows[3::2]:
                added = row["self_consumption_bill"] - row["bill"]
                print(f"| {name} | {title} | {row['tariff']} | {added:.0f} | {row['saving']:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("times", "errors"))
    only = parser.parse_args().only
    need_shared()
    for part in (times, errors):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()
