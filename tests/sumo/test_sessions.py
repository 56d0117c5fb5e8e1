"""Envs side by side, failures, and what is left behind."""

import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import play, site

from tfsig_gym.errors import BackendError, TFSigError
from tfsig_gym.sumo import install

ID = "TFSig-Isolated-v0"
SMALL = site(
    {"J": {"approaches": {"EB": {"length_m": 100}, "NB": {"length_m": 100}}}},
    [{"approach": "EB", "veh_h": 900}, {"approach": "NB", "veh_h": 600}],
    horizon_s=120,
)
KEYWORDS = {"scenario": SMALL, "backend": "sumo"}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder of temporary files."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def worker(env, row=0):
    return env.unwrapped.simulator.backend.session(row).process


def test_envs_side_by_side_do_not_disturb_each_other_and_leave_nothing(scratch):
    with gym.make(ID, **KEYWORDS) as first, gym.make(ID, **KEYWORDS) as second:
        alone = play(first, 1)
        assert play(first, 2)[0] != alone[0]
        first.reset(seed=1)
        first.action_space.seed(1)
        rewards = [first.step(first.action_space.sample())[1]]
        beside = play(second, 1)
        rewards += [first.step(first.action_space.sample())[1] for _ in alone[1][1:]]
        process = worker(second)
        assert worker(first) is None
        assert len(list(scratch.iterdir())) == 2
    assert beside[0] == alone[0]
    assert rewards == list(alone[1]) == list(beside[1])
    assert process.poll() == 0
    assert list(scratch.iterdir()) == []


def test_rows_equal_single_envs_across_resets(tmp_path):
    batch = gym.make_vec(ID, 2, sumo_output=tmp_path, **KEYWORDS)
    with gym.make(ID, **KEYWORDS) as single:
        assert np.array_equal(batch.reset(seed=4)[0][1], single.reset(seed=5)[0])
        ended = False
        for _ in range(12):
            found = batch.step(np.zeros((2, 1), np.float32))[0][1]
            expected, *rest = single.reset() if ended else single.step([0.0])
            ended = not ended and rest[2]
            assert np.array_equal(found, expected)
    batch.close()
    kept = sorted(tmp_path.glob("tripinfo-row1-*.xml"))
    assert len(kept) >= 2
    assert all(path.read_text().endswith("</tripinfos>\n") for path in kept)


def test_a_dead_worker_raises_a_clear_error_and_reset_recovers(scratch):
    with gym.make(ID, **KEYWORDS) as first, gym.make(ID, **KEYWORDS) as env:
        expected = play(first)[0]
        env.reset(seed=0)
        worker(env).kill()
        with pytest.raises(BackendError, match=r"worker process died.*reset\(\)"):
            env.step([0.0])
        assert len(list(scratch.iterdir())) == 1
        assert play(env)[0] == expected
        worker(env).kill()
        worker(env).wait()
        assert play(env)[0] == expected


def test_a_simulation_that_the_user_started_is_left_alone():
    sumo = install.load_libsumo()
    with gym.make(ID, **KEYWORDS) as env, tempfile.TemporaryDirectory() as folder:
        network = Path(folder, "own.net.xml")
        network.write_text(env.unwrapped.simulator.backend.built.files["site.net.xml"])
        sumo.start(["sumo", "-n", str(network), "--no-step-log"])
        try:
            sumo.simulation.step(7)
            play(env)
            assert sumo.simulation.getTime() == 7
        finally:
            sumo.close()


@pytest.mark.parametrize("ending", ["raise RuntimeError", "os.kill(os.getpid(), signal.SIGINT)"])
def test_nothing_outlives_an_exception_or_an_interrupt(ending, tmp_path):
    code = f"""
        import os, signal, time, gymnasium as gym, tfsig_gym
        signal.signal(signal.SIGINT, signal.default_int_handler)
        envs = [gym.make("{ID}", backend="sumo", reward="cost") for _ in range(2)]
        for env in envs:
            env.reset()
        print(envs[1].unwrapped.simulator.backend.session(0).process.pid, flush=True)
        {ending}
        time.sleep(60)
    """
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode in (1, -signal.SIGINT)
    with pytest.raises(ProcessLookupError):
        os.kill(int(done.stdout), 0)
    assert list(tmp_path.iterdir()) == []


def test_a_worker_cleans_up_when_its_parent_is_gone(scratch):
    batch = gym.make_vec(ID, 2, **KEYWORDS)
    batch.reset(seed=0)
    process = worker(batch)
    process.stdin.close()
    process.stdin = None
    assert process.wait(30) == 0
    assert len(list(scratch.iterdir())) == 1
    batch.close()


def test_the_checkers_and_an_evaluation_callback_work():
    from stable_baselines3 import PPO
    from stable_baselines3.common.callbacks import EvalCallback
    from stable_baselines3.common.env_checker import check_env as check_for_sb3
    from stable_baselines3.common.monitor import Monitor

    with gym.make(ID, **KEYWORDS) as env, Monitor(gym.make(ID, **KEYWORDS)) as other:
        check_env(env.unwrapped, skip_render_check=True)
        check_for_sb3(env.unwrapped)
        callback = EvalCallback(other, n_eval_episodes=1, eval_freq=8, verbose=0)
        PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1).learn(16, callback)
    assert np.isfinite(callback.last_mean_reward)


def test_without_the_extra_the_error_gives_the_command(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda x, *a: None if "sumo" in x else find(x, *a)
    )
    with pytest.raises(BackendError, match=r'pip install "tfsig-gym\[sumo\]"'):
        gym.make(ID, **KEYWORDS)


def test_a_missing_system_library_is_named_with_its_package(monkeypatch):
    def fail(_):
        raise ImportError("libGL.so.1: cannot open shared object file: No such file or directory")

    monkeypatch.setattr(importlib, "import_module", fail)
    with pytest.raises(BackendError, match=r"libGL\.so\.1; install libgl1"):
        install.load_libsumo.__wrapped__()


@pytest.mark.skipif(sys.platform != "linux", reason="only X11 needs DISPLAY")
def test_the_gui_needs_a_screen(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(BackendError, match="DISPLAY"):
        gym.make(ID, sumo_gui=True, **KEYWORDS)


def test_an_output_folder_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "notes").write_text("mine")
    env = gym.make(ID, sumo_output=tmp_path / "notes", **KEYWORDS)
    with env, pytest.raises(TFSigError, match="sumo_output"):
        env.reset()
    assert (tmp_path / "notes").read_text() == "mine"
