"""The transit paper's iterative genetic algorithm: rules and sets are learned in turn."""

import itertools
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tfsig_agents.fuzzy.knots import Knots
from tfsig_agents.fuzzy.population import Population
from tfsig_agents.fuzzy.rule_base import Rule
from tfsig_agents.fuzzy.sets import UNNAMED, Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.trainers.base import Count, PopulationTrainer
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.genetic import (
    DIGITS,
    Genes,
    GeneticSettings,
    evolve,
    positions,
    to_digits,
)
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.starting_policies import degree_names, policy_without_rules

_USUAL_GRID = 125  # rules
_LARGEST_GRID = 3125


@dataclass(frozen=True)
class IterativeSettings(GeneticSettings):
    """`GeneticSettings` with longer searches. The usual state model is the env's smallest.

    Attributes:
        degrees: sets for each input, from scratch. None is the paper's five, or fewer if the grid
            would have more than 125 rules. The output always has five.
    """

    degrees: Annotated[int, Field(ge=2, le=5)] | None = None
    generations: Count = 30
    patience: Count = 2


class RuleGenes:
    """Decodes one gene for each candidate rule: 0 leaves it out, and k concludes output term k.

    The candidates are the whole grid if the system's rules are cells of one, or else its own rules.
    """

    def __init__(self, system: FuzzySystem) -> None:
        names = [[term.name for term in variable.terms] for variable in system.inputs]
        on_grid = (
            all(len(rule.when) == len(names) for rule in system.rules)
            and not any(name.startswith(UNNAMED) for name in itertools.chain(*names))
            and math.prod(map(len, names)) <= _LARGEST_GRID
        )
        outputs = [term.name for term in system.output.terms]
        chosen = [(rule.when, 1 + outputs.index(rule.then)) for rule in system.rules]
        if on_grid:
            taken = {frozenset(when.items()): gene for when, gene in chosen}
            cells = (
                dict(zip(system.input_names, c, strict=True)) for c in itertools.product(*names)
            )
            chosen = [(when, taken.get(frozenset(when.items()), 0)) for when in cells]
        self.top = len(outputs)
        self.incumbent = np.array([gene for _, gene in chosen], np.int64)
        self._system = system.replace(
            rules=[Rule(when=when, then=outputs[0]) for when, _ in chosen]
        )

    def __call__(self, genes: Genes) -> Population:
        return Population(self._system, consequents=genes - 1)


def anchored_sets(r: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
    """Equations 3 to 10: 2 d - 1 position variables as the corners of d sets, shape (..., d, 4).

    The first and last sets are right-angled triangles at the ends, and the others are isosceles.
    """
    count = (r.shape[-1] + 1) // 2
    theta = (high - low) / np.maximum(r.sum(-1), 1e-9)
    steps = iter(np.moveaxis(r, -1, 0) * theta)
    left = [np.full(theta.shape, float(low)), low + next(steps)]
    right: list[NDArray[np.float64]] = []
    for k in range(1, count):
        base = np.maximum(right[-1], left[k]) if right else left[k]
        right.append(np.minimum(base + next(steps), high))
        if k + 1 < count:
            left.append(base + next(steps))
    right.append(np.full(theta.shape, float(high)))
    a, d = np.minimum(np.stack(left, -1), high), np.stack(right, -1)
    peaks = (a + d) / 2
    peaks[..., 0], peaks[..., -1] = low, high
    return np.stack([a, peaks, peaks, d], -1)


class SetGenes:
    """Decodes four digits for each position variable as the system's sets.

    If every variable that may be tuned is a row of triangles between two shoulders, the positions
    are the paper's (`anchored_sets`). Otherwise each point is a position of its own, over three
    times its universe.
    """

    def __init__(self, system: FuzzySystem) -> None:
        self._system = system
        self._knots = knots = Knots(system, shared=True)
        self._anchored = all(_is_row(v) for v in system.variables if not v.fixed)
        self._sizes = [0 if v.fixed else 2 * len(v.terms) - 1 for v in system.variables]
        self.length = DIGITS * (sum(self._sizes) if self._anchored else len(knots))
        shares = (knots.values - knots.low) / knots.span
        self.incumbent = None if self._anchored else to_digits((shares + 1) * 100 / 3)

    def __call__(self, genes: Genes) -> Population:
        r, knots = positions(genes), self._knots
        if not self._anchored:
            points = knots.low + (r * 3 / 100 - 1) * knots.span
            return Population(self._system, knots.corners(points))
        corners = np.repeat(self._system.corners()[None], len(genes), 0)
        variables = self._system.variables
        blocks = np.split(corners, np.cumsum([len(v.terms) for v in variables])[:-1], 1)
        parts = np.split(r, np.cumsum(self._sizes)[:-1], 1)
        for variable, block, part in zip(variables, blocks, parts, strict=True):
            if not variable.fixed:
                block[:] = anchored_sets(part, variable.low, variable.high)
        return Population(self._system, corners)


def _is_row(variable: Variable) -> bool:
    shapes = [term.shape for term in variable.terms]
    movable = not any(term.fixed or term.name.startswith(UNNAMED) for term in variable.terms)
    return movable and shapes == ["falling", *["triangle"] * (len(shapes) - 2), "rising"]


class IterativeGA(PopulationTrainer):
    """Selects rules with the sets held, then tunes sets with the rules held, while that helps."""

    Settings = IterativeSettings
    settings: IterativeSettings

    def train(self, run: Run) -> None:
        settings = self.settings
        settings.stress(run)
        start = run.begin(run.start or self._empty_grid(run))
        set_genes, failures = None, 0
        for epoch in itertools.count(1):
            before = run.best_cost
            rules = RuleGenes(run.best if run.best.rules else start)
            stage = f"rules, round {epoch}"
            evolve(run, settings, rules, len(rules.incumbent), rules.top, stage, rules.incumbent)
            sets = SetGenes(run.best)
            if run.best.rules and sets.length and not run.spent:
                incumbent = set_genes if sets.incumbent is None else sets.incumbent
                stage = f"sets, round {epoch}"
                set_genes = evolve(run, settings, sets, sets.length, 9, stage, incumbent).genes
            failures = 0 if before > run.best_cost * (1 + settings.improvement) else failures + 1
            if failures == settings.patience or run.spent:
                return

    def _empty_grid(self, run: Run) -> FuzzySystem:
        smallest = min(run.state_models, key=lambda model: len(run.state_models[model]))
        usual = smallest if run.usual_state_model == 1 else run.usual_state_model
        system = policy_without_rules(run, self.settings, usual)
        count = len(system.inputs)
        degrees = self.settings.degrees or next((d for d in (5, 3) if d**count <= _USUAL_GRID), 2)
        if degrees**count > _LARGEST_GRID:
            raise TrainingError(
                f"{count} inputs of {degrees} degrees make {degrees**count} rules, and the most is "
                f"{_LARGEST_GRID}; choose fewer inputs or degrees"
            )
        inputs = [variable.evenly(degree_names(degrees)) for variable in system.inputs]
        return system.replace(inputs=inputs, output=system.output.evenly(degree_names(5)))
