"""Every trainer runs on SUMO."""

import pytest

from tfsig_agents.trainers import TRAINERS, train
from tfsig_gym.scenario import change_scenario


@pytest.mark.parametrize("trainer", TRAINERS)
def test_a_trainer_runs_on_sumo(trainer):
    scenario = change_scenario("pedestrian", {"horizon_s": 60, "warmup_s": 0})
    keywords = {"scenario": scenario, "backend": "sumo"}
    result = train("TFSig-Pedestrian-v0", trainer, keywords=keywords, budget=4)
    assert result.episodes >= 4
    assert 0 < result.cost <= result.start_cost
