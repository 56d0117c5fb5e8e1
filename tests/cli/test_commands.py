"""The `tfsig` command, as a user types it."""

import json
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image

from tfsig_agents.cli import main
from tfsig_agents.fuzzy import FuzzySystem, summarise
from tfsig_gym import ENV_IDS

SHORT = (
    "extends: isolated\nhorizon_s: 600\ndemand: {flows: [{approach: EB, class: car, veh_h: 700}]}"
)
MINE = """
import os
print("importing")
def noisy(observation):
    os.write(1, b"step")
    return [-1.0]
def broken(observation):
    raise RuntimeError("no [/idea]")
"""


@pytest.fixture
def tfsig(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("short.yaml").write_text(SHORT)
    Path("mine.py").write_text(MINE)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        printed = capfd.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tfsig_agents", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded.isdisjoint({"torch", "numba", "matplotlib", "scipy"})
    assert all(name in done.stdout for name in ("demo", "eval", "counts", "render"))


def test_list(tfsig):
    found = json.loads(tfsig("list --json").out)
    assert list(found["envs"]) == list(ENV_IDS)
    assert all({"baseline", "random"} <= own.keys() for own in found["controllers"].values())
    assert all(word in tfsig("list").out for word in ("stepwise-ga", "vanishing-queue", "isolated"))
    assert "red_queue_pcu" in tfsig("list isolated").out
    assert json.loads(tfsig("list stepwise-ga --json").out)["options"]["rules"] == 10


def test_train_then_explain_then_evaluate(tfsig):
    train = "train isolated --set scenario=short.yaml --budget 200 --option state_model=2"
    printed = tfsig(f"{train} --out 'my runs/0'").out
    assert FuzzySystem.load("my runs/0/policy.json").input_names[0] == "green_pcu"
    evaluate, explain = (line.split("tfsig ")[1] for line in printed.splitlines()[-2:])
    assert "my runs/0/policy.json" in tfsig(f"{evaluate} --episodes 2").out
    assert "If " in tfsig(explain).out
    assert "already holds a run" in tfsig(f"{train} --out 'my runs/0'", 1).err
    assert json.loads(tfsig(f"{train} --out 'my runs/0' --resume --json").out)["finished"]
    assert "input of this" in tfsig(f"{evaluate} --out 'my runs/0/policy.json'", 1).err

    tfsig(f"{train} --out 'my runs/1' --trainer cma-es --start paper")
    runs = "eval isolated --set scenario=short.yaml --runs 'ours=my runs/*' --episodes 2 --json"
    assert json.loads(tfsig(runs).out)["aggregates"][0]["runs"] == 2


def test_json_stands_alone_and_a_failure_sets_the_status(tfsig):
    line = "eval isolated --set scenario=short.yaml -c mine:noisy -c mine.py:broken --episodes 2"
    printed = tfsig(f"{line} --json --out r.json --out r.tex --report r.html", 1)
    found = json.loads(printed.out)["controllers"]
    assert list(found) == ["mine:noisy", "mine.py:broken"]
    assert [metrics["duration_s"] for metrics in found["mine:noisy"]["episodes"]] == [600, 600]
    assert found["mine:noisy"]["score"] is None
    assert "no [/idea] (mine.py, line 8)" in printed.err
    assert tfsig("eval r.json --format latex", 1).out == Path("r.tex").read_text()
    assert tfsig("eval r.json", 1).out == tfsig(line, 1).out
    assert "mine:noisy" in Path("r.html").read_text()


def test_the_demo_runs_twice_and_keeps_both(tfsig):
    printed = tfsig("demo --budget 60").out
    assert all(words in printed for words in ("vanishing-queue", "30 unseen seeds", "8.5%"))
    assert summarise(FuzzySystem.load("runs/demo/policy.json")) in printed
    assert Image.open("runs/demo/demo.gif").n_frames > 100
    assert Image.open("runs/demo/demo.png").width > 800
    second = json.loads(tfsig("demo --budget 60 --json").out)
    assert Path(second["policy"]) == Path("runs/demo-2/policy.json")
    assert FuzzySystem.load(second["policy"]) == FuzzySystem.load("runs/demo/policy.json")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("eval nowhere", "TFSig-Isolated-v0"),
        ("eval isolated --set demand_scale", "NAME=VALUE"),
        ("eval isolated --set demand=2", "unknown keyword 'demand'"),
        ("eval isolated --set backend=mctm --backend sumo", "twice"),
        ("eval isolated --sweep demand_scale=1,lots", "demand_scale='lots'"),
        ("eval isolated --runs mine=nothing*", "nothing matches"),
        ("eval isolated --format xml", "--format"),
        ("eval isolated --out short.yaml/r.json", "cannot be written"),
        ("train isolated --trainer stepwise", "did you mean stepwise-ga"),
        ("train isolated --option rules=0", "rules"),
        ("explain short.yaml", "not valid JSON"),
        ("explain paper", "--env"),
        ("list trainer", "did you mean trainers"),
    ],
)
def test_bad_input_gets_one_line(tfsig, line, words):
    printed = tfsig(line, 1)
    assert words in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_ctrl_c_keeps_the_best_policy(tmp_path):
    command = [sys.executable, "-m", "tfsig_agents", "train", "isolated", "--out", tmp_path]
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a background job ignores it
    )
    while not (tmp_path / "training.json").exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    _, printed = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "--resume" in printed
    assert "Traceback" not in printed
    assert FuzzySystem.load(tmp_path / "policy.json").inputs
