"""Bus priority: each request for a longer green or a shorter red is one decision.

The rules and conditions named here are those of section 2 of the transit priority paper.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from tfsig_gym.compiled import Block, Floats, kernel
from tfsig_gym.features import Control, Feature
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.scenario import Plan, Site
from tfsig_gym.scenario.sections.priority import Priority
from tfsig_gym.signals.fixed import FixedTime, Timed
from tfsig_gym.signals.followers import Follower, Followers, following
from tfsig_gym.signals.logic import DECIDE, LOOK, NEVER, WAIT, Logic
from tfsig_gym.signals.measures import Meter, meter
from tfsig_gym.signals.priority_junction import BusApproach, PriorityJunction, priority_junction
from tfsig_gym.signals.stages import Sequencer, holds

Strategy = Literal["extension", "truncation", "both"]

FEATURES: tuple[Feature, ...] = (
    Feature("green_pcu", "pcu", 120, "traffic in the zones that have green, at all junctions (TF)"),
    Feature("red_queue_pcu", "pcu", 120, "the queues at red lights, at all junctions (QL)"),
    Feature("truncation", "", 1, "1 if the bus asks for a shorter red, 0 for a longer green", 1),
    Feature("asked_s", "s", 20, "the green that a grant would take from the other stages"),
    Feature("junction", "", 1, "the junction that decides, from 0 for the first to 1", 1),
    Feature("line", "", 1, "the bus line that asks, from 0 for the first to 1", 1),
    Feature("ahead_pcu", "pcu", 40, "traffic between the bus and the stop line"),
    Feature("with_bus_pcu", "pcu", 60, "traffic at this junction that has green with the bus"),
    Feature("rival_pcu", "pcu", 60, "the rest of the traffic at this junction"),
    Feature("rival_queue_pcu", "pcu", 60, "the part of rival_pcu that is queued"),
    Feature("leftover_pcu", "pcu", 60, "traffic left when the last green without buses ended here"),
    Feature("green_s", "s", 60, "how long this junction's present green has lasted"),
    Feature("late_s", "s", 20, "how long after its planned start that green began"),
    Feature("progress", "", 1, "the share of the episode that has passed", 1),
)
#: With `observations="extended"`, these follow.
EXTENDED = (
    Feature("remaining_s", "s", 40, "the time until the present green would end without a grant"),
    Feature("buses", "buses", 5, "the buses in the zone that this one has entered"),
    Feature("fullest_with_bus_pcu", "pcu", 35, "the most traffic in a zone that goes with the bus"),
    Feature("with_bus_queue_pcu", "pcu", 35, "the longest single queue in those zones"),
    Feature("with_bus_left_pcu", "pcu", 60, "traffic left when the buses' last green ended here"),
    Feature("with_bus_flow", "pcu/h", 2000, "the highest mean flow so far of those zones"),
    Feature("rival_flow", "pcu/h", 1500, "the same for the other zones"),
)
(
    _GREEN_PCU,
    _QUEUE_PCU,
    _TRUNCATION,
    _ASKED_S,
    _JUNCTION,
    _LINE,
    _AHEAD,
    _WITH_BUS,
    _RIVAL,
    _RIVAL_QUEUE,
    _LEFTOVER,
    _GREEN_S,
    _LATE_S,
    _PROGRESS,
    _REMAINING_S,
    _BUSES,
    _FULLEST,
    _WITH_BUS_QUEUE,
    _WITH_BUS_LEFT,
    _WITH_BUS_FLOW,
    _RIVAL_FLOW,
) = range(len(FEATURES + EXTENDED))

#: The paper's state variables; those with the kind of request; and the deciding junction's own.
STATE_MODELS = {
    1: ("green_pcu", "red_queue_pcu"),
    2: ("green_pcu", "red_queue_pcu", "truncation"),
    3: ("with_bus_pcu", "leftover_pcu", "asked_s"),
}

NECESSITY = Control("necessity", "", 0, 1, (0, 1), description="how much priority is needed (NE)")


def necessity(site: Site) -> Control:
    """Where the agent may give way, the discrete levels are that, a refusal and a grant."""
    given = site.scenario.priority or Priority()
    if not given.give_way_below:
        return NECESSITY
    refusal = (given.give_way_below + given.threshold) / 2
    words = f"below {given.give_way_below:g} gives way, and from {given.threshold:g} grants"
    return replace(NECESSITY, levels=(0, refusal, 1), description=words, pivot=refusal, banded=True)


class Request(Block):
    """What a bus asks for."""

    pending: bool = False
    asks: bool = False  # false if a grant would change nothing
    junction: int = 0
    approach: int = 0
    truncation: bool = False
    stage: int = 0  # in which the bus would cross
    tick: int = 0  # until which the green would last, or at which it would start
    ticks: int = 0  # that this takes from the other stages
    ahead_pcu: float = 0.0


class BusPriority(Logic):
    """Rules 3 and 4 at every junction. Rules 1 and 2 are these with every request granted."""

    junctions: list[PriorityJunction]
    followers: Followers  # of the only one of `junctions`, under shared decisions
    request: Request
    extends: bool
    truncates: bool
    after_min_green: bool
    one_extension: bool
    threshold: float
    give_way_below: float
    step_s: float
    loss_ticks: float
    meter: Meter
    bus_pcu: float
    lines: int
    warmup_tick: int
    end_tick: int
    # Counts since the warm-up.
    requests: int = 0
    extensions: int = 0
    truncations: int = 0
    missed: int = 0  # greens that reached their maximum before a granted bus had crossed

    @kernel
    def update(self, panel: Panel) -> int:
        for index in range(len(self.junctions)):
            junction = self.junctions[index]
            # Lights come first at tick 0, to find their place in the cycle. Later a bus that checks
            # in as its green is due to end may still ask.
            answer = self._run(panel, junction) if panel.tick == 0 else self._listen(panel, index)
            if answer == WAIT and junction.wake <= panel.tick:
                answer = self._run(panel, junction)
            if answer != WAIT:
                return answer
        self.followers.run(panel)
        panel.wake = panel.tick + 1
        return WAIT

    @kernel
    def _run(self, panel: Panel, junction: PriorityJunction) -> int:
        """Bring a junction's lights up to this tick."""
        lights = junction.lights
        while junction.wake <= panel.tick:
            wake = lights.run(panel)
            if lights.interval == GREEN:
                end = junction.green_end(panel)
                wake = min(wake, end)
                if end <= panel.tick:
                    if panel.surveyed != panel.tick:
                        return LOOK
                    self._close(panel, junction)
                    end = end if panel.tick == 0 else panel.tick
                    junction.end_green(panel, end)
                    self.followers.note(end)
            junction.wake = wake
        return WAIT

    @kernel
    def _close(self, panel: Panel, junction: PriorityJunction) -> None:
        """Note what the green that is ending leaves behind."""
        stage = junction.lights.stage
        if panel.tick >= self.warmup_tick:
            self.missed += junction.awaited(panel)
        left_pcu = 0.0
        for lane in junction.lights.stages[stage].lanes:
            left_pcu += self.meter.in_zone(panel, lane)
        for approach in junction.approaches:
            if junction.serves(stage, approach.lane):
                junction.with_bus_left_pcu = left_pcu
                return
        junction.leftover_pcu = left_pcu

    @kernel
    def _listen(self, panel: Panel, index: int) -> int:
        """Give each bus that has checked in at a junction its one chance to ask."""
        junction = self.junctions[index]
        for number in range(len(junction.approaches)):
            approach = junction.approaches[number]
            detector = panel.detectors[approach.lane]
            while approach.seen < detector.buses_in:
                listening = junction.lights.interval == GREEN  # condition 1
                if listening and panel.surveyed != panel.tick:
                    return LOOK
                approach.seen += 1
                inside = approach.seen > detector.buses_out
                if listening and inside and self._decides(panel, junction, approach):
                    self.request.pending = True
                    self.request.junction, self.request.approach = index, number
                    return DECIDE
        return WAIT

    @kernel
    def _decides(self, panel: Panel, junction: PriorityJunction, approach: BusApproach) -> bool:
        """Whether there is a request, or else the choice to give way."""
        lights, request = junction.lights, self.request
        request.asks = self._asks(panel, junction, approach)
        if request.asks or self.give_way_below == 0.0:
            return request.asks
        request.ticks = 0
        request.stage = junction.next_serving(approach.lane) if request.truncation else lights.stage
        return lights.green_ticks(panel) >= lights.stages[lights.stage].min_green

    @kernel
    def _asks(self, panel: Panel, junction: PriorityJunction, approach: BusApproach) -> bool:
        """Work out the request of the bus that has just checked in; whether it would gain by it."""
        lights, request, lane, now = junction.lights, self.request, approach.lane, panel.tick
        buses_ahead = approach.seen - 1 - panel.detectors[lane].buses_out
        request.ahead_pcu = self.meter.in_zone(panel, lane) + self.bus_pcu * buses_ahead
        clearing = request.ahead_pcu / approach.discharge_pcu
        request.truncation = not junction.serves(lights.stage, lane)
        if request.truncation:
            if not self.truncates:
                return False
            # Rule 4, earlier by the time that the queue needs to get out of the bus's way.
            stage = junction.next_serving(lane)
            request.stage = stage
            spare = approach.travel - 1 - self.loss_ticks - clearing  # it checked in a tick ago
            if self.after_min_green:
                if lights.green_ticks(panel) < lights.stages[lights.stage].min_green:
                    return False
                spare = approach.travel
            request.tick = now + int(max(0.0, spare))
            before, otherwise = junction.wanted[stage], junction.expected_start(now, stage)
            junction.wanted[stage] = min(before, request.tick)
            request.ticks = otherwise - junction.expected_start(now, stage)  # within condition 3
            junction.wanted[stage] = before
            return request.ticks > 0
        if not self.extends or not junction.loses_green(lane):
            return False
        if self.one_extension and junction.promised != -NEVER:
            return False
        # Rule 3, with Ts no shorter than the traffic ahead needs.
        starting = max(0.0, self.loss_ticks - lights.green_ticks(panel))
        request.stage = lights.stage
        request.tick = now + math.ceil(max(approach.travel, starting + clearing) - 1e-6)
        request.ticks = request.tick - junction.expected_end(now)
        fits = request.tick <= junction.latest_end(lights.stage, lights.green_since)  # condition 2
        return fits and request.ticks > 0

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        request, counts = self.request, int(panel.tick >= self.warmup_tick)
        request.pending = False
        self.requests += counts * int(request.asks)
        junction = self.junctions[request.junction]
        approach = junction.approaches[request.approach]
        if action[0] < self.give_way_below - 1e-6:
            junction.give_way(panel.tick, request.truncation, math.ceil(approach.travel))
            return
        if action[0] < self.threshold - 1e-6 or not request.asks:
            return
        approach.granted, junction.wake = approach.seen, panel.tick
        if request.truncation:
            junction.wanted[request.stage] = min(junction.wanted[request.stage], request.tick)
            self.truncations += counts
        else:
            junction.promised = request.tick
            self.extensions += counts

    @kernel
    def _add_traffic(self, panel: Panel, lights: Sequencer, features: Floats) -> None:
        for lane in lights.lanes:
            if lights.interval == GREEN and holds(lights.stages[lights.stage].lanes, lane):
                features[_GREEN_PCU] += self.meter.in_zone(panel, lane)
            else:
                features[_QUEUE_PCU] += self.meter.queued(panel, lane)

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        features[_PROGRESS] = panel.tick / self.end_tick
        for each in self.junctions:
            self._add_traffic(panel, each.lights, features)
        for follower in self.followers.members:
            self._add_traffic(panel, follower.lights, features)
        request = self.request
        if not request.pending:
            return
        junction = self.junctions[request.junction]
        features[_TRUNCATION] = 1.0 if request.truncation else 0.0
        features[_ASKED_S] = self.step_s * request.ticks
        features[_JUNCTION] = request.junction / max(1, len(self.junctions) - 1)
        features[_LINE] = junction.approaches[request.approach].line / max(1, self.lines - 1)
        features[_AHEAD] = request.ahead_pcu
        for lane in junction.lights.lanes:
            if junction.serves(request.stage, lane):
                features[_WITH_BUS] += self.meter.in_zone(panel, lane)
            else:
                features[_RIVAL] += self.meter.in_zone(panel, lane)
                features[_RIVAL_QUEUE] += self.meter.queued(panel, lane)
        features[_LEFTOVER] = junction.leftover_pcu
        features[_GREEN_S] = self.step_s * junction.lights.green_ticks(panel)
        features[_LATE_S] = self.step_s * junction.late_ticks()
        if len(features) > _REMAINING_S:
            self._observe_more(panel, junction, features)

    @kernel
    def _observe_more(self, panel: Panel, junction: PriorityJunction, features: Floats) -> None:
        meter, seen = self.meter, panel.detectors[junction.approaches[self.request.approach].lane]
        features[_REMAINING_S] = self.step_s * (junction.expected_end(panel.tick) - panel.tick)
        features[_BUSES] = float(seen.buses_in - seen.buses_out)
        features[_WITH_BUS_LEFT] = junction.with_bus_left_pcu
        for lane in junction.lights.lanes:
            flow = _RIVAL_FLOW
            if junction.serves(self.request.stage, lane):
                flow, queued = _WITH_BUS_FLOW, meter.queued(panel, lane)
                features[_FULLEST] = max(features[_FULLEST], meter.in_zone(panel, lane))
                features[_WITH_BUS_QUEUE] = max(features[_WITH_BUS_QUEUE], queued)
            features[flow] = max(features[flow], meter.flow_per_h(panel, lane))


