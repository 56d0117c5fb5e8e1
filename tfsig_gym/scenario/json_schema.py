"""The JSON Schema for editors. `python -m tfsig_gym.scenario.json_schema` writes it again."""

import json
from pathlib import Path
from typing import Any

import envs_configs
from tfsig_gym.files import write_atomic
from tfsig_gym.scenario.schema import Scenario

SCHEMA_PATH = Path(envs_configs.__file__).parent / "scenario.schema.json"


def json_schema() -> dict[str, Any]:
    """A file is a whole scenario, or has `extends` and gives any part of one."""
    whole = _as_typed(Scenario.model_json_schema())
    definitions = whole.pop("$defs")
    whole["properties"]["extends"] = {
        "type": "string",
        "description": "A shipped name, or a path from this file. Mappings merge key by key, "
        "anything else replaces, and null removes.",
    }
    # A class may give one of its values and keep the default of the other.
    definitions["Vehicle"].pop("required", None)
    definitions["Scenario"] = whole
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "tfsig-gym scenario",
        "type": "object",
        "properties": {"extends": whole["properties"]["extends"]},
        "if": {"required": ["extends"]},
        "then": {"$ref": "#/$defs/ScenarioChanges"},
        "else": {"$ref": "#/$defs/Scenario"},
        "$defs": definitions | _changes(definitions),
    }


def _as_typed(node: Any) -> Any:
    """Without pydantic's titles, and with names that YAML may take for numbers."""
    if isinstance(node, list):
        return [_as_typed(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {k: _as_typed(v) for k, v in node.items() if not (k == "title" and isinstance(v, str))}
    if kept.get("type") == "string" and "maxLength" in kept:
        kept["type"] = ["string", "number"]
    return kept


def _changes(definitions: dict[str, Any]) -> dict[str, Any]:
    """A copy of each definition that `extends` merges, with every key optional or null."""
    changes: dict[str, Any] = {}

    def merged(node: dict[str, Any]) -> dict[str, Any]:
        node = {
            key: value for key, value in node.items() if key not in ("required", "minProperties")
        }
        if "$ref" in node:
            name = node["$ref"].rpartition("/")[2]
            if f"{name}Changes" not in changes:
                changes[f"{name}Changes"] = merged(definitions[name])
            node["$ref"] += "Changes"
        if "anyOf" in node:
            node["anyOf"] = [merged(choice) for choice in node["anyOf"]]
        for key in node.keys() & {"properties", "patternProperties"}:
            node[key] = {name: removable(value) for name, value in node[key].items()}
        if isinstance(node.get("additionalProperties"), dict):
            node["additionalProperties"] = removable(node["additionalProperties"])
        return node

    def removable(node: dict[str, Any]) -> dict[str, Any]:
        return {"anyOf": [merged(node), {"type": "null"}]}

    merged({"$ref": "#/$defs/Scenario"})
    return dict(sorted(changes.items()))


if __name__ == "__main__":
    write_atomic(SCHEMA_PATH, json.dumps(json_schema(), indent=1) + "\n")
