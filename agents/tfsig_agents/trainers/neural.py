"""Validating a torch module that a user's trainer offers, and making its file."""

import copy
import zlib
from collections.abc import Sequence
from contextlib import closing
from typing import Any, cast

import numpy as np
import torch

from tfsig_agents.networks import NetworkError, NetworkPolicy, network_file
from tfsig_agents.task import Controller, Task
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.fitness import mean_cost, mean_metrics
from tfsig_gym.envs.network import Network
from tfsig_gym.envs.network.rows import RowMap

NETWORK = "policy.pt2"


class Offered:
    """A module as it was when offered, in evaluation mode and on the CPU."""

    def __init__(self, module: Any, task: Task) -> None:
        if not isinstance(module, torch.nn.Module):
            raise TrainingError(
                f"a {type(module).__name__} was offered; offer a FuzzySystem or a torch module"
            )
        self._module, self._task, faults = copy.deepcopy(module).cpu().eval(), task, []
        given = task.keywords.get("actions")
        for self._actions in [given] if given else [None, "continuous", "discrete"]:
            with closing(task.parts[0].make_vec(1, actions=self._actions)) as env:
                try:
                    self._policy = NetworkPolicy(self._module, env, batched=True)
                except NetworkError as error:
                    faults.append(error)
                    continue
            space: Any = env.single_observation_space
            self._examples = np.random.default_rng(0).random((3, *space.shape), np.float32)
            return
        raise faults[0]

    @property
    def mark(self) -> int:
        """Of its weights, rounded as a population's points are."""
        weights = [x.half().numpy().tobytes() for x in self._module.state_dict().values()]
        return zlib.crc32(b"".join(weights))

    def validate(self, seeds: Sequence[int]) -> dict[str, float]:
        """Its mean metrics."""
        return validate(self._task, self._policy, seeds, self._actions)

    def content(self) -> bytes:
        return network_file(self._module, self._examples)


def validate(task: Task, act: Any, seeds: Sequence[int], actions: str | None) -> dict[str, float]:
    """The mean metrics of a function from a batch of observations to actions of this kind."""
    rows, episodes = 1 if task.on_sumo else len(seeds), []
    with closing(task.make_vec(rows, actions=actions, threads=1)) as env:
        for first in range(0, len(seeds), rows):
            (observations, _), ended = (
                env.reset(seed=seeds[first : first + rows]),
                np.zeros(1, bool),
            )
            while not ended.all():
                observations, _, _, ended, _ = env.step(act(observations))
            episodes += env.metrics()
    return mean_metrics(episodes)


def validate_shared(task: Task, act: Any, seeds: Sequence[int]) -> dict[str, float]:
    """The same for a function of junctions' rows. Each seed goes to one network of a list."""
    episodes, parts = [], task.parts
    for place, part in enumerate(parts[: len(seeds)]):
        own, rows = list(seeds[place :: len(parts)]), RowMap(cast(Network, part.setting))
        controller = Controller(lambda x, rows=rows: rows.scores(act(rows.observations(x))))  # type: ignore[misc]
        for batch in [[x] for x in own] if task.on_sumo else [own]:
            episodes += part.run(controller, batch)
    cost = mean_cost(task, np.array([x["objective"] for x in episodes]))
    return mean_metrics(episodes) | {"objective": float(cost)}
