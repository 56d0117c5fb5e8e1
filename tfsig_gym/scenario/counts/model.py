"""Counts as the readers hand them over: equal bins of vehicles and pedestrians."""

import datetime as dt
import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tfsig_gym.errors import TFSigWarning
from tfsig_gym.scenario.base import Direction, Leg

DAY_S = 86_400
APPROACHES: tuple[Direction, ...] = ("NB", "SB", "EB", "WB")


class CountsWarning(TFSigWarning):
    """Something in a count file was left out, moved or assumed."""


class Stream(NamedTuple):
    """The vehicles of one class that make one movement."""

    junction: str | None
    approach: Direction
    turn: str | None  # L, T, R or U; None where the file gives no turns
    vehicle: str


class Walk(NamedTuple):
    """The pedestrians who cross one leg."""

    junction: str | None
    leg: Leg


@dataclass(frozen=True)
class Counts:
    """What `read_counts` understood. Every series has one count for each of `starts_s`."""

    source: str
    bin_s: int
    starts_s: tuple[int, ...]  # from midnight on `date`; gaps between periods are not bins
    vehicles: dict[Stream, tuple[float, ...]] = field(repr=False)
    pedestrians: dict[Walk, tuple[float, ...]] = field(default_factory=dict, repr=False)
    site: str | None = None
    date: dt.date | None = None
    class_names: dict[str, str] = field(default_factory=dict)  # the file's name: our class
    totals_checked: int = 0  # the file's own totals that agree with its counts
    warnings: tuple[str, ...] = ()
    #: Of Synchro's combined file: by section, record and junction, the cells by their columns.
    records: dict[str, dict[str, dict[str, dict[str, str]]]] = field(
        default_factory=dict, repr=False
    )

    @property
    def duration_s(self) -> int:
        """The counted time, without the gaps."""
        return self.bin_s * len(self.starts_s)

    @property
    def junctions(self) -> list[str]:
        """The junctions that the counts name, if any."""
        return list(dict.fromkeys(s.junction for s in self.vehicles if s.junction is not None))

    @property
    def approach_totals(self) -> dict[str, float]:
        """Vehicles in each direction of travel, U-turns included."""
        totals = self.totals("approach")
        return {name: totals[name] for name in APPROACHES if name in totals}

    def totals(self, *by: str) -> dict[str, float]:
        """Vehicles by fields of `Stream`: `totals("approach", "turn")` has keys such as "NBL"."""
        sums: dict[str, float] = {}
        for stream, series in self.vehicles.items():
            key = "".join(getattr(stream, name) or "" for name in by)
            sums[key] = sums.get(key, 0) + sum(series)
        return {key: tidy(total) for key, total in sums.items()}

    def periods(self) -> list[tuple[int, int]]:
        """The start and end of each unbroken run of bins."""
        periods: list[tuple[int, int]] = []
        for start in self.starts_s:
            first = periods.pop()[0] if periods and periods[-1][1] == start else start
            periods.append((first, start + self.bin_s))
        return periods

    def peak_hour(self) -> range:
        """The bins of the busiest unbroken hour, or of the longest period if none lasts an hour."""
        longest_s = max(end - start for start, end in self.periods())
        size = max(1, min(3600, longest_s) // self.bin_s)
        by_bin = [sum(counts) for counts in zip(*self.vehicles.values(), strict=True)]
        firsts = [
            first
            for first in range(len(by_bin) - size + 1)
            if self.starts_s[first + size - 1] - self.starts_s[first] == (size - 1) * self.bin_s
        ]
        first = max(firsts, key=lambda i: sum(by_bin[i : i + size]))
        return range(first, first + size)

    def summary(self) -> dict[str, Any]:
        """What `tfsig counts --json` prints."""
        peak = self.peak_hour()
        walks: dict[str, float] = {}
        for walk, series in self.pedestrians.items():
            walks[walk.leg] = tidy(walks.get(walk.leg, 0) + sum(series))
        return {
            "version": 1,
            "file": self.source,
            "site": self.site,
            "junctions": self.junctions,
            "date": self.date.isoformat() if self.date else None,
            "bin_s": self.bin_s,
            "bins": len(self.starts_s),
            "duration_s": self.duration_s,
            "periods": [list(span(*period)) for period in self.periods()],
            "total": self.totals()[""],
            "approach_totals": self.approach_totals,
            "movement_totals": self.totals("approach", "turn"),
            "class_totals": self.totals("vehicle"),
            "class_names": self.class_names,
            "pedestrian_totals": walks,
            "peak_hour": {
                "period": list(span(self.starts_s[peak[0]], self.starts_s[peak[-1]] + self.bin_s)),
                "total": tidy(sum(s[i] for s in self.vehicles.values() for i in peak)),
            },
            "totals_checked": self.totals_checked,
            "warnings": list(self.warnings),
        }


def tidy(count: float) -> float:
    """A count without floating-point dust, as an int where it is whole."""
    count = round(count, 6)
    return int(count) if count == int(count) else count


def clock(seconds: int) -> str:
    """07:15, with seconds only where there are some and +1d on the following day."""
    days, rest = divmod(seconds, DAY_S)
    text = f"{rest // 3600:02}:{rest // 60 % 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")
    return text + (f"{days:+}d" if days else "")


def span(start_s: int, end_s: int) -> tuple[str, str]:
    """The two ends of a period; one that ends at midnight ends at 24:00."""
    return clock(start_s), "24:00" if end_s == DAY_S else clock(end_s)


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short where there are many."""
    texts = [str(name)[:60] for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")


def quoted(text: str) -> str:
    """Text from a count file as a YAML string on one line."""
    return json.dumps("".join(c if c.isprintable() else " " for c in text), ensure_ascii=False)


def warn(source: str, notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(f"{source}: {note}", CountsWarning, stacklevel=3)
