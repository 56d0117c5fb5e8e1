"""Reading a count file: sheets, then tables, then one site and day, then bins and totals."""

import copy
import datetime as dt
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from tfsig_gym.errors import CountsError
from tfsig_gym.files import user_path
from tfsig_gym.scenario.counts import choose
from tfsig_gym.scenario.counts.bins import choose_hours, find_bins
from tfsig_gym.scenario.counts.header import is_label
from tfsig_gym.scenario.counts.model import Counts, Stream, Walk, listed, span, tidy, warn
from tfsig_gym.scenario.counts.options import Reading, label_option, option
from tfsig_gym.scenario.counts.reshape import of_named_site
from tfsig_gym.scenario.counts.scan import PCU, PER_HOUR, Block, find_blocks
from tfsig_gym.scenario.counts.sheets import Sheet, clean, read_sheets
from tfsig_gym.scenario.counts.tally import tally
from tfsig_gym.scenario.counts.totals import Ledger, check_other_rows, is_vehicle
from tfsig_gym.scenario.counts.utdf import is_combined, read_combined
from tfsig_gym.scenario.counts.vocabulary import meaning, role
from tfsig_gym.scenario.geometry import entry_leg


def read_counts(
    path: str | os.PathLike[str],
    site: str | int | None = None,
    date: str | dt.date | None = None,
    start: str | dt.time | None = None,
    end: str | dt.time | None = None,
    *,
    day_first: bool | None = None,
    bin_minutes: float | None = None,
    compass: Literal["leg", "travel"] | None = None,
    labels: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    rates: bool | None = None,
    add_repeats: bool = False,
) -> Counts:
    """Read turning-movement counts from a CSV, TSV or Excel file.

    An ambiguous file raises a `CountsError` that names the argument which settles it. Whatever is
    left out or assumed raises a `CountsWarning`, and is kept in `Counts.warnings`.

    Args:
        path: The file.
        site: The site's id, name or a unique part of its name; "all" keeps each as a junction.
            In Synchro's combined file, also several ids with commas between them.
        date: The day, as 2025-11-18; "all" keeps every day.
        start: The time of day at which the first bin to keep starts.
        end: The time of day by which the last bin to keep ends.
        day_first: Whether 01/02/2025 is in February.
        bin_minutes: The length of a bin, where the times do not show it.
        compass: Whether a bare "North" is the leg that traffic comes from, or where it is going.
        labels: What the file's own words mean, as {"Tuk-tuk": "motorcycle", "Arm A": "SB"}.
        sheet: The one sheet of a workbook to read.
        encoding: The encoding of a text file that is neither Unicode nor Windows-1252.
        rates: Whether the numbers are vehicles an hour, to be converted, or plain counts.
        add_repeats: Add up rows that count the same thing in the same bin.
    """
    if not isinstance(path, str | os.PathLike):
        raise CountsError(f"counts must be a file's path or a Counts, not {str(path)[:60]!r}")
    site, date, start, end = (x if x is None else clean(str(x)) for x in (site, date, start, end))
    reading = Reading(
        str(path),
        site=site,
        date=date,
        start=start,
        end=end,
        day_first=day_first,
        bin_minutes=bin_minutes,
        compass=compass,
        sheet=sheet,
        encoding=encoding,
        rates=rates,
        add_repeats=bool(add_repeats),
        typed={str(k): str(v) for k, v in (labels or {}).items()},
        labels={clean(str(k)).casefold(): clean(str(v)) for k, v in (labels or {}).items()},
    )
    _check_choices(reading)
    reading.labels = {
        k: "ignore" if x.casefold() == "ignore" else x for k, x in reading.labels.items()
    }
    counts = _read_or_ask(user_path(path), reading)
    warn(counts.source, counts.warnings)
    return counts


def _read_or_ask(path: Path, reading: Reading) -> Counts:
    """If it has to guess the column of approaches, it reads again to find what else is unknown."""
    again = copy.deepcopy(reading)
    try:
        counts = _read(path, reading)
    except CountsError as error:  # after a question, it may only follow from our guess
        if not (refusal := reading.refusal()):
            raise error from None
    else:
        if not (refusal := reading.refusal()):
            return counts
    for problem, flags in reading.questions.items():
        name, _, role_ = flags[-1].rpartition("=") if flags else ("", "", "")
        if role_ == "approach" and not again.questions:
            again.labels[name.casefold()], again.questions = role_, {problem: flags}
            return _read_or_ask(path, again)
    raise refusal


def _check_choices(reading: Reading) -> None:
    if reading.compass not in (None, "leg", "travel"):
        raise reading.error(f"compass must be leg or travel, not {reading.compass!r}")
    if reading.bin_minutes is not None and not 0 < reading.bin_minutes <= 1440:
        raise reading.error(f"a bin lasts up to 1440 minutes, not {reading.bin_minutes}")
    for text, new in reading.labels.items():
        if not (role(new) or is_label(new) or meaning(new).skip):
            raise reading.error(
                f"the label {text!r} cannot mean {new!r}; give an approach, a turn or a class "
                "(as in 'NB left car'), a column's role (time, date, site, approach, turn, class, "
                "count), total or ignore"
            )


