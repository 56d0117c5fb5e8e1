"""Checks of arguments that are made before the work, and not after it."""

import operator
import os
import tempfile
from pathlib import Path
from typing import Any

from tfsig_gym.errors import TFSigError
from tfsig_gym.files import user_path

#: What the best policy of a training run is called in its folder.
POLICY_FILES = ("policy.json", "policy.zip", "policy.pt2")
#: The endings of a file that holds a torch module, and of any model that is not fuzzy.
NETWORK_ENDINGS = (".pt", ".pt2", ".pth", ".ts", ".jit")
MODEL_ENDINGS = (".zip", *NETWORK_ENDINGS)


def whole(
    error: type[TFSigError], name: str, value: Any, least: int, most: int | None = None
) -> int:
    """The value, if it is a whole number within the limits."""
    if not hasattr(value, "__index__") or value < least or (most is not None and value > most):
        limits = f", {least} or more" if most is None else f" from {least} to {most:,}"
        raise error(f"{name} is {value!r}; give a whole number{limits}")
    return operator.index(value)


def writable(error: type[TFSigError], given: str | os.PathLike[str]) -> Path:
    """The path, if a file can be written there."""
    path = user_path(given)
    try:
        if path.is_dir():
            raise error(f"{given}: is a folder; give the name of a file")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as cause:
        raise error(f"{given}: cannot be written ({cause.strerror})") from None
    return path


def writable_folder(error: type[TFSigError], given: str | os.PathLike[str]) -> Path:
    """The folder, made if need be, if files can be written in it."""
    try:
        (folder := user_path(given)).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, ValueError) as cause:
        why = getattr(cause, "strerror", cause)
        raise error(
            f"{given}: is not a folder that can be written ({why}); choose another"
        ) from None
    return folder


def checked_effort(error: type[TFSigError], effort: Any) -> float:
    """The factor on training budgets, if it is within the limits."""
    if not isinstance(effort, int | float) or not 0 < effort <= 1000:
        raise error(f"effort is {effort!r}; give a number above 0, up to 1000")
    return float(effort)


def policy_in(folder: Path) -> Path | None:
    """The policy of a training run's folder."""
    return next((folder / name for name in POLICY_FILES if (folder / name).is_file()), None)
