"""Four stages with left-turn skipping, and a pedestrian clearance that lasts while it is needed."""

import numpy as np

from tfsig_gym.compiled import Block, Floats, Ints, kernel
from tfsig_gym.features import Control, Feature
from tfsig_gym.panel import GREEN, RED, Panel
from tfsig_gym.scenario.sections.pedestrian import Pedestrian
from tfsig_gym.scenario.site import Site
from tfsig_gym.signals.actuated import crossing_s, walk_for
from tfsig_gym.signals.logic import DECIDE, NEVER, WAIT, Logic
from tfsig_gym.signals.measures import Meter, meter
from tfsig_gym.signals.ring_barrier import Walk, occupied
from tfsig_gym.signals.stages import Sequencer, holds, sequencer

FEATURES: tuple[Feature, ...] = (
    Feature("intensity", "vehicles/lane", 9, "traffic between the green through lanes' detectors"),
    Feature("headway", "s", 3, "the longer of the two green approaches' discharge headways", 2),
    Feature("queue", "vehicles/lane", 9, "the mean queue of the stage that would come next"),
    Feature("process", "", 4, "1, 2: the first street before a left or through stage; 3, 4", 1),
    Feature("green_s", "s", 40, "how long the green has lasted"),
    Feature("green_queue", "vehicles/lane", 9, "traffic that has green and is still queued"),
    Feature("red_queue", "vehicles", 30, "the queues at all red lights"),
    Feature("crossing", "pedestrians", 5, "pedestrians on the crosswalks"),
    Feature("waiting", "pedestrians", 10, "pedestrians at the kerbs"),
)
#: With `observations="extended"`, these follow.
EXTENDED = (
    Feature("left_stage", "", 1, "1 while a left-turn stage has green; process is 0 then", 1),
    Feature("left_called", "", 1, "1 if the decision is to serve the next left turn or not", 1),
    Feature("at_walk", "", 1, "1 if the decision is to extend the walks or not", 1),
    Feature("at_line", "pcu/lane", 2, "the most traffic at the stop line of a green lane group"),
    Feature("fullest", "vehicles/lane", 9, "the most traffic in the zone of a green lane group"),
    Feature("longest_red_queue", "vehicles/lane", 9, "the longest single queue at a red light"),
    Feature("next_queue", "vehicles/lane", 9, "the longest single queue of the next stage"),
    Feature("cycle_s", "s", 100, "the time since the first street's green began"),
    Feature("flow", "pcu/h", 2500, "the mean flow so far through the junction"),
    Feature("clearing_s", "s", 40, "the time until those on the crosswalks will be across"),
    Feature(
        "waiting_across", "pedestrians", 10, "those of waiting who need the other street's green"
    ),
)
(
    _INTENSITY,
    _HEADWAY,
    _QUEUE,
    _PROCESS,
    _GREEN_S,
    _GREEN_QUEUE,
    _RED_QUEUE,
    _CROSSING,
    _WAITING,
    _LEFT_STAGE,
    _LEFT_CALLED,
    _AT_WALK,
    _AT_LINE,
    _FULLEST,
    _LONGEST_RED,
    _NEXT_QUEUE,
    _CYCLE_S,
    _FLOW,
    _CLEARING_S,
    _WAITING_ACROSS,
) = range(len(FEATURES + EXTENDED))

#: The paper's inputs; then inputs that see every red light and the pedestrians.
STATE_MODELS = {
    1: ("intensity", "headway", "queue", "process"),
    2: ("intensity", "red_queue", "crossing", "waiting"),
}

CONTROL = Control("extend", "", 0, 1, (0, 1), description="above 0.5 extends; else the green ends")

_FEWEST_DEPARTURES = 1e-3
_GREEN, _WALK, _LEFT_TURN = range(3)  # what a decision can be about


class Street(Block):
    """What belongs to a through stage."""

    walks: list[Walk]  # whose clearance is the longest that it can be held
    through: Ints  # lanes
    left_waited: bool = False  # whether the street's left turns were passed over last time


