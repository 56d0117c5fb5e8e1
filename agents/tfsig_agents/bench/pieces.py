"""An evaluation's work in pieces: running one anywhere, and keeping the finished ones."""

import contextlib
import copy
import hashlib
import inspect
import json
import math
import os
import pickle
import sysconfig
import threading
import time
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import TypeAdapter, ValidationError

import tfsig_gym
from tfsig_agents.bench.results import EvaluationError, Metrics, read_versioned
from tfsig_agents.controllers.base import Controller, Recipe, Task
from tfsig_agents.controllers.catalogue import resolve
from tfsig_agents.controllers.users import (
    Reference,
    kept_generators,
    seed_generators,
    user_controller,
)
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_gym.errors import TFSigError
from tfsig_gym.files import read_bytes, write_atomic

__all__ = ["Journal", "Outcome", "Piece", "Source", "digest", "run_piece"]

_FORMAT, _VERSION = "tfsig-unfinished-evaluation", 1
_SAVE_EVERY_S = 1.0
_MAX_ZIP_BYTES = 2**30
_NOT_THE_USERS = (
    "<",
    str(Path(__file__).parent.parent),
    str(Path(tfsig_gym.__file__).parent),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib")),
)
_ONE_AT_A_TIME = threading.Lock()  # a Dask worker's threads share the global random generators


def digest(*parts: Any) -> str:
    """A short hash of bytes, and of other things by their `repr`."""
    data = b"\0".join(x if isinstance(x, bytes) else repr(x).encode() for x in parts)
    return hashlib.sha256(data).hexdigest()[:24]


@dataclass(frozen=True)
class Source:
    """What `catalogue.locate` found, and a mark that changes when its file does."""

    found: Any
    mark: str

    @classmethod
    def of(cls, found: Any) -> "Source":
        """Check it as far as that is possible without an env."""
        if isinstance(found, Path):
            return cls(found, digest(read_bytes(found, _MAX_ZIP_BYTES)))
        if hasattr(found, "to_system"):
            found = found.to_system()
        if type(found).__module__.startswith("stable_baselines3."):
            found = getattr(found, "policy", found)  # without its env and its buffers
        with kept_generators():
            loaded = found.load() if isinstance(found, Reference) else found
        if isinstance(loaded, str | FuzzySystem):
            return cls(found, digest(loaded if isinstance(loaded, str) else loaded.to_dict()))
        if not isinstance(loaded, Controller | Recipe | Path):
            user_controller(loaded)
        code, text = (
            loaded if inspect.isroutine(loaded) or inspect.isclass(loaded) else type(loaded),
            b"",
        )
        with contextlib.suppress(OSError, TypeError):
            text = Path(inspect.getfile(code)).read_bytes()
        return cls(found, digest(getattr(code, "__qualname__", ""), text))

    @property
    def batched(self) -> bool:
        """Whether it is ours, and plays many episodes at once."""
        return isinstance(self.found, str | FuzzySystem) and self.found != "planner"


@dataclass(frozen=True)
class Piece:
    """Some episodes of one controller. `source` is pickled if the piece goes to a worker."""

    task: Task
    source: Any
    seeds: tuple[int, ...]

    def portable(self, name: str) -> "Piece":
        """The piece for another process, which may be in another folder."""
        keywords = dict(self.task.keywords)
        for key in ("scenario", "counts"):
            if isinstance(path := keywords.get(key), str | Path) and Path(path).is_file():
                keywords[key] = os.fspath(Path(path).absolute())
        try:
            source = cloudpickle.dumps(self.source)
        except Exception as error:
            raise EvaluationError(
                f"{name} cannot be sent to a worker ({error}); give it as file.py:object, "
                "or use one job"
            ) from None
        return Piece(Task(self.task.env_id, keywords), source, self.seeds)


@dataclass(frozen=True)
class Outcome:
    """The metrics of a piece's episodes, or else its error."""

    episodes: list[Metrics] = field(default_factory=list)
    note: str = ""
    error: str | None = None


def run_piece(piece: Piece) -> Outcome:
    """Run a fresh copy of the controller, so that no piece depends on what ran before it."""
    with _ONE_AT_A_TIME, kept_generators():
        try:
            seed_generators(0)
            controller = resolve(_fresh(piece.source), piece.task)
            episodes = piece.task.run(controller, piece.seeds)
        except (Exception, SystemExit) as error:
            return Outcome(error=_describe(error))
    if not all(math.isfinite(value) for metrics in episodes for value in metrics.values()):
        return Outcome(error="a metric is not a number")
    return Outcome(episodes, controller.note)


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


class Journal:
    """The outcomes so far by key, kept in a file until the evaluation is finished."""

    def __init__(self, path: Path, resume: bool) -> None:
        self.path = path
        self.outcomes: dict[str, Outcome] = {}
        self._saved_at = time.monotonic()
        if resume and path.exists():
            saved = read_versioned(path, _FORMAT, _VERSION).get("outcomes")
            try:
                self.outcomes = TypeAdapter(dict[str, Outcome]).validate_python(saved)
            except ValidationError:
                raise EvaluationError(f"{path}: is damaged; start again without resume") from None

    def add(self, key: str, outcome: Outcome) -> None:
        self.outcomes[key] = outcome
        if time.monotonic() > self._saved_at + _SAVE_EVERY_S:
            self.save()

    def save(self) -> bool:
        """Whether anything was saved. Failures are left out, so that they are tried again."""
        good = {key: vars(own) for key, own in self.outcomes.items() if not own.error}
        self._saved_at = time.monotonic()
        if good:
            content = {"format": _FORMAT, "version": _VERSION, "outcomes": good}
            with contextlib.suppress(OSError):
                write_atomic(self.path, json.dumps(content))
                return True
        return False

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()
