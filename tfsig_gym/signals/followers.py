"""Junctions that repeat each change of a leader's lights, and so share its greens and cycle."""

from collections.abc import Sequence

import numpy as np

from tfsig_gym.compiled import Block, Ints, kernel
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.signals.logic import NEVER
from tfsig_gym.signals.stages import Sequencer


class Follower(Block):
    """A junction that repeats each change of its leader, `lag` ticks later."""

    lights: Sequencer
    lag: int
    shift: int  # the stage that it shows for the leader's first
    repeated: int = 0  # of the leader's changes


class Followers(Block):
    members: list[Follower]
    changed: Ints  # a ring of the ticks at which the leader's greens ended
    changes: int

    @kernel
    def note(self, tick: int) -> None:
        """The leader's green has ended at this tick."""
        self.changed[self.changes % len(self.changed)] = tick
        self.changes += 1

    @kernel
    def run(self, panel: Panel) -> int:
        """Bring the lights up to this tick; the next at which a known change is due."""
        due = NEVER
        for follower in self.members:
            due = min(due, self._follow(panel, follower))
        return due

    @kernel
    def _follow(self, panel: Panel, follower: Follower) -> int:
        lights = follower.lights
        while True:
            due = lights.run(panel)
            if lights.interval != GREEN or follower.repeated == self.changes:
                return due
            ends = self.changed[follower.repeated % len(self.changed)] + follower.lag
            if ends > panel.tick:
                return min(due, ends)
            lights.change(panel, lights.next_stage(), ends)
            follower.repeated += 1


def following(leader: Sequencer, members: list[Follower], greens: Sequence[int]) -> Followers:
    """Start them in mid-cycle, as if the leader had always run these greens before its first."""
    change, lag = leader.yellow + leader.all_red, max((x.lag for x in members), default=0)
    turns = [green + change for green in greens]
    past = np.cumsum(turns * (lag // sum(turns) + 1))
    for follower in members:
        follower.lights.following = follower.shift
        follower.lights.ends = leader.ends + follower.lag - int(past[-1])
    # Room for the changes of a cycle before time 0, and for the quickest that a lag can span.
    room = np.zeros(2 * len(turns) + lag // change, np.int64)
    changed = np.concatenate([leader.ends + past - past[-1] - change, room])
    return Followers(members=members, changed=changed, changes=len(past))
