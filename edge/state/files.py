"""One database file that may be missing, damaged or out of reach. Used on the store's thread only."""

import contextlib
import os
import shutil
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from edge.errors import RunError
from edge.state.database import Database

Result = TypeVar("Result")

_KEPT_DAMAGED = 3
_SUFFIXES = ("-wal", "-shm", "-journal", "")
# These speak of the disk or of another program. Any other error speaks of the file's content.
_NOT_DAMAGE = (
    *(sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY),
    *(sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PERM, sqlite3.SQLITE_PROTOCOL),
)


class DatabaseFile:
    def __init__(self, path: Path, opener: Callable[[Path], Database]) -> None:
        self.path, self._opener = path, opener
        self._database: Database | None = None
        self.damage = ""  # that made it begin anew, until the store has taken note

    def do(self, work: Callable[[Database], Result], may_set_aside: bool = True) -> Result:
        """Raises OSError, whatever the cause."""
        try:
            if self._database and not self.path.exists():
                self.close()
                self.damage = f"{self.path} has vanished, and a new one is begun"
            if self._database is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._clear_what_is_no_file()
                self._database = self._opener(self.path)
            return work(self._database)
        except RunError as error:
            raise OSError(str(error)) from None
        except (sqlite3.Error, ValueError, MemoryError) as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", None)
            is_the_disk = code & 0xFF in _NOT_DAMAGE if code else isinstance(error, sqlite3.OperationalError)
            if is_the_disk or not may_set_aside:
                raise OSError(str(error)) from None
            self.damage = f"{self.path} is damaged ({error}), and is kept as {self._set_aside()}"
            return self.do(work, may_set_aside=False)

    def close(self) -> None:
        if database := self._database:
            self._database = None
            with contextlib.suppress(sqlite3.Error):
                database.close()

    def _clear_what_is_no_file(self) -> None:
        """A folder or a pipe in a file's place would fail or block every time."""
        for path in (Path(f"{self.path}{suffix}") for suffix in _SUFFIXES):
            if os.path.lexists(path) and not path.is_file():
                self.damage = f"{path} was not a file, and is kept as damaged-{path.name}"
                _move(path, path.with_name(f"damaged-{path.name}"))

    def _set_aside(self) -> str:
        names = [self.path.with_name(f"damaged-{n}-{self.path.name}") for n in range(1, _KEPT_DAMAGED + 1)]
        aside = min(names, key=lambda path: path.stat().st_mtime if path.exists() else 0)
        for suffix in _SUFFIXES:
            with contextlib.suppress(FileNotFoundError):
                _move(Path(f"{self.path}{suffix}"), Path(f"{aside}{suffix}"))
        return aside.name


def _move(path: Path, to: Path) -> None:
    if to.is_dir() and not to.is_symlink():
        shutil.rmtree(to)
    to.unlink(missing_ok=True)
    path.rename(to)
