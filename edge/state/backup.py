"""The state as one file: a ZIP archive of the databases, whose comment ends in the SHA-256 of all that precedes it.

Nothing here depends on the tables, so a backup of any older format is migrated when the controller opens it.
"""

import contextlib
import hashlib
import os
import shutil
import sqlite3
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from edge.errors import InputError, RunError
from edge.state.records import FORMAT
from edge.state.store import FILE_NAME, SPARE_NAME

MOST_BYTES = 256 * 2**20  # of a backup, and of each database in it
_MARK, _LAYOUT = b"edge-backup ", b"001 "
_DIGEST_BYTES = 64
_NAMES = (SPARE_NAME, FILE_NAME)  # copied in this order, so that the spare is never the newer one
_FILES = [name + suffix for name in _NAMES for suffix in ("-wal", "-shm", "-journal", "")]
_FIRST_TABLES = {"jobs", "slots", "events", "facts"}  # of format 1, whose backups were bare copies of the database


def back_up(state_dir: Path, target: Path) -> None:
    """Works beside a running controller. Until the new file is whole and on the disk, an older one stays as it is."""
    target = Path(os.path.realpath(target))
    if target in [Path(os.path.realpath(state_dir / name)) for name in _FILES]:
        raise InputError(f"{target} is the state itself; name another file")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is not a file")
        workspace = tempfile.TemporaryDirectory(prefix=".edge-backup-", dir=target.parent)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    with workspace as name:
        folder = Path(name)
        try:
            if not (state_dir / FILE_NAME).exists():
                raise RunError(f"{state_dir} holds no state yet")
            _pack(state_dir, folder)
            _sync(folder / "backup")
            (folder / "backup").replace(target)
            _sync(target.parent)
        except (OSError, sqlite3.Error) as error:
            raise RunError(f"cannot back up {state_dir / FILE_NAME} to {target}: {_cause(error)}") from None


