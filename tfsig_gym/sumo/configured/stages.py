"""From a SUMO signal program to stages, and from lights back to SUMO's state strings."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tfsig_gym.panel import GREEN, YELLOW

_GO, _CHANGING = "Gg", "yYu"
_DEFAULT_YELLOW_S = 3.0


@dataclass(frozen=True)
class ProgramPhase:
    state: str
    duration_s: float
    name: str = ""


@dataclass(frozen=True)
class Timing:
    """What a program comes to: the state string of each stage, and its longest change."""

    stages: list[str]
    yellow_s: float = _DEFAULT_YELLOW_S
    all_red_s: float = 0.0


def _going(state: str) -> frozenset[int]:
    return frozenset(index for index, letter in enumerate(state) if letter in _GO)


def _merged(states: Sequence[str]) -> str:
    """The states shown together: each link gets the most that any of them gives it."""
    return "".join(max(letters, key="gG".find) for letters in zip(*states, strict=True))


def cycle_timing(phases: Sequence[ProgramPhase], crossings: frozenset[int]) -> Timing:
    """The stages of a static or actuated program: its phases without yellow.

    Phases that differ only in their crosswalks are one stage. A phase that only keeps green what
    the phases around it have is an all-red.
    """
    steady = [phase for phase in phases if not set(phase.state) & set(_CHANGING)]
    kinds: dict[frozenset[int], list[str]] = {}
    all_red_s = 0.0
    for index, phase in enumerate(steady):
        around = steady[index - 1].state, steady[(index + 1) % len(steady)].state
        going = _going(phase.state)
        adds = any(
            letter in _GO and any(other[link] not in (letter, "G") for other in around)
            for link, letter in enumerate(phase.state)
        )
        if going and (adds or going in map(_going, around)):
            kinds.setdefault(going - crossings, []).append(phase.state)
        else:
            all_red_s = max(all_red_s, phase.duration_s)
    yellows = [  # a yellow may be spread over several phases, so go link by link
        sum(phase.duration_s for phase in run)
        for link in range(len(phases[0].state) if phases else 0)
        for is_yellow, run in itertools.groupby(phases, lambda x, link=link: x.state[link] in "yY")  # type: ignore[misc]
        if is_yellow
    ]
    stages = [_merged(states) for states in kinds.values()]
    return Timing(stages, max(yellows, default=_DEFAULT_YELLOW_S), all_red_s)


def nema_stages(phases: Sequence[ProgramPhase], parameters: Mapping[str, str]) -> list[str]:
    """The stages of a dual-ring program: each pair of phases on the same side of the barriers."""
    states = {phase.name: phase.state for phase in phases}
    lists = {name: [x.strip() for x in value.split(",")] for name, value in parameters.items()}
    second = lists.get("barrier2Phases") or lists.get("coordinatePhases", [])
    sides: dict[bool, list[list[str]]] = {True: [[], []], False: [[], []]}
    for ring, name in enumerate(("ring1", "ring2")):
        order = [number for number in lists.get(name, []) if number in states]
        ends = {
            x[ring]: x is second for x in (lists.get("barrierPhases", []), second) if len(x) > ring
        }
        for index, number in enumerate(order):
            following = (x for x in order[index:] + order[:index] if x in ends)
            sides[ends.get(next(following, ""), True)][ring].append(states[number])
    pairs = (itertools.product(*filter(None, rings)) for rings in sides.values())
    return list(dict.fromkeys(_merged(pair) for side in pairs for pair in side if pair))


@dataclass
class Heads:
    """A signal's links, gathered into groups that have green in the same stages."""

    name: str
    stages: list[str]
    crossings: frozenset[int]
    first_group: int
    #: The link numbers of each group.
    groups: list[list[int]] = field(init=False)

    def __post_init__(self) -> None:
        found: dict[tuple[bool, ...], list[int]] = {}
        for link in range(len(self.stages[0])):
            pattern = tuple(state[link] in _GO for state in self.stages)
            if any(pattern):
                found.setdefault((*pattern, link in self.crossings), []).append(link)
        self.groups = list(found.values())

    def members(self, stage: int) -> tuple[int, ...]:
        """The site's numbers of the groups that have green in a stage."""
        going = (self.stages[stage][links[0]] in _GO for links in self.groups)
        return tuple(itertools.compress(itertools.count(self.first_group), going))

    def state(self, lights: Sequence[int], stage: int) -> tuple[str, int]:
        """The state string for the groups' lights, given the last stage; and the stage now.

        A link keeps the right of way or the duty to yield that its stage gives it.
        """
        shown = list(zip(self.groups, lights, strict=True))
        vehicles = [(links, light) for links, light in shown if links[0] not in self.crossings]
        if all(light != YELLOW for _, light in vehicles):
            for index, state in enumerate(self.stages):
                if all((state[links[0]] in _GO) == (light == GREEN) for links, light in vehicles):
                    stage = index
        letters = list(self.stages[stage])
        for links, light in shown:
            for link in links:
                if light == GREEN:
                    letters[link] = letters[link] if letters[link] in _GO else "g"
                elif light == YELLOW and link not in self.crossings:
                    letters[link] = "y"
                elif letters[link] in _GO:
                    letters[link] = "r"
        return "".join(letters), stage

    def lights(self, state: str) -> list[int]:
        """The groups' lights in a state string of the network's own program."""
        order = {"G": GREEN, "g": GREEN, "y": YELLOW, "Y": YELLOW}
        return [max(order.get(state[link], 0) for link in links) for links in self.groups]
