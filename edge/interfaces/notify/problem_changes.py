"""Which problems have begun and ended, and which of those go into the next message. No I/O, and no clock."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby

from edge.domain.troubles import Trouble

Key = tuple[str, str]  # a problem's code and subject; its text changes with its numbers

CALM_S = 5.0  # a problem has ended once it has been gone this long
MOST_CALM_S = 1800.0  # each return makes that four times as long, up to this
FORGIVEN_S = 3600.0  # after which a return counts as a new problem
AFTER_START_S = 60.0  # what was wrong before a restart may take this long to be found again
MOST_WAITING = 200


@dataclass(frozen=True)
class Change:
    key: Key
    text: str
    at: float
    has_ended: bool
    beginnings: int  # how often it began since the last message


@dataclass
class _Seen:
    text: str
    last_s: float
    calm_s: float
    is_open: bool


class Changes:
    def __init__(self, told: dict[Key, str], now_s: float) -> None:
        """`told` holds the problems that the recipient already knows of."""
        self.told = told
        self.waiting: list[Change] = []
        self._seen = {key: _Seen(text, now_s + AFTER_START_S - CALM_S, CALM_S, True) for key, text in told.items()}

    def see(self, troubles: Iterable[Trouble], now_s: float, at: float) -> None:
        texts: dict[Key, list[str]] = {}
        for trouble in troubles:
            texts.setdefault((str(trouble.code), trouble.subject), []).append(trouble.text)
        for key, seen in list(self._seen.items()):
            gone_s = 0 if key in texts else now_s - seen.last_s
            if seen.is_open and gone_s >= seen.calm_s:
                seen.is_open = False
                self.waiting.append(Change(key, seen.text, at, True, 0))
            if gone_s >= FORGIVEN_S:
                del self._seen[key]
        for key, sentences in texts.items():
            before, text = self._seen.get(key), " ".join(sentences)
            calm_s = before.calm_s if before else CALM_S
            if not (before and before.is_open):
                calm_s = min(4 * calm_s, MOST_CALM_S) if before else calm_s
                self.waiting.append(Change(key, text, at, False, 1))
            self._seen[key] = _Seen(text, now_s, calm_s, True)
        if len(self.waiting) > MOST_WAITING:
            self.waiting = _latest(self.waiting)

    def take(self, messages_left: int) -> list[Change]:
        """The next message: the oldest run of beginnings or of ends, or all changes if too few messages are left."""
        runs = [list(run) for _, run in groupby(self.waiting, lambda change: change.has_ended)]
        taken = runs[0] if len(runs) <= messages_left else self.waiting
        self.waiting = self.waiting[len(taken) :]
        return _latest(taken)

    def put_back(self, changes: list[Change]) -> None:
        self.waiting[:0] = changes

    def note_told(self, changes: list[Change]) -> None:
        for change in changes:
            self.told[change.key] = change.text
            if change.has_ended:
                del self.told[change.key]


def _latest(changes: list[Change]) -> list[Change]:
    """One for each problem, so that the queue is bounded and yet loses no problem."""
    latest: dict[Key, Change] = {}
    for change in changes:
        before = latest.pop(change.key, None)
        latest[change.key] = replace(change, beginnings=change.beginnings + before.beginnings) if before else change
    return list(latest.values())
