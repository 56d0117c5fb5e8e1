"""YAML as plain dicts, lists and strings, within limits.

Scalars stay text and the schema gives them their types, so that a junction called `no`, `07:00`
or `010` is not turned into a boolean or a number in another base.
"""

from collections.abc import Iterator
from typing import Any

import yaml
from pydantic import BaseModel

from tfsig_gym.errors import ScenarioError

MAX_DEPTH = 32
MAX_VALUES = 2_000_000

_NULLS = {"", "~", "null", "Null", "NULL"}
_HINTS = {
    "```": "remove the ``` lines",
    "\xa0": "replace its no-break spaces with plain ones",
    "\t": "indent with spaces, not tabs",
}
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Reader:
    def __init__(self, text: str, source: str) -> None:
        self.events: Iterator[Any] = yaml.parse(text, _Loader)
        self.source = source
        self.values = 0
        self.deepest = 0
        self.anchors: dict[str, tuple[Any, int, int]] = {}

    def error(self, event: Any, problem: str) -> ScenarioError:
        return ScenarioError(f"{self.source}: line {event.start_mark.line + 1}: {problem}")

    def spend(self, event: Any, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise self.error(event, f"nesting is deeper than the limit of {MAX_DEPTH}")
        if self.values > MAX_VALUES:
            raise self.error(event, f"with aliases expanded, more than {MAX_VALUES:,} values")

    def until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} has no finished &{event.anchor} above it")
            value, size, height = self.anchors[event.anchor]
            self.spend(event, size, depth + height)
            return value
        before, outer, self.deepest = self.values, self.deepest, 0
        self.spend(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, depth + 1) for item in self.until_end()]
        else:
            value = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before, self.deepest - depth
        self.deepest = max(outer, self.deepest)
        return value

    def mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self.until_end():
            key = self.value(event, depth)
            if not isinstance(key, str):
                raise self.error(event, "a key must be a name")
            if key in own:
                raise self.error(event, f"the key {key!r} appears twice; keep one")
            own[key] = self.value(next(self.events), depth)
        merged = own.pop("<<", [])
        for parent in merged if isinstance(merged, list) else [merged]:
            if not isinstance(parent, dict):
                raise self.error(event, "<< takes a mapping or a list of mappings")
            own = parent | own
        return own


def parse_yaml(text: str, source: str) -> dict[str, Any]:
    """Parse one YAML mapping; `source` names it in errors."""
    reader = _Reader(text, source)
    try:
        documents = [
            reader.value(next(reader.events), 0)
            for event in reader.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.YAMLError as cause:
        mark = getattr(cause, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(cause, "problem", None) or str(cause).splitlines()[0]
        hint = next((f"; {mend}" for sign, mend in _HINTS.items() if sign in text), "")
        raise ScenarioError(f"{source}: {place}not valid YAML ({problem}){hint}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise ScenarioError(f"{source}: must hold one mapping of keys that starts with version: 1")
    return documents[0]


def scenario_text(scenario: BaseModel) -> str:
    """A file that holds the whole scenario, but for the values that are defaults."""
    data = scenario.model_dump(mode="json", exclude_defaults=True)
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=100)
