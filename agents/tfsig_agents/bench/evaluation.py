"""`evaluate`: run controllers on the same unseen seeds, and compare them."""

import dataclasses
import itertools
import json
import os
import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import tfsig_gym
from tfsig_agents.arguments import whole, writable
from tfsig_agents.bench.episode_jobs import EpisodeJob, Source
from tfsig_agents.bench.evaluation_file import Evaluation, format_of
from tfsig_agents.bench.jobs import JobRunner, product_digest
from tfsig_agents.bench.journal import Journal, JournalStore
from tfsig_agents.bench.results import Case, ControllerResult, EvaluationError
from tfsig_agents.bench.stored import STANDARD_EPISODES, stored_planner
from tfsig_agents.controllers.classical import CLASSICAL
from tfsig_agents.controllers.sources import locate
from tfsig_agents.env_names import find_env, find_envs
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings.catalogue import named_controllers
from tfsig_agents.task import Task
from tfsig_agents.workers import Workers
from tfsig_gym.cache import cache_folder
from tfsig_gym.digests import content_digest
from tfsig_gym.errors import suggestion
from tfsig_gym.files import WriteError
from tfsig_gym.registry import SUITES

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

# Episodes in a job. They never depend on the number of workers.
_BATCHED, _ONE_BY_ONE, _SLOW = 64, 5, 1
_MOST_EPISODES = 1_000_000
_MOST_SEED = 2**40


class EvaluationInterrupted(KeyboardInterrupt):
    """Ctrl-C during `evaluate`. If `saved`, the same call with `resume=True` goes on."""

    def __init__(self, saved: bool) -> None:
        super().__init__()
        self.saved = saved


class EvaluationNotSaved(WriteError):
    """An evaluation that was finished, and could not be written to `paths`."""

    evaluation: Evaluation
    paths: list[Path]


