"""What `edge report` writes. `hil-sim decide` reads it."""

import contextlib
import json
import platform
import re
import sqlite3
from importlib import metadata
from pathlib import Path
from typing import Any

from edge.config.state_dir import state_dir_of
from edge.config.yaml_file import YamlFile
from edge.interfaces import local
from edge.state.store import FILE_NAME

FORMAT = 1
_HIDDEN = "(hidden)"
_SECRET = re.compile(r"token|password|secret|user|client.?id|site.?id|home|latitude|longitude", re.IGNORECASE)
_LIBRARIES = ("edge-ems", "pymodbus", "pyserial", "pydantic", "numpy", "highspy", "pulp", "aiohttp", "aiomqtt")
_EVENTS = 300


def bug_report(config: Path) -> dict[str, Any]:
    file = YamlFile.read(config)
    state_dir = state_dir_of(file)
    secrets: set[str] = set()
    site_file = _without_secrets(file.data, (), secrets)
    told: dict[str, Any] = {"status": None, "events": _stored_events(state_dir)}
    cycles = []
    with contextlib.suppress(local.NotRunning):
        told["status"] = local.ask(state_dir, "status")
        cycles = json.loads(local.ask(state_dir, "cycles")["cycles"])
    versions = {"python": platform.python_version(), "system": platform.platform(), "sqlite": sqlite3.sqlite_version}
    versions |= {name: _version(name) for name in _LIBRARIES}
    head = {"format": FORMAT, "versions": versions, "site_file": site_file}
    return {**head, **_scrubbed(told, secrets), "cycles": cycles}


def _without_secrets(data: Any, place: tuple[str, ...], secrets: set[str]) -> Any:
    """The settings without the file's comments, which may hold secrets too."""
    if isinstance(data, dict):
        return {key: _without_secrets(value, (*place, key.strip().lower()), secrets) for key, value in data.items()}
    if isinstance(data, list):
        return [_without_secrets(value, place, secrets) for value in data]
    if isinstance(data, str) and (_SECRET.search(place[-1]) or (place[0] == "notify" and place[-1] == "url")):
        secrets.add(data.strip())
        return _HIDDEN
    return re.sub(r"(?<=://)[^/@]*@", f"{_HIDDEN}@", data) if isinstance(data, str) else data


def _scrubbed(data: Any, secrets: set[str]) -> Any:
    """An error's words may quote a secret."""
    if isinstance(data, dict):
        return {key: _scrubbed(value, secrets) for key, value in data.items()}
    if isinstance(data, list):
        return [_scrubbed(value, secrets) for value in data]
    for secret in secrets if isinstance(data, str) else ():
        data = data.replace(secret, _HIDDEN) if len(secret) >= 4 else data
    return data


def _stored_events(state_dir: Path) -> list[dict[str, Any]]:
    try:
        uri = f"{(state_dir / FILE_NAME).absolute().as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=2)) as database:
            rows = database.execute(
                f"SELECT at, level, text FROM events ORDER BY rowid DESC LIMIT {_EVENTS}"
            ).fetchall()
    except sqlite3.Error as error:
        return [{"at": None, "level": "warning", "text": f"the stored events cannot be read: {error}"}]
    return [
        {"at": at if isinstance(at, float) else None, "level": str(level), "text": str(text)}
        for at, level, text in rows[::-1]
    ]


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"
