"""What a trainer is, and how one is found by name."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, TypeGuard

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from tfsig_agents.controllers.base import ControllerError
from tfsig_agents.controllers.user_modules import Reference
from tfsig_agents.task import Task
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.run import Run
from tfsig_gym.errors import suggestion


class Entry(NamedTuple):
    """Where a trainer is, as `module:Class`, and what it does."""

    target: str
    summary: str


def _ours(target: str, summary: str) -> Entry:
    return Entry(f"tfsig_agents.trainers.{target}", summary)


TRAINERS = {
    "stepwise-ga": _ours("stepwise:StepwiseGA", "adds free fuzzy rules one at a time"),
    "iterative-ga": _ours("iterative:IterativeGA", "selects grid rules and tunes sets in turn"),
    "binary-ga": _ours("binary:BinaryGA", "tunes the sets of given rules with 6-bit genes"),
    "cma-es": _ours("cma_es:CMAES", "tunes every point of a fuzzy policy by CMA-ES"),
    "garic": _ours("garic:Garic", "tunes fuzzy sets by actor-critic reinforcement learning"),
    "ppo": _ours("sb3:PPOTrainer", "a neural policy by PPO, saved for Stable-Baselines3"),
    "dqn": _ours("sb3:DQNTrainer", "a neural policy by Stable-Baselines3's DQN"),
    "fuzzy-ppo": _ours("fuzzy_ppo:FuzzyPPO", "PPO with a fuzzy policy as its actor"),
}


def _split(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


# Types for the fields of a trainer's settings.
Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(_split)]


def added(default: Any, *, released: Any) -> Any:
    """A setting that is new since a release. `released` is how that ran."""
    return dataclasses.field(default=default, kw_only=True, metadata={"released": released})


def changed(default: Any, *, released: Any) -> Any:
    """As `added`, for a setting whose default has changed."""
    return dataclasses.field(default=default, metadata={"released": released})


@dataclasses.dataclass(frozen=True)
class NoSettings:
    """For a trainer that takes no options."""


class Trainer(ABC):
    """A way to improve a policy. A subclass sets `Settings` and writes `train`.

    Attributes:
        Settings: a dataclass with a default for each field; users override them as `options`.
        default_budget: how many episodes to simulate if the user does not say.
        starts_from_zip: whether a Stable-Baselines3 zip can be the start, as `run.start_zip`.
    """

    Settings: ClassVar[type] = NoSettings
    default_budget: ClassVar[int] = 40_000
    starts_from_zip: ClassVar[bool] = False
    settings: Any

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        """Check the options, which may be given as text, and keep them as `settings`."""
        options, name = dict(options or {}), type(self).__name__
        known = [field.name for field in dataclasses.fields(self.Settings)]
        for key in options:
            if key not in known:
                raise TrainingError(f"{name} has no option {key!r}; {suggestion(key, known)}")
        try:
            self.settings = TypeAdapter(self.Settings).validate_python(options)
        except ValidationError as error:
            fault = error.errors()[0]
            place = f"option {fault['loc'][0]} is {fault['input']!r}: " if fault["loc"] else ""
            cause = fault["msg"].removeprefix("Value error, ")
            raise TrainingError(f"{name}: {place}{cause}") from None

    def mixes_spaces(self, task: Task) -> bool:
        """Whether it can train on a list of scenarios whose spaces differ."""
        return False

    def defaults(self, task: Task) -> dict[str, Any]:
        """Options, and the "budget", that take the place of the usual ones in this task."""
        return {}

    @abstractmethod
    def train(self, run: Run) -> None:
        """Offer policies to `run` until its budget is spent or nothing more is gained."""


class PopulationTrainer(Trainer):
    """One that simulates only through `Run.costs` and `Run.offer`."""

    def mixes_spaces(self, task: Task) -> bool:
        return task.scores_stages


def is_file_reference(trainer: Any) -> TypeGuard[str]:
    return isinstance(trainer, str) and trainer.rpartition(":")[0].endswith(".py")


def find_trainer(trainer: str | type[Trainer]) -> type[Trainer]:
    """The class for a name in `TRAINERS`, `module:Class` or `file.py:Class`, or itself."""
    found: Any = trainer
    if is_file_reference(trainer):
        try:
            found = Reference(trainer, Path.cwd()).load()
        except ControllerError as error:
            raise TrainingError(str(error)) from error.__cause__
    elif isinstance(trainer, str):
        if trainer.endswith(".py"):
            raise TrainingError(f"{trainer}: say which class to use, as in {trainer}:MyTrainer")
        target = TRAINERS[trainer].target if trainer in TRAINERS else trainer
        module, _, name = target.rpartition(":")
        if not module or module.startswith("."):
            raise TrainingError(
                f"no trainer is called {trainer!r}; {suggestion(trainer, TRAINERS)}, "
                "or module:Class or file.py:Class"
            )
        try:
            found = getattr(import_module(module), name, None)
        except ImportError as error:
            raise TrainingError(f"the trainer {trainer!r} cannot be imported: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Trainer)):
        raise TrainingError(f"{trainer!r} is not a subclass of tfsig_agents.trainers.Trainer")
    return found
