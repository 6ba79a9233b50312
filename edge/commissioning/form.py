"""Questions whose answers are kept in a file, and can be taken back.

An interview is a function that asks its questions in order. It is run again from the top after every change, and then
passes silently over what is answered. So a later question always fits the earlier answers.
"""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

from edge.errors import InputError
from edge.text import read_text

T = TypeVar("T")

BACK = "<"
_MAX_BYTES = 256 * 1024
_HEADING = "# Answers for `edge init`. On a site with the same equipment, give this file to `edge init --answers`."


class Again(Exception):
    """The interview has to start from the top."""


class Doubt(ValueError):
    """An answer that can be right, but looks like a slip."""

    def __init__(self, cause: str, value: object) -> None:
        super().__init__(cause)
        self.value = value


@dataclass(frozen=True)
class Entry:
    key: str
    text: str
    source: Literal["answered", "read", "assumed"]


class Form:
    def __init__(
        self,
        path: Path,
        prompt: Callable[[str, str | None], str],
        say: Callable[[str], None],
        given: Path | None = None,
    ) -> None:
        """It is kept at `path`. A mistake in a `given` file is an error; any other is asked again."""
        self.path, self._prompt, self._say, self._given = path, prompt, say, given
        self.answers: dict[str, str] = {}
        self.entries: list[Entry] = []  # of this pass
        self.ignored: set[str] = set()  # answers that do no harm, though nothing asks for them
        self.asking = ""  # the key that waits for an answer
        self._lines: dict[str, int] = {}
        self._filled: set[str] = set()
        self._again: str | None = None
        if given or path.exists():
            self._load(given or path)

    def run(self, interview: Callable[[], T]) -> T:
        while True:
            self.entries = []
            with contextlib.suppress(Again):
                return interview()

    def ask(
        self,
        key: str,
        question: str,
        parse: Callable[[str], T],
        default: str | None = None,
        *,
        read: str | None = None,
        assumed: str | None = None,
    ) -> T:
        """What was `read` from a device or can be `assumed` is not asked, until the installer wants to change it."""
        known = self.answers.get(key, read or assumed)
        if known is not None and key != self._again:
            try:
                value = _despite_doubt(parse, known)
            except ValueError as error:
                if key in self._lines and self._given:
                    raise InputError(f"{self._given}:{self._lines[key]}: {key}: {error}") from None
                self._say(f"{key}: {error}")
                known = None
            else:
                self.entries.append(
                    Entry(key, known, "answered" if key in self.answers else "read" if read else "assumed")
                )
                return value
        self.asking = key
        return self._put(key, question, parse, known or default)

    def _put(self, key: str, question: str, parse: Callable[[str], T], default: str | None) -> T:
        while True:
            text = " ".join(self._prompt(question, default).split())
            if text == BACK:
                self.back()
                continue
            try:
                value = parse(text)
            except Doubt as doubt:
                if not self._prompt(f"{doubt} Is it right", "no").strip().lower().startswith("y"):
                    continue
                value = _despite_doubt(parse, text)
            except ValueError as error:
                self._say(str(error))
                continue
            self._again, self.asking = None, ""
            self.fill({key: text})
            self._filled.discard(key)
            self.entries.append(Entry(key, text, "answered"))
            return value

    def fill(self, answers: dict[str, str]) -> None:
        """Answers that came by another way than their question. Going back passes over them."""
        self.answers |= answers
        self._filled |= answers.keys()
        self._lines = {key: line for key, line in self._lines.items() if key not in answers}
        self.save()

    def split(self, key: str, answer: str, parts: dict[str, str]) -> None:
        """Spreads what was typed on one line over the questions below `key`, so that each can be changed alone."""
        was_filled = key in self._filled
        self.fill({key: answer} | {f"{key}.{part}": text for part, text in parts.items()})
        if not was_filled:
            self._filled.discard(key)
        raise Again

    def back(self) -> None:
        asked = [one.key for one in self.entries if one.source == "answered" and one.key not in self._filled]
        if asked:
            self.change(asked[-1])
            raise Again
        self._say("This is the first question.")

    def change(self, key: str) -> None:
        """Has the next pass ask this again."""
        self._again = key

    def save(self) -> None:
        """Only its owner may read it, as an answer can hold a token."""
        draft = self.path.with_name(self.path.name + ".new")
        try:
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w", encoding="utf-8") as file:
                file.write("\n".join([_HEADING, *(f"{key}: {text}" for key, text in self.answers.items()), ""]))
            draft.replace(self.path)
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None

    def _load(self, path: Path) -> None:
        for number, line in enumerate(read_text(path, _MAX_BYTES).splitlines(), 1):
            key, colon, text = (part.strip() for part in line.partition(":"))
            if not line.strip() or key.startswith("#"):
                continue
            if not (key and colon and text):
                raise InputError(f"{path}:{number}: expected `key: answer`")
            if key in self._lines:
                raise InputError(f"{path}:{number}: {key}: given twice; the first is on line {self._lines[key]}")
            self.answers[key], self._lines[key] = text, number


def _despite_doubt(parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except Doubt as doubt:
        return doubt.value  # type: ignore[return-value]
