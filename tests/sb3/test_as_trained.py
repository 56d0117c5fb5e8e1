"""A model scores what a loop written by hand round its own wrappers gives, or is refused."""

import csv
import functools
import io
import json
import pickle
import shlex
import warnings
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)
from support import short

from tfsig_agents import Evaluation, TrainedModel, evaluate
from tfsig_agents.cli import main
from tfsig_agents.sb3 import ModelError, load_model, make_sb3_env
from tfsig_agents.sb3.normalising import Statistics
from tfsig_agents.seeds import evaluation_seeds

ID = "TFSig-Isolated-v0"
SHORT = {"scenario": short(ID, 900)}
OFF_POLICY = {"buffer_size": 100, "learning_starts": 10**6}
OPTIONS = {PPO: {"n_steps": 16, "batch_size": 32, "n_epochs": 1}, DQN: OFF_POLICY, SAC: OFF_POLICY}


def small():
    return {"policy_kwargs": {"net_arch": [8]}, "seed": 0}


class Repeat(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[3] else self.env.step(action)


def with_clock(env):
    def add(observation):
        return np.append(observation, np.float32(env.unwrapped.time_s % 90 / 30))

    return wrappers.TransformObservation(env, add, gym.spaces.Box(0, 4, (15,)))


#: Gymnasium's wrappers, and then those of Stable-Baselines3.
STACKS = {
    "normalise": (None, ["normalise"]),
    "rescale": (lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)), []),
    "gym frames": (lambda env: wrappers.FrameStackObservation(env, 3), []),
    "frames": (None, ["frames"]),
    "normalise, frames": (None, ["normalise", "frames"]),
    "frames, normalise": (None, ["frames", "normalise"]),
    "repeat, normalise": (Repeat, ["normalise"]),
    "clock": (with_clock, []),
}
IMPOSSIBLE = [(DQN, "rescale"), (DQN, "normalise, frames"), (SAC, "normalise, frames")]  # in SB3


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stacked(algorithm, stack, rows, statistics=None):
    wrap, layers = STACKS.get(stack, (None, []))
    actions = "discrete" if algorithm is DQN else "continuous"
    one = lambda: (wrap or (lambda x: x))(Monitor(gym.make(ID, actions=actions, **SHORT)))  # noqa: E731
    env = DummyVecEnv([one] * rows)
    for layer in layers:
        env = VecFrameStack(env, 3) if layer == "frames" else VecNormalize(env)
        if layer == "normalise" and statistics:
            env.obs_rms, env.training = statistics.obs_rms, False
    return env


def trained(algorithm, stack, rows=2, **learning):
    """Its weights are large and random, so that what it is shown decides what it does."""
    model = algorithm("MlpPolicy", stacked(algorithm, stack, rows), **small(), **OPTIONS[algorithm])
    model.learn(64, **learning)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, 0, 0.6 * (weights.ndim > 1))
    return model


def by_hand(model, stack):
    env, costs = stacked(type(model), stack, 1, model.get_vec_normalize_env()), []
    for seed in evaluation_seeds(2):
        env.seed(seed)
        observations, ended = env.reset(), [False]
        while not ended[0]:
            observations, _, ended, infos = env.step(
                model.predict(observations, deterministic=True)[0]
            )
        costs.append(infos[0]["metrics"]["objective"])
    return costs


def row(controller, **options):
    return evaluate(ID, {"it": controller}, episodes=2, keywords=SHORT, baseline=False, **options)[
        "it"
    ]


def costs(controller, **options):
    found = row(controller, **options)
    assert found.error is None
    return found.values()[0].tolist()


