"""What a training run reports: its learning curve, its cost and its best policy."""

import dataclasses
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.tables import csv_text
from tfsig_agents.trainers.errors import TrainingError
from tfsig_gym.files import read_text, write_atomic

POLICY, START, RECORD, CURVE = "policy.json", "start.json", "training.json", "curve.csv"
LOCK = ".training"  # exists while a run holds the folder
_VERSION = 1
_MAX_BYTES = 2**28


@dataclass(frozen=True)
class Progress:
    """One point of the learning curve. Costs are the env's `objective`, so lower is better.

    Attributes:
        episodes: episodes simulated so far, for validation too.
        budget: the number of episodes at which the trainer stops.
        cpu_seconds: of this process and of the workers.
        stage: what the trainer is doing, in a few words.
        training_cost: the trainer's latest measure on its own seeds, if it has one.
        best_cost: the mean on the validation seeds of the best policy so far, if there is one.
    """

    episodes: int
    budget: int
    cpu_seconds: float
    stage: str
    training_cost: float | None
    best_cost: float | None


@dataclass(frozen=True)
class TrainingResult:
    """The outcome of `train`, as its folder's training.json holds it.

    Attributes:
        setup: what defines the run: env, keywords, trainer, settings, seed, budget and start.
        finished: False if the run was cut short and can be resumed.
        cost, start_cost: the means of the best and the starting policy on the validation seeds.
        simulator_seconds: the part of `cpu_seconds` that `Run.costs` spent inside the env.
        path: the best policy's file, if the run has a folder.
        policy, start: the best and the starting policy, if they are fuzzy.
        no_rule_share: of a finished fuzzy policy's decisions on the validation seeds, the share at
            which no rule fires, so that its default answers.
    """

    setup: dict[str, Any]
    finished: bool
    cost: float | None
    start_cost: float | None
    episodes: int
    cpu_seconds: float
    simulator_seconds: float
    curve: tuple[Progress, ...] = dataclasses.field(repr=False)
    path: Path | None = None
    policy: FuzzySystem | None = dataclasses.field(default=None, repr=False)
    start: FuzzySystem | None = dataclasses.field(default=None, repr=False)
    no_rule_share: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The content of training.json."""
        content = {
            key: value for key, value in vars(self).items() if key not in ("policy", "start")
        }
        name = self.path and self.path.name
        return {"version": _VERSION, **content, "path": name, "curve": [*map(vars, self.curve)]}

    def save(self, folder: Path) -> None:
        """Write training.json, and the curve again as curve.csv."""
        write_atomic(folder / RECORD, json.dumps(self.to_dict(), indent=1) + "\n")
        header = [field.name for field in dataclasses.fields(Progress)]
        write_atomic(folder / CURVE, csv_text(header, map(vars, self.curve)))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read the folder of a run, finished or not."""
        folder = Path(folder)
        text = read_text(folder / RECORD, _MAX_BYTES, TrainingError)
        policy, start = (
            FuzzySystem.load(folder / name) if (folder / name).exists() else None
            for name in (POLICY, START)
        )
        try:
            content = json.loads(text)
            if (version := content.pop("version")) == _VERSION:
                content["curve"] = tuple(Progress(**point) for point in content["curve"])
                content["path"] = content["path"] and folder / Path(content["path"]).name
                return cls(**content, policy=policy, start=start)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise TrainingError(f"{folder / RECORD}: is damaged ({error!r})") from None
        raise TrainingError(
            f"{folder / RECORD}: has version {version}, and this tfsig-gym reads {_VERSION}; "
            "upgrade it"
        )
