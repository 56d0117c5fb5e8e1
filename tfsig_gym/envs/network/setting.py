"""The setting of TFSig-Network-v0."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.backend import Backend
from tfsig_gym.engine.results import Metrics, Results
from tfsig_gym.engine.simulator import Simulator
from tfsig_gym.envs.actions import Actions, BoxActions
from tfsig_gym.envs.keywords import Keywords
from tfsig_gym.envs.network.states import NetworkSimulator, observation_sizes
from tfsig_gym.envs.setting import Setting
from tfsig_gym.errors import ActionError, KeywordError
from tfsig_gym.features import Control, Feature
from tfsig_gym.scenario import Site, change_scenario
from tfsig_gym.scenario.base import NonNegative, Positive
from tfsig_gym.scenario.sections import network
from tfsig_gym.signals import choice
from tfsig_gym.signals.fixed import FixedLogic
from tfsig_gym.signals.logic import Program
from tfsig_gym.sumocfg import is_sumocfg

if TYPE_CHECKING:
    from tfsig_gym.sumocfg.site import ConfiguredSite

_SIGNAL_KEYWORDS = ("min_green_s", "max_green_s", "yellow_s", "all_red_s")
_GENERATED_ONLY = {"backend": "sumo", "arrivals": "poisson", "demand_noise": 0, "counts": None}


class NetworkKeywords(Keywords):
    """Where a time is None, the scenario's own holds."""

    reward: (
        Literal["centred", "cost", "queue", "waiting-time", "pressure"] | Callable[..., float]
    ) = "centred"  # type: ignore[assignment]
    observation: Callable[..., ArrayLike] | None = None
    decision_s: network.Interval | None = None
    min_green_s: Positive | None = None
    max_green_s: Positive | None = None
    yellow_s: Positive | None = None
    all_red_s: NonNegative | None = None
    horizon_s: Annotated[float, Field(gt=0)] | None = None


class StageActions(Actions):
    """The number of a stage for each junction; for one junction alone, a plain number if asked."""

    def __init__(self, stages: list[int], plain: bool) -> None:
        self._stages = np.array(stages)
        self._stage_of_slot = np.concatenate([np.arange(count) for count in stages])
        first = np.cumsum(self._stages) - self._stages
        places = np.minimum(np.arange(max(stages)), self._stages[:, None] - 1)
        self._slots = first[:, None] + places  # [junction, stage], the last one repeated
        self.space = spaces.Discrete(stages[0]) if plain else spaces.MultiDiscrete(stages)

    def write(self, action: Any, box: Floats) -> None:
        chosen = self.array(action, box, "iub").reshape(*box.shape[:-1], -1).astype(np.int64)
        if (outside := (chosen < 0) | (chosen >= self._stages)).any():
            place = tuple(np.argwhere(outside)[0])
            raise ActionError(
                f"the action {chosen[place]} of junction number {place[-1]} is outside its "
                f"{self._stages[place[-1]]} stages"
            )
        box[...] = np.where(chosen.repeat(self._stages, axis=-1) == self._stage_of_slot, 1.0, -1.0)

    def from_box(self, box: ArrayLike) -> NDArray[np.int64]:
        chosen = np.asarray(box)[..., self._slots].argmax(axis=-1)
        return np.asarray(chosen if self.space.shape else chosen[..., 0], np.int64)


class _OwnSignals:
    """The program that sets no light, so that a user's SUMO network runs its own."""

    def build(self, site: Site) -> FixedLogic:
        return FixedLogic(junctions=[], period_ticks=1)