class DynamicClearance(Logic):
    """Stages 0 and 2 are left turns, of fixed length unless their limits differ, and
    1 and 3 through stages.

    A through green that the agent or its maximum has ended stays until its crosswalks are empty.
    """

    lights: Sequencer
    streets: list[Street]
    extension: int
    step_s: float
    lane_counts: Floats
    departed: Floats  # by lane, at the tick `counted`
    meter: Meter
    left_may_wait: bool
    least_walk: int
    most_walk: int
    asking: int = _GREEN  # what the decision is about
    walk_decides: int = NEVER  # the tick of the next decision on the walks
    cycle_since: int = 0
    counted: int = 0
    started: int = -1  # the start of the green whose walks have been given
    decides: int = 0  # the tick of the next decision; NEVER once the green is to end

    def is_wider(self) -> bool:
        """Whether the agent decides more than the paper's controller does."""
        lefts = any(stage.min_green < stage.max_green for stage in self.lights.stages[::2])
        return lefts or self.left_may_wait or self.least_walk < self.most_walk

    @kernel
    def update(self, panel: Panel) -> int:
        lights = self.lights
        panel.wake = lights.run(panel)
        if lights.interval != GREEN:
            return WAIT
        if lights.stage % 2 == 1:
            return self._run_through(panel, self.streets[lights.stage // 2])
        stage = lights.stages[lights.stage]
        if self.started != lights.green_since:
            self.started, self.decides = lights.green_since, panel.tick + stage.min_green
            if stage.min_green < stage.max_green:
                self._count(panel)
        if self.decides == NEVER or panel.tick >= lights.green_since + stage.max_green:
            self._change(panel, lights.stage + 1)
        elif panel.tick >= self.decides:
            return DECIDE
        else:
            panel.wake = self.decides
        return WAIT

    @kernel
    def _at_timed_left(self) -> bool:
        stage = self.lights.stages[self.lights.stage]
        return self.lights.stage % 2 == 0 and stage.min_green < stage.max_green

    @kernel
    def _watched(self) -> Ints:
        """The lanes whose traffic a decision is about."""
        if self._at_timed_left():
            return self.lights.stages[self.lights.stage].lanes
        return self.streets[self.lights.stage // 2].through

    @kernel
    def _run_through(self, panel: Panel, street: Street) -> int:
        lights, tick = self.lights, panel.tick
        stage = lights.stages[lights.stage]
        if self.started != lights.green_since:
            self.started, self.decides = lights.green_since, tick + stage.min_green
            self._count(panel)
            for walk in street.walks:
                walk.since, walk.walk = tick if walk.called(panel) else -NEVER, self.least_walk
                if walk.since == tick and self.least_walk < self.most_walk:
                    self.walk_decides = tick + self.least_walk
        if tick >= self.walk_decides:
            self.asking = _WALK
            return DECIDE
        for walk in street.walks:
            panel.wake = min(panel.wake, walk.run(panel))
        if tick >= self.decides:
            if tick < lights.green_since + stage.max_green:
                return DECIDE
            self.decides = NEVER
        if self.decides != NEVER:
            counts = self.decides - self.extension
            if tick == counts and tick < lights.green_since + stage.min_green:
                self._count(panel)
            panel.wake = min(panel.wake, counts if tick < counts else self.decides)
        elif _is_protecting(panel, street):
            panel.wake = tick + 1
        else:
            following = self._following(panel)
            if self.left_may_wait and following % 2 == 0:
                self.asking = _GREEN if self.streets[following // 2].left_waited else _LEFT_TURN
            if self.asking == _LEFT_TURN:
                return DECIDE
            self._end_through(panel, following, False)
        return WAIT

    @kernel
    def _end_through(self, panel: Panel, following: int, left_waits: bool) -> None:
        for walk in self.streets[self.lights.stage // 2].walks:
            panel.show(walk.group, RED)
        self.streets[following // 2].left_waited = left_waits
        self._change(panel, following + int(left_waits))

    @kernel
    def _change(self, panel: Panel, following: int) -> None:
        lights = self.lights
        if lights.stage >= 2 > following:
            self.cycle_since = panel.tick + lights.yellow + lights.all_red
        lights.change(panel, following, panel.tick)
        panel.wake = lights.ends

    @kernel
    def _following(self, panel: Panel) -> int:
        """The other street's left-turn stage if a vehicle waits for it, else its through stage."""
        left = 2 if self.lights.stage < 2 else 0
        return left if occupied(panel, self.lights.stages[left].lanes) else left + 1

    @kernel
    def _count(self, panel: Panel) -> None:
        self.counted = panel.tick
        for lane in self._watched():
            seen = panel.detectors[lane]
            self.departed[lane] = seen.departed_cars + seen.departed_motorcycles

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        lights = self.lights
        if self.asking == _LEFT_TURN:
            self._end_through(panel, 2 if lights.stage < 2 else 0, action[0] <= 0.5)
        elif self.asking == _WALK:
            ticks = min(
                lights.green_ticks(panel) + self.extension * (action[0] > 0.5), self.most_walk
            )
            goes_on = action[0] > 0.5 and ticks < self.most_walk
            self.walk_decides = lights.green_since + ticks if goes_on else NEVER
            for walk in self.streets[lights.stage // 2].walks:
                walk.walk = ticks
        else:
            latest = lights.green_since + lights.stages[lights.stage].max_green
            self.decides = min(panel.tick + self.extension, latest) if action[0] > 0.5 else NEVER
            self._count(panel)
        self.asking = _GREEN

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        lights, at_left, lanes = self.lights, self._at_timed_left(), 0.0
        following = lights.stage + 1 if at_left else self._following(panel)
        for lane in self._watched():
            seen, count = panel.detectors[lane], self.lane_counts[lane]
            lanes += count
            features[_INTENSITY] += seen.cars + seen.motorcycles
            features[_GREEN_QUEUE] += seen.queued_cars + seen.queued_motorcycles
            departures = seen.departed_cars + seen.departed_motorcycles - self.departed[lane]
            lane_s = count * self.step_s * (panel.tick - self.counted)
            headway_s = lane_s / max(departures, _FEWEST_DEPARTURES)
            features[_HEADWAY] = max(features[_HEADWAY], headway_s)
        features[_INTENSITY] /= lanes
        features[_GREEN_QUEUE] /= lanes
        features[_QUEUE] = self._mean_queue(panel, following)
        features[_PROCESS] = 0 if at_left else 1 + 2 * (lights.stage // 2) + following % 2
        features[_GREEN_S] = self.step_s * lights.green_ticks(panel)
        for index in range(len(lights.stages)):
            if index != lights.stage:
                for lane in lights.stages[index].lanes:
                    seen = panel.detectors[lane]
                    features[_RED_QUEUE] += seen.queued_cars + seen.queued_motorcycles
        for kerb in panel.kerbs:
            features[_CROSSING] += kerb.crossing
            features[_WAITING] += kerb.waiting
        if len(features) > _LEFT_STAGE:
            self._observe_more(panel, following, features)

    @kernel
    def _observe_more(self, panel: Panel, following: int, features: Floats) -> None:
        features[_LEFT_STAGE] = 1.0 if self.lights.stage % 2 == 0 else 0.0
        features[_LEFT_CALLED] = 1.0 if self.asking == _LEFT_TURN else 0.0
        features[_AT_WALK] = 1.0 if self.asking == _WALK else 0.0
        features[_CYCLE_S] = self.step_s * (panel.tick - self.cycle_since)
        for kerb in panel.kerbs:
            features[_CLEARING_S] = max(
                features[_CLEARING_S], kerb.empty_at_s - self.step_s * panel.tick
            )
        for walk in self.streets[1 - self.lights.stage // 2].walks:
            for crossing in walk.crossings:
                features[_WAITING_ACROSS] += panel.kerbs[crossing].waiting
        for lane in self.lights.lanes:
            seen, count = panel.detectors[lane], self.lane_counts[lane]
            features[_FLOW] += self.meter.flow_per_h(panel, lane)
            if holds(self.lights.stages[self.lights.stage].lanes, lane):
                features[_AT_LINE] = max(features[_AT_LINE], seen.at_line_pcu / count)
                features[_FULLEST] = max(features[_FULLEST], (seen.cars + seen.motorcycles) / count)
            else:
                queued = (seen.queued_cars + seen.queued_motorcycles) / count
                features[_LONGEST_RED] = max(features[_LONGEST_RED], queued)
                if holds(self.lights.stages[following].lanes, lane):
                    features[_NEXT_QUEUE] = max(features[_NEXT_QUEUE], queued)

    @kernel
    def _mean_queue(self, panel: Panel, stage: int) -> float:
        lanes = self.streets[stage // 2].through if stage % 2 else self.lights.stages[stage].lanes
        queued = count = 0.0
        for lane in lanes:
            queued += panel.detectors[lane].queued_cars + panel.detectors[lane].queued_motorcycles
            count += self.lane_counts[lane]
        return queued / count


@kernel
def _is_protecting(panel: Panel, street: Street) -> bool:
    """Whether a walk has not reached its clearance, or a clearance has someone on its crosswalk."""
    for walk in street.walks:
        if panel.tick <= walk.since + walk.walk:
            return True
        for crossing in walk.crossings:
            if panel.kerbs[crossing].crossing > 0 and panel.tick < walk.ends():
                return True
    return False


def dynamic_clearance(site: Site) -> DynamicClearance:
    given, scenario = _checked(site), site.scenario
    junction = site.junctions[0]
    lights, streets = sequencer(site, junction), []
    for index, street in enumerate(given.streets):
        left, through = lights.stages[2 * index : 2 * index + 2]
        if street.max_left_green_s is None:
            left.min_green = left.max_green = site.ticks(street.left_green_s)
        else:
            left.max_green = max(left.min_green, site.ticks_within(street.max_left_green_s))
        through.min_green = site.ticks(street.min_green_s)
        through.max_green = max(through.min_green, site.ticks_within(street.max_green_s))
        slowest_m_s = scenario.demand.walking_speeds_m_s[0]
        walks = [
            walk_for(
                site,
                group,
                scenario.signals.walk_s,
                given.max_clearance_s or crossing_s(site, group, slowest_m_s),
            )
            for group in (site.groups[walk.group] for walk in through.walks)
        ]
        through.walks = []
        lanes = [lane for lane in through.lanes if "T" in site.lanes[lane].turns]
        streets.append(Street(walks=walks, through=np.array(lanes)))
    lights.following = 1
    return DynamicClearance(
        lights=lights,
        streets=streets,
        extension=site.ticks(given.extension_s),
        step_s=scenario.step_s,
        lane_counts=np.array([lane.count for lane in site.lanes], float),
        departed=np.zeros(len(site.lanes)),
        meter=meter(site),
        least_walk=site.ticks(scenario.signals.walk_s),
        most_walk=site.ticks_within(given.max_walk_s or 0),
        left_may_wait=given.left_may_wait,
    )


def _checked(site: Site) -> Pedestrian:
    given, junction = site.scenario.pedestrian, site.junctions[0]
    if given is None or len(site.junctions) != 1:
        raise site.error(
            "TFSig-Pedestrian-v0 needs one junction and the sections pedestrian and actuated; "
            "start from `extends: pedestrian`"
        )
    place, stages = f"junctions.{junction.name}.stages", junction.stages
    if len(stages) != 4 or sum(map(len, stages)) != len(junction.groups):
        raise site.error(
            f"{place}: give four (left, through, left, through), with each group in one of them"
        )
    for index, stage in enumerate(stages):
        if index % 2 == 0 and any(site.groups[group].pedestrian for group in stage):
            raise site.error(f"{place}[{index}] is for left turns; move its crosswalks to the next")
        if index % 2 and not any(
            "T" in site.lanes[i].turns for i in site.stage_lanes(junction, index)
        ):
            raise site.error(f"{place}[{index}] is a through stage and has no through lane")
    least_s = site.scenario.signals.min_green_s
    for index, street in enumerate(given.streets):
        if (
            min(street.left_green_s, street.min_green_s, street.max_left_green_s or least_s)
            < least_s
        ):
            raise site.error(
                f"pedestrian.streets[{index}] has a green below signals.min_green_s ({least_s:g}); "
                "raise it or lower the limit"
            )
    return given
