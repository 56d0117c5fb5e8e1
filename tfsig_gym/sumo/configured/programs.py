"""Reading a SUMO signal program as stages, and the changes between them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from tfsig_gym.scenario.signal_layout import Change

GO, _YELLOW = "Gg", "yY"
_LONGEST_CLEARANCE_S = 10.0  # that leaves a link with priority; a longer one is a stage
_USUAL_LIMITS_S = 5.0, 60.0


@dataclass(frozen=True)
class ProgramPhase:
    """`limits_s` are those of an actuated phase, and `following` its choices if not the next."""

    state: str
    duration_s: float
    name: str = ""
    limits_s: tuple[float, float] | None = None
    following: tuple[int, ...] = ()


@dataclass(frozen=True)
class Timing:
    """What a program comes to. Each list goes by stage."""

    stages: list[str]
    changes: list[list[Change]]
    greens_s: list[float]
    limits_s: list[tuple[float, float]]


#: By link: each stage after which the program stops it, with its yellow and the whole change.
_Stops = dict[int, list[tuple[int, float, float]]]


def _going(state: str) -> frozenset[int]:
    return frozenset(index for index, letter in enumerate(state) if letter in GO)


def _within(state: str, other: str) -> bool:
    """Whether the other gives each link at least as much."""
    return all("gG".find(a) <= "gG".find(b) for a, b in zip(state, other, strict=True))


def cycle_timing(phases: Sequence[ProgramPhase], crossings: frozenset[int]) -> Timing:
    """Of a static or actuated program. Phases that differ only by fewer walks are one stage."""
    stages: list[str] = []
    stage_of: dict[int, int] = {}
    for index, state in sorted(_stage_phases(phases).items()):
        alike = (k for k, other in enumerate(stages) if _one_stage(state, other, crossings))
        stage = stage_of[index] = next(alike, len(stages))
        if stage == len(stages):
            stages.append(state)
        elif _within(stages[stage], state):
            stages[stage] = state
    own: dict[tuple[int, int], Change] = {}
    stops: _Stops = {}
    for index, stage in stage_of.items():
        for path, end in _paths(phases, index, stage_of):
            if (following := stage_of[end]) == stage:
                continue
            leaving = _going(stages[stage]) - _going(stages[following]) - crossings
            yellows = {link: _yellow_s(phases, [*path, end][0], link) for link in leaving}
            total_s = max([sum(phases[k].duration_s for k in path), *yellows.values()])
            for link, yellow_s in yellows.items():
                stops.setdefault(link, []).append((stage, yellow_s, total_s))
            change = _change(max(yellows.values(), default=0.0), total_s)
            own[stage, following] = max(change, own.get((stage, following), change), key=sum)
    members = [
        [phases[k] for k, x in stage_of.items() if x == stage] for stage in range(len(stages))
    ]
    greens_s = [sum(phase.duration_s for phase in group) for group in members]
    return Timing(stages, _changes(stages, own, stops), greens_s, list(map(_limits_s, members)))


def _stage_phases(phases: Sequence[ProgramPhase]) -> dict[int, str]:
    """The state that each phase shows as a stage, by its place; none for yellows and clearances."""
    links = range(len(phases[0].state) if phases else 0)
    varying = [link for link in links if len({phase.state[link] for phase in phases}) > 1]
    steady = {
        k: x for k, x in enumerate(phases) if all(x.state[link] not in "yYu" for link in varying)
    }
    found = {k: phase.state for k, phase in steady.items() if not _clears(k, steady)}
    served = frozenset[int]().union(*map(_going, found.values()))
    longest_first = sorted(range(len(phases)), key=lambda k: -phases[k].duration_s)
    for index in longest_first:  # some links have green only beside another's yellow
        if not (going := _going(phases[index].state)) <= served:
            letters = enumerate(phases[index].state)
            found[index] = "".join("r" if x in "yYu" and k in varying else x for k, x in letters)
            served |= going
    if len(set(found.values())) == 1:  # as at a ramp meter, where red is the second stage
        rest = [k for k in longest_first if k in steady and phases[k].state not in found.values()]
        found |= {k: phases[k].state for k in rest[:1]}
    return found


def _clears(index: int, steady: Mapping[int, ProgramPhase]) -> bool:
    """Whether the phase only keeps green what the different ones before and after it have."""
    phase = steady[index]
    order = [k for k in steady if k > index] + [k for k in steady if k < index]
    others = [steady[k].state for k in order if steady[k].state != phase.state]
    if not _going(phase.state):
        return True
    is_long = phase.duration_s > _LONGEST_CLEARANCE_S and "G" in phase.state
    return bool(others) and not is_long and all(_within(phase.state, others[k]) for k in (0, -1))


def _one_stage(state: str, other: str, crossings: frozenset[int]) -> bool:
    same = all(
        a == b for k, (a, b) in enumerate(zip(state, other, strict=True)) if k not in crossings
    )
    return same and (_within(state, other) or _within(other, state))


def _paths(
    phases: Sequence[ProgramPhase], start: int, ends: Mapping[int, int]
) -> Iterator[tuple[list[int], int]]:
    """Each way from a phase to one of `ends`: the phases between, and that one."""
    waiting, seen = [(list[int](), start)], set[int]()
    for path, index in waiting:
        for following in phases[index].following or ((index + 1) % len(phases),):
            if following in ends:
                yield path, following
            elif following not in seen:
                seen.add(following)
                waiting.append(([*path, following], following))


def _yellow_s(phases: Sequence[ProgramPhase], index: int, link: int) -> float:
    """The link's next yellow from this phase on, which may run over several and round the end."""
    yellow_s = 0.0
    for _ in phases:
        letter = phases[index].state[link]
        if letter in _YELLOW:
            yellow_s += phases[index].duration_s
        elif yellow_s or letter not in GO:
            break
        index = (phases[index].following or (index + 1,))[0] % len(phases)
    return yellow_s


