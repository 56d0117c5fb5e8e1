"""Any trainer with any env: from scratch, and from the result of another."""

import numpy as np
import pytest
from support import short

from tfsig_agents.seeds import training_seeds
from tfsig_agents.settings import resolve
from tfsig_agents.task import Task
from tfsig_agents.trainers import TRAINERS, find_trainer, train
from tfsig_gym import ENV_IDS


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_trainer_runs_from_scratch_and_continues_another(env_id, tmp_path):
    task = Task(env_id, {"scenario": short(env_id, 300)})
    validation = training_seeds(1, np.random.default_rng(0))

    def run(name, folder, start=None):
        out = tmp_path / folder / name
        result = train(env_id, name, keywords=task.keywords, budget=4, out=out, start=start)
        assert result.finished
        assert any(point.training_cost for point in result.curve), name
        (metrics,) = task.run(resolve(str(result.path), task), validation)
        assert metrics["objective"] == pytest.approx(result.cost, rel=1e-3), name
        return result

    first = {name: run(name, "scratch") for name in TRAINERS}
    fuzzy = [name for name, result in first.items() if result.policy is not None]
    assert {"stepwise-ga", "iterative-ga", "binary-ga", "garic", "fuzzy-ppo"} <= set(fuzzy)
    for name in TRAINERS:
        usable = list(TRAINERS) if find_trainer(name).starts_from_zip else fuzzy
        before = first[usable[usable.index(name) - 1]]
        result = run(name, "continued", before.path)
        if name in fuzzy:
            assert result.start_cost == pytest.approx(before.cost), name
            assert result.start == before.policy, name
