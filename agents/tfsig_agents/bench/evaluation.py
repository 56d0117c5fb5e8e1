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
from tfsig_agents.bench.doubts import doubts
from tfsig_agents.bench.episode_jobs import EpisodeJob, Source
from tfsig_agents.bench.evaluation_file import Evaluation, format_of
from tfsig_agents.bench.jobs import JobRunner, product_digest
from tfsig_agents.bench.journal import Journal, JournalStore
from tfsig_agents.bench.methods import methods_of
from tfsig_agents.bench.operations import with_operations
from tfsig_agents.bench.results import Case, ControllerResult, EvaluationError
from tfsig_agents.bench.stored import STANDARD_EPISODES, stored_planner
from tfsig_agents.controllers.classical import CLASSICAL
from tfsig_agents.env_names import find_envs
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings.catalogue import named_controllers
from tfsig_agents.task import Task
from tfsig_agents.workers import Workers
from tfsig_gym.cache import cache_folder
from tfsig_gym.digests import content_digest
from tfsig_gym.errors import suggestion
from tfsig_gym.files import WriteError
from tfsig_gym.registry import SUITES
from tfsig_gym.scenario.load import is_shipped, load_scenario
from tfsig_gym.sumo.configured import is_sumo_network
from tfsig_gym.sumo.importing.folder import CONFIGURATION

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
    wrapper: Any = None,
    vecnormalize: Any = None,
    per_junction: Any = None,
    report: Paths | bool = False,
) -> Evaluation:
    """Run each controller on the same seeds, none of which any trainer uses.

    A controller that raises an error gets a row that says so, and the others go on.

    Args:
        env: an env id, several, "all" or "suite-v1".
        controllers: one, a list, or a dict by name; by default the env's own. Each is a name, a
            policy file, an SB3 zip, a torch file, `file.py:object`, `module:object`, a callable,
            an object with `predict` or a `TrainedModel`. In a dict, a list is several training
            runs of one method, and a dict by env id gives each env its own.
        episodes, seed: how many env seeds, and which set of them. Set 0 is the standard one.
        keywords: for the env, such as `backend`. A list of scenarios gives a case for each.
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
        wrapper, vecnormalize, per_junction: as in `TrainedModel`, for every controller that is a
            model or your own code. Each may be a dict by controller's name.
        report: whether to measure the engineer's figures of each movement, which .json and .html
            files then hold; or files for them, ending in .html, .json or .csv.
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
    reports = [] if isinstance(report, bool) else report_paths(report, paths)
    env_ids = _env_ids(env)
    methods = methods_of(
        controllers,
        env_ids,
        {"wrapper": wrapper, "vecnormalize": vecnormalize, "per_junction": per_junction},
    )
    in_suite = "suite-v1" in ([env] if isinstance(env, str) else env)
    plans = [
        _Plan(
            task,
            point,
            methods[env_id],
            seeds,
            baseline,
            _reference(reference, env_id, methods[env_id], in_suite),
        )
        for env_id in env_ids
        for point in _points(sweep or {}, keywords or {})
        if methods[env_id]
        for task in Task(env_id, {**(keywords or {}), **point}).parts
    ]
    if files := [*paths, *reports]:
        journal = Journal(files[0].with_name(f"{files[0].name}.unfinished"), resume)
    else:
        name = content_digest(Path.cwd(), seeds, [plan.mark for plan in plans])
        journal = Journal(cache_folder() / "evaluations" / f"{name}.json", resume)
    work = list({key: job for plan in plans for key, job in plan.jobs.items()}.values())
    store = JournalStore(journal, {key: x for plan in plans for key, x in plan.sources.items()})
    try:
        with Workers(jobs, scheduler) as workers:
            work = work if workers.local else [job.portable(job.title) for job in work]
            JobRunner(workers, sum(job.episodes for job in work), progress, store).finish(work)
            cases = [plan.case(journal) for plan in plans]
            for k, plan in enumerate(plans if report else ()):
                cases[k] = with_operations(
                    cases[k], plan.task, plan.methods, seeds, workers, progress
                )
        evaluation = Evaluation(tuple(cases), seeds, _versions(plans))
        if metrics:
            evaluation.text(metrics=metrics)  # a wrong name fails while the episodes are still kept
        save_all(evaluation, paths, metrics, reports)
    except KeyboardInterrupt:
        raise EvaluationInterrupted(journal.save()) from None
    except Exception:
        journal.save()
        raise
    journal.discard()
    return evaluation


def report_paths(report: Paths, others: Sequence[Path]) -> list[Path]:
    given = [report] if isinstance(report, str | os.PathLike) else report
    paths = [writable(EvaluationError, x) for x in given]
    for path in paths:
        if path.suffix.lower() not in (".html", ".json", ".csv"):
            raise EvaluationError(f"{path}: give --report a file that ends in .html, .json or .csv")
        if path.suffix.lower() != ".html" and path.resolve() in map(Path.resolve, others):
            raise EvaluationError(f"{path}: is given for the episodes too; give the report another")
    return paths


def save_all(
    evaluation: Evaluation,
    paths: Sequence[Path],
    metrics: Sequence[str] | None,
    reports: Sequence[Path] = (),
) -> None:
    """Write every file that can be written, and raise `EvaluationNotSaved` for the others."""
    failures = {}
    for path in (*paths, *reports):
        try:
            evaluation.save(path, metrics) if path in paths else evaluation.save_report(path)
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
        with doubts() as self._heard:
            self.task = self.task.loaded()
            self._scenario = _scenario_name(self.task)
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
        episodes, note, heard = [], "", list[str]()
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
            heard += [text for outcome in outcomes for text in outcome.warnings]
        note = note if len(runs) == 1 else f"{len(runs)} training runs"
        own = tuple(text for text in dict.fromkeys(heard) if text not in self._heard)
        return ControllerResult(name, tuple(episodes), note, warnings=own)

    def case(self, journal: Journal) -> Case:
        setting = self.task.setting
        references = {name: self._row(name, x, journal) for name, x in self._references.items()}
        planner = references.get("planner", self._stored)
        case = Case(
            env=self.task.env_id,
            keywords=_plain(self.task.keywords),
            sweep=_plain(self.point),
            scenario=self._scenario,
            scenario_hash=setting.site.scenario.digest(),
            unit=setting.objective.unit,
            controllers={name: self._row(name, keys, journal) for name, keys in self._keys.items()},
            baseline=references.get(self.reference),
            reference=self.reference,
            warnings=tuple(self._heard),
        )
        if isinstance(planner, ControllerResult):
            return dataclasses.replace(case, planner=planner).compared()
        return dataclasses.replace(case, no_score=planner).compared()


def _scenario_name(task: Task) -> str:
    """A changed scenario keeps its name, so say where that name would mislead."""
    scenario, counts = task.setting.site.scenario, task.keywords.get("counts")
    if counts is not None:
        source = Path(counts).name if isinstance(counts, str | os.PathLike) else "other counts"
        return f"{scenario.name} with {source}"
    given = task.keywords.get("scenario")
    if is_sumo_network(given) and scenario.name == Path(CONFIGURATION).stem:  # one that we wrote
        return Path(task.arguments["scenario"]).parent.name
    if given is None or given == scenario.name or not is_shipped(scenario.name):
        return scenario.name
    same = load_scenario(scenario.name).digest() == scenario.digest()
    return scenario.name if same else f"{scenario.name} (changed)"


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
