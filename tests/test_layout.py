"""The directions in which modules may import, and what importing costs."""

import ast
import graphlib
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

from tfsig_agents.env_names import setting_name, short_name
from tfsig_gym import ENV_IDS

ROOT = Path(__file__).parent.parent
SOURCES = {
    ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__"): path
    for base, package in ((ROOT, "tfsig_gym"), (ROOT / "agents", "tfsig_agents"))
    for path in sorted((base / package).rglob("*.py"))
}


#: From the top down. A module may import from its own floor and from those below.
FLOORS = [
    "tfsig_agents: __init__ __main__ cli",
    "tfsig_agents: bench plots",
    "tfsig_agents: settings",
    "tfsig_agents: controllers trainers",
    "tfsig_agents: fuzzy sb3 networks wrapping task workers arguments env_names seeds tables moved",
    "tfsig_gym: __init__ envs render registry wrappers",
    "tfsig_gym: mctm sumo ltm",
    "tfsig_gym: engine",
    "tfsig_gym: signals arrivals",
    "tfsig_gym: scenario plans fluid panel frames features random_numbers",
    "tfsig_gym: compiled cache digests files errors forwarding moved",
]
DEPTHS = {
    (package, part): depth
    for depth, (package, parts) in enumerate(floor.split(": ") for floor in FLOORS)
    for part in parts.split()
}


def imports(path):
    """Every import in a file, also inside functions and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in SOURCES else node.module


GRAPH = {
    name: {x for x in imports(path) if x.startswith("tfsig_")} for name, path in SOURCES.items()
}


def depth(module):
    return DEPTHS[tuple(f"{module}.__init__".split(".")[:2])]


def test_no_module_imports_from_a_higher_floor():
    assert [(a, b) for a, own in GRAPH.items() for b in own if depth(b) < depth(a)] == []


def test_no_imports_run_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(SOURCES)


def test_our_own_code_uses_no_forwarded_name():
    for path in SOURCES.values():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tfsig_"):
                package, _, module = node.module.partition(".")
                moved = importlib.import_module(f"{package}.moved").MOVED
                assert node.module in SOURCES, path
                assert not any(f"{module}:{x.name}" in moved for x in node.names), path


def test_only_its_own_module_compares_anything_with_a_settings_name():
    names = {x for env_id in ENV_IDS for x in (env_id, short_name(env_id), setting_name(env_id))}
    for module, path in SOURCES.items():
        if within(module, "tfsig_agents") and not within(module, "tfsig_agents.settings"):
            nodes = ast.walk(ast.parse(path.read_text()))
            tests = [x for x in nodes if isinstance(x, ast.Compare)]
            keys = [x for node in ast.walk(ast.parse(path.read_text())) for x in keys_of(node)]
            found = (x for node in tests + keys for x in ast.walk(node))
            assert names.isdisjoint(x.value for x in found if isinstance(x, ast.Constant)), path


def keys_of(node):
    return filter(None, node.keys) if isinstance(node, ast.Dict) else ()


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("tfsig_gym", ["tfsig_agents", "torch", "stable_baselines3"]),
        ("tfsig_gym.mctm", ["tfsig_gym.signals", "tfsig_gym.sumo"]),
        ("tfsig_gym.sumo", ["tfsig_gym.signals", "tfsig_gym.mctm"]),
        ("tfsig_agents", ["tfsig_gym.mctm", "tfsig_gym.engine.loop"]),
        ("tfsig_agents.trainers", ["tfsig_gym.signals", "tfsig_gym.engine", "tfsig_gym.sumo"]),
    ],
)
def test_some_parts_know_nothing_of_each_other(package, forbidden):
    modules = {name: path for name, path in SOURCES.items() if within(name, package)}
    assert modules
    found = [
        (name, x) for name, path in modules.items() for x in imports(path) if within(x, *forbidden)
    ]
    assert found == []


def test_every_public_name_exists():
    for name, path in SOURCES.items():
        if "\n__all__ =" in path.read_text():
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
