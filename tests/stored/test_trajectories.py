"""Each released id still does what it did. Run this file to store the trajectory of a new id."""

import itertools
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from tfsig_gym import ENV_IDS

FOLDER = Path(__file__).parent / "trajectories"
STEPS = 8
CASES = [
    {},
    {"arrivals": "fluid"},
    {"demand_scale": 1.3, "demand_noise": 0.2, "detector_noise": 0.1},
]


def replay(env_id, keywords, actions):
    """The first steps of an episode that repeats the actions, and its metrics."""
    env = gym.make(env_id, **keywords)
    observations, rewards = [env.reset(seed=0)[0]], []
    for action in itertools.cycle(actions):
        observation, reward, _, truncated, info = env.step(action)
        observations.append(observation)
        rewards.append(reward)
        if truncated:
            break
    return {
        "spaces": [repr(env.action_space), *(f"{x.name} {x.scale:g}" for x in env.features[:28])],
        "observations": [[float(f"{x:.6g}") for x in seen[:28]] for seen in observations[:STEPS]],
        "rewards": rewards[:STEPS],
        "steps": len(rewards),
        "metrics": info["metrics"],
    }


def test_no_id_is_missing_or_gone():
    assert {path.stem for path in FOLDER.glob("*.json")} == set(ENV_IDS)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_trajectory_is_unchanged(env_id):
    stored = json.loads((FOLDER / f"{env_id}.json").read_text())
    for case in stored["cases"]:
        found = replay(env_id, case["keywords"], stored["actions"])
        assert (found["spaces"], found["steps"]) == (case["spaces"], case["steps"])
        np.testing.assert_allclose(
            found["observations"], case["observations"], rtol=1e-4, atol=1e-5
        )
        assert found["rewards"] == pytest.approx(case["rewards"], rel=1e-5, abs=1e-6)
        metrics = {name: found["metrics"][name] for name in case["metrics"]}  # more may be added
        assert metrics == pytest.approx(case["metrics"], rel=1e-5, abs=1e-6)


if __name__ == "__main__":
    for new in (x for x in ENV_IDS if not (FOLDER / f"{x}.json").exists()):
        space = gym.make(new).action_space
        space.seed(0)
        sampled = [np.asarray(space.sample()).tolist() for _ in range(13)]
        cases = [{"keywords": x} | replay(new, x, sampled) for x in CASES]
        (FOLDER / f"{new}.json").write_text(json.dumps({"actions": sampled, "cases": cases}) + "\n")
