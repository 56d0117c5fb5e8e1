"""The checkpoint file: nested plain data, arrays and bytes in one .npz, with no pickles."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from tfsig_agents.trainers.errors import TrainingError
from tfsig_gym.files import write_atomic

CHECKPOINT = "checkpoint.npz"
_VERSION = 1


def write_checkpoint(path: Path, content: dict[str, Any]) -> None:
    """Replace the file whole or not at all."""
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, dict):
            return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            return {"tuple" if isinstance(value, tuple) else "list": [*map(encode, value)]}
        if isinstance(value, bytes | np.ndarray):
            name, raw = f"array{len(arrays)}", isinstance(value, bytes)
            arrays[name] = np.frombuffer(value, np.uint8) if raw else value
            return {"bytes" if raw else "array": name}
        return value

    text = json.dumps({"version": _VERSION, "content": encode(content)})
    file = io.BytesIO()
    np.savez(file, index=np.frombuffer(text.encode(), np.uint8), **arrays)
    write_atomic(path, file.getvalue())


def read_checkpoint(path: Path) -> dict[str, Any]:
    """What `write_checkpoint` was given."""

    def decode(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        ((kind, body),) = value.items()
        if kind == "dict":
            return {decode(key): decode(item) for key, item in body}
        if kind in ("list", "tuple"):
            return (list if kind == "list" else tuple)(map(decode, body))
        return arrays[body].tobytes() if kind == "bytes" else arrays[body]

    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            index = json.loads(arrays["index"].tobytes())
            if index["version"] == _VERSION:
                return decode(index["content"])
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise TrainingError(
            f"{path}: is damaged; train into a new folder, with this one's policy as the start"
        ) from None
    raise TrainingError(
        f"{path}: has version {index['version']}, and this tfsig-gym reads {_VERSION}; upgrade it"
    )
