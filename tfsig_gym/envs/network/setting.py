"""The setting of TFSig-Network, in both its versions."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.backend import Backend, Wants
from tfsig_gym.engine.results import Metrics, Results
from tfsig_gym.envs.actions import Actions, BoxActions
from tfsig_gym.envs.network.keywords import NetworkKeywords
from tfsig_gym.envs.network.metrics import network_metrics
from tfsig_gym.envs.network.sources import source_of
from tfsig_gym.envs.network.states import NetworkSimulator, observation_sizes, reads_detectors
from tfsig_gym.envs.network.topology import JunctionLayout, topology
from tfsig_gym.envs.setting import Setting
from tfsig_gym.errors import ActionError, KeywordError, suggestion
from tfsig_gym.features import Control, Feature
from tfsig_gym.scenario import Site
from tfsig_gym.scenario.sections.network import NetworkSection
from tfsig_gym.scenario.signal_layout import SignalSite
from tfsig_gym.signals import choice
from tfsig_gym.signals.fixed import FixedLogic
from tfsig_gym.signals.logic import Logic, Program


class StageActions(Actions):
    """The number of a stage for each junction; for one junction alone, a plain number if asked."""

    def __init__(self, stages: list[int], plain: bool) -> None:
        self._stages = np.array(stages)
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
        box[...] = -1.0
        np.put_along_axis(box, chosen + self._slots[:, 0], 1.0, axis=-1)

    def from_box(self, box: ArrayLike) -> NDArray[np.int64]:
        chosen = np.asarray(box)[..., self._slots].argmax(axis=-1)
        return np.asarray(chosen if self.space.shape else chosen[..., 0], np.int64)


class Network(Setting):
    """Every junction of any scenario, or of a user's SUMO network, picks its next stage.

    ## Actions
    `MultiDiscrete`: a stage for each junction, every `decision_s`. `action_masks()` marks the
    choices that can take effect. With `actions="continuous"`, a score for every stage, of which
    the highest wins.

    ## Observation
    `signals.choice.FEATURES` for every stage of every junction, or what `observation` returns.
    `-v1` adds `signals.choice.EXTENDED` for each.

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
    simulator_class = NetworkSimulator
    keywords_class = NetworkKeywords
    keywords: NetworkKeywords
    state_models = {  # noqa: RUF012
        1: ("queue_pcu", "moving_pcu", "is_green"),
        2: ("queue_pcu", "moving_pcu", "is_green", "at_line_pcu", "downstream_pcu"),
    }

    site: SignalSite  # type: ignore[assignment]  # it needs no more, so it runs on any network

    def __init__(self, **keywords: Any) -> None:
        self._source = source_of(keywords)
        super().__init__(**keywords)

    @property
    def configured(self) -> SignalSite | None:
        """The site of a user's own SUMO network, if that is what runs."""
        return None if isinstance(self.site, Site) else self.site

    def load_site(self) -> SignalSite:  # type: ignore[override]
        return self._source.load_site(self, self.keywords)

    def prepare(self) -> None:
        given, site = self.keywords, self.site
        section = site.scenario.network or NetworkSection()
        self.typical_step_s = self.decision_s = given.decision_s or section.decision_s
        for name in given.signals or ():
            if name not in site.junction_index:
                raise site.error(
                    f"cannot control {name!r}; {suggestion(name, site.junction_index)}"
                )
        #: Those that are controlled.
        self.junctions = [x for x in site.junctions if x.name in (given.signals or [x.name])]
        #: The number of stages of each. Their slots follow one another in this order.
        self.stages = [len(junction.stages) for junction in self.junctions]
        slots = sum(self.stages)
        description = "each junction takes its stage with the highest"
        self.control = Control("urgency", "", 0, 1, (0, 1), slots, description)
        self.stage_features = choice.FEATURES + given.more(choice.EXTENDED)
        self.features = tuple(
            Feature(f"{x.name}[{slot}]", x.unit, x.scale, x.description, x.limit)
            for slot in range(slots)
            for x in self.stage_features
        )
        self.per_junction = self._extended = given.observations == "extended"
        self.add_usual_state_model("red_queue_pcu", "near_pcu", "is_green")
        emissions = given.backend == "sumo" and (given.emissions or self._source.wants_emissions())
        self.wants = Wants(self._extended, given.backend != "mctm", emissions)

    @cached_property
    def topology(self) -> dict[str, JunctionLayout]:
        """The lanes, movements and neighbours of each junction that is controlled, by its name."""
        return topology(self.site, self.junctions)

    def logic(self) -> choice.StageChoice:
        site, others = self.site, None
        if len(self.junctions) < len(site.junctions):
            others = self._fixed(self._build("own"))
            kept = (x.name not in self.topology for x in site.junctions)
            others.junctions = list(itertools.compress(others.junctions, kept))
        planned = self._extended or self.keywords.warmup_s  # -v0 idles in a scenario's warm-up
        greens_s = self._source.own_greens_s(self) if planned and site.warmup_ticks else None
        return choice.stage_choice(
            site, self.decision_s, self.junctions, others, self._extended, greens_s
        )

    def logics(self, rows: int) -> list[Logic]:
        """Where Python reads the detectors, a program too stops at every decision."""
        logics = super().logics(rows)
        if self.keywords.program is None or not reads_detectors(self.keywords):
            return logics
        return [choice.stage_choice(self.site, self.decision_s, [], self._fixed(x)) for x in logics]

    def _fixed(self, logic: Logic) -> FixedLogic:
        if not isinstance(logic, FixedLogic):
            raise KeywordError(
                "program: only fixed plans go with a junction's own reward or step_info"
            )
        return logic

    def metrics(self, results: Results) -> Metrics:
        return network_metrics(results, self.wants, has_emergencies=self.configured is not None)

    def reference_costs_at(self, factors: Floats) -> Floats:
        return self._source.reference_costs(self, factors)

    def programs(self) -> dict[str, Program]:
        return self._source.programs(self)

    def make_backend(self, rows: int) -> Backend:
        return self._source.make_backend(self, rows)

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
        return [len(self.stage_features) * stages for stages in self.stages]

    def observation_space(self) -> spaces.Space[Any]:
        if self.keywords.observation:
            most = np.finfo(np.float32).max
            return spaces.Box(-most, most, (sum(self.observation_sizes),), np.float32)
        return super().observation_space()
