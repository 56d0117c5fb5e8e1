"""TFSig-Isolated-v0."""

from tfsig_gym.envs.setting import Setting
from tfsig_gym.signals import extension

__all__ = ["Isolated"]


class Isolated(Setting):
    """Cars and motorcycles at one junction, under green extension.

    ## Actions
    The extension, from 0 s at -1 to `extension.max_s` at +1. One below `extension.min_s` ends the
    green. A step runs to the end of the extension, or of the next stage's minimum green.

    ## Observation
    `signals.extension.FEATURES`: the traffic that has green and the queues at red, by class first.

    ## Reward
    From the vehicle-hours of delay.

    ## End
    Truncated at the horizon.

    ## Arguments
    Those of `Keywords`. The scenario has one junction, with two stages or more.
    """

    default_scenario = "isolated"
    polls_stop_lines = False
    features = extension.FEATURES
    state_models = extension.STATE_MODELS
    site_inputs = "green_at_line_pcu", "green_queue_pcu", "green_pcu", "red_queue_pcu"

    def prepare(self) -> None:
        if (junctions := len(self.site.junctions)) != 1:
            raise self.site.error(
                f"has {junctions} junctions and TFSig-Isolated-v0 controls one; "
                "use TFSig-Arterial-v0 or TFSig-Network-v0"
            )
        self.control = extension.extension_control(self.site)

    def logic(self) -> extension.GreenExtension:
        return extension.green_extension(self.site)
