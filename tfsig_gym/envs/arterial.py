"""TFSig-Arterial-v0."""

from dataclasses import replace

from tfsig_gym.envs.corridor import Corridor
from tfsig_gym.envs.keywords import VersionedKeywords
from tfsig_gym.plans import webster_plans
from tfsig_gym.scenario import Plan
from tfsig_gym.signals import extension
from tfsig_gym.signals.coordination import EXTENDED, JUNCTION, Coordination, arterial_logic, lags
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.signals.logic import Logic, Program

__all__ = ["Arterial", "ArterialKeywords"]


class ArterialKeywords(VersionedKeywords):
    """The keywords of TFSig-Arterial-v0."""

    coordination: Coordination = "progressive"


class Arterial(Corridor):
    """Cars and motorcycles at junctions in a row, under coordinated green extension.

    ## Actions
    The extension, as in TFSig-Isolated-v0. Coordinated junctions all get the same greens. Under
    independent control a step is one junction's decision.

    ## Observation
    `signals.extension.FEATURES`, summed over the junctions that the decision is for, and then
    `junction`, which says who decides. `-v1` adds `signals.coordination.EXTENDED`.

    ## Reward
    From the vehicle-hours of delay.

    ## End
    Truncated at the horizon.

    ## Arguments
    Those of `Keywords`, and `coordination`: "progressive", "simultaneous", "alternate" or
    "independent". The scenario has two junctions or more on one straight road.
    """

    default_scenario = "arterial"
    keywords_class = ArterialKeywords
    keywords: ArterialKeywords
    state_models = extension.STATE_MODELS

    def prepare(self) -> None:
        if len(self.site.junctions) == 1:
            raise self.site.error(
                "has one junction and TFSig-Arterial-v0 controls a row; use TFSig-Isolated-v0"
            )
        super().prepare()
        self._logic = arterial_logic(self.site, self.keywords.coordination)
        teams = len(self._logic.teams)
        #: How many junctions one decision is for.
        self.junctions_per_decision = summed = len(self.site.junctions) // teams
        self.typical_step_s /= teams
        self.control = extension.extension_control(self.site)
        self.features = (
            *(
                f if f.unit in ("s", "") else replace(f, scale=f.scale * summed)
                for f in extension.FEATURES
            ),
            JUNCTION,
            *self.keywords.more(EXTENDED),
        )

    def logic(self) -> Logic:
        return self._logic

    def programs(self) -> dict[str, Program]:
        site = self.site
        plans = webster_plans(site, self.keywords.demand_scale, common_cycle=True)
        wave = {
            name: Plan(greens_s=plan.greens_s, offset_s=lag * site.scenario.step_s)
            for (name, plan), lag in zip(plans.items(), lags(site, "progressive"), strict=True)
        }
        return super().programs() | {"green-wave": FixedTime(wave)}

    def reference_program(self) -> Program:
        return self.programs()["green-wave"]
