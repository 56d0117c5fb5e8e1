"""Turning placed rows into series of counts, each cell used once or accounted for."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from tfsig_gym.scenario.counts.choose import Entry
from tfsig_gym.scenario.counts.header import Column, at
from tfsig_gym.scenario.counts.model import clock, listed, tidy
from tfsig_gym.scenario.counts.options import Reading, label_option, option
from tfsig_gym.scenario.counts.scan import PER_HOUR, Block
from tfsig_gym.scenario.counts.spare import account_for_columns
from tfsig_gym.scenario.counts.values import NO_VALUE, is_numeric, number
from tfsig_gym.scenario.counts.vocabulary import FROM_LEG, Meaning, meaning, turn_to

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
    column: Column
    cells: dict[int, tuple[float, Entry]] = field(default_factory=dict)  # by the bin's start


class _Doubt(NamedTuple):
    """Why what a cell counts cannot be told: labels that are not understood, or else a problem."""

    labels: tuple[tuple[str, str], ...] = ()  # each with where it stands
    problem: str = ""
    flags: tuple[str, ...] = ()  # that would settle the problem


def tally(
    entries: list[Entry], by_junction: bool, bin_s: int, reading: Reading
) -> dict[Key, Series]:
    """Read the counts in the chosen rows. Hourly rates become the vehicles in a bin."""
    return _Tally(by_junction, bin_s, reading).read(entries)


class _Tally:
    def __init__(self, by_junction: bool, bin_s: int, reading: Reading) -> None:
        self.by_junction, self.hours, self.reading = by_junction, bin_s / 3600, reading
        self.series: dict[Key, Series] = {}
        self.keys: dict[tuple[object, ...], Key | _Doubt] = {}
        self.missing: dict[Key, list[Entry]] = {}

    def read(self, entries: list[Entry]) -> dict[Key, Series]:
        blocks: dict[Block, list[Entry]] = {}
        for entry in entries:
            blocks.setdefault(entry.block, []).append(entry)
        for block, own in blocks.items():
            account_for_columns(block.layout, own, self.reading)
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

    def _add_row(self, entry: Entry) -> None:
        layout, cells = entry.block.layout, entry.row.cells
        labels = tuple(layout.cell(cells, role) for role in _KEYS)
        lanes = tuple(at(cells, index) for index in layout.keys.get("lane", []))
        lanes += tuple(at(cells, index) for index in layout.keys.get("exit", [])[::-1])
        junction = entry.site[0] if self.by_junction and entry.site else None
        silent = not any(at(cells, column.index) for column in layout.columns)
        for column in layout.columns:
            text = at(cells, column.index)
            count = self._count(text, column, entry)
            memo = (entry.block, column.index, junction, labels, lanes)
            if memo not in self.keys:
                self.keys[memo] = self._key(entry.block, column, junction, labels, lanes)
            key = self.keys[memo]
            if isinstance(key, _Doubt):
                if count:
                    self._ask(key, entry)
                if silent:
                    self.reading.note("rows with a time and no counts are read as 0", entry.place)
                continue
            if silent or text.casefold() in NO_VALUE or column.index >= len(cells):
                self.missing.setdefault(key, []).append(entry)
            if key not in self.series:
                self.series[key] = Series(
                    " ".join(filter(None, [*labels, column.name])), entry.block, column
                )
            if count is not None or not key.total:
                self._store(self.series[key], count or 0.0, entry)

    def _ask(self, doubt: _Doubt, entry: Entry) -> None:
        arms = [x for x, (own, _) in self.reading.unknown.items() if own.startswith("an arm")]
        for text, where in doubt.labels:
            if not any(re.search(rf"\b{re.escape(x)}\b", text) for x in arms):
                self.reading.ask_label(
                    text, f"{entry.place}, {where}" if "heading" not in where else where
                )
        if arms and "no approach" in doubt.problem:
            return
        if doubt.flags:
            self.reading.ask(f"{entry.place}: {doubt.problem}", *doubt.flags)
        elif doubt.problem and not any(doubt.problem[-40:] in x for x in self.reading.questions):
            self.reading.ask(f"{entry.place}: {doubt.problem}")

    def _count(self, text: str, column: Column, entry: Entry) -> float | None:
        if not text or text.casefold() in NO_VALUE:
            return None
        count = number(text)
        if column.says.skip == "ignored":
            return count if count and 0 < count <= MAX_COUNT else None
        if count is None and column.unknown and not is_numeric(text):
            return None  # remarks
        if count is None or not 0 <= count <= MAX_COUNT:
            mend = f"write a number from 0 to {MAX_COUNT:,}"
            if count is None and is_numeric(text):
                mend = "its point may mark thousands or decimals, so write it without"
            raise self.reading.error(
                f"{entry.place}: {text[:40]!r} under {column.name!r} is not a count; {mend}"
            )
        rates = self.reading.rates
        return count * self.hours if rates or (rates is None and _is_rate(column.name)) else count

    def _store(self, series: Series, count: float, entry: Entry) -> None:
        if entry.time_s not in series.cells:
            series.cells[entry.time_s] = count, entry
            return
        earlier, other = series.cells[entry.time_s]
        if series.column.says.skip == "ignored" or (
            self.reading.add_repeats and other is not entry
        ):
            series.cells[entry.time_s] = earlier + count, other
            return
        if other.block is not entry.block and earlier == count:
            self.reading.note("counts that a second table repeats exactly are used once")
            return
        flags: tuple[str, ...] = ()
        mend = (
            "remove one, add a date, site, class or lane column that tells them apart, or add such "
            f"rows up with {option('--add-repeats', 'add_repeats=True')}"
        )
        if other.block.sheet is not entry.block.sheet:
            mend = f"choose a sheet with {option('--sheet', 'sheet=...')}"
        elif other.block is not entry.block:
            title = entry.block.titles.name
            mend = f"if {title[:60]!r} is a class, say which, as in {label_option(title, 'heavy')}"
        elif other is entry:
            mend = "two columns have one meaning, so give each its approach, turn or class"
        else:
            flags = ("--add-repeats",)
        problem = (
            f"{series.name!r} at {clock(entry.time_s)} is counted twice "
            f"({tidy(count)} here, {tidy(earlier)} at {other.place}); {mend}"
        )
        self._ask(_Doubt((), problem, flags), entry)

    def _key(
        self,
        block: Block,
        column: Column,
        junction: str | None,
        labels: tuple[str, ...],
        lanes: tuple[str, ...],
    ) -> Key | _Doubt:
        """What the cell counts, or else why that cannot be told."""
        says, layout, unknown = column.says, block.layout, []
        if column.unknown and not says.skip:
            unknown.append((column.unknown, f"the heading of column {column.index + 1}"))
        for role, text in zip(_KEYS, labels, strict=True):
            if role in layout.keys and (text or not says.total):
                text = self.reading.relabel(text) if text.isdigit() else text
                label = _key_meaning(role, text, layout.names[layout.keys[role][0]])
                if label is None and not text and not says.skip:
                    return _Doubt((), f"has no {role}; fill it in")
                if label is None:
                    unknown.append((text, f"as the {role}"))
                says = says.over(label or Meaning())
        title = block.titles.says
        title = replace(title, approach=None, compass=None) if layout.has_approaches else title
        says = says if says.skip else says.over(title)
        says = says.seen_as("leg" if says.kind == "pedestrian" else self.reading.compass)
        if unknown and not says.skip:
            return _Doubt(tuple(unknown), *_compass_doubt(says, labels[0], column))
        if says.compass and not says.approach and not says.skip:
            return _Doubt((), *_compass_doubt(says, labels[0], column))
        if not (says.approach or says.total or says.skip or says.kind in ("pedestrian", "bicycle")):
            return _no_approach(block, column, labels[0])
        if says.approach and not says.turn and not says.total and "exit" in layout.keys:
            says = replace(
                says,
                turn=_turn_to(
                    says.approach,
                    self.reading.relabel(lanes[-1]) if lanes[-1].isdigit() else lanes[-1],
                ),
            )
        own = labels[0] if re.search(r"\d", labels[0]) else ""  # two detectors on one approach
        detail = (column.key, labels[1].casefold(), own, *lanes)
        name = says.kind_name and says.kind_name.casefold()
        return Key(
            junction, says.approach, says.turn, says.kind, says.total, bool(says.skip), name, detail
        )


@lru_cache(maxsize=4096)
def _is_rate(heading: str) -> bool:
    return bool(PER_HOUR.search(heading))


def _side(heading: str) -> str | None:
    return "leg" if heading.casefold() == "origin" else meaning(heading).side


def _turn_to(approach: str, exit_: str) -> str | None:
    """An arm that the user has labelled is the one by which that approach arrives."""
    says = meaning(exit_)
    if says.approach and ("#" in exit_ or says.side == "leg"):
        return turn_to(approach, next(x for x, own in FROM_LEG.items() if own == says.approach))
    leg = None if says.unknown else says.compass or (says.approach and says.approach[0])
    return turn_to(approach, leg) if leg else None


def _compass_doubt(says: Meaning, label: str, column: Column) -> tuple[str, tuple[str, ...]]:
    if says.approach or not says.compass:
        return "", ()
    return (
        f"{' '.join(filter(None, [label, column.name]))!r} names a compass point, which may be the "
        "leg that traffic comes from or its direction of travel; say which with "
        + option("--compass leg or --compass travel", "compass=...")
    ), ("--compass", "leg")


def _no_approach(block: Block, column: Column, label: str) -> _Doubt:
    """A column of no known use whose cells look like approaches is offered."""
    layout, problem = block.layout, f"the counts under {column.name!r} have no approach"
    if "approach" in layout.keys:
        heading = layout.names[layout.keys["approach"][0]]
        return _Doubt((), f"{problem}, since {heading!r} holds {label!r}; fill it in")
    cells = next(row.cells for row in block.rows if row.timed)
    texts = {
        k: x for k, x in layout.others.items() if at(cells, k) and not is_numeric(at(cells, k))
    }
    likely = sorted(texts, key=lambda k: not meaning(at(cells, k)).placed)
    name = texts[likely[0]] if likely else "NAME"
    mend = f"say which column gives it, as in {label_option(name, 'approach')}"
    if not likely:
        title = block.titles.name
        mend = (
            f"add a column of approaches, or give the table's one with {label_option(title, 'NB')}"
        )
    return _Doubt((), f"{problem}; {mend}", ("--label", f"{name}=approach") if likely else ())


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
        says = says.seen_as(None if heading.casefold() == "approach" else _side(heading))
        if leg := re.search(r"\b([NSEW]) (?i:of)\b", text):  # as SCATS names its detectors
            return Meaning(FROM_LEG[leg[1]])
        if says.unknown and says.approach:
            return Meaning(says.approach)
    if role == "class" and text.casefold() in ("vehicle", "vehicles", "veh"):
        return replace(meaning("car"), kind_name=text)
    if says.unknown or says.skip == "derived" or (role == "class" and says.skip == "unassigned"):
        return None
    return says if says.says_something or says.skip else None
