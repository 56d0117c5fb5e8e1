"""A junction's dual-ring timing from Synchro, as a cycle of stages in whole seconds."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from tfsig_gym.scenario.counts.utdf import Records, cells
from tfsig_gym.scenario.counts.values import number

_USUAL_YELLOW_S, _USUAL_ALL_RED_S = 3.5, 1.0
_LEAST_GREEN_S = 2  # of a stage in which one ring has moved on before the other
_RINGS = {1: (1, 1, 1), 2: (1, 1, 2), 3: (2, 1, 1), 4: (2, 1, 2)}  # barrier, ring, position
_RINGS |= {k + 4: (barrier, 2, place) for k, (barrier, _, place) in _RINGS.items()}


class _Split(NamedTuple):
    start_s: float
    length_s: float
    yellow_s: float
    all_red_s: float


@dataclass
class Stage:
    phases: frozenset[int]
    green_s: int
    yellow_s: int
    all_red_s: int


@dataclass
class Timing:
    stages: list[Stage]
    offset_s: int
    notes: list[str]


def timing_of(records: Records, site: str, used: set[int]) -> Timing | None:
    """None if the file does not time each of the phases that are `used`."""
    splits, cycle_s = _splits(records, site)
    if not used or not used <= splits.keys() or not 10 <= cycle_s <= 3600:
        return None
    first_s = splits[min(used, key=lambda phase: (phase not in (2, 6), phase))].start_s
    spans = {
        phase: (
            start_s := round((x.start_s - first_s) % cycle_s, 1) % cycle_s,
            start_s + x.length_s,
        )
        for phase, x in splits.items()
        if phase in used
    }
    # A stage begins wherever a phase begins or ends, unless too little of it would be green.
    times_s = sorted(
        {round(x % cycle_s, 1) % round(cycle_s, 1) for own in spans.values() for x in own}
    )
    change_s = max(splits[x].yellow_s + splits[x].all_red_s for x in used)
    cuts_s, notes = [0.0], []
    for time_s in times_s[1:]:
        ending = [splits[x] for x, own in spans.items() if abs(own[1] % cycle_s - time_s) < 0.5]
        need_s = max((x.yellow_s + x.all_red_s for x in ending), default=0.0) + _LEAST_GREEN_S
        if time_s - cuts_s[-1] >= need_s and cycle_s - time_s >= min(change_s, need_s):
            cuts_s.append(time_s)
        elif (moved_s := min(time_s - cuts_s[-1], cycle_s - time_s)) > 0.5:
            notes.append(f"one ring changes {moved_s:.1f} s out of its time, with the other")
    ends_s = [*cuts_s[1:], cycle_s]
    shown = [
        frozenset(x for x, (a, b) in spans.items() if ((start_s + end_s) / 2 - a) % cycle_s < b - a)
        for start_s, end_s in zip(cuts_s, ends_s, strict=True)
    ]
    stages: list[Stage] = []
    for place, phases in enumerate(shown):
        ending = [splits[x] for x in phases - shown[(place + 1) % len(shown)]]
        yellow_s = max(1, math.floor(max((x.yellow_s for x in ending), default=1) + 0.5))
        whole_s = round(max((x.yellow_s + x.all_red_s for x in ending), default=1))
        length_s, all_red_s = (
            round(ends_s[place]) - round(cuts_s[place]),
            max(0, whole_s - yellow_s),
        )
        if phases:
            stages.append(
                Stage(phases, max(1, length_s - yellow_s - all_red_s), yellow_s, all_red_s)
            )
        else:  # only phases with no lanes, such as one for pedestrians
            stages[-1].all_red_s += length_s
    if not used <= {phase for stage in stages for phase in stage.phases}:
        return None
    return Timing(stages, round(first_s) % round(cycle_s), notes)


def _splits(records: Records, site: str) -> tuple[dict[int, _Split], float]:
    def by_phase(record: str) -> dict[int, float]:
        own = cells(records, "phases", record, site).items()
        values = {int(k[1:]): number(x) for k, x in own if k[1:].isdecimal() and len(k) < 5}
        return {phase: x for phase, x in values.items() if x is not None and 0 <= x <= 3600}

    def plan(record: str) -> float:
        return number(cells(records, "timeplans", record, site).get("DATA", "")) or 0.0

    starts, ends, greens = by_phase("start"), by_phase("end"), by_phase("maxgreen")
    yellows, all_reds, cycle_s = by_phase("yellow"), by_phase("allred"), plan("cycle length")

    def change(phase: int) -> tuple[float, float]:
        return yellows.get(phase, _USUAL_YELLOW_S), all_reds.get(phase, _USUAL_ALL_RED_S)

    if starts and starts.keys() == ends.keys() and cycle_s > 0:
        return {
            x: _Split(start_s, (ends[x] - start_s) % cycle_s or cycle_s, *change(x))
            for x, start_s in starts.items()
        }, cycle_s
    # Without start times, each ring runs its maximum greens from barrier to barrier.
    places = _RINGS | {
        k: (int(x) // 100, int(x) // 10 % 10, int(x) % 10) for k, x in by_phase("brp").items()
    }
    order, splits, barrier_s = sorted((places[x], x) for x in greens if x in places), {}, 0.0
    for barrier in dict.fromkeys(place[0] for place, _ in order):
        rings_s, lasts = dict[int, float](), dict[int, int]()
        for (_, ring, _), phase in (x for x in order if x[0][0] == barrier):
            start_s, lasts[ring] = rings_s.get(ring, barrier_s), phase
            splits[phase] = _Split(start_s, greens[phase] + sum(change(phase)), *change(phase))
            rings_s[ring] = start_s + splits[phase].length_s
        barrier_s = max(rings_s.values())
        for phase in lasts.values():
            splits[phase] = splits[phase]._replace(length_s=barrier_s - splits[phase].start_s)
    shift_s = plan("offset") - min((splits[x].start_s for x in (2, 6) if x in splits), default=0)
    return {
        k: x._replace(start_s=(x.start_s + shift_s) % barrier_s) for k, x in splits.items()
    }, barrier_s
