"""`train`: run a trainer on an env, into a folder that it can be resumed from."""

import dataclasses
import hashlib
import json
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from gymnasium.error import Error as GymnasiumError

from tfsig_agents.arguments import NETWORK_ENDINGS, POLICY_FILES, policy_in, whole, writable_folder
from tfsig_agents.fuzzy.binding import locate
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.task import Task
from tfsig_agents.trainers.base import TRAINERS, Trainer, find_trainer, is_file_reference
from tfsig_agents.trainers.checkpoint import CHECKPOINT, read_checkpoint
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.finalists import on_sumo
from tfsig_agents.trainers.fitness import release_envs
from tfsig_agents.trainers.records import (
    CURVE,
    LOCK,
    POLICY,
    RECORD,
    START,
    Progress,
    TrainingResult,
)
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.tensorboard_log import TensorBoardLog, writer_class
from tfsig_agents.workers import Workers
from tfsig_gym.digests import is_users
from tfsig_gym.files import locked, read_bytes

_RUN_FILES = (CHECKPOINT, *POLICY_FILES, START, RECORD, CURVE)
_MOST_FINALISTS = 32
_MAX_ZIP_BYTES = 2**30


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C during `train`, raised after the run is saved. `result` is the run so far."""

    def __init__(self, result: TrainingResult) -> None:
        super().__init__()
        self.result = result


def train(
    env_id: str,
    trainer: str | type[Trainer],
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    keywords: Mapping[str, Any] | None = None,
    start: Any = None,
    options: Mapping[str, Any] | None = None,
    budget: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    finalists: int = 0,
    sumo_episodes: int = 2,
) -> TrainingResult:
    """Train a policy, and return the best one on the run's validation seeds.

    Args:
        env_id: any of the `TFSig-` ids.
        trainer: a name in `TRAINERS`, a `module:Class` or `file.py:Class`, or a `Trainer` class.
        out: the folder for the policy, the record and the checkpoint; None writes nothing.
        seed: fixes the whole run, whatever the number of workers.
        keywords: for the env, such as `backend` and `demand_scale`.
        start: a `FuzzySystem`, a `FuzzyPolicy`, a policy file, or the folder of another run.
        options: values for the fields of the trainer's `Settings`.
        budget: the episodes to simulate. A trainer finishes the round in which it passes them, and
            makes its rounds smaller when they are few.
        jobs, scheduler: where fitness is computed; see `Workers`.
        progress: called with each new point of the learning curve.
        resume: continue the run in `out`, if there is one. It must have the same setup.
        overwrite: replace the run in `out`, if there is one.
        tensorboard: log the curve and the best policy's metrics in `out`/tensorboard.
        finalists, sumo_episodes: at the end, run the last so many policies that were the best on
            SUMO, each for so many episodes, and keep the one that costs least there. The run's
            episodes and CPU time include this.

    Raises:
        TrainingInterrupted: on Ctrl-C, with the best policy so far saved.
    """
    cls = find_trainer(trainer)
    algorithm = cls(options)
    if tensorboard and (writer_class() and out is None):
        raise TrainingError("tensorboard needs a folder to log into; give out")
    task = Task(env_id, dict(keywords or {})).loaded()
    start, defaults = _read_start(start, cls), algorithm.defaults(task)
    usual_budget = defaults.pop("budget", cls.default_budget)
    algorithm = cls(options := {**defaults, **(options or {})})
    setup = {
        "env": env_id,
        "keywords": task.keywords,
        "trainer": Path(trainer).name if is_file_reference(trainer) else _name_of(cls),
        "settings": dataclasses.asdict(algorithm.settings),
        "seed": whole(TrainingError, "seed", seed, 0),
        "budget": whole(TrainingError, "budget", usual_budget if budget is None else budget, 1),
        "start": None if start is None else _digest(start),
    }
    if whole(TrainingError, "finalists", finalists, 0, _MOST_FINALISTS):
        if task.on_sumo:
            raise TrainingError("finalists are tried on SUMO, where this run trains already")
        on_sumo(task).parts[0].make_vec(1).close()  # so that a fault shows before the training
        episodes = whole(TrainingError, "sumo_episodes", sumo_episodes, 1)
        setup |= {"finalists": int(finalists), "sumo_episodes": episodes}
    try:
        probe: Any = (task.parts[0] if algorithm.mixes_spaces(task) else task).make_vec(1)
    except GymnasiumError as error:
        raise TrainingError(f"{env_id}: {error}") from None
    with closing(probe):
        env = probe.unwrapped
        several = [x.setting.site.scenario for x in task.parts] if task.parts[1:] else []
        setup["scenario"] = _digest(several if several[1:] else getattr(env, "scenario", None))
    if code := task.users_code:
        setup["code"] = code
    if isinstance(start, FuzzySystem):
        locate(start, env.features, env.control)
    setup = json.loads(json.dumps(setup, default=_plain))

    if resume and (overwrite or out is None):
        raise TrainingError("resume needs the run's folder as out, and cannot go with overwrite")
    folder = None if out is None else writable_folder(TrainingError, out)
    with ExitStack() as stack:
        checkpoint, replaces = None, list[Path]()
        if folder is not None:
            busy = f"{folder}: another run is training into it; wait, or choose another folder"
            stack.enter_context(locked(folder / LOCK, TrainingError(busy)))
            checkpoint, replaces = _claim(folder, resume, overwrite)
        if folder and checkpoint:
            if kept := _released_settings(cls, checkpoint["setup"], options or {}):
                algorithm = cls({**kept, **(options or {})})
                setup["settings"] |= kept
            _check_same(folder, checkpoint["setup"], setup)
        workers = stack.enter_context(Workers(jobs, scheduler))
        run = Run(task, env, setup, start, workers, folder, progress, checkpoint, replaces)
        if folder and tensorboard:
            log = stack.enter_context(closing(TensorBoardLog(run, folder, bool(checkpoint))))
            run.observers.append(log)
        if is_users(cls.__module__) and (torch := sys.modules.get("torch")):
            stack.enter_context(torch.random.fork_rng(devices=[]))
            torch.manual_seed(setup["seed"] % 2**63)
        try:
            algorithm.train(run)
            if finalists:
                run.choose_on_sumo(sumo_episodes)
            run.count_gaps()
            run.report("done")
        except KeyboardInterrupt:
            raise TrainingInterrupted(run.save()) from None
        except Exception:
            run.save()
            raise
        finally:
            release_envs()
        return run.save(finished=True)


def _name_of(cls: type[Trainer]) -> str:
    target = f"{cls.__module__}:{cls.__qualname__}"
    return next((name for name, entry in TRAINERS.items() if entry.target == target), target)


def _plain(value: Any) -> Any:
    """A keyword or setting that JSON cannot hold, in a form that is the same in every process."""
    if hasattr(value, "model_dump"):  # without defaults, which later releases add to
        return value.model_dump(mode="json", exclude_defaults=True)
    return (
        value.tolist() if hasattr(value, "tolist") else getattr(value, "__qualname__", str(value))
    )


def _digest(source: Any) -> str:
    if isinstance(source, Path):
        data = read_bytes(source, _MAX_ZIP_BYTES, TrainingError)
    else:
        data = json.dumps(source, default=_plain).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def _read_start(start: Any, cls: type[Trainer]) -> FuzzySystem | Path | None:
    if start is None or isinstance(start, FuzzySystem):
        return start
    if hasattr(start, "to_system"):
        return start.to_system()
    if not isinstance(start, str | os.PathLike):
        raise TrainingError(f"start is a {type(start).__name__}; give a fuzzy policy or its path")
    path = Path(start)
    if path.is_dir():
        path = policy_in(path) or path / POLICY
    if path.suffix.lower() in NETWORK_ENDINGS:
        raise TrainingError(f"{path}: a run starts from a fuzzy policy or a zip, not a torch file")
    if path.suffix.lower() != ".zip":
        return FuzzySystem.load(path)
    if not cls.starts_from_zip:
        raise TrainingError(f"{path}: {cls.__name__} starts from a fuzzy policy, not from a zip")
    return path


def _claim(folder: Path, resume: bool, overwrite: bool) -> tuple[dict[str, Any] | None, list[Path]]:
    """Check that the run may use the folder; return its checkpoint and the files it replaces."""
    present = [folder / name for name in _RUN_FILES if (folder / name).exists()]
    if overwrite or not present:
        return None, present
    resumable = present[0].name == CHECKPOINT
    if not (resume and resumable):
        mend = "resume it, overwrite it" if resumable else "it has no checkpoint, so overwrite it"
        raise TrainingError(f"{folder}: already holds a run; {mend}, or choose another folder")
    return read_checkpoint(folder / CHECKPOINT), []


def _released_settings(
    cls: type[Trainer], old: dict[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    """The defaults of an earlier release with which a run began. `old` gains those it lacks."""
    fields = dataclasses.fields(cls.Settings)
    released = {x.name: x.metadata["released"] for x in fields if "released" in x.metadata}
    old["settings"] = released | old["settings"]
    return {k: x for k, x in released.items() if k not in options and old["settings"][k] == x}


def _check_same(folder: Path, old: dict[str, Any], setup: dict[str, Any]) -> None:
    old = {"code": setup.get("code")} | old  # version 1 may lack it
    if old["trainer"].startswith("tfsig_agents."):  # it may have moved since
        old["trainer"] = _name_of(find_trainer(old["trainer"]))
    if changes := _changes(old, setup):
        raise TrainingError(
            f"{folder}: holds a different run ({'; '.join(changes)}); resume with the same setup, "
            "or train into another folder with this one as the start"
        )


def _changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    changes = []
    for key in {**old, **new}:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            changes += _changes(was, now)
        elif was != now:
            changes.append(f"{key} was {was!r} and is now {now!r}")
    return changes[:4]
