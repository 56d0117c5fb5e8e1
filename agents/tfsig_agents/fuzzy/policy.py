"""`FuzzyPolicy`: a fuzzy system as a torch module, differentiable in every point of every set."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from tfsig_agents.fuzzy import inference
from tfsig_agents.fuzzy.binding import locate
from tfsig_agents.fuzzy.kernels import FAINT
from tfsig_agents.fuzzy.knots import Knots
from tfsig_agents.fuzzy.sets import PolicyError
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_gym.features import Control, Feature


class FuzzyPolicy(nn.Module):
    """Maps inputs in physical units to the output in its unit, for any batch shape.

    The two parameters, `input_shifts` and `output_shifts`, say how far each point that is not fixed
    has moved from where `system` has it, as a share of its variable's universe, so one learning
    rate suits all units. Points are sorted as they are used, so no update can disorder a set.

    Args:
        system: the rules and the starting sets.
        shared: move the points that neighbouring sets have in common together; see `Knots`.
        softness: 0 for the true maximum criterion. Above 0, that defuzzifier blends the output
            terms by a softmax of their strengths at this temperature, which gives the inputs' sets
            a gradient. It may be changed at any time, and other defuzzifiers ignore it.
    """

    start: Tensor
    spans: Tensor
    start_corners: Tensor
    source: Tensor
    universes: Tensor
    term_inputs: Tensor
    conditions: Tensor
    consequents: Tensor

    def __init__(self, system: FuzzySystem, *, shared: bool = False, softness: float = 0.0) -> None:
        super().__init__()
        self.knots = knots = Knots(system, shared=shared)
        self.softness = softness
        shifts = torch.zeros(len(knots), dtype=torch.float64)
        self.input_shifts = nn.Parameter(shifts[: knots.input_count].clone())
        self.output_shifts = nn.Parameter(shifts[knots.input_count :].clone())
        term_inputs, conditions, consequents = system.indices()
        for name, array in {
            "start": knots.values,
            "spans": knots.span,
            "start_corners": knots.start,
            "source": knots.source,
            "universes": np.array([(v.low, v.high) for v in system.inputs]).T,
            "term_inputs": term_inputs,
            "conditions": conditions,
            "consequents": consequents,
        }.items():
            self.register_buffer(name, torch.tensor(array), persistent=False)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a policy file."""
        return cls(FuzzySystem.load(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy file, with the sets where they now are."""
        self.to_system().save(path)

    def to_system(self) -> FuzzySystem:
        """The policy as plain data, with the sets where they now are."""
        return self.knots.to_system(self.points().detach().cpu().double().numpy())

    def bind(self, env: Any) -> "FuzzyActor":
        """A module that shares these parameters, and takes the observations of this env."""
        core = env.unwrapped
        return FuzzyActor(self, core.features, core.control, core.to_action)

    def points(self) -> Tensor:
        """The tunable points in physical units, laid out as in `knots`."""
        return self.start + self.spans * torch.cat([self.input_shifts, self.output_shifts])

    def corners(self) -> Tensor:
        """The trapezoid of every term, as `FuzzySystem.corners` lays them out."""
        points = self.points()
        order = torch.from_numpy(self.knots.order(points.detach().cpu().numpy()))
        padded = nn.functional.pad(points[order], (0, 1))  # gives the source -1 something to read
        tuned = self.source >= 0
        corners = torch.where(tuned, padded[self.source], self.start_corners)
        # A shoulder's outer corners give way when its points pass the end of the universe.
        left, right = corners[:, :2], corners[:, 2:]
        left_gives = ~tuned[:, :2] & (left > right[:, :1])
        right_gives = ~tuned[:, 2:] & (right < left[:, 1:])
        halves = (
            torch.where(left_gives, right[:, :1], left),
            torch.where(right_gives, left[:, 1:], right),
        )
        return torch.cat(halves, 1)

    def strengths(self, values: Mapping[str, Any] | ArrayLike | Tensor) -> Tensor:
        """How strongly each rule fires, shape (..., rules)."""
        return self._strengths(self._gather(values), self.corners())

    def forward(self, values: Mapping[str, Any] | ArrayLike | Tensor) -> Tensor:
        """The output, shape (...), for inputs by name or as a tensor (..., inputs).

        It has the dtype of a floating-point tensor that is passed in, or else the module's.
        """
        corners = self.corners()
        strengths = self._strengths(self._gather(values), corners)
        mass, moment = self._defuzzify(strengths, corners[len(self.term_inputs) :])
        output = inference.ratio(moment, mass, self.knots.system.fallback, least=FAINT)
        floating = isinstance(values, Tensor) and values.is_floating_point()
        return output.to(values) if floating else output  # type: ignore[arg-type]

    def _gather(self, values: Any) -> Tensor:
        system = self.knots.system
        like: dict[str, Any] = {"dtype": self.start.dtype, "device": self.start.device}
        if isinstance(values, Mapping):
            columns = [torch.as_tensor(value, **like) for value in system.ordered(values)]
            values = torch.stack(torch.broadcast_tensors(*columns), -1)
        x = torch.as_tensor(values, **like)
        if x.shape[-1:] != (len(system.inputs),) or x.isnan().any():
            raise PolicyError(
                f"the policy takes a number for each of {system.input_names}; "
                f"got NaN or the shape {tuple(x.shape)}"
            )
        return x.clamp(*self.universes)

    def _strengths(self, x: Tensor, corners: Tensor) -> Tensor:
        system = self.knots.system
        degrees = inference.membership(corners[: len(self.term_inputs)], x[..., self.term_inputs])
        by_rule = nn.functional.pad(degrees, (0, 1), value=1.0)[..., self.conditions]
        used = self.conditions >= 0
        strengths = inference.conjoin(by_rule, used, system.conjunction, system.softmin_sharpness)
        return torch.where(strengths > FAINT, strengths, 0.0)

    def _defuzzify(self, strengths: Tensor, sets: Tensor) -> tuple[Tensor, Tensor]:
        """A mass, and its moment about zero."""
        method = self.knots.system.defuzzifier
        if method in ("centre_of_sums", "local_centroid") or not len(self.consequents):
            areas, centroids = inference.clipped(sets[self.consequents], strengths)
            weights = areas if method == "centre_of_sums" else strengths
            return weights.sum(-1), (weights * centroids).sum(-1)
        concludes = nn.functional.one_hot(self.consequents, len(sets))
        heights = (strengths[..., None] * concludes).amax(-2)
        if method == "centre_of_gravity":
            return inference.union(sets, heights)
        if self.softness > 0:
            weights = torch.softmax(heights / self.softness, -1)
        else:
            weights = nn.functional.one_hot(heights.argmax(-1), len(sets)).to(heights)
        fires = (heights.amax(-1) > 0).to(heights)
        return fires, (weights * inference.plateau_middle(sets, heights)).sum(-1)


class FuzzyActor(nn.Module):
    """A `FuzzyPolicy` between an env's observation and its Box, applied once for each slot."""

    columns: Tensor
    scales: Tensor

    def __init__(
        self,
        policy: FuzzyPolicy,
        features: Sequence[Feature],
        control: Control,
        to_action: Any = None,
    ) -> None:
        super().__init__()
        self.policy = policy
        self.control = control
        self._to_action = to_action
        columns, scales = locate(policy.knots.system, features, control)
        self.register_buffer("columns", torch.tensor(columns), persistent=False)
        self.register_buffer("scales", torch.tensor(scales), persistent=False)

    def forward(self, observations: Tensor) -> Tensor:
        """Box values, shape (..., slots). They are not clipped, so that gradients survive."""
        physical = self.policy(observations[..., self.columns] * self.scales)
        return self.control.to_box(physical).to(observations.dtype)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """The action and no state, as Stable-Baselines3 models give them."""
        with torch.no_grad():
            x = torch.tensor(np.asarray(observation, np.float32), device=self.scales.device)
            box = self(x).clamp(-1, 1).cpu().numpy()
        return (box if self._to_action is None else self._to_action(box)), None
