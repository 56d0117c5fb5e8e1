"""The genetic trainers and CMA-ES on the real envs."""

import gymnasium as gym
import numpy as np
import pytest

from tfsig_agents.seeds import evaluation_seeds, training_seeds
from tfsig_agents.trainers import train
from tfsig_gym.registry import ENV_IDS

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


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_trainers_run_from_scratch_and_from_one_another_on_every_setting(env_id):
    previous = None
    seed = training_seeds(1, np.random.default_rng(0))[0]  # the run's one validation seed
    for trainer in SEARCHES:
        continued = train(env_id, trainer, start=previous, budget=4)
        assert previous in (None, continued.start)
        for cost, policy in (
            (continued.start_cost, continued.start),
            (continued.cost, continued.policy),
        ):
            assert cost == pytest.approx(objective(env_id, policy, seed)), trainer
        result = train(env_id, trainer, budget=4) if previous else continued
        previous = result.policy


@pytest.mark.parametrize("trainer", SEARCHES)
def test_a_short_run_cuts_delay_on_unseen_traffic(trainer):
    result = train("TFSig-Isolated-v0", trainer, budget=1000)
    (seed,) = evaluation_seeds(1)
    before, after = (objective("TFSig-Isolated-v0", s, seed) for s in (result.start, result.policy))
    assert after < 0.8 * before
