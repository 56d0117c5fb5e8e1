"""The files in examples/ run. Minari's is in tests/tools, and the trainer's in tests/trainers."""

import re
import runpy
import sys
from pathlib import Path

import pytest

from tfsig_agents import Evaluation
from tfsig_gym.scenario.junctions import SETS

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name, argument):
        monkeypatch.setattr(sys, "argv", [name, str(argument)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    return run


def objective(text, name):
    return float(re.search(rf"^ *{name} +([0-9.]+)", text, re.MULTILINE)[1])


def test_the_single_file_ppo_learns(run):
    text = run("ppo_single_file.py", 25)
    assert objective(text, "ppo.pt2") < 1.3 * objective(text, "baseline")


def test_sac_scores_the_same_live_and_saved(run):
    text = run("sac_normalised.py", 640)
    assert objective(text, "live") == objective(text, "saved")
    assert "saved: under VecNormalize with sac_vecnormalize.pkl" in text


def test_seen_and_unseen_junctions_share_a_table(run, monkeypatch):
    monkeypatch.setitem(SETS, "junctions-train", [2, 3])
    monkeypatch.setitem(SETS, "junctions-test", [1001, 1012])
    text = run("seen_and_unseen.py", 0.005)
    assert re.findall(r"fuzzy, (junctions-\w+) +2 ", text) == ["junctions-train", "junctions-test"]
    assert len(Evaluation.load("junctions.json").cases) == 4
