"""Counts, clock times and dates in their usual spellings."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from tfsig_gym.scenario.counts.model import DAY_S

NO_VALUE = {"*", "-", "--", "\u2013", "\u2014", "n/a", "na", "x"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *)?("
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)|(?:19|20)\d{6}"
    rf"|\d\d?(?:st|nd|rd|th)?[-/ ]?{_MONTH}[-/, ]*(?:\d{{4}}|\d\d)"
    rf"|{_MONTH} ?\d\d?(?:st|nd|rd|th)?,? \d{{4}})(?!\d)[t, ]*",
    re.ASCII,
)
_CLOCK = re.compile(
    r"(\d\d?)(?:(?:[:.h]|(?=\d\d(?!\d)))(\d\d)(?::(\d\d)(?:\.\d+)?)?)? ?"
    r"(?:([ap])\.? ?(?:m\.?)?|(h|hrs?))?",
    re.ASCII,
)
_ZONE = re.compile(r"(?<=\d) ?(z|utc|gmt|[+-](0\d|1[0-4])(:?(00|30|45))?)$")
_EXCEL_DAY_0 = dt.date(1899, 12, 30)


class Moment(NamedTuple):
    """What a time cell holds."""

    date: str | None
    seconds: int
    end_s: int | None = None
    marked: bool = False  # whether it says AM or PM


@lru_cache(maxsize=8192)
def number(text: str) -> float | None:
    """A number that may have thousands marks or a decimal comma; None if it is none, or unclear."""
    if len(text) > 30 or not text.isascii() or re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        return None
    if re.fullmatch(r"[1-9]\d{0,2}([, ']\d{3})+(\.\d+)?", text):
        text = re.sub("[, ']", "", text)
    elif re.fullmatch(r"([1-9]\d{0,2}([. ]\d{3})+|\d+),\d+", text):
        text = re.sub("[. ]", "", text).replace(",", ".")
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text) else None


def is_numeric(text: str) -> bool:
    return number(text) is not None or bool(re.fullmatch(r"\d+\.\d{3}", text))


@lru_cache(maxsize=8192)
def moment(text: str) -> Moment | None:
    """A time such as 7:15 AM, 0715 or 07:15-07:30, with or without a date before it."""
    text, date = text[:80].casefold().replace("noon", "pm").replace("midnight", "am"), None
    if dated := _DATE.match(text):
        date, text = dated[1], text[dated.end() :]
        if re.match(r"\d\d:\d\d:\d\d", text) or text.endswith("z"):
            text = _ZONE.sub("", text)
    if text.isascii() and text.isdigit():
        text = text.zfill(4)
    ends = re.split(r" ?(?:-|\u2013|\u2014|~|to) ?", text)
    clocks = [match for end in ends if (match := _CLOCK.fullmatch(end))]
    if len(clocks) != len(ends) or len(ends) > 2:
        return None
    first, last = clocks[0], clocks[-1]
    start_s, end_s = _seconds(first, first[4] or last[4]), _seconds(last, last[4] or first[4])
    if start_s is None or end_s is None:
        return None
    if len(clocks) == 1:
        return Moment(date, start_s, None, bool(first[4]))
    if last[4] and not first[4] and start_s > end_s:  # 11:45-12:00 PM
        start_s = (start_s + DAY_S // 2) % DAY_S
    return Moment(date, start_s, end_s, bool(first[4] or last[4]))


def _seconds(clock: re.Match[str], half: str | None) -> int | None:
    hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:3])
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half == "p")
    total = hours * 3600 + minutes * 60 + seconds
    return total if minutes < 60 and seconds < 60 and total <= DAY_S else None


def serial_moment(text: str) -> Moment | None:
    """A spreadsheet's own time: days since 1899, or a fraction of a day."""
    value = float(text) if re.fullmatch(r"\d{1,5}(\.\d{1,20})?", text, re.ASCII) else -1
    if not (0 <= value <= 1 or 20_000 < value < 80_000):
        return None
    days, minutes = divmod(round(value * 1440), 1440) if value > 1 else (0, round(value * 1440))
    return Moment(str(days) if days else None, minutes * 60)


@lru_cache(maxsize=8192)
def dates(text: str) -> tuple[dt.date | None, dt.date | None]:
    """A date read month first and read day first; None for a reading that is impossible."""
    text = text[:80].casefold()
    if re.fullmatch(r"[2-7]\d{4}(\.\d+)?", text, re.ASCII):
        day = _EXCEL_DAY_0 + dt.timedelta(int(float(text)))
        return day, day
    if not (found := _DATE.match(text)):
        return None, None
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", found[1])
    parts = [int(part) for part in re.findall(r"\d+", text)]
    if month := next((i + 1 for i, name in enumerate(_MONTHS) if name in text), None):
        return (_date(parts[-1], month, parts[0]),) * 2
    if text[:4].isdigit():
        return (_date(*parts),) * 2
    return _date(parts[2], parts[0], parts[1]), _date(parts[2], parts[1], parts[0])


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year if year >= 100 else year + (2000 if year < 70 else 1900), month, day)
    except ValueError:
        return None
