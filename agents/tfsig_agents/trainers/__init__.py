"""Trainers, and `train`, which runs any of them on any env."""

from tfsig_agents.trainers.base import TRAINERS, Trainer, find_trainer
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.records import Progress, TrainingResult
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.training import TrainingInterrupted, train

__all__ = [
    "TRAINERS",
    "Progress",
    "Run",
    "Trainer",
    "TrainingError",
    "TrainingInterrupted",
    "TrainingResult",
    "find_trainer",
    "train",
]
