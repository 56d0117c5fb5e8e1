"""The error of the trainers."""

from tfsig_gym.errors import TFSigError


class TrainingError(TFSigError):
    """A trainer, option or output folder that cannot be used as asked."""
