"""Files that version 1 of each format stored still open, whole. Never write them again."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from support import holds, play

from tfsig_agents import Evaluation, evaluate
from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.trainers import TrainingResult, train
from tfsig_gym.scenario import load_scenario

ID, KEYWORDS = "TFSig-Isolated-v0", {"scenario": "short.yaml"}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "v1", tmp_path / "v1"))


def test_a_scenario_keeps_its_hash_and_its_traffic():
    assert load_scenario("scenario.yaml").digest() == "49290949ad7c61a6"
    metrics, _ = play(gym.make("TFSig-Network-v0", scenario="scenario.yaml", program="fixed"))
    found = metrics["objective"], metrics["person_delay_h"], metrics["pedestrian_delay_s"]
    assert found == pytest.approx((1.078902, 1.931680, 17.5), rel=1e-5)


def test_a_plain_count_file():
    metrics, _ = play(gym.make(ID, counts="counts.csv", arrivals="fluid"))
    assert (metrics["demanded"], metrics["duration_s"]) == pytest.approx((160, 600))


def test_a_policy_is_read_whole():
    FuzzySystem.load("policy.json").save("again.json")
    assert holds(*(json.loads(Path(name).read_text()) for name in ("again.json", "policy.json")))


def test_results_are_read_whole_and_both_kinds_of_policy_still_earn_them():
    stored = Evaluation.load("evaluation.json")
    assert holds(stored.to_dict(), json.loads(Path("evaluation.json").read_text()))
    again = evaluate(ID, ["policy.json", "policy.zip"], keywords=KEYWORDS, episodes=3)
    for name in ("policy.json", "policy.zip"):
        assert again[name].values("objective") == pytest.approx(stored[name].values("objective"))


def test_an_interrupted_run_loads_and_resumes():
    stopped = TrainingResult.load("interrupted")
    assert (stopped.episodes, stopped.cost) == pytest.approx((233, 1.2875446))
    resumed = train(
        ID, "stepwise-ga", out="interrupted", keywords=KEYWORDS, budget=400, resume=True
    )
    assert resumed.episodes >= 400
    assert resumed.cost <= stopped.cost
