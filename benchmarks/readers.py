"""The processor time to load one and ten years of quarter hours, in several forms."""

import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from edge.sources.history.files import read_history
from edge.sources.history.hints import Hints
from edge.sources.price_file import read_prices
from edge.sources.series_file import read_series

ZONE = ZoneInfo("Europe/Berlin")
ROWS_A_YEAR = 365 * 96
MOST_S, MOST_RATIO, MOST_WORKBOOK_S = 1.0, 12.0, 0.5
ROUNDS = 3

Reader = Callable[[Path, ZoneInfo], object]
# The reader, the header, and a row from its start, its end and two values.
FORMS: dict[str, tuple[Reader, str, Callable[[datetime, datetime, float, float], str]]] = {
    "series, ISO 8601": (read_series, "time,load_kw,pv_kw", lambda t, _, a, b: f"{t.isoformat()},{a:.3f},{b:.3f}"),
    "series, German local": (
        read_series,
        "Zeit;Verbrauch (W);PV (W)",
        lambda t, _, a, b: f"{t:%d.%m.%Y %H:%M};{1000 * a:.2f};{1000 * b:.2f}".replace(".", ",").replace(",", ".", 2),
    ),
    "history, a meter's portal": (
        lambda path, zone: read_history([path], zone, Hints()).series,
        "bis;Bezug (kWh);Einspeisung (kWh)",
        lambda _, end, a, b: f"{end:%d.%m.%Y %H:%M};" + f"{a / 40:.3f};{b / 40:.3f}".replace(".", ","),
    ),
    "prices, plain": (read_prices, "time,price_per_kwh", lambda t, _, a, __: f"{t.isoformat()},{a / 100:.5f}"),
    "prices, ENTSO-E export": (
        read_prices,
        "MTU (CET/CEST),Area,Day-ahead Price (EUR/MWh)",
        lambda t, end, a, _: f"{t:%d/%m/%Y %H:%M:%S} - {end:%d/%m/%Y %H:%M:%S},BZN|FI,{10 * a:.2f}",
    ),
}
WORKBOOKS = {
    "series, .xlsx": ["time", "load_kw", "pv_kw"],
    "history, .xlsx": ["Zeit", "Bezug (kWh)", "Einspeisung (kWh)"],
}


def measure(form: str, folder: Path) -> tuple[float, float]:
    """Seconds for one year and for ten, as the median of several rounds.

    The short file is read ten times a round: a single short run may fall into a quiet moment, and a long one cannot.
    """
    read, header, row = FORMS[form]
    first = datetime(2015, 1, 1, tzinfo=ZONE).timestamp()
    times = [datetime.fromtimestamp(first + 900 * n, ZONE) for n in range(10 * ROWS_A_YEAR + 1)]
    lines = list(map(row, times, times[1:], *np.random.default_rng(0).uniform(0, 50, (2, len(times))).tolist()))
    paths = folder / "one.csv", folder / "ten.csv"
    for path, years in zip(paths, (1, 10)):
        path.write_text("\n".join([header, *lines[: years * ROWS_A_YEAR]]))
    del times, lines
    rounds = [(_seconds(read, paths[0], 10), _seconds(read, paths[1], 1)) for _ in range(ROUNDS)]
    one, ten = np.median(rounds, axis=0)
    return one, ten


def workbook_seconds(folder: Path, headers: list[str]) -> float:
    book, first = openpyxl.Workbook(write_only=True), datetime.fromisoformat("2015-01-01")  # a workbook has no zones
    sheet = book.create_sheet()
    sheet.append(headers)
    for n, powers in enumerate(np.random.default_rng(0).uniform(0, 50, (ROWS_A_YEAR, 2)).round(3).tolist()):
        sheet.append([first + timedelta(minutes=15 * n), *powers])
    book.save(path := folder / "one.xlsx")
    return _seconds(lambda path, _: read_history([path], ZoneInfo("UTC"), Hints()).series, path, ROUNDS)


def _seconds(read: Reader, path: Path, times: int) -> float:
    began = time.process_time()
    for _ in range(times):
        read(path, ZONE)
    return (time.process_time() - began) / times


def main() -> None:
    holds = True
    print(f"{'':26}{'1 year':>9}{'10 years':>10}{'ratio':>7}")
    for form in FORMS:
        with tempfile.TemporaryDirectory() as folder:
            one, ten = measure(form, Path(folder))
        print(f"{form:26}{one:7.2f} s{ten:8.2f} s{ten / one:7.1f}", flush=True)
        holds &= one < MOST_S and ten / one <= MOST_RATIO
    for form, headers in WORKBOOKS.items():
        with tempfile.TemporaryDirectory() as folder:
            one = workbook_seconds(Path(folder), headers)
        print(f"{form:26}{one:7.2f} s")
        holds &= one <= MOST_WORKBOOK_S
    limits = (
        f"{MOST_S:g} s for a year of CSV, {MOST_RATIO:g} times that for ten, or {MOST_WORKBOOK_S:g} s for a workbook"
    )
    sys.exit(0 if holds else f"over {limits}")


if __name__ == "__main__":
    main()
