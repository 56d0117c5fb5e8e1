"""Putting a sheet's own words into ours: the user's labels, abbreviations, and pairs of arms."""

import functools
import re

from tfsig_gym.scenario.counts.options import Reading
from tfsig_gym.scenario.counts.sheets import Sheet
from tfsig_gym.scenario.counts.values import is_numeric, moment
from tfsig_gym.scenario.counts.vocabulary import FROM_LEG, meaning, tokens, turn_to

_CARS = {"car", "cars", "auto", "autos", "automobiles", "light", "lights", "lv", "pv", "lmv"}
_SHARED = {"tr": "thru right", "ltr": "left thru right", "lr": "left right"}
_TURN_WORDS = {"L": "left", "T": "thru", "R": "right", "U": "uturn"}
_JOINED_SHARED = re.compile(r"\b([NSEW]B)(LTR|TR|LR)\b", re.IGNORECASE)
_PAIR = re.compile(
    r"(?:from[ _:]+)?(.+?)(?:[ _]to[ _]| ?(?:-+>|=>|>|\u2192) ?|( ?[-\u2013] ?))(.+)", re.IGNORECASE
)
_ARM = re.compile(r"(?:arm|leg|approach|road|link)[ _]?([a-h]|[1-8])|[a-h]", re.IGNORECASE)
_LONGEST_LABEL = 40


def in_our_words(sheet: Sheet, reading: Reading) -> Sheet:
    """Numbers may be counts, so they take the user's labels only later, in key columns."""
    texts = {x for _, cells in sheet.rows for x in cells if x and not x.isdigit()}
    labels = {x for x in texts if len(x) <= _LONGEST_LABEL and not (is_numeric(x) or moment(x))}
    _settle_abbreviations({_JOINED_SHARED.sub(r"\1 \2", x) for x in labels}, reading)
    changed: dict[str, str] = {}
    for text in texts if reading.labels else labels:
        new = text if text.casefold() in reading.labels else _JOINED_SHARED.sub(r"\1 \2", text)
        new = _movement(new, reading) or reading.relabel(new)
        changed |= {text: new} if new != text else {}
    name = sheet.name and reading.relabel(sheet.name)
    ignored = {x for x, new in reading.labels.items() if new.casefold() == "ignore"}
    if not changed and not ignored:
        return Sheet(name, sheet.rows)
    rows = [
        (line, [changed.get(x, x) for x in cells])
        for line, cells in sheet.rows
        if f"line {line}" not in ignored and f"row {line}" not in ignored
    ]
    return Sheet(name, rows)


def _settle_abbreviations(labels: set[str], reading: Reading) -> None:
    """By their neighbours. One that stays open is asked about later, as an unknown word."""

    def words(*, besides: str) -> set[str]:
        """Of the labels that are understood but for this word."""
        own = (tokens(x) for x in labels)
        rests = ([x for x in each if x != besides] for each in own)
        return {x for rest in rests if not meaning(" ".join(rest)).unknown for x in rest}

    def is_used(word: str) -> bool:
        own = (x for x in map(tokens, labels) if word in x)
        return any(not meaning(" ".join(x for x in each if x != word)).unknown for each in own)

    def settle(word: str, new: str, why: str) -> None:
        if word not in reading.labels:
            reading.labels[word] = new
            if why:
                reading.note(f"{word.upper()} is read as {why}")

    if is_used("pc") and words(besides="pc") & _CARS:
        settle("pc", "bicycle", "pedal cycles, since cars have a class of their own")
    turns = words(besides="st") if is_used("st") else set()
    if turns & {"lt", "rt"} and not turns & {"t", "th", "thru", "through", "straight", "sl", "sr"}:
        settle("st", "thru", "")
    shared = [word for word in _SHARED if is_used(word)]
    near = words(besides="lt") if shared or is_used("lt") else set()
    if any(meaning(word).turn for word in near) or (shared and is_used("lt")) or "ltr" in shared:
        for word in shared:
            settle(word, _SHARED[word], "")
    if is_used("lt") and not near & {"rt", "th", "ut"} and (near & {"l", "r"} or shared):
        settle("lt", "left thru", "")


def _movement(text: str, reading: Reading) -> str | None:
    """For a label such as "Arm A to Arm B" or "North to East", its approach and turn."""
    if not (pair := _PAIR.fullmatch(text)) or text.casefold() in reading.labels:
        return None
    start, is_dash, rest = pair[1], bool(pair[2]), pair[3].split(" ")
    leg = functools.partial(_leg, reading=reading, by_name=is_dash)
    for size in range(len(rest), 0, -1):
        end, more = " ".join(rest[:size]), " ".join(rest[size:])
        if more and meaning(more).unknown:
            continue
        legs = leg(start, leaving=False), leg(end, leaving=True)
        if legs[0] and legs[1]:
            approach = FROM_LEG[legs[0]]
            return f"{approach} {_TURN_WORDS[turn_to(approach, legs[1])]} {more}".strip()
        if all(own or _ARM.fullmatch(name) for own, name in zip(legs, (start, end), strict=True)):
            for own, name in zip(legs, (start, end), strict=True):
                if not own:
                    reading.ask_arm(name)
            return None
    return None


def _leg(name: str, *, reading: Reading, by_name: bool, leaving: bool) -> str | None:
    """A labelled arm is the one by which that approach arrives."""
    labelled = reading.labels.get(name.casefold())
    says = meaning(labelled or name)
    if says.unknown or says.turn or says.kind or (by_name and not labelled):
        return None
    if says.approach and leaving and not labelled and says.side != "leg":
        return says.approach[0]
    return says.compass or next((x for x, own in FROM_LEG.items() if own == says.approach), None)
