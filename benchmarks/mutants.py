"""How many mutants of edge/control/ the tests and scenarios kill.

Cosmic Ray lists the mutants, with all of its operators, and some are drawn at random. Each is put into a copy of the
project and meets the tests that run its line: the quick ones, and then the scenarios, cheapest first.
"""

import difflib
import gc
import importlib
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import click
import pytest
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

ROOT = Path(__file__).resolve().parents[1]
TARGET = "edge/control"
SCENARIOS = "tests/bench/test_scenarios.py::test_scenario"
# Loaded once, before any fork. None of them imports the target.
PRELOADED = (
    *("hypothesis.strategies", "aiohttp.web", "pymodbus.server", "pymodbus.client", "aiomqtt", "rich.console"),
    *("edge.config.load", "edge.planning.planner"),
)
PLUGINS = ("--disable-plugin-autoload", "-p", "pytest_asyncio.plugin", "-p", "no:cacheprovider")
WANTED_PERCENT = 90


class Mutant(NamedTuple):
    path: str
    operator: str
    occurrence: int
    lines: range | None  # of its statement; None outside a function, where it may matter to the whole file


def all_mutants():
    operators = {name: get_operator(name)() for name in sorted(operator_names()) if not get_operator(name).arguments()}
    for path in sorted(Path(TARGET).rglob("*.py")):
        nodes = list(ast_nodes(get_ast(path.read_text())))
        for name, operator in operators.items():
            places = (node for node in nodes for _ in operator.mutation_positions(node))
            for occurrence, node in enumerate(places):
                if not is_annotation(node):
                    yield Mutant(str(path), name, occurrence, lines_of(node))


def is_annotation(node):
    while parent := node.parent:
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and parent.type in ("tfpdef", "annassign")):
            return True
        node = parent
    return False


def lines_of(node):
    body = node.search_ancestor("suite")
    if body is None or body.parent.type == "classdef":
        return None
    while node.parent.type != "suite" and not node.parent.type.endswith(("if_stmt", "for_stmt", "while_stmt")):
        node = node.parent
    return range(node.start_pos[0], node.end_pos[0] + (node.end_pos[1] > 0))


class Survey:
    """A pytest plugin that notes the CPU time of each test that passes, and the lines that it runs."""

    def __init__(self):
        self.result, self._lines, self._folder = {}, set(), str(Path(TARGET).resolve())

    def _trace(self, frame, *_):
        if frame.f_code.co_filename.startswith(self._folder):
            self._lines.add((frame.f_code.co_filename, frame.f_lineno))
            return self._trace
        return None

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        self._lines, began = set(), time.process_time()
        sys.settrace(self._trace)
        try:
            outcome = yield
        finally:
            sys.settrace(None)
        lines = [f"{os.path.relpath(path)}:{line}" for path, line in self._lines]
        self.result[item.nodeid] = time.process_time() - began, lines
        return outcome


class Trial:
    """A pytest plugin that runs these tests in this order, and notes the first failure."""

    def __init__(self, tests):
        self._tests, self.result = tests, ""

    def pytest_collection_modifyitems(self, items):
        by_id = {item.nodeid: item for item in items}
        items[:] = [by_id[test] for test in self._tests if test in by_id]

    def pytest_exception_interact(self, node, call):
        kind = "killed" if call.excinfo.errisinstance((AssertionError, pytest.fail.Exception)) else "crashed"
        self.result = self.result or f"{kind} {node.nodeid}"


def forked(plugin, arguments, most_s):
    """The plugin's result, from a process of its own. None if that ran out of CPU time or hung."""
    answer = Path("answer.json")
    answer.unlink(missing_ok=True)
    if not (pid := os.fork()):
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            resource.setrlimit(resource.RLIMIT_CPU, (most_s, most_s))
            signal.alarm(10 * most_s)
            pytest.main(["--tb=no", "--assert=plain", *PLUGINS, *arguments], [plugin])
            answer.write_text(json.dumps(plugin.result))
        finally:
            os._exit(0)
    os.waitpid(pid, 0)
    return json.loads(answer.read_text()) if answer.exists() else None


def is_quick(path):
    """The others in that folder run a whole rig."""
    return "async def" not in path.read_text()


