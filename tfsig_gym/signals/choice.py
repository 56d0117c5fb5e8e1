"""Stage choice: every few seconds each junction takes the stage with the highest score."""

import numpy as np

from tfsig_gym.compiled import Block, Floats, Ints, kernel
from tfsig_gym.features import Feature
from tfsig_gym.panel import GREEN, RED, Panel
from tfsig_gym.scenario.signal_layout import SignalSite
from tfsig_gym.signals.logic import DECIDE, WAIT, Logic
from tfsig_gym.signals.stages import Sequencer, sequencer

#: Of each stage of each junction.
FEATURES = (
    Feature("queue_pcu", "pcu", 15, "traffic queued on the stage's lanes", 40),
    Feature("moving_pcu", "pcu", 15, "traffic in their zones that is moving", 40),
    Feature("is_green", "", 1, "1 if the stage has green, or is about to", 1),
    Feature("age_s", "s", 60, "how long it has had green, or else has been without"),
    Feature("at_line_pcu", "pcu", 4, "traffic at its stop lines", 20),
    Feature("downstream_pcu", "pcu", 15, "traffic on the lanes that it feeds, by their shares", 40),
    Feature("pedestrians", "persons", 10, "pedestrians waiting for its walks"),
)
_QUEUE, _MOVING, _IS_GREEN, _AGE, _AT_LINE, _DOWNSTREAM, _PEDESTRIANS = range(len(FEATURES))
_PER_STAGE = len(FEATURES)


class Feed(Block):
    """The share of a lane's traffic that goes on to another."""

    lane: int
    share: float


class Served(Block):
    """What one stage serves."""

    feeds: list[Feed]  # of all its lanes together
    crossings: Ints
    ended: int = 0  # the tick at which its last green ended


class Chooser(Block):
    """One junction."""

    lights: Sequencer
    served: list[Served]
    first_slot: int
    wanted: int = 0
    second: int  # the stage that follows if the maximum green ends this one
    wake: int = 0


class StageChoice(Logic):
    """A choice is carried out once the minimum green has passed, unless a later one replaces it."""

    junctions: list[Chooser]
    allowed: Ints  # by slot: whether a choice of this stage would hold until the next decision
    waiting_s: Floats  # by lane; kept here for the rewards that need it, to be part of snapshots
    queued: Floats  # likewise
    interval: int
    step_s: float
    car_pcu: float
    motorcycle_pcu: float
    next_decision: int = 0

    @kernel
    def update(self, panel: Panel) -> int:
        panel.wake = self.next_decision
        for junction in self.junctions:
            while junction.wake <= panel.tick:
                junction.wake = _run(junction, panel, panel.tick < self.next_decision)
            panel.wake = min(panel.wake, junction.wake)
        if panel.tick < self.next_decision:
            return WAIT
        for junction in self.junctions:
            self._allow(junction, panel.tick + self.interval)
        return DECIDE

    @kernel
    def _allow(self, junction: Chooser, until: int) -> None:
        lights = junction.lights
        held = holding(lights)
        since = lights.green_since
        if lights.interval != GREEN:
            since = lights.ends + (lights.all_red if lights.interval != RED else 0)
        may_leave = since + lights.stages[held].min_green < until
        must_leave = len(lights.stages) > 1 and since + lights.stages[held].max_green < until
        for stage in range(len(lights.stages)):
            self.allowed[junction.first_slot + stage] = (
                not must_leave if stage == held else may_leave
            )

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        self.next_decision = panel.tick + self.interval
        for junction in self.junctions:
            stages, held, first = (
                len(junction.served),
                holding(junction.lights),
                junction.first_slot,
            )
            best = stage = held + 1 if held + 1 < stages else 0
            for _ in range(stages - 2):  # ties go to the stage that comes sooner
                stage = stage + 1 if stage + 1 < stages else 0
                if action[first + stage] > action[first + best]:
                    best = stage
            junction.second = best
            junction.wanted = best if action[first + best] > action[first + held] else held
            junction.wake = panel.tick

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        for junction in self.junctions:
            lights = junction.lights
            for stage in range(len(lights.stages)):
                at, served = _PER_STAGE * (junction.first_slot + stage), junction.served[stage]
                queue = present = at_line = downstream = 0.0
                for lane in lights.stages[stage].lanes:
                    seen = panel.detectors[lane]
                    queue += self._pcu(seen.queued_cars, seen.queued_motorcycles)
                    present += self._pcu(seen.cars, seen.motorcycles)
                    at_line += seen.at_line_pcu
                for feed in served.feeds:
                    seen = panel.detectors[feed.lane]
                    downstream += feed.share * self._pcu(seen.cars, seen.motorcycles)
                for crossing in served.crossings:
                    features[at + _PEDESTRIANS] += panel.kerbs[crossing].waiting
                is_green = stage == holding(lights)
                age = lights.green_ticks(panel) if is_green else panel.tick - served.ended
                features[at + _QUEUE], features[at + _MOVING] = queue, present - queue
                features[at + _IS_GREEN], features[at + _AGE] = is_green, self.step_s * age
                features[at + _AT_LINE], features[at + _DOWNSTREAM] = at_line, downstream

    @kernel
    def _pcu(self, cars: float, motorcycles: float) -> float:
        return self.car_pcu * cars + self.motorcycle_pcu * motorcycles


@kernel
def holding(lights: Sequencer) -> int:
    """The stage that has green, or that the junction is changing to."""
    return lights.stage if lights.interval == GREEN else lights.following


@kernel
def _run(junction: Chooser, panel: Panel, may_change: bool) -> int:
    """Run a junction's lights; the tick at which it next needs to. A new decision goes first."""
    lights = junction.lights
    due = lights.run(panel)
    if lights.interval != GREEN or len(lights.stages) == 1:
        return due
    stage, stays = lights.stages[lights.stage], junction.wanted == lights.stage
    ends = lights.green_since + (stage.max_green if stays else stage.min_green)
    if ends > panel.tick or not may_change:
        return min(due, max(ends, panel.tick + 1))
    following = junction.second if stays else junction.wanted
    junction.served[lights.stage].ended = panel.tick
    lights.change(panel, following, panel.tick)
    junction.wanted = following
    junction.second = following + 1 if following + 1 < len(lights.stages) else 0
    return lights.ends


def stage_choice(site: SignalSite, interval_s: float) -> StageChoice:
    feeds, junctions, slots = site.lane_feeds(), [], 0
    for node in site.junctions:
        served = []
        for stage, groups in enumerate(node.stages):
            shares: dict[int, float] = {}
            for lane in site.stage_lanes(node, stage):
                for other, share in feeds[lane].items():
                    shares[other] = shares.get(other, 0.0) + share
            served.append(
                Served(
                    feeds=[Feed(lane=lane, share=share) for lane, share in shares.items()],
                    crossings=np.array(
                        [x for group in groups for x in site.groups[group].crossings]
                    ),
                )
            )
        lights = sequencer(site, node)
        junctions.append(
            Chooser(lights=lights, served=served, first_slot=slots, second=1 % len(served))
        )
        slots += len(served)
    return StageChoice(
        junctions=junctions,
        allowed=np.ones(slots, np.int64),
        waiting_s=np.zeros(len(site.lanes)),
        queued=np.zeros(len(site.lanes)),
        interval=site.ticks(interval_s),
        step_s=site.scenario.step_s,
        car_pcu=site.demand.car_stream_mean("pcu"),
        motorcycle_pcu=site.scenario.classes.motorcycle.pcu,
    )
