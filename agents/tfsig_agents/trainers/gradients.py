"""What the trainers that learn by gradients share."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field

from tfsig_agents.fuzzy.policy import FuzzyPolicy
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.trainers.base import added
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.starting_policies import InputSettings, neutral_policy, tunable_points
from tfsig_gym.envs.setting import REWARD_UNIT_STEPS

Discount = Annotated[float, Field(ge=0, lt=1)]

#: Makes the reference cost of a typical step 1, for which the learning rates are chosen.
REWARD_GAIN = REWARD_UNIT_STEPS

_SUMO_ROWS = 2  # each is a process
_LEAST_ROUNDS = 8
_REACH = 0.5  # how far a point may go outside its universe, as a share of it


@dataclass(frozen=True)
class FuzzySettings(InputSettings):
    """The fuzzy policy that is tuned.

    Attributes:
        rules: the most rules, from scratch.
        shared: move the points that neighbouring sets have in common together.
        softness: how far the maximum criterion is blurred while learning; see `FuzzyPolicy`.
        at_pivot: from scratch, start where the action changes its kind; see `neutral_policy`.
    """

    rules: Annotated[int, Field(ge=2, le=256)] = 16
    shared: bool = False
    softness: Annotated[float, Field(ge=0, le=10)] = 0.1
    at_pivot: bool = added(True, released=False)


def first_policy(run: Run, settings: FuzzySettings) -> FuzzySystem:
    """The run's start, or a neutral policy; it has points to tune."""
    system = run.start or neutral_policy(
        run, settings, rules=settings.rules, at_pivot=settings.at_pivot
    )
    tunable_points(system, shared=settings.shared)
    return system


def confine(policy: FuzzyPolicy) -> None:
    """Keep points near their universes: the env clips actions, so nothing would pull them back."""
    knots = policy.knots
    start = torch.from_numpy((knots.values - knots.low) / knots.span)
    least, most = (-_REACH - start).clamp(max=0), (1 + _REACH - start).clamp(min=0)
    with torch.no_grad():
        policy.input_shifts.clamp_(least[: knots.input_count], most[: knots.input_count])
        policy.output_shifts.clamp_(least[knots.input_count :], most[knots.input_count :])


class Clock:
    """Discounts a vector env's steps by their length; `gamma` is for the setting's typical step.

    Discounting by decisions would pay a poor policy for putting trouble off with short steps.
    """

    def __init__(self, env: Any, gamma: float) -> None:
        self._env, self._gamma = env.unwrapped, gamma
        self.start()

    def start(self) -> None:
        """Call this after a reset."""
        self._time_s = self._env.time_s

    def discount(
        self, rewards: NDArray[Any], restarted: NDArray[np.bool_] | bool = False
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """For the step just taken, its rewards as if spread over it, and its discounts."""
        before, self._time_s = self._time_s, self._env.time_s
        lengths = np.where(restarted, 1, (self._time_s - before) / self._env.setting.typical_step_s)
        discounts = (self._gamma**lengths).astype(np.float32)
        spread = REWARD_GAIN * rewards * (1 + discounts) / (1 + self._gamma)
        return spread.astype(np.float32), discounts


def batch_rows(run: Run, wanted: int) -> int:
    """How many envs to step at once: fewer than wanted on SUMO, or if the budget is small."""
    return max(1, min(_SUMO_ROWS if run.task.on_sumo else wanted, run.budget // _LEAST_ROUNDS))


@contextmanager
def isolated_generators() -> Iterator[None]:
    """Use one torch thread, and afterwards give back the caller's threads and global generators.

    These networks are too small to gain from threads, whose number would also change the sums.
    """
    threads, states = torch.get_num_threads(), (random.getstate(), np.random.get_state())
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(states[0])
        np.random.set_state(states[1])


def reseed(run: Run) -> None:
    """Seed the global generators, from which torch and Stable-Baselines3 draw, from the run's."""
    seed = int(run.rng.integers(2**32))
    np.random.seed(seed)
    torch.default_generator.manual_seed(seed)


def pack(*parts: Any) -> list[Any]:
    """The state of torch modules and optimisers, as data for `Run.save_state`."""
    return [_convert(part.state_dict(), torch.Tensor, torch.Tensor.numpy) for part in parts]


def unpack(packed: list[Any], *parts: Any) -> None:
    """Put modules and optimisers back into the state that `pack` gave."""
    for state, part in zip(packed, parts, strict=True):
        part.load_state_dict(_convert(state, np.ndarray, torch.tensor))


def _convert(value: Any, kind: type, change: Any) -> Any:
    if isinstance(value, dict):
        return {key: _convert(item, kind, change) for key, item in value.items()}
    return change(value) if isinstance(value, kind) else value
