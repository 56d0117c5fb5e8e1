"""Two actuated-coordinated junctions, with an agent that puts off the downstream one's yield."""

import numpy as np

from tfsig_gym.compiled import Block, Floats, Ints, kernel
from tfsig_gym.features import Control, Feature
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.scenario.sections.left_turn import LeftTurn, WatchedJunction
from tfsig_gym.scenario.site import Site
from tfsig_gym.signals.actuated import ActuatedControl
from tfsig_gym.signals.logic import DECIDE, NEVER, WAIT, Logic
from tfsig_gym.signals.measures import Meter, meter
from tfsig_gym.signals.ring_barrier import PRESENT_PCU, Controller

FEATURES: tuple[Feature, ...] = (
    Feature("upstream_queue", "m", 120, "the longest side street plus the left turn upstream (QU)"),
    Feature("downstream_queue", "m", 120, "the same at the downstream junction (QD)"),
    Feature("side_demand", "", 1, "1 if anyone waits at a downstream side street", 1),
    Feature("left_queue", "m", 80, "the queue of the downstream left turn (QD1)"),
    Feature("side_queue", "m", 80, "the longest queue at a downstream side street"),
    Feature("since_yield_s", "s", 40, "the time since the downstream yield point"),
    Feature("slack_s", "s", 40, "the time until the first called phase's window closes"),
    Feature("upstream_green", "", 1, "1 if all the upstream coordinated phases have green", 1),
    Feature("upstream_arterial", "m", 80, "the longest queue of an upstream coordinated phase"),
    Feature("downstream_arterial", "m", 80, "the same for the phases that would be extended"),
)
#: With `observations="extended"`, these follow. "Here" is the junction that decides.
EXTENDED = (
    Feature("at_upstream", "", 1, "1 if the upstream junction decides", 1),
    Feature("at_left", "", 1, "1 if the decision is about the downstream left turn's green", 1),
    Feature("at_side", "", 1, "1 if it is about a side street's green", 1),
    Feature("green_pcu", "pcu", 15, "the traffic of the phases that would be extended"),
    Feature("green_queue_pcu", "pcu", 10, "the part of it that is still queued"),
    Feature("at_line_pcu", "pcu", 5, "the part of it that is at the stop line"),
    Feature("waiting_pcu", "pcu", 10, "the traffic in the zones here that have red"),
    Feature("other_green", "", 1, "1 if the arterial has green at the other junction", 1),
    Feature("other_s", "s", 40, "the time since the arterial's light changed there"),
    Feature("other_pcu", "pcu", 15, "the arterial's traffic there that is bound for here"),
    Feature("left_flow", "pcu/h", 400, "the mean flow so far of the downstream left turn"),
)
(
    _UPSTREAM,
    _DOWNSTREAM,
    _SIDE_DEMAND,
    _LEFT,
    _SIDE,
    _SINCE_YIELD,
    _SLACK,
    _UPSTREAM_GREEN,
    _UPSTREAM_ARTERIAL,
    _DOWNSTREAM_ARTERIAL,
    _AT_UPSTREAM,
    _AT_LEFT,
    _AT_SIDE,
    _GREEN_PCU,
    _GREEN_QUEUE,
    _AT_LINE,
    _WAITING,
    _OTHER_GREEN,
    _OTHER_S,
    _OTHER_PCU,
    _LEFT_FLOW,
) = range(len(FEATURES + EXTENDED))

#: The dissertation's inputs; then the left turn's queue with the clock and the other junction.
STATE_MODELS = {
    1: ("upstream_queue", "downstream_queue", "side_demand"),
    2: ("left_queue", "side_queue", "since_yield_s", "upstream_green"),
}

# The dissertation counts a walk as the queue that would need the same green.
_LOST_S = _HEADWAY_S = 2.0


