"""Tables and progress for a person at a terminal."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.table import Table

# Names come from users, so nothing is read as markup.
console = Console(markup=False, highlight=False, emoji=False)


def table(*headers: str, right: tuple[int, ...] = ()) -> Table:
    rows = Table(box=None, pad_edge=False, show_header=any(headers), header_style="dim")
    for n, header in enumerate(headers):
        rows.add_column(header, justify="right" if n in right else "left", overflow="fold")
    return rows


def amount(value: float | None, unit: str, digits: int = 2, scale: float = 1.0) -> str:
    return "unknown" if value is None else f"{round(value * scale, digits) + 0:,.{digits}f} {unit}".strip()


def kilowatts(power_w: float | None) -> str:
    return amount(power_w, "kW", scale=1e-3)


def when(stamp: str | None, now: str) -> str:
    """Without the date, if that is today's."""
    return "" if stamp is None else stamp[11:16] if stamp[:10] == now[:10] else f"{stamp[:10]} {stamp[11:16]}"


def start_and_end(start: str, end: str | None) -> tuple[str, str]:
    """Two cells of a table. The end leaves out its date if that is the start's, and always its year."""
    start = start[:16].replace("T", " ")
    if end is None:
        return start, "running"
    return start, end[11:16] if end[:10] == start[:10] else end[5:16].replace("T", " ")


@contextlib.contextmanager
def progress(text: str, is_measured: bool = True) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share that is done. Without a terminal it prints a line every 25 %."""
    from rich.progress import Progress

    errors = Console(stderr=True, markup=False, highlight=False)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task, quarters = bar.add_task(text, total=1 if is_measured else None), 0

        def update(share: float) -> None:
            nonlocal quarters
            bar.update(task, completed=share)
            if not errors.is_terminal and int(share * 4) > quarters:
                quarters = int(share * 4)
                errors.print(f"{text}: {25 * quarters} %")

        yield update
