"""Reads secrets.env as systemd reads an EnvironmentFile, so that a command sees the values that the service gets."""

import os
import re
from pathlib import Path

from edge.text import read_text

FILE_NAME = "secrets.env"
_MAX_BYTES = 64 * 1024
# By systemd.exec(5), quotes count only at a value's start, and `#` only at a line's. A quote may stay open to the end.
_QUOTED = re.compile(r"""[ \t]*+(?:'([^']*+)'?|"((?:\\.|[^"\\])*)"?)""", re.DOTALL)
_ASSIGNMENT = re.compile(
    rf"^[ \t]*+(?:export[ \t]++)?(?P<name>\w++)[ \t]*+=(?P<quoted>(?:{_QUOTED.pattern})*)"
    r"[ \t]*+(?P<plain>(?:[ \t]*+(?:\\.|[^\\\n]))*)",
    re.DOTALL | re.MULTILINE,
)


def read_secrets(path: Path) -> dict[str, str]:
    """Empty if there is no such file. Raises InputError if it cannot be read."""
    text = read_text(path, _MAX_BYTES) if os.path.lexists(path) else ""
    return {match["name"]: _value(match["quoted"], match["plain"]) for match in _ASSIGNMENT.finditer(text)}


def _value(quoted: str, plain: str) -> str:
    parts = [single + re.sub(r'\\(?:\n|(["\\`$]))', r"\1", double) for single, double in _QUOTED.findall(quoted)]
    return "".join(parts) + re.sub(r"\\(?:\n|(.))", r"\1", plain)
