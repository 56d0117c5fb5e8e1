"""The directions in which modules may import, and what importing costs."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCES = {
    ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__"): path
    for base, package in ((ROOT, "tfsig_gym"), (ROOT / "agents", "tfsig_agents"))
    for path in sorted((base / package).rglob("*.py"))
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("tfsig_gym", ["tfsig_agents", "torch", "stable_baselines3"]),
        ("tfsig_gym.signals", ["tfsig_gym.mctm", "tfsig_gym.sumo", "tfsig_gym.envs"]),
        ("tfsig_gym.mctm", ["tfsig_gym.signals", "tfsig_gym.sumo"]),
        ("tfsig_gym.sumo", ["tfsig_gym.signals", "tfsig_gym.mctm"]),
        ("tfsig_gym.sumocfg", ["tfsig_gym.signals", "tfsig_gym.mctm"]),
        ("tfsig_gym.scenario", ["tfsig_gym.signals", "tfsig_gym.engine", "tfsig_gym.envs"]),
        ("tfsig_agents", ["tfsig_gym.mctm", "tfsig_gym.engine.loop"]),
        ("tfsig_agents.trainers", ["tfsig_gym.signals", "tfsig_gym.engine", "tfsig_gym.sumo"]),
    ],
)
def test_imports_run_one_way(package, forbidden):
    modules = {name: path for name, path in SOURCES.items() if within(name, package)}
    assert modules
    found = [
        (name, x) for name, path in modules.items() for x in imports(path) if within(x, *forbidden)
    ]
    assert found == []


def test_every_public_name_exists():
    for name, path in SOURCES.items():
        if "__all__" in path.read_text():
            module = importlib.import_module(name)
            assert [x for x in module.__all__ if not hasattr(module, x)] == [], name


def test_running_an_env_loads_nothing_heavy():
    code = (
        "import sys, gymnasium as gym, tfsig_gym; env = gym.make('TFSig-Isolated-v0');"
        "env.reset(); env.step([0.0]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "tfsig_gym.mctm" in loaded
    assert {"torch", "matplotlib", "libsumo", "sumolib", "tfsig_agents"}.isdisjoint(loaded)