def bus_priority(site: Site, plans: Mapping[str, Plan], strategy: Strategy) -> BusPriority:
    """The logic that gives priority on top of these fixed plans."""
    scenario = site.scenario
    given = scenario.priority or Priority()
    approaches: list[dict[int, BusApproach]] = [{} for _ in site.junctions]
    for line, first in enumerate(site.demand.bus_links):
        for lane in site.bus_route(site.links[first]):
            link = site.links[lane.link]
            free = site.cells(min(lane.detector_m, lane.length_m), link)
            approach = BusApproach(
                lane=lane.index,
                line=line,
                travel=given.travel_s / scenario.step_s if given.travel_s else free,
                discharge_pcu=lane.count * lane.saturation_pcu_h * scenario.step_s / 3600,
            )
            approaches[link.junction].setdefault(lane.index, approach)
    timed = FixedTime(plans).build(site).junctions
    first = site.links[site.demand.bus_links[0]].junction
    deciding = [first] if given.shared else range(len(timed))
    members = [
        _follower(site, timed[first], timed[j], j) for j in range(len(timed)) if j not in deciding
    ]
    return BusPriority(
        junctions=[
            priority_junction(timed[j], list(approaches[j].values()), given.slip) for j in deciding
        ],
        followers=following(timed[first].lights, members, timed[first].greens.tolist()),
        after_min_green=given.after_min_green,
        one_extension=given.one_extension,
        request=Request(),
        extends=strategy != "truncation",
        truncates=strategy != "extension",
        threshold=given.threshold,
        give_way_below=given.give_way_below,
        step_s=scenario.step_s,
        loss_ticks=scenario.traffic.start_up_loss_s / scenario.step_s,
        meter=meter(site),
        bus_pcu=scenario.classes.bus.pcu,
        lines=len(site.demand.bus_links),
        warmup_tick=site.warmup_ticks,
        end_tick=site.end_tick,
    )


def _follower(site: Site, leader: Timed, own: Timed, junction: int) -> Follower:
    """A junction whose plan is the leader's, some ticks later and perhaps from another stage."""
    lights, ways = own.lights, []
    turns = own.greens + lights.yellow + lights.all_red
    least = np.array([stage.min_green for stage in lights.stages])
    for shift in range(len(turns)):
        if np.array_equal(np.roll(own.greens, -shift), leader.greens):
            lag = (lights.ends + turns[:shift].sum() - leader.lights.ends) % turns.sum()
            ways.append((int(lag), shift))
    if not ways or lights.all_red != leader.lights.all_red:
        raise site.error(
            f"priority.shared: junctions.{site.junctions[junction].name} has other greens or "
            "another all-red than the junction that decides; give them one plan, or drop shared"
        )
    lag, shift = min(ways)
    for stage, green in zip(leader.lights.stages, np.roll(least, -shift).tolist(), strict=True):
        stage.min_green = max(stage.min_green, green)
    return Follower(lights=lights, lag=lag, shift=shift)
