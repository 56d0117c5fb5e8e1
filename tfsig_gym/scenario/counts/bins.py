"""The length of the bins, and the part of the day to keep."""

import itertools

from tfsig_gym.scenario.counts.choose import Entry
from tfsig_gym.scenario.counts.model import DAY_S, clock, listed, span
from tfsig_gym.scenario.counts.options import BIN_OPTION, Reading, option
from tfsig_gym.scenario.counts.values import moment

MIN_BIN_S = 10


def find_bins(entries: list[Entry], reading: Reading) -> tuple[list[Entry], int]:
    """The rows that are bins, each at its start, and the length of a bin."""
    stated_s = min((entry.length_s for entry in entries if entry.length_s), default=None)
    if stated_s:
        entries = _without_sums(entries, stated_s, reading)
    times = sorted({entry.time_s for entry in entries})
    steps = [b - a for a, b in itertools.pairwise(times)]
    given_s = round(reading.bin_minutes * 60) if reading.bin_minutes else stated_s
    bin_s = given_s or min(steps, default=60 * (entries[0].block.titles.minutes or 0))
    if not bin_s:
        reading.ask(
            f"has one time only, so the length of its bin is unknown; give {BIN_OPTION}",
            "--bin-minutes",
            "15",
        )
        bin_s = 900
    if not MIN_BIN_S <= bin_s <= DAY_S:
        raise reading.error(f"has bins of {bin_s} s; they must last from {MIN_BIN_S} s to a day")
    if min(steps, default=bin_s) < bin_s:
        first = steps.index(min(steps))
        raise reading.error(
            f"bins of {bin_s / 60:g} minutes overlap at {clock(times[first])} and "
            f"{clock(times[first + 1])}; mend the times, or check {BIN_OPTION}"
        )
    if not given_s:
        _check_even(times, steps, bin_s, reading)
    for entry in entries:
        if not {"time", "hour"} & set(entry.block.layout.keys):  # the times end their bins
            entry.time_s -= bin_s
    return entries, bin_s


def _without_sums(entries: list[Entry], bin_s: int, reading: Reading) -> list[Entry]:
    """Leave out the longer rows, such as 07:00-08:00, that span the bins."""
    bins = [entry for entry in entries if entry.length_s in (None, bin_s)]
    starts = {entry.time_s for entry in bins}
    for entry in entries:
        if entry.length_s and entry.length_s != bin_s:
            if not starts.issuperset(range(entry.time_s, entry.time_s + entry.length_s, bin_s)):
                raise reading.error(
                    f"{entry.place}: lasts {entry.length_s / 60:g} minutes and other rows "
                    f"{bin_s / 60:g}; make the bins equally long"
                )
            reading.note("rows that span several bins are taken for totals and left out")
    return bins


def _check_even(times: list[int], steps: list[int], bin_s: int, reading: Reading) -> None:
    """A bin that stands alone close to others may be a longer bin, not a period of its own."""
    around = zip(times, [DAY_S, *steps], [*steps, DAY_S], strict=True)
    alone = [t for t, before, after in around if bin_s < min(before, after) <= 3600]
    off_grid = [t for t, step in zip(times[1:], steps, strict=True) if step % bin_s and step < 3600]
    if odd := off_grid or (alone if len(alone) > len(times) / 10 else []):
        raise reading.error(
            f"its bins are not equally long: the shortest lasts {bin_s / 60:g} minutes, and that "
            f"does not fit {listed(map(clock, odd), 4)}. Mend the times, or, if the spaces are "
            f"gaps in the count, give {BIN_OPTION}"
        )


def choose_hours(entries: list[Entry], bin_s: int, reading: Reading) -> list[Entry]:
    """The bins that lie wholly between the chosen start and end, which may span midnight."""
    if reading.start is None and reading.end is None:
        return entries
    start_s, end_s = _clock_s(reading.start, 0, reading), _clock_s(reading.end, DAY_S, reading)
    length_s = end_s - start_s + DAY_S * (end_s < start_s)
    kept = [e for e in entries if (e.time_s - start_s) % DAY_S + bin_s <= length_s]
    if not kept:
        times = [entry.time_s for entry in entries]
        raise reading.error(
            f"has no whole bin from {' to '.join(span(start_s, end_s))}; its counts run from "
            f"{' to '.join(span(min(times), max(times) + bin_s))}. Change "
            + option("--from and --to", "start=..., end=...")
        )
    for edge_s in (start_s, end_s):
        if any(0 < (edge_s - entry.time_s) % DAY_S < bin_s for entry in entries):
            reading.note(f"{clock(edge_s)} falls inside a bin, which is left out")
    return kept


def _clock_s(text: str | None, default_s: int, reading: Reading) -> int:
    if text is None:
        return default_s
    found = moment(f"{text}:00" if len(text) <= 2 else text)
    if found is None or found.end_s is not None or found.date:
        raise reading.error(f"{text!r} is not a time of day; give it as 07:15")
    return found.seconds