class Watched(Block):
    """A junction's controller, and the numbers of the phases whose queues are observed."""

    controller: Controller
    arterial: Ints
    side: Ints
    left: int
    lanes: Ints  # all of the junction's
    groups: Ints  # of those lanes
    onward: Ints  # the through lanes that lead to the other junction
    decides: bool
    extended_until: int = 0
    released: int = -1  # the last tick in which the agent let the phase end
    slack: int = 0
    could_yield: int = NEVER  # running free: since when, in this green


class LeftTurnLogic(Logic):
    """Whenever the downstream coordinated phase is about to yield, the agent may extend it.

    Running free, that is as soon as it has had its minimum and someone waits, at either junction;
    and the side streets and the downstream left turn are timed in the same way.
    """

    upstream: Watched
    downstream: Watched
    step_s: float
    min_extension_s: int
    upstream_at_red: bool
    remaining_walk: bool
    whole_splits: bool
    car_m: float  # of queue
    motorcycle_m: float
    lane_counts: Floats
    zones_m: Floats
    meter: Meter
    max_extension: int
    max_green: int
    at_upstream: bool = False

    @kernel
    def update(self, panel: Panel) -> int:
        if self._asks(panel, self.upstream):
            self.at_upstream = True
            return DECIDE
        if self._asks(panel, self.downstream):
            self.at_upstream = False
            return DECIDE
        panel.wake = min(self.upstream.controller.wake, self.downstream.controller.wake)
        return WAIT

    @kernel
    def _asks(self, panel: Panel, junction: Watched) -> bool:
        """Whether the junction needs a decision. If not, its lights are brought up to this tick."""
        controller = junction.controller
        if controller.wake <= panel.tick:
            if junction.decides:
                junction.slack = controller.slack(panel, self.whole_splits)
                if controller.cycle == 0:
                    self._limit(panel, junction)
                controller.held = junction.slack > 0 and junction.released != panel.tick
                if controller.held and panel.tick >= junction.extended_until:
                    return True
            controller.run(panel)
        return False

    @kernel
    def _limit(self, panel: Panel, junction: Watched) -> None:
        """Running free, a green lasts its maximum; or one extension more, if nobody had called."""
        if junction.slack == 0:
            junction.could_yield = NEVER
            return
        junction.could_yield = min(junction.could_yield, panel.tick)
        latest = junction.could_yield + self.max_extension
        for ring in junction.controller.rings:
            group = junction.controller.phases[ring.green].group
            latest = max(latest, panel.lights[group].since + self.max_green)
        junction.slack = max(0, latest - panel.tick)

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        junction = self.upstream if self.at_upstream else self.downstream
        whole_s = int(action[0] + 0.5)
        if whole_s < self.min_extension_s:
            junction.released = panel.tick
        else:
            junction.extended_until = panel.tick + max(1, int(whole_s / self.step_s + 0.5))

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        up, down = self.upstream, self.downstream
        side_m, left_m = self._side_m(panel, down), self._queue_m(panel, down, down.left)
        features[_UPSTREAM] = self._side_m(panel, up) + self._queue_m(panel, up, up.left)
        features[_DOWNSTREAM] = side_m + left_m
        features[_SIDE_DEMAND] = side_m >= PRESENT_PCU * self.car_m
        features[_LEFT], features[_SIDE] = left_m, side_m
        here = up if self.at_upstream else down
        clock = here.controller.clock(panel, here.controller.rings[0])
        if here.controller.cycle == 0:
            clock = max(0, panel.tick - here.could_yield)
        features[_SINCE_YIELD], features[_SLACK] = self.step_s * clock, self.step_s * here.slack
        features[_UPSTREAM_GREEN] = _arterial_green(panel, up)
        if self.upstream_at_red and features[_UPSTREAM_GREEN] > 0.0:
            features[_UPSTREAM] = 0.0
        features[_UPSTREAM_ARTERIAL] = self._arterial_m(panel, up)
        features[_DOWNSTREAM_ARTERIAL] = self._arterial_m(panel, down)
        if len(features) > _AT_UPSTREAM:
            self._observe_more(panel, here, down if self.at_upstream else up, features)

    @kernel
    def _observe_more(self, panel: Panel, here: Watched, other: Watched, features: Floats) -> None:
        meter, down = self.meter, self.downstream
        features[_AT_UPSTREAM] = 1.0 if self.at_upstream else 0.0
        if panel.lights[here.controller.phases[here.left].group].state == GREEN:
            features[_AT_LEFT] = 1.0
        else:
            features[_AT_SIDE] = 1.0 - _arterial_green(panel, here)
        for phase in here.controller.phases:
            if phase.coordinated and panel.lights[phase.group].state == GREEN:
                for lane in phase.lanes:
                    features[_GREEN_QUEUE] += meter.queued(panel, lane)
                    features[_GREEN_PCU] += meter.in_zone(panel, lane)
                    features[_AT_LINE] += panel.detectors[lane].at_line_pcu
        for index in range(len(here.lanes)):
            if panel.lights[here.groups[index]].state != GREEN:
                features[_WAITING] += meter.in_zone(panel, here.lanes[index])
        features[_OTHER_GREEN], changed = _arterial_green(panel, other), 0
        for index in other.arterial:
            changed = max(changed, panel.lights[other.controller.phases[index].group].since)
        features[_OTHER_S] = self.step_s * (panel.tick - changed)
        for lane in other.onward:
            features[_OTHER_PCU] += meter.in_zone(panel, lane)
        for lane in down.controller.phases[down.left].lanes:
            features[_LEFT_FLOW] += meter.flow_per_h(panel, lane)

    @kernel
    def _vehicles_m(self, panel: Panel, lanes: Ints) -> float:
        """The longest queue that the vehicles between a lane's two detectors would make."""
        longest_m = 0.0
        for lane in lanes:
            seen = panel.detectors[lane]
            length_m = self.car_m * seen.cars + self.motorcycle_m * seen.motorcycles
            longest_m = max(longest_m, min(length_m / self.lane_counts[lane], self.zones_m[lane]))
        return longest_m

    @kernel
    def _queue_m(self, panel: Panel, junction: Watched, index: int) -> float:
        """A phase's vehicles, or if longer the equivalent of a walk that is called or running."""
        phase = junction.controller.phases[index]
        queue_m = self._vehicles_m(panel, phase.lanes)
        for walk in phase.walks:
            ticks, counts = max(0, walk.ends() - panel.tick), walk.called(panel)
            if self.remaining_walk:
                clock = junction.controller.clock(panel, junction.controller.rings[phase.ring])
                counts = counts and clock <= phase.window.walk_closes
            else:
                counts = counts or ticks > 0
            green_s = self.step_s * (walk.walk + walk.clearance if counts else ticks)
            queue_m = max(queue_m, self.car_m * (green_s - _LOST_S) / _HEADWAY_S)
        return queue_m

    @kernel
    def _side_m(self, panel: Panel, junction: Watched) -> float:
        longest_m = 0.0
        for index in junction.side:
            longest_m = max(longest_m, self._queue_m(panel, junction, index))
        return longest_m

    @kernel
    def _arterial_m(self, panel: Panel, junction: Watched) -> float:
        longest_m = 0.0
        for index in junction.arterial:
            lanes = junction.controller.phases[index].lanes
            longest_m = max(longest_m, self._vehicles_m(panel, lanes))
        return longest_m


