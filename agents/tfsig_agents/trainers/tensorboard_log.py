"""A run's learning curve and traffic metrics, for TensorBoard."""

from pathlib import Path
from typing import Any

from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.records import Progress
from tfsig_agents.trainers.run import Run

FOLDER = "tensorboard"


def writer_class() -> Any:
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError:
        raise TrainingError(
            "logging to TensorBoard needs its package; pip install tensorboard"
        ) from None
    return SummaryWriter


class TensorBoardLog:
    """An observer of a run. Its steps are episodes, so that trainers compare."""

    def __init__(self, run: Run, folder: Path, resumed: bool) -> None:
        for old in () if resumed else (folder / FOLDER).glob("events.out.tfevents.*"):
            old.unlink()
        self._run, self._writer = run, writer_class()(str(folder / FOLDER), flush_secs=5)

    def __call__(self, point: Progress) -> None:
        values = {
            "cost/best": point.best_cost,
            "cost/training": point.training_cost,
            "time/cpu_seconds": point.cpu_seconds,
            **{f"metrics/{name}": x for name, x in self._run.best_metrics.items()},
        }
        for tag, value in values.items():
            if value is not None:
                self._writer.add_scalar(tag, value, point.episodes)

    def close(self) -> None:
        self._writer.close()
