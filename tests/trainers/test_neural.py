"""Torch modules: as controllers, in files, and from a user's trainer."""

import shlex
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import play, short
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn

from tfsig_agents import Task, evaluate, resolve, train
from tfsig_agents.cli import main
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.trainers import Trainer, TrainingError, TrainingInterrupted
from tfsig_gym import TFSigError

ID = "TFSig-Isolated-v0"
SHORT = {"scenario": short(ID, 600)}

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(outputs):
    torch.manual_seed(1)
    layers = nn.Linear(14, 8), nn.Dropout(0.5), nn.Tanh(), nn.Linear(8, outputs, bias=False)
    module = nn.Sequential(*layers)
    nn.init.normal_(module[0].weight, 0, 3)
    return module


class Chooser(nn.Module):
    """Needs a batch, and gives more than the action."""

    def __init__(self):
        super().__init__()
        self.scores = network(6)

    def forward(self, x):
        return self.scores(x).argmax(dim=1), x.sum()


def row(controller):
    return evaluate(ID, {"it": controller}, episodes=1, keywords=SHORT, baseline=False)["it"]


@pytest.mark.parametrize("form", ["live", "script", "export", "export of 5"])
@pytest.mark.parametrize("kind", ["box", "scores", "index"])
def test_a_module_scores_as_by_hand_in_every_form(kind, form):
    module = {"box": lambda: network(1), "scores": lambda: network(6), "index": Chooser}[
        kind
    ]().eval()

    def act(observation):
        output = module(torch.tensor(observation)[None])[0].detach().numpy()
        return {"box": output, "scores": output.argmax(), "index": output[0]}[kind]

    env = gym.make(ID, actions="continuous" if kind == "box" else "discrete", **SHORT)
    expected = play(env, evaluation_seeds(1)[0], act)[0]["objective"]
    if form == "script":
        torch.jit.save(torch.jit.script(module.train()), "it.pt")
    elif form != "live":
        example = torch.zeros(5 if "5" in form else 1, 14)
        torch.export.save(torch.export.export(module, (example,)), "it.pt2")
    found = row({"live": module.train(), "script": "it.pt"}.get(form, "it.pt2"))
    assert found.error is None
    assert found.mean().value == pytest.approx(expected)
    assert module.training


def test_files_that_are_no_policy_say_what_to_do():
    torch.save(network(1).state_dict(), "weights.pt")
    assert "state dict" in row("weights.pt").error
    assert "torch.export.save" in row("weights.pt").error
    Path("cut.pt").write_bytes(Path("weights.pt").read_bytes()[:200])
    assert "is damaged" in row("cut.pt").error
    assert "gives 4 numbers, and the env takes Box" in row(network(4)).error
    assert "fails on observations of the shape (14,)" in row(nn.Linear(3, 1)).error


class Jitter(Trainer):
    def train(self, run):
        policy = run.begin(nn.Linear(len(run.features), 6))
        while not run.spent:
            nn.init.normal_(policy.weight)
            run.report("jitter", run.offer(policy))


def test_a_trainers_module_is_saved_as_it_was_validated_and_the_run_resumes():
    def stop(point):
        if point.episodes > 8:
            raise KeyboardInterrupt

    same, state = {"keywords": SHORT, "budget": 40}, torch.get_rng_state()
    whole = train(ID, Jitter, out="whole", **same)
    assert (torch.get_rng_state() == state).all()
    with pytest.raises(TrainingInterrupted):
        train(ID, Jitter, out="cut", progress=stop, **same)
    assert train(ID, Jitter, out="cut", resume=True, **same).cost == whole.cost
    assert whole.cost == min(x.training_cost for x in whole.curve[1:-1]) < whole.start_cost
    seeds = []
    train(
        ID,
        type("Peek", (Trainer,), {"train": lambda _, run: seeds.extend(run.validation_seeds)}),
        **same,
    )
    task = Task(ID, SHORT)
    again = task.run(resolve("whole", task), seeds)
    assert np.mean([x["objective"] for x in again]) == pytest.approx(whole.cost)


def test_what_cannot_be_saved_is_refused_at_the_start():
    class Branching(nn.Module):
        def forward(self, x):
            return x[:, :1] if x.sum() > 1 else -x[:, :1]

    for offered, words in [(Branching(), "not branch on their values"), (len, "or a torch module")]:
        trainer = type("Own", (Trainer,), {"train": lambda _, run, x=offered: run.begin(x)})
        with pytest.raises(TFSigError, match=words):
            train(ID, trainer, keywords=SHORT, budget=4)


def test_a_trainer_comes_from_a_file():
    example = Path(__file__).parents[2] / "examples" / "neural_trainer.py"
    Path("short.yaml").write_text("extends: isolated\nhorizon_s: 900")
    line = f"train isolated --set scenario=short.yaml --budget 500 --trainer '{example}:Evolution'"
    for more in ("", "--resume"):
        with pytest.raises(SystemExit, match="0"):
            main(shlex.split(f"{line} {more}"))
    found = evaluate(
        ID,
        ["runs/isolated/Evolution-0", "random"],
        keywords={"scenario": "short.yaml"},
        episodes=3,
        baseline=False,
    )
    assert found["runs/isolated/Evolution-0"].mean().value < 0.7 * found["random"].mean().value
    for given, words in [
        (f"{example}:Nobody", "it defines Evolution"),
        (str(example), "which class"),
    ]:
        with pytest.raises(TrainingError, match=words):
            train(ID, given)


@pytest.mark.parametrize("trainer", ["cma-es", "stepwise-ga", "garic", "ppo", "dqn", Jitter])
def test_tensorboard_gets_the_curve_and_the_best_policys_metrics(trainer):
    result = train(ID, trainer, keywords=SHORT, budget=40, out="run", tensorboard=True)
    log = EventAccumulator("run/tensorboard").Reload()
    best = log.Scalars("cost/best")
    assert [x.step for x in best] == [x.episodes for x in result.curve if x.best_cost is not None]
    assert best[-1].value == pytest.approx(result.cost)
    assert log.Scalars("metrics/vehicle_delay_h")[-1].value == pytest.approx(result.cost)
