"""Action spaces, and the checked conversion of their actions to and from the Box."""

import itertools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from tfsig_gym.compiled import Floats
from tfsig_gym.errors import ActionError, KeywordError
from tfsig_gym.features import Control

_MOST_CHOICES = 10_000


class Actions(ABC):
    """An action space. The engine takes every action as a point of the Box [-1, 1]^slots."""

    space: spaces.Space[Any]

    @abstractmethod
    def write(self, action: Any, box: Floats) -> None:
        """Check one action, or a batch, and put it into `box`: [slot], or [row, slot]."""

    @abstractmethod
    def from_box(self, box: ArrayLike) -> NDArray[Any]:
        """The actions of this space that are nearest to points of the Box."""

    def array(self, action: Any, box: Floats, kinds: str) -> NDArray[Any]:
        """The action as an array of the right shape and of one of NumPy's `kinds`."""
        shape = box.shape[:-1] + (self.space.shape or ())
        try:
            array = np.asarray(action)
        except (ValueError, TypeError, RuntimeError) as cause:
            raise ActionError(f"the action is not an array of shape {shape}: {cause}") from None
        if array.dtype.kind not in kinds:
            wanted = "numbers" if "f" in kinds else "integers"
            raise ActionError(f"the action must hold {wanted} for {self.space}, not {action!r}")
        if array.shape != shape:
            raise ActionError(f"the action has shape {array.shape}; {self.space} needs {shape}")
        return array


class BoxActions(Actions):
    """The Box itself. The engine clips what lies outside."""

    def __init__(self, control: Control) -> None:
        self.space = spaces.Box(-1, 1, (control.slots,), np.float32)

    def write(self, action: Any, box: Floats) -> None:
        array = self.array(action, box, "fiub")
        if (value := array.item() if array.size == 1 else array.max()) != value:
            place = np.argwhere(np.isnan(array))[0].tolist()
            raise ActionError(f"the action is NaN at index {place}; check the policy's output")
        box[...] = array

    def from_box(self, box: ArrayLike) -> NDArray[np.float32]:
        return np.clip(np.asarray(box, np.float32), -1, 1)


class LevelActions(Actions):
    """One choice among every combination of the control's levels; the last slot varies fastest."""

    def __init__(self, control: Control) -> None:
        self._levels = control.to_box(np.array(control.levels, float))
        if (choices := len(self._levels) ** control.slots) > _MOST_CHOICES:
            raise KeywordError(f'actions="discrete" would have {choices:,} choices; use the Box')
        self._table = np.array(list(itertools.product(self._levels, repeat=control.slots)))
        self._places = len(self._levels) ** np.arange(control.slots)[::-1]
        self.space = spaces.Discrete(choices)

    def write(self, action: Any, box: Floats) -> None:
        array = self.array(action, box, "iub")
        least, most = (int(array),) * 2 if array.ndim == 0 else (array.min(), array.max())
        if least < 0 or most >= len(self._table):
            raise ActionError(f"the action {least if least < 0 else most} is outside {self.space}")
        self._table.take(array, axis=0, out=box)

    def from_box(self, box: ArrayLike) -> NDArray[np.int64]:
        nearest = np.abs(np.asarray(box)[..., None] - self._levels).argmin(axis=-1)
        return np.asarray(nearest @ self._places, np.int64)
