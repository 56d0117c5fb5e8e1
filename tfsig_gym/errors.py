"""The errors that bad input raises. Each message names the place and the mend."""

import difflib
import warnings
from collections.abc import Iterable

__all__ = [
    "ActionError",
    "BackendError",
    "CountsError",
    "KeywordError",
    "ScenarioError",
    "TFSigError",
    "TFSigWarning",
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


class TFSigWarning(UserWarning):
    """A doubt that bears on a figure. An evaluation keeps each one with its results."""


def warn(text: str) -> None:
    warnings.warn(text, TFSigWarning, stacklevel=3)


def did_you_mean(wrong: object, known: Iterable[str]) -> str:
    """A question that offers the known name nearest to a wrong one; empty if none is near."""
    close = difflib.get_close_matches(str(wrong)[:80], list(known), 1)
    return f"did you mean {close[0]}?" if close else ""


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The end of an error about an unknown name."""
    known = list(known)
    return f"{did_you_mean(wrong, known)} choose from {', '.join(known) or 'none'}".lstrip()
