"""Control by weights: as a junction's cycle starts, a weight for each group sets its greens."""

from dataclasses import replace

import numpy as np

from tfsig_gym.compiled import Block, Floats, Ints, kernel
from tfsig_gym.features import Control, Feature
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.scenario.roads import Link
from tfsig_gym.scenario.sections.weights import Weights
from tfsig_gym.scenario.signal_layout import Node
from tfsig_gym.scenario.site import Site
from tfsig_gym.signals.corridor import main_road, through_lane
from tfsig_gym.signals.logic import DECIDE, LOOK, NEVER, WAIT, Logic
from tfsig_gym.signals.measures import Meter, meter
from tfsig_gym.signals.stages import Sequencer, holds, sequencer

_MOST_STAGE_WEIGHT = 200.0  # Max1

_PER_SLOT = (
    Feature("max_queue", "m", 60, "the group's longest queue as its green began"),
    Feature("occupancy", "%", 100, "how full of traffic its last green was", 1),
    Feature("last_green", "s", 60, "the length of that green"),
)
_SHARED = (
    Feature("junction", "", 1, "who decides, from 0 for the first to 1 for the last", 1),
    Feature("upstream_cycle", "s", 100, "the time since the junction before began its cycle"),
    Feature("progress", "", 1, "the share of the episode that has passed", 1),
)
# With `observations="extended"`, these follow in the same way.
_MORE_PER_SLOT = (
    Feature("main", "", 1, "1 if the group serves the road that runs through the junctions", 1),
    Feature("queue", "m", 60, "the group's longest queue now"),
    Feature("leftover", "m", 60, "the traffic that its last green left in the zone, as a queue"),
    Feature("flow", "%", 50, "its mean flow so far, as a share of its saturation flow"),
    Feature("needed", "s", 40, "the green that its busiest lanes used in the last cycle"),
)
_MORE_SHARED = (
    Feature("cycle_s", "s", 100, "the length of this junction's last cycle"),
    Feature("upstream_length", "s", 100, "the length of the present cycle at the junction before"),
    Feature("platoon_s", "s", 60, "the time until traffic from that junction's next start is due"),
)


class GreenRule(Block):
    """From a stage's weight to its green."""

    least_s: float  # Min2
    most_s: float  # Max2
    threshold: float
    medium_weight: float  # Med1
    medium_s: float  # Med2
    shift_s: float

    @kernel
    def green_s(self, weight: float) -> float:
        """Equations 4 and 5."""
        if weight < self.threshold:
            slope = (self.most_s - self.least_s) / _MOST_STAGE_WEIGHT
            return weight * slope + self.least_s + self.shift_s
        slope = (self.most_s - self.medium_s) / (_MOST_STAGE_WEIGHT - self.medium_weight)
        return (weight - self.medium_weight) * slope + self.medium_s - self.shift_s


class Watched(Block):
    """A lane group, and its slot in the action."""

    lane: int
    slot: int
    metres_per_car: float  # of standing queue
    pcu_per_tick: float  # of saturated discharge
    departed_pcu: float = 0.0  # as its green began
    leftover_m: float = 0.0


class Weighted(Block):
    """One junction. Its measurements are by slot, and of the cycle since its last decision."""

    lights: Sequencer
    groups: Ints  # by slot
    lanes: list[Watched]
    greens: Ints  # by stage
    queues_m: Floats
    occupancies: Floats
    greens_s: Floats
    main_slot: int
    travel: int  # the ticks from the junction before, on empty roads
    cycle: int = 0  # the length of the present one
    measured: int = -1  # the start of the last green whose queues were measured
    decided: int = -1  # the start of the cycle
    wake: int = 0


