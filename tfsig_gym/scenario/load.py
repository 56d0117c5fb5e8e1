"""Loading scenarios by name or path, with `extends`."""

import functools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

import envs_configs
from tfsig_gym.errors import ScenarioError, did_you_mean
from tfsig_gym.files import read_text, user_path
from tfsig_gym.scenario.junctions import SETS, random_junction
from tfsig_gym.scenario.schema import VERSION, Scenario
from tfsig_gym.scenario.site import Site
from tfsig_gym.scenario.yaml_text import parse_yaml

MAX_BYTES = 8 * 2**20
MAX_EXTENDS = 16

ScenarioLike = str | os.PathLike[str] | Scenario

_SHIPPED = Path(envs_configs.__file__).parent
_UNION_BRANCH = re.compile(r"[a-z-]*\[|constrained-")  # pydantic's own steps in an error's place


def shipped_scenarios() -> list[str]:
    """The names of the scenarios that come with the package."""
    return sorted(path.stem for path in _SHIPPED.glob("*.yaml"))


def is_shipped(name: str) -> bool:
    """Whether the name is that of one of our scenarios, generated ones included."""
    return name in shipped_scenarios() or _generated(name, Path()) is not None


def scenarios_in(given: Any) -> list[Any] | None:
    """The scenarios of a list or of a named set, with sets opened; None if it is one scenario."""
    if isinstance(given, str) and given in SETS and not Path(given).is_file():
        return [f"junction-{number}" for number in SETS[given]]
    if not isinstance(given, list | tuple):
        return None
    if not given:
        raise ScenarioError("scenario is an empty list; give at least one")
    return [x for each in given for x in scenarios_in(each) or [each]]


def variants(keywords: Mapping[str, Any]) -> list[dict[str, Any]] | None:
    """The keywords that differ between episodes, where `scenario` or `routes` is a list."""
    scenarios, routes = scenarios_in(keywords.get("scenario")), keywords.get("routes")
    found = [{"scenario": scenario} for scenario in scenarios] if scenarios else [{}]
    if not isinstance(routes, list | tuple):
        return found if scenarios else None
    if not routes:
        raise ScenarioError("routes is an empty list; give at least one")
    joined = [",".join(map(str, x)) if isinstance(x, list | tuple) else x for x in routes]
    return [own | {"routes": files} for own in found for files in joined]


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Load and check a shipped scenario, by name, or a YAML file, by path."""
    return load_site(scenario).scenario


def load_site(scenario: ScenarioLike | Site) -> Site:
    """Load a scenario and resolve its names into the numbered parts that simulators use."""
    if isinstance(scenario, Site):
        return scenario
    if isinstance(scenario, Scenario):
        return Site(scenario)
    if not isinstance(scenario, str | os.PathLike):
        raise ScenarioError(f"scenario must be a shipped name or a YAML path, not {scenario!r}")
    if generated := _generated(scenario, Path()):
        return Site(generated)
    path = _locate(scenario, Path())
    data = _read(path, ())
    data.setdefault("name", path.stem[:80])
    source = path.name if path.parent == _SHIPPED else str(path)
    return Site(_validate(data, source), source)


def parse_scenario(text: str, source: str) -> Scenario:
    """Check the text of a scenario that extends no other; `source` names it in errors."""
    return Site(_validate(_parse(text, source), source), source).scenario


def change_scenario(scenario: ScenarioLike, changes: Mapping[str, Any]) -> Scenario:
    """A checked copy of the scenario with `changes` merged in, as if by `extends`."""
    base = load_scenario(scenario)
    data = _merge(base.model_dump(exclude_none=True), changes)
    return Site(_validate(data, base.name)).scenario


def _generated(scenario: str | os.PathLike[str], folder: Path) -> Scenario | None:
    found = re.fullmatch(r"junction-([0-9]{1,18})", scenario) if isinstance(scenario, str) else None
    return random_junction(int(found[1])) if found and not (folder / scenario).is_file() else None


def _locate(scenario: str | os.PathLike[str], folder: Path) -> Path:
    if scenario in shipped_scenarios():
        return _SHIPPED / f"{scenario}.yaml"
    path = folder / user_path(scenario)
    if not os.path.isfile(path):  # noqa: PTH113 (Path raises on a name that is too long)
        if scenario in SETS:
            raise ScenarioError(f"{scenario} is a set; give one scenario, such as junction-0")
        raise ScenarioError(
            f"no scenario file {str(path)!r}; give a YAML path or a shipped name: "
            + ", ".join(shipped_scenarios())
        )
    return path


def _parse(text: str, source: str) -> dict[str, Any]:
    data = parse_yaml(text, source)
    if "version" in data:
        if data["version"] not in (str(VERSION), f"{VERSION}.0"):
            raise ScenarioError(
                f"{source}: has version {str(data['version'])[:20]!r} and this release reads "
                f"version {VERSION}; correct it or upgrade tfsig-gym"
            )
        data["version"] = VERSION
    return data


def _read(path: Path, extended_by: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in extended_by or len(extended_by) > MAX_EXTENDS:
        raise ScenarioError(f"{path}: extends runs in a circle or past {MAX_EXTENDS} files")
    data = _parse(read_text(path, MAX_BYTES, ScenarioError), str(path))
    parent = data.pop("extends", None)
    if parent is None:
        return data
    if not isinstance(parent, str):
        raise ScenarioError(f"{path}: extends takes one shipped name or path")
    if generated := _generated(parent, path.parent):
        return _merge(generated.model_dump(exclude_none=True, exclude={"name"}), data)
    try:
        parent_path = _locate(parent, path.parent)
    except ScenarioError as cause:
        raise ScenarioError(f"{path}: extends: {cause}") from None
    base = _read(parent_path, (*extended_by, path.resolve()))
    base.pop("name", None)
    return _merge(base, data)


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge mappings key by key; anything else replaces, and null removes."""
    merged = dict(base)
    for key, value in changes.items():
        if value is None and key in merged:
            del merged[key]
        elif isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = _merge(merged[key], value)
        else:
            merged[key] = value
    return merged


