"""One junction under bus priority: a fixed plan whose greens can be held or cut short.

A green ends when the plan's clock says, however early or late it began, as far as the minimum and
maximum greens allow. That alone brings the junction back to its offset, unless the clock may slip.
"""

import numpy as np

from tfsig_gym.compiled import Block, Ints, kernel
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.signals.fixed import Timed
from tfsig_gym.signals.logic import NEVER
from tfsig_gym.signals.stages import Sequencer, holds


class BusApproach(Block):
    """A lane group that buses use. They are numbered from 1 as they check in."""

    lane: int
    line: int  # the first bus line that uses it
    travel: float  # Ts, in ticks
    discharge_pcu: float  # in a tick of green
    seen: int = 0  # the last bus that has had its chance to ask
    granted: int = 0  # the last bus that was granted priority


class PriorityJunction(Block):
    """Times are in ticks."""

    lights: Sequencer
    approaches: list[BusApproach]
    greens: Ints  # of the plan
    wanted: Ints  # by stage: when a granted truncation wants its green to start, or NEVER
    cycle: int
    due: int  # when the plan ends the present green, or between greens the next
    slip: bool  # whether the clock moves with every early or late end of a green
    promised: int = -NEVER  # when the last bus that was granted an extension should cross
    moved_end: int = NEVER  # of the present green, in favour of the street without buses
    leftover_pcu: float = 0.0  # in the zones when the last green that serves no bus ended
    with_bus_left_pcu: float = 0.0  # and the last that serves one
    wake: int = 0

    @kernel
    def serves(self, stage: int, lane: int) -> bool:
        return holds(self.lights.stages[stage].lanes, lane)

    @kernel
    def after(self, stage: int) -> int:
        return stage + 1 if stage + 1 < len(self.greens) else 0

    @kernel
    def loses_green(self, lane: int) -> bool:
        """Whether the lane has green and would lose it with the next change."""
        stage = self.lights.stage
        return self.serves(stage, lane) and not self.serves(self.after(stage), lane)

    @kernel
    def next_serving(self, lane: int) -> int:
        stage = self.after(self.lights.stage)
        while not self.serves(stage, lane):
            stage = self.after(stage)
        return stage

    @kernel
    def latest_end(self, stage: int, start: int) -> int:
        return start + max(self.lights.stages[stage].max_green, self.greens[stage])

    @kernel
    def _end(self, stage: int, start: int, due: int) -> int:
        """When a green ends if no bus holds it: when due, or in time for every truncation."""
        lights, end = self.lights, min(due, self.latest_end(stage, start))
        if stage == lights.stage and self.moved_end != NEVER:
            end = min(self.moved_end, self.latest_end(stage, start))
        later, lead = self.after(stage), lights.yellow + lights.all_red
        while later != stage:
            end = min(end, self.wanted[later] - lead)
            lead += lights.stages[later].min_green + lights.yellow + lights.all_red
            later = self.after(later)
        return max(end, start + lights.stages[stage].min_green)

    @kernel
    def expected_end(self, tick: int) -> int:
        """When the present green should end, with all that has been granted."""
        end = self._end(self.lights.stage, self.lights.green_since, self.due)
        return max(end, max(self.promised, tick))

    @kernel
    def expected_start(self, tick: int, target: int) -> int:
        """When a later stage should turn green, with all that has been granted."""
        change = self.lights.yellow + self.lights.all_red
        stage, due = self.after(self.lights.stage), self.due
        start = self.expected_end(tick) + change
        while stage != target:
            due += change + self.greens[stage]
            start, stage = self._end(stage, start, due) + change, self.after(stage)
        return start

    @kernel
    def give_way(self, tick: int, at_red: bool, ticks: int) -> None:
        """End the buses' green once no granted bus holds it, or keep another for these ticks."""
        lights = self.lights
        end = self._end(lights.stage, lights.green_since, self.due)
        self.moved_end, self.wake = max(end, tick + ticks) if at_red else tick, tick

    @kernel
    def awaited(self, panel: Panel) -> int:
        """How many approaches are about to lose their green before a granted bus has crossed."""
        count = 0
        for approach in self.approaches:
            if approach.granted > panel.detectors[approach.lane].buses_out:
                count += int(self.loses_green(approach.lane))
        return count

    @kernel
    def green_end(self, panel: Panel) -> int:
        """When the present green ends, as far as this tick can tell."""
        stage, start = self.lights.stage, self.lights.green_since
        end = self._end(stage, start, self.due)
        if end <= panel.tick < self.latest_end(stage, start) and self.awaited(panel) > 0:
            return panel.tick + 1
        return end

    @kernel
    def end_green(self, panel: Panel, tick: int) -> None:
        lights = self.lights
        for approach in self.approaches:
            if self.loses_green(approach.lane):
                approach.granted = 0
        following = self.after(lights.stage)
        self.wanted[following], self.promised, self.moved_end = NEVER, -NEVER, NEVER
        if self.slip:
            self.due = tick
        while tick - self.due >= self.cycle:  # a whole cycle late is on time again
            self.due += self.cycle
        self.due += lights.yellow + lights.all_red + self.greens[following]
        lights.change(panel, following, tick)

    @kernel
    def late_ticks(self) -> int:
        """How long after its planned start the present green began."""
        if self.lights.interval != GREEN:
            return 0
        return self.lights.green_since + self.greens[self.lights.stage] - self.due


def priority_junction(
    timed: Timed, approaches: list[BusApproach], slip: bool = False
) -> PriorityJunction:
    """The junction that runs this fixed plan until it grants a request."""
    lights, greens = timed.lights, timed.greens
    return PriorityJunction(
        lights=lights,
        approaches=approaches,
        greens=greens,
        wanted=np.full(len(greens), NEVER),
        cycle=int(greens.sum()) + len(greens) * (lights.yellow + lights.all_red),
        due=lights.ends + int(greens[0]),
        slip=slip,
    )
