"""The compiled twin of `FuzzyPolicy`: many variants of one system, run in one call."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tfsig_agents.fuzzy import kernels
from tfsig_agents.fuzzy.rule_base import RuleBase
from tfsig_agents.fuzzy.sets import PolicyError

System = TypeVar("System", bound=RuleBase)


class Population(Generic[System]):
    """Variants of `system` that differ in where their sets lie and in what their rules conclude.

    Args:
        system: gives the variables, the rules' conditions and the operators.
        corners: each member's `system.corners()`, shape (members, terms, 4).
        consequents: each member's output term for each rule, shape (members, rules); -1 leaves the
            rule out. Either array may be omitted to keep the system's own.
    """

    def __init__(
        self,
        system: System,
        corners: NDArray[np.float64] | None = None,
        consequents: NDArray[np.int64] | None = None,
    ) -> None:
        self.system = system
        self._term_inputs, self._conditions, own = system.indices()
        corners = system.corners()[None] if corners is None else corners
        consequents = own[None] if consequents is None else consequents
        (size,) = np.broadcast_shapes(corners.shape[:1], consequents.shape[:1])
        terms = len(self._term_inputs) + len(system.output.terms)
        self.corners = np.broadcast_to(corners, (size, terms, 4)).astype(np.float64)
        self.consequents = np.broadcast_to(consequents, (size, len(own))).astype(np.int64, "C")
        if not (np.isfinite(self.corners).all() and (np.diff(self.corners) >= 0).all()):
            raise PolicyError("the corners of each set must be finite and must not decrease")
        if (self.consequents >= len(system.output.terms)).any():
            raise PolicyError("a consequent is past the last of the output's terms")

    def __len__(self) -> int:
        return len(self.corners)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.system, self.corners, self.consequents)

    def take(self, members: slice | Sequence[int] | NDArray[np.intp]) -> Self:
        """A population of some of the members."""
        return type(self)(self.system, self.corners[members], self.consequents[members])

    def member(self, index: int) -> System:
        """One member as a system of its own."""
        terms = self.system.output.terms
        pairs = zip(self.system.rules, self.consequents[index], strict=True)
        rules = [rule.replace(then=terms[then].name) for rule, then in pairs if then >= 0]
        return self.system.with_corners(self.corners[index]).replace(rules=rules)

    def outputs(self, values: Mapping[str, ArrayLike] | ArrayLike) -> NDArray[np.float64]:
        """Each member's output for inputs in physical units, by name or as an array (..., inputs).

        The result has shape (members, ...).
        """
        if isinstance(values, Mapping):
            values = np.stack(np.broadcast_arrays(*self.system.ordered(values)), -1)
        x = np.asarray(values, np.float64)
        names = self.system.input_names
        if x.shape[-1:] != (len(names),) or np.isnan(x).any():
            raise PolicyError(
                f"the policy takes a number for each of {names}; got NaN or the shape {x.shape}"
            )
        rows = np.tile(x.reshape(-1, len(names)), (len(self), 1))
        members = np.repeat(np.arange(len(self)), len(rows) // len(self))
        outputs = np.empty((len(rows), 1))
        self.run(rows, members, outputs, np.arange(len(names))[None], np.ones((1, len(names))))
        return outputs.reshape(len(self), *x.shape[:-1])

    def run(
        self,
        observations: NDArray[Any],
        members: NDArray[np.int64],
        outputs: NDArray[np.float64],
        columns: NDArray[np.int64],
        scales: NDArray[np.float64],
    ) -> None:
        """Call the kernel, which checks nothing; `kernels.infer` describes the arguments."""
        kernels.infer(observations, members, outputs, columns, scales, *self._arguments)

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        system = self.system
        widths = np.diff(self.corners)[..., ::2]
        sets = np.concatenate([self.corners, 1 / np.where(widths > 1e-300, widths, 1.0)], -1)
        return (
            np.array([(variable.low, variable.high) for variable in system.inputs]),
            self._term_inputs,
            np.ascontiguousarray(sets.transpose(0, 2, 1)),
            self._conditions,
            self.consequents,
            kernels.CONJUNCTIONS.index(system.conjunction),
            kernels.DEFUZZIFIERS.index(system.defuzzifier),
            float(system.softmin_sharpness),
            float(system.fallback),
        )
