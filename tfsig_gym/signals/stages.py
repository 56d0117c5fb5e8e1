"""One junction's passage from stage to stage, which every stage-based logic builds on."""

from dataclasses import field

import numpy as np

from tfsig_gym.compiled import Block, Ints, kernel
from tfsig_gym.panel import CLEARANCE, GREEN, RED, YELLOW, Panel
from tfsig_gym.plans import least_green_s
from tfsig_gym.scenario.signal_layout import Node, SignalSite
from tfsig_gym.signals.logic import NEVER

__all__ = ["Sequencer", "Stage", "holds", "sequencer"]


class Walk(Block):
    group: int
    clearance: int


class Stage(Block):
    """Times are in ticks."""

    groups: Ints  # of vehicles
    walks: list[Walk]
    lanes: Ints
    min_green: int  # long enough for its walks
    max_green: int


class Sequencer(Block):
    """Shows a stage's green until told to change, then yellow, all-red and the next stage.

    A group that is green in both stages stays green. Crosswalks get their walk and clearance at the
    start of each green.
    """

    stages: list[Stage]
    lanes: Ints  # all of the junction's
    yellow: int
    all_red: int
    walk: int
    stage: int = 0  # that has green, or had it last
    following: int = 0
    interval: int = RED  # GREEN, YELLOW or RED
    ends: int = 0  # the tick at which the yellow or all-red ends
    green_since: int = 0
    junction: int = 0
    # By stage and following stage, where changes differ. The two above are then the latest's.
    yellows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    all_reds: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @kernel
    def run(self, panel: Panel) -> int:
        """Bring the lights up to this tick; the next tick at which they change by themselves."""
        if self.interval == YELLOW and panel.tick >= self.ends:
            self._stop(panel, RED)
            self.interval, self.ends = RED, self.ends + self.all_red
        if self.interval == RED and panel.tick >= self.ends:
            self.stage, self.interval, self.green_since = self.following, GREEN, self.ends
            for group in self.stages[self.stage].groups:
                panel.show(group, GREEN)
            if self.junction < len(panel.junctions):
                shown = panel.junctions[self.junction]
                shown.stage, shown.stage_since = self.stage, self.green_since
        if self.interval != GREEN:
            return self.ends
        due = NEVER
        for walk in self.stages[self.stage].walks:
            walk_ends = self.green_since + self.walk
            if panel.tick < walk_ends:
                panel.show(walk.group, GREEN)
                due = min(due, walk_ends)
            elif panel.tick < walk_ends + walk.clearance:
                panel.show(walk.group, CLEARANCE)
                due = min(due, walk_ends + walk.clearance)
            else:
                panel.show(walk.group, RED)
        return due

    @kernel
    def change(self, panel: Panel, following: int, tick: int) -> None:
        """End the green at `tick`: now, or in the past to start an episode in mid-cycle.

        The caller has run the sequencer in this tick, and has let the minimum green pass.
        """
        if len(self.yellows) > 0:
            place = self.stage * len(self.stages) + following
            self.yellow, self.all_red = self.yellows[place], self.all_reds[place]
        self.following, self.interval, self.ends = following, YELLOW, tick + self.yellow
        self._stop(panel, YELLOW)

    @kernel
    def change_ticks(self, stage: int, following: int) -> int:
        if len(self.yellows) == 0:
            return self.yellow + self.all_red
        place = stage * len(self.stages) + following
        return self.yellows[place] + self.all_reds[place]

    @kernel
    def next_stage(self) -> int:
        return self.stage + 1 if self.stage + 1 < len(self.stages) else 0

    @kernel
    def green_ticks(self, panel: Panel) -> int:
        """How long the present green has lasted; 0 between greens."""
        return panel.tick - self.green_since if self.interval == GREEN else 0

    @kernel
    def _stop(self, panel: Panel, state: int) -> None:
        for group in self.stages[self.stage].groups:
            if not holds(self.stages[self.following].groups, group):
                panel.show(group, state)


@kernel
def holds(items: Ints, wanted: int) -> bool:
    for item in items:  # noqa: SIM110 (kernels have no generators)
        if item == wanted:
            return True
    return False


def sequencer(site: SignalSite, junction: Node) -> Sequencer:
    """A junction's sequencer, about to start its first stage at tick `ends`."""
    signals, stages = site.scenario.signals, []
    for index, members in enumerate(junction.stages):
        groups = [site.groups[group] for group in members]
        min_green = site.ticks(least_green_s(site, junction, index))
        stage = Stage(
            groups=np.array([group.index for group in groups if not group.pedestrian]),
            walks=[
                Walk(group=group.index, clearance=site.ticks(site.clearance_s(group)))
                for group in groups
                if group.pedestrian
            ],
            lanes=np.array(site.stage_lanes(junction, index)),
            min_green=min_green,
            max_green=max(min_green, site.ticks_within(site.green_limits_s(junction, index)[1])),
        )
        stages.append(stage)
    return Sequencer(
        stages=stages,
        lanes=np.array(site.junction_lanes(junction)),
        yellow=site.ticks(signals.yellow_s),
        all_red=site.ticks(junction.all_red_s),
        walk=site.ticks(signals.walk_s),
        junction=junction.index,
        yellows=np.array([site.ticks(x.yellow_s) for own in junction.changes for x in own]),
        all_reds=np.array([site.ticks(x.all_red_s) for own in junction.changes for x in own]),
    )
