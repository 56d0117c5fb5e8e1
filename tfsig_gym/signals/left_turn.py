"""Two actuated-coordinated junctions, with an agent that puts off the downstream one's yield."""

import numpy as np

from tfsig_gym.compiled import Block, Floats, Ints, kernel
from tfsig_gym.features import Control, Feature
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.scenario.sections.left_turn import LeftTurn, WatchedJunction
from tfsig_gym.scenario.site import Site
from tfsig_gym.signals.actuated import ActuatedControl
from tfsig_gym.signals.logic import DECIDE, WAIT, Logic
from tfsig_gym.signals.ring_barrier import PRESENT_PCU, Controller

FEATURES = (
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
) = range(len(FEATURES))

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
    side: Ints
    left: int


class LeftTurnLogic(Logic):
    """Whenever the downstream coordinated phase is about to yield, the agent may extend it."""

    upstream: Watched
    downstream: Watched
    step_s: float
    min_extension_s: int
    car_m: float  # of queue
    motorcycle_m: float
    lane_counts: Floats
    zones_m: Floats
    extended_until: int = 0
    released: int = -1  # the last tick in which the agent let the phase end
    slack: int = 0

    @kernel
    def update(self, panel: Panel) -> int:
        upstream, downstream = self.upstream.controller, self.downstream.controller
        if upstream.wake <= panel.tick:
            upstream.run(panel)
        if downstream.wake <= panel.tick:
            self.slack = downstream.slack(panel)
            downstream.held = self.slack > 0 and self.released != panel.tick
            if downstream.held and panel.tick >= self.extended_until:
                return DECIDE
            downstream.run(panel)
        panel.wake = min(upstream.wake, downstream.wake)
        return WAIT

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        whole_s = int(action[0] + 0.5)
        if whole_s < self.min_extension_s:
            self.released = panel.tick
        else:
            self.extended_until = panel.tick + max(1, int(whole_s / self.step_s + 0.5))

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        up, down = self.upstream, self.downstream
        side_m, left_m = self._side_m(panel, down), self._queue_m(panel, down, down.left)
        features[_UPSTREAM] = self._side_m(panel, up) + self._queue_m(panel, up, up.left)
        features[_DOWNSTREAM] = side_m + left_m
        features[_SIDE_DEMAND] = side_m >= PRESENT_PCU * self.car_m
        features[_LEFT], features[_SIDE] = left_m, side_m
        clock = down.controller.clock(panel, down.controller.rings[0])
        features[_SINCE_YIELD], features[_SLACK] = self.step_s * clock, self.step_s * self.slack
        features[_UPSTREAM_GREEN] = 1.0
        for phase in up.controller.phases:
            if phase.coordinated and panel.lights[phase.group].state != GREEN:
                features[_UPSTREAM_GREEN] = 0.0
        features[_UPSTREAM_ARTERIAL] = self._arterial_m(panel, up)
        features[_DOWNSTREAM_ARTERIAL] = self._arterial_m(panel, down)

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
            if walk.called(panel) or panel.tick < walk.ends():
                green_s = self.step_s * (walk.walk + walk.clearance)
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
        for phase in junction.controller.phases:
            if phase.coordinated:
                longest_m = max(longest_m, self._vehicles_m(panel, phase.lanes))
        return longest_m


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
    return Control("extension", "s", 0, given.max_extension_s, levels, description=description)


def left_turn_logic(site: Site) -> LeftTurnLogic:
    given, traffic = left_turn_section(site), site.scenario.traffic
    controllers = ActuatedControl().build(site).controllers
    if given.upstream.junction == given.downstream.junction:
        raise site.error("left_turn: upstream and downstream are one junction; name both")
    space_m = 1000 / traffic.jam_density_pcu_km
    return LeftTurnLogic(
        upstream=_watched(site, controllers, given.upstream, "left_turn.upstream"),
        downstream=_watched(site, controllers, given.downstream, "left_turn.downstream"),
        step_s=site.scenario.step_s,
        min_extension_s=given.min_extension_s,
        car_m=space_m * site.demand.car_stream_mean("pcu"),
        motorcycle_m=space_m / traffic.motorcycles_per_car_space,
        lane_counts=np.array([lane.count for lane in site.lanes], float),
        zones_m=np.array([min(lane.detector_m, lane.length_m) for lane in site.lanes]),
    )


def _watched(
    site: Site, controllers: list[Controller], given: WatchedJunction, place: str
) -> Watched:
    if (index := site.junction_index.get(given.junction)) is None:
        raise site.error(f"{place}.junction: there is no junction {given.junction!r}")
    controller = controllers[index]
    if controller.cycle == 0:
        raise site.error(f"actuated.junctions.{given.junction}.coordination is missing; add it")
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
    return Watched(controller=controller, side=side, left=numbers[given.left])
