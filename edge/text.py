"""Reads a file as editors and spreadsheets save it. Standard library only: every command starts here."""

import codecs
import logging
import os
import re
import stat
from pathlib import Path

from edge.errors import InputError

log = logging.getLogger(__name__)

# UTF-32 first, because its little-endian mark begins with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, without a byte-order mark and with `\\n` as the only line ending."""
    return decode(read_bytes(path, max_bytes), path)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        # Before opening, which for a FIFO would wait for a writer.
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: this is {kind}. Give the path of a saved file.")
        with path.open("rb") as file:
            data = file.read(max_bytes + 1) if status.st_size <= max_bytes else b""
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({cause}). Check the path and its permissions.") from None
    if max(status.st_size, len(data)) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes. Shorten it, or check the path.")
    return data


def change_mark(path: Path) -> tuple[int, int] | None:
    """Differs once the file has been saved again. None while there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def write_whole(path: Path, text: str) -> None:
    """After a power cut the file is the old one or the new. Raises OSError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def decode(data: bytes, path: Path) -> str:
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding).count("\n") + 1
            raise InputError(f"{path}, line {line}: damaged {encoding.upper()} text. Save it again as UTF-8.") from None
        encoding, text = "cp1252", _not_utf8(data)
    if "\0" in text:
        raise InputError(f"{path}: holds zero bytes, so it is damaged or is not text. Save it as UTF-8 text.")
    if encoding == "cp1252":  # nothing in a file tells one code page from another
        log.warning("%s: not UTF-8, so read as Windows-1252. If letters look wrong, save it as UTF-8.", path)
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if fence := re.match(r"(\s*)```\w*(?=\n)", text):  # pasted from a web page; the lines keep their numbers
        return fence[1] + text[fence.end() :].rstrip().removesuffix("```")
    return text


def _not_utf8(data: bytes) -> str:
    """Reads it as Windows-1252. If most accents are valid UTF-8, two editors saved it: then only the stray bytes."""
    sound = data.decode("utf-8", errors="ignore")
    if len(sound) - len(sound.encode("ascii", errors="ignore")) < len(data) - len(sound.encode()):
        return data.decode("cp1252", errors="replace")
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    return data.decode("utf-8", errors="surrogateescape").translate(strays)


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the places of the zero bytes give away."""
    for encoding in ("utf-8", *_WIDE_ENCODINGS):
        if data.startswith(codecs.encode("\ufeff", encoding)):
            return encoding
    if b"\0" in data[:4096]:
        for encoding in _WIDE_ENCODINGS:
            sample = data[:4096].decode(encoding, errors="replace")
            if 2 * sum("\t" <= letter <= "~" for letter in sample) > len(sample):
                return encoding
    return None
