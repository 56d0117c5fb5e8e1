"""Joining a policy to an env: inputs to features by name, and the output to the action."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tfsig_agents.fuzzy.population import Population
from tfsig_agents.fuzzy.rule_base import RuleBase
from tfsig_agents.fuzzy.sets import PolicyError, Variable
from tfsig_gym.features import Control, Feature


def find_feature(name: str, features: Sequence[Feature], slot: int = 0) -> int:
    """Where the input `name` of this slot is in the observation: at `name[slot]`, or `name`."""
    names = [feature.name for feature in features]
    for candidate in (f"{name}[{slot}]", name):
        if candidate in names:
            return names.index(candidate)
    known = ", ".join(dict.fromkeys(name.partition("[")[0] for name in names))
    raise PolicyError(
        f"the policy reads {name!r}, which this env does not observe; its features are {known}"
    )


def locate(
    system: RuleBase, features: Sequence[Feature], control: Control
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The column and the scale of each input in the observation, both of shape (slots, inputs)."""
    columns = [
        [find_feature(name, features, slot) for name in system.input_names]
        for slot in range(control.slots)
    ]
    for variable, column in zip(system.inputs, columns[0], strict=True):
        _require_same_unit(variable, features[column])
    _require_same_unit(system.output, control)
    scales = np.array([feature.scale for feature in features], np.float64)
    return np.array(columns, np.int64), scales[np.array(columns)]


def _require_same_unit(variable: Variable, source: Feature | Control) -> None:
    if variable.unit and variable.unit != source.unit:
        raise PolicyError(
            f"the policy has {variable.name} in {variable.unit!r}, but this env has {source.name} "
            f"in {source.unit!r}; use a policy made for this env, or convert its points"
        )


class BoundPolicy:
    """A policy that takes observations, one or a batch, and gives actions. It needs no torch.

    `FuzzySystem.bind(env)` makes one. Without `to_action` the actions are Box values.
    """

    def __init__(
        self,
        system: RuleBase,
        features: Sequence[Feature],
        control: Control,
        to_action: Callable[[NDArray[np.float32]], Any] | None = None,
    ) -> None:
        self.system = system
        self.control = control
        self._to_action = to_action
        self._width = len(features)
        self._columns, self._scales = locate(system, features, control)
        self._twin = Population(system)

    def inputs(self, observation: ArrayLike) -> NDArray[np.float64]:
        """What the rules read, in physical units: shape (..., slots, inputs)."""
        return np.asarray(observation, float)[..., self._columns] * self._scales

    def physical(self, observation: ArrayLike) -> NDArray[np.float64]:
        """The output for each slot in the control's unit, not clipped: shape (..., slots)."""
        x = np.ascontiguousarray(observation, np.float32)
        if x.shape[-1] != self._width or np.isnan(x).any():
            raise PolicyError(
                f"an observation of this env is {self._width} numbers; "
                f"got NaN or the shape {x.shape}"
            )
        rows = x.reshape(-1, self._width)
        outputs = np.empty((len(rows), self.control.slots))
        self._twin.run(rows, np.zeros(len(rows), np.int64), outputs, self._columns, self._scales)
        return outputs.reshape(*x.shape[:-1], self.control.slots)

    def __call__(self, observation: ArrayLike) -> Any:
        """The action, or a batch of them."""
        box = self.control.to_box(self.physical(observation)).clip(-1, 1).astype(np.float32)
        return box if self._to_action is None else self._to_action(box)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """The action and no state, as Stable-Baselines3 models give them."""
        return self(observation), None
