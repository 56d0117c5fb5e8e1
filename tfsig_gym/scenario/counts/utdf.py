"""Synchro's combined UTDF file: its sections, and an hour's volumes at the chosen junctions."""

import re
from typing import Any

from tfsig_gym.scenario.counts.choose import ALL
from tfsig_gym.scenario.counts.model import Counts, Stream, listed, tidy
from tfsig_gym.scenario.counts.options import Reading, option
from tfsig_gym.scenario.counts.sheets import Sheet
from tfsig_gym.scenario.counts.tally import MAX_COUNT
from tfsig_gym.scenario.counts.values import number
from tfsig_gym.scenario.counts.vocabulary import meaning

#: By section, record and junction, the cells by their columns. The first two are in lower case.
Records = dict[str, dict[str, dict[str, dict[str, str]]]]

_SECTION = re.compile(r"\[([A-Za-z ]+)\]")
_MOVEMENT = re.compile(r"([NSEW]B|[NS][EW])([ULTR])(2?)")


def is_combined(sheets: list[Sheet]) -> bool:
    firsts = {cells[0].casefold() for sheet in sheets for _, cells in sheet.rows if cells}
    return "recordname" in firsts and bool(firsts & {"[lanes]", "[network]", "[links]"})


def read_combined(sheets: list[Sheet], reading: Reading) -> Counts:
    records = _records(sheets, reading)
    volumes = records.get("lanes", {}).get("volume")
    if not volumes:
        raise reading.error("is a Synchro UTDF file with no Volume rows under [Lanes]; export them")
    if given := [x for x in ("date", "start", "end", "bin_minutes") if getattr(reading, x)]:
        raise reading.error(f"is a Synchro file, with one hour's volumes; leave out the {given[0]}")
    chosen = _choose(records, reading)
    _relabel(records, chosen, reading)
    vehicles: dict[Stream, tuple[float, ...]] = {}
    for site in chosen:
        for column, text in volumes[site].items():
            count, move = number(text), _MOVEMENT.fullmatch(column)
            if count is None or not 0 <= count <= MAX_COUNT:
                raise reading.error(
                    f"the Volume of {column} at {site} is {text[:40]!r}, not a count"
                )
            if move and move[1].endswith("B"):
                approach: Any = move[1]
                stream = Stream(site, approach, move[2], "car")
                vehicles[stream] = (vehicles.get(stream, (0.0,))[0] + count,)
            elif count and column not in ("PED", "HOLD"):
                place = (
                    f"a diagonal leg at {site}, which no scenario can have"
                    if move
                    else f"at {site}"
                )
                reading.ask_label(move[1] if move else column, place, "ignore")
    if not any(count for (count,) in vehicles.values()):
        raise reading.error(f"has no volume on any approach of {listed(chosen)}")
    if any(
        number(x) not in (100, 1)
        for site in chosen
        for x in cells(records, "lanes", "growth", site).values()
    ):
        reading.note("the volumes are as entered, without their growth factors")
    return Counts(
        reading.source,
        3600,
        (0,),
        vehicles,
        site=site,
        warnings=tuple(reading.notes.values()),
        records=records,
    )


def cells(records: Records, section: str, record: str, site: str) -> dict[str, str]:
    return records.get(section, {}).get(record, {}).get(site, {})


def _records(sheets: list[Sheet], reading: Reading) -> Records:
    records: Records = {}
    section, header = "", list[str]()
    for sheet in sheets:
        for line, own in ((line, own) for line, own in sheet.rows if any(own)):
            if found := _SECTION.fullmatch(own[0]):
                section, header = found[1].casefold(), []
            elif own[0].upper() in ("RECORDNAME", "INTID"):
                header = [x.upper() for x in own]
            elif header[:1] == ["RECORDNAME"] and len(own) > 1:
                first = 2 if header[1:2] == ["INTID"] else 1
                values = {
                    k: x for k, x in zip(header[first:], own[first:], strict=False) if k and x
                }
                by_site = records.setdefault(section, {}).setdefault(own[0].casefold(), {})
                is_volume, site = own[0].casefold() == "volume", own[1] if first == 2 else ""
                if is_volume and (site in by_site or any(own[len(header) :])):
                    raise reading.error(
                        f"{sheet.place(line)}: repeats the Volume of {site}, or has more "
                        "cells than its header; export the file from Synchro again"
                    )
                by_site[site] = values
    return records


def _choose(records: Records, reading: Reading) -> list[str]:
    sites = list(records["lanes"]["volume"])
    streets = {
        x: " & ".join(dict.fromkeys(cells(records, "links", "name", x).values())) for x in sites
    }
    named = listed((f"{x} ({own})" if own else x for x, own in streets.items()), 40)
    choose = (
        f"choose one, or a run such as {','.join(sites[:2])}, with {option('--site', 'site=...')}"
    )
    if reading.site is None and sites[1:]:
        reading.ask(
            f"is a Synchro file of {len(sites)} junctions: {named}; {choose}", "--site", sites[0]
        )
    if reading.site in (None, ALL):
        return sites if reading.site else sites[:1]
    chosen = []
    for wanted in (x.strip() for x in str(reading.site).strip("[]()").split(",") if x.strip()):
        found = [wanted] if wanted in sites else []
        if not found and not wanted.isdigit():
            found = [x for x, own in streets.items() if wanted.casefold() in own.casefold()]
        if len(found) != 1:
            raise reading.error(f"{wanted!r} fits {len(found)} of the junctions {named}; {choose}")
        chosen += found
    return list(dict.fromkeys(chosen)) or sites[:1]


def _relabel(records: Records, chosen: list[str], reading: Reading) -> None:
    """Give a diagonal leg the approach that the user names, or take it out."""
    for old, new in reading.labels.items():
        leg, approach = old.upper(), meaning(new).approach
        for site in chosen:
            volumes = cells(records, "lanes", "volume", site)
            own = [number(x) or 0 for column, x in volumes.items() if column.startswith(leg)]
            if not own:
                continue
            if approach and any(number(x) for k, x in volumes.items() if k.startswith(approach)):
                raise reading.error(
                    f"junction {site} has {approach} traffic already, so {leg} cannot be it"
                )
            if not approach and any(own):
                reading.note(f"{tidy(sum(own)):,} vehicles of {leg} at {site} are left out")
            for section in ("lanes", "links"):
                for record in records.get(section, {}):
                    values = cells(records, section, record, site)
                    for column in [x for x in values if x.startswith(leg)]:
                        value = values.pop(column)
                        values |= {approach + column[len(leg) :]: value} if approach else {}