@pytest.mark.parametrize(
    ("algorithm", "stack"),
    [(a, x) for a in OPTIONS for x in STACKS if (a, x) not in IMPOSSIBLE],
)
def test_a_model_and_its_zip_score_as_by_hand(algorithm, stack, monkeypatch):
    model = trained(algorithm, stack)
    expected, (wrap, layers) = by_hand(model, stack), STACKS[stack]
    assert costs(model) == costs(model.predict) == expected
    model.save("model.zip")
    if normalise := model.get_vec_normalize_env():
        if not wrap and "frames" not in layers:
            assert "--vecnormalize FILE" in row("model.zip").error
        normalise.save("statistics.pkl")
    if "frames" in layers:
        wrap = functools.partial(VecFrameStack, n_stack=3)
    if wrap and wrap is not Repeat:
        assert "--wrapper module:callable" in row("model.zip").error
    for module in (pickle, cloudpickle):
        monkeypatch.setattr(module, "loads", lambda *_: pytest.fail("unpickled"))
    assert costs("model.zip", wrapper=wrap) == expected


def test_the_statistics_matter_and_can_be_named_or_denied():
    model = trained(SAC, "normalise")
    model.save("model.zip")
    Path("elsewhere").mkdir()
    model.get_env().save("elsewhere/mine.pkl")
    expected = by_hand(model, "normalise")
    assert costs(TrainedModel("model.zip", vecnormalize="elsewhere/mine.pkl")) == expected
    assert costs("model.zip", vecnormalize=False) == by_hand(model, None) != expected
    env = gym.make(ID)
    assert "--vecnormalize" in row(SAC.load("model.zip")).error
    assert "nothing tells" in row(SAC.load("model.zip", env)).warnings[0]  # which wipes the traces
    assert costs(SAC.load("model.zip", env), vecnormalize="elsewhere/mine.pkl") == expected
    assert costs(load_model("model.zip", env, vecnormalize="elsewhere/mine.pkl")) == expected
    with pytest.warns(UserWarning, match="normalised observations"):
        assert "--vecnormalize" in row(load_model("model.zip", env)).error


def test_each_zip_of_a_folder_gets_its_own_statistics_or_none():
    first, second, plain = (
        trained(PPO, "normalise"),
        trained(PPO, "normalise", 4),
        trained(PPO, None),
    )
    for name, model in {"a": first, "b": second, "c": plain}.items():
        model.save(name)
    first.get_env().save("vecnormalize.pkl")
    assert costs("a.zip") == by_hand(first, "normalise")
    assert "may be another model's" in row("b.zip").error
    assert costs("c.zip") == by_hand(plain, None)
    assert "raw observations" in row("c.zip", vecnormalize="vecnormalize.pkl").error


def test_a_checkpoint_finds_its_statistics_by_name():
    trained(SAC, "normalise", callback=CheckpointCallback(16, ".", save_vecnormalize=True))
    found = row("rl_model_32_steps.zip")
    assert (found.note, found.warnings) == (
        "under VecNormalize with rl_model_vecnormalize_32_steps.pkl",
        (),
    )


def test_normalised_rewards_alone_need_no_statistics():
    env = VecNormalize(make_sb3_env(ID, 4, **SHORT), norm_obs=False)
    model = PPO("MlpPolicy", env, **small(), **OPTIONS[PPO]).learn(64)
    model.save("model.zip")
    assert costs(model) == costs("model.zip") == costs(model.policy)
    assert row("model.zip").warnings == ()


def test_gymnasiums_normaliser_is_frozen_and_never_starts_afresh():
    env = wrappers.NormalizeObservation(gym.make(ID, **SHORT))
    model = PPO("MlpPolicy", env, **small(), n_steps=32, batch_size=32).learn(32)
    count = env.obs_rms.count

    def frozen(fresh):
        fresh = wrappers.NormalizeObservation(fresh)
        fresh.obs_rms = env.obs_rms
        return fresh

    model.save("model.zip")
    assert costs(model) == costs("model.zip", wrapper=frozen)
    assert env.obs_rms.count == count
    assert (
        "has no statistics"
        in row("model.zip", wrapper=wrappers.NormalizeObservation, vecnormalize=False).error
    )


