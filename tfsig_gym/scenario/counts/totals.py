"""The file's own totals: checked against the counts, and used only where they have no parts."""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.scenario.counts.header import at
from tfsig_gym.scenario.counts.model import clock, listed, tidy
from tfsig_gym.scenario.counts.options import Reading, label_option
from tfsig_gym.scenario.counts.scan import Block, SheetRow, ask_about_row
from tfsig_gym.scenario.counts.tally import Key, Series
from tfsig_gym.scenario.counts.values import number
from tfsig_gym.scenario.counts.vocabulary import VEHICLES, meaning

MAX_VALUES = 20_000_000

Bins = NDArray[np.float64]


class Ledger:
    """The counts as arrays, with every total taken out of them."""

    def __init__(self, series: dict[Key, Series], starts: list[int], reading: Reading) -> None:
        if len(series) * len(starts) > MAX_VALUES:
            raise reading.error(f"has more than the limit of {MAX_VALUES:,} counts; choose fewer")
        self.series, self.starts, self.reading = series, starts, reading
        self.checked = 0
        self.wrong: list[str] = []
        self.parts = {key: np.nan_to_num(self._array(key)) for key in series if not key.total}
        totals = [key for key in series if key.total and not key.skipped]
        totals += self._unnamed_totals()
        for key in sorted(totals, key=lambda k: [k.approach, k.turn, k.kind].count(None)):
            if not self._adopt(key):
                self._check(key)
        if self.wrong:
            reading.note(
                "the file's totals differ from the sum of its counts, which are used: "
                + listed_long(self.wrong)
            )

    def _array(self, key: Key) -> Bins:
        cells = self.series[key].cells
        return np.array([cells[start][0] if start in cells else np.nan for start in self.starts])

    def _under(self, total: Key) -> list[Key]:
        return [
            key
            for key in self.parts
            if total.junction in (None, key.junction)
            and total.approach in (None, key.approach)
            and total.turn in (None, key.turn)
            and total.kind in (None, key.kind)
        ]

    def _sum(self, keys: Iterable[Key]) -> Bins:
        return sum((self.parts[key] for key in keys), np.zeros(len(self.starts)))

    def _differences(self, total: Key) -> NDArray[np.bool_]:
        """Vendors differ on whether a total has pedestrians, bicycles and strays in it."""
        keys, stated = self._under(total), self._array(total)
        vehicles = self._sum(filter(is_vehicle, keys))
        extras = [
            self._sum(key for key in keys if key.kind == "pedestrian"),
            self._sum(key for key in keys if key.kind == "bicycle"),
            self._sum(key for key in keys if key.skipped and key.kind in (None, *VEHICLES)),
        ]
        choices = itertools.product((0, 1), repeat=len(extras))
        sums = (vehicles + np.dot(choice, extras) for choice in choices)
        return min((np.abs(each - stated) > 0.5 for each in sums), key=np.sum)

    def _unnamed_totals(self) -> list[Key]:
        """Counts of no class beside counts by class must be their totals."""
        named = [key for key in self.parts if key.kind in VEHICLES and self.parts[key].any()]
        unnamed = [key for key in self.parts if key.kind is None and not key.skipped]
        if not named:
            return []
        for key in unnamed:
            del self.parts[key]
        for key in unnamed:
            if self._differences(key).any():
                title = self.series[key].block.titles.name
                raise self.reading.error(
                    f"some counts have a class ({listed({k.kind_name: 0 for k in named})}) and "
                    f"those under {title[:60]!r} have none that is known. Say which they are (car, "
                    "motorcycle, heavy, bus, or total if they include the others), as in "
                    + label_option(title, "car")
                )
        return unnamed

    def _adopt(self, total: Key) -> bool:
        """Use a total whose parts the file does not give, such as all vehicles less the heavy."""
        if not total.total or total.approach is None:
            return False
        wide = [k for k in self._under(total._replace(turn=None)) if is_vehicle(k) or total.kind]
        own = [key for key in wide if total.turn in (None, key.turn)]
        if any(key.kind in (total.kind, None if total.kind else "car") for key in own):
            return False
        rest = np.nan_to_num(self._array(total) - self._sum(own))
        if (rest < 0).any() or len(own) < sum(key.turn in (None, total.turn) for key in wide):
            if not own and rest.any():
                raise self.reading.error(
                    f"{self.series[total].name!r} includes classes that are counted without "
                    f"turns; leave those out with {label_option('NAME', 'ignore')}"
                )
            return False
        if own and not rest.any():
            return False
        if own:
            self.reading.note("cars are taken to be the totals less the other classes")
        self.parts[total._replace(total=False, kind=total.kind or ("car" if own else None))] = rest
        return True

    def _check(self, total: Key) -> None:
        differs, series = self._differences(total), self.series[total]
        if series.column.is_guessed_total and differs.sum() > len(series.cells) / 2:
            place = (
                f"the heading of column {series.column.index + 1}, which is no total of the others"
            )
            return self.reading.ask_label(series.column.name, place)
        self.checked += len(series.cells) - int(differs.sum())
        for index in np.flatnonzero(differs):
            stated, entry = series.cells[self.starts[index]]
            found = self._sum(filter(is_vehicle, self._under(total)))[index]
            self.wrong.append(
                f"{entry.place}, {series.name!r} at {clock(entry.time_s)} says {tidy(stated)}, "
                f"not {tidy(found)}"
            )
        return None


