"""The shell examples of the README and the manual run, with small budgets and few episodes."""

import re
import shlex
import shutil
from pathlib import Path

import gymnasium as gym
import openpyxl
import pytest
from network.test_import import cityflow, street_map
from scenario.test_synchro import FILE
from stable_baselines3 import PPO
from test_docs import BLOCK, PAGES
from typer.main import get_command

from tfsig_agents.cli import app, main
from tfsig_gym.scenario import junctions
from tfsig_gym.sumo.importing import generate_network
from tfsig_gym.sumo.install import run_tool

#: These are slow however small they are made, and have tests of their own. Here they are parsed.
LONG = ("demo", "fit", "leaderboard", "reproduce", "retrain")
SHORTER = {
    "eval": ["--episodes", "1"],
    "agreement": ["--episodes", "1"],
    "train": ["--budget", "4"],
}
SMALLER = {"suite-v1": "isolated", "all": "isolated"}
MINE = """
import gymnasium as gym
import numpy as np

def policy(observation, env):
    return env.to_action(np.zeros(env.control.slots))

def wrap(env):
    return gym.wrappers.TransformReward(env, float)
"""


def commands(page):
    text = "\n".join(body for kind, _, body in BLOCK.findall(page.read_text()) if kind == "sh")
    for line in text.replace("\\\n", " ").splitlines():
        if loop := re.fullmatch(r"for (\w+) in (\S+) .*; do (.*); done", line):
            line = loop[3].replace(f"${loop[1]}", loop[2])
        words = shlex.split(line, comments=True)
        if words and words[0] not in ("make", "pip"):  # which set up the tests themselves
            yield words


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """What the examples take a user to have."""
    folder = tmp_path_factory.mktemp("user")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        generate_network(7, "own", junctions=1, duration_s=60)
        shutil.copytree("own", ".", dirs_exist_ok=True)
        Path("network.sumocfg").rename("my.sumocfg")
        Path("town.osm").write_text(street_map(1))
        cityflow()
        Path("net.json").rename("roadnet.json")
        Path("network.csv").write_text(FILE)
        Path("mine.py").write_text(MINE)
        model = PPO("MlpPolicy", gym.make("TFSig-Isolated-v0"))
        for name in ("ppo", "other", "runs/ppo/policy"):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            model.save(name)
        book = openpyxl.Workbook()
        book.active.append(["time", "NBT", "SBT", "EBT", "WBT"])
        for minutes in range(420, 540, 15):
            book.active.append([f"{minutes // 60}:{minutes % 60:02}", 60, 50, 90, 80])
        book.save("elm.xlsx")
    return folder


@pytest.mark.parametrize("page", [x for x in PAGES if any(commands(x))], ids=lambda x: x.name)
def test_the_commands_run(page, files, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "user"))
    monkeypatch.syspath_prepend(tmp_path / "user")
    for key, numbers in junctions.SETS.items():
        monkeypatch.setitem(junctions.SETS, key, numbers[:2])
    for program, name, *arguments in commands(page):
        if program != "tfsig":
            run_tool(program, [name, *arguments, "--end", "60"], Path.cwd())
            continue
        arguments = [SMALLER.get(x, x) for x in arguments]
        if name == "render" and arguments[-1].endswith(".gif"):
            arguments += ["--from", "20", "--seconds", "2"]
        if name in LONG:
            get_command(app).commands[name].make_context(name, arguments)
            continue
        with pytest.raises(SystemExit) as ended:
            main([name, *arguments, *SHORTER.get(name, [])])
        assert ended.value.code == 0, (name, arguments, capsys.readouterr().err)
