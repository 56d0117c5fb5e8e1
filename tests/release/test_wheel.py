"""The source archive builds a wheel that works from a read-only folder outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import tfsig_gym
from tfsig_gym.cache import cache_folder

ROOT = Path(__file__).parents[2]
PROGRAM = """
import sys
import gymnasium as gym
import envs_configs, tfsig_agents, tfsig_gym
from tfsig_agents.task import Task
from tfsig_agents.settings import resolve

for package in (envs_configs, tfsig_agents, tfsig_gym):
    assert package.__file__.startswith(sys.argv[1]), package.__file__
for env_id in tfsig_gym.ENV_IDS:
    task = Task(env_id)
    policy = "general-ppo" if env_id == "TFSig-Network-v1" else "paper"
    assert task.run(resolve(policy, task), [0])[0]["exited"] > 0
"""


def test_the_wheel_holds_every_source_and_runs(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob(f"tfsig_gym-{tfsig_gym.__version__}-py3-none-any.whl")
    installed = tmp_path / "installed"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed)
        packed = {name for name in archive.namelist() if ".dist-info" not in name}
    sources = {
        path.relative_to(folder.parent).as_posix()
        for folder in (ROOT / "tfsig_gym", ROOT / "agents" / "tfsig_agents", ROOT / "envs_configs")
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert packed == sources
    assert {"tfsig_gym/py.typed", "tfsig_agents/py.typed"} <= packed

    # File modes do not stop root, but a file in the place of each cache folder stops anyone.
    for folder in [path for path in installed.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    before = sorted(installed.rglob("*"))
    env = os.environ | {"PYTHONPATH": str(installed), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    env["TFSIG_CACHE_DIR"] = str(cache_folder())
    for arguments in (["-c", PROGRAM, str(installed)], ["-m", "tfsig_agents", "list"]):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    assert "TFSig-Isolated-v0" in done.stdout
    assert sorted(installed.rglob("*")) == before