@kernel
def _arterial_green(panel: Panel, junction: Watched) -> float:
    for index in junction.arterial:
        if panel.lights[junction.controller.phases[index].group].state != GREEN:
            return 0.0
    return 1.0


def left_turn_section(site: Site) -> LeftTurn:
    if site.scenario.left_turn is None or len(site.junctions) != 2:
        raise site.error(
            "TFSig-LeftTurnPair-v0 needs two junctions and the sections actuated and left_turn; "
            "start from `extends: kingston-pike`"
        )
    return site.scenario.left_turn


def left_turn_control(site: Site) -> Control:
    """The extension. Its discrete levels are 0 and every whole second that is allowed."""
    given = left_turn_section(site)
    levels = (0, *range(given.min_extension_s, given.max_extension_s + 1))
    description = f"in whole seconds; below {given.min_extension_s} s the coordinated phase yields"
    pivot = given.min_extension_s - 0.5
    return Control("extension", "s", 0, given.max_extension_s, levels, 1, description, pivot)


def left_turn_logic(site: Site) -> LeftTurnLogic:
    given, traffic = left_turn_section(site), site.scenario.traffic
    controllers = _controllers(site, given.free)
    if given.upstream.junction == given.downstream.junction:
        raise site.error("left_turn: upstream and downstream are one junction; name both")
    space_m = 1000 / traffic.jam_density_pcu_km
    logic = LeftTurnLogic(
        upstream=_watched(site, controllers, given.upstream, "left_turn.upstream", given.free),
        downstream=_watched(site, controllers, given.downstream, "left_turn.downstream", True),
        step_s=site.scenario.step_s,
        min_extension_s=given.min_extension_s,
        upstream_at_red=given.upstream_at_red,
        remaining_walk=given.remaining_walk,
        whole_splits=given.whole_splits,
        meter=meter(site),
        max_extension=site.ticks(given.max_extension_s),
        max_green=site.ticks_within(site.scenario.signals.max_green_s),
        car_m=space_m * site.demand.car_stream_mean("pcu"),
        motorcycle_m=space_m / traffic.motorcycles_per_car_space,
        lane_counts=np.array([lane.count for lane in site.lanes], float),
        zones_m=np.array([min(lane.detector_m, lane.length_m) for lane in site.lanes]),
    )
    up, down = logic.upstream, logic.downstream
    for junction, timed in ((up, up.side), (down, [*down.side, down.left])) if given.free else ():
        for index in timed:  # they are held in the same way as the arterial
            junction.controller.phases[index].coordinated = True
    return logic


