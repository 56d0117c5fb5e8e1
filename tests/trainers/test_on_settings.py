"""The genetic trainers and CMA-ES on the real envs."""

import gymnasium as gym
import pytest

from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.trainers import train

SEARCHES = ["stepwise-ga", "iterative-ga", "binary-ga", "cma-es"]


def objective(env_id, system, seed):
    """One episode through the single env, which training does not use."""
    with gym.make(env_id, actions="continuous") as env:
        controller = system.bind(env)
        observation, _ = env.reset(seed=seed)
        truncated = False
        while not truncated:
            observation, _, _, truncated, info = env.step(controller(observation))
    return info["metrics"]["objective"]


@pytest.mark.parametrize("trainer", SEARCHES)
def test_a_short_run_cuts_delay_on_unseen_traffic(trainer):
    result = train("TFSig-Isolated-v0", trainer, budget=1000)
    (seed,) = evaluation_seeds(1)
    before, after = (objective("TFSig-Isolated-v0", s, seed) for s in (result.start, result.policy))
    assert after < 0.8 * before
