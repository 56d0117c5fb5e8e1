"""Policies to start from when the user gives none."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from tfsig_agents.fuzzy.binding import find_feature
from tfsig_agents.fuzzy.knots import Knots
from tfsig_agents.fuzzy.rule_base import Rule
from tfsig_agents.fuzzy.sets import Term, Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.trainers.base import Count, Names, Share, added
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.site_fit import fitted_inputs, shorter_day

__all__ = [
    "InputSettings",
    "degree_names",
    "neutral_policy",
    "policy_without_rules",
    "tunable_points",
]

_USUAL_NOISE = 0.5
_DEGREES = {
    2: ("low", "high"),
    3: ("low", "medium", "high"),
    4: ("very low", "low", "high", "very high"),
    5: ("very low", "low", "medium", "high", "very high"),
}


@dataclass(frozen=True)
class InputSettings:
    """What a policy made from scratch reads. A starting policy brings its own inputs.

    Attributes:
        state_model: one of the env's `state_models`; 1 is its paper's choice. By default that, or
            where the agent controls more than the paper's, the one that suits it.
        inputs: feature names, in place of a state model.
        fit_site: take the inputs' ranges from the traffic seen, and leave out those that never
            vary. Where a population trains, a count of many hours also passes in 90 minutes. By
            default on a scenario or counts of your own.
    """

    state_model: Count | None = None
    inputs: Names = ()
    fit_site: bool | None = added(None, released=False)

    def fits(self, run: Run) -> bool:
        return run.task.is_own_site if self.fit_site is None else self.fit_site

    def __post_init__(self) -> None:
        if self.inputs and self.state_model:
            raise ValueError("give inputs or state_model, not both")


@dataclass(frozen=True)
class StressSettings(InputSettings):
    """For trainers whose rules can leave gaps, in which a policy knows nothing to do.

    Attributes:
        demand_noise: train and choose on traffic whose flows vary by up to this share, bin by bin,
            which meets the states that a steady day never shows. None is 0.5 from scratch if the
            env's demand does not vary already, and otherwise 0.
        physics_noise: the same for the link model's physical quantities, so that a policy does not
            come to rely on their exact values. It holds unless the env has a value of its own.
    """

    demand_noise: Share | None = added(None, released=0.0)
    physics_noise: Annotated[float, Field(ge=0, le=0.5)] = added(0.1, released=0.1)

    def stress(self, run: Run) -> None:
        shorter = shorter_day(run.task) if self.fits(run) else None  # it has its own ups and downs
        usual = _USUAL_NOISE if run.start is None and run.steady and not shorter else 0.0
        run.vary_demand(usual if self.demand_noise is None else self.demand_noise)
        if shorter:
            run.vary(**shorter)
        given = run.task.keywords
        if given.get("backend") == "ltm" and "physics_noise" not in given and self.physics_noise:
            run.vary(physics_noise=self.physics_noise)


def degree_names(count: int) -> tuple[str, ...]:
    """Names for 2 to 5 sets, from the lowest up."""
    return _DEGREES[count]


def policy_without_rules(run: Run, settings: InputSettings, usual_model: int = 1) -> FuzzySystem:
    """The chosen inputs and the env's control as variables with no terms.

    A starting policy that has no rules gives its own variables.
    """
    if run.given is not None:
        *bare, output = (v.replace(terms=(), fixed=False) for v in run.given.variables)
        return run.given.replace(inputs=bare, output=output, rules=())
    model = settings.state_model or usual_model
    if model not in run.state_models:
        raise TrainingError(
            f"{run.task.env_id} has no state_model {model}; choose from {list(run.state_models)}"
        )
    suited = run.task.setting.site_inputs if settings.fits(run) and not settings.state_model else ()
    names = settings.inputs or suited or run.state_models[model]
    inputs = [Variable.of(run.features[find_feature(name, run.features)]) for name in names]
    unique = {variable.name: variable for variable in inputs}  # slots share one input
    inputs = fitted_inputs(run, [*unique.values()]) if settings.fits(run) else [*unique.values()]
    return FuzzySystem(inputs=tuple(inputs), output=Variable.of(run.control), rules=())


def neutral_policy(
    run: Run,
    settings: InputSettings,
    *,
    rules: int = 16,
    free: bool = False,
    at_pivot: bool = False,
) -> FuzzySystem:
    """A policy for trainers that only move points: at most `rules` rules that cover every state.

    Each rule has its own output set, at first in the middle of the control's range, so to tune the
    sets is to learn the rules. The rules form a grid or, if that would be too large, several small
    grids over a few inputs each. With `free`, each rule has its own input sets too.

    With `at_pivot` the outputs start where the action changes its kind. In the middle, all the
    policies nearby may do the same, such as always extend, and a search finds no way down.
    """
    system = policy_without_rules(run, settings, run.usual_state_model)
    count = len(system.inputs)
    if 2 * count > rules:
        raise TrainingError(
            f"{count} inputs need at least {2 * count} rules, and {rules} are allowed; "
            "choose fewer inputs"
        )
    names = degree_names(3 if 3**count <= rules else 2)
    inputs = [variable.evenly(names) for variable in system.inputs]
    splits = ([inputs[k::parts] for k in range(parts)] for parts in range(1, count + 1))
    groups = next(s for s in splits if sum(len(names) ** len(group) for group in s) <= rules)

    output = system.output
    middle = [output.low + share * output.span for share in (0.25, 0.5, 0.75)]
    if at_pivot and run.control.pivot is not None:
        middle = [x - middle[1] + run.control.pivot for x in middle]
    system = system.replace(conjunction="product", defuzzifier="local_centroid", default=middle[1])
    cells = [cell for group in groups for cell in _cells(group)]
    if free:
        for cell in cells:
            system = system.with_rule(cell, middle)
        return system
    for _ in cells:
        system = system.with_rule({}, middle)
    grid = [
        Rule(when={name: term.name for name, term in cell.items()}, then=rule.then)
        for cell, rule in zip(cells, system.rules, strict=True)
    ]
    return system.replace(inputs=inputs, rules=grid)


def _cells(variables: Sequence[Variable]) -> list[dict[str, Term]]:
    names = [variable.name for variable in variables]
    combinations = itertools.product(*(variable.terms for variable in variables))
    return [dict(zip(names, terms, strict=True)) for terms in combinations]


def tunable_points(system: FuzzySystem, *, shared: bool = False) -> Knots:
    """The system's `Knots`, or an error if it has none."""
    knots = Knots(system, shared=shared)
    if not len(knots):
        raise TrainingError(
            "the starting policy has only fixed sets, so there is nothing to tune; "
            "start from another policy or from scratch"
        )
    return knots
