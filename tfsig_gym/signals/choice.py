"""Stage choice: every few seconds each junction takes the stage with the highest score."""

from collections.abc import Mapping, Sequence

import numpy as np

from tfsig_gym.compiled import Block, Floats, Ints, kernel
from tfsig_gym.features import Feature
from tfsig_gym.panel import GREEN, NEAR_M, RED, Panel
from tfsig_gym.scenario.signal_layout import Node, SignalSite
from tfsig_gym.signals.fixed import FixedLogic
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
#: With `observations="extended"`, these follow those of each stage.
EXTENDED = (
    Feature("near_pcu", "pcu", 10, f"its traffic within {NEAR_M:g} m of the stop lines", 20),
    Feature("red_queue_pcu", "pcu", 15, "the part of queue_pcu that has no green now", 40),
    Feature("longest_wait_s", "s", 60, "the longest that any of those queues has waited", 10),
    Feature("room_pcu", "pcu/lane", 15, "the least room beyond any of its lanes, up to 15", 1),
    Feature("lanes", "lanes", 4, "the lanes that it serves", 10),
    Feature("change_s", "s", 10, "the yellow and all-red that a change to it would take"),
    Feature("allowed", "", 1, "1 if choosing it would take effect", 1),
)
_NEAR, _RED_QUEUE, _WAIT, _ROOM, _LANES, _CHANGE, _ALLOWED = range(
    len(FEATURES), len(FEATURES + EXTENDED)
)
_AMPLE_PCU = 15.0  # of room in a lane
_LEAST_QUEUE_PCU = 0.25


class Feed(Block):
    """The share of a lane's traffic that goes on to another."""

    lane: int
    share: float


class WatchedLane(Block):
    """A lane group, for the extended features."""

    feeds: list[Feed]
    count: int
    storage_pcu: float  # of its zone
    waits_since: int = 0  # the last decision at which it had green or no queue
    # Worked out once for each look, since a lane may be in several stages.
    red_queue_pcu: float = 0.0
    room_pcu: float = 0.0


class Served(Block):
    """What one stage serves."""

    feeds: list[Feed]  # of all its lanes together
    crossings: Ints
    usual: int  # its green in the junction's own plan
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
    others: FixedLogic  # the junctions that keep their own plans
    lanes: list[WatchedLane]  # none unless the features are extended
    planned_until: int  # before this tick, every green has its usual length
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
        self.others.update(panel)
        panel.wake = min(panel.wake, self.next_decision)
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
            if panel.tick < self.planned_until:
                self._follow_plan(panel, junction)
            if len(self.lanes) > 0:
                self._look(panel, junction.lights, False)
                self._note_waits(panel, junction.lights)

    @kernel
    def _follow_plan(self, panel: Panel, junction: Chooser) -> None:
        lights = junction.lights
        if lights.interval == GREEN:
            due = junction.served[lights.stage].usual - self.interval // 2
            junction.wanted = (
                lights.next_stage() if lights.green_ticks(panel) >= due else lights.stage
            )

    @kernel
    def _note_waits(self, panel: Panel, lights: Sequencer) -> None:
        for lane in lights.lanes:
            own = self.lanes[lane]
            own.waits_since = (
                panel.tick if own.red_queue_pcu < _LEAST_QUEUE_PCU else own.waits_since
            )

    @kernel
    def _look(self, panel: Panel, lights: Sequencer, at_room: bool) -> None:
        for lane in lights.lanes:
            own, seen = self.lanes[lane], panel.detectors[lane]
            own.red_queue_pcu = self._pcu(seen.queued_cars, seen.queued_motorcycles)
            if at_room:
                own.room_pcu = self._room(panel, own)
        for lane in lights.stages[holding(lights)].lanes:
            self.lanes[lane].red_queue_pcu = 0.0

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        each = _ALLOWED + 1 if len(self.lanes) > 0 else _NEAR
        for junction in self.junctions:
            lights = junction.lights
            if each > _NEAR:
                self._look(panel, lights, True)
            for stage in range(len(lights.stages)):
                at, served = each * (junction.first_slot + stage), junction.served[stage]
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
                if each > _NEAR:
                    self._observe_more(panel, junction, stage, features, at)

    @kernel
    def _observe_more(
        self, panel: Panel, junction: Chooser, stage: int, features: Floats, at: int
    ) -> None:
        lights, room, since = junction.lights, _AMPLE_PCU, panel.tick
        near = red_queue = count = 0.0
        for lane in lights.stages[stage].lanes:
            own = self.lanes[lane]
            near += panel.detectors[lane].near_pcu
            red_queue += own.red_queue_pcu
            count += own.count
            since = min(since, own.waits_since if own.red_queue_pcu >= _LEAST_QUEUE_PCU else since)
            room = min(room, own.room_pcu)
        features[at + _NEAR], features[at + _RED_QUEUE] = near, red_queue
        features[at + _WAIT] = self.step_s * (panel.tick - since)
        features[at + _LANES], features[at + _ROOM] = count, room
        if stage != holding(lights):
            features[at + _CHANGE] = self.step_s * lights.change_ticks(holding(lights), stage)
        features[at + _ALLOWED] = self.allowed[junction.first_slot + stage]

    @kernel
    def _room(self, panel: Panel, lane: WatchedLane) -> float:
        """What each lane that it feeds lacks of ample room counts by that lane's share."""
        room = _AMPLE_PCU
        for feed in lane.feeds:
            seen, fed = panel.detectors[feed.lane], self.lanes[feed.lane]
            free = (fed.storage_pcu - self._pcu(seen.cars, seen.motorcycles)) / fed.count
            room -= feed.share * max(0.0, _AMPLE_PCU - max(0.0, free))
        return room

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


def stage_choice(
    site: SignalSite,
    interval_s: float,
    controlled: Sequence[Node] | None = None,
    others: FixedLogic | None = None,
    extended: bool = False,
    warmup_greens_s: Mapping[str, Sequence[float]] | None = None,
) -> StageChoice:
    """`others` runs the junctions that are not `controlled`, by default all."""
    feeds, junctions, slots = site.lane_feeds(), [], 0
    for node in site.junctions if controlled is None else controlled:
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
                    usual=site.ticks(warmup_greens_s[node.name][stage]) if warmup_greens_s else 0,
                )
            )
        lights = sequencer(site, node)
        junctions.append(
            Chooser(lights=lights, served=served, first_slot=slots, second=1 % len(served))
        )
        slots += len(served)
    return StageChoice(
        junctions=junctions,
        others=others or FixedLogic(junctions=[], period_ticks=1),
        lanes=[
            WatchedLane(
                feeds=[Feed(lane=other, share=share) for other, share in feeds[lane.index].items()],
                count=lane.count,
                storage_pcu=site.zone_storage_pcu(lane.index),
            )
            for lane in (site.lanes if extended else ())
        ],
        planned_until=site.warmup_ticks if warmup_greens_s else 0,
        allowed=np.ones(slots, np.int64),
        waiting_s=np.zeros(len(site.lanes)),
        queued=np.zeros(len(site.lanes)),
        interval=site.ticks(interval_s),
        step_s=site.scenario.step_s,
        car_pcu=site.demand.car_stream_mean("pcu"),
        motorcycle_pcu=site.scenario.classes.motorcycle.pcu,
    )
