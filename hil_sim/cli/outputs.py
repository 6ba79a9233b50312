from collections.abc import Iterable
from pathlib import Path

from edge.errors import InputError


def check_output(option: str, path: Path | None, inputs: Iterable[Path | str | None]) -> None:
    """Refuses a file that cannot be written or that is one of the inputs, before a long run and not after it."""
    if path is None:
        return
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no such folder")
    if path.resolve() in {Path(one).resolve() for one in inputs if one}:
        raise InputError(f"{option} would overwrite {path}, which is to be read")
