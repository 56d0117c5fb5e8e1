"""Every trainer runs on SUMO."""

import numpy as np
import pytest

from tfsig_agents import Task, resolve
from tfsig_agents.seeds import training_seeds
from tfsig_agents.trainers import TRAINERS, train
from tfsig_gym.scenario import change_scenario

ENV = "TFSig-Pedestrian-v0"


@pytest.mark.parametrize("trainer", TRAINERS)
def test_a_trainer_searches_on_sumo_and_reports_the_cost_there(trainer, tmp_path):
    scenario = change_scenario("pedestrian", {"horizon_s": 60, "warmup_s": 0})
    keywords = {"scenario": scenario, "backend": "sumo"}
    result = train(ENV, trainer, keywords=keywords, budget=4, out=tmp_path)
    assert result.episodes >= 4
    validation = training_seeds(1, np.random.default_rng(0))
    task = Task(ENV, keywords)
    on_sumo, on_mctm = (
        own.run(resolve(result.path, own), validation)[0]["objective"]
        for own in (task, task.changed(backend="mctm"))
    )
    assert result.cost == pytest.approx(on_sumo, rel=1e-3)
    assert result.cost != pytest.approx(on_mctm, rel=1e-3)
    assert any(point.training_cost for point in result.curve)  # it searched, and did not only start
