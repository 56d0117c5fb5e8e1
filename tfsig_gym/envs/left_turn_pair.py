"""TFSig-LeftTurnPair-v0."""

from tfsig_gym.engine.results import Metrics, Objective, Results, ratio
from tfsig_gym.envs.keywords import VersionedKeywords
from tfsig_gym.envs.setting import Setting
from tfsig_gym.panel import PEDESTRIANS
from tfsig_gym.scenario.base import Direction
from tfsig_gym.scenario.geometry import opposite
from tfsig_gym.scenario.roads import Lane
from tfsig_gym.scenario.signal_layout import Node
from tfsig_gym.signals import left_turn
from tfsig_gym.signals.actuated import ActuatedControl
from tfsig_gym.signals.logic import Program

__all__ = ["LeftTurnPair"]


class LeftTurnPair(Setting):
    """Two closely spaced actuated-coordinated junctions, with a heavy left turn between them.

    ## Actions
    The extension of the downstream coordinated phase, from 0 s at -1 to
    `left_turn.max_extension_s` at +1, rounded to whole seconds. One below `min_extension_s` lets
    the phase yield. No extension outlasts the permissive window of a called phase. A step runs to
    the next moment at which the phase would yield. With `left_turn.free`, as in `-v1`, there is
    no cycle, and the agent extends the arterial at both junctions, and the left turn, from their
    minimum greens on.

    ## Observation
    `signals.left_turn.FEATURES`: first QU, QD and whether a downstream side street has demand.
    `-v1` adds `signals.left_turn.EXTENDED`.

    ## Reward
    From 0.9 times the seconds of delay plus 0.1 times the stops, per vehicle.

    ## End
    Truncated at the horizon, which follows a warm-up under plain actuated control.

    ## Arguments
    Those of `Keywords`; `program` can be "actuated". The scenario has two junctions and the
    sections `actuated` and `left_turn`.
    """

    default_scenario = "kingston-pike"
    keywords_class = VersionedKeywords
    keywords: VersionedKeywords
    features = left_turn.FEATURES
    state_models = left_turn.STATE_MODELS
    objective = Objective("points", (0.9, 0.9, 0.9, 0), (0.1, 0.1, 0.1, 0), per_head=True)
    typical_step_s = 90.0

    def prepare(self) -> None:
        site = self.site
        self.control = left_turn.left_turn_control(site)
        self.features = left_turn.FEATURES + self.keywords.more(left_turn.EXTENDED)
        self.logic()
        given = left_turn.left_turn_section(site)
        if given.free:
            self.typical_step_s = 10.0
            self.add_usual_state_model("green_pcu", "at_line_pcu", "waiting_pcu")
        up, down = (
            site.junctions[site.junction_index[watched.junction]]
            for watched in (given.upstream, given.downstream)
        )
        self._bay = site.lanes[site.groups[down.groups[given.downstream.left]].lanes[0]]
        if site.links[self._bay.link].upstream != up.index:
            raise site.error(
                f"left_turn.downstream.left: phase {given.downstream.left} must serve the road "
                f"that comes from {up.name}"
            )
        onward = site.links[self._bay.link].direction
        back = opposite(onward)
        routes = {
            "left_turn": [self._through(up, onward), self._bay],
            "through": [self._through(up, onward), self._through(down, onward)],
            "opposing": [self._through(down, back), self._through(up, back)],
        }
        self._routes = {name: [x for x in lanes if x] for name, lanes in routes.items()}

    def _through(self, junction: Node, direction: Direction) -> Lane | None:
        link = junction.links.get(direction)
        lanes = (self.site.lanes[i] for i in ([] if link is None else self.site.links[link].lanes))
        return next((x for x in lanes if "T" in x.turns and not x.bus_only), None)

    def logic(self) -> left_turn.LeftTurnLogic:
        return left_turn.left_turn_logic(self.site)

    def programs(self) -> dict[str, Program]:
        return {"actuated": ActuatedControl()} | super().programs()

    def reference_program(self) -> Program:
        return ActuatedControl()

    def metrics(self, results: Results) -> Metrics:
        vehicles = results.demanded[:, :PEDESTRIANS].sum(axis=1)
        spillback_s = results.total("lane_spillback_s")
        road = self.site.main_lane(self.site.links[self._bay.link]) or self._bay
        return {
            "mean_speed_km_h": results.mean_speed_km_h(),
            "stopped_delay_s": ratio(results.total("stopped_delay_s"), vehicles),
            "bay_spillback_s": spillback_s[:, self._bay.index],
            "spillback_s": spillback_s[:, road.index],
        } | {f"{name}_travel_time_s": results.travel_time_s(x) for name, x in self._routes.items()}
