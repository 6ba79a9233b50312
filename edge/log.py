"""The log of a program that keeps running. Writing to it never waits, whatever its reader does."""

import atexit
import io
import logging
import os
import select
import sys
import threading
from collections import deque
from datetime import datetime, tzinfo

MOST_WAITING_BYTES = 256 * 1024
_DRAIN_AT_EXIT_S = 2.0  # how long the end of the program waits for the reader


def log_changes(zone: tzinfo | None = None) -> None:
    """Takes over standard error as a whole, as a library's warning or a traceback could block just as well."""
    if sys.stderr is None:  # it was closed before the start
        return
    descriptor = sys.stderr.fileno()
    stream = os.fstat(descriptor)
    is_journal = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    formatter = _Journal() if is_journal else _Stamped(zone)
    sys.stderr = spool = _Spool(descriptor, formatter)
    atexit.register(spool.drain, _DRAIN_AT_EXIT_S)
    handler = logging.StreamHandler(spool)
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("edge").setLevel(logging.INFO)


class _Stamped(logging.Formatter):
    """By the site's clock, like the status and the page."""

    def __init__(self, zone: tzinfo | None) -> None:
        super().__init__()
        self._zone = zone

    def format(self, record: logging.LogRecord) -> str:
        return f"{datetime.fromtimestamp(record.created, self._zone):%Y-%m-%d %H:%M:%S} {super().format(record)}"


class _Journal(logging.Formatter):
    """The journal stamps lines itself, and takes their level from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        return f"<{6 if record.levelno < logging.WARNING else 4}>{super().format(record)}"


class _Spool(io.TextIOBase):
    """A bounded queue, which a thread of its own writes out."""

    encoding, errors = "utf-8", "backslashreplace"

    def __init__(self, descriptor: int, formatter: logging.Formatter) -> None:
        self._descriptor, self._formatter = descriptor, formatter
        self._changed = threading.Condition()
        self._waiting: deque[bytes | int] = deque()  # a number stands for so many lines dropped at that place
        self._waiting_bytes = 0
        self._is_writing = False
        threading.Thread(target=self._work, name="log", daemon=True).start()

    def fileno(self) -> int:
        return self._descriptor

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        data = text.encode(self.encoding, self.errors)
        with self._changed:
            if self._waiting_bytes < MOST_WAITING_BYTES:
                self._waiting.append(data)
                self._waiting_bytes += len(data)
            elif self._waiting and isinstance(dropped := self._waiting[-1], int):
                self._waiting[-1] = dropped + text.count("\n")
            else:
                self._waiting.append(text.count("\n"))
            self._changed.notify_all()
        return len(text)

    def drain(self, timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not (self._waiting or self._is_writing), timeout_s)

    def _work(self) -> None:
        dropped = 0
        while True:
            entry = self._take()
            if isinstance(entry, int):
                dropped, entry = dropped + entry, b""
            if dropped and self._send(self._notice(dropped)):
                dropped = 0
            if not self._send(entry):
                dropped += entry.count(b"\n")

    def _take(self) -> bytes | int:
        with self._changed:
            self._is_writing = False
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._waiting)
            self._is_writing, entry = True, self._waiting.popleft()
            self._waiting_bytes -= len(entry) if isinstance(entry, bytes) else 0
            return entry

    def _notice(self, dropped: int) -> bytes:
        text = f"{dropped} lines of the log were dropped here, as standard error did not take them"
        return self._formatter.format(logging.makeLogRecord({"msg": text, "levelno": logging.WARNING})).encode() + b"\n"

    def _send(self, data: bytes) -> bool:
        """Not through Python's own stream, whose lock a blocked thread would still hold when the program ends."""
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except OSError:  # the reader has gone, or the disk is full
                return False
        return True
