"""Working out what each column of a table holds, from the header rows above it."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

from tfsig_gym.scenario.counts.model import listed
from tfsig_gym.scenario.counts.options import Reading
from tfsig_gym.scenario.counts.values import dates, is_numeric, moment, serial_moment
from tfsig_gym.scenario.counts.vocabulary import Meaning, meaning, role, tokens

MAX_HEADER_ROWS = 6

COUNT_WORDS = {"count", "counts", "volume", "volumes", "vol", "vehicles", "veh", "number"}
STREET_WORDS = set(
    tokens("st street rd road ave av avenue blvd boulevard dr drive ln way hwy highway pkwy ramp")
)
_PADDED = re.compile(r"0\d{3}")


@dataclass(frozen=True)
class Column:
    """A column of counts."""

    index: int
    name: str  # its labels, top to bottom
    says: Meaning
    key: str  # tells it from other columns of the same meaning, such as "Right on red"
    unknown: str | None = None  # a label that must be understood before its counts are used
    is_guessed_total: bool = False  # whether nothing but its place says that it is a total


@dataclass(eq=False)
class Columns:
    """The columns of a table."""

    keys: dict[str, list[int]] = field(default_factory=dict)  # by role, the best first
    columns: list[Column] = field(default_factory=list)
    others: dict[int, str] = field(default_factory=dict)  # named, and of no known use
    names: dict[int, str] = field(default_factory=dict)  # of the key columns

    def cell(self, cells: list[str], role: str) -> str:
        return at(cells, self.keys[role][0]) if role in self.keys else ""

    @cached_property
    def has_approaches(self) -> bool:
        return "approach" in self.keys or any(column.says.placed for column in self.columns)

    def time_text(self, cells: list[str]) -> str:
        if "time" not in self.keys and (hour := self.cell(cells, "hour")):
            minute = self.cell(cells, "minute").zfill(2)
            return f"{hour}:{minute}" if hour.isdigit() and len(hour) < 3 else hour
        return self.cell(cells, "time" if "time" in self.keys else "end")

    def has_time(self, cells: list[str]) -> bool:
        text = self.time_text(cells)
        return bool(moment(text) or serial_moment(text) or is_midnight(text))


def is_midnight(text: str) -> bool:
    """Spreadsheets show the midnight of a date-and-time column as the date alone."""
    return any(dates(text)) and ":" not in text and len(text) <= 10


def at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def is_label(text: str) -> bool:
    """Whether the cell could head a column of counts."""
    says = meaning(text)
    plain = not says.unknown and (says.says_something or COUNT_WORDS & set(tokens(text)))
    return bool(plain or says.approach or says.side == "diagonal")


def is_header(cells: list[str]) -> bool:
    """Whether the row names columns. A summary row has labels too, and numbers beside them."""
    texts = [cell for cell in cells if cell]
    if len(texts) < 2 or any(is_numeric(text) or moment(text) for text in texts):
        return False
    keyed = (role(texts[0]) or ("",))[0] in ("class", "approach", "site")
    if keyed and (len(texts) == 2 or texts[0].endswith(":")):
        return False  # "Class:, Buses" is a title
    return any(map(is_label, texts)) and sum(bool(is_label(t) or role(t)) for t in texts) >= 2


def find_layout(
    stack: list[list[str]], below: list[list[str]], first: list[str], reading: Reading
) -> Columns | None:
    """The layout that the header rows give to the first row of numbers, if that has a time.

    A row `below` them is the header's last, in words unknown, if it alone names some numbers.
    """
    named = {i for row in stack for i, text in enumerate(row) if text}
    bare = [i for i, text in enumerate(first) if is_numeric(text) and i not in named]
    for row in below[:1]:
        if any(at(row, i) for i in bare) and not any(is_numeric(x) or moment(x) for x in row):
            stack = [*stack, row]
    width = max(map(len, [*stack, first]))
    stack = [row + [""] * (width - len(row)) for row in stack]
    leaf, layout = len(stack) - 1, Columns()
    for index in range(width):
        if own := reading.labels.get(f"column {index + 1}"):
            stack[leaf][index] = own
    _find_keys(layout, stack, leaf, first)
    if not layout.has_time(first):
        return None
    free = [i for i in range(width) if i not in layout.names]
    upper = stack[:leaf]
    used = [i for i in free if stack[leaf][i] or any(_heads_counts(row[i]) for row in upper)]
    spread = []
    breaks: set[int] = set()
    for row in upper:
        # A class or a total higher up ends the reach of the labels in this row.
        spread.append(_spread(row, stack[leaf], used, breaks, layout, reading))
        breaks |= {
            i for i, text in enumerate(row) if _heads_counts(text) and not meaning(text).placed
        }
    for index in used:
        _add_column(layout, index, stack[leaf], [labels[index] for labels in spread if labels])
    _find_totals(layout)
    if any(spread) and used and all(keys[0] > used[-1] for keys in layout.keys.values()):
        reading.note(
            "the times are on the right, and each upper heading is still taken to cover the "
            "columns to its right; check the approaches"
        )
    return layout if layout.columns else None


def _heads_counts(text: str) -> bool:
    return bool(is_label(text) or meaning(text).total or meaning(text).skip)


def _find_keys(layout: Columns, stack: list[list[str]], leaf: int, first: list[str]) -> None:
    ranked = []
    for index, text in enumerate(stack[leaf]):
        value = at(first, index)
        others = [row[index] for row in stack[::-1] if row[index]]
        name = text or next(iter(others), "")
        found = role(name)
        if meaning(name).kind == "heavy" and value.casefold() in ("true", "false", "yes", "no"):
            found = ("is_heavy", 0)
        elif found and found[0] in ("approach", "turn", "class") and value and moment(value):
            found = found if value.isdigit() else ("time", 50)
        elif found and found[0] in ("time", "end") and meaning(value).placed:
            found = ("approach" if found[0] == "time" else "exit", 50)
        elif (
            name.casefold() in ("from", "to")
            and value
            and not moment(value)
            and not is_numeric(value)
        ):
            found = ("approach" if name.casefold() == "from" else "exit", 50)
        elif name.casefold() == "number" and _is_identifier(stack[leaf], index):
            found = ("other", 0)
        elif found and found[0] == "day" and any(dates(value)):
            found = ("date", 50)
        if found:
            ranked.append((found[0] == "time" and value.isdigit(), found[1], index, found[0]))
            layout.names[index] = name
    for *_, index, name in sorted(ranked):
        layout.keys.setdefault(name, []).append(index)
    if not {"time", "hour", "end"} & set(layout.keys):
        for index, value in enumerate(first):  # an unnamed column of clock times
            clocked = moment(value) and (not is_numeric(value) or _PADDED.fullmatch(value))
            if clocked or (index in layout.keys.get("date", []) and is_midnight(value)):
                layout.keys["time"] = [index]
                layout.names.setdefault(index, "time")
                if clocked:
                    break


def _is_identifier(header: list[str], index: int) -> bool:
    """Whether a column called Number stands among the keys, before counts that have names."""
    later = header[index + 1 :]
    return any(map(role, later)) and any(meaning(x).says_something and not role(x) for x in later)


def _spread(
    row: list[str],
    leaf: list[str],
    used: list[int],
    breaks: set[int],
    layout: Columns,
    reading: Reading,
) -> dict[int, tuple[str, Meaning, bool]]:
    """For each column: the label of this upper row over it, its meaning, and if it is unclear."""
    labels = {i: text for i, text in enumerate(row) if text and i not in layout.names}
    said = [meaning(text) for text in labels.values()]
    directions = any(says.placed for says in said)
    if not used or not (directions or any(s.says_something and not s.unknown for s in said)):
        return {}  # street names, or units
    sides = (meaning(row[index]).side for index in layout.names if index < len(row))
    side = next(filter(None, sides), None)
    over = _reach(dict.fromkeys(breaks, "") | labels, used)
    turning = [i for i in used if meaning(leaf[i]).turn and not meaning(leaf[i]).placed]
    starts = [i for i in labels if meaning(labels[i]).placed or meaning(labels[i]).skip]
    owners = [(max((j for j in labels if j <= i), default=None), leaf[i]) for i in turning]
    if directions and (len(set(owners)) < len(owners) or any(j is None for j, _ in owners)):
        # The labels are centred or run together: a group ends where its turns start again.
        groups: list[list[int]] = [[]]
        for index in turning:
            if leaf[index] in (leaf[i] for i in groups[-1]):
                groups.append([])
            groups[-1].append(index)
        if len(groups) == len(starts):
            reading.note(
                f"{listed(labels[j] for j in starts)} do not stand over the first of their turns; "
                "they are matched to the groups of turns from left to right"
            )
            firsts = {group[0]: labels[j] for group, j in zip(groups, starts, strict=True)}
            over = _reach(firsts, used)
        elif any(j is None for j, _ in owners):
            raise reading.error(
                f"cannot tell which columns belong to each of {listed(labels.values())}; put each "
                "name above the first column of its approach"
            )
    spread = {}
    for index, text in over.items():
        says = meaning(text).seen_as(side)
        unclear = says.unknown and not says.approach and not says.skip and not says.total
        if says.unknown:  # keep what a street's name cannot have caused
            says = (
                Meaning(says.approach)
                if says.approach
                else Meaning(total=says.total, skip=says.skip)
            )
        spread[index] = (text, says, unclear)
    return spread


def _reach(labels: dict[int, str], columns: list[int]) -> dict[int, str]:
    """For each column, the nearest label above it or to its left."""
    return {i: labels.get(max((j for j in labels if j <= i), default=-1), "") for i in columns}


def _add_column(
    layout: Columns, index: int, leaf: list[str], upper: list[tuple[str, Meaning, bool]]
) -> None:
    text = leaf[index]
    own = says = meaning(text)
    for _, outer, _ in upper[::-1]:
        says = says.over(outer)
    if own.whole and own.total:
        says = replace(says, approach=None, compass=None)
    name = " ".join(filter(None, [*(label for label, _, _ in upper), text]))
    unknown = next((label for label, _, unclear in upper if unclear), None)
    if says.approach and all(not s.kind for _, s, _ in upper) and not _names_classes(upper):
        unknown = None  # a street's name beside a direction
    inside = any(is_label(later) and not meaning(later).total for later in leaf[index + 1 :])
    if says.skip == "derived":
        (layout.others if says.placed and "%" not in name else layout.names)[index] = name
    elif own.unknown and not own.total and not own.skip and not _is_street(own, text):
        counted = own.says_something or own.side == "diagonal"
        if counted or (says.placed and (inside or leaf.count(text) > 1)):
            layout.columns.append(Column(index, name, says, text.casefold(), text))
        else:
            layout.others[index] = name
    elif says.says_something or says.skip or COUNT_WORDS & set(tokens(text)):
        key = " ".join([*(label for label, s, _ in upper if s.turn), text]).casefold()
        layout.columns.append(Column(index, name, says, key, unknown))
    else:
        layout.others[index] = name


def _names_classes(upper: list[tuple[str, Meaning, bool]]) -> bool:
    """Whether an unclear label stands below the direction, where a class would."""
    below = [unclear for _, _, unclear in upper[1:]]
    return bool(upper) and upper[0][1].placed and any(below) and not _has_street(upper)


def _has_street(upper: list[tuple[str, Meaning, bool]]) -> bool:
    return any(STREET_WORDS & set(tokens(label)) for label, _, _ in upper)


def _is_street(says: Meaning, text: str) -> bool:
    """Whether the unknown words of a label such as "Main St NB Left" are a street's name."""
    return bool(says.approach and not says.kind and STREET_WORDS & set(tokens(text)))


