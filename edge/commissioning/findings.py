"""What `edge check` tells the installer. A fault must be put right; a warning may be; a note only informs."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    level: Literal["note", "warning", "fault"]
    text: str


def note(text: str) -> Finding:
    return Finding("note", text)


def warning(text: str) -> Finding:
    return Finding("warning", text)


def fault(text: str) -> Finding:
    return Finding("fault", text)
