"""Gymnasium environments for traffic signal control. Importing this package registers them."""

from tfsig_gym.errors import TFSigError
from tfsig_gym.features import Control, Feature
from tfsig_gym.registry import ENV_IDS

__version__ = "0.1.0"

__all__ = ["ENV_IDS", "Control", "Feature", "TFSigError", "__version__"]
