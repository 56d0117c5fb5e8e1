"""An evaluation that can be printed, saved and loaded."""

import dataclasses
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from tfsig_agents.bench.results import EvaluationData, EvaluationError, aggregate_of
from tfsig_gym.files import read_text, user_path, write_atomic

#: The format that each file ending means.
FORMATS = {".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex", ".html": "html"}
_FORMAT, _VERSION = "tfsig-evaluation", 1
_MAX_BYTES = 2**30


@dataclass(frozen=True, repr=False)
class Evaluation(EvaluationData):
    """The result of `evaluate`. It prints as a table; `evaluation[name]` is one row."""

    def text(self, format: str = "table", metrics: Sequence[str] | None = None) -> str:
        """As "table", "json", "csv", "markdown" or "latex", with these metrics as extra columns."""
        from tfsig_agents.bench.tables import WRITERS

        if format == "json":
            return json.dumps(self.to_dict(), indent=1) + "\n"
        if format not in WRITERS:
            raise EvaluationError(f"format is {format!r}; give json, {', '.join(WRITERS)}")
        return WRITERS[format](self, metrics)

    def __repr__(self) -> str:
        return self.text()

    def save(self, path: str | os.PathLike[str], metrics: Sequence[str] | None = None) -> None:
        """Write the format that the ending names. Only .json can be loaded again."""
        if (format := format_of(path)) == "html":
            from tfsig_agents.bench.report import write_report

            write_report(self, user_path(path))
        else:
            write_atomic(user_path(path), self.text(format, metrics))

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the page, or as .json or .csv the engineer's figures of each movement."""
        from tfsig_agents.bench.movement_tables import write_movements

        if format_of(path) == "html":
            return self.save(path)
        if not any(case.operations for case in self.cases):
            raise EvaluationError(
                f"{path}: these results have no movements; evaluate with --report"
            )
        return write_movements(self, user_path(path))

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON file."""
        cases = [case.to_dict() for case in self.cases]
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "versions": self.versions,
            "seeds": self.seeds,
            "controllers": {name: self._overall(name) for name in self.names},
            "aggregates": [dataclasses.asdict(aggregate) for aggregate in self.aggregates],
            "cases": cases,
        }

    def _overall(self, name: str) -> dict[str, Any]:
        """A controller's row or, over several cases, all its episodes and its aggregate score."""
        cases = [case for case in self.cases if name in case.controllers]
        rows = [case.controllers[name] for case in cases]
        unranked = None if all(row.ranked for row in rows) else "it catches pedestrians in the road"
        if len(self.cases) == 1:
            return rows[0].to_dict() | {"no_score": rows[0].error or unranked or cases[0].no_score}
        score, error = (
            aggregate_of(name, cases).score,
            next((r.error for r in rows if r.error), None),
        )
        return {
            "score": score and score.value,
            "no_score": None if score else error or unranked or cases[0].no_score,
            "error": error,
            "warnings": list(dict.fromkeys(text for row in rows for text in row.warnings)),
            "episodes": [episode for row in rows for episode in row.episodes],
        }

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Evaluation":
        """Read a JSON file that `save` or `tfsig eval` wrote."""
        content = read_versioned(user_path(path), _FORMAT, _VERSION)

        def row(name: str, saved: Any) -> Any:
            runs = saved and (saved.get("runs") or [saved["episodes"]] * bool(saved["episodes"]))
            return saved and {**saved, "name": name, "runs": runs}

        try:
            for case in content["cases"]:
                case["controllers"] = {k: row(k, v) for k, v in case["controllers"].items()}
                case["baseline"] = row(case.get("reference", "baseline"), case["baseline"])
                case["planner"] = row("planner", case["planner"])
            found = TypeAdapter(Evaluation).validate_python(content)
            found._check()
        except ValidationError as error:
            fault = error.errors()[0]
            cause = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
        except KeyError as error:
            cause = f"{error} is missing"
        except (TypeError, AttributeError, ValueError) as error:
            cause = str(error)
        else:
            return found
        raise EvaluationError(f"{path}: is damaged ({cause}); run the evaluation again")

    def _check(self) -> None:
        if not (self.seeds and self.cases and all(case.controllers for case in self.cases)):
            raise ValueError("it holds no results")
        for row in (row for case in self.cases for row in case.rows if not row.error):
            if not row.runs or any(len(run) != len(self.seeds) for run in row.runs):
                raise ValueError(f"{row.name} does not have one episode for each seed")
            if not all(np.isfinite(row.values(x)).all() for x in ["objective", *row.metrics]):
                raise ValueError(f"{row.name} has a metric that is not a number")


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that a file's ending names."""
    if (ending := Path(path).suffix.lower()) not in FORMATS:
        raise EvaluationError(f"{path}: give a file that ends in one of {', '.join(FORMATS)}")
    return FORMATS[ending]


def read_versioned(path: Path, format: str, version: int) -> dict[str, Any]:
    """The content of one of our JSON files, which must be of this format and version."""
    text = read_text(path, _MAX_BYTES, EvaluationError)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise EvaluationError(f"{path}: is not valid JSON ({error})") from None
    if not isinstance(content, dict) or content.get("format") != format:
        raise EvaluationError(f'{path}: is another kind of file; it lacks "format": "{format}"')
    if content.get("version") != version:
        raise EvaluationError(
            f"{path}: has version {content.get('version')!r}, and this tfsig-gym reads {version}; "
            "upgrade it"
        )
    return content
