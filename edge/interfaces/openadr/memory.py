"""The events and how far each has been reported, in a file, so that both outlast a restart."""

import contextlib
import hashlib
import logging
from typing import Literal

from pydantic import BaseModel, ConfigDict

from edge.config.openadr import OpenAdrConfig
from edge.config.site import Site
from edge.errors import InputError
from edge.interfaces.openadr.book import MOST_KEPT_BYTES, Book, Kept
from edge.text import read_bytes, write_whole

log = logging.getLogger(__name__)


class _File(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    format: Literal[1]
    source: str
    program: str
    events: dict[str, Kept]
    reported: dict[str, float]


class Memory:
    def __init__(self, site: Site, config: OpenAdrConfig) -> None:
        self._site, self._path = site, site.state_dir / "cache" / "openadr.json"
        self._source = hashlib.sha256(repr(config.source).encode()).hexdigest()[:16]
        self._is_failing = False

    def load(self) -> tuple[Book | None, dict[str, float]]:
        """Nothing, if it is of another server or program."""
        try:
            if self._path.exists():
                file = _File.model_validate_json(read_bytes(self._path, 3 * MOST_KEPT_BYTES))
                if file.source == self._source:
                    return Book.of(file.program, file.events, self._site), file.reported
        except (InputError, OSError, ValueError, RecursionError):
            log.warning("%s: damaged, or of another version, so the events are fetched again", self._path)
        return None, {}

    def save(self, book: Book, reported: dict[str, float]) -> None:
        file = _File(format=1, source=self._source, program=book.program, events=dict(book.kept), reported=reported)
        try:
            write_whole(self._path, file.model_dump_json())
            self._is_failing = False
        except OSError as error:
            if not self._is_failing:
                log.warning("%s: cannot be written (%s), so a restart loses the events", self._path, error.strerror)
            self._is_failing = True
            with contextlib.suppress(OSError):  # older events would take the place of the limits in the database
                self._path.unlink()
