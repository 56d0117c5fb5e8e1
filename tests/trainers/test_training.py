"""`train`: reproducibility, Ctrl-C, resuming, the folder, and faulty requests."""

import dataclasses
import itertools
import json

import numpy as np
import pytest
from trainers.toy import TOY, Toy

from tfsig_agents.fuzzy import FuzzySystem, PolicyError, Variable
from tfsig_agents.seeds import FIRST_EVALUATION_SEED
from tfsig_agents.trainers import (
    Trainer,
    TrainingError,
    TrainingInterrupted,
    TrainingResult,
    train,
)
from tfsig_agents.trainers import checkpoint as checkpoints

SEARCHES = ["stepwise-ga", "iterative-ga", "binary-ga", "cma-es"]


class Walker(Trainer):
    """Keeps its own state, as a trainer does that steps envs itself."""

    @dataclasses.dataclass(frozen=True)
    class Settings:
        stride: float = 1.0

    def train(self, run):
        flat = FuzzySystem(
            inputs=[Variable.of(run.features[2])], output=Variable.of(run.control), rules=[]
        )
        run.begin(flat)
        state = run.state or {"at": np.zeros(1), 7: (b"bytes", None)}
        assert state[7] == (b"bytes", None)
        while not run.spent:
            state["at"] += self.settings.stride * run.rng.random()
            run.spend(20)
            run.offer(flat.replace(default=state["at"].item()))
            run.report("walking")
            run.save_state(state)


def outcome(result):
    curve = [dataclasses.replace(point, cpu_seconds=0) for point in result.curve]
    return result.policy, result.start, result.cost, result.episodes, curve


def interrupt(monkeypatch, after):
    """Make Ctrl-C arrive in the middle of a batch of episodes."""
    steps, step = itertools.count(), Toy.step

    def interrupted(self, actions):
        if next(steps) == after:
            raise KeyboardInterrupt
        return step(self, actions)

    monkeypatch.setattr(Toy, "step", interrupted)


@pytest.mark.parametrize("trainer", [*SEARCHES, Walker])
def test_an_interrupted_run_resumes_to_the_same_result(trainer, tmp_path, monkeypatch):
    whole = train(TOY, trainer, budget=600)
    for _ in range(2):
        with monkeypatch.context() as patch, pytest.raises(TrainingInterrupted) as caught:
            interrupt(patch, after=27)
            train(TOY, trainer, budget=600, out=tmp_path, resume=True)
        partial = caught.value.result
        assert FuzzySystem.load(tmp_path / "policy.json") == partial.policy
        assert not TrainingResult.load(tmp_path).finished
        assert 0 < partial.episodes < whole.episodes
    resumed = train(TOY, trainer, budget=600, out=tmp_path, resume=True)
    assert outcome(resumed) == outcome(whole)
    assert resumed.curve[: len(partial.curve)] == partial.curve
    assert TrainingResult.load(tmp_path) == resumed

    interrupt(monkeypatch, after=0)  # a finished run has nothing left to simulate
    assert outcome(train(TOY, trainer, budget=600, out=tmp_path, resume=True)) == outcome(whole)


def test_ctrl_c_during_a_replay_loses_nothing(tmp_path):
    train(TOY, "cma-es", budget=600, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(TrainingInterrupted):
        train(TOY, "cma-es", budget=600, out=tmp_path, resume=True, progress=stop)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_seed_decides_and_evaluation_seeds_stay_unseen(monkeypatch):
    seen, reset = [], Toy.reset
    monkeypatch.setattr(Toy, "reset", lambda self, seed: seen.extend(seed) or reset(self, seed))
    results = [train(TOY, "cma-es", budget=300, seed=seed) for seed in (1, 2)]
    assert results[0].policy != results[1].policy
    assert len(seen) == sum(result.episodes for result in results)
    assert max(seen) < FIRST_EVALUATION_SEED


def test_the_folder_records_the_run(tmp_path):
    points = []
    result = train(TOY, "binary-ga", budget=200, out=tmp_path, progress=points.append)
    assert tuple(points) == result.curve
    assert (points[0].best_cost, points[-1].best_cost) == (result.start_cost, result.cost)
    assert result.path == tmp_path / "policy.json"
    assert FuzzySystem.load(tmp_path / "start.json") == result.start != result.policy
    lines = (tmp_path / "curve.csv").read_text().splitlines()
    assert lines[0] == "episodes,budget,cpu_seconds,stage,training_cost,best_cost"
    assert len(lines) == 1 + len(points)


def test_a_run_is_never_replaced_or_mixed_with_another_silently(tmp_path):
    same = {"budget": 40, "out": tmp_path}
    first = train(TOY, "cma-es", **same)
    with pytest.raises(TrainingError, match="already holds a run"):
        train(TOY, "cma-es", **same)
    for change, message in [
        ({"seed": 3}, "seed was 0 and is now 3"),
        ({"options": {"rules": 4}}, "rules was 16 and is now 4"),
        ({"keywords": {"scenario": "other"}}, "scenario was"),
        ({"start": tmp_path}, "start was None"),
    ]:
        with pytest.raises(TrainingError, match=f"a different run .*{message}"):
            train(TOY, "cma-es", resume=True, **same, **change)
    with pytest.raises(PolicyError, match="reads 'c'"):
        train(TOY, "cma-es", overwrite=True, options={"inputs": "a,c"}, **same)
    assert TrainingResult.load(tmp_path) == first
    assert train(TOY, "cma-es", seed=3, overwrite=True, **same) == TrainingResult.load(tmp_path)


def test_a_damaged_or_newer_checkpoint_is_refused(tmp_path, monkeypatch):
    arguments = {"budget": 40, "out": tmp_path, "resume": True}
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "_VERSION", 2)
        train(TOY, "cma-es", **arguments)
    with pytest.raises(TrainingError, match=r"has version 2.*upgrade"):
        train(TOY, "cma-es", **arguments)
    path = tmp_path / "checkpoint.npz"
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(TrainingError, match=r"checkpoint\.npz: is damaged"):
        train(TOY, "cma-es", **arguments)
    (tmp_path / "training.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(TrainingError, match=r"has version 2.*upgrade"):
        TrainingResult.load(tmp_path)


def test_a_trainer_is_found_by_module_and_class_and_takes_options_as_text():
    result = train(TOY, f"{__name__}:Walker", budget=20, options={"stride": "2.5"})
    assert result.setup["settings"] == {"stride": 2.5}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trainer": "stepwise"}, "did you mean stepwise-ga"),
        ({"trainer": "no_such_module:Thing"}, "cannot be imported"),
        ({"trainer": "json:JSONDecoder"}, "is not a subclass"),
        ({"env_id": "TFSig-Nowhere-v0"}, "TFSig-Nowhere"),
        ({"options": {"populaton": 9}}, "no option 'populaton'; did you mean population"),
        ({"options": {"population": "many"}}, "option population is 'many'"),
        ({"options": {"maturity": 80}}, "option maturity is 80: .*less than or equal to 1"),
        ({"options": {"state_model": 3}}, r"no state_model 3; choose from \[1\]"),
        ({"options": {"state_model": 1, "inputs": "a"}}, "not both"),
        ({"budget": 0}, "budget is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"resume": True}, "resume needs"),
        ({"start": "model.zip"}, "starts from a fuzzy policy"),
        ({"out": __file__}, "is not a folder"),
    ],
)
def test_a_faulty_request_names_its_cause(arguments, message):
    with pytest.raises(TrainingError, match=message):
        train(**{"env_id": TOY, "trainer": "stepwise-ga", **arguments})