def _find_totals(layout: Columns) -> None:
    """Mark the totals that do not say so, and those of the whole junction."""
    columns = layout.columns
    turned = {(c.says.approach, c.says.compass, c.says.kind) for c in columns if c.says.turn}
    classed = {(c.says.approach, c.says.compass) for c in columns if c.says.kind}
    uses = Counter(column.key for column in columns)
    places = {(c.says.approach, c.says.compass) for c in columns}
    for position, column in enumerate(columns):
        says = column.says
        place = (says.approach, says.compass)
        is_guessed = False
        bare = not says.turn and not column.unknown and says.kind not in ("pedestrian", "bicycle")
        if bare and ((*place, says.kind) in turned or not (says.kind or says.placed)):
            has_parts = turned or place in classed or len(places) > 1
            is_guessed = bool(has_parts) and not says.total
            says = replace(says, total=says.total or bool(has_parts))
            is_guessed = is_guessed and not says.skip
        repeated = any((c.says, c.key) == (says, column.key) for c in columns[:position])
        lone = uses[column.key] == 1 and len(places) > 1 and not meaning(column.key).placed
        if meaning(column.key).total and position == len(columns) - 1 and (repeated or lone):
            says = replace(says, approach=None, compass=None)
        columns[position] = replace(column, says=says, is_guessed_total=is_guessed)