def _controllers(site: Site, free: bool) -> list[Controller]:
    """Running free, the phases that were coordinated still end only when they are not held."""
    coordinated, timing = ActuatedControl().build(site).controllers, site.scenario.actuated
    for junction, controller in zip(site.junctions, coordinated, strict=True):
        if controller.cycle == 0:
            raise site.error(f"actuated.junctions.{junction.name}.coordination is missing; add it")
    if not (free and timing):
        return coordinated
    controllers = ActuatedControl(timing=timing.running_free()).build(site).controllers
    for own, twin in zip(controllers, coordinated, strict=True):
        for phase, other in zip(own.phases, twin.phases, strict=True):
            phase.coordinated = other.coordinated
    return controllers


def _watched(
    site: Site, controllers: list[Controller], given: WatchedJunction, place: str, decides: bool
) -> Watched:
    if (index := site.junction_index.get(given.junction)) is None:
        raise site.error(f"{place}.junction: there is no junction {given.junction!r}")
    controller = controllers[index]
    numbers = {
        site.groups[phase.group].name: number
        for number, phase in enumerate(controller.phases)
        if not phase.coordinated
    }
    if unknown := [name for name in (*given.side, given.left) if name not in numbers]:
        raise site.error(
            f"{place}: {unknown[0]!r} is not one of the non-coordinated phases {', '.join(numbers)}"
        )
    side = np.array([numbers[name] for name in given.side])
    lanes = [site.lanes[lane] for lane in site.junction_lanes(site.junctions[index])]
    onward = [x for x in lanes if "T" in x.turns and site.links[x.link].next["T"] is not None]
    return Watched(
        controller=controller,
        arterial=np.flatnonzero([phase.coordinated for phase in controller.phases]),
        side=side,
        left=numbers[given.left],
        lanes=np.array([lane.index for lane in lanes]),
        groups=np.array([lane.group for lane in lanes]),
        onward=np.array([lane.index for lane in onward]),
        decides=decides,
    )
