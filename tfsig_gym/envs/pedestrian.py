"""TFSig-Pedestrian-v0."""

from tfsig_gym.engine.results import Objective
from tfsig_gym.envs.keywords import VersionedKeywords
from tfsig_gym.envs.setting import Setting
from tfsig_gym.signals import dynamic_clearance
from tfsig_gym.signals.actuated import ActuatedControl
from tfsig_gym.signals.logic import Program

__all__ = ["Pedestrian"]


class Pedestrian(Setting):
    """One junction whose pedestrian clearance lasts until the crosswalks are empty.

    ## Actions
    0 ends the through green and 1 extends it by `pedestrian.extension_s`; in the Box, above 0
    extends. A green that has been ended stays while pedestrians cross. A step runs to the end of
    the extension, or of the other street's minimum green. With `max_left_green_s` in the scenario,
    as in `-v1`, the left-turn stages are timed in the same way.

    ## Observation
    `signals.dynamic_clearance.FEATURES`: first the intensity and headway of the traffic that has
    green, the queue of the next stage, and which of the paper's four processes decides.
    `-v1` adds `signals.dynamic_clearance.EXTENDED`.

    ## Reward
    From 0.3 times the mean seconds of delay of pedestrians, 0.3 times that of vehicles, and 0.4
    times the stops per vehicle.

    ## End
    Truncated at the horizon.

    ## Arguments
    Those of `Keywords`; `program` can be "actuated", or "actuated-slowest" for clearances timed for
    the slowest pedestrian. The scenario has one junction and the sections `pedestrian` and
    `actuated`.
    """

    default_scenario = "pedestrian"
    keywords_class = VersionedKeywords
    keywords: VersionedKeywords
    default_actions = "discrete"
    features = dynamic_clearance.FEATURES
    state_models = dynamic_clearance.STATE_MODELS
    control = dynamic_clearance.CONTROL
    objective = Objective("points", (0.3, 0.3, 0.3, 0.3), (0.4, 0.4, 0.4, 0), per_head=True)
    typical_step_s = 20.0

    def prepare(self) -> None:
        self.features = dynamic_clearance.FEATURES + self.keywords.more(dynamic_clearance.EXTENDED)
        if self.logic().is_wider():
            self.add_usual_state_model("fullest", "left_stage", "left_called", "next_queue")
        self.reference_program().build(self.site)

    def logic(self) -> dynamic_clearance.DynamicClearance:
        return dynamic_clearance.dynamic_clearance(self.site)

    def programs(self) -> dict[str, Program]:
        slowest = ActuatedControl(self.site.scenario.demand.walking_speeds_m_s[0])
        return {"actuated": ActuatedControl(), "actuated-slowest": slowest} | super().programs()

    def reference_program(self) -> Program:
        return ActuatedControl()
