"""Finding the tables in a file's sheets, and the titles that say whose counts they hold."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tfsig_gym.scenario.counts.header import (
    MAX_HEADER_ROWS,
    Columns,
    at,
    find_layout,
    is_header,
    is_label,
)
from tfsig_gym.scenario.counts.model import listed
from tfsig_gym.scenario.counts.options import Reading, label_option
from tfsig_gym.scenario.counts.sheets import Sheet
from tfsig_gym.scenario.counts.values import dates, is_numeric, moment
from tfsig_gym.scenario.counts.vocabulary import Meaning, meaning, role

UNTITLED = "untitled"


class SheetRow(NamedTuple):
    line: int
    cells: list[str]
    timed: bool  # otherwise a total, a remark or damage


@dataclass(frozen=True)
class Titles:
    """What the rows above a table say about all of it."""

    site: tuple[str, ...] = ()  # its names, the best first
    date: str | None = None
    says: Meaning = field(default_factory=Meaning)
    of_sheet: Meaning = field(default_factory=Meaning)  # what the sheet's name says
    name: str = UNTITLED  # the nearest title
    minutes: int | None = None


@dataclass(eq=False)
class Block:
    """A run of rows under one header and one title."""

    sheet: Sheet
    layout: Columns
    titles: Titles
    rows: list[SheetRow] = field(default_factory=list)


def find_blocks(sheets: list[Sheet], reading: Reading) -> list[Block]:
    """Every table of counts in the sheets."""
    blocks: list[Block] = []
    titles, idle = Titles(), []
    for sheet in sheets:
        if reading.labels:
            sheet = _relabelled(sheet, reading)
        titles = Titles(titles.site, titles.date)
        if sheet.name is not None:
            titles = _read_titles(titles, [[sheet.name]], reading)
            titles = replace(titles, of_sheet=titles.says)
        found, after = _scan(sheet, titles, reading)
        if not found and (turned := _turned(sheet)):
            found, after = _scan(turned, titles, reading)
        if not found and any(is_numeric(cell) for _, cells in sheet.rows for cell in cells):
            idle.append(sheet.name)
        blocks, titles = blocks + found, after
    if not blocks:
        raise reading.error(_no_table(sheets))
    if idle:
        reading.note(f"no table of counts over time was found on the sheets {listed(idle)}")
    return blocks


def _relabelled(sheet: Sheet, reading: Reading) -> Sheet:
    """With the user's labels. Numbers may be counts: they are relabelled in key columns only."""
    rows = [
        (line, [cell if cell.isdigit() else reading.relabel(cell) for cell in cells])
        for line, cells in sheet.rows
    ]
    return Sheet(sheet.name and reading.relabel(sheet.name), rows)


def _scan(sheet: Sheet, titles: Titles, reading: Reading) -> tuple[list[Block], Titles]:
    blocks: list[Block] = []
    above: list[SheetRow] = []  # the rows since the last row of counts
    headed = 0  # how many of them it takes to reach the last header row
    for line, cells in sheet.rows:
        if not any(cells):
            continue
        current = blocks[-1].layout if blocks else None
        layout, top = (None if headed else current), len(above)
        in_reach = headed and len(above) - headed < MAX_HEADER_ROWS
        if in_reach and any(moment(cell) or is_numeric(cell) for cell in cells):
            top = _header_top(above, headed)
            layout = find_layout([row.cells for row in above[top:headed]], cells, reading)
        if layout is None or not _is_data(layout, cells):
            above.append(SheetRow(line, cells, False))
            headed = len(above) if is_header(cells) else headed
            continue
        if above:
            rest = _close(blocks, above[:top], sheet, not headed, reading)
            texts = [row.cells for row in rest]
            texts += [row.cells for row in above[top:] if sum(map(bool, row.cells)) == 1]
            corner = (at(row.cells, i) for row in above[top:headed] for i in layout.names)
            texts += [[text] for text in corner if is_label(text) and not role(text)]
            old, titles = titles, _read_titles(titles, texts, reading)
            if layout is not current or titles != old:
                blocks.append(Block(sheet, layout, titles))
            blocks[-1].rows += [r for r in above[headed:] if headed and _is_damaged(layout, r)]
            above, headed = [], 0
        blocks[-1].rows.append(SheetRow(line, cells, True))
    if not blocks:
        return [], _read_titles(titles, [row.cells for row in above[:100]], reading)
    _close(blocks, above, sheet, False, reading)
    return blocks, titles


def _close(
    blocks: list[Block], rows: list[SheetRow], sheet: Sheet, inside: bool, reading: Reading
) -> list[SheetRow]:
    """Give the last block the untimed rows that are its own, and return the others."""
    rest, own = [], bool(blocks)
    for row in rows:
        own = own and not is_header(row.cells)
        if own and _has_counts(blocks[-1].layout, row.cells):
            blocks[-1].rows.append(row)
            continue
        rest.append(row)
        first = next(filter(None, row.cells))
        timed = any(":" in cell and moment(cell) for cell in row.cells[:3])
        if (inside or timed) and any(map(is_numeric, row.cells)) and not role(first):
            reading.note("rows with numbers that fit no table are left out", sheet.place(row.line))
    return rest


