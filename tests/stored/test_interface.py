"""Every released name, parameter, command and flag is still there.

Run this file with a release's commit, as `python tests/stored/test_interface.py 264325f`, to store
the interface of the code that is checked out.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

FOLDER = Path(__file__).parent / "interfaces"
PACKAGES = ("tfsig_gym", "tfsig_agents")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
RELEASES = [json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))]
#: A user's SUMO network inherited these, and they raised: it has no approaches to work on.
NEED_APPROACHES = {"bus_route", "cells", "main_lane", "oncoming", "place", "positions_m"}


def stored(part):
    found = [item for release in RELEASES for item in release[part].items()]
    return pytest.mark.parametrize(("name", "old"), found, ids=[name for name, _ in found])


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith(PACKAGES)


def parameters(function):
    """Each parameter's name and kind, and its default if it has one."""
    if hasattr(function, "model_rebuild"):  # until then a deferred model takes **data
        function.model_rebuild()
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception that adds nothing to a built-in one
        return []
    # A trainer's default may be improved if it declares the old one, with which old runs resume.
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    was = {x.name: x.metadata["released"] for x in fields if "released" in x.metadata}
    found = [x.replace(default=was.get(x.name, x.default)) for x in found]
    return [[x.name, x.kind.name, *[shown(x.default)] * (x.default is not x.empty)] for x in found]


def shown(default):
    return repr(default) if isinstance(default, str | int | float | None) else "..."


def members(cls):
    """The public attributes and fields that our own classes give it, and methods' parameters."""
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    names |= set(getattr(cls, "model_fields", ()))
    names |= {x.name for x in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    found = {name: getattr(cls, name, None) for name in sorted(names) if name[0] != "_"}
    return {
        name: parameters(x) if inspect.isroutine(x) and is_ours(x) else None
        for name, x in found.items()
    }


def described(thing):
    if not (is_ours(thing) and (inspect.isclass(thing) or inspect.isroutine(thing))):
        return {}
    return {"parameters": parameters(thing)} | (
        {"members": members(thing)} if inspect.isclass(thing) else {}
    )


def commands():
    """By command, each argument in order and each flag, with its default."""
    from tfsig_agents.cli import app

    root = typer.main.get_command(app)
    return {
        name: [
            [x.opts + x.secondary_opts if x.opts[0][0] == "-" else [], x.required, str(x.default)]
            for x in command.params
        ]
        for name, command in ({"tfsig": root} | root.commands).items()
    }


def breaks(old, new):
    """What a call that suited the old parameters would trip over."""
    kinds = {name: kind for name, kind, *_ in new}
    defaults = {name: default for name, _, *default in new}
    order = [name for name, kind, *_ in old if kind in POSITIONAL]
    found = [] if [x for x in kinds if kinds[x] in POSITIONAL][: len(order)] == order else [order]
    for name, kind, *default in old:
        if kind.startswith("VAR_"):
            found += [name] * (kind not in kinds.values())
        elif name not in kinds or (default and defaults[name] != default):
            found.append(name)
    added = kinds.keys() - {name for name, *_ in old}
    return found + [x for x in added if not defaults[x] and not kinds[x].startswith("VAR_")]


@stored("modules")
def test_a_released_module_has_all_that_it_had(name, old):
    module, starred = importlib.import_module(name), {}
    exec(f"from {name} import *", starred)
    assert old.keys() - starred.keys() == set()
    for public, was in old.items():
        now = described(getattr(module, public))
        assert was.keys() <= now.keys(), public
        assert breaks(was.get("parameters", []), now["parameters"] if was else []) == [], public
        for member, own in was.get("members", {}).items():
            if public == "ConfiguredSite" and member in NEED_APPROACHES:
                continue
            assert member in now["members"], f"{public}.{member}"
            assert own is None or breaks(own, now["members"][member]) == [], f"{public}.{member}"


@stored("commands")
def test_a_released_command_has_all_that_it_had(name, old):
    now = commands()[name]
    flags = {flag: rest for spellings, *rest in now for flag in spellings}
    for spellings, *rest in old:
        assert [flags.get(flag) for flag in spellings] == [rest] * len(spellings), spellings
    arguments = [x for x in old if not x[0]]
    assert [x for x in now if not x[0]][: len(arguments)] == arguments
    assert sum(required for _, required, _ in now) <= sum(required for _, required, _ in old)


def test_the_check_sees_each_kind_of_break():
    old = parameters(lambda a, b=1, *, c=2: None)
    assert breaks(old, parameters(lambda a, b=1, d=0, *, c=2, e=3: None)) == []
    for changed in (
        lambda b, a=1, *, c=2: None,
        lambda a, b=5, *, c=2: None,
        lambda a, b=1: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1, *, c=2, d: None,
    ):
        assert breaks(old, parameters(changed))


def test_the_released_module_command_still_runs(tmp_path):
    (tmp_path / "file").touch()
    command = [sys.executable, "-m", "tfsig_agents.controllers.transit_training", "file"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "is not a folder that can be written" in done.stderr


def test_a_command_that_reads_counts_can_be_called_as_a_function(tmp_path, capsys):
    from tfsig_agents.cli.counts import counts

    (file := tmp_path / "counts.csv").write_text("time,NBT\n7:00,1\n7:15,4\n7:30,2\n")
    counts(file, None, None, "7:15", as_json=True)
    assert json.loads(capsys.readouterr().out)["approach_totals"] == {"NB": 6}


if __name__ == "__main__":
    modules = {}
    for package in map(importlib.import_module, PACKAGES):
        below = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for own in (package, *(importlib.import_module(x.name) for x in below)):
            if "\n__all__ =" in Path(own.__file__).read_text():
                modules[own.__name__] = {x: described(getattr(own, x)) for x in own.__all__}
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(x)}' for k, x in found.items()) + "\n}"
        for part, found in {"modules": modules, "commands": commands()}.items()
    )
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / f"{sys.argv[1]}.json").open("x") as file:
        file.write("{" + ",\n".join(parts) + "}\n")
