import asyncio
import logging
import re
import signal
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import click
from rich.text import Text

from drivers import BusUrl
from edge.cli.common import write_file
from edge.cli.terminal import console
from edge.errors import InputError
from hil_sim.cli.outputs import check_output
from hil_sim.cli.serve import device_urls
from hil_sim.fast_clock import run_fast
from hil_sim.scenarios.runner import play
from hil_sim.scenarios.script import Scenario, load_scenario
from hil_sim.scenarios.verdict import Verdict

_TIMELINE_SHOWN = 40


@click.command()
@click.argument("paths", metavar="SCENARIO...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--junit", type=click.Path(path_type=Path, dir_okay=False), help="Write a JUnit report to this file.")
@click.option("--real-time", is_flag=True, help="Do not use the fast clock.")
@click.option("--real", multiple=True, metavar="DEVICE=URL", help="Use a real device for this one; implies real time.")
@click.option(
    "--allow-writes", is_flag=True, help="Let the controller write to real devices, which are restored after."
)
def test(
    paths: tuple[Path, ...], junit: Path | None, real_time: bool, real: tuple[str, ...], allow_writes: bool
) -> None:
    """Run scenario files, or folders of them, and judge them from the plant's side."""
    files = [file for path in paths for file in (sorted(path.glob("*.y*ml")) if path.is_dir() else [path])]
    if not files:
        raise InputError("there is no scenario file in " + ", ".join(map(str, paths)))
    scenarios = [load_scenario(file) for file in files]
    check_output("--junit", junit, [*files, *(scenario.script.site for scenario in scenarios)])
    real_urls = [device_urls(scenario.site, real) for scenario in scenarios]
    logging.disable(logging.WARNING)  # the controller's lines go into the timeline
    results = []
    for scenario, urls in zip(scenarios, real_urls):
        began = time.perf_counter()
        verdict = (
            asyncio.run(_in_real_time(scenario, urls, allow_writes)) if real or real_time else run_fast(play(scenario))
        )
        results.append((verdict, time.perf_counter() - began))
        print_verdict(verdict)
    failed = sum(bool(verdict.failure) for verdict, _ in results)
    skipped = sum(bool(verdict.skipped and not verdict.failure) for verdict, _ in results)
    console.print(f"\n{len(results) - failed - skipped} passed, {failed} failed, {skipped} skipped", style="bold")
    if junit:
        write_file(junit, _junit(results, failed, skipped))
    sys.exit(1 if failed else 0)


async def _in_real_time(scenario: Scenario, real: dict[str, BusUrl], allow_writes: bool) -> Verdict:
    playing = asyncio.create_task(play(scenario, real, allow_writes))
    for number in (signal.SIGTERM, signal.SIGHUP):  # like Ctrl-C, so that real devices are restored
        asyncio.get_running_loop().add_signal_handler(number, signal.raise_signal, signal.SIGINT)
    return await playing


def print_verdict(verdict: Verdict) -> None:
    word, style = (
        ("FAIL", "bold red") if verdict.failure else ("skip", "yellow") if verdict.skipped else ("pass", "green")
    )
    console.print(Text.assemble((word, style), f"  {verdict.name}"))
    for step in verdict.skipped:
        console.print(f"      skipped {step}", style="dim")
    if verdict.failure:
        console.print(f"      {verdict.failure}", style="red")
        console.print(_evidence(verdict), soft_wrap=True)


def _evidence(verdict: Verdict) -> str:
    return "\n".join(
        ["", "The timeline:", *verdict.timeline[-_TIMELINE_SHOWN:], "", "The last frames:", *verdict.frames, ""]
    )


def _junit(results: list[tuple[Verdict, float]], failed: int, skipped: int) -> str:
    counts = {"tests": str(len(results)), "failures": str(failed), "errors": "0", "skipped": str(skipped)}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="hil-sim")
    for verdict, seconds in results:
        case = ElementTree.SubElement(suite, "testcase", classname="hil-sim", name=verdict.name, time=f"{seconds:.2f}")
        if verdict.failure:
            ElementTree.SubElement(case, "failure", message=verdict.failure).text = _evidence(verdict)
        elif verdict.skipped:
            ElementTree.SubElement(case, "skipped", message="; ".join(verdict.skipped))
    ElementTree.indent(root)
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", ElementTree.tostring(root, "unicode")) + "\n"