class Network(Setting):
    """Every junction of any scenario, or of a user's SUMO network, picks its next stage.

    ## Actions
    `MultiDiscrete`: a stage for each junction, every `decision_s`. `action_masks()` marks the
    choices that can take effect. With `actions="continuous"`, a score for every stage, of which
    the highest wins.

    ## Observation
    `signals.choice.FEATURES` for every stage of every junction, or what `observation` returns.

    ## Reward
    From the vehicle-hours of delay; or the sum over junctions of "queue", "waiting-time",
    "pressure" or a function of a `JunctionState`.

    ## End
    Truncated at the horizon.

    ## Arguments
    Those of `NetworkKeywords`.
    """

    default_scenario = "grid"
    polls_stop_lines = False
    keywords_class = NetworkKeywords
    keywords: NetworkKeywords
    state_models = {  # noqa: RUF012
        1: ("queue_pcu", "moving_pcu", "is_green"),
        2: ("queue_pcu", "moving_pcu", "is_green", "at_line_pcu", "downstream_pcu"),
    }

    def __init__(self, **keywords: Any) -> None:
        #: The site of a user's own SUMO network, if that is what runs.
        self.configured: ConfiguredSite | None = None
        for name, value in _GENERATED_ONLY.items() if is_sumocfg(keywords.get("scenario")) else ():
            if keywords.setdefault(name, value) != value:
                raise KeywordError(
                    f"{name}={keywords[name]!r} does not go with a .sumocfg, which runs on SUMO "
                    "with its own traffic; leave the keyword out"
                )
        super().__init__(**keywords)

    def load_site(self) -> Site:
        given = self.keywords.model_dump(
            include={*_SIGNAL_KEYWORDS, "horizon_s"}, exclude_none=True
        )
        horizon_s = given.pop("horizon_s", None)
        if is_sumocfg(self.keywords.scenario):
            from tfsig_gym.sumocfg.site import ConfiguredSite

            self.configured = ConfiguredSite(self.keywords.scenario, given, horizon_s)
            return self.configured
        site = super().load_site()
        if not given and not horizon_s:
            return site
        changes = {"signals": given, "horizon_s": horizon_s or site.scenario.horizon_s}
        if "all_red_s" in given:
            changes["junctions"] = {name: {"all_red_s": None} for name in site.scenario.junctions}
        return Site(change_scenario(site.scenario, changes), site.source)

    def prepare(self) -> None:
        section = self.site.scenario.network or network.Network()
        self.typical_step_s = self.decision_s = self.keywords.decision_s or section.decision_s
        #: The number of stages of each junction. Their slots follow one another in this order.
        self.stages = [len(junction.stages) for junction in self.site.junctions]
        slots = sum(self.stages)
        description = "each junction takes its stage with the highest"
        self.control = Control("urgency", "", 0, 1, (0, 1), slots, description)
        self.features = tuple(
            Feature(f"{x.name}[{slot}]", x.unit, x.scale, x.description, x.limit)
            for slot in range(slots)
            for x in choice.FEATURES
        )

    def logic(self) -> choice.StageChoice:
        return choice.stage_choice(self.site, self.decision_s)

    def programs(self) -> dict[str, Program]:
        if self.configured:
            return {"own": _OwnSignals()}
        programs = super().programs()
        return programs | {"own": programs["fixed"]}

    def reference_costs(self) -> list[float]:
        if self.configured:
            return self.configured.census(self.keywords.demand_scale).delays_h
        return super().reference_costs()

    def make_backend(self, rows: int) -> Backend:
        if self.configured:
            from tfsig_gym.sumocfg.backend import ConfiguredSumo

            return ConfiguredSumo(self, rows, self.configured)
        return super().make_backend(rows)

    def make_simulator(self, rows: int, threads: int = 1, autoreset: bool = False) -> Simulator:
        return NetworkSimulator(self, rows, threads, autoreset)

    def make_actions(self) -> Actions:
        if self.keywords.actions == "continuous":
            return BoxActions(self.control)
        return StageActions(
            self.stages, self.keywords.actions == "discrete" and len(self.stages) == 1
        )

    @cached_property
    def observation_sizes(self) -> list[int]:
        """The length of each junction's part of the observation."""
        if self.keywords.observation:
            return observation_sizes(self)
        return [len(choice.FEATURES) * stages for stages in self.stages]

    def observation_space(self) -> spaces.Space[Any]:
        if self.keywords.observation:
            most = np.finfo(np.float32).max
            return spaces.Box(-most, most, (sum(self.observation_sizes),), np.float32)
        return super().observation_space()

    def all_metrics(self, results: Results) -> Metrics:
        if self.configured:  # its persons are simulated, but not scored
            return results.common(*self.streams)
        return super().all_metrics(results)