def _is_data(layout: Columns, cells: list[str]) -> bool:
    if not layout.has_time(cells):
        return False
    text = layout.time_text(cells)
    return bool(moment(text) and not text.isdigit()) or _has_counts(layout, cells, or_marks=True)


def _has_counts(layout: Columns, cells: list[str], or_marks: bool = False) -> bool:
    if not or_marks and role(next(filter(None, cells), "").partition(":")[0]):
        return False  # "Site code, 17"
    values = (at(cells, column.index) for column in layout.columns)
    return any(map(bool if or_marks else is_numeric, values))


def _is_damaged(layout: Columns, row: SheetRow) -> bool:
    """Whether a row between a header and its first time holds counts."""
    return _has_counts(layout, row.cells) and not meaning(layout.time_text(row.cells)).skip


def _header_top(above: list[SheetRow], headed: int) -> int:
    """Where the header starts: its rows follow each other and hold no summary."""
    top = headed - 1
    while top > 0 and headed - top < MAX_HEADER_ROWS:
        texts = [cell for cell in above[top - 1].cells if cell]
        numbers = sum(bool(is_numeric(t) or moment(t) or any(dates(t))) for t in texts)
        named = role(texts[0].partition(":")[0])
        about = named and named[0] in ("site", "date", "class") and len(texts) == 2
        lanes = numbers > 2 and not any(is_label(text) or ":" in text for text in texts)
        if len(texts) < 2 or (numbers and not lanes) or (about and not meaning(texts[1]).placed):
            break
        top -= 1
    return top


def _read_titles(old: Titles, rows: list[list[str]], reading: Reading) -> Titles:
    titles, sites, said, name = old, [], None, None
    of_sheet = old.of_sheet
    for cells in rows:
        texts = [cell for cell in cells if cell]
        keyed = False
        for text, following in zip(texts, [*texts[1:], ""], strict=True):
            key, _, value = (part.strip() for part in text.partition(":"))
            if minutes := re.search(r"\b([1-9]\d?)[- ]?min", text, re.IGNORECASE | re.ASCII):
                titles = replace(titles, minutes=int(minutes[1]))
            if (found := role(key)) and found[0] in ("site", "date"):
                keyed, value = True, value or following
                if found[0] == "site" and value and not role(value):
                    sites.append((found[1], value))
                elif found[0] == "date" and any(dates(value)):
                    titles = replace(titles, date=value)
        whole = " ".join(texts)
        if keyed or len(texts) > 3 or not any(map(str.isalnum, whole)):
            continue
        if any(dates(whole)) and not is_numeric(whole):
            titles = replace(titles, date=whole)
        elif "break" not in whole.casefold().split():
            name, says = whole, meaning(whole)
            if says.unknown or says.skip == "derived":
                says = Meaning(total=says.total, approach=says.approach)
            if says.says_something or says.skip:
                said = says.over(said) if said else says
    if name is not None:
        titles = replace(titles, says=said.over(of_sheet) if said else of_sheet, name=name)
    elif UNTITLED in reading.labels and titles.name == UNTITLED:
        titles = replace(titles, says=meaning(reading.labels[UNTITLED]))
    names = tuple(value for _, value in sorted(sites))
    return titles if set(names) <= set(old.site) else replace(titles, site=names)


def _turned(sheet: Sheet) -> Sheet | None:
    """A sheet whose times run across, turned so that they run down."""
    for top, (_, cells) in enumerate(sheet.rows[:100]):
        if sum(":" in cell and bool(moment(cell)) for cell in cells) > 1 and not any(
            map(is_numeric, cells)
        ):
            table = [row for _, row in sheet.rows[top:] if any(row)]
            across = [[at(row, i) for row in table] for i in range(len(cells))]
            if len(table) > 1000 or moment(table[-1][0]):
                return None
            return Sheet(sheet.name, sheet.rows[:top] + list(enumerate(across, 1)))
    return None


def _no_table(sheets: list[Sheet]) -> str:
    rows = [cells for sheet in sheets for _, cells in sheet.rows[:100] if any(cells)]
    if not rows:
        return "is empty; export the counts again"
    header = next(filter(is_header, rows), None) or max(rows, key=lambda r: sum(map(bool, r)))
    return (
        f"found no rows of counts under a header that names them, only the columns "
        f"{listed(filter(None, header))}. A table needs a time column, and either approach and "
        "count columns (time,approach,class,count) or a column for each movement (NBL,NBT,...). "
        f"Say what a column is with {label_option('NAME', 'time')}"
    )
