"""`edge install` and `edge uninstall`, always under a scratch root."""

import os
import re
import stat
import subprocess
from contextlib import nullcontext
from pathlib import Path

import pytest
from click.testing import CliRunner

from edge.cli.main import main
from edge.commissioning.gateway import Gateway
from tests.processes import call, call_json, eventually, serving, started
from tests.sites import free_port, write_site

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files to another user")

PROGRAM = "/opt/venv/bin/edge"
UNITS = "etc/systemd/system"
WANTED = f"{UNITS}/multi-user.target.wants/edge.service"
UNUSUAL = {
    "state_dir": "/data/edge",
    "control": {"cycle_seconds": 20},
    "modbus_server": {"listen": "127.0.0.1:502"},
    "devices": {"board": {"url": "rtu:///dev/ttySC0"}},
}


@pytest.fixture
def root(tmp_path, program):
    for name in ("systemctl", "systemd-sysusers", "userdel"):
        program(name)
    (tmp_path / "root").mkdir()
    return tmp_path / "root"


def edge(root, command, *more, status=0):
    where = {"install": ["--program", PROGRAM, "--root", root], "uninstall": ["--root", root]}
    arguments = where.get(command, ["--config", root / "etc/edge/site.yaml"])
    done = CliRunner().invoke(main, [command, *map(str, [*arguments, *more])], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return " ".join(done.output.split())


def site(root, *changes):
    (root / "etc/edge").mkdir(parents=True, exist_ok=True)
    buses = {name: {"url": "rtu:///dev/serial/by-id/absent"} for name in ("main", "board")}
    return write_site(root / "etc/edge", {"state_dir": "/var/lib/edge", "devices": buses}, *changes)


def ids(root):
    found = re.search(r"^edge:x:(\d+):(\d+):", (root / "etc/passwd").read_text(), re.M)
    return found and (int(found[1]), int(found[2]))


def rights(path):
    found = path.stat()
    return found.st_uid, found.st_gid, stat.S_IMODE(found.st_mode)


def everything(root):
    return {path: (path.lstat()[:6], path.is_file() and path.read_bytes()) for path in root.rglob("*")}


def test_it_sets_up_an_empty_system_starts_nothing_and_may_be_run_again(root):
    assert "edge init" in edge(root, "install")
    user, group = ids(root)
    assert re.search(r"^dialout:.*:edge$", (root / "etc/group").read_text(), re.M)
    assert rights(root / "var/lib/edge") == (user, group, 0o770)
    assert rights(root / "etc/edge") == (0, group, 0o2750)
    assert rights(root / "etc/edge/secrets.env") == (0, group, 0o640)
    assert f"ExecStart={PROGRAM} release" in (root / UNITS / "edge-release.service").read_text()
    assert (root / "usr/local/bin/edge").readlink() == Path(PROGRAM)
    assert not (root / WANTED).is_symlink()
    before = everything(root)
    assert edge(root, "install").startswith("Edge is installed")
    assert everything(root) == before
    edge(root, "uninstall")
    assert list(root.rglob("*edge*")) == []
    assert "edge" not in (root / "etc/passwd").read_text() + (root / "etc/group").read_text()
    assert edge(root, "uninstall") == "Edge is not installed."


@pytest.mark.parametrize("changes", [{}, UNUSUAL], ids=["usual", "unusual"])
def test_systemd_accepts_the_units(root, program, changes):
    site(root, changes)
    edge(root, "install", "--start")
    assert (root / WANTED).is_symlink()
    for name in (PROGRAM, "/bin/sh"):
        (root / name[1:]).parent.mkdir(parents=True)
        (root / name[1:]).touch(0o755)
    (root / UNITS / "sysinit.target").write_text("[Unit]\n")
    command = [program("systemd-analyze"), "verify", f"--root={root}", "edge.service", "edge-release.service"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=root / UNITS)
    # Before version 254 it does not know RestartMode, and does not need it.
    assert (done.returncode, [line for line in done.stderr.splitlines() if "RestartMode" not in line]) == (0, [])


def test_the_units_follow_the_site_file_and_check_says_when_they_do_not(root):
    site(root)
    edge(root, "install")
    assert "edge install" not in edge(root, "check")
    site(root, UNUSUAL | {"state_dir": "state"})
    assert "written for other settings" in edge(root, "check")
    edge(root, "install")
    assert "edge install" not in edge(root, "check")
    service, release = (set(path.read_text().splitlines()) for path in sorted(root.glob(f"{UNITS}/*.d/*"))[::-1])
    both = {"ReadWritePaths=/etc/edge/state", "AmbientCapabilities=CAP_NET_BIND_SERVICE"}
    assert both <= release
    assert service - release == {"WatchdogSec=80", "DeviceAllow=/dev/ttySC0 rw"}
    assert rights(root / "etc/edge/state")[:2] == ids(root)
    site(root)
    edge(root, "install")
    assert list(root.glob(f"{UNITS}/*.d")) == []


def test_what_root_made_is_opened_to_the_service_but_not_what_a_link_leads_to(root):
    edge(root, "install")
    config, state, other = site(root, {"state_dir": "../../var/lib/edge"}), root / "var/lib/edge", root / "other"
    config.chmod(0o600)
    for path in (state / "edge.sqlite", other):
        path.touch(0o600)
    for link in (state / "cache", root / "etc/edge/link"):
        link.symlink_to(other)
    said = edge(root, "check")
    assert "may not read /etc/edge/site.yaml" in said
    assert "may not write edge.sqlite" in said
    edge(root, "install")
    assert "may not" not in edge(root, "check")
    assert (rights(config), rights(other)) == ((0, ids(root)[1], 0o640), (0, 0, 0o600))


def test_an_installation_by_hand_keeps_its_user_its_secrets_and_its_changes(root):
    (root / UNITS / "edge.service.d").mkdir(parents=True)
    files = {
        "etc/passwd": "edge:x:1000:1000:A person:/home/edge:/bin/sh\n",
        "etc/edge/secrets.env": "TOKEN=open-sesame\n",
        f"{UNITS}/edge.service.d/override.conf": "[Service]\nNice=5\n",
    }
    site(root, {"web": {"token": "${TOKEN}"}, "appliances": None, "devices": {"board": {"unit": 3}}})
    for name, text in (files | {f"{UNITS}/edge.service": "edited"}).items():
        (root / name).write_text(text)
    edge(root, "install")
    assert (root / "etc/edge/edge.service.old").read_text() == "edited"
    assert rights(root / "etc/edge/secrets.env") == (0, 1000, 0o640)
    assert "Kept the user" in edge(root, "uninstall", "--force")
    assert {name: (root / name).read_text() for name in files} == files


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        (None, ["--start"], "edge init"),
        ({"meter": None}, ["--start"], "meter"),
        ({"grid": {"import_limit_kw": "much"}}, [], "should be a number"),
        ({"state_dir": "/home/pi/state"}, [], "cannot see into /home"),
        ({"state_dir": "/data/my state"}, [], "letters, digits"),
        ({"state_dir": "/etc"}, [], "not Edge's alone"),
        ({"state_dir": "/srv"}, [], "not Edge's alone"),
        ({"state_dir": "/away/state"}, [], "leads out of"),
        ({}, ["--program", "/root/.venv/bin/edge"], "cannot see into /root"),
        ({}, ["--program", "edge"], "full path"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(root, changes, arguments, cause):
    (root / "srv/photos").mkdir(parents=True)
    (root / "away").symlink_to(root.parent)
    if changes is not None:
        site(root, changes)
    before = everything(root.parent)
    assert cause in edge(root, "install", *arguments, status=2)
    assert everything(root.parent) == before


def test_it_warns_of_a_port_that_the_service_cannot_see(root):
    site(root, {"devices": {"board": {"url": "rtu:///home/pi/rs485"}}})
    assert "will not find /home/pi/rs485" in edge(root, "install")


def test_it_needs_root(root, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert "run it as root" in edge(root, "install", status=1)
    assert everything(root) == {}


def test_uninstall_removes_nothing_until_the_devices_are_released_or_it_is_forced(root):
    config = site(root)
    edge(root, "install", "--start")
    text = config.read_text()
    config.write_text("grid: [")
    before = everything(root)
    assert "Nothing was changed" in edge(root, "uninstall", status=2)
    assert everything(root) == before
    config.write_text(text)
    assert "Nothing was removed" in edge(root, "uninstall", status=1)
    assert ((root / UNITS / "edge.service").exists(), (root / WANTED).is_symlink()) == (True, False)
    config.rename(root / "site.yaml")
    assert "no such file" in edge(root, "uninstall", status=2)
    assert "check them by hand" in edge(root, "uninstall", "--force")
    assert (ids(root), rights(root / "var/lib/edge")[:2]) == (None, (0, 0))
    assert (root / "var/lib/edge/edge.sqlite").exists()


def test_a_running_systemd_is_told_in_order_and_a_failed_start_is_reported(root, tmp_path, monkeypatch):
    """A script plays systemctl. It writes down what it is told, and fails to restart."""
    told, script = tmp_path / "told", tmp_path / "bin/systemctl"
    script.parent.mkdir()
    script.write_text(f'#!/bin/sh\necho "$*" >> {told}\n[ $1 != restart ] || ! echo Job failed >&2\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{script.parent}:{os.environ['PATH']}")
    monkeypatch.setattr("edge.cli.install._changing", lambda _: nullcontext(Gateway(root, is_booted=True)))
    site(root)
    assert "Job failed `journalctl" in edge(root, "install", "--start", "--program", "/bin/true", status=1)
    edge(root, "uninstall", "--force")
    forget = "reset-failed edge.service edge-release.service"
    assert told.read_text().splitlines() == [
        *("daemon-reload", "enable edge.service", "stop edge-release.service", forget, "restart edge.service"),
        *("stop edge.service", "stop edge-release.service", "disable edge.service", forget, "daemon-reload"),
    ]


@pytest.mark.long
def test_uninstall_opens_the_relay_that_a_killed_controller_left_closed_and_the_job_outlasts_it(root):
    url = f"rtu+tcp://127.0.0.1:{free_port()}"
    config = site(root, {"state_dir": "state", "devices": {"main": {"url": url}, "board": {"url": url}}})
    edge(root, "install", "--start")

    def is_heating():
        return call_json("edge", "read", url, "--unit", 2, "--profile", "waveshare-relay-8")["relays"][1]

    def status():
        return eventually(lambda: call("edge", "status", "--config", config, "--json").stdout)

    with serving(config):
        with started("edge", "run", "--config", config):
            status()
            edge(root, "request", "heater", "--now")
            eventually(lambda: '"measured_on": true' in status())
            assert "already running" in edge(root, "uninstall", status=1)
        assert is_heating()
        assert "safe state" in edge(root, "uninstall")
        assert not is_heating()
        edge(root, "install", "--start")
        assert rights(root / "etc/edge/state/edge.sqlite")[:2] == ids(root)
        with started("edge", "run", "--config", config):
            eventually(lambda: '"appliance": "heater"' in status())
