"""The text of the systemd units, and of the drop-ins that fit them to one site. Paths are as the gateway sees them."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from edge.config.site import Site
from edge.errors import InputError

SERVICE, RELEASE = "edge.service", "edge-release.service"
STATE_DIR = Path("/var/lib/edge")
_USUAL_PROGRAM = "/opt/edge/bin/edge"  # as the units in configs/ have it
_WATCHDOG_S = 30  # likewise
_USUAL_PORTS = re.compile(r"/dev/(serial/.*|tty(USB|ACM|AMA|mxc|S)\d+)")  # likewise
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by ProtectHome and PrivateTmp
_HEAD = "# `edge install` writes this from site.yaml. For changes of your own, use `systemctl edit`.\n"


def unit_text(name: str, program: Path) -> str:
    package = Path(__file__).parents[1]
    folder = package / "units" if (package / "units").is_dir() else package.parent / "configs"  # a wheel, or a clone
    return (folder / name).read_text(encoding="utf-8").replace(_USUAL_PROGRAM, _in_a_unit(program, "the program"))


def drop_ins(site: Site, state_dir: Path) -> dict[str, str]:
    """By unit, for those that this site needs changed."""
    both, service = [], []
    if not state_dir.is_relative_to(STATE_DIR):
        folder = _in_a_unit(state_dir, "state_dir")
        both.append(f"[Unit]\nRequiresMountsFor={folder}\n[Service]\nReadWritePaths={folder}\n")
    if any(one and one.address[1] < 1024 for one in (site.web, site.ocpp, site.modbus_server)):
        both.append("[Service]\nCapabilityBoundingSet=CAP_NET_BIND_SERVICE\nAmbientCapabilities=CAP_NET_BIND_SERVICE\n")
    if (watchdog_s := math.ceil(4 * site.control.cycle_seconds)) > _WATCHDOG_S:
        service.append(f"[Service]\nWatchdogSec={watchdog_s}\n")
    for port in sorted({device.url.path for device in site.devices.values()}):
        if port.startswith("/dev/") and not _USUAL_PORTS.fullmatch(port):
            service.append(f"[Service]\nDeviceAllow={_in_a_unit(Path(port), 'the serial port')} rw\n")
    return {name: _HEAD + "".join(parts) for name, parts in ((SERVICE, both + service), (RELEASE, both)) if parts}


def hidden_by(path: Path) -> str | None:
    """The folder above it that the service cannot see into."""
    return next((folder for folder in _HIDDEN if path.is_relative_to(folder)), None)


def paths_in(settings: object) -> Iterator[Path]:
    """Of every file, folder and serial port that a site names."""
    if isinstance(settings, Site):
        yield from (Path(device.url.path) for device in settings.devices.values() if device.url.path)
    if isinstance(settings, Path):
        yield settings
    elif isinstance(settings, BaseModel):
        yield from paths_in(dict(settings))
    elif isinstance(settings, dict):
        for value in settings.values():
            yield from paths_in(value)


def _in_a_unit(path: Path, what: str) -> str:
    if folder := hidden_by(path):
        raise InputError(f"{what} is {path}, but the service cannot see into {folder}; move it out of there")
    if not re.fullmatch(r"/[\w./:+@-]+", str(path)):  # systemd gives a meaning to spaces, quotes, % and $
        raise InputError(f"{what} is {str(path)!r}; a unit needs a full path of letters, digits and . / : + @ - _")
    return str(path)
