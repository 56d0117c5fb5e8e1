"""From the lights of a signal's groups to SUMO's state strings, and back."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from tfsig_gym.panel import GREEN, YELLOW
from tfsig_gym.sumo.configured.programs import GO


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
            pattern = tuple(state[link] in GO for state in self.stages)
            if any(pattern):
                found.setdefault((*pattern, link in self.crossings), []).append(link)
        self.groups = list(found.values())

    def members(self, stage: int) -> tuple[int, ...]:
        """The site's numbers of the groups that have green in a stage."""
        going = (self.stages[stage][links[0]] in GO for links in self.groups)
        return tuple(itertools.compress(itertools.count(self.first_group), going))

    def state(self, lights: Sequence[int], stage: int) -> str:
        """The state string for the groups' lights, in or after a stage.

        A link keeps the right of way or the duty to yield that this stage gives it.
        """
        shown = zip(self.groups, lights, strict=True)
        letters = list(self.stages[stage])
        for links, light in shown:
            for link in links:
                if light == GREEN:
                    letters[link] = letters[link] if letters[link] in GO else "g"
                elif light == YELLOW and link not in self.crossings:
                    letters[link] = "y"
                elif letters[link] in GO:
                    letters[link] = "r"
        return "".join(letters)

    def stage_in(self, state: str) -> int | None:
        """The stage that a state string of the network's own program shows, if any."""
        links = [link for link in range(len(state)) if link not in self.crossings]
        same = (all(own[link] == state[link] for link in links) for own in self.stages)
        return next(itertools.compress(itertools.count(), same), None)

    def lights(self, state: str) -> list[int]:
        """The groups' lights in a state string of the network's own program."""
        order = {"G": GREEN, "g": GREEN, "y": YELLOW, "Y": YELLOW}
        return [max(order.get(state[link], 0) for link in links) for links in self.groups]