def surveyed(arguments):
    """Those that pass on the code as it is, cheapest first."""
    if not (found := forked(Survey(), arguments, 3600)):
        raise click.ClickException(f"none of {' '.join(arguments)} passes")
    return {test: (seconds, set(lines)) for test, (seconds, lines) in sorted(found.items(), key=lambda one: one[1][0])}


def tests_for(mutant, survey, most_s):
    chosen, total_s = [], 0.0
    for test, (seconds, lines) in survey.items():
        places = (f"{mutant.path}:{line}" for line in mutant.lines or range(1000))
        if not lines.isdisjoint(places) and total_s + seconds <= most_s:
            chosen, total_s = [*chosen, test], total_s + seconds
    return chosen, total_s


def fate(mutant, surveys, most_s):
    """What became of it, and its diff."""
    path = Path(mutant.path)
    source = path.read_text()
    mutated = mutate_code(source, get_operator(mutant.operator)(), mutant.occurrence)
    diff = "".join(difflib.unified_diff(source.splitlines(True), mutated.splitlines(True), mutant.path, "mutant", n=0))
    Path(importlib.util.cache_from_source(mutant.path)).unlink(missing_ok=True)
    path.write_text(mutated)
    try:
        for survey in surveys:
            tests, seconds = tests_for(mutant, survey, most_s)
            files = list(dict.fromkeys(test.split("::")[0] for test in tests))
            if tests and (result := forked(Trial(tests), ["-x", *files], 10 + round(3 * seconds))) != "":
                return result or "hung", diff
        return "survived", diff
    finally:
        path.write_text(source)


def percent(fates):
    return 100 - 100 * fates["survived"] / max(fates.total(), 1)


def figure(fates):
    quiet = fates - Counter(crashed=fates["crashed"])
    counts = ", ".join(f"{fates[kind]} {kind}" for kind in ("killed", "crashed", "hung", "survived"))
    return f"{percent(fates):.1f} % of {fates.total()} ({counts}); {percent(quiet):.1f} % without those that crash"


@click.command(help=__doc__)
@click.option("--count", default=200, type=click.IntRange(1), help="How many to draw.")
@click.option("--seed", type=int, help="By default a new one.")
@click.option("--quick", is_flag=True, help="Leave out the scenarios.")
@click.option("--seconds", default=600.0, help="The most CPU time of scenarios that one mutant meets.")
@click.option("--log", default="mutants.log", type=click.File("w", lazy=False), help="Gets each fate as it comes.")
def main(count, seed, quick, seconds, log):
    seed, fates = random.randrange(10**6) if seed is None else seed, Counter()
    listing = subprocess.run(
        ["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        for name in filter(lambda name: (ROOT / name).is_file(), listing.stdout.decode().splitlines()):
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, Path(folder, name))
        os.chdir(folder)
        sys.path.insert(0, folder)
        os.environ["PYTHONPATH"], sys.dont_write_bytecode = folder, False
        for module in PRELOADED:
            importlib.import_module(module)
        if "edge.control" in sys.modules:
            raise click.ClickException(f"a preloaded module imports {TARGET}, so no mutant would take effect")
        mutants = list(all_mutants())
        gc.collect()
        gc.freeze()  # or each fork would sweep, and so copy, all that is loaded
        files = [str(path) for path in sorted(Path("tests/control").glob("test_*.py")) if is_quick(path)]
        surveys = [surveyed(files), *([] if quick else [surveyed([SCENARIOS])])]
        sys.dont_write_bytecode = True  # or a mutant's could outlive it
        print(f"Seed {seed}: {count} of {len(mutants)} mutants against {sum(map(len, surveys))} tests", flush=True)
        for mutant in random.Random(seed).sample(mutants, min(count, len(mutants))):
            result, diff = fate(mutant, surveys, seconds)
            fates[result.split()[0]] += 1
            print(f"{diff}{result}\nSo far {figure(fates)}\n", file=log, flush=True)
            if result == "survived":
                print(diff, flush=True)
    print(figure(fates))
    sys.exit(percent(fates) < WANTED_PERCENT)


if __name__ == "__main__":
    main()
