"""The options that several commands share, and reading their values."""

import csv
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

Env = Annotated[
    str, typer.Argument(metavar="ENV", help="An env id, or its short form such as isolated.")
]
Seed = Annotated[int, typer.Option(min=0, help="Fixes everything random.")]
Backend = Annotated[str | None, typer.Option(metavar="mctm|sumo|ltm", help="The traffic model.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEYWORD=VALUE", help="An env keyword, as demand_scale=1.2."),
]
Jobs = Annotated[int, typer.Option(min=1, help="Processes to use; results do not depend on it.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run the work on.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone.")]
Runs = Annotated[
    Path, typer.Option(metavar="DIR", help="Keeps the training runs, and resumes them.")
]
Effort = Annotated[
    float, typer.Option(help="Multiplies every training budget; give each its own --runs.")
]

_TEXT_KEYWORDS = (
    "scenario",
    "routes",
    "signals",
    "counts",
    "sumo_output",
)  # a file may be called 2024
_LIST_KEYWORDS = ("scenario", "routes", "signals")
_WORDS = {"true": True, "false": False, "none": None, "null": None}


def check_shipping(ship: bool, effort: float) -> None:
    from tfsig_gym.errors import TFSigError

    if ship and effort < 1:
        raise TFSigError("--ship would replace the policies with less trained ones; drop --effort")


def pairs(given: Iterable[str] | None, option: str) -> dict[str, str]:
    """The `NAME=VALUE` texts of a repeated option."""
    from tfsig_gym.errors import TFSigError

    found: dict[str, str] = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise TFSigError(f"{option} takes NAME=VALUE, not {text!r}")
        if found.setdefault(name, value) != value:
            raise TFSigError(f"{option} gives {name} twice, as {found[name]} and as {value}")
    return found


def value_of(keyword: str, text: str) -> Any:
    """A keyword's value as typed: a number, true, false, none, JSON, or else the text itself."""
    if keyword in _TEXT_KEYWORDS:
        return _listed(text) if keyword in _LIST_KEYWORDS else text
    for read in (lambda word: _WORDS[word.lower()], int, float, json.loads, _pair):
        try:
            return read(text)
        except (KeyError, ValueError, RecursionError):
            continue
    return text


def _listed(text: str) -> str | list[str]:
    """`[a, b]`, with or without quotes or brackets, unless a file has that very name."""
    inner = text[1:-1] if (text[:1], text[-1:]) == ("[", "]") else text
    if (inner == text and "," not in text) or os.path.exists(text):  # noqa: PTH110 (any text)
        return text
    names = next(csv.reader([inner], skipinitialspace=True), [])
    return [name.strip().strip("'") for name in names if name.strip()]


def _pair(text: str) -> Any:
    """A range as Python writes it."""
    if (text[:1], text[-1:]) != ("(", ")"):
        raise ValueError(text)
    return json.loads(f"[{text[1:-1]}]")


def env_keywords(sets: Iterable[str] | None, backend: str | None = None) -> dict[str, Any]:
    """The env's keywords from `--set` and `--backend`."""
    given = pairs([*(sets or ()), *([f"backend={backend}"] if backend else [])], "--set")
    return {keyword: value_of(keyword, text) for keyword, text in given.items()}