def evaluate(
    env: str | Sequence[str],
    controllers: Any = None,
    *,
    episodes: int = STANDARD_EPISODES,
    seed: int = 0,
    keywords: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    baseline: bool = True,
    reference: str | None = None,
    out: Paths = (),
    metrics: Sequence[str] | None = None,
    resume: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> Evaluation:
    """Run each controller on the same seeds, none of which any trainer uses.

    A controller that raises an error gets a row that says so, and the others go on.

    Args:
        env: an env id, several, "all" or "suite-v1".
        controllers: one, a list, or a dict by name; by default the env's own. Each is a name, a
            policy file, an SB3 zip, `file.py:object`, `module:object`, a callable or an object with
            `predict`. In a dict, a list is several training runs of one method, and a dict by env
            id gives each env its own.
        episodes, seed: how many env seeds, and which set of them. Set 0 is the standard one.
        keywords: for the env, such as `backend`.
        sweep: values for keywords, as `{"demand_scale": [0.8, 1.2]}`; every combination is run.
        baseline: whether to run the reference even if it is not among the controllers.
        reference: what changes and scores are measured from: one of `controllers` or of the env's
            own. By default `classical` in a `-v1` env or under "suite-v1", and else `baseline`.
        out: files to write, ending in .json, .csv, .md, .tex or .html.
        metrics: the extra columns of their tables.
        resume: keep the episodes that the same call finished before it was interrupted, unless
            the controller, the env or our code has changed since.
        jobs, scheduler: where episodes run; see `Workers`. Results do not depend on them.
        progress: called with the episodes done, their total, and what runs next.
    """
    count, first = (
        whole(EvaluationError, "episodes", episodes, 1, _MOST_EPISODES),
        whole(EvaluationError, "seed", seed, 0, _MOST_SEED),
    )
    seeds = tuple(evaluation_seeds(count, first))
    paths = [
        writable(EvaluationError, x) for x in ([out] if isinstance(out, str | os.PathLike) else out)
    ]
    for path in paths:
        format_of(path)
    env_ids = _env_ids(env)
    methods = _methods(controllers, env_ids)
    in_suite = "suite-v1" in ([env] if isinstance(env, str) else env)
    plans = [
        _Plan(
            Task(env_id, {**(keywords or {}), **point}),
            point,
            methods[env_id],
            seeds,
            baseline,
            _reference(reference, env_id, methods[env_id], in_suite),
        )
        for env_id in env_ids
        for point in _points(sweep or {}, keywords or {})
        if methods[env_id]
    ]
    if paths:
        journal = Journal(paths[0].with_name(f"{paths[0].name}.unfinished"), resume)
    else:
        name = content_digest(Path.cwd(), seeds, [plan.mark for plan in plans])
        journal = Journal(cache_folder() / "evaluations" / f"{name}.json", resume)
    work = list({key: job for plan in plans for key, job in plan.jobs.items()}.values())
    store = JournalStore(journal, {key: x for plan in plans for key, x in plan.sources.items()})
    try:
        with Workers(jobs, scheduler) as workers:
            work = work if workers.local else [job.portable(job.title) for job in work]
            JobRunner(workers, sum(job.episodes for job in work), progress, store).finish(work)
        cases = tuple(plan.case(journal) for plan in plans)
        evaluation = Evaluation(cases, seeds, _versions(plans))
        if metrics:
            evaluation.text(metrics=metrics)  # a wrong name fails while the episodes are still kept
        save_all(evaluation, paths, metrics)
    except KeyboardInterrupt:
        raise EvaluationInterrupted(journal.save()) from None
    except Exception:
        journal.save()
        raise
    journal.discard()
    return evaluation


def save_all(evaluation: Evaluation, paths: Sequence[Path], metrics: Sequence[str] | None) -> None:
    """Write every file that can be written, and raise `EvaluationNotSaved` for the others."""
    failures = {}
    for path in paths:
        try:
            evaluation.save(path, metrics)
        except WriteError as error:
            failures[path] = str(error)
    if failures:
        unsaved = EvaluationNotSaved("; ".join(failures.values()))
        unsaved.evaluation, unsaved.paths = evaluation, list(failures)
        raise unsaved


@dataclass
class _Plan:
    """The jobs of one case, and how their outcomes become its rows."""

    task: Task
    point: dict[str, Any]
    methods: dict[str, list[Source]]
    seeds: tuple[int, ...]
    with_reference: bool
    reference: str

    def __post_init__(self) -> None:
        self.task = self.task.loaded()
        self.mark = content_digest(product_digest(), _libraries(self.task), self.task.digest)
        self.jobs: dict[str, EpisodeJob] = {}
        self.sources: dict[str, Source] = {}
        self._stored = stored_planner(self.task, self.seeds)
        self._keys = {name: [self._cut(name, x) for x in own] for name, own in self.methods.items()}
        asked = [x.found for own in self.methods.values() for x in own if isinstance(x.found, str)]
        references = [self.reference] * self.with_reference
        references += [name for name in (self.reference, "planner") if name in asked]
        self._references = {
            name: self._keys.get(name) or [self._cut(name, Source.of(name))]
            for name in (*references, *self._keys.keys() & {self.reference})
        }

    def _cut(self, name: str, source: Source) -> list[str] | None:
        """The keys of a run's jobs, or None if it is the planner and its results are stored."""
        named = source.found if isinstance(source.found, str) else None
        if named == "planner" and isinstance(self._stored, ControllerResult):
            return None
        slow = named == "planner" or not self.task.setting.in_memory
        size = _SLOW if slow else _BATCHED if source.batched else _ONE_BY_ONE
        # Two objects may have one mark, so the place in the list is part of the key.
        place = named or (name, [x is source for x in self.methods[name]])
        keys = []
        for first in range(0, len(self.seeds), size):
            seeds = self.seeds[first : first + size]
            keys.append(content_digest(self.mark, place, source.mark, seeds))
            self.jobs[keys[-1]] = EpisodeJob(self.task, source.found, seeds, name, keys[-1])
            self.sources[keys[-1]] = source
        return keys

    def _row(self, name: str, runs: list[list[str] | None], journal: Journal) -> ControllerResult:
        episodes, note = [], ""
        for number, keys in enumerate(runs, 1):
            if keys is None:
                assert isinstance(self._stored, ControllerResult)
                episodes.append(self._stored.runs[0])
                continue
            outcomes = [journal.outcomes[key] for key in keys]
            if error := next((outcome.error for outcome in outcomes if outcome.error), None):
                return ControllerResult(
                    name, error=f"run {number}: {error}" if len(runs) > 1 else error
                )
            episodes.append(tuple(x for outcome in outcomes for x in outcome.episodes))
            note = outcomes[0].note
        return ControllerResult(
            name, tuple(episodes), note if len(runs) == 1 else f"{len(runs)} training runs"
        )

    def case(self, journal: Journal) -> Case:
        setting = self.task.setting
        references = {name: self._row(name, x, journal) for name, x in self._references.items()}
        planner = references.get("planner", self._stored)
        case = Case(
            env=self.task.env_id,
            keywords=_plain(self.task.keywords),
            sweep=_plain(self.point),
            scenario=setting.site.scenario.name,
            scenario_hash=setting.site.scenario.digest(),
            unit=setting.objective.unit,
            controllers={name: self._row(name, keys, journal) for name, keys in self._keys.items()},
            baseline=references.get(self.reference),
            reference=self.reference,
        )
        if isinstance(planner, ControllerResult):
            return dataclasses.replace(case, planner=planner).compared()
        return dataclasses.replace(case, no_score=planner).compared()


def _env_ids(env: str | Sequence[str]) -> list[str]:
    names = [env] if isinstance(env, str) else env
    if not isinstance(names, Sequence) or not names or not all(isinstance(x, str) for x in names):
        raise EvaluationError('env must be an id, a list of ids or "all"; keywords go in keywords=')
    return find_envs(names)


def _reference(
    given: str | None, env_id: str, methods: Mapping[str, list[Source]], in_suite: bool
) -> str:
    named = named_controllers(env_id)
    later = env_id in SUITES["suite-v1"] and (in_suite or env_id not in SUITES["all"])
    name = (CLASSICAL if later else "baseline") if given is None else given
    if name not in (known := [*methods, *named]):
        raise EvaluationError(f"{env_id} has no reference {name!r}; {suggestion(str(name), known)}")
    if len(methods.get(name, ())) > 1:
        raise EvaluationError(f"the reference {name} has several runs; give one that has one")
    return name


def _methods(controllers: Any, env_ids: list[str]) -> dict[str, dict[str, list[Source]]]:
    """The runs of each controller in each env. A name is left out of an env that lacks it."""
    named = {env_id: list(named_controllers(env_id)) for env_id in env_ids}
    known = list(dict.fromkeys(itertools.chain(*named.values())))
    if controllers is None:
        controllers = [name for name in known if name != "planner"]
    if not isinstance(controllers, Mapping):
        controllers = _by_name(
            controllers if isinstance(controllers, list | tuple) else [controllers]
        )

    def runs(name: str, given: Any) -> list[Source]:
        listed = given if isinstance(given, list | tuple) else [given]
        if not listed:
            raise EvaluationError(f"{name} has no runs; give at least one")
        return [Source.of(locate(source, known)) for source in listed]

    methods: dict[str, dict[str, list[Source]]] = {env_id: {} for env_id in env_ids}
    for name, given in controllers.items():
        if isinstance(given, Mapping):
            by_env = {find_env(key): runs(name, own) for key, own in given.items()}
        else:
            by_env = dict.fromkeys(env_ids, runs(name, given))
        for env_id, own in by_env.items():
            words = [source.found for source in own if isinstance(source.found, str)]
            if name in ("baseline", "planner") and words != [name]:
                raise EvaluationError(f"{name} is the name of a reference; call yours another")
            if env_id in methods and all(word in named[env_id] for word in words):
                methods[env_id][str(name)] = own
    if not any(methods.values()):
        raise EvaluationError("there is no controller to evaluate in these envs; give one")
    return methods


def _by_name(sources: Sequence[Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for source in sources:
        if isinstance(source, str | os.PathLike):
            found[os.fspath(source)] = source
            continue
        stem = getattr(source, "__name__", type(source).__name__)
        names = (stem if k == 1 else f"{stem} {k}" for k in itertools.count(1))
        found[next(x for x in names if x not in (*found, "baseline", "planner"))] = source
    return found


def _points(sweep: Mapping[str, Any], keywords: Mapping[str, Any]) -> list[dict[str, Any]]:
    lists = {}
    for key, values in sweep.items():
        listed = (
            list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        )
        if not listed:
            raise EvaluationError(f"the sweep of {key} is {values!r}; give a list of values")
        if key in keywords:
            raise EvaluationError(f"{key} is both set and swept; give it once")
        lists[key] = [value for k, value in enumerate(listed) if value not in listed[:k]]
    return [dict(zip(lists, point, strict=True)) for point in itertools.product(*lists.values())]


def _plain(keywords: Mapping[str, Any]) -> dict[str, Any]:
    def describe(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        named = getattr(value, "name", None) or type(value).__name__
        return value.tolist() if hasattr(value, "tolist") else named

    return dict(json.loads(json.dumps(dict(keywords), default=describe)))


def _libraries(task: Task) -> dict[str, str]:
    """The versions of the installed packages that a task's results rest on."""
    packages = ["gymnasium", "numpy", "numba", *["libsumo"] * task.on_sumo]
    installed = {name: list(metadata.distributions(name=name)) for name in packages}
    return {name: found[0].version for name, found in installed.items() if found}


def _versions(plans: Sequence[_Plan]) -> dict[str, str]:
    versions = {"tfsig-gym": tfsig_gym.__version__, "python": platform.python_version()}
    return versions | {name: x for plan in plans for name, x in _libraries(plan.task).items()}