def _pack(state_dir: Path, folder: Path) -> None:
    (folder / "backup").touch(0o600)  # it tells when people are at home
    with zipfile.ZipFile(folder / "backup", "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.comment = _MARK + _LAYOUT + bytes(_DIGEST_BYTES)
        for name in _NAMES:
            try:
                _copy_database(state_dir / name, folder / name)
                if not _inspect(folder / name)[0]:
                    raise sqlite3.DatabaseError("it is empty")
                if (folder / name).stat().st_size > MOST_BYTES:
                    raise sqlite3.DatabaseError("it is too large to be restored")
            except (OSError, sqlite3.Error):
                if name == FILE_NAME:
                    raise
            else:
                archive.write(folder / name, name)
    digest = _digest(folder / "backup")
    with (folder / "backup").open("r+b") as file:
        file.seek(-_DIGEST_BYTES, os.SEEK_END)
        file.write(digest)


@contextlib.contextmanager
def unpacked(source: Path) -> Iterator[Path]:
    """A temporary folder with the backup's databases, all checked. Raises InputError."""
    with contextlib.ExitStack() as stack:
        try:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="edge-restore-")))
            _unpack(source, folder)
        except OSError as error:
            raise InputError(f"cannot read {source}: {_cause(error)}") from None
        except (sqlite3.Error, zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
            raise InputError(f"{source} is damaged: {error}") from None
        yield folder


def _unpack(source: Path, folder: Path) -> None:
    foreign = InputError(f"{source} is not a backup of Edge, or is cut short")
    too_large = InputError(f"{source} holds more than {MOST_BYTES >> 20} MiB, which no state of Edge does")
    if (size := source.stat().st_size) > MOST_BYTES:
        raise too_large
    if not source.is_file():
        raise foreign
    with source.open("rb") as file:
        is_bare = file.read(16) == b"SQLite format 3\0"
        file.seek(max(size - len(_MARK + _LAYOUT) - _DIGEST_BYTES, 0))
        mark, layout, digest = file.read(len(_MARK)), file.read(len(_LAYOUT)), file.read()
    if is_bare:
        _copy_database(source, folder / FILE_NAME)
    elif mark != _MARK:
        raise foreign
    elif digest != _digest(source):
        raise InputError(f"{source} is damaged: its checksum is wrong")
    elif layout != _LAYOUT:
        raise InputError(f"{source} is from a newer Edge; upgrade this one first")
    else:
        with zipfile.ZipFile(source) as archive:
            if sorted(archive.namelist()) not in ([FILE_NAME], sorted(_NAMES)):
                raise foreign
            if any(member.file_size > MOST_BYTES for member in archive.infolist()):
                raise too_large
            archive.extractall(folder)
    for path in folder.iterdir():
        version, tables = _inspect(path)
        if version < 1 or ((is_bare or version == 1) and version <= FORMAT and not _is_ours(version, tables)):
            raise foreign
        if version > FORMAT:
            raise InputError(f"{source} is in format {version}, from a newer Edge; this one reads format {FORMAT}")


def _is_ours(version: int, tables: set[str]) -> bool:
    """Without our mark, only the tables tell a database of ours from another program's."""
    return tables >= _FIRST_TABLES if version == 1 else len(tables & _FIRST_TABLES) >= 2


def put_in_place(folder: Path, state_dir: Path) -> Path | None:
    """Call it with the claim on the state folder. Returns where the replaced files are kept, if there were any."""
    try:
        with tempfile.TemporaryDirectory(prefix=".restoring-", dir=state_dir) as name:
            new = [Path(shutil.copyfile(path, Path(name) / path.name)) for path in sorted(folder.iterdir())]
            for path in new:
                _own(path, state_dir, 0o666)
                _sync(path)
            # A write-ahead log or a spare left behind would bring the old state back.
            old = [state_dir / name for name in _FILES if os.path.lexists(state_dir / name)]
            kept = Path(tempfile.mkdtemp(prefix=time.strftime("replaced-%Y%m%d-%H%M%S-"), dir=state_dir))
            try:
                _move_all([(path, kept / path.name) for path in old] + [(path, state_dir / path.name) for path in new])
            finally:
                with contextlib.suppress(OSError):  # it stays unless it is empty
                    kept.rmdir()
        if old:
            _own(kept, state_dir, 0o777)
            _sync(kept)
        _sync(state_dir)
    except OSError as error:
        raise RunError(f"cannot restore into {state_dir}: {_cause(error)}") from None
    return kept if old else None


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All, or none."""
    with contextlib.ExitStack() as undo:
        for here, there in moves:
            here.rename(there)
            undo.callback(there.rename, here)
        undo.pop_all()


def _own(path: Path, state_dir: Path, mode_mask: int) -> None:
    """As the folder is owned, since root restores what the service's user must write."""
    folder, found = state_dir.stat(), path.stat()
    path.chmod(folder.st_mode & mode_mask & ~0o002)
    if (found.st_uid, found.st_gid) != (folder.st_uid, folder.st_gid):
        with contextlib.suppress(PermissionError):  # a member of the group cannot give a file away
            os.chown(path, folder.st_uid if os.geteuid() == 0 else -1, folder.st_gid, follow_symlinks=False)


def _copy_database(source: Path, copy: Path) -> None:
    """As it was at one moment, and without writing to it."""
    source = source.resolve()
    before, log = source.stat(), Path(f"{source}-wal")
    if not log.exists():  # nobody has it open, and SQLite would leave files of our user's beside it
        shutil.copyfile(source, copy)
        if not log.exists() and source.stat().st_mtime_ns == before.st_mtime_ns:
            return
    try:
        _copy_pages(f"{source.as_uri()}?mode=ro", "NORMAL", copy)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise
        # A full or read-only disk has no room for WAL's shared memory, and then it has no writer either.
        _copy_pages(f"{source.as_uri()}?mode=ro&vfs=unix-none", "EXCLUSIVE", copy)


def _copy_pages(uri: str, locking: str, copy: Path) -> None:
    copy.unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=10)) as database:
        database.execute(f"PRAGMA locking_mode = {locking}")
        database.execute("BEGIN")
        database.execute("SELECT COUNT(*) FROM sqlite_master").fetchone()  # `backup` would wait for a lock for ever
        with contextlib.closing(sqlite3.connect(copy)) as target:
            database.backup(target)


def _inspect(path: Path) -> tuple[int, set[str]]:
    """Its format and its tables. Raises sqlite3.Error if it is damaged."""
    with contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
        if database.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("the database fails its integrity check")
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        return database.execute("PRAGMA user_version").fetchone()[0], tables


def _digest(path: Path) -> bytes:
    digest, left = hashlib.sha256(), path.stat().st_size - _DIGEST_BYTES
    with path.open("rb") as file:
        while left > 0 and (chunk := file.read(min(left, 2**20))):
            digest.update(chunk)
            left -= len(chunk)
    return digest.hexdigest().encode()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
