"""`edge series --json` under a cap of 1 GB of address space, on files at the stated limits and just beyond them."""

import os
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

CAP_BYTES = 1_000_000_000
FIRST_S = 1_420_070_400
_SCHEMAS = "http://schemas.openxmlformats.org"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"


def _numbers(rows: int, columns: int, most: int) -> Iterable[list[int]]:
    random = np.random.default_rng(0)
    for first in range(0, rows, 10_000):
        yield from random.integers(0, most, (min(10_000, rows - first), columns)).tolist()


def csv(header: str, rows: int, columns: int, most: int) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        names = header.split(",")
        with path.open("w") as file:
            print(*names, *(f"U{c} (V)" for c in range(columns - len(names))), sep=",", file=file)
            for n, values in enumerate(_numbers(rows, columns - 1, most)):
                file.write(f"{FIRST_S + 60 * n},{','.join(map(str, values))}\n")

    return write


def workbook(rows: int, columns: int, corner: str = "") -> Callable[[Path], None]:
    """A cell in the `corner` makes the sheet that large, though it is nearly empty."""

    def write(path: Path) -> None:
        names = ["time", "Import (W)", "Export (W)", *(f"U{c} (V)" for c in range(columns - 3))]
        head = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in names)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            sheets = '<sheets><sheet name="a" sheetId="1" r:id="a"/></sheets>'
            archive.writestr("xl/workbook.xml", f'<workbook xmlns:r="{_RELATIONS}">{sheets}</workbook>')
            for name, kind, target in (("", "officeDocument", "xl/workbook.xml"), ("xl/", "worksheet", "a.xml")):
                link = f'<Relationship Id="a" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
                archive.writestr(
                    f"{name}_rels/{'workbook.xml' * bool(name)}.rels", f"<Relationships>{link}</Relationships>"
                )
            with archive.open("xl/a.xml", "w") as file:
                file.write(f"<worksheet><sheetData><row>{head}</row>".encode())
                for n, values in enumerate(_numbers(rows, columns - 1, 10)):
                    cells = "</v></c><c><v>".join(map(str, [FIRST_S + 60 * n, *values]))
                    file.write(f"<row><c><v>{cells}</v></c></row>".encode())
                last = f'<row r="{corner.lstrip("ABCDEFGHIJX")}"><c r="{corner}"><v>1</v></c></row>' * bool(corner)
                file.write(f"{last}</sheetData></worksheet>".encode())

    return write


def long_table(path: Path) -> None:
    """The emoji makes Python hold every letter of the file in four bytes."""
    with path.open("w") as file:
        print("\N{SUN WITH FACE}\ntime,type,unit,value,a,b,c,d,e,f", file=file)
        for n, values in enumerate(_numbers(999_990, 7, 50_000)):
            file.write(f"{FIRST_S + 60 * (n // 2)},{('Import', 'Export')[n % 2]},W,{','.join(map(str, values))}\n")


def green_button(path: Path) -> None:
    period = "<timePeriod><duration>60</duration><start>{}</start></timePeriod>"
    rows = (
        f"<IntervalReading>{period.format(FIRST_S + 60 * n)}<value>{n % 7}</value></IntervalReading>"
        for n in range(255_000)
    )
    kind = "<entry><ReadingType><uom>72</uom></ReadingType></entry>"
    path.write_text(f"<feed>{kind}<entry><IntervalBlock>{''.join(rows)}</IntervalBlock></entry></feed>")


_ALL_FLOWS = "time,Home (W),PV (W),Import (W),Export (W)"
# Each file, and the words that its refusal must have, if it is beyond a limit.
FILES: dict[str, tuple[Callable[[Path], None], str]] = {
    "CSV, 999,999 rows of 10 cells": (csv(_ALL_FLOWS, 999_999, 10, 60_000), ""),
    "plain CSV, 999,999 rows of 10 cells": (csv("time,load_kw,pv_kw", 999_999, 10, 60_000), ""),
    "long CSV, 64 MB with an emoji": (long_table, ""),
    "Green Button, 32 MB": (green_button, ""),
    "CSV, 9,900 rows of 1,000 cells": (csv(_ALL_FLOWS, 9_900, 1000, 100_000), ""),
    "workbook, 350,000 rows": (workbook(350_000, 3), ""),
    "workbook, 999,999 rows": (workbook(999_999, 5), ""),
    "workbook, 6.3 million cells in 99 MB": (workbook(210_000, 30), ""),
    "workbook, the same in 9.9 million": (workbook(210_000, 30, "AD330000"), ""),
    "CSV, 1,000,001 rows": (csv("time,Import (W)", 1_000_001, 2, 10), "1,000,000 rows"),
    "CSV, 1,001 columns": (csv("time,Import (W)", 10, 1001, 10), "1,000 columns"),
    "workbook, 9.9 million cells in 155 MB": (workbook(330_000, 30), "100,000,000 bytes"),
    "workbook, a cell in the far corner": (workbook(10, 3, "XFD999999"), "10,000,000 cells"),
}


def _cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))


def main() -> None:
    holds = True
    for name, (write, refusal) in FILES.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "file")
            command = [Path(sys.executable).with_name("edge"), "series", path, "--timezone", "UTC", "--json"]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=_cap) as run:
                said = run.stderr.read().decode() if run.stderr else ""
                _, status, used = os.wait4(run.pid, 0)
        is_right = os.waitstatus_to_exitcode(status) == 2 * bool(refusal) and refusal in said
        verdict = ("refused" if refusal else "loads") if is_right else f"WRONG: {said[-600:]}"
        print(f"{name:40}{used.ru_utime + used.ru_stime:6.1f} s{used.ru_maxrss / 1000:6.0f} MB  {verdict}", flush=True)
        holds &= is_right
    sys.exit(0 if holds else "a file within the limits did not load, or one beyond them was not refused by name")


if __name__ == "__main__":
    main()
