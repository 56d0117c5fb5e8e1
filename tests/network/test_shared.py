"""The features of -v1, a row for each junction, and policies that all junctions share."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize
from support import play, short, site

import tfsig_gym
from tfsig_agents import TrainedModel, evaluate, train
from tfsig_agents.sb3 import make_sb3_env
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings.network import starting_rules
from tfsig_gym import TFSigError, junction_vec_env
from tfsig_gym.scenario import change_scenario

ID = "TFSig-Network-v1"
GRID = change_scenario("grid", {"horizon_s": 400, "grid": {"rows": 1, "columns": 2}})
ROAD = short("TFSig-Arterial-v0", 200)  # three junctions of two stages


def by_name(env, observation):
    return {x.name: value * x.scale for x, value in zip(env.features, observation, strict=True)}


@pytest.mark.parametrize("backend", ["mctm", "sumo"])
def test_the_further_features_mean_the_same_on_every_backend(backend):
    """The road from A to B fills, since B stays red for it."""
    lanes = {"lanes": [{"count": 1}]}
    junctions = {
        "A": {"approaches": {"EB": lanes, "NB": lanes}},
        "B": {"approaches": {"EB": lanes | {"from": "A", "length_m": 100}, "NB": lanes}},
    }
    scenario = site(junctions, [{"approach": "EB", "veh_h": 900}], signals={"max_green_s": 300})
    with gym.make(ID, scenario=scenario, backend=backend, arrivals="fluid", reward="cost") as env:
        start = by_name(env, env.reset(seed=0)[0])
        for _ in range(36):
            end = by_name(env, env.step([0, 1])[0])
    assert (start["room_pcu[0]"], end["room_pcu[0]"]) == pytest.approx((13, 0), abs=2)
    assert end["near_pcu[2]"] == pytest.approx(0.05 * 130, abs=1.2)
    assert end["red_queue_pcu[2]"] == pytest.approx(end["queue_pcu[2]"])
    assert end["red_queue_pcu[0]"] == 0 < end["queue_pcu[0]"]
    assert end["longest_wait_s[2]"] == pytest.approx(180 - 27, abs=8)
    assert [end[f"{x}[2]"] for x in ("lanes", "change_s", "allowed")] == pytest.approx([1, 6, 1])


def test_the_first_seven_features_and_the_traffic_are_those_of_v0():
    def episode(env_id, each):
        env, seen = gym.make(env_id, scenario=GRID), []
        metrics, _ = play(
            env, policy=lambda x: seen.append(x.reshape(-1, each)) or env.action_space.sample()
        )
        return metrics, np.array(seen)[..., :7].tolist()

    assert episode(ID, 14) == episode("TFSig-Network-v0", 7)


def test_junctions_that_are_not_controlled_keep_their_plans():
    def log(name, **keywords):
        env = gym.make(ID, scenario=GRID, record=True, **keywords)
        play(env)
        return [x for x in env.signal_log() if x[1] == name]

    assert log("r1c1", signals="r1c2") == log("r1c1", program="own") != log("r1c1")
    assert log("r1c2", signals="r1c2") != log("r1c2", program="own")
    assert tfsig_gym.parallel_env(env_id=ID, scenario=GRID, signals=["r1c2"]).possible_agents == [
        "r1c2"
    ]


def test_the_grids_topology():
    found = gym.make(ID).topology
    assert found["r2c2"].neighbours == dict.fromkeys(["r1c2", "r2c1", "r2c3", "r3c2"], 200)
    turns = {
        (found["r1c1"].lanes[x.lane], x.turn): (x.to, x.stages) for x in found["r1c1"].movements
    }
    assert len(turns) == 12
    assert (turns["r1c1 EB TR", "R"], turns["r1c1 EB L", "L"]) == (
        ("r2c1 SB", (0,)),
        ("exit", (1,)),
    )


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_row_is_its_junction_in_the_parallel_env(mode):
    rows = junction_vec_env(ID, 3, scenario=[ROAD, GRID], autoreset_mode=mode)
    assert rows.env_of_row.tolist() == [0, 0, 0, 2, 2, 2, 1, 1]
    assert rows.single_observation_space.shape == (4 * 14,)
    observations, _ = rows.reset(seed=10)
    rows.action_space.seed(0)
    twin = tfsig_gym.parallel_env(env_id=ID, scenario=ROAD, reward="queue")
    seen, infos = twin.reset(seed=12)
    assert rows.junctions[3:6] == twin.agents
    while twin.agents:
        assert (observations[3:6, :28] == list(seen.values())).all()
        assert not observations[3:6, 28:].any()
        assert rows.action_masks()[3:6].tolist() == [
            [*x["action_mask"], 0, 0] for x in infos.values()
        ]
        actions = rows.action_space.sample() % 2
        observations, rewards, _, ended, info = rows.step(actions)
        seen, paid, _, _, infos = twin.step(dict(zip(twin.agents, actions[3:6], strict=True)))
        assert rewards[3:6].tolist() == list(paid.values())
    assert ended.tolist() == [True] * 6 + [False] * 2
    metrics = info.get("final_info", info)["metrics"]
    assert metrics["objective"][3:6].tolist() == [x["metrics"]["objective"] for x in infos.values()]
    assert mode == "NextStep" or (info["final_obs"][4][:28] == list(seen.values())[1]).all()


@pytest.mark.parametrize(
    ("arguments", "keywords", "words"),
    [
        (("TFSig-Isolated-v0", 2), {}, "no junctions to share"),
        ((ID, 1), {"scenario": [ROAD, GRID]}, "one env for each of 2"),
        ((ID, 1), {"actions": "continuous"}, "Discrete"),
    ],
)
def test_what_has_no_rows_is_refused(arguments, keywords, words):
    with pytest.raises(TFSigError, match=words):
        junction_vec_env(*arguments, **keywords)


def by_hand(act, scenario, wrap=lambda env: env):
    env = wrap(make_sb3_env(ID, 1, evaluation_seeds(1)[0], per_junction=True, scenario=scenario))
    observations, ended = env.reset(), [False]
    while not ended[0]:
        observations, _, ended, infos = env.step(
            act(observations, np.stack(env.env_method("action_masks")))
        )
    return infos[0]["metrics"]["objective"]


def score(controller, scenario):
    row = evaluate(
        ID, {"it": controller}, keywords={"scenario": scenario}, episodes=1, baseline=False
    )["it"]
    assert row.error is None
    return row.mean().value


def test_a_users_own_shared_model_is_run_at_every_junction(tmp_path):
    env = VecNormalize(make_sb3_env(ID, 2, 0, per_junction=True, scenario=GRID))
    model = MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=128, n_epochs=1, seed=0).learn(128)
    model.save(tmp_path / "a.zip")
    env.save(tmp_path / "a.pkl")

    def act(x, masks):
        return model.predict(env.normalize_obs(x), deterministic=True, action_masks=masks)[0]

    assert score(model, GRID) == score(tmp_path / "a.zip", GRID) == by_hand(act, GRID)
    padded = by_hand(
        lambda x, m: act(np.pad(x, ((0, 0), (0, 28))), np.pad(m, ((0, 0), (0, 2)))), ROAD
    )
    assert score(tmp_path / "a.zip", ROAD) == padded


def test_a_function_of_one_junction_is_a_controller():
    def longest(observation, action_masks):
        return np.where(action_masks, observation[::14], -1).argmax()

    expected = by_hand(lambda x, masks: np.array([*map(longest, x, masks)]), GRID)
    assert score(TrainedModel(longest, per_junction=True), GRID) == expected


@pytest.mark.parametrize(("trainer", "budget"), [("ppo", 200), ("dqn", 64)])
def test_the_default_trainers_share_a_network_that_fits_other_junctions(trainer, budget, tmp_path):
    result = train(ID, trainer, keywords={"scenario": GRID}, budget=budget, out=tmp_path)
    assert score(tmp_path, GRID) < 0.9 * score("baseline", GRID)
    three = change_scenario("junction-1000", {"horizon_s": 400})
    assert score(result.path, three) < score("random", three)
    if trainer == "ppo":
        assert score(PPO.load(result.path), three) == score(result.path, three)


def test_it_trains_on_networks_of_different_sizes_and_from_fuzzy_rules(tmp_path):
    mixed = train(ID, "ppo", keywords={"scenario": [ROAD, GRID]}, budget=64, out=tmp_path / "a")
    assert mixed.cost < mixed.start_cost
    same = {"keywords": {"scenario": GRID}, "budget": 16}
    taught = train(ID, "ppo", start=starting_rules(), out=tmp_path / "b", **same)
    assert score(taught.path, GRID) < 1.2 * score(starting_rules(), GRID)
    assert train(ID, "ppo", start=taught.path, **same).start_cost == taught.cost
    whole = train(ID, "ppo", options={"shared": False}, out=tmp_path / "c", **same)
    assert PPO.load(whole.path).action_space.nvec.tolist() == [4, 4]
