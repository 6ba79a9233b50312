"""The message about problems that began or ended, with the headers of https://docs.ntfy.sh/publish/."""

import base64
from datetime import datetime
from typing import NamedTuple

from edge.config.site import Site
from edge.interfaces.notify.problem_changes import Change

MOST_BYTES = 4000  # ntfy makes an attachment of a body beyond 4,096
_HELD_BACK = "Further news is held back for some minutes, and then comes as one summary."


class Message(NamedTuple):
    headers: dict[str, str]
    body: bytes


def compose(changes: list[Change], site: Site, is_last: bool) -> Message:
    """`is_last` says that this one uses up the allowance."""
    begun = [change for change in changes if not change.has_ended]
    ended = [change for change in changes if change.has_ended]
    counts = [_count(some, verb) for some, verb in ((begun, "began"), (ended, "ended")) if some]
    headers = {
        "Content-Type": "text/plain; charset=utf-8",
        "Title": _header(f"{site.name or 'Edge'}: {', '.join(counts)}"),
        "Priority": "high" if begun else "default",
        "Tags": "warning" if begun else "white_check_mark",
    }
    lines = [_line(change, site) for change in changes]
    if _size(lines) > MOST_BYTES - len(_HELD_BACK):
        lines = _names([*begun, *ended])
    return Message(headers, "\n".join(lines + [_HELD_BACK] * is_last).encode(errors="replace"))


def _count(changes: list[Change], verb: str) -> str:
    return f"problem with {changes[0].key[1]} {verb}" if len(changes) == 1 else f"{len(changes)} problems {verb}"


def _line(change: Change, site: Site) -> str:
    code, subject = change.key
    facts = f"{code}, {datetime.fromtimestamp(change.at, site.timezone):%d %b %H:%M}"
    facts += f", {change.beginnings} times since the last message" * (change.beginnings > 1)
    return f"{subject}: {'Resolved. It was: ' * change.has_ended}{change.text} ({facts})"


def _names(changes: list[Change]) -> list[str]:
    """Only subjects and codes, for more problems than a message can describe."""
    lines = [f"{change.key[1]}: {'Resolved: ' * change.has_ended}{change.key[0]}" for change in changes]
    shown = lines[:400]
    while _size(shown) > MOST_BYTES - 200:
        shown.pop()
    more = len(lines) - len(shown)
    return [*shown, f"And {more} more. " * bool(more) + "`edge status` describes those that last."]


def _size(lines: list[str]) -> int:
    return len("\n".join(lines).encode(errors="replace"))


def _header(text: str) -> str:
    """RFC 2047, which ntfy decodes."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return f"=?UTF-8?B?{base64.b64encode(text[:180].encode(errors='replace')).decode()}?="
