"""An evaluation's jobs: each is some episodes of one controller."""

import copy
import functools
import math
import pickle
import sysconfig
import traceback
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle

import tfsig_gym
from tfsig_agents.bench.doubts import doubts
from tfsig_agents.bench.files_read import files_read
from tfsig_agents.bench.movement_survey import survey
from tfsig_agents.bench.movements import Operation
from tfsig_agents.bench.results import EvaluationError, Metrics
from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.models import TrainedModel, live_model
from tfsig_agents.controllers.user_modules import Reference, current_modules, imported_files
from tfsig_agents.controllers.user_policy import kept_generators, seed_generators, user_controller
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.settings.catalogue import resolve
from tfsig_agents.task import Controller, Task
from tfsig_gym.digests import Digester, content_digest, file_digest
from tfsig_gym.errors import TFSigError

_NOT_THE_USERS = (
    "<",
    str(Path(__file__).parent.parent),
    str(Path(tfsig_gym.__file__).parent),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib")),
)


@dataclass(frozen=True)
class Source:
    """What `sources.locate` found.

    Attributes:
        mark: a digest of its content and its code.
        variables: the data that its code reaches through globals and closures, by name. `mark`
            leaves them out, since some may be the controller's own notes, such as a log.
    """

    found: Any
    mark: str
    variables: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, found: Any) -> "Source":
        """Check it as far as that is possible without an env."""
        if hasattr(found, "to_system"):
            found = found.to_system()
        if live_model(found) is not None:
            found = TrainedModel(found)
        if isinstance(found, TrainedModel):
            return cls._of_model(found)
        variables: dict[str, Any] = {}
        with kept_generators(), current_modules():
            seed_generators(0)  # as where it runs
            loaded = found.load() if isinstance(found, Reference) else found
            if isinstance(loaded, Path):  # new statistics beside it may change how it runs
                near = sorted([*loaded.parent.glob("*.pkl"), *loaded.parent.glob("*/*.pkl")])
                return cls(found, content_digest(file_digest(loaded), near))
            if isinstance(loaded, FuzzySystem):
                return cls(found, content_digest(loaded.to_dict()))
            if not isinstance(loaded, str | Controller | NamedController):
                user_controller(loaded)
            return cls(found, Digester(variables=variables).digest(loaded), variables)

    @classmethod
    def _of_model(cls, model: TrainedModel) -> "Source":
        """Files that are read only as it runs, such as its statistics, are in the `Outcome`."""
        try:
            model = model.detached()
        except TFSigError as error:  # it gets a row that says so, as the same model's zip would
            refusal = NamedController("", functools.partial(_refuse, error))
            return cls(refusal, content_digest(str(error)))
        policy = model.source
        parts = [cls(policy, content_digest(policy, model.live)) if model.live else cls.of(policy)]
        parts += [cls.of(model.wrapper)] if model.wrapper else []
        variables = {name: x for part in parts for name, x in part.variables.items()}
        return cls(
            model,
            content_digest([x.mark for x in parts], model.vecnormalize, model.per_junction),
            variables,
        )

    @property
    def batched(self) -> bool:
        """Whether it is ours, and plays many episodes at once."""
        return isinstance(self.found, str | FuzzySystem) and self.found != "planner"


@dataclass(frozen=True)
class Outcome:
    """The metrics of a job's episodes, or else its error.

    Attributes:
        files, variables: the digests of the user's files and variables that these came from.
    """

    episodes: list[Metrics] = field(default_factory=list)
    note: str = ""
    error: str | None = None
    files: dict[str, str] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class EpisodeJob:
    """Some episodes of one controller. `source` is pickled if the job goes to a worker."""

    task: Task
    source: Any
    seeds: tuple[int, ...]
    title: str = ""
    key: str = ""

    @property
    def episodes(self) -> int:
        return len(self.seeds)

    def portable(self, name: str) -> "EpisodeJob":
        """The job for another process, which may be in another folder."""
        try:
            source = self.source if self._is_ours else cloudpickle.dumps(self.source)
        except Exception as error:
            raise EvaluationError(
                f"{name} cannot be sent to a worker ({error}); give it as file.py:object, "
                "or use one job"
            ) from None
        return replace(self, task=self.task.loaded(), source=source)

    @property
    def _is_ours(self) -> bool:
        return isinstance(self.source, str | FuzzySystem | Path)

    def run(self) -> Outcome:
        """Run a fresh copy of the controller, so that no job depends on what ran before it."""
        plain = isinstance(self.source, str | FuzzySystem)
        watching = nullcontext(dict[str, str]()) if plain else files_read()
        with kept_generators(), current_modules(), watching as read, doubts() as heard:
            try:
                seed_generators(0)
                controller = resolve(_fresh(self.source), self.task)
                episodes = self.task.run(controller, self.seeds)
            except (Exception, SystemExit) as error:
                return Outcome(error=_describe(error))
        if not all(math.isfinite(value) for metrics in episodes for value in metrics.values()):
            return Outcome(error="a metric is not a number")
        files = read if self._is_ours else imported_files() | read
        return Outcome(episodes, controller.note, files=files, warnings=heard)


class SurveyJob(EpisodeJob):
    """The engineer's figures of a controller that has run without fault."""

    def run(self) -> Operation:  # type: ignore[override]
        with kept_generators(), current_modules(), doubts():
            seed_generators(0)
            return survey(self.task, resolve(_fresh(self.source), self.task), self.seeds)


def _refuse(error: Exception, task: Task) -> Controller:
    raise error


def _fresh(source: Any) -> Any:
    if isinstance(source, bytes):
        return pickle.loads(source)
    try:
        return copy.deepcopy(source)
    except Exception:  # it holds a lock, a file or the like, and so cannot go to a worker either
        return source


def _describe(error: BaseException) -> str:
    """The error, with the last line of the user's own code that it passed through."""
    text = str(error) if isinstance(error, TFSigError) else f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    return f"{text} ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else text
