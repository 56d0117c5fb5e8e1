"""A fuzzy policy as the actor of Stable-Baselines3's PPO."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from tfsig_agents.fuzzy import FuzzySystem, Rule, Variable
from tfsig_agents.sb3 import FuzzyActorCriticPolicy, load_model, make_sb3_env
from tfsig_gym import TFSigError

ISOLATED = "TFSig-Isolated-v0"
ENV = gym.make(ISOLATED)
X = np.random.default_rng(0).random((50, len(ENV.features)), np.float32)
SYSTEM = FuzzySystem(
    inputs=[Variable.of(ENV.features[0]).evenly(["few", "many"])],
    output=Variable.of(ENV.control).evenly(["short", "long"]),
    rules=[
        Rule(when={"green_cars": "few"}, then="short"),
        Rule(when={"green_cars": "many"}, then="long"),
    ],
)


def make(env):
    keywords = FuzzyActorCriticPolicy.keywords(SYSTEM, env)
    return PPO(FuzzyActorCriticPolicy, env, policy_kwargs=keywords, n_steps=64, n_epochs=2, seed=0)


def test_before_training_it_acts_as_the_rules_do():
    actions, _ = make(ENV).predict(X, deterministic=True)
    assert actions == pytest.approx(SYSTEM.bind(ENV)(X), abs=1e-5)


def test_training_moves_the_sets_and_the_rules_still_tell_the_whole_policy(tmp_path):
    model = make(make_sb3_env(ISOLATED, 2)).learn(128)
    trained = model.policy.to_system()
    assert trained.rules == SYSTEM.rules
    assert trained.inputs != SYSTEM.inputs
    assert trained.output != SYSTEM.output
    model.save(tmp_path / "fuzzy")
    for each in (model, load_model(tmp_path / "fuzzy", ENV), PPO.load(tmp_path / "fuzzy")):
        actions, _ = each.predict(X, deterministic=True)
        assert actions == pytest.approx(trained.bind(ENV)(X), abs=1e-5)


def test_what_it_needs_is_named():
    with pytest.raises(TFSigError, match='actions="continuous"'):
        make(gym.make(ISOLATED, actions="discrete"))
    with pytest.raises(TFSigError, match="policy_kwargs"):
        PPO(FuzzyActorCriticPolicy, ENV)