def is_vehicle(key: Key) -> bool:
    return not key.skipped and key.kind in (None, *VEHICLES)


def listed_long(problems: list[str]) -> str:
    return "; ".join(problems[:3]) + (f"; and {len(problems) - 3} more" if problems[3:] else "")


def check_other_rows(block: Block, reading: Reading) -> int:
    """Account for the rows that have numbers and no time. Returns how many totals agree."""
    if all(row.timed for row in block.rows):
        return 0
    columns = block.layout.columns
    sums, marks, checked, wrong = [np.zeros(len(columns))], [0], 0, []
    last = max(row.line for row in block.rows if row.timed)
    for row in block.rows:
        values = np.array([number(at(row.cells, c.index)) for c in columns], dtype=np.float64)
        if row.timed:
            sums.append(sums[-1] + np.nan_to_num(values))
            continue
        label, follows = _label(block, row), row.line == last + 1
        says, place = meaning(label), block.sheet.place(row.line)
        # A total covers the table, the rows since an earlier total, or the last hour or so.
        firsts = {0, *marks[-50:], *range(max(0, len(sums) - 61), len(sums) - 1)}
        agrees = any(not (np.abs(sums[-1] - sums[i] - values) > 0.5).any() for i in firsts)
        partial = says.skip or says.kind or says.placed or says.turn
        if agrees and (says.total or not block.layout.time_text(row.cells)):
            checked += int(np.isfinite(values).sum())
            marks.append(len(sums) - 1)
        elif says.total and "%" not in label:
            if not partial:
                wrong.append(f"{place} ({label[:40]!r})")
        elif not (
            says.skip or (says.kind and not says.placed and "class" not in block.layout.keys)
        ):
            time = block.layout.time_text(row.cells)
            if row.line < last or time[:1].isdigit() or says.placed:
                problem = f"{time[:40]!r} is not a time" if time else "has counts and no time"
                raise reading.error(f"{place}: {problem}; write it as 07:15, or remove the row")
            if follows and not agrees and all(x == int(x) for x in values[np.isfinite(values)]):
                ask_about_row(block.sheet, row, reading)
            reading.note(f"{place} ({label[:40]!r}) has numbers and no time, and is left out")
    if wrong:
        reading.note(f"a total row differs from the counts above it: {listed_long(wrong)}")
    return checked


def _label(block: Block, row: SheetRow) -> str:
    return " ".join(cell for cell in row.cells if cell and number(cell) is None)
