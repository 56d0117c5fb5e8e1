"""Whatever is remembered is forgotten once anything that it came from has changed."""

import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from bench.short import ENV, SHORT

from tfsig_agents import evaluate, train
from tfsig_agents.bench import EvaluationInterrupted
from tfsig_agents.cli import main
from tfsig_agents.trainers import TrainingInterrupted, TrainingResult
from tfsig_gym import TFSigError

SCENARIO = """
extends: isolated
horizon_s: 600
demand:
  flows: [{{approach: EB, veh_h: {0}}}, {{approach: NB, veh_h: {0}}}]
"""
CONST = """
class Const:
    def __init__(self, action):
        self.action = action

    def __call__(self, observation):
        return [self.action]
"""
#: Each is a user's files, in which ACTION is edited from 1.0 to -0.9.
PROJECTS = {
    "an imported class": {
        "helper.py": CONST,
        "mine.py": "from helper import Const\npolicy = Const(ACTION)",
    },
    "an imported constant": {
        "helper.py": "VALUE = ACTION",
        "mine.py": "import helper\npolicy = lambda _: [helper.VALUE]",
    },
    "an import inside the function": {
        "helper.py": "VALUE = ACTION",
        "mine.py": "def policy(_):\n    from helper import VALUE\n    return [VALUE]",
    },
    "weights read on import": {
        "weights.txt": "ACTION",
        "mine.py": "import numpy\nw = numpy.loadtxt('weights.txt')\npolicy = lambda _: [w]",
    },
    "weights read in each episode": {
        "weights.txt": "ACTION",
        "mine.py": "import numpy\nclass policy:\n    def __init__(self):\n"
        "        self.w = numpy.loadtxt('weights.txt')\n"
        "    def predict(self, _):\n        return [self.w]",
    },
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("helper", None)


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 1, "threads_per_worker": 1, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(**local, **options) as cluster:
        yield cluster.scheduler_address


def lay_out(files, action, folder="."):
    Path(folder).mkdir(exist_ok=True)
    for name, text in files.items():
        Path(folder, name).write_text(text.replace("ACTION", f"{action:+.1f}"))


def costs(controller, **arguments):
    arguments = {"episodes": 10, "keywords": SHORT, "baseline": False} | arguments
    found = evaluate(ENV, {"it": controller}, **arguments)
    return found["it"].values().tolist()


def interrupt(controller, **arguments):
    def stop(done, *_):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(EvaluationInterrupted):
        costs(controller, out="r.json", progress=stop, **arguments)


def resume(controller, **arguments):
    """The costs, and the episodes that were kept."""
    done = []
    arguments |= {"out": "r.json", "resume": True, "progress": lambda n, *_: done.append(n)}
    return costs(controller, **arguments), done[0]


@pytest.mark.parametrize("files", PROJECTS.values(), ids=PROJECTS)
def test_resume_keeps_the_episodes_of_a_file_until_anything_behind_it_is_edited(files):
    lay_out(files, 1.0)
    interrupt("mine.py:policy")
    assert resume("mine.py:policy") == (costs(lambda _: [1.0]), 5)
    interrupt("mine.py:policy")
    lay_out(files, -0.9)
    assert resume("mine.py:policy") == (costs(lambda _: [-0.9]), 0)


class Counting:
    def __init__(self, action):
        self.weights, self.calls = np.array([action]), 0

    def predict(self, observation):
        self.calls += 1
        return self.weights


def through_a_closure(action):
    agent = Counting(action)
    return lambda observation: agent.predict(observation)


@pytest.mark.parametrize("make", [Counting, through_a_closure, lambda a: lambda _, a=a: [a]])
def test_resume_tells_live_objects_apart_by_what_they_hold(make):
    interrupt(make(1.0))
    assert resume(make(1.0))[1] == 5
    interrupt(make(1.0))
    assert resume(make(-0.9)) == (costs(lambda _: [-0.9]), 0)


def test_two_projects_each_get_their_own_helper():
    for folder, action in (("a", 1.0), ("b", -0.9)):
        lay_out(PROJECTS["an imported constant"], action, folder)
    controllers = ["a/mine.py:policy", "b/mine.py:policy", lambda _: [1.0], lambda _: [-0.9]]
    found = evaluate(ENV, controllers, episodes=2, keywords=SHORT, baseline=False)
    means = [found[name].mean().value for name in found.names]
    assert means[:2] == means[2:]


def test_a_cluster_trains_on_the_scenario_as_it_is_now(scheduler):
    setup = {"keywords": {"scenario": str(Path("mine.yaml").absolute())}, "budget": 8}
    for flow in (300, 1500):
        Path("mine.yaml").write_text(SCENARIO.format(flow))
        there = train(ENV, "cma-es", scheduler=scheduler, **setup)
    assert there.start_cost == train(ENV, "cma-es", **setup).start_cost


def test_a_cluster_in_another_folder_gets_the_senders_scenario(scheduler):
    Path("mine.yaml").write_text(SCENARIO.format(700))
    setup = {"keywords": {"scenario": "mine.yaml"}, "budget": 8}
    there = train(ENV, "cma-es", scheduler=scheduler, **setup)
    assert there.cost == train(ENV, "cma-es", **setup).cost


def test_a_cluster_imports_an_edited_helper_again(scheduler):
    for action in (1.0, -0.9):
        lay_out(PROJECTS["an imported constant"], action)
        there = costs("mine.py:policy", scheduler=scheduler)
    assert there == costs(lambda _: [-0.9])


def test_a_scenario_edited_during_a_run_does_not_change_the_run():
    Path("mine.yaml").write_text(SCENARIO.format(300))
    keywords = {"scenario": "mine.yaml"}
    before = costs(lambda _: [0.0], keywords=keywords)

    def edit(*_):
        Path("mine.yaml").write_text(SCENARIO.format(1500))

    assert costs(lambda _: [0.0], keywords=keywords, progress=edit) == before


def test_training_does_not_resume_under_another_function_of_the_same_name():
    def run(gain, **more):
        keywords = {"horizon_s": 60, "reward": lambda state: -gain * state.queued.sum()}
        return train("TFSig-Network-v0", "cma-es", keywords=keywords, budget=8, out="run", **more)

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(TrainingInterrupted):
        run(1, progress=stop)
    with pytest.raises(TFSigError, match="holds a different run"):
        run(2, resume=True)
    assert run(1, resume=True).finished


def test_a_folder_takes_one_training_run_at_a_time():
    Path("mine.yaml").write_text(SCENARIO.format(300))
    command = [sys.executable, "-m", "tfsig_agents", "train", "isolated", "--out", "run"]
    command += ["--set", "scenario=mine.yaml", "--budget", "8", "--seed", "1", "--overwrite"]
    others = []

    def start_another(_):
        if not others:
            others.append(subprocess.run(command, capture_output=True, text=True))

    train(ENV, "cma-es", keywords=SHORT, budget=8, out="run", progress=start_another)
    assert others[0].returncode == 1
    assert "another run is training into it" in others[0].stderr
    assert TrainingResult.load("run").setup["seed"] == 0
    assert subprocess.run(command, capture_output=True).returncode == 0
    assert [path.name for path in Path("run").glob(".*")] == []


def test_a_failed_last_write_still_prints_the_table_and_writes_the_other_files(capfd):
    Path("mine.yaml").write_text(SCENARIO.format(300))
    Path("mine.py").write_text(
        "import os\ndef policy(_):\n    os.makedirs('a.csv', exist_ok=True)\n    return [0.0]"
    )
    line = "eval isolated -c mine.py:policy --no-baseline --episodes 2 --set scenario=mine.yaml"
    with pytest.raises(SystemExit, match="1"):
        main([*line.split(), "--out", "a.csv", "--out", "b.json"])
    printed = capfd.readouterr()
    mean = json.loads(Path("b.json").read_text())["controllers"]["mine.py:policy"]["objective"]
    assert f"{mean['value']:.4g}" in printed.out
    assert "error: a.csv" in printed.err
    assert "Wrote a.csv" not in printed.err


def test_an_included_route_file_is_in_the_hash_and_in_the_census():
    pytest.importorskip("libsumo")
    with pytest.raises(SystemExit, match="0"):
        main(["export", "pedestrian", "--out", "."])
    Path("inner").mkdir()
    Path("mine.sumocfg").write_text(
        '<configuration><net-file value="site.net.xml"/><route-files value="outer.rou.xml"/>'
        '<end value="180"/></configuration>'
    )
    Path("outer.rou.xml").write_text('<routes><include href="inner/middle.xml"/></routes>')
    Path("inner/middle.xml").write_text('<routes><include href="flows.xml"/></routes>')
    edges = Path("arrivals.rou.xml").read_text().split('edges="')[1].split('"')[0]
    found = []
    for number in (5, 15):
        flow = f'<flow id="f" begin="0" end="60" number="{number}"><route edges="{edges}"/></flow>'
        Path("inner/flows.xml").write_text(f"<routes>{flow}</routes>")
        with gym.make("TFSig-Network-v0", scenario="mine.sumocfg") as env:
            site = env.unwrapped.site
            found.append((site.scenario.digest(), sum(site.census(1.0).lane_flows_veh_h)))
    assert found[0][0] != found[1][0]
    assert [flow_h for _, flow_h in found] == pytest.approx([5 * 20, 15 * 20])
