"""Keys and kinds of file that version 1 has gained still open, whole. Never write them again."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from support import holds, play

from tfsig_agents import Evaluation, evaluate
from tfsig_agents.trainers import TrainingResult, train
from tfsig_gym.scenario import load_scenario

ISOLATED = "TFSig-Isolated-v0", {"scenario": "short.yaml"}
TOWN = "TFSig-Network-v1", {"scenario": "town/network.sumocfg", "backend": "ltm"}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "v1-additions", tmp_path / "v1"))


def test_a_scenario_with_ranges_keeps_its_hash_and_its_traffic():
    assert load_scenario("scenario.yaml").digest() == "b465838038b1d434"
    metrics, _ = play(gym.make("TFSig-TransitPriority-v1", scenario="scenario.yaml"))
    found = metrics["objective"], metrics["demand_scale"], metrics["demand_scale[minor]"]
    assert found == pytest.approx((31.07407, 1.094883, 1.113853), rel=1e-5)


def test_the_link_model_keeps_its_traffic():
    metrics, _ = play(gym.make(TOWN[0], **TOWN[1]))
    found = metrics["objective"], metrics["exited"], metrics["stops_per_vehicle"]
    assert found == pytest.approx((0.7610563, 87, 0.8), rel=1e-5)


@pytest.mark.parametrize(
    ("case", "policy", "results"),
    [(ISOLATED, "policy.pt2", "evaluation.json"), (TOWN, "shared.zip", "network-evaluation.json")],
)
def test_results_are_read_whole_and_their_policy_still_earns_them(case, policy, results):
    stored = Evaluation.load(results)
    assert holds(stored.to_dict(), json.loads(Path(results).read_text()))
    again = evaluate(case[0], [policy], keywords=case[1], episodes=2, baseline=False)
    assert again[policy].values("objective") == pytest.approx(stored[policy].values("objective"))


def test_the_engineers_figures_keep_their_keys_and_values():
    env_id, keywords = ISOLATED
    evaluate(env_id, ["policy.pt2"], keywords=keywords, episodes=2, baseline=False, report="a.json")
    new, old = (json.loads(Path(name).read_text()) for name in ("a.json", "report.json"))
    assert holds(new, {key: old[key] for key in old.keys() - {"method"}})


def test_ppo_that_was_stopped_in_its_warm_up_resumes():
    stopped = TrainingResult.load("interrupted")
    assert (stopped.episodes, stopped.cost) == pytest.approx((134, 1.2903717))
    given = {"keywords": ISOLATED[1], "budget": 200, "options": {"width": 4}}
    resumed = train(ISOLATED[0], "ppo", out="interrupted", resume=True, **given)
    assert resumed.episodes >= 200
    assert resumed.cost <= stopped.cost
