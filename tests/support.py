"""Small sites and episodes for tests."""

import gymnasium as gym
import numpy as np
import pytest

import tfsig_gym
from tfsig_gym.envs.setting import Setting
from tfsig_gym.features import Control, Feature
from tfsig_gym.registry import make_setting
from tfsig_gym.scenario import Scenario, change_scenario, load_scenario


class Bare(Setting):
    """Any scenario under its fixed plans, with the means to look at every total."""

    default_scenario = "isolated"
    features = (Feature("nothing", "", 1),)
    control = Control("nothing", "", 0, 1, (0, 1))

    def prepare(self):
        pass

    def logic(self):
        raise AssertionError("runs under a program")


tfsig_gym.registry.register("Bare-v0", "support:Bare")


def site(junctions, flows=(), **rest):
    """A checked scenario; `rest` are top-level keys, and `demand` is merged with the flows."""
    demand = {"flows": flows} | rest.pop("demand", {})
    data = {"version": 1, "junctions": junctions, "demand": demand} | rest
    return load_scenario(Scenario.model_validate(data))


def short(env_id, horizon_s=900):
    """The id's own scenario, for a shorter time."""
    return change_scenario(make_setting(env_id).site.scenario, {"horizon_s": horizon_s})


def play(env, seed=0, policy=None, options=None):
    """Run an episode, by default with seeded random actions: the metrics and the rewards."""
    observation, _ = env.reset(seed=seed, options=options)
    env.action_space.seed(seed)
    rewards, truncated = [], False
    while not truncated:
        action = policy(observation) if policy else env.action_space.sample()
        observation, reward, terminated, truncated, info = env.step(action)
        assert terminated is False
        rewards.append(reward)
    return info["metrics"], np.array(rewards)


def run_fixed(scenario, seed=0, **keywords):
    """Run a scenario under its fixed plans: the env, left at the horizon, and the metrics."""
    keywords = {"arrivals": "fluid", "reward": "cost", "program": "fixed"} | keywords
    env = gym.make("Bare-v0", scenario=scenario, **keywords)
    return env, play(env, seed)[0]


def totals(env, name):
    return getattr(env.unwrapped.simulator.episodes.totals, name)[0]


def holds(new, old):
    """Whether the new data has all of the old."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == pytest.approx(old)
