"""The finished jobs of an evaluation, kept so that it can be resumed."""

import contextlib
import functools
import json
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tfsig_agents.bench.episode_jobs import EpisodeJob, Outcome, Source
from tfsig_agents.bench.evaluation_file import read_versioned
from tfsig_agents.bench.results import EvaluationError
from tfsig_gym.digests import content_digest, file_digest, is_users
from tfsig_gym.files import write_atomic

_FORMAT, _VERSION = "tfsig-unfinished-evaluation", 1
_SAVE_EVERY_S = 1.0
_DEPTH, _MOST_PARTS = 2, 100  # to which a variable is taken apart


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


class JournalStore:
    """A journal that gives an outcome back only while all that it came from is unchanged.

    A variable that changes while the controller runs is its own note, and is not compared.
    """

    def __init__(self, journal: Journal, sources: Mapping[str, Source]) -> None:
        """`sources` has the source of each job, by the job's key."""
        self._journal, self._sources = journal, sources
        self._at_start = {id(x): _digests(x) for x in {id(x): x for x in sources.values()}.values()}
        self._steady: dict[int, dict[str, str]] = {}
        self._file_digest = functools.cache(file_digest)

    def kept(self, job: EpisodeJob) -> Outcome | None:
        outcome, now = (
            self._journal.outcomes.get(job.key),
            self._at_start[id(self._sources[job.key])],
        )
        if outcome is None or not outcome.variables.items() <= now.items():
            return None
        same = all(self._file_digest(path) == was for path, was in outcome.files.items())
        return outcome if same else None

    def keep(self, job: EpisodeJob, result: Outcome) -> None:
        source = self._sources[job.key]
        if id(source) not in self._steady:
            self._steady[id(source)] = dict(
                self._at_start[id(source)].items() & _digests(source).items()
            )
        self._journal.add(job.key, replace(result, variables=self._steady[id(source)]))


def _digests(source: Source) -> dict[str, str]:
    return {
        name: digest
        for variable, value in source.variables.items()
        for name, digest in _parts(variable, value, _DEPTH)
    }


def _parts(name: str, value: Any, depth: int) -> Iterator[tuple[str, str]]:
    """A dict or an object goes part by part, so that its step counter does not hide its weights."""
    parts = value if type(value) is dict else None
    if is_users(type(value).__module__) and type(value).__bases__ == (object,):
        parts = getattr(value, "__dict__", None)
    if not depth or not isinstance(parts, dict) or len(parts) > _MOST_PARTS:
        yield name, content_digest(value)
        return
    yield name, content_digest(type(value))
    yield f"{name} keys", content_digest(list(parts))
    for key, part in parts.items():
        yield from _parts(f"{name}.{content_digest(key)[:8]}", part, depth - 1)