class WeightLogic(Logic):
    """The control strategy of section II.B of the mixed corridor paper, for any stages."""

    junctions: list[Weighted]  # in the order of travel
    rule: GreenRule
    step_s: float
    start_up_ticks: float
    meter: Meter
    extended: bool
    motorcycles_per_car: float  # in one car's space
    end_tick: int
    deciding: int = 0

    @kernel
    def update(self, panel: Panel) -> int:
        panel.wake = NEVER
        for index in range(len(self.junctions)):
            junction = self.junctions[index]
            if junction.wake <= panel.tick:
                answer = self._run(panel, junction)
                if answer != WAIT:
                    self.deciding = index if answer == DECIDE else self.deciding
                    return answer
            panel.wake = min(panel.wake, junction.wake)
        return WAIT

    @kernel
    def _run(self, panel: Panel, junction: Weighted) -> int:
        lights = junction.lights
        due = lights.run(panel)
        if lights.interval == GREEN:
            if junction.measured < lights.green_since:
                if panel.surveyed != panel.tick:
                    return LOOK
                self._measure_queues(panel, junction)
            if lights.stage == 0 and junction.decided < lights.green_since:
                return DECIDE
            ends = lights.green_since + junction.greens[lights.stage]
            due = min(due, ends)
            if ends <= panel.tick:
                if self.extended and panel.surveyed != panel.tick:
                    return LOOK
                self._measure_occupancy(panel, junction)
                lights.change(panel, lights.next_stage(), panel.tick)
                due = lights.ends
        junction.wake = due
        return WAIT

    @kernel
    def _metres(self, watched: Watched, cars: float, motorcycles: float) -> float:
        spaces = self.meter.car_pcu * cars + motorcycles / self.motorcycles_per_car
        return spaces * watched.metres_per_car

    @kernel
    def _queue_m(self, panel: Panel, watched: Watched) -> float:
        seen = panel.detectors[watched.lane]
        return self._metres(watched, seen.queued_cars, seen.queued_motorcycles)

    @kernel
    def _measure_queues(self, panel: Panel, junction: Weighted) -> None:
        lights = junction.lights
        junction.measured = lights.green_since
        for watched in junction.lanes:
            if holds(lights.stages[lights.stage].lanes, watched.lane):
                longest_m = max(junction.queues_m[watched.slot], self._queue_m(panel, watched))
                junction.queues_m[watched.slot] = longest_m
                watched.departed_pcu = self.meter.departed(panel, watched.lane)

    @kernel
    def _measure_occupancy(self, panel: Panel, junction: Weighted) -> None:
        lights = junction.lights
        green = junction.greens[lights.stage]
        for watched in junction.lanes:
            if holds(lights.stages[lights.stage].lanes, watched.lane):
                passed = self.meter.departed(panel, watched.lane) - watched.departed_pcu
                full = watched.pcu_per_tick * max(1.0, green - self.start_up_ticks)
                fullest = max(junction.occupancies[watched.slot], 100.0 * passed / full)
                junction.occupancies[watched.slot] = fullest
                junction.greens_s[watched.slot] = green * self.step_s
                seen = panel.detectors[watched.lane]
                watched.leftover_m = self._metres(watched, seen.cars, seen.motorcycles)

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        junction = self.junctions[self.deciding]
        junction.decided, junction.cycle = panel.tick, 0
        for index in range(len(junction.greens)):
            stage, weight = junction.lights.stages[index], 0.0
            for slot in range(len(junction.groups)):
                if holds(stage.groups, junction.groups[slot]):
                    weight += 2.0 * action[slot] / len(stage.groups)
            ticks = int(self.rule.green_s(weight) / self.step_s + 0.5)
            junction.greens[index] = min(max(ticks, stage.min_green), stage.max_green)
            junction.cycle += junction.greens[index] + junction.lights.yellow
            junction.cycle += junction.lights.all_red
        for slot in range(len(junction.groups)):
            junction.queues_m[slot] = junction.occupancies[slot] = 0.0

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        junction = self.junctions[self.deciding]
        slots = len(junction.queues_m)
        for slot in range(slots):
            features[slot] = junction.queues_m[slot]
            features[slots + slot] = junction.occupancies[slot]
            features[2 * slots + slot] = junction.greens_s[slot]
        shared = 3 * slots
        features[shared] = self.deciding / max(1, len(self.junctions) - 1)
        if self.deciding > 0:
            began = self.junctions[self.deciding - 1].decided
            features[shared + 1] = self.step_s * (panel.tick - began)
        features[shared + 2] = panel.tick / self.end_tick
        if self.extended:
            self._observe_more(panel, junction, features, shared + 3)

    @kernel
    def _observe_more(self, panel: Panel, junction: Weighted, features: Floats, first: int) -> None:
        slots = len(junction.queues_m)
        features[first + junction.main_slot] = 1.0
        for watched in junction.lanes:
            at, slot = first + slots + watched.slot, watched.slot
            features[at] = max(features[at], self._queue_m(panel, watched))
            features[at + slots] = max(features[at + slots], watched.leftover_m)
            per_tick = self.meter.flow_per_h(panel, watched.lane) * self.step_s / 3600.0
            flow = 100.0 * per_tick / watched.pcu_per_tick
            features[at + 2 * slots] = max(features[at + 2 * slots], flow)
            green_s = junction.greens_s[slot] - self.start_up_ticks * self.step_s
            features[at + 3 * slots] = junction.occupancies[slot] * green_s / 100.0
        shared = first + 5 * slots
        features[shared] = self.step_s * junction.cycle
        if self.deciding > 0:
            before = self.junctions[self.deciding - 1]
            features[shared + 1] = self.step_s * before.cycle
            due = (before.decided + junction.travel - panel.tick) % max(1, before.cycle)
            features[shared + 2] = self.step_s * due


