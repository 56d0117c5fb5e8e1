"""The trainers that learn by gradients: garic, ppo, dqn and fuzzy-ppo."""

import itertools
import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO

from tfsig_agents.fuzzy import FuzzySystem, Rule, Variable
from tfsig_agents.sb3 import load_model, make_sb3_env, trained_actions
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings import resolve
from tfsig_agents.task import Task
from tfsig_agents.trainers import TrainingError, TrainingInterrupted, train
from tfsig_agents.trainers.garic import EvaluationNetwork, modify
from tfsig_agents.trainers.sb3_clock import ClockedEnv, ClockedReplayBuffer, ClockedRolloutBuffer
from tfsig_gym.envs.vector import SignalVectorEnv
from tfsig_gym.scenario import change_scenario

ISOLATED = "TFSig-Isolated-v0"
ENV = gym.make(ISOLATED)
X = np.random.default_rng(0).random((50, len(ENV.features)), np.float32)
BY_RUN = {"update": "run"}
LEARNERS = [
    ("garic", {}),
    ("garic", BY_RUN),
    ("ppo", {}),
    ("ppo", {"steps": 32}),
    ("dqn", {}),
    ("fuzzy-ppo", {}),
]

pytestmark = pytest.mark.filterwarnings("error")


def short(horizon_s):
    return {"scenario": change_scenario("isolated", {"horizon_s": horizon_s})}


def two_rules(few, many):
    """Extend by about `few` seconds when few cars have green, and by `many` when many have."""
    cars = Variable.of(ENV.features[0]).evenly(["few", "many"])
    system = FuzzySystem(
        inputs=[cars], output=Variable.of(ENV.control), rules=[], defuzzifier="local_centroid"
    )
    for middle in (few, many):
        system = system.with_rule({}, [middle - 2, middle, middle + 2])
    pairs = zip(cars.terms, system.rules, strict=True)
    return system.replace(rules=[Rule(when={cars.name: t.name}, then=r.then) for t, r in pairs])


def delay(policy, keywords):
    task = Task(ISOLATED, keywords)
    controller = resolve(policy, task)
    return np.mean([x["objective"] for x in task.run(controller, evaluation_seeds(3))])


def behaviour(result):
    """All of a result that does not depend on the clock."""
    policy = result.policy
    if policy is None:
        env = gym.make(ISOLATED, actions=trained_actions(result.path))
        policy = [x.tolist() for x in load_model(result.path, env).policy.parameters()]
    return policy, [(x.episodes, x.training_cost, x.best_cost) for x in result.curve]


@pytest.mark.parametrize(
    ("trainer", "options"),
    [
        ("garic", {"actor_rate": 0.002}),
        ("garic", BY_RUN | {"actor_rate": 0.06}),
        ("ppo", {"envs": 8, "minibatches": 4}),
        ("ppo", {"steps": 16, "minibatches": 2}),
        ("dqn", {}),
        ("fuzzy-ppo", {"steps": 16, "minibatches": 2, "learning_rate": 0.01}),
    ],
)
def test_it_improves_a_policy_that_never_ends_a_green(trainer, options, tmp_path):
    keywords, poor = short(900), two_rules(6, 7)
    result = train(
        ISOLATED, trainer, keywords=keywords, start=poor, options=options, budget=400, out=tmp_path
    )
    assert delay(str(result.path), keywords) < 0.6 * delay(poor, keywords)


@pytest.mark.parametrize(("trainer", "options"), LEARNERS)
def test_a_seed_fixes_the_run_even_across_ctrl_c(trainer, options, tmp_path, monkeypatch):
    def run(folder, seed=3):
        setup = {"keywords": short(240), "options": options, "budget": 16, "seed": seed}
        return train(ISOLATED, trainer, out=tmp_path / folder, resume=True, **setup)

    calls, step, stop = itertools.count(), SignalVectorEnv.step, -1

    def counted(self, actions):
        if next(calls) == stop:
            raise KeyboardInterrupt
        return step(self, actions)

    monkeypatch.setattr(SignalVectorEnv, "step", counted)
    whole = run("whole")
    calls, stop = itertools.count(), next(calls) * 2 // 3
    with pytest.raises(TrainingInterrupted) as caught:
        run("broken")
    assert caught.value.result.path.exists()
    assert 1 < len(caught.value.result.curve) < len(whole.curve) - 1
    assert behaviour(run("broken")) == behaviour(whole)
    assert behaviour(run("other", seed=4)) != behaviour(whole)


@pytest.mark.parametrize("trainer", ["garic", "dqn"])
def test_the_callers_generators_are_left_alone(trainer):
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()

    before = states()
    train(ISOLATED, trainer, keywords=short(120), budget=2)
    assert states() == before


