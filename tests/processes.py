"""The two programs as real processes."""

import contextlib
import json
import re
import subprocess
import sys
import time
from pathlib import Path

from hil_sim.examples import bundled
from tests.sites import free_port

BIN = Path(sys.executable).parent


def call(program, *arguments, **keywords):
    return subprocess.run(
        [BIN / program, *map(str, arguments)], capture_output=True, text=True, timeout=240, **keywords
    )


def call_json(*arguments):
    done = call(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@contextlib.contextmanager
def started(program, *arguments, **keywords):
    process = subprocess.Popen([BIN / program, *map(str, arguments)], text=True, **keywords)
    with process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def serving(config, *arguments):
    with started("hil-sim", "serve", "--config", config, *arguments, stdout=subprocess.PIPE) as process:
        assert any(line.startswith("Serving") for line in process.stdout)
        yield process


def eventually(condition, seconds=40):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def demo_site(folder, extra="", daily=False):
    """configs/demo.yaml, on a pty and ports of this test's own. Daily jobs would depend on when the test runs."""
    text = bundled("demo.yaml").read_text().replace("/tmp/edge-demo-rs485", str(folder / "rs485"))
    for port in ("15020", "15021", "15022", "8080"):
        text = text.replace(f":{port}", f":{free_port()}")
    (folder / "site.yaml").write_text((text if daily else re.sub(r"    daily:.*\n", "", text)) + extra)
    return folder / "site.yaml"