def _read(path: Path, reading: Reading) -> Counts:
    sheets = read_sheets(path, reading)
    if is_combined(sheets):
        return read_combined(sheets, reading)
    entries = _entries(sheets, reading)
    if reading.site not in (None, choose.ALL) and not any(entry.site for entry in entries):
        own = [of_named_site(sheet, reading.site) or sheet for sheet in sheets]
        entries = _entries(own, reading)
    if not entries:
        raise reading.error("has no rows left once the ignored ones are taken out")
    known_dates = choose.read_dates(entries, reading)
    entries, site = choose.choose_site(entries, reading)
    entries, day = choose.choose_day(entries, known_dates, reading)
    blocks = list(dict.fromkeys(entry.block for entry in entries))
    checked = sum(check_other_rows(block, reading) for block in blocks)
    entries, bin_s = find_bins(entries, reading)
    entries = choose_hours(entries, bin_s, reading)
    _check_units(blocks, bin_s, reading)
    starts = sorted({entry.time_s for entry in entries})
    by_junction = site is None or any(map(choose.is_plain, blocks))
    ledger = Ledger(tally(entries, by_junction, bin_s, reading), starts, reading)
    vehicles, pedestrians, class_names = _sort(ledger, reading)
    counts = Counts(reading.source, bin_s, tuple(starts), vehicles)
    if len(periods := counts.periods()) > 1:
        reading.note(
            f"has {len(periods)} separate periods ({listed('-'.join(span(*p)) for p in periods)}), "
            "which run end to end without the gaps; --from and --to (start= and end=) choose one"
        )
    return Counts(
        reading.source,
        bin_s,
        tuple(starts),
        vehicles,
        pedestrians,
        site,
        day,
        class_names,
        checked + ledger.checked,
        tuple(reading.notes.values()),
    )


def _entries(sheets: list[Sheet], reading: Reading) -> list[choose.Entry]:
    entries = []
    for block in find_blocks(sheets, reading):
        placed = choose.place_rows(block, reading)
        choose.mend_midnight(placed)
        entries += placed
    return entries


def _check_units(blocks: list[Block], bin_s: int, reading: Reading) -> None:
    """A heading's unit is believed. A title may be about something else, so it is asked about."""
    choice = option("--rates or --no-rates", "rates=True or False")
    for block in blocks if reading.rates is None else ():
        names = [x.name for x in block.layout.columns if not (x.says.skip or x.says.total)]
        if unit := next(filter(PCU.search, [*names, block.rate_title or ""]), None):
            raise reading.error(
                f"{unit[:80]!r} speaks of passenger car units, which are not vehicles in a bin; "
                f"export vehicles, or take the numbers for cars, by the hour or not, with {choice}"
            )
        if bin_s != 3600 and any(map(PER_HOUR.search, names)):
            reading.note("columns of hourly rates are converted to the vehicles in each bin")
        elif bin_s != 3600 and block.rate_title:
            reading.ask(
                f"{block.rate_title[:80]!r} speaks of hourly rates, and the bins last "
                f"{bin_s / 60:g} minutes; say whether the numbers are rates, with {choice}",
                "--rates",
            )


def _sort(
    ledger: Ledger, reading: Reading
) -> tuple[dict[Stream, tuple[float, ...]], dict[Walk, tuple[float, ...]], dict[str, str]]:
    """Sort the series into vehicles, pedestrians and those left out."""
    vehicles: dict[Stream, Any] = {}
    walks: dict[Walk, Any] = {}
    names: dict[str, str] = {}
    left_out: dict[str, list[Any]] = {}
    shared: list[str] = []
    for key, bins in ledger.parts.items():
        approach: Any = key.approach
        if approach and is_vehicle(key):
            turns: Any = key.turn or [None]
            for turn in turns:
                stream = Stream(key.junction, approach, turn, key.kind or "car")
                vehicles[stream] = vehicles.get(stream, 0) + bins / len(turns)
            shared += [f"{approach} {key.turn}"] * (len(turns) > 1 and bool(bins.any()))
            names |= {reading.own_word(key.kind_name): stream.vehicle} if key.kind_name else {}
        elif approach and key.kind == "pedestrian" and not key.skipped:
            walk = Walk(key.junction, entry_leg(approach))
            walks[walk] = walks.get(walk, 0) + bins
        elif bins.any():
            left_out.setdefault("other" if key.skipped else key.kind or "other", []).append(key)
    if shared:
        reading.note(
            f"the counts of shared lanes are split equally among their turns "
            f"({listed(dict.fromkeys(shared))}); give a column one turn with "
            + label_option("NAME", "NB thru")
        )
    for kind, keys in left_out.items():
        total = f"{tidy(sum(ledger.parts[key].sum() for key in keys)):,}"
        where = listed(dict.fromkeys(ledger.series[k].name for k in keys if k in ledger.series), 4)
        if kind == "bicycle":
            reading.note(
                f"{total} bicycles are left out, as the models have none; to run them as "
                f"motorcycles use {label_option(reading.own_word(keys[0].kind_name), 'motorcycle')}"
            )
        elif kind == "pedestrian":
            reading.note(f"{total} pedestrians have no leg and are left out ({where})")
        else:
            reading.note(f"{total} counts are not demand on an approach and are left out ({where})")
    if not any(bins.any() for bins in vehicles.values()):
        raise reading.error(
            "counts no vehicles on any approach in the chosen rows"
            + "".join(f"; {note}" for note in reading.notes.values())
        )
    return (
        {stream: tuple(bins.tolist()) for stream, bins in vehicles.items()},
        {walk: tuple(bins.tolist()) for walk, bins in walks.items()},
        names,
    )
