"""Finding the tables in a file's sheets, and the titles that say whose counts they hold."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tfsig_gym.scenario.counts import reshape
from tfsig_gym.scenario.counts.header import (
    MAX_HEADER_ROWS,
    Columns,
    at,
    find_layout,
    is_header,
    is_label,
)
from tfsig_gym.scenario.counts.model import clock, listed
from tfsig_gym.scenario.counts.options import BIN_OPTION, Reading, label_option
from tfsig_gym.scenario.counts.sheets import Sheet
from tfsig_gym.scenario.counts.values import dates, is_numeric, moment
from tfsig_gym.scenario.counts.vocabulary import Meaning, meaning, role
from tfsig_gym.scenario.counts.wording import in_our_words

UNTITLED = "untitled"
#: The units of hourly rates, and of passenger car units.
PER_HOUR = re.compile(r"\b(vph|(veh\w*|pcus?) ?(/|per) ?h(r|our)?)\b", re.IGNORECASE)
PCU = re.compile(r"\b(pcus?|pce|passenger car (units|equivalents))\b", re.IGNORECASE)
_RATES = re.compile(
    rf"{PER_HOUR.pattern}|{PCU.pattern}|"
    r"\b(flow rates?|hourly (rates?|flows?|equivalents?)|per hour)\b",
    re.IGNORECASE,
)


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
    rate_title: str | None = None


def find_blocks(sheets: list[Sheet], reading: Reading) -> list[Block]:
    """Every table of counts in the sheets."""
    blocks: list[Block] = []
    titles, idle = Titles(), []
    sheets = [reshape.with_exits_down(reshape.without_row_numbers(x)) for x in sheets]
    for sheet in sheets:
        titles, name = Titles(titles.site, titles.date), sheet.name and reading.relabel(sheet.name)
        if name is not None:
            titles = _read_titles(titles, [[name]], reading)
            titles = replace(titles, of_sheet=titles.says)
        if name and meaning(name).skip == "ignored":
            continue
        found, titles = _first_shape(sheet, titles, reading)
        if not found and any(is_numeric(cell) for _, cells in sheet.rows for cell in cells):
            idle.append(sheet.name)
        blocks += found
    if not blocks:
        blocks, idle = _single_period(sheets, reading), []
    if not blocks:
        raise reading.error(_no_table([in_our_words(x, reading) for x in sheets]))
    if idle:
        reading.note(f"no table of counts over time was found on the sheets {listed(idle)}")
    return blocks


def _first_shape(sheet: Sheet, titles: Titles, reading: Reading) -> tuple[list[Block], Titles]:
    """The tables with their times down, or else across."""
    sheet, notes = in_our_words(sheet, reading), dict(reading.notes)
    questions, unknown = dict(reading.questions), dict(reading.unknown)
    plain = _scan(reshape.with_room_for_times(sheet), titles, reading)
    if any(moment(x.layout.time_text(row.cells)) for x in plain[0] for row in x.rows if row.timed):
        return plain
    long = reshape.with_times_down(sheet)
    keyed = long and any(map(_has_keys, (cells for _, cells in long.rows[:100])))
    for shape in (long,) if keyed else (reshape.turned(sheet), long):
        if shape is not None:
            reading.notes, reading.questions, reading.unknown = (
                {**notes},
                {**questions},
                {**unknown},
            )
            if (found := _scan(shape, titles, reading))[0]:
                return found
    return plain


def _has_keys(cells: list[str]) -> bool:
    """Whether it is the header of an unfolded table that says more than turning it could show."""
    roles = {own[0] for own in map(role, cells[:-2]) if own}
    return cells[-1:] == ["Count"] and bool(roles & {"site", "date", "approach", "lane"})


def _single_period(sheets: list[Sheet], reading: Reading) -> list[Block]:
    start, blocks = moment(reading.start or ""), list[Block]()
    for sheet in sheets:
        timed = reshape.with_one_time(
            in_our_words(sheet, reading), clock(start.seconds if start else 0)
        )
        titles = _read_titles(Titles(), [[sheet.name]] if sheet.name else [], reading)
        blocks += _scan(timed, replace(titles, of_sheet=titles.says), reading)[0] if timed else []
    if blocks and not reading.bin_minutes:
        minutes = blocks[0].titles.minutes or 60
        reading.ask(
            f"has no times, so it is one period; give its length with {BIN_OPTION}",
            "--bin-minutes",
            str(minutes),
        )
        reading.bin_minutes = minutes
    return blocks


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
            stack, below = ([x.cells for x in own] for own in (above[top:headed], above[headed:]))
            layout = find_layout(stack, below, cells, reading)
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
                said = _rate_words(above) or (blocks[-1].rate_title if blocks else None)
                blocks.append(Block(sheet, layout, titles, rate_title=said))
                _check_row_above(layout, rest[-1:], cells, sheet, reading)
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
            if inside and any(is_label(x) and meaning(x).placed for x in row.cells):
                ask_about_row(sheet, row, reading)
            reading.note("rows with numbers that fit no table are left out", sheet.place(row.line))
    return rest


def _check_row_above(
    layout: Columns, rows: list[SheetRow], first: list[str], sheet: Sheet, reading: Reading
) -> None:
    """One just above a header, shaped like those below it and just before them in time."""
    for row in rows:
        own, later = (moment(layout.time_text(cells)) for cells in (row.cells, first))
        full = all(is_numeric(at(row.cells, x.index)) for x in layout.columns if at(first, x.index))
        if (
            full
            and own
            and later
            and own.end_s == later.end_s
            and 0 < later.seconds - own.seconds <= 3600
        ):
            ask_about_row(sheet, row, reading)


def ask_about_row(sheet: Sheet, row: SheetRow, reading: Reading) -> None:
    text = " ".join(filter(None, row.cells))[:40]
    reading.ask(
        f"{sheet.place(row.line)} ({text!r}) may be traffic, and has no place in a table; "
        f"give it a time under the header, or leave it out with "
        f"{label_option(f'line {row.line}', 'ignore')}",
        f"--label=line {row.line}=ignore",
    )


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


def _no_table(sheets: list[Sheet]) -> str:
    rows = [cells for sheet in sheets for _, cells in sheet.rows[:100] if any(cells)]
    if not rows:
        return "is empty; export the counts again"
    fullest = max(rows, key=lambda r: sum(bool(x) and not is_numeric(x) for x in r))
    header = next(filter(is_header, rows), fullest)
    times = [k for k, x in enumerate(header) if (role(x) or ("",))[0] in ("time", "end", "hour")]
    below = [at(cells, times[0]) for cells in rows[rows.index(header) + 1 :]] if times else []
    lacks = [f"none holds the times; name it, as in {label_option('NAME', 'time')}"] * (not times)
    if not any(is_label(x) and not role(x) for x in header):
        lacks.append(
            "none is known to hold counts; name each, as in "
            f"{label_option('NAME', 'NB left')}, or as count beside a column of approaches"
        )
    if times and not any(map(moment, below)):
        first = next(filter(None, below), None)
        found = f"{first[:40]!r} is not a time such as 07:15" if first else "there is nothing"
        lacks.append(f"under {header[times[0]]!r} {found}")
    return f"found no rows of counts under the columns {listed(filter(None, header), 40)}: " + (
        "; and ".join(lacks) or "each row needs a time and a number; check the separators"
    )


def _rate_words(rows: list[SheetRow]) -> str | None:
    """The text of the last few, with no figures after it, that speaks of hourly rates or of pcu."""
    for row in reversed(rows[-2 * MAX_HEADER_ROWS :]):
        if any(map(is_numeric, row.cells)):
            break
        texts = [x for x in row.cells if x]
        alike = len(set(texts)) <= 2 and not is_header(row.cells)
        for text in texts if alike else ():
            if _RATES.search(text) and not re.search(r"\d{3}\s*(v|pcu)|peak", text, re.IGNORECASE):
                return text
    return None
