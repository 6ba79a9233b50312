import asyncio
import logging
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hil_sim.fast_clock import FastLoop

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _log_as_before():
    """A command that runs inside a test may turn the log down."""
    level = logging.getLogger("edge").level
    yield
    logging.getLogger("edge").setLevel(level)
    logging.disable(logging.NOTSET)


@pytest.fixture(scope="session")
def shared():
    """Captures and measured data, which are not ours to publish."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the captures and measured data in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds a program that a test needs. CI installs them all, so there a missing one is a failure."""

    def find(name):
        path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find


def pytest_asyncio_loop_factories(config, item):
    """A test marked `fast_clock` runs on the bench's loop, where waiting takes no time."""
    return {"fast": FastLoop} if item.get_closest_marker("fast_clock") else {"real": asyncio.new_event_loop}
