"""CMA-ES, from the `cma` library, on every point of a fuzzy policy."""

from dataclasses import dataclass
from typing import Annotated, Any

import cma
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tfsig_agents.fuzzy.knots import Knots
from tfsig_agents.fuzzy.population import Population
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.task import Task
from tfsig_agents.trainers.base import Count, PopulationTrainer, Positive, added
from tfsig_agents.trainers.genetic import PopulationSize, round_size
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.stage_policy import stage_rules
from tfsig_agents.trainers.starting_policies import StressSettings, neutral_policy, tunable_points

_OFFER_EVERY = 4  # generations
_PER_JUNCTION = {
    "budget": 4000,
    "written": True,
    "population": 16,
    "episodes": 2,
    "step": 0.1,
    "reach": 0,
    "demand_noise": 0,
}


@dataclass(frozen=True)
class CMASettings(StressSettings):
    """The settings of `cma-es`.

    Attributes:
        rules: the most rules, from scratch.
        free: from scratch, give each rule its own input sets; otherwise rules share a grid's.
        shared: move the points that neighbouring sets have in common together.
        population: policies in a generation.
        episodes: seeds on which each policy runs; each generation draws new ones.
        step: the first step size, as a share of each universe. None is 0.25 from scratch, and 0.1
            from a given policy.
        reach: how far a point may go outside its universe, as a share of it.
        at_pivot: from scratch, start where the action changes its kind; see `neutral_policy`.
        written: from scratch, start from rules in words that score a stage; the default in
            TFSig-Network-v1, unless inputs are chosen.
        warm_up: so many first generations run on half of the seeds, and each is validated.
            Far from the best, policies differ by more than luck does.
    """

    rules: Annotated[int, Field(ge=2, le=16)] = 16
    free: bool = True
    shared: bool = False
    population: PopulationSize = 32
    episodes: Count = 4
    step: Positive | None = None
    reach: Annotated[float, Field(ge=0, le=100)] = 1.0
    at_pivot: bool = added(True, released=False)
    written: bool = added(False, released=False)
    warm_up: Annotated[int, Field(ge=0)] = added(0, released=0)


class CMAES(PopulationTrainer):
    """Tunes every point that is not fixed, and offers the mean of its search distribution."""

    Settings = CMASettings
    settings: CMASettings

    def defaults(self, task: Task) -> dict[str, Any]:
        return dict(_PER_JUNCTION) if task.scores_stages else {}

    def _start(self, run: Run) -> FuzzySystem:
        settings = self.settings
        if run.start:
            return run.start
        if settings.written and not (settings.inputs or settings.state_model or run.given):
            return stage_rules(run.features, run.control)
        return neutral_policy(
            run, settings, rules=settings.rules, free=settings.free, at_pivot=settings.at_pivot
        )

    def train(self, run: Run) -> None:
        settings, system = self.settings, self._start(run)
        knots = tunable_points(system, shared=settings.shared)
        settings.stress(run)
        run.begin(system)
        tune(run, knots, settings)


def tune(run: Run, knots: Knots, settings: CMASettings) -> None:
    """Search until the budget is spent."""
    system = knots.system
    size, episodes = round_size(run, settings.population, settings.episodes)
    start = (knots.values - knots.low) / knots.span
    low, high = np.minimum(start, -settings.reach), np.maximum(start, 1 + settings.reach)

    def points(x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Search coordinates are folded back at the bounds, so that none is ever stuck."""
        width = high - low
        shares = high - np.abs((x[..., : len(knots)] - low) % (2 * width) - width)
        return knots.low + shares * knots.span

    search = cma.CMAEvolutionStrategy(
        np.resize(start, max(len(start), 2)),  # the library needs two dimensions
        settings.step or (0.1 if run.start else 0.25),
        {
            "popsize": size,
            "randn": lambda *shape: run.rng.standard_normal(shape),
            "seed": np.nan,  # leaves numpy's global generator alone
            "verbose": -9,
        },
    )
    while not run.spent:
        samples = search.ask()
        population = Population(system, knots.corners(points(np.array(samples))))
        early = search.countiter < settings.warm_up
        costs = run.costs(population, run.seeds(-(-episodes // 2) if early else episodes))
        search.tell(samples, costs.tolist())
        if run.spent or early or search.countiter % _OFFER_EVERY == 0:
            run.offer(knots.to_system(points(search.mean)))
        run.report(f"generation {search.countiter}", np.median(costs))
