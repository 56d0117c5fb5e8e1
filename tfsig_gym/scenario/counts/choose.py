"""Placing rows in time, and choosing one site and day among those in the file."""

import datetime as dt
import itertools
import re
from dataclasses import dataclass

from tfsig_gym.scenario.counts.header import at, is_midnight
from tfsig_gym.scenario.counts.model import DAY_S, clock, listed
from tfsig_gym.scenario.counts.options import Reading, option
from tfsig_gym.scenario.counts.scan import Block, SheetRow
from tfsig_gym.scenario.counts.values import Moment, dates, moment, number, serial_moment
from tfsig_gym.scenario.counts.vocabulary import meaning

ALL = "all"
_ORDER = option("--day-first or --month-first", "day_first=True or False")


@dataclass(slots=True)
class Entry:
    """A row of counts, placed."""

    block: Block
    row: SheetRow
    site: tuple[str, ...]
    date: str | None
    time_s: int
    length_s: int | None

    @property
    def place(self) -> str:
        return self.block.sheet.place(self.row.line)


def place_rows(block: Block, reading: Reading) -> list[Entry]:
    """The block's timed rows. A blank site or date repeats the one above."""
    layout, entries = block.layout, []
    free = set(range(max(len(row.cells) for row in block.rows))) - {x.index for x in layout.columns}
    free -= {index for key in ("approach", "turn", "class") for index in layout.keys.get(key, ())}
    rows = [row for row in block.rows if row.timed]
    if "ignore" in reading.labels.values():
        rows = [row for row in rows if all(at(row.cells, k) != "ignore" for k in free)]
    moments = _moments([layout.time_text(row.cells) for row in rows], block, reading)
    site, date = block.titles.site, block.titles.date
    for row, when in zip(rows, moments, strict=True):
        if when is None:
            raise reading.error(
                f"{block.sheet.place(row.line)}: {layout.time_text(row.cells)!r} is not a time; "
                "write it as 07:15"
            )
        if layout.cell(row.cells, "site") or is_plain(block):
            site = tuple(filter(None, (at(row.cells, i) for i in layout.keys["site"])))
        parts = [layout.cell(row.cells, part) for part in ("year", "month", "day")]
        written = "-".join(parts) if all(parts) else None
        date = when.date or layout.cell(row.cells, "date") or written or date
        end_s = when.end_s
        if "time" in layout.keys and (end := moment(layout.cell(row.cells, "end"))):
            end_s = end.seconds
        entries.append(Entry(block, row, site, date, when.seconds, _length(when.seconds, end_s)))
    if not {"time", "hour"} & set(layout.keys):
        _close_days(entries)
    if not any(when and when.marked for when in moments):
        _mend_afternoon(entries, reading)
    return entries


def _close_days(entries: list[Entry]) -> None:
    """An end time of 00:00 that follows the evening's rows is that day's 24:00."""
    for before, entry in itertools.pairwise(entries):
        if entry.time_s == 0 and before.time_s >= DAY_S - 3600 and before.site == entry.site:
            entry.time_s, entry.date = DAY_S, before.date


def is_plain(block: Block) -> bool:
    """Whether the site column is the plain file's `junction`, which places counts in a network."""
    sites = block.layout.keys.get("site")
    return bool(sites and block.layout.names[sites[0]].casefold() == "junction")


def _length(start_s: int, end_s: int | None) -> int | None:
    if end_s is None:
        return None
    length_s = (end_s - start_s) % DAY_S
    length_s -= DAY_S // 2 * (DAY_S // 2 < length_s <= DAY_S // 2 + 3600)  # 12:45-1:00
    return length_s + (1 if length_s % 60 == 59 else 60 if length_s % 300 == 240 else 0) or None


def _moments(texts: list[str], block: Block, reading: Reading) -> list[Moment | None]:
    """Read a column of times. What a bare number means depends on the others."""
    if not (distinct := set(texts)):
        return []
    if any(re.fullmatch(r"0\.(\d{3,}|\d)|\d{5}\.\d+", text) for text in distinct):
        return [serial_moment(text) or moment(text) for text in texts]
    if all(text.isdecimal() and len(text) < 6 for text in distinct):
        values = sorted(map(int, distinct))
        steps = {b - a for a, b in itertools.pairwise(values)}
        if 1 in steps and values[-1] <= 24 and max(map(len, distinct)) <= 2:
            reading.note(f"the times {values[0]} to {values[-1]} are read as hours of the day")
            return [Moment(None, int(text) * 3600) for text in texts]
        if min(steps, default=0) > 100 and not reading.bin_minutes:
            raise reading.error(
                f"{block.sheet.place(block.rows[0].line)}: the times {listed(values, 3)} may be "
                "seconds or clock times; write them as 07:15"
            )
    return [moment(text) or (Moment(text, 0) if is_midnight(text) else None) for text in texts]


def _falls(entries: list[Entry]) -> tuple[list[int], int] | None:
    """The times in order of appearance, if they rise, fall once and stay below the first."""
    times = list(dict.fromkeys(entry.time_s for entry in entries))
    falls = [i for i in range(1, len(times)) if times[i] < times[i - 1]]
    return (times, falls[0]) if len(falls) == 1 and times[-1] < times[0] else None


def _mend_afternoon(entries: list[Entry], reading: Reading) -> None:
    """Carry times that run past midnight, or past noon on a 12-hour clock, forward."""
    if len({entry.date for entry in entries}) > 1 or not (found := _falls(entries)):
        return
    times, fall = found
    if fall > 1 and min(times) >= 3600 and max(times) < 13 * 3600:
        reading.note(
            f"times fall from {clock(times[fall - 1])} to {clock(times[fall])} with no AM or PM; "
            "the later rows are read as the afternoon"
        )
        for entry in entries:
            entry.time_s += DAY_S // 2 * (entry.time_s < times[0])


