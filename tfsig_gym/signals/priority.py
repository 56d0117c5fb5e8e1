"""Bus priority: each request for a longer green or a shorter red is one decision.

The rules and conditions named here are those of section 2 of the transit priority paper.
"""

import math
from collections.abc import Mapping
from typing import Literal

from tfsig_gym.compiled import Block, Floats, kernel
from tfsig_gym.features import Control, Feature
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.scenario import Plan, Site
from tfsig_gym.scenario.sections.priority import Priority
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.signals.logic import DECIDE, LOOK, WAIT, Logic
from tfsig_gym.signals.priority_junction import BusApproach, PriorityJunction, priority_junction

Strategy = Literal["extension", "truncation", "both"]

FEATURES = (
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
) = range(len(FEATURES))

#: The paper's state variables; those with the kind of request; and the deciding junction's own.
STATE_MODELS = {
    1: ("green_pcu", "red_queue_pcu"),
    2: ("green_pcu", "red_queue_pcu", "truncation"),
    3: ("with_bus_pcu", "leftover_pcu", "asked_s"),
}

NECESSITY = Control("necessity", "", 0, 1, (0, 1), description="how much priority is needed (NE)")


class Request(Block):
    """What a bus asks for."""

    pending: bool = False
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
    request: Request
    extends: bool
    truncates: bool
    threshold: float
    step_s: float
    loss_ticks: float
    car_pcu: float
    motorcycle_pcu: float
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
                    junction.end_green(panel, end if panel.tick == 0 else panel.tick)
            junction.wake = wake
        return WAIT

    @kernel
    def _close(self, panel: Panel, junction: PriorityJunction) -> None:
        """Note what the green that is ending leaves behind."""
        stage = junction.lights.stage
        if panel.tick >= self.warmup_tick:
            self.missed += junction.awaited(panel)
        for approach in junction.approaches:
            if junction.serves(stage, approach.lane):
                return
        junction.leftover_pcu = 0.0
        for lane in junction.lights.stages[stage].lanes:
            junction.leftover_pcu += self._pcu(panel, lane)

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
                if listening and inside and self._asks(panel, junction, approach):
                    self.request.pending = True
                    self.request.junction, self.request.approach = index, number
                    return DECIDE
        return WAIT

    @kernel
    def _asks(self, panel: Panel, junction: PriorityJunction, approach: BusApproach) -> bool:
        """Work out the request of the bus that has just checked in; whether it would gain by it."""
        lights, request, lane, now = junction.lights, self.request, approach.lane, panel.tick
        buses_ahead = approach.seen - 1 - panel.detectors[lane].buses_out
        request.ahead_pcu = self._pcu(panel, lane) + self.bus_pcu * buses_ahead
        clearing = request.ahead_pcu / approach.discharge_pcu
        request.truncation = not junction.serves(lights.stage, lane)
        if request.truncation:
            if not self.truncates:
                return False
            # Rule 4, earlier by the time that the queue needs to get out of the bus's way.
            stage = junction.next_serving(lane)
            request.stage = stage
            spare = approach.travel - 1 - self.loss_ticks - clearing  # it checked in a tick ago
            request.tick = now + int(max(0.0, spare))
            before, otherwise = junction.wanted[stage], junction.expected_start(now, stage)
            junction.wanted[stage] = min(before, request.tick)
            request.ticks = otherwise - junction.expected_start(now, stage)  # within condition 3
            junction.wanted[stage] = before
            return request.ticks > 0
        if not self.extends or not junction.loses_green(lane):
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
        self.requests += counts
        if action[0] < self.threshold - 1e-6:
            return
        junction = self.junctions[request.junction]
        approach = junction.approaches[request.approach]
        approach.granted, junction.wake = approach.seen, panel.tick
        if request.truncation:
            junction.wanted[request.stage] = min(junction.wanted[request.stage], request.tick)
            self.truncations += counts
        else:
            junction.promised = request.tick
            self.extensions += counts

    @kernel
    def _pcu(self, panel: Panel, lane: int) -> float:
        seen = panel.detectors[lane]
        return self.car_pcu * seen.cars + self.motorcycle_pcu * seen.motorcycles

    @kernel
    def _queue_pcu(self, panel: Panel, lane: int) -> float:
        seen = panel.detectors[lane]
        return self.car_pcu * seen.queued_cars + self.motorcycle_pcu * seen.queued_motorcycles

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        features[_PROGRESS] = panel.tick / self.end_tick
        for each in self.junctions:
            for lane in each.lights.lanes:
                if each.lights.interval == GREEN and each.serves(each.lights.stage, lane):
                    features[_GREEN_PCU] += self._pcu(panel, lane)
                else:
                    features[_QUEUE_PCU] += self._queue_pcu(panel, lane)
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
                features[_WITH_BUS] += self._pcu(panel, lane)
            else:
                features[_RIVAL] += self._pcu(panel, lane)
                features[_RIVAL_QUEUE] += self._queue_pcu(panel, lane)
        features[_LEFTOVER] = junction.leftover_pcu
        features[_GREEN_S] = self.step_s * junction.lights.green_ticks(panel)
        features[_LATE_S] = self.step_s * junction.late_ticks()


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
    fixed = zip(FixedTime(plans).build(site).junctions, approaches, strict=True)
    return BusPriority(
        junctions=[priority_junction(timed, list(own.values())) for timed, own in fixed],
        request=Request(),
        extends=strategy != "truncation",
        truncates=strategy != "extension",
        threshold=given.threshold,
        step_s=scenario.step_s,
        loss_ticks=scenario.traffic.start_up_loss_s / scenario.step_s,
        car_pcu=site.demand.car_stream_mean("pcu"),
        motorcycle_pcu=scenario.classes.motorcycle.pcu,
        bus_pcu=scenario.classes.bus.pcu,
        lines=len(site.demand.bus_links),
        warmup_tick=site.warmup_ticks,
        end_tick=site.end_tick,
    )
