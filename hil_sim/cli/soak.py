import sys
from collections import Counter
from pathlib import Path

import click

from edge.cli.common import NumberRange, json_option, print_json
from edge.cli.terminal import console, progress
from edge.errors import InputError
from hil_sim.cli.test import print_verdict
from hil_sim.parallel import in_parallel
from hil_sim.scenarios.soak import Result, run_task, tasks_of


@click.command()
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="The same seed draws the same sites."
)
@click.option("--days", type=NumberRange(0.01, 10_000), default=1, show_default=True, help="Simulated site-days.")
@click.option(
    "--cycle", "cycle_s", type=NumberRange(0.2, 30), default=1, show_default=True, help="The sites' cycle, in s."
)
@click.option(
    "--frame-days", type=click.IntRange(0), default=0, help="How many of the days to play through Modbus frames."
)
@click.option(
    "--out",
    type=click.Path(path_type=Path, exists=True, file_okay=False),
    default=".",
    help="Where a failed run is saved.",
)
@json_option
def soak(seed: int, days: float, cycle_s: float, frame_days: int, out: Path, as_json: bool) -> None:
    """Draw sites and faults at random, and check the safety rules all along. It never touches a real device."""
    if frame_days > days:
        raise InputError(f"--frame-days {frame_days} is more than --days {days:g}")
    with progress(f"Soaking {days:g} site-days") as update:
        results = in_parallel(run_task, tasks_of(seed, days, out, cycle_s, frame_days), update)
    verdicts = [result.verdict for result in results]
    one_process = [result for result in results if result.process == results[-1].process]
    totals = {
        "site_days": round(sum(verdict.simulated_s for verdict in verdicts) / 86400, 2),
        "faults": sum(verdict.faults for verdict in verdicts),
        "accepted_requests": sum(verdict.accepted_requests for verdict in verdicts),
        "trips": sum(verdict.trips for verdict in verdicts),
        "avoidable_trips": sum(verdict.avoidable_trips for verdict in verdicts),
        "largest_database_kib": max(verdict.database_bytes for verdict in verdicts) // 1024,
    }
    # Measured after each site, in the process that played the last one.
    trends = {
        "memory_mib": [round(r.memory_mib) for r in one_process],
        "open_files": [r.open_files for r in one_process],
    }
    failures = [result for result in results if result.file]
    played = _played(results)
    if as_json:
        causes = [
            {"cause": r.verdict.failure, "rules": r.verdict.broken_rules, "scenario": str(r.file)} for r in failures
        ]
        print_json(totals | trends | {"played": played, "runs": len(results), "failures": causes})
    else:
        for result in failures:
            print_verdict(result.verdict)
            console.print(f"Replay it with: hil-sim test {result.file}\n", style="bold")
        console.print(
            "{site_days} site-days, {faults} faults and {accepted_requests} accepted requests.".format(**totals)
        )
        for part in played:
            console.print(
                "{hours:g} h at a cycle of {cycle_seconds:g} s,".format(**part),
                "through Modbus frames." if part["frames"] else "without frames.",
            )
        console.print(
            "{trips} breaker trips, {avoidable_trips} of them only because a controlled load was on.".format(**totals)
        )
        console.print(f"After each site, memory in MiB: {trends['memory_mib']}; open files: {trends['open_files']}.")
        console.print(
            f"{len(failures)} of {len(results)} runs broke a rule.", style="bold red" if failures else "bold green"
        )
    sys.exit(1 if failures else 0)


def _played(results: list[Result]) -> list[dict[str, float]]:
    """The simulated time by cycle and by whether it went through frames."""
    seconds: Counter[tuple[float, bool]] = Counter()
    for result in results:
        seconds[result.task.cycle_s, result.task.frames] += round(result.verdict.simulated_s)
    return [
        {"cycle_seconds": cycle_s, "frames": frames, "hours": round(total_s / 3600, 2)}
        for (cycle_s, frames), total_s in sorted(seconds.items())
    ]