def mend_midnight(entries: list[Entry]) -> None:
    """Put the rows that follow midnight under one date, or none, on the next day."""
    if len({entry.date for entry in entries}) == 1 and (found := _falls(entries)):
        times, fall = found
        if times[fall] + DAY_S - times[fall - 1] <= 3600:
            for entry in entries:
                entry.time_s += DAY_S * (entry.time_s < times[0])


def choose_site(entries: list[Entry], reading: Reading) -> tuple[list[Entry], str | None]:
    """The rows of the chosen site and its name; no name where all sites are kept."""
    spellings: dict[str, tuple[str, ...]] = {}
    for entry in entries:
        entry.site = spellings.setdefault("\n".join(entry.site).casefold(), entry.site)
    sites = spellings.values()
    names = list(dict.fromkeys(site[0] for site in sites if site))
    choose = f"choose one with {option('--site', 'site=...')}"
    if reading.site is None or (reading.site == ALL and ALL not in names):
        if len(names) > 1 and not reading.site and not all(is_plain(e.block) for e in entries):
            reading.ask(
                f"holds {len(names)} sites ({listed(names, 40)}); {choose}", "--site", names[0]
            )
            return [entry for entry in entries if entry.site[:1] == (names[0],)], names[0]
        return entries, names[0] if len(names) == 1 else None
    wanted = reading.site.casefold()
    tests = (
        lambda site: wanted == site[0].casefold(),
        lambda site: any(wanted == name.casefold() for name in site),
        lambda site: number(wanted) is not None and number(wanted) in map(number, site),
        lambda site: number(wanted) is None and any(wanted in name.casefold() for name in site),
    )
    for test in tests:
        if found := list(dict.fromkeys(site[0] for site in sites if site and test(site))):
            if len(found) > 1:
                raise reading.error(f"{reading.site!r} fits the sites {listed(found)}; {choose}")
            return [entry for entry in entries if entry.site[:1] == (found[0],)], found[0]
    if not names:
        raise reading.error("names no sites; leave the site option out")
    raise reading.error(f"has no site {reading.site!r}, only {listed(names)}; {choose}")


def read_dates(entries: list[Entry], reading: Reading) -> dict[str, set[dt.date]]:
    """What each date in the file can mean, given that all have day and month in one order."""
    firsts = {entry.date: entry for entry in reversed(entries) if entry.date}
    for text, entry in firsts.items():
        if not any(dates(text)) and not meaning(text).total:
            raise reading.error(f"{entry.place}: {text!r} is not a date; write it as 2025-11-18")
    texts = [text for text in firsts if any(dates(text))]
    asked = (0, 1) if reading.day_first is None else (int(reading.day_first),)
    orders = [order for order in asked if all(dates(text)[order] for text in texts)]
    if not orders:
        odd = [text for text in texts if not all(dates(text))]
        raise reading.error(
            f"the dates {listed(odd, 4)} do not fit one order of day and month; mend them, or "
            f"check {_ORDER}"
        )
    return {text: {day for order in orders if (day := dates(text)[order])} for text in texts}


def choose_day(
    entries: list[Entry], known: dict[str, set[dt.date]], reading: Reading
) -> tuple[list[Entry], dt.date | None]:
    """The rows of the chosen day, with their times counted from its midnight."""
    texts = list(dict.fromkeys(entry.date for entry in entries if entry.date in known))
    wanted = _wanted_day(reading)
    if not texts:
        if wanted:
            raise reading.error("gives no dates; leave the date option out")
        return entries, None
    if unclear := [text for text in texts if len(known[text]) > 1]:
        if len({frozenset(known[text]) for text in texts}) > 1 or len(set(map(dates, texts))) > 1:
            raise reading.error(
                f"holds several days, and {unclear[0]!r} may have the day or the month first; say "
                f"which with {_ORDER}, and choose the day with {option('--date', 'date=...')}"
            )
        if wanted is None:  # one day, so the counts are the same either way
            return entries, None
        known = {text: known[text] & {wanted} or known[text] for text in texts}
    day_of = {text: min(known[text]) for text in texts}
    days = sorted(set(day_of.values()))
    choose = f"choose one with {option('--date', 'date=...')}"
    if wanted and wanted not in days:
        raise reading.error(f"has no counts on {wanted}, only on {listed(days)}; {choose}")
    if len(days) > 1 and (undated := next((e for e in entries if e.date is None), None)):
        raise reading.error(f"{undated.place}: has no date, and the file has several; add it")
    if wanted:
        return [e for e in entries if e.date is None or day_of.get(e.date) == wanted], wanted
    for entry in entries:
        entry.time_s += (day_of.get(entry.date or "", days[0]) - days[0]).days * DAY_S
    times = sorted({entry.time_s for entry in entries})
    steps = {b - a for a, b in itertools.pairwise(times)}
    one_night = len(steps) == 1 and max(steps) <= 3600 and times[-1] - times[0] < DAY_S
    if len(days) > 1 and reading.date != ALL and not one_night:
        reading.ask(f"holds {len(days)} days ({listed(days)}); {choose}", "--date", str(days[0]))
        entries = [entry for entry in entries if day_of.get(entry.date or "") == days[0]]
    return entries, days[0]


def _wanted_day(reading: Reading) -> dt.date | None:
    if reading.date in (None, ALL):
        return None
    both = dates(reading.date)
    found = set(both if reading.day_first is None else [both[reading.day_first]]) - {None}
    if len(found) != 1:
        raise reading.error(f"the date {reading.date!r} is unclear; give it as 2025-11-18")
    return found.pop()
