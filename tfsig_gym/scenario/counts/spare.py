"""The columns of numbers that a header does not explain: traffic, or something else?"""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from tfsig_gym.scenario.counts.choose import Entry
from tfsig_gym.scenario.counts.header import COUNT_WORDS, STREET_WORDS, Column, Columns, at
from tfsig_gym.scenario.counts.model import listed
from tfsig_gym.scenario.counts.options import Reading
from tfsig_gym.scenario.counts.values import is_numeric, number
from tfsig_gym.scenario.counts.vocabulary import meaning, tokens

_MOST_IN_A_BIN = 100_000
#: A heading with one of these words holds something other than counts.
_NOT_COUNTS = set(
    tokens(
        "id no nr num code ref reference key seq sequence index serial row record page "
        "lat latitude lon long lng longitude easting northing temp temperature speed "
        "occupancy headway gap length duration minutes seconds lanes weekday dow week year month "
        "day status flag quality version offset phase zip postcode ward district "
        "region records alarm melway internal"
    )
)


_OF_TRAFFIC = COUNT_WORDS - {"number", "count"} | STREET_WORDS | {"lane", "traffic"}


def account_for_columns(layout: Columns, entries: Sequence[Entry], reading: Reading) -> None:
    """Leave out those that cannot be traffic, and ask about the others."""
    rows = [entry.row.cells for entry in entries]
    known = {column.index for column in layout.columns} | set(layout.names)
    spare = sorted(
        {k for cells in rows for k, x in enumerate(cells) if x and k not in known and is_numeric(x)}
    )
    _follow_headings(layout, rows, spare, reading)
    harmless = [
        x for x in layout.columns if x.unknown and _is_other(x.name, _values(rows, x.index), x)
    ]
    layout.columns = [x for x in layout.columns if x not in harmless]
    layout.names |= {x.index: x.name for x in harmless}
    left_out = [repr(x.name) for x in harmless if _values(rows, x.index)]
    for index in spare:
        name, values = layout.others.get(index), _values(rows, index)
        entry = next(x for x in entries if is_numeric(at(x.row.cells, index)))
        if name is None and len(values) < len(rows) and index == max(known) + 1:
            raise reading.error(
                f"{entry.place}: has a number in column {index + 1}, which has no heading; "
                "look for a separator too many, or name the column"
            )
        if _is_other(name or "", values) or _is_sum(layout, rows, index):
            left_out.append(repr(name) if name else str(index + 1))
        else:
            where = f"column {index + 1}" if name else "a column with no heading"
            reading.ask_label(name or f"column {index + 1}", f"{entry.place}, {where}")
    if left_out:
        reading.note(
            f"numbers that are not counts of traffic are left out: column {listed(left_out)}"
        )


def _values(rows: list[list[str]], index: int) -> list[float]:
    texts = (at(cells, index) for cells in rows)
    return [float(x) if number(x) is None else number(x) or 0.0 for x in texts if is_numeric(x)]


def _is_other(name: str, values: list[float], column: Column | None = None) -> bool:
    if any(not 0 <= x <= _MOST_IN_A_BIN for x in values):
        return True
    words, says = set(tokens(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))), meaning(name)
    if column is None and not any(values):
        return True
    if column is None and says.skip == "derived" and not words & STREET_WORDS:
        return True
    if (column and (column.says.turn or column.says.kind)) or says.kind or words & _OF_TRAFFIC:
        return False
    steps = {b - a for a, b in itertools.pairwise(values)}
    is_serial = steps == {1} and not column and (len(values) > 3 or (not name and values[0] <= 1))
    is_fraction = sum(x != int(x) for x in values) > len(values) / 2 and not column
    return is_serial or is_fraction or name == "#" or bool(words & _NOT_COUNTS)


def _is_sum(layout: Columns, rows: list[list[str]], index: int) -> bool:
    """Whether it is the total of the counts next to it, in its row or over the last few rows."""
    parts = [x.index for x in layout.columns if x.index < index and not x.says.total]
    table = [[number(at(cells, k)) or 0.0 for k in parts] for cells in rows[:500]]
    stated = [number(at(cells, index)) for cells in rows[:500]]
    for first in range(len(parts) - 1):
        sums = [sum(own[first:]) for own in table]
        windows = (
            [(k, k + 1) for k in range(len(sums))],
            *(
                [(k + shift, k + shift + size) for k in range(len(sums))]
                for size in (4, 12)
                for shift in (0, 1 - size)
            ),
        )
        for own in windows:
            pairs = [
                (x, sum(sums[max(0, a) : b])) for x, (a, b) in zip(stated, own, strict=True) if x
            ]
            if pairs and all(abs(x - total) <= 0.5 for x, total in pairs):
                return True
    return False


def _follow_headings(
    layout: Columns, rows: list[list[str]], spare: list[int], reading: Reading
) -> None:
    """A heading that was merged over several columns may have its counts in a later one of them."""
    taken = sorted({x.index for x in layout.columns} | set(layout.names) | set(layout.others))
    for place, column in enumerate(layout.columns):
        end = next((k for k in taken if k > column.index), max(spare, default=0) + 1)
        under = [k for k in spare if column.index < k < end]
        if len(under) == 1 and not any(at(cells, column.index) for cells in rows):
            layout.columns[place] = dataclasses.replace(column, index=under[0])
            spare.remove(under[0])
            reading.note("a heading over a blank column is read with the numbers to its right")
