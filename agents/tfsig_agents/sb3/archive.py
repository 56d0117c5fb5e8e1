"""Reading a Stable-Baselines3 zip without running any of it.

Its `data` is JSON, in which each value that JSON cannot hold is a pickle with a description
beside it. A pickle is only read as data; see `pickles`.
"""

import base64
import io
import json
import os
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from tfsig_agents.sb3.pickles import attributes, numbers, read_pickle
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
    """Its kind and its sizes."""
    sizes: Any = getattr(space, "nvec", getattr(space, "n", space.shape))
    return f"{type(space).__name__}{np.ravel(sizes).tolist()}"


@dataclass(frozen=True)
class Outline:
    """What a network must know of a space: its kind and sizes, and the bounds of a Box."""

    text: str
    low: Any = None
    high: Any = None

    @classmethod
    def of(cls, space: spaces.Space[Any]) -> "Outline":
        return cls(describe_space(space), getattr(space, "low", None), getattr(space, "high", None))

    @property
    def actions(self) -> str:
        """The env keyword for an action space of this kind."""
        return "continuous" if self.text.startswith("Box") else "discrete"

    @property
    def choices(self) -> int:
        """Of a `Discrete` space; 0 for any other."""
        found = re.fullmatch(r"Discrete\[(\d+)]", self.text)
        return int(found[1]) if found else 0

    def same_sizes(self, other: "Outline") -> bool:
        """One choice may be a `Discrete` or a `MultiDiscrete`."""
        return self.text.removeprefix("Multi") == other.text.removeprefix("Multi")

    def same_bounds(self, other: "Outline") -> bool:
        pairs = (self.low, other.low), (self.high, other.high)
        return all(a is None or b is None or np.allclose(a, b) for a, b in pairs)

    def bounds(self) -> str:
        return f"from {np.min(self.low):g} to {np.max(self.high):g}"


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
        found = self.value("policy_class")
        return str(getattr(found, "name", "")) if isinstance(found, type) else "a class of its own"

    def space(self, key: str) -> str:
        """The space `key` of `data`, as `describe_space` gives it."""
        return self.outline(key).text

    def outline(self, key: str) -> Outline:
        saved, own = self.data[key], attributes(self.value(key))
        kind = re.sub(r".*\.|'>", "", str(saved.get(":type:")))
        sizes = saved.get("nvec", saved.get("n", saved.get("_shape")))
        text = f"{kind}{[int(size) for size in re.findall(r'[0-9]{1,9}', str(sizes))]}"
        return Outline(text, numbers(own.get("low")), numbers(own.get("high")))

    def saw_negative_observations(self) -> bool:
        """Whether its last observations have a negative number."""
        seen = numbers(self.value("_last_obs"))
        return isinstance(seen, np.ndarray) and bool((seen < 0).any())

    def value(self, key: str) -> Any:
        """A value of `data`, or None. A pickle comes as `read_pickle` gives it."""
        saved: Any = self.data.get(key)
        if not is_pickled(saved):
            return saved
        try:
            return read_pickle(base64.b64decode(saved[":serialized:"]))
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
