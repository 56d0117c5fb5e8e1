"""A list of scenarios in one env, and the generated junctions."""

import pickle
import shlex
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from support import play, short

from tfsig_agents import Task, evaluate, resolve, train
from tfsig_agents.cli import main
from tfsig_agents.sb3 import make_sb3_env
from tfsig_gym import TFSigError
from tfsig_gym.digests import content_digest
from tfsig_gym.scenario import change_scenario, load_scenario, random_junction
from tfsig_gym.scenario.load import scenarios_in
from tfsig_gym.signals.monitor import violations
from tfsig_gym.wrappers import UniformInfo

ID = "TFSig-Isolated-v0"
THREE = [
    change_scenario("isolated", {"horizon_s": 300}),
    change_scenario("junction-1001", {"horizon_s": 400, "step_s": 1}),
    change_scenario("junction-1009", {"horizon_s": 500, "warmup_s": 60}),
]


def rule(observations):
    return np.where(observations[..., 8:9] > 0.1, -0.5, -1.0)


@pytest.mark.parametrize(
    "keywords", [{}, {"record": True}, {"program": "fixed"}, {"demand_scale": (0.8, 1.2)}]
)
def test_an_episode_is_that_of_its_scenario_alone(keywords):
    env = gym.make(ID, scenario=THREE, **keywords)
    for seed in (4, 5, 3, 7):
        metrics, rewards = play(env, seed, rule)
        own, same = play(gym.make(ID, scenario=THREE[seed % 3], **keywords), seed, rule)
        assert metrics == own | {"scenario": seed % 3}
        assert (rewards == same).all()
        assert env.scenario is THREE[seed % 3]


@pytest.mark.parametrize(("mode", "threads"), [("NextStep", 1), ("SameStep", 2)])
def test_a_batch_spreads_its_rows_and_each_is_the_single_env(mode, threads):
    envs = gym.make_vec(ID, 6, scenario=THREE, autoreset_mode=mode, threads=threads)
    observations, _ = envs.reset(seed=9)
    assert [x.name for x in envs.get_attr("scenario")] == [x.name for x in THREE] * 2
    found = [[] for _ in range(6)]
    while min(map(len, found)) < 6:
        observations, _, _, ended, info = envs.step(rule(observations))
        metrics = info.get("final_info", info).get("metrics")
        for row in np.flatnonzero(ended):
            own = {k: x[row] for k, x in metrics.items() if k[0] != "_" and metrics[f"_{k}"][row]}
            found[row].append(own)
    for row in (0, 4):
        single = gym.make(ID, scenario=THREE)
        expected = [play(single, 9 + row, rule)[0]]
        while len(expected) < 6:
            (observation, _), info = single.reset(), {}
            while not info:
                observation, *_, info = single.step(rule(observation))
            expected.append(info["metrics"])
        assert found[row][:6] == expected
        assert len({x["scenario"] for x in expected}) > 1
    for episode in zip(*found, strict=False):
        assert Counter(x["scenario"] for x in episode) == {0: 2, 1: 2, 2: 2}


def test_a_reset_can_choose_and_a_copy_goes_on():
    env = gym.make(ID, scenario=THREE, render_mode="rgb_array")
    pictures = []
    for choice in ("junction-1009", 0):
        env.reset(seed=1, options={"scenario": choice, "demand_scale": 0.5})
        pictures.append(env.render().tobytes())
    assert env.scenario.name == "isolated"
    assert pictures[0] != pictures[1]
    env.reset(seed=2)
    twin = pickle.loads(pickle.dumps(env))
    assert twin.scenario.name == "junction-1009"
    assert (twin.step([0.0])[0] == env.step([0.0])[0]).all()
    with pytest.raises(TFSigError, match="from 0 to 2"):
        env.reset(options={"scenario": 3})


def test_on_sumo_a_row_changes_its_scenario():
    with gym.make(ID, scenario=THREE[:2], backend="sumo") as env:
        env.reset(seed=1)
        metrics = play(env, 0, rule)[0]
        assert play(env, 1, rule)[0]["duration_s"] == 400
    with gym.make(ID, scenario=THREE[0], backend="sumo") as env:
        assert metrics == play(env, 0, rule)[0] | {"scenario": 0}


def test_networks_mix_with_their_masks_and_local_rewards():
    env_id, first = "TFSig-Network-v0", short("TFSig-Network-v0", 60)
    scenarios = [first, change_scenario(first, {"signals": {"min_green_s": 21}, "detector_m": 30})]
    envs = gym.make_vec(env_id, 2, scenario=scenarios, reward="waiting-time")
    singles = [gym.make(env_id, scenario=x, reward="waiting-time") for x in scenarios]
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for seed, single in enumerate(singles):
        single.reset(seed=seed)
    for _ in range(8):
        actions = envs.action_space.sample()
        assert envs.step(actions)[1].tolist() == [
            x.step(a)[1] for x, a in zip(singles, actions, strict=True)
        ]
        assert (envs.action_masks() == [x.action_masks() for x in singles]).all()