@pytest.mark.parametrize(("trainer", "algorithm"), [("ppo", PPO), ("dqn", DQN)])
def test_the_zip_is_an_ordinary_one_and_can_be_the_start(trainer, algorithm, tmp_path):
    setup = {"keywords": short(240), "budget": 4}
    first = train(ISOLATED, trainer, out=tmp_path, **setup)
    env = gym.make(ISOLATED, actions=trained_actions(first.path))
    actions, _ = algorithm.load(first.path, env).predict(X, deterministic=True)
    assert (actions == load_model(first.path, env).predict(X)[0]).all()
    assert train(ISOLATED, trainer, start=tmp_path, **setup).start_cost == first.cost


def test_a_neural_policy_starts_by_imitating_a_fuzzy_one():
    setup = {"keywords": short(900), "budget": 20, "start": two_rules(-2, 14)}
    teacher = train(ISOLATED, "garic", **setup).start_cost
    assert train(ISOLATED, "ppo", **setup).start_cost == pytest.approx(teacher, rel=0.1)


def test_actions_that_cannot_work_are_refused():
    with pytest.raises(TrainingError, match="dqn needs discrete actions"):
        train(ISOLATED, "dqn", keywords={"actions": "continuous"})
    start = two_rules(6, 7)
    with pytest.raises(TrainingError, match="tune_inputs"):
        train(ISOLATED, "garic", start=start.replace(output=start.output.replace(fixed=True)))


@pytest.mark.parametrize(
    "options", [{}, {"tune_inputs": True}, {"slope": "difference", "critic_inputs": "policy"}]
)
def test_garic_moves_the_inputs_sets_only_on_request(options, monkeypatch):
    offered, start = [], two_rules(2, 9)
    monkeypatch.setattr("tfsig_agents.trainers.Run.offer", lambda _, x: offered.append(x))
    train(ISOLATED, "garic", keywords=short(300), start=start, options=options, budget=4)
    assert offered[-1].output != start.output
    assert (offered[-1].inputs != start.inputs) == ("tune_inputs" in options)


def test_the_evaluation_networks_gradients_are_the_dissertations_rules():
    network, x = EvaluationNetwork(3), torch.tensor([0.2, 0.7, 0.4])
    a, b, c = network.a, network.b, network.c
    z = 1 / (1 + torch.exp(-(a.weight @ x + a.bias)))
    value = network(x)
    value.backward()
    assert len(z) == 20
    torch.testing.assert_close(value, b.weight[0] @ x + b.bias[0] + c @ z)
    torch.testing.assert_close(b.weight.grad[0], x)
    torch.testing.assert_close(c.grad, z)
    torch.testing.assert_close(a.weight.grad, torch.outer(z * (1 - z) * c.sign(), x))


def test_the_modifier_explores_less_after_a_good_step():
    actions = modify(torch.full((3, 1), 0.1), torch.ones(3, 1), torch.tensor([-0.3, 0, 0.3]), 0.5)
    assert actions.ravel().tolist() == pytest.approx(0.1 + np.exp([0.3, 0, -0.3]))


def test_steps_are_discounted_by_their_length():
    env = ClockedEnv(make_sb3_env(ISOLATED, 2, 0), gamma=0.5)
    env.reset()
    env.step(np.array([[0.0], [1.0]]))  # extensions of 10 s, the typical step, and of 20 s
    assert env.discounts.tolist() == [0.5, 0.25]


def test_the_buffers_sum_returns_with_each_steps_own_discount():
    env, x = ClockedEnv(make_sb3_env(ISOLATED, 1), 0.9), X[:1]
    rollout, replay = ClockedRolloutBuffer(env, 4, 1.0), ClockedReplayBuffer(env, 8, 3)
    zero, action = torch.zeros(1), np.zeros(1)
    for step, (reward, discount) in enumerate([(1, 0.5), (2, 0.25), (4, 0.5), (8, 0.125)]):
        env.discounts, rewards = np.array([discount]), np.array([reward])
        rollout.add(x, action, rewards, np.array([step == 3]), zero, zero)
        replay.add(x, x * 0 + step, action, rewards, np.array([step == 2]), [{}])
    rollout.compute_returns_and_advantage(zero + 16, np.array([False]))
    assert rollout.returns.ravel().tolist() == [1 + 0.5 * 3, 2 + 0.25 * 4, 4, 8 + 2]
    batch = replay._get_samples(np.arange(4))
    assert batch.rewards.ravel().tolist() == [2.5, 3, 4, 8]
    assert batch.discounts.ravel().tolist() == [1 / 16, 1 / 8, 1 / 2, 1 / 8]
    assert batch.next_observations[:, 0].tolist() == [2, 2, 2, 3]
