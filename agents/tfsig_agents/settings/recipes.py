"""How a policy is trained, in a form that can be run again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_gym.scenario import Scenario

if TYPE_CHECKING:
    from tfsig_agents.trainers import TrainingResult

#: Options for fuzzy-ppo where demand has a peak. Its envs run in step, so a short rollout would
#: hold one level of demand, and the policy would chase each level in turn.
WHOLE_EPISODES = {"envs": 32, "steps": 400, "minibatches": 25}
#: Options that train on the env's own traffic, as the papers do.
STEADY = {"demand_noise": 0, "fit_site": False}


@dataclass(frozen=True)
class Step:
    """One training run. It starts from `start`, or else from the step before, or from scratch.

    Attributes:
        seed: by default its place in the recipe, from 0.
        scenario: makes a scenario to train on in place of the policy's own.
    """

    trainer: str
    budget: int
    options: Mapping[str, Any] = field(default_factory=dict)
    start: Callable[[], FuzzySystem] | None = None
    seed: int | None = None
    scenario: Callable[[], Scenario | list[str]] | None = None

    def episodes(self, effort: float = 1.0) -> int:
        return max(1, round(self.budget * effort))

    def run(self, env_id: str, **arguments: Any) -> "TrainingResult":
        """`arguments` are those of `train`, and go before the step's own."""
        from tfsig_agents import trainers

        options = {**self.options, **arguments.pop("options", {})}
        own = {"budget": self.budget, "start": self.start and self.start(), "options": options}
        return trainers.train(env_id, self.trainer, **own | arguments)


class TrainedPolicy(NamedTuple):
    """A trained policy's file, and what all the steps of its recipe cost."""

    path: Path
    episodes: int
    cpu_seconds: float


@dataclass(frozen=True)
class PolicyRecipe:
    """The training runs that make a policy.

    Attributes:
        keywords: of the env, if the policy is for another case than the env's default.
        finish: tidies a fuzzy policy without changing what it does.
        trained_on: in words, if the policy is made for any scenario.
        runs_with: env keywords that the shipped controller sets, unless the user does.
    """

    steps: tuple[Step, ...]
    keywords: Mapping[str, Any] = field(default_factory=dict)
    finish: Callable[[FuzzySystem], FuzzySystem] = lambda policy: policy
    trained_on: str = ""
    runs_with: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, *steps: Step, **keywords: Any) -> "PolicyRecipe":
        return cls(steps, keywords)

    def episodes(self, effort: float = 1.0) -> int:
        return sum(step.episodes(effort) for step in self.steps)

    def train(self, env_id: str, folder: Path, effort: float = 1.0, run: int = 0) -> TrainedPolicy:
        """Run the steps into `folder`, `folder`-2 and so on. What is there already goes on."""
        path, episodes, seconds = None, 0, 0.0
        for index, step in enumerate(self.steps):
            result = step.run(
                env_id,
                out=f"{folder}-{index + 1}" if index else folder,
                seed=(index if step.seed is None else step.seed) + run * len(self.steps),
                keywords={
                    **self.keywords,
                    **({"scenario": step.scenario()} if step.scenario else {}),
                },
                budget=step.episodes(effort),
                resume=True,
                **{} if step.start else {"start": path},
            )
            path, episodes = result.path, episodes + result.episodes
            # The run's own total counts compiling too, and grows each time that it is opened.
            seconds += result.curve[-2].cpu_seconds - result.curve[0].cpu_seconds
        assert path is not None
        return TrainedPolicy(path, episodes, seconds)

    @property
    def ending(self) -> str:
        """Of the policy's file."""
        return ".zip" if self.steps[-1].trainer in ("ppo", "dqn") else ".json"

    def policy(self, trained: TrainedPolicy) -> FuzzySystem:
        """The fuzzy policy as it ships."""
        return self.finish(FuzzySystem.load(trained.path))


def cma_step(
    start: Callable[[], FuzzySystem] | None,
    budget: int,
    population: int,
    episodes: int,
    step: float,
    **more: Any,
) -> Step:
    options = {"population": population, "episodes": episodes, "step": step}
    return Step("cma-es", budget, options | more, start)


def suite_rivals(*others: Step) -> dict[str, PolicyRecipe]:
    """For an env of `suite-v1`: PPO with all its defaults, and these steps."""
    return from_scratch(Step("ppo", 4000), *others)


def from_scratch(*steps: Step) -> dict[str, PolicyRecipe]:
    """A recipe for each step, named after its trainer."""
    return {step.trainer: PolicyRecipe.of(step) for step in steps}