@pytest.mark.parametrize(
    ("env_id", "scenarios", "words"),
    [
        (
            "TFSig-Network-v0",
            ["grid", "isolated"],
            "spaces of grid and isolated differ, in the obs",
        ),
        (
            ID,
            ["isolated", change_scenario("junction-3", {"extension": {"max_s": 9}})],
            "range of extension",
        ),
        (ID, [], "empty list"),
        (ID, ["isolated", "arterial"], "has 3 junctions"),
    ],
)
def test_scenarios_that_do_not_fit_are_named(env_id, scenarios, words):
    with pytest.raises(TFSigError, match=words):
        gym.make(env_id, scenario=scenarios)


def test_stable_baselines_gets_each_rows_own_metrics():
    env, seen = make_sb3_env(ID, 3, 0, scenario=THREE), {}
    observations = env.reset()
    while len(seen) < 3:
        observations, _, _, infos = env.step(rule(observations))
        seen |= {x["metrics"]["scenario"]: x["metrics"] for x in infos if x}
    assert [seen[k]["duration_s"] for k in range(3)] == [300, 400, 500]
    assert ["motorcycle_delay_h" in seen[k] for k in range(3)] == [True, False, True]


def test_uniform_info_has_the_same_keys_throughout():
    env = UniformInfo(gym.make(ID, scenario=THREE))
    infos, ended = [env.reset(seed=1)[1]], False
    while not ended:
        *_, ended, info = env.step([0.0])
        infos.append(info)
    assert len({tuple(x["metrics"]) for x in infos}) == 1
    assert [x["metrics"]["duration_s"] for x in infos[-2:]] == [0, 400]
    assert infos[-1]["metrics"]["motorcycle_delay_h"] == 0


@pytest.mark.parametrize("trainer", ["cma-es", "garic", "ppo", "dqn"])
def test_a_trainer_learns_on_all_and_resumes_on_no_others(trainer, tmp_path):
    same = {"budget": 120, "out": tmp_path, "resume": True}
    result = train(ID, trainer, keywords={"scenario": THREE}, **same)
    alone = train(ID, trainer, keywords={"scenario": THREE[0]}, budget=120)
    assert result.start_cost != alone.start_cost
    with pytest.raises(TFSigError, match="holds a different run"):
        train(ID, trainer, keywords={"scenario": THREE[:2]}, **same)


def test_an_evaluation_has_a_case_for_each_and_names_what_ran():
    found = evaluate(ID, "best-fuzzy", keywords={"scenario": THREE}, episodes=3)
    alone = evaluate(ID, "best-fuzzy", keywords={"scenario": THREE[1]}, episodes=3)
    assert found.cases[1] == alone.cases[0]
    assert "3 episodes on junction-1001 (changed)" in found.text()
    changes = [100 * case.controllers["best-fuzzy"].change.value for case in found.cases]
    summary = found.text().partition("over the scenarios")[2]
    assert f"{np.mean(changes):+.1f}% ±" in summary
    assert f"{max(changes):+.1f}%" in summary
    with pytest.raises(TFSigError, match="one scenario at a time"):
        resolve("baseline", Task(ID, {"scenario": THREE}))


def test_one_command_sets_seen_beside_unseen(capsys, tmp_path):
    sets = (
        "[junction-1,junction-2,junction-3,junction-4,junction-5],[junction-1000, 'junction-1001']"
    )
    line = f"eval isolated -c best-fuzzy --reference paper --episodes 2 --report {tmp_path}/a.html"
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(line), "--sweep", f"scenario={sets}"])
    lines = capsys.readouterr().out.partition("over the scenarios")[2].splitlines()
    assert [x.split("]")[1].split()[0] for x in lines if "best-fuzzy" in x] == ["5", "2"]
    assert "junction-5" in (tmp_path / "a.html").read_text()


def test_the_sets_are_fixed_varied_and_apart():
    seen, unseen = (
        [*map(load_scenario, scenarios_in(f"junctions-{x}"))] for x in ("train", "test")
    )
    digests = [x.digest() for x in seen + unseen]
    assert (len(seen), len(unseen), len(set(digests))) == (64, 16, 80)
    assert content_digest(digests) == "21b5f547646e3d90546a877fd4d74355"
    for own in (seen, unseen):
        junctions = [x.junctions["J1"] for x in own]
        assert {len(x.stages) for x in junctions} == {2, 3, 4}
        assert {len(x.approaches) for x in junctions} == {3, 4}
        assert {any(flow.vehicle == "motorcycle" for flow in x.demand.flows) for x in own} == {
            True,
            False,
        }


@pytest.mark.parametrize("number", range(100, 130))
def test_any_junction_is_safe_and_within_its_capacity(number):
    env = gym.make(ID, scenario=random_junction(number), program="fixed", record=number % 10 == 0)
    metrics, _ = play(env)
    assert metrics["exited"] > 0.9 * metrics["demanded"] > 0
    assert number % 10 or violations(env.site, env.signal_log()) == []


def test_a_file_can_extend_a_junction_and_wins_over_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junction-7").write_text("extends: junction-8\nhorizon_s: 60")
    assert load_scenario("junction-7").junctions == random_junction(8).junctions
