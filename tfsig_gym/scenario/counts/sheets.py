"""A CSV, TSV or Excel file as sheets of tidy text cells."""

import csv
import datetime as dt
import io
import re
import unicodedata
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from tfsig_gym.errors import CountsError
from tfsig_gym.files import decode, read_bytes
from tfsig_gym.scenario.counts.model import listed
from tfsig_gym.scenario.counts.options import Reading, option
from tfsig_gym.scenario.counts.workbook_limits import check_archive, check_old_excel

MAX_BYTES = 128 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 30_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    name: str | None  # None for a text file
    rows: list[tuple[int, list[str]]]  # each with its line number

    def place(self, line: int) -> str:
        return f"line {line}" if self.name is None else f"sheet {self.name!r}, row {line}"


def read_sheets(path: Path, reading: Reading) -> list[Sheet]:
    """The file's sheets, whatever its extension says."""
    data = read_bytes(path, MAX_BYTES, CountsError)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook(data, reading)
    if reading.sheet is not None:
        raise reading.error("is a text file and has no sheets; leave the sheet option out")
    if reading.encoding:
        try:
            data = data.decode(reading.encoding).encode()
        except (LookupError, ValueError) as cause:
            raise reading.error(f"cannot be read as {reading.encoding!r} ({cause})") from None
    text = decode(data, path, CountsError)
    if not text.isascii() and text.encode("cp1252", "replace") == re.sub(b"\r\n?", b"\n", data):
        reading.is_legacy_text = True
        word = re.search(r"\w{0,20}[^\x00-\x7f][^\s,;]{0,20}", text)
        reading.note(
            f"is not Unicode, and is read as Windows-1252; if {word and word[0]!r} looks wrong, "
            f"give its code page, as in {option('--encoding cp1251', 'encoding=...')}"
        )
    return [_text(text, reading)]


def _check_size(rows: int, columns: int, cells: int, reading: Reading) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise reading.error(
            f"is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} "
            "cells; save the sites and days that you need in a file of their own"
        )


@lru_cache(maxsize=8192)
def clean(text: str) -> str:
    """A cell without padding, control characters or a spreadsheet's ="..." wrapping."""
    text = re.sub("[\x00-\x1f\x7f-\x9f\u200b\ufeff]", " ", unicodedata.normalize("NFKC", text))
    text = " ".join(text.split())
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text.lstrip("'")


def _text(text: str, reading: Reading) -> Sheet:
    _check_size(text.count("\n"), 0, 0, reading)
    sample = re.sub(r'"[^"\n]*"', "", text[:100_000]).split("\n")
    separator = max("\t;|,", key=lambda mark: _evidence(sample, mark))
    _check_size(0, 0, text.count(separator), reading)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            _check_size(0, len(cells), 0, reading)
            if reader.line_num > line and any(cell.count(separator) > 2 for cell in cells):
                raise reading.error(f"line {line}: a quotation mark is never closed; remove it")
            rows.append((line, [clean(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as cause:
        raise reading.error(f"line {line}: is not CSV ({cause}); check its quotes") from None
    return Sheet(None, rows)


def _evidence(lines: list[str], mark: str) -> float:
    """How many lines the mark divides. Commas count for less: they also stand inside cells."""
    return sum(mark in line for line in lines) * (0.6 if mark == "," else 1)


def _workbook(data: bytes, reading: Reading) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        _check_workbook(data, reading)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        wanted = reading.sheet and reading.sheet.casefold()
        names = [name for name in book.sheet_names if wanted in (None, name.casefold())]
        if not names:
            raise reading.error(
                f"has no sheet {reading.sheet!r}; choose one of {listed(book.sheet_names)} with "
                + option("--sheet", "sheet=...")
            )
        return [_sheet(book.get_sheet_by_name(name), reading) for name in names]
    except (CountsError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as cause:  # a panic in calamine is no Exception
        raise reading.error(
            f"is damaged, locked or not a workbook ({str(cause)[:100]}); save it again as .xlsx "
            "or CSV"
        ) from None


def _check_workbook(data: bytes, reading: Reading) -> None:
    """Refuse a small file that would fill memory."""

    def check(rows: int, columns: int, cells: int, letters: int) -> None:
        _check_size(rows, columns, cells, reading)
        if letters > MAX_UNPACKED_BYTES:
            raise reading.error(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")

    if data.startswith(_OLD_EXCEL):
        return check_old_excel(data, check)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check(0, 0, 0, sum(entry.file_size for entry in archive.infolist()))
        return check_archive(archive, check)


def _sheet(sheet: Any, reading: Reading) -> Sheet:
    _check_size(sheet.height, sheet.width, sheet.height * sheet.width, reading)
    rows = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        # A label merged down the side of a table belongs to each of its rows.
        if top < len(rows) and left < len(rows[top]) and not rows[top][left].isdigit():
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return Sheet(clean(sheet.name), list(enumerate(rows, 1)))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.8f}"
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime):
        value += dt.timedelta(seconds=0.5)
        return value.strftime("%H:%M:%S" if value.year < 1905 else "%Y-%m-%d %H:%M:%S")
    if isinstance(value, dt.date) and value.year < 1905:  # a time of whole days
        return "24:00:00" if value.year >= 1900 else "00:00:00"
    return clean(str(value))
