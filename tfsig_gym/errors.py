"""The errors that bad input raises. Each message names the place and the mend."""

__all__ = [
    "ActionError",
    "BackendError",
    "CountsError",
    "KeywordError",
    "ScenarioError",
    "TFSigError",
]


class TFSigError(ValueError):
    """Input that tfsig-gym cannot use. The `tfsig` command prints these without a traceback."""


class ScenarioError(TFSigError):
    """A faulty scenario, or one that does not suit the environment."""


class CountsError(TFSigError):
    """A count file that is damaged or ambiguous."""


class KeywordError(TFSigError, TypeError):
    """A keyword that an environment does not know, or a value that it cannot take."""


class ActionError(TFSigError):
    """An action of the wrong shape, type or value."""


class BackendError(TFSigError, RuntimeError):
    """A traffic simulator that is missing or has failed."""