def _change(yellow_s: float, total_s: float) -> Change:
    return Change(yellow_s, total_s - yellow_s)


def _changes(
    stages: list[str], own: Mapping[tuple[int, int], Change], stops: _Stops
) -> list[list[Change]]:
    """A change that the program never makes waits for each link that loses its green or priority.

    The link takes what it does where the program stops it: after this stage, or else at the most.
    """

    def between(stage: int, following: int) -> Change:
        usual = [(stage, x.yellow_s, sum(x)) for (first, _), x in own.items() if first == stage]
        needs = [(stage, 0.0, 0.0)]
        for link, (before, after) in enumerate(zip(stages[stage], stages[following], strict=True)):
            if not _within(before, after):
                known = stops.get(link, usual)
                needs += [x for x in known if x[0] == stage] or known
        return _change(max(x[1] for x in needs), max(x[2] for x in needs))

    places = range(len(stages))
    return [[own.get((a, b)) or between(a, b) for b in places] for a in places]


def _limits_s(phases: Sequence[ProgramPhase]) -> tuple[float, float]:
    """The usual limits, widened to hold the program's green. An actuated one keeps its least."""
    least_s, most_s = (sum((x.limits_s or (x.duration_s,) * 2)[k] for x in phases) for k in (0, 1))
    if least_s == most_s or least_s <= 0:
        least_s = min(most_s, _USUAL_LIMITS_S[0])
    return least_s, max(most_s, _USUAL_LIMITS_S[1])


def nema_timing(
    phases: Sequence[ProgramPhase], parameters: Mapping[str, str], changes: Mapping[str, Change]
) -> Timing:
    """Of a dual-ring program. `changes` are each phase's yellow and red, by its name."""
    pairs = {_merged([x.state for x in pair]): pair for pair in _nema_pairs(phases, parameters)}
    stops: _Stops = {}
    for phase in phases:
        change = changes.get(phase.name, Change(3.0, 2.0))
        for link in _going(phase.state):
            stops.setdefault(link, []).append((-1, change.yellow_s, sum(change)))
    greens_s = [
        max(min(x.duration_s, (x.limits_s or (0, x.duration_s))[1]) for x in own)
        for own in pairs.values()
    ]
    limits_s = [
        max(_limits_s([replace(x, duration_s=green_s)]) for x in own)
        for own, green_s in zip(pairs.values(), greens_s, strict=True)
    ]
    return Timing([*pairs], _changes([*pairs], {}, stops), greens_s, limits_s)


def _merged(states: Sequence[str]) -> str:
    """The states shown together: each link gets the most that any of them gives it."""
    return "".join(max(letters, key="gG".find) for letters in zip(*states, strict=True))


def _nema_pairs(
    phases: Sequence[ProgramPhase], parameters: Mapping[str, str]
) -> list[tuple[ProgramPhase, ...]]:
    """Each pair of phases on the same side of the barriers."""
    named = {phase.name: phase for phase in phases}
    lists = {name: [x.strip() for x in value.split(",")] for name, value in parameters.items()}
    second = lists.get("barrier2Phases") or lists.get("coordinatePhases", [])
    sides: dict[bool, list[list[ProgramPhase]]] = {True: [[], []], False: [[], []]}
    for ring, name in enumerate(("ring1", "ring2")):
        order = [number for number in lists.get(name, []) if number in named]
        ends = {
            x[ring]: x is second for x in (lists.get("barrierPhases", []), second) if len(x) > ring
        }
        for index, number in enumerate(order):
            following = (x for x in order[index:] + order[:index] if x in ends)
            sides[ends.get(next(following, ""), True)][ring].append(named[number])
    pairs = (itertools.product(*filter(None, rings)) for rings in sides.values())
    return [pair for side in pairs for pair in side if pair]
