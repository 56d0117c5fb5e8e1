"""Turning placed rows into series of counts, each cell used once or accounted for."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from tfsig_gym.scenario.counts.choose import Entry
from tfsig_gym.scenario.counts.header import Column, Columns, at, unknown_label
from tfsig_gym.scenario.counts.model import clock, listed, tidy
from tfsig_gym.scenario.counts.options import Reading, label_option, option
from tfsig_gym.scenario.counts.scan import Block
from tfsig_gym.scenario.counts.values import NO_VALUE, is_numeric, number
from tfsig_gym.scenario.counts.vocabulary import Meaning, meaning

MAX_COUNT = 10_000_000

_KEYS = ("approach", "turn", "class", "is_heavy")


class Key(NamedTuple):
    """What one series counts. In a total, None stands for all."""

    junction: str | None
    approach: str | None
    turn: str | None
    kind: str | None
    total: bool
    skipped: bool
    kind_name: str | None
    detail: tuple[str, ...]


@dataclass
class Series:
    name: str
    block: Block
    cells: dict[int, tuple[float, Entry]] = field(default_factory=dict)  # by the bin's start


def tally(entries: list[Entry], by_junction: bool, reading: Reading) -> dict[Key, Series]:
    """Read the counts in the chosen rows."""
    return _Tally(by_junction, reading).read(entries)


class _Tally:
    def __init__(self, by_junction: bool, reading: Reading) -> None:
        self.by_junction, self.reading = by_junction, reading
        self.series: dict[Key, Series] = {}
        self.keys: dict[tuple[object, ...], Key | str] = {}
        self.missing: dict[Key, list[Entry]] = {}

    def read(self, entries: list[Entry]) -> dict[Key, Series]:
        blocks: dict[Block, list[Entry]] = {}
        for entry in entries:
            blocks.setdefault(entry.block, []).append(entry)
        for block, own in blocks.items():
            self._check_spare_columns(block.layout, own)
            columns = [c for c in block.layout.columns if not (c.says.total or c.says.skip)]
            blank = [c.name for c in columns if not any(at(e.row.cells, c.index) for e in own)]
            if blank:
                self.reading.note(
                    f"columns that are blank throughout are read as 0: {listed(blank)}"
                )
            for entry in own:
                self._add_row(entry)
        lost = [(key, own) for key, own in self.missing.items() if self._counted(key)]
        if lost:
            names = listed((self.series[key].name for key, _ in lost), 4)
            self.reading.note(
                f"{sum(len(own) for _, own in lost)} cells have no value and are read as 0, the "
                f"first at {lost[0][1][0].place} ({names})"
            )
        return self.series

    def _counted(self, key: Key) -> bool:
        """Whether the movement exists: one that does not is marked in every bin."""
        return key in self.series and any(count for count, _ in self.series[key].cells.values())

    def _check_spare_columns(self, layout: Columns, entries: list[Entry]) -> None:
        known = {column.index for column in layout.columns} | set(layout.names)
        spare: Counter[int] = Counter()
        for entry in entries:
            cells = enumerate(entry.row.cells)
            spare.update(i for i, cell in cells if cell and i not in known and is_numeric(cell))
        for index, rows in spare.items():
            if index not in layout.others and rows < len(entries) and index == max(known) + 1:
                entry = next(e for e in entries if is_numeric(at(e.row.cells, index)))
                raise self.reading.error(
                    f"{entry.place}: has a number in column {index + 1}, which has no heading; "
                    "look for a separator too many, or name the column"
                )
        if spare:
            names = (repr(layout.others[i]) if i in layout.others else i + 1 for i in spare)
            self.reading.note(
                f"numbers that are not understood as counts are left out: column {listed(names)}; "
                f"a column can be named with {label_option('NAME', 'NB left')}"
            )

    def _add_row(self, entry: Entry) -> None:
        layout, cells = entry.block.layout, entry.row.cells
        labels = tuple(layout.cell(cells, role) for role in _KEYS)
        lanes = tuple(at(cells, index) for index in layout.keys.get("lane", []))
        junction = entry.site[0] if self.by_junction and entry.site else None
        silent = not any(at(cells, column.index) for column in layout.columns)
        for column in layout.columns:
            text = at(cells, column.index)
            count = self._count(text, column, entry)
            memo = (entry.block, column.index, junction, labels, lanes)
            if memo not in self.keys:
                self.keys[memo] = self._key(entry.block, column, junction, labels, lanes)
            key = self.keys[memo]
            if isinstance(key, str):
                if count:
                    raise self.reading.error(f"{entry.place}: {key}")
                if silent:
                    self.reading.note("rows with a time and no counts are read as 0", entry.place)
                continue
            if silent or text.casefold() in NO_VALUE or column.index >= len(cells):
                self.missing.setdefault(key, []).append(entry)
            if key not in self.series:
                self.series[key] = Series(
                    " ".join(filter(None, [*labels, column.name])), entry.block
                )
            if count is not None or not key.total:
                self._store(self.series[key], count or 0.0, entry)

    def _count(self, text: str, column: Column, entry: Entry) -> float | None:
        if not text or text.casefold() in NO_VALUE:
            return None
        count = number(text)
        if count is None and column.unknown and not is_numeric(text):
            return None  # remarks
        if count is None or not 0 <= count <= MAX_COUNT:
            mend = f"write a number from 0 to {MAX_COUNT:,}"
            if count is None and is_numeric(text):
                mend = "its point may mark thousands or decimals, so write it without"
            raise self.reading.error(
                f"{entry.place}: {text[:40]!r} under {column.name!r} is not a count; {mend}"
            )
        return count

    def _store(self, series: Series, count: float, entry: Entry) -> None:
        if entry.time_s not in series.cells:
            series.cells[entry.time_s] = count, entry
            return
        earlier, other = series.cells[entry.time_s]
        if other.block is not entry.block and earlier == count:
            self.reading.note("counts that a second table repeats exactly are used once")
            return
        mend = "remove one, or add a date, site, class or lane column that tells them apart"
        if other.block.sheet is not entry.block.sheet:
            mend = f"choose a sheet with {option('--sheet', 'sheet=...')}"
        elif other.block is not entry.block:
            title = entry.block.titles.name
            mend = f"if {title[:60]!r} is a class, say which, as in {label_option(title, 'heavy')}"
        elif other is entry:
            mend = "two columns have one meaning, so give each its approach, turn or class"
        raise self.reading.error(
            f"{entry.place}: {series.name!r} at {clock(entry.time_s)} is counted twice "
            f"({tidy(count)} here, {tidy(earlier)} at {other.place}); {mend}"
        )

    def _key(
        self,
        block: Block,
        column: Column,
        junction: str | None,
        labels: tuple[str, ...],
        lanes: tuple[str, ...],
    ) -> Key | str:
        """What the cell counts, or else why that cannot be told."""
        says, layout = column.says, block.layout
        for role, text in zip(_KEYS, labels, strict=True):
            if role in layout.keys and (text or not says.total):
                text = self.reading.relabel(text) if text.isdigit() else text
                label = _key_meaning(role, text, layout.names[layout.keys[role][0]])
                if label is None and role == "class" and not text:
                    return "has no class; fill it in"
                if label is None:
                    return (
                        f"{role}: {unknown_label(text)}" if text else f"has no {role}; fill it in"
                    )
                says = says.over(label)
        title = block.titles.says
        title = replace(title, approach=None, compass=None) if layout.has_approaches else title
        says = says if says.skip else says.over(title)
        says = says.seen_as("leg" if says.kind == "pedestrian" else self.reading.compass)
        if column.unknown and not says.skip:
            return unknown_label(column.unknown)
        if says.compass and not says.approach and not says.skip:
            return (
                f"{' '.join(filter(None, [labels[0], column.name]))!r} names a compass point, "
                "which may be the leg that traffic comes from or its direction of travel; say "
                "which with " + option("--compass leg or --compass travel", "compass=...")
            )
        if not (says.approach or says.total or says.skip or says.kind in ("pedestrian", "bicycle")):
            return (
                f"the counts under {column.name!r} have no approach; add an approach column (NB, "
                f"SB, EB, WB), or say which column or heading gives it, as in "
                + label_option("NAME", "approach")
            )
        detail = (column.key, labels[1].casefold(), *lanes)
        name = says.kind_name and says.kind_name.casefold()
        return Key(
            junction, says.approach, says.turn, says.kind, says.total, bool(says.skip), name, detail
        )


@lru_cache(maxsize=4096)
def _key_meaning(role: str, text: str, heading: str) -> Meaning | None:
    """What a cell of an approach, turn or class column says; None if that is not understood."""
    if role == "is_heavy":
        kinds = {"true": "heavy", "yes": "heavy", "false": "car", "no": "car"}
        return meaning(kinds[text.casefold()]) if text.casefold() in kinds else None
    says = meaning(text)
    if role == "turn" and text.casefold() in ("", "s"):
        return Meaning(turn="T" if text else None)
    if role == "approach":
        if not text:
            return Meaning()
        # In the plain file "approach" means the direction of travel, and to many others the leg.
        says = says.seen_as(None if heading.casefold() == "approach" else meaning(heading).side)
        if says.unknown and says.approach:
            return Meaning(says.approach)
    if role == "class" and text.casefold() in ("vehicle", "vehicles", "veh"):
        return replace(meaning("car"), kind_name=text)
    if (
        says.unknown
        or says.skip == "derived"
        or (role == "class" and says.skip and text != "ignore")
    ):
        return None
    return says if says.says_something or says.skip else None