def green_rule(site: Site) -> GreenRule:
    signals, given = site.scenario.signals, site.scenario.weights or Weights()
    rule = GreenRule(
        least_s=signals.min_green_s,
        most_s=signals.max_green_s,
        threshold=given.threshold,
        medium_weight=given.medium_weight,
        medium_s=given.medium_green_s or 0.0,
        shift_s=given.shift_s,
    )
    if given.medium_green_s is None:
        meeting_s = (
            rule.least_s + (rule.most_s - rule.least_s) * rule.threshold / _MOST_STAGE_WEIGHT
        )
        share = (rule.threshold - rule.medium_weight) / (_MOST_STAGE_WEIGHT - rule.medium_weight)
        rule.medium_s = (meeting_s + 2 * rule.shift_s - share * rule.most_s) / (1 - share)
    return rule


def weight_control(site: Site) -> Control:
    """A weight for each vehicle group of the largest junction. Low ones have finer levels."""
    slots = max(len(_groups(site, junction)) for junction in site.junctions)
    description = "how much a signal group needs green"
    return Control("weight", "", 0, 100, (0, 10, 20, 35, 60, 100), slots, description)


def weight_features(slots: int, extended: bool = False) -> tuple[Feature, ...]:
    def each(features: tuple[Feature, ...]) -> tuple[Feature, ...]:
        return tuple(replace(x, name=f"{x.name}[{k}]") for x in features for k in range(slots))

    return each(_PER_SLOT) + _SHARED + (each(_MORE_PER_SLOT) + _MORE_SHARED) * extended


def weight_logic(site: Site, extended: bool = False) -> WeightLogic:
    scenario, slots = site.scenario, weight_control(site).slots
    return WeightLogic(
        junctions=[_weighted(site, link, slots) for link in main_road(site)],
        rule=green_rule(site),
        step_s=scenario.step_s,
        start_up_ticks=scenario.traffic.start_up_loss_s / scenario.step_s,
        meter=meter(site),
        extended=extended,
        motorcycles_per_car=scenario.traffic.motorcycles_per_car_space,
        end_tick=site.end_tick,
    )


def _groups(site: Site, junction: Node) -> list[int]:
    """The vehicle groups, in the order in which the stages name them."""
    named = dict.fromkeys(group for stage in junction.stages for group in stage)
    return [group for group in named if not site.groups[group].pedestrian]


def _weighted(site: Site, link: Link, slots: int) -> Weighted:
    """The junction that this link of the main road leads to."""
    junction = site.junctions[link.junction]
    groups, scenario = _groups(site, junction), site.scenario
    lanes = [
        Watched(
            lane=lane.index,
            slot=groups.index(lane.group),
            metres_per_car=1000 / (scenario.traffic.jam_density_pcu_km * lane.count),
            pcu_per_tick=lane.saturation_pcu_h * lane.count * scenario.step_s / 3600,
        )
        for lane in site.lanes
        if lane.group in groups
    ]
    return Weighted(
        lights=sequencer(site, junction),
        groups=np.array(groups),
        lanes=lanes,
        greens=np.zeros(len(junction.stages), np.int64),
        queues_m=np.zeros(slots),
        occupancies=np.zeros(slots),
        greens_s=np.zeros(slots),
        main_slot=groups.index(through_lane(site, link).group),
        travel=site.cells(link.length_m, link),
    )
