"""Reading a Stable-Baselines3 zip without running any of it.

Its `data` is JSON, in which each value that JSON cannot hold is a pickle with a description
beside it. Only the descriptions are used, and the constants that a pickle lists.
"""

import base64
import io
import json
import os
import pickletools
import re
import zipfile
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from tfsig_gym.errors import TFSigError
from tfsig_gym.files import read_bytes, user_path

_MAX_BYTES = 2**30
_MEND = "give a zip that a Stable-Baselines3 model's save() wrote"


class ModelError(TFSigError):
    """A Stable-Baselines3 zip that is damaged, or that does not suit the environment."""


def is_pickled(value: Any) -> bool:
    """Whether a value of `data` is a pickle and its description."""
    return isinstance(value, dict) and ":serialized:" in value


def describe_space(space: spaces.Space[Any]) -> str:
    """What a network must know of a space: its kind and its sizes."""
    sizes: Any = getattr(space, "nvec", getattr(space, "n", space.shape))
    return f"{type(space).__name__}{np.ravel(sizes).tolist()}"


class Archive:
    """A zip that has been read. Like Stable-Baselines3, it adds `.zip` to a path that lacks it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = user_path(path)
        with suppress(OSError):
            if not self.path.is_file() and (longer := user_path(f"{self.path}.zip")).is_file():
                self.path = longer
        self.content = read_bytes(self.path, _MAX_BYTES, ModelError)
        text = self._member("data")
        try:
            self.data: dict[str, Any] = json.loads(text)
        except (ValueError, RecursionError):
            raise self.damaged("its data is not JSON") from None
        for key in ("policy_class", "observation_space", "action_space"):
            if not (isinstance(self.data, dict) and is_pickled(self.data.get(key))):
                raise self.damaged(f"its data has no {key}")

    def damaged(self, cause: str) -> ModelError:
        """The error to raise for a fault in the file."""
        return ModelError(f"{self.path}: is damaged or is not a model ({cause}); {_MEND}")

    def weights(self) -> dict[str, torch.Tensor]:
        """The policy's tensors, through torch's loader that builds nothing else."""
        content = io.BytesIO(self._member("policy.pth"))
        try:
            weights = dict(torch.load(content, map_location="cpu", weights_only=True))
            finite = all(tensor.isfinite().all() for tensor in weights.values())
        except Exception:  # torch names no narrower class
            raise self.damaged("its policy.pth does not hold plain tensors") from None
        if not finite:
            raise ModelError(f"{self.path}: has NaN or infinite weights; its training diverged")
        return weights

    def policy_name(self) -> str:
        """The policy's class as `module:Class`; a class saved with its code has no such name."""
        names = [x for x in self._constants("policy_class") if isinstance(x, str)]
        return ":".join(names) if len(names) == 2 else "a class of its own"

    def space(self, key: str) -> str:
        """The space `key` of `data`, as `describe_space` gives it."""
        saved = self.data[key]
        kind = re.sub(r".*\.|'>", "", str(saved.get(":type:")))
        sizes = saved.get("nvec", saved.get("n", saved.get("_shape")))
        return f"{kind}{[int(size) for size in re.findall(r'[0-9]{1,9}', str(sizes))]}"

    def saw_negative_observations(self) -> bool:
        """Whether its last observations have a negative number."""
        if not is_pickled(self.data.get("_last_obs")):
            return False
        buffers = [x for x in self._constants("_last_obs") if isinstance(x, bytes | bytearray)]
        last = max(buffers, key=len, default=b"")
        return bool((np.frombuffer(last, np.float32, len(last) // 4) < 0).any())

    def _constants(self, key: str) -> list[Any]:
        try:
            pickled = base64.b64decode(self.data[key][":serialized:"])
            return [argument for _, argument, _ in pickletools.genops(pickled)]
        except (ValueError, TypeError):
            raise self.damaged(f"its {key} is cut short or altered") from None

    def _member(self, name: str) -> bytes:
        try:
            with zipfile.ZipFile(io.BytesIO(self.content)) as archive, archive.open(name) as file:
                content = file.read(_MAX_BYTES + 1)
        except KeyError:
            raise self.damaged(f"it has no {name}") from None
        except Exception as cause:  # each decompressor has errors of its own
            raise self.damaged(str(cause)) from None
        if len(content) > _MAX_BYTES:
            raise self.damaged(f"its {name} is larger than {_MAX_BYTES // 2**20} MiB")
        return content
