"""Bringing a sheet into the one shape that is scanned: a header, and a time in each row."""

import itertools
import re
from collections.abc import Callable

from tfsig_gym.scenario.counts.header import at, is_header
from tfsig_gym.scenario.counts.model import clock
from tfsig_gym.scenario.counts.sheets import Sheet
from tfsig_gym.scenario.counts.values import is_numeric, moment
from tfsig_gym.scenario.counts.vocabulary import meaning, role

_SCATS_BINS = [f"v{k:02}" for k in range(96)]
_CORNER = re.compile(r"(from|origin|o)\s*([/\\-]|to)\s*(to|destination|d)?", re.IGNORECASE)
_TO = re.compile(r"(?:to|exit)[ _:]+(.+)", re.IGNORECASE)

#: From a row: the heading of a new column, and by each column that runs across, its value there.
_Across = Callable[[list[str]], tuple[str, dict[int, str]] | None]


def _is_clock(text: str) -> bool:
    return not is_numeric(text) and bool(moment(text))


def without_row_numbers(sheet: Sheet) -> Sheet:
    """A first column that numbers the rows, the header among them, is blanked."""
    rows = [(line, cells) for line, cells in sheet.rows if any(cells)]
    firsts = [cells[0] for _, cells in rows]
    if len(rows) < 2 or not all(x.isdecimal() and len(x) < 9 for x in firsts):
        return sheet
    if any(int(a) >= int(b) for a, b in itertools.pairwise(firsts)):
        return sheet
    if not any(is_header(cells[1:]) for _, cells in rows[:100]):
        return sheet
    return Sheet(sheet.name, [(line, ["", *cells[1:]]) for line, cells in rows])


def with_room_for_times(sheet: Sheet) -> Sheet:
    """A header that has no cell over the times, and so is one too short, moves to the right."""
    rows = list(sheet.rows)
    for place, ((_, header), (_, cells)) in enumerate(itertools.pairwise(sheet.rows)):
        if not cells or not _is_clock(cells[0]) or not header or _is_clock(header[0]):
            continue
        says, ends = (
            meaning(header[0]),
            [max((k for k, x in enumerate(own) if x), default=0) for own in (header, cells)],
        )
        if (says.turn or says.placed) and is_header(header) and ends[1] == ends[0] + 1:
            for k in range(place, -1, -1):
                if k < place and not (is_header(rows[k][1]) and meaning(rows[k][1][0]).placed):
                    break
                rows[k] = rows[k][0], ["", *rows[k][1]]
    return Sheet(sheet.name, rows)


def turned(sheet: Sheet) -> Sheet | None:
    """A sheet whose times run across, turned so that they run down."""
    for top, (_, cells) in enumerate(sheet.rows[:100]):
        if _times_across(cells):
            table = [row for _, row in sheet.rows[top:] if any(row)]
            across = [[at(row, i) for row in table] for i in range(len(cells))]
            if len(table) > 1000 or moment(table[-1][0]):
                return None
            return Sheet(sheet.name, sheet.rows[:top] + list(enumerate(across, 1)))
    return None


def with_times_down(sheet: Sheet) -> Sheet | None:
    """The same with a row for each count, which keeps columns of sites and dates apart."""
    return _unfolded(sheet, _times_across)


def with_exits_down(sheet: Sheet) -> Sheet:
    """A table with a row for each arm of entry and a column for each of exit."""
    return _unfolded(sheet, _exits_across) or sheet


def _times_across(cells: list[str]) -> tuple[str, dict[int, str]] | None:
    if any(map(is_numeric, cells)):
        return None
    times = {k: x for k, x in enumerate(cells) if ":" in x and moment(x)}
    if len(times) < 2 and {x.casefold() for x in cells}.issuperset(_SCATS_BINS):
        times = {
            k: clock(900 * int(x[1:])) for k, x in enumerate(cells) if x.casefold() in _SCATS_BINS
        }
    if len(times) < 2:
        return None
    ends = (role(at(cells, min(times) - 1)) or ("",))[0] == "end"
    return "End Time" if ends else "Time", times


def _exits_across(cells: list[str]) -> tuple[str, dict[int, str]] | None:
    if any(map(is_numeric, cells)):
        return None
    exits = {k: own[1] for k, x in enumerate(cells) if not role(x) and (own := _TO.fullmatch(x))}
    if (corner := next((k for k, x in enumerate(cells) if _CORNER.fullmatch(x)), None)) is not None:
        later = enumerate(cells[corner + 1 :], corner + 1)
        exits = {k: exits.get(k, x) for k, x in later if x and not meaning(x).total}
    elif not any((role(x) or ("",))[0] == "approach" or x.casefold() == "from" for x in cells):
        return None
    return ("Exit", exits) if len(exits) > 1 else None