def _validate(data: dict[str, Any], source: str) -> Scenario:
    try:
        return Scenario.model_validate(data)
    except ValidationError as cause:
        problems: dict[str, str] = {}
        errors = sorted(cause.errors(), key=lambda e: e["type"] != "extra_forbidden")
        for error in errors[:200]:
            problems.setdefault(*_explain(error))
        # Where an item is at fault, what pydantic says of its list only misleads.
        shown = [
            f"{source}: {place}{problem}"
            for place, problem in problems.items()
            if not any(other.startswith(f"{place}[") for other in problems)
        ][:5]
        raise ScenarioError("\n".join(shown)) from None


def _explain(error: Mapping[str, Any]) -> tuple[str, str]:
    """The place and the problem of one pydantic error, in the file's terms."""
    parts = [p for p in error["loc"] if not (isinstance(p, str) and _UNION_BRANCH.match(p))]
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in parts).lstrip(".")
    if error["type"] == "extra_forbidden":
        key = str(error["loc"][-1])
        guess = did_you_mean(key, _known_keys() - {key})
        return place, " is not a known key" + f"; {guess}" * bool(guess)
    if error["type"] == "missing":
        return place, " is missing; add it"
    if error["input"] is None:
        return place, " has no value; give it one or remove it"
    if error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
        names_a_field = problem.partition(" ")[0] in _known_keys()
        return place, ("." if names_a_field else ": ") * bool(place) + problem
    return place, f": {error['msg'].replace('tuple', 'list')}, not {str(error['input'])[:60]!r}"


@functools.cache
def _known_keys() -> frozenset[str]:
    return frozenset(_keys(Scenario))


def _keys(annotation: Any) -> set[str]:
    """Every key that the schema knows below this type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        own = {field.alias or name for name, field in fields.items()}
        return own.union(*(_keys(field.annotation) for field in fields.values()))
    return set[str]().union(*(_keys(part) for part in get_args(annotation)))


def hastened(scenario: Scenario, horizon_s: float) -> Scenario:
    """The same rise and fall of demand, in a shorter time."""
    share, demand = horizon_s / scenario.horizon_s, scenario.demand
    rates = [*(x.veh_h for x in demand.flows), *(x.ped_h for x in demand.pedestrians)]
    changes: dict[str, Any] = {"horizon_s": horizon_s}
    if any(isinstance(rate, tuple) for rate in rates):
        changes["demand"] = demand.model_copy(update={"bin_s": share * demand.bin_s})
        changes["warmup_s"] = share * scenario.warmup_s
    return scenario.model_copy(update=changes)