def test_wrappers_that_cannot_be_copied_are_refused():
    class Halved(VecEnvWrapper):
        def reset(self):
            return self.venv.reset() / 2

        def step_wait(self):
            observations, *rest = self.venv.step_wait()
            return observations / 2, *rest

    model = PPO("MlpPolicy", Halved(stacked(PPO, None, 1)), **small())
    assert "Halved cannot be copied" in row(model).error
    assert row(model, wrapper=Halved).note == "under Halved"
    far = SubprocVecEnv([lambda: Repeat(Monitor(gym.make(ID)))], "fork")
    assert "Repeat is in another process" in row(PPO("MlpPolicy", far, **small())).error
    far.close()


def test_a_wrapper_cannot_change_the_seed_or_the_horizon():
    class Forgetful(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset()

    def steady(_):
        return [-0.5]

    assert costs(steady, wrapper=Forgetful) == costs(steady)
    assert costs(steady, wrapper=lambda env: wrappers.TimeLimit(env, 3)) == costs(steady)
    cut = row(steady, wrapper=lambda env: DummyVecEnv([lambda: wrappers.TimeLimit(env, 3)]))
    assert "before the horizon" in cut.error


def test_numpy_numbers_in_the_policys_keywords_load():
    keywords = {"net_arch": list(np.array([8, 4])), "log_std_init": np.float32(-1)}
    model = PPO(
        "MlpPolicy", gym.make(ID), policy_kwargs=keywords | {"activation_fn": torch.nn.ReLU}
    )
    model.save("model.zip")
    assert costs("model.zip") == costs(model)


class Payload:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


def test_a_statistics_file_is_never_run_and_damage_is_named():
    trained(PPO, "normalise").get_env().save("good.pkl")
    good = Path("good.pkl").read_bytes()
    for content in (pickle.dumps(Payload()), b"", good[:-40], b"Nr\xff\xff\xff\x7f."):
        Path("bad.pkl").write_bytes(content)
        with pytest.raises(ModelError, match=r"bad\.pkl: is damaged, or is not"):
            Statistics.read("bad.pkl")
    assert not Path("ran").exists()


def test_the_command_takes_a_wrapper_for_one_controller(capsys):
    model, plain = trained(SAC, "rescale"), trained(SAC, None)
    model.save("a.zip")
    plain.save("b.zip")
    Path("short.yaml").write_text("extends: isolated\nhorizon_s: 900")
    Path("mine.py").write_text(
        "from gymnasium.wrappers import RescaleAction\n"
        "def wrap(env): return RescaleAction(env, 0.0, 1.0)"
    )
    line = "eval isolated --set scenario=short.yaml --episodes 2 --no-baseline --json --jobs 2"
    with pytest.raises(SystemExit, match="0"):
        main(shlex.split(f"{line} -c a.zip -c b.zip --wrapper a.zip=mine:wrap"))
    rows = json.loads(capsys.readouterr().out)["controllers"]
    found = [[x["objective"] for x in own["episodes"]] for own in rows.values()]
    assert found == [by_hand(model, "rescale"), by_hand(plain, None)]


def test_a_warning_is_kept_in_every_format():
    def doubtful(_):
        warnings.warn("guessing 5% & more", stacklevel=1)
        warnings.warn("an old name", DeprecationWarning, stacklevel=1)
        return [0.0]

    files = [f"out.{x}" for x in ("json", "csv", "md", "tex", "html")]
    with pytest.warns(DeprecationWarning):
        evaluate(
            ID, {"it": [doubtful, "random"]}, episodes=2, keywords=SHORT, baseline=False, out=files
        )
    saved = Evaluation.load("out.json")
    assert saved["it"].warnings == ("guessing 5% & more",)
    assert "Warning: it: guessing 5% & more" in saved.text()
    assert (
        next(csv.DictReader(io.StringIO(Path("out.csv").read_text())))["warnings"]
        == "guessing 5% & more"
    )
    assert r"Warning: it: guessing 5% \& more" in Path("out.md").read_text()
    assert r"\footnotesize Warning: it: guessing 5\% \& more}" in Path("out.tex").read_text()
    assert "Warning: it: guessing 5% &amp; more" in Path("out.html").read_text()
