"""Finds the state folder without validating the site file. That is quick, and needs none of the file's secrets."""

from pathlib import Path
from typing import Any

from edge.config.yaml_file import YamlFile


def state_dir_of(file: YamlFile) -> Path:
    return file.path.absolute().parent / str(_settings(file).get("state_dir") or "state").replace("\\", "/")


def is_state_dir_sure(file: YamlFile) -> bool:
    """False if the key may be misspelt, if its value is no plain path, or if this may be no site file at all."""
    settings = _settings(file)
    if written := settings.get("state_dir"):
        return isinstance(written, str) and "${" not in written and "\0" not in written
    return "grid" in settings and not any("state" in key for key in settings.keys() - {"state_dir"})


def _settings(file: YamlFile) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in file.data.items()}
