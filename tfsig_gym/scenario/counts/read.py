"""Reading a count file."""

import csv
import os
from pathlib import Path
from typing import Any

from tfsig_gym.errors import CountsError
from tfsig_gym.files import read_text
from tfsig_gym.scenario.counts.model import Counts, Stream


def read_counts(path: str | os.PathLike[str]) -> Counts:
    """Read a plain count file."""
    found: dict[Any, dict[int, float]] = {}
    for row in csv.DictReader(read_text(Path(path), 2**26, CountsError).splitlines()):
        hours, minutes = row["time"].split(":")
        key: Any = (row.get("junction"), row["approach"], row.get("turn") or None, row["class"])
        found.setdefault(Stream(*key), {})[int(hours) * 3600 + int(minutes) * 60] = float(
            row["count"]
        )
    starts = tuple(sorted({start for series in found.values() for start in series}))
    vehicles = {key: tuple(own.get(s, 0) for s in starts) for key, own in found.items()}
    return Counts(str(path), starts[1] - starts[0], starts, vehicles)
