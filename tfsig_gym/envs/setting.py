"""A setting: what turns a scenario into an environment."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.compiled import Floats
from tfsig_gym.engine.backend import Backend, Wants
from tfsig_gym.engine.parts import PROGRAM_STEP_S
from tfsig_gym.engine.results import Metrics, Objective, Reference, Results, occupancies
from tfsig_gym.engine.simulator import Simulator
from tfsig_gym.envs.actions import Actions, BoxActions, LevelActions
from tfsig_gym.envs.backends import backend_class
from tfsig_gym.envs.keywords import Keywords
from tfsig_gym.envs.reference import POINT_STEPS, on_grid, program_costs, running
from tfsig_gym.errors import KeywordError
from tfsig_gym.features import Control, Feature
from tfsig_gym.panel import PEDESTRIANS, STREAMS
from tfsig_gym.plans import site_plans
from tfsig_gym.scenario import Site, load_site
from tfsig_gym.scenario.traffic import factor_ranges
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.signals.logic import Logic, Program

__all__ = ["REWARD_UNIT_STEPS", "Reference", "Setting"]

#: A centred reward of 1 is the reference cost of this many typical steps. With 1, discounted
#: returns run to the hundreds, and default PPO learns less reliably.
REWARD_UNIT_STEPS = 5


class Setting(ABC):
    """Subclass with a signal logic, its features and its control; see `Isolated`."""

    default_scenario: str
    keywords_class: ClassVar[type[Keywords]] = Keywords
    simulator_class: ClassVar[type[Simulator]] = Simulator
    default_actions: ClassVar[str] = "continuous"
    #: Whether the logic reads the stop-line detectors between surveys. SUMO runs faster if not.
    polls_stop_lines: ClassVar[bool] = True

    features: tuple[Feature, ...]
    control: Control
    #: The feature names that the paper's controller reads, as model 1, and any other choices.
    state_models: Mapping[int, tuple[str, ...]]
    #: The one that a fuzzy trainer reads unless it is told another.
    usual_state_model = 1
    #: What it reads on a site of the user's own, if the paper's inputs suit only the paper's site.
    site_inputs: tuple[str, ...] = ()
    objective = Objective()
    wants = Wants()
    #: Whether trainers give it one network that all its junctions share.
    per_junction = False
    #: About how long a step lasts, which sizes the centred reward.
    typical_step_s = 10.0

    def __init__(self, **keywords: Any) -> None:
        if own := keywords.pop("default_scenario", None):  # of a later version's id
            self.default_scenario = own
        self.keywords = given = self.keywords_class.check(keywords)
        if given.backend != "sumo" and (given.sumo_gui or given.sumo_output):
            raise KeywordError('sumo_gui and sumo_output need backend="sumo"')
        self.site = self.load_site()
        if "demand_scale" not in keywords and (scale := self.site.scenario.demand.scale):
            self.keywords = given.model_copy(update={"demand_scale": scale})
        self.prepare()

    @cached_property
    def demand_ranges(self) -> Floats:
        """As [factor, end], the least and the greatest of each factor on an episode's demand."""
        return factor_ranges(self.site.scenario.demand, self.keywords.demand_scale)

    @property
    def factor_names(self) -> list[str]:
        """What a reset's options and the metrics call them."""
        return ["demand_scale", *(f"demand_scale[{x}]" for x in self.site.scenario.demand.ranges)]

    @cached_property
    def varied_factors(self) -> list[int]:
        """Those that are drawn for each episode."""
        return list(np.flatnonzero(np.diff(self.demand_ranges)).tolist())

    @cached_property
    def schedule(self) -> Schedule:
        """Who arrives when."""
        given = self.keywords
        poisson = given.arrivals == "poisson"
        return Schedule(self.site, poisson, given.demand_scale, given.demand_noise)

    @abstractmethod
    def prepare(self) -> None:
        """Check that `site` suits the setting, and set the attributes that depend on it."""

    @abstractmethod
    def logic(self) -> Logic:
        """The signal logic, as an episode starts."""

    def metrics(self, results: Results) -> Metrics:
        """The setting's own metrics."""
        return {}

    def programs(self) -> dict[str, Program]:
        """The programs that the keyword `program` can name."""
        return {"fixed": FixedTime(site_plans(self.site, self.keywords.demand_scale))}

    def reference_program(self) -> Program:
        """The program whose cost centres the reward."""
        return self.programs()["fixed"]

    def add_usual_state_model(self, *names: str) -> None:
        """For control that the paper's inputs do not suit; if the env observes all of these."""
        if {x.name.partition("[")[0] for x in self.features}.issuperset(names):
            self.usual_state_model = max(self.state_models) + 1
            self.state_models = {**self.state_models, self.usual_state_model: names}

    @property
    def idle_action(self) -> float:
        """The physical action taken for the agent during a warm-up."""
        return self.control.low

    def load_site(self) -> Site:
        scenario = self.keywords.scenario
        site = load_site(self.default_scenario if scenario is None else scenario)
        if self.keywords.counts is None:
            return site
        from tfsig_gym.scenario.counts import apply_counts

        return Site(apply_counts(site.scenario, self.keywords.counts), site.source)

    @property
    def in_memory(self) -> bool:
        """Whether the backend keeps its whole state in the env's row, as compiled ones do.

        Such envs run in large batches, and can be copied.
        """
        return backend_class(self.keywords.backend).restorable

    def make_backend(self, rows: int) -> Backend:
        return backend_class(self.keywords.backend)(self, rows)  # type: ignore[call-arg]

    def make_simulator(self, rows: int, threads: int = 1, autoreset: bool = False) -> Simulator:
        return self.simulator_class(self, rows, threads, autoreset)

    def make_actions(self) -> Actions:
        kind = self.keywords.actions or self.default_actions
        return (BoxActions if kind == "continuous" else LevelActions)(self.control)

    def observation_space(self) -> spaces.Space[Any]:
        limits = np.array([feature.limit for feature in self.features], np.float32)
        return spaces.Box(np.zeros_like(limits), limits)

    def logics(self, rows: int) -> list[Logic]:
        """The logic that all rows share, or with a list of programs one for each."""
        given = self.keywords.program
        if given is None:
            return [self.logic()]
        programs = given if isinstance(given, list | tuple) else [given]
        if len(programs) not in (1, rows):
            raise KeywordError(
                f"program: {len(programs)} programs for {rows} envs; give 1 or {rows}"
            )
        built = {key: self._build(p) for key, p in {id(p): p for p in programs}.items()}
        return [built[id(program)] for program in programs]

    def _build(self, program: Any) -> Logic:
        found = self.programs().get(program) if isinstance(program, str) else program
        if not isinstance(found, Program):
            names = ", ".join(self.programs())
            raise KeywordError(f"program={program!r}: give a Program or one of: {names}")
        return found.build(self.site)

    @cached_property
    def reference(self) -> Reference:
        """For the centred reward, the reference program's mean cost on the MCTM over time."""
        site, horizon = self.site, self.site.end_tick - self.site.warmup_ticks
        if self.keywords.reward != "centred":
            return Reference(horizon, np.zeros(2))
        if self.varied_factors:
            costs = on_grid(self.demand_ranges, self.reference_costs_at)
        else:
            costs = running(np.array(self.reference_costs()))
        unit = costs[..., -1].mean() * min(
            1.0, REWARD_UNIT_STEPS * self.typical_step_s / (horizon * site.scenario.step_s)
        )
        ticks = POINT_STEPS * site.ticks(PROGRAM_STEP_S)
        return Reference(ticks, costs, 1 / unit if unit > 0 else 1.0)

    def reference_at(self, factors: Floats) -> Floats:
        """The running cost as [row, time], for demands that a reset has set."""
        if self.keywords.reward != "centred":
            return np.zeros((len(factors), 2))
        distinct, rows = np.unique(factors, axis=0, return_inverse=True)
        costs: Floats = running(self.reference_costs_at(distinct))[rows.ravel()]
        return costs

    def reference_costs(self) -> list[float]:
        """The mean cost of each step of the reference program, at the middle of the demand."""
        return list(self.reference_costs_at(self.demand_ranges.mean(axis=1)[None])[0].tolist())

    def reference_costs_at(self, factors: Floats) -> Floats:
        """The same as [row, step], for each row of factors on the demand."""
        twin = copy.copy(self)
        vars(twin).pop("reference", None)
        changes = {"backend": "mctm", "reward": "cost", "record": False, "detector_noise": 0.0}
        twin.keywords = self.keywords.model_copy(
            update=changes | {"program": self.reference_program()}
        )
        return program_costs(twin, factors)

    @cached_property
    def streams(self) -> tuple[Floats, list[int]]:
        """The persons in a head of each stream, and the vehicle streams that the site has."""
        present = [x for x in range(PEDESTRIANS) if STREAMS[x] in self.site.demand.streams]
        return np.array(occupancies(self.site)), present

    def all_metrics(self, results: Results) -> Metrics:
        walkers = results.pedestrian_metrics() if "pedestrian" in self.site.demand.streams else {}
        drawn = {self.factor_names[x]: results.demand_factors[:, x] for x in self.varied_factors}
        return results.common(*self.streams) | walkers | self.metrics(results) | drawn

    def fingerprint(self) -> str:
        """What two settings must share for a snapshot of one to fit the other."""
        left_out = {"scenario", "counts", "program", "actions"}
        given = self.keywords.model_dump(exclude=left_out)
        if given.get("observations") == "basic":  # as before there was a choice
            del given["observations"]
        keywords = {name: getattr(value, "__qualname__", value) for name, value in given.items()}
        return f"{type(self).__name__} {self.site.scenario.digest()} {keywords}"
