"""TFSig-MixedCorridor-v0."""

from tfsig_gym.envs.corridor import Corridor
from tfsig_gym.envs.keywords import VersionedKeywords
from tfsig_gym.plans import webster_plans
from tfsig_gym.signals import weights
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.signals.logic import Logic, Program

__all__ = ["MixedCorridor"]


class MixedCorridor(Corridor):
    """Mixed traffic at junctions in a row, each of which sets its greens once a cycle.

    ## Actions
    A weight for each signal group of the junction whose cycle starts, from 0 at -1 to 100 at +1.
    Twice the mean weight of a stage's groups gives its green by the paper's equations 4 and 5.

    ## Observation
    Each group's longest queue, occupancy and green in the last cycle; then who decides, how far
    the junction before is into its cycle, and the episode's progress. `-v1` adds which group has
    the main road, the queues now, the flows so far, and the cycles here and upstream.

    ## Reward
    From the vehicle-hours of delay.

    ## End
    Truncated at the horizon.

    ## Arguments
    Those of `Keywords`. The scenario's junctions lie on one straight road; one will do.
    """

    default_scenario = "slamet-riyadi"
    keywords_class = VersionedKeywords
    keywords: VersionedKeywords
    typical_step_s = 20.0
    idle_action = 25.0

    def prepare(self) -> None:
        super().prepare()
        self.control = weights.weight_control(self.site)
        self._extended = self.keywords.observations == "extended"
        self.features = weights.weight_features(self.control.slots, self._extended)
        self.state_models = {1: ("max_queue", "occupancy")}
        self.add_usual_state_model("needed", "leftover", "main")

    def logic(self) -> Logic:
        return weights.weight_logic(self.site, self._extended)

    def programs(self) -> dict[str, Program]:
        webster = FixedTime(webster_plans(self.site, self.keywords.demand_scale))
        return super().programs() | {"webster": webster}
