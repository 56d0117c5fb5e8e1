"""How large a workbook's sheets are, found without loading them.

The reader makes each sheet a full rectangle, so one cell far out in a tiny file fills the memory.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from xml.parsers import expat

#: Takes a sheet's rows and columns, and the cells and the letters of all sheets so far.
Check = Callable[[int, int, int, int], None]

_XLSB_ROW, _XLSB_CELLS, _XLSB_EXTENT = 0, range(2, 12), 148
_XLS_SHEET, _XLS_EXTENT, _XLS_RUN = 0x809, 0x200, 0xBD
_XLS_CELLS = {0x6, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _XLS_RUN}
_LAST_SECTOR, _SMALL_STREAM = 0xFFFFFFFA, 4096
_CELL_NAME = re.compile(r"\$?([A-Za-z]{1,9})\$?(\d{1,12})")


class Extent:
    """The rectangle of each sheet in turn, checked as it grows."""

    def __init__(self, check: Check) -> None:
        self._check, self._before = check, 0
        self._rows = self._columns = self._letters = 0

    def next_sheet(self) -> None:
        self._before += self._rows * self._columns
        self._rows = self._columns = 0

    def reach(self, rows: int, columns: int, letters: int = 0) -> None:
        if rows > self._rows or columns > self._columns or letters:
            self._rows, self._columns = max(rows, self._rows), max(columns, self._columns)
            self._letters += letters
            cells = self._before + self._rows * self._columns
            self._check(self._rows, self._columns, cells, self._letters)

    def claim(self, rows: int, columns: int) -> None:
        """What a sheet says of itself, for which the reader sets memory aside."""
        self._check(0, 0, rows * columns, 0)


def check_archive(archive: zipfile.ZipFile, check: Check) -> None:
    """An .xlsx, .xlsb or .ods. A sheet may lie anywhere in it, under any name."""
    extent, strings = Extent(check), list[int]()
    for name in sorted(archive.namelist(), key=lambda x: "sharedstrings" not in x.lower()):
        with archive.open(name) as file:
            start = file.read(64)
        if name.lower().endswith(".bin") and start[:2] == b"\x81\x01":
            _xlsb_sheet(archive.read(name), extent)
        elif start.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<"):
            parser, reader = expat.ParserCreate(), _XmlSheets(extent, strings)
            parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
            parser.CharacterDataHandler = reader.text
            with archive.open(name) as file:
                try:
                    parser.ParseFile(file)
                except expat.ExpatError:
                    if name.lower().endswith(".xml"):  # a drawing may be loosely written
                        raise


class _XmlSheets:
    """Follows the elements of Excel's sheets and strings, and of OpenDocument's tables."""

    def __init__(self, extent: Extent, strings: list[int]) -> None:
        self._extent, self._strings = extent, strings
        self._row = self._column = self._letters = 0
        self._down = self._across = 1
        self._is_filled = self._is_shared = False
        self._value = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, own = tag.rpartition(":")[2], {k.rpartition(":")[2]: x for k, x in attributes.items()}
        if tag in ("sheetData", "table"):
            self._extent.next_sheet()
            self._row = 0
        elif tag in ("row", "table-row"):
            self._down, self._column = _count(own.get("number-rows-repeated")), 0
            self._row = _count(own["r"]) if "r" in own else self._row + self._down
        elif tag in ("c", "table-cell", "covered-table-cell", "si"):
            self._across = _count(own.get("number-columns-repeated"))
            self._column += self._across
            if name := _CELL_NAME.fullmatch(own.get("r", "")):
                letters = name[1].upper().encode()[::-1]
                self._column = sum((x - 64) * 26**k for k, x in enumerate(letters))
                self._row = int(name[2])
            self._is_filled = any("value" in key or key == "formula" for key in own)
            self._is_shared, self._value = own.get("t") == "s", ""
            self._letters = len(own.get("string-value", "")) + len(own.get("formula", ""))
        elif tag in ("v", "is", "p"):
            self._is_filled = True
        elif tag == "s":  # so many spaces
            self._letters += _count(own.get("c"))

    def text(self, text: str) -> None:
        self._letters += len(text)
        self._value = (self._value + text)[:20]

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "si":
            self._strings.append(self._letters)
        elif tag in ("c", "table-cell", "covered-table-cell") and self._is_filled:
            number = _count(self._value) if self._is_shared and self._value != "0" else 0
            letters = (
                self._strings[number] if self._is_shared and number < len(self._strings) else 0
            )
            letters = (letters + self._letters) * self._down * self._across
            self._extent.reach(self._row, self._column, letters)


def _count(text: str | None) -> int:
    digits = (text or "").strip().lstrip("+")
    return max(1, int(digits[:18])) if digits.isascii() and digits.isdigit() else 1


def _xlsb_sheet(data: bytes, extent: Extent) -> None:
    file, row = io.BytesIO(data), 0

    def number() -> int:
        value = shift = 0
        while (byte := file.read(1)) and shift < 28:
            value, shift = value | (byte[0] & 127) << shift, shift + 7
            if byte[0] < 128:
                break
        return value

    extent.next_sheet()
    while file.tell() < len(data):
        kind, body = number(), file.read(number())
        first = int.from_bytes(body[:4], "little")
        if kind == _XLSB_ROW:
            row = first
        elif kind in _XLSB_CELLS:
            extent.reach(row + 1, first + 1)
        elif kind == _XLSB_EXTENT and len(body) >= 16:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            extent.claim(abs(bottom - top) + 1, abs(right - left) + 1)


def check_old_excel(data: bytes, check: Check) -> None:
    """An .xls, whose sheets are all loaded as it opens."""
    extent = Extent(check)
    for stream in _streams(data, ("Workbook", "Book")):
        at = 0
        while at + 4 <= len(stream):
            kind, size = struct.unpack_from("<2H", stream, at)
            body, at = stream[at + 4 : at + 4 + size], at + 4 + size
            if kind == _XLS_SHEET:
                extent.next_sheet()
            elif kind in _XLS_CELLS and len(body) >= 6:
                row, column = struct.unpack_from("<2H", body)
                extent.reach(row + 1, column + (len(body) // 6 if kind == _XLS_RUN else 1))
            elif kind == _XLS_EXTENT and len(body) >= 10:
                top, bottom, left, right = struct.unpack_from(
                    "<2I2H" if size >= 14 else "<4H", body
                )
                extent.claim(abs(bottom - top), abs(right - left))


def _streams(data: bytes, names: tuple[str, ...]) -> Iterator[bytes]:
    """Those of these names in a compound file, which is a small file system of chained sectors."""
    size = 1 << min(struct.unpack_from("<H", data, 30)[0], 12)
    first_entry, _, _, first_small, _, more, _ = struct.unpack_from("<7I", data, 48)

    def numbers(content: bytes) -> list[int]:
        return list(struct.unpack(f"<{len(content) // 4}I", content[: len(content) // 4 * 4]))

    def chain(content: bytes, table: list[int], sector: int, each: int) -> bytes:
        parts: list[bytes] = []
        while sector < min(_LAST_SECTOR, len(table)):
            if len(parts) * each > len(data):
                raise ValueError("its sectors run in a circle")
            parts.append(content[sector * each : (sector + 1) * each])
            sector = table[sector]
        return b"".join(parts)

    body, listed = data[size:], numbers(data[76:512])
    while more < _LAST_SECTOR and len(listed) * size < len(data):
        *own, more = numbers(body[more * size : (more + 1) * size])
        listed += own
    listed = listed[: len(data) // size]
    table = numbers(b"".join(body[k * size : (k + 1) * size] for k in listed if k < _LAST_SECTOR))
    entries = chain(body, table, first_entry, size)
    small = chain(body, table, struct.unpack_from("<I", entries, 116)[0], size)
    for at in range(0, len(entries) - 127, 128):
        sector, length = struct.unpack_from("<2I", entries, at + 116)
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.title() in names and length < _SMALL_STREAM:
            yield chain(small, numbers(chain(body, table, first_small, size)), sector, 64)
        elif name.title() in names:
            yield chain(body, table, sector, size)
