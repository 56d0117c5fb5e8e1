"""The stepwise paper's genetic algorithm: one free rule is learned at a time."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from tfsig_agents.fuzzy.knots import Knots
from tfsig_agents.fuzzy.population import Population
from tfsig_agents.fuzzy.rule_base import Rule
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.trainers.base import Count, PopulationTrainer, added
from tfsig_agents.trainers.cma_es import CMASettings, tune
from tfsig_agents.trainers.genetic import DIGITS, Genes, GeneticSettings, evolve, positions
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.starting_policies import policy_without_rules

_USUAL_POLISH = 0.5


@dataclass(frozen=True)
class StepwiseSettings(GeneticSettings):
    """`GeneticSettings`, and these.

    Attributes:
        rules: the most rules to add.
        attempts: how often to begin again while the budget lasts. A poor first rule is never
            undone, so attempts end far apart; the best one is kept.
        lead: how far below its universe a set may start, as a share of the universe. At 0 no set
            is true at the lowest value, so no rule could speak of an empty queue.
        polish: the share of the budget that is kept for tuning all the best rules' sets at once,
            by CMA-ES. The paper has no such step. By default half under `fit_site`, and else none.
    """

    rules: Count = 10
    attempts: Count = 10
    lead: Annotated[float, Field(ge=0, le=3)] = 1.0
    polish: Annotated[float, Field(ge=0, lt=1)] | None = added(None, released=0.0)


class NextRule:
    """Decodes chromosomes as one more rule for `system`.

    Each variable has three position variables r1, r2 and r3, and the triangle with its left anchor
    at r1, its cortex at r1 + r2 and its right anchor at r1 + r2 + r3 (equations 2 to 4). A position
    of 100 is the width of the universe. The rule ignores fixed inputs, and if the output is fixed
    it concludes the term nearest to its cortex.
    """

    def __init__(self, system: FuzzySystem, lead: float) -> None:
        inputs = [variable for variable in system.inputs if not variable.fixed]
        self._variables = [*inputs, system.output]
        self._origins = np.array([v.low - lead * v.span for v in self._variables])
        self._units = np.array([v.span / 100 for v in self._variables])
        self.length = 3 * DIGITS * len(self._variables)

        longer = system.with_rule({variable.name: (0, 0, 0) for variable in inputs}, (0, 0, 0))
        self._fixed_output = system.output.fixed
        if self._fixed_output:
            rule = Rule(when=longer.rules[-1].when, then=system.output.terms[0].name)
            longer = longer.replace(output=system.output, rules=(*system.rules, rule))
        ends = np.cumsum([len(variable.terms) for variable in longer.variables]) - 1
        self._rows = ends[[not variable.fixed for variable in longer.variables]]
        self._template = Population(longer)

    def __call__(self, genes: Genes) -> Population:
        steps = positions(genes).reshape(len(genes), -1, 3)
        triangles = self._origins[:, None] + steps.cumsum(-1) * self._units[:, None]
        population = self._template.take([0] * len(genes))
        corners, consequents = population.corners, population.consequents
        corners[:, self._rows] = triangles[:, : len(self._rows), [0, 1, 1, 2]].round(9)
        if self._fixed_output:
            middles = population.system.output.corners().mean(1)
            consequents[:, -1] = np.abs(triangles[:, -1, 1:2] - middles).argmin(1)
        return Population(population.system, corners, consequents)


class StepwiseGA(PopulationTrainer):
    """Adds the rule that helps most, with the earlier ones held, until none helps."""

    Settings = StepwiseSettings
    settings: StepwiseSettings

    def train(self, run: Run) -> None:
        self.settings.stress(run)
        start = run.begin(
            run.start or policy_without_rules(run, self.settings, run.usual_state_model)
        )
        start_cost = run.best_cost
        polish = self.settings.polish
        polish = _USUAL_POLISH * self.settings.fits(run) if polish is None else polish
        self._until = (1 - polish) * run.budget
        for attempt in range(1, self.settings.attempts + 1):
            self._grow(run, start, start_cost, attempt)
        if polish and not run.spent and len(knots := Knots(run.best)):
            tune(run, knots, CMASettings(population=16, episodes=4, step=0.08))

    def _grow(self, run: Run, system: FuzzySystem, cost: float, attempt: int) -> None:
        """The paper's algorithm, once. Fitness is 1 / cost."""
        settings = self.settings
        most, failures = len(system.rules) + settings.rules, 0
        while (
            len(system.rules) < most and failures < settings.patience and run.episodes < self._until
        ):
            decode = NextRule(system, settings.lead)
            stage = f"attempt {attempt}, rule {len(system.rules) + 1}"
            found = evolve(run, settings, decode, decode.length, 9, stage)
            if cost > found.cost * (1 + settings.improvement):
                system, cost, failures = found.policy, found.cost, 0
            else:
                failures += 1
