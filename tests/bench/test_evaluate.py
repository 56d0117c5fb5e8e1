"""`evaluate`: pairing, sweeps, failures, resuming and workers."""

import os
import signal
import sys

import gymnasium as gym
import numpy as np
import pytest
from bench.short import ENV, SHORT, Restless, end_at_once
from scipy import stats
from support import play

from tfsig_agents import evaluate
from tfsig_agents.bench import Evaluation, EvaluationInterrupted
from tfsig_gym import TFSigError
from tfsig_gym.registry import SUITES


def short(controllers, **arguments):
    return evaluate(ENV, controllers, **{"episodes": 6, "keywords": SHORT} | arguments)


def test_episodes_are_those_of_a_plain_loop_and_statistics_those_of_scipy():
    found = short([end_at_once, "baseline", "planner"])
    assert found.seeds == tuple(range(10**9, 10**9 + 6))
    env = gym.make(ENV, **SHORT)
    assert found["end_at_once"].episodes == [play(env, s, end_at_once)[0] for s in found.seeds]
    own, zero, one = (found[name].values()[0] for name in found.names)
    row = found["end_at_once"]
    assert row.change.value == pytest.approx(own.mean() / zero.mean() - 1)
    assert row.score == pytest.approx((zero - own).mean() / (zero - one).mean())
    assert (found["baseline"].score, found["planner"].score) == (0, 1)
    other = short("random")["random"]
    assert other.p_value == pytest.approx(stats.ttest_rel(other.values()[0], zero).pvalue)


def test_a_sweep_runs_every_combination_on_the_same_seeds():
    sweep = {"demand_scale": [0.5, 1], "detector_noise": [0, 0.3]}
    found = short(["random", end_at_once], sweep=sweep, baseline=False)
    assert [list(case.sweep.values()) for case in found.cases] == [
        [0.5, 0],
        [0.5, 0.3],
        [1, 0],
        [1, 0.3],
    ]
    demanded = np.array([[x.values("demanded")[0] for x in case.rows] for case in found.cases])
    assert demanded[:2] == pytest.approx(np.broadcast_to(demanded[0, 0], (2, 2, 6)))
    assert demanded.mean((1, 2)) == pytest.approx([150, 150, 300, 300], rel=0.1)


def test_a_controller_that_fails_costs_only_its_own_rows():
    def late(observation, env):
        return [1 / int(env.setting.keywords.demand_scale < 1)]

    controllers = {
        "late": late,
        "nan": lambda _: [np.nan],
        "exit": lambda _: sys.exit(3),
        "good": end_at_once,
    }
    easy, hard = short(controllers, sweep={"demand_scale": [0.5, 1]}, baseline=False).cases
    assert [len(row.episodes) for row in easy.rows + hard.rows] == [6, 0, 0, 6, 0, 0, 0, 6]
    assert "ZeroDivisionError" in hard.rows[0].error
    assert "test_evaluate.py, line" in hard.rows[0].error
    assert "NaN" in hard.rows[1].error


def test_training_runs_of_one_method_make_one_row_and_an_aggregate():
    runs = [lambda _, a=a: [a] for a in (-1, -0.5, 0.0, 1.0)]
    found = short({"method": runs} | {str(k): run for k, run in enumerate(runs)})
    changes = [found[str(k)].change.value for k in range(4)]
    assert found["method"].change.value == pytest.approx(np.mean(changes))
    assert found.aggregates[0].runs == 4
    assert found.aggregates[0].change.value == pytest.approx(stats.trim_mean(changes, 0.25))


@pytest.mark.parametrize("suite", SUITES)
def test_one_function_is_scored_on_every_env(suite):
    found = evaluate(suite, lambda _, env: env.action_space.sample(), episodes=1, baseline=False)
    assert [case.env for case in found.cases] == list(SUITES[suite])
    assert found.failures == []


@pytest.mark.parametrize("name", [None, "results.json"])
def test_an_interrupted_run_resumes(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    begun, out = [], [name] * bool(name)

    def counted(observation, seed):
        begun.append(seed)
        return [-0.5]

    def stop(done, *_):
        if done >= 10:
            raise KeyboardInterrupt

    whole = short(counted, episodes=12, out=out)
    with pytest.raises(EvaluationInterrupted):
        short(counted, episodes=12, out=out, progress=stop)
    assert not name or Evaluation.load(name) == whole
    begun.clear()
    assert short(counted, episodes=12, out=out, resume=True) == whole
    assert set(begun) == set(whole.seeds[10:])
    assert [path.name for path in tmp_path.iterdir()] == out


def mixed(**arguments):
    controllers = ["random", Restless(), lambda _: [np.random.uniform(-1, 0)]]
    return short(controllers, episodes=17, **arguments)


def test_results_do_not_depend_on_the_processes_and_leave_the_callers_generator_alone():
    np.random.seed(1)
    alone = mixed()
    assert np.random.random() == np.random.RandomState(1).random()
    assert alone.failures == []
    assert mixed(jobs=2) == alone


def test_results_are_the_same_on_a_cluster_that_loses_a_worker():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 2, "threads_per_worker": 2, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(**local, **options) as cluster:
        killed = []

        def kill_a_worker(done, *_):
            if done and not killed:
                killed.append(cluster.workers[0].pid)
                os.kill(killed[0], signal.SIGKILL)

        shared = mixed(scheduler=cluster.scheduler_address, progress=kill_a_worker)
    assert killed
    assert shared == mixed()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"controllers": "basline"}, "did you mean baseline"),
        ({"controllers": []}, "no controller"),
        ({"controllers": 3}, "not a controller"),
        ({"controllers": {"baseline": end_at_once}}, "name of a reference"),
        ({"controllers": {"mine": []}}, "no runs"),
        ({"env": "TFSig-Isolted-v0"}, "did you mean TFSig-Isolated-v0"),
        ({"episodes": 0}, "episodes"),
        ({"seed": -1}, "seed"),
        ({"sweep": {"demand_scale": 1}}, "list of values"),
        ({"sweep": {"demand_noise": [0, 7]}}, "demand_noise=7"),
        ({"out": "results.xls"}, ".csv"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, words):
    with pytest.raises(TFSigError, match=words):
        evaluate(**{"env": ENV, "controllers": "random", "progress": pytest.fail} | arguments)