def _unfolded(sheet: Sheet, across_in: _Across) -> Sheet | None:
    rows, kept, across = list[tuple[int, list[str]]](), list[int](), dict[int, str]()
    place = 0
    while place < len(sheet.rows):
        (line, cells), place = sheet.rows[place], place + 1
        if found := across_in(cells):
            name, across = found
            below = sheet.rows[place][1] if place < len(sheet.rows) else []
            if any(role(x) for x in below) and not any(map(is_numeric, below)):
                cells, place = below, place + 1  # the header proper
            last = max(across)
            kept = [k for k in range(len(cells)) if k not in across and cells[k] + "x" * (k < last)]
            kept = [
                k
                for k in kept
                if not (k > last and (meaning(cells[k]).total or meaning(cells[k]).skip))
            ]
            names = ["Entry" if _CORNER.fullmatch(cells[k]) else cells[k] for k in kept]
            names = [
                "" if (role(x) or ("",))[0] in ("time", "end") and name != "Exit" else x
                for x in names
            ]
            rows.append((line, [*_named(names, [at(below, k) for k in kept]), name, "Count"]))
        elif any(is_numeric(at(cells, k)) for k in across):
            keys = [at(cells, k) for k in kept]
            rows += [(line, [*keys, value, at(cells, k)]) for k, value in across.items()]
        else:
            rows.append((line, cells))
    return Sheet(sheet.name, rows) if across else None


def _named(header: list[str], first: list[str]) -> list[str]:
    """A column with no heading gets the one that its first cell suggests."""

    def name(cell: str) -> str:
        says = meaning(cell)
        found = "Approach" if says.placed else "Turn" if says.turn else "Class" if says.kind else ""
        return "" if says.unknown else found

    return [own or name(at(first, k)) for k, own in enumerate(header)]


def with_one_time(sheet: Sheet, time: str) -> Sheet | None:
    """A table of one period, which has no times at all, with this one in every row."""
    rows = [(line, cells) for line, cells in sheet.rows if any(cells)]
    header, timed = -1, list[tuple[int, list[str]]]()
    for line, cells in rows:
        if is_header(cells):
            header = len(timed)
            if any(
                (role(x) or ("",))[0] in ("time", "end", "hour")
                and x.casefold() not in ("from", "to")
                for x in cells
            ):
                return None
        counts = header >= 0 and any(map(is_numeric, cells))
        if counts and header == len(timed) - 1:
            timed[header] = timed[header][0], ["Time", *_named(timed[header][1][1:], cells)]
        label = " ".join(x for x in cells if x and not is_numeric(x))
        counts = counts and not (meaning(label).total or meaning(label).skip == "derived")
        timed.append((line, [time if counts else "", *cells]))
    return Sheet(sheet.name, timed) if header >= 0 else None


def of_named_site(sheet: Sheet, site: str) -> Sheet | None:
    """Where rows or columns have names such as K7_A1_L, only those with this site in theirs."""

    def parts(text: str) -> list[str]:
        return [] if is_numeric(text) or moment(text) else re.findall(r"[^\W_]+", text.casefold())

    wanted = parts(f"{site} x")[:-1]
    hits = [
        (place, column, own, first)
        for place, (_, cells) in enumerate(sheet.rows)
        for column, own in enumerate(map(parts, cells))
        for first in range(len(own) if len(own) > len(wanted) > 0 else 0)
        if own[first : first + len(wanted)] == wanted
    ]
    in_rows = [hit for hit in hits if any(map(is_numeric, sheet.rows[hit[0]][1]))]
    if not in_rows and len({hit[:2] for hit in hits}) < 2:
        return None
    place, column, like, first = (in_rows or hits)[0]

    def is_other(text: str) -> bool:
        own = parts(text)
        return len(own) == len(like) and own[first : first + len(wanted)] != wanted

    rows = list(sheet.rows)
    if in_rows:
        rows = [x for x in rows if not (is_other(at(x[1], column)) and any(map(is_numeric, x[1])))]
    else:
        rows[place] = (
            rows[place][0],
            ["ignore" if is_other(x) and not role(x) else x for x in rows[place][1]],
        )
    return Sheet(sheet.name, [(0, ["Site:", site]), *rows])
