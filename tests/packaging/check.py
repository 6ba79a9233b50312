"""The last commit, installed as a user would. `make packaging` runs this; it needs a package index."""

import json
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PIP = sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"
PINNED = "-c", ROOT / "constraints.txt"
# Up to Debian 12's glibc. `--platform` does not take older tags by itself.
AARCH64 = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]


def run(*command, cwd=None):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run([*map(str, command)], cwd=cwd, env=environment, capture_output=True, text=True, timeout=550)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(folder, *what):
    run(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    run(*PIP, "--python", folder / "venv/bin/python", "install", "--no-compile", *what)
    return folder / "venv/bin"


def plays_the_demo(programs, folder):
    result = json.loads(run(programs / "hil-sim", "demo", "--json", cwd=folder))
    assert result["cost"] < result["uncontrolled_cost"]
    assert (result["missed_deadlines"], result["modbus_transactions"] > 1000) == (0, True)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    run("git", "clone", "--quiet", ROOT, folder := tmp_path_factory.mktemp("clone"))
    return folder


@pytest.fixture(scope="module")
def wheel(clone, tmp_path_factory):
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", folder := tmp_path_factory.mktemp("wheel"), clone)
    return next(folder.glob("*-py3-none-any.whl"))


@pytest.fixture(scope="module")
def programs(wheel, tmp_path_factory):
    return installed(tmp_path_factory.mktemp("pinned"), *PINNED, wheel)


def test_the_wheel_has_every_file_of_the_packages_and_the_examples(clone, wheel):
    wanted = run("git", "ls-files", "edge", "drivers", "hil_sim", "firmware_stubs", cwd=clone).splitlines()
    wanted += [f"hil_sim/{name}" for name in run("git", "ls-files", "configs", cwd=clone).splitlines()]
    with zipfile.ZipFile(wheel) as archive:
        assert set(wanted) - set(archive.namelist()) == set()


def test_the_demo_runs_from_the_wheel(programs, tmp_path):
    plays_the_demo(programs, tmp_path)


def test_every_module_finds_its_imports_among_the_runtime_dependencies(programs, tmp_path):
    """Most are imported only for a site that uses them, so the demo would not notice."""
    script = """
import importlib, pathlib, edge
home = pathlib.Path(edge.__file__).parents[1]
for package in ("edge", "drivers", "hil_sim", "firmware_stubs"):
    for path in (home / package).rglob("*.py"):
        if path.stem != "__main__":
            importlib.import_module(".".join(path.relative_to(home).with_suffix("").parts).removesuffix(".__init__"))
"""
    run(programs / "python", "-c", script, cwd=tmp_path)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files to another user")
def test_the_wheel_sets_up_the_units(programs, tmp_path):
    program = "/opt/edge/bin/edge"  # the service could not run one in a temporary folder, so that is refused
    run(programs / "edge", "install", "--root", tmp_path, "--program", program, cwd=tmp_path)
    units = tmp_path / "etc/systemd/system"
    assert f"{program} run" in (units / "edge.service").read_text()
    assert (units / "edge-release.service").exists()


def test_the_demo_runs_from_a_git_url_with_the_newest_dependencies(clone, tmp_path):
    plays_the_demo(installed(tmp_path, f"git+{clone.as_uri()}"), tmp_path)


@pytest.mark.parametrize(("python", "pins"), [("3.11", PINNED), ("3.13", ())], ids=["3.11, pinned", "3.13, newest"])
def test_the_dependencies_need_no_compiler_on_64_bit_arm(clone, tmp_path, python, pins):
    needed = tomllib.loads((clone / "pyproject.toml").read_text())["project"]["dependencies"]
    target = "--python-version", python, *(f"--platform={tag}" for tag in AARCH64)
    run(*PIP, "download", "--only-binary=:all:", "--dest", tmp_path, *target, *pins, *needed)
    assert list(tmp_path.glob("highspy-*aarch64.whl"))
