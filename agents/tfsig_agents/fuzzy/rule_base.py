"""A whole fuzzy controller as plain data, and the policy file that holds it."""

import itertools
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from tfsig_agents.fuzzy.sets import (
    UNNAMED,
    Model,
    Number,
    PolicyError,
    Term,
    Text,
    Variable,
    require_distinct,
)
from tfsig_gym.files import read_bytes, write_atomic

FORMAT = "tfsig-fuzzy-policy"
VERSION = 1
_MAX_BYTES = 16 * 2**20

Conjunction = Literal["min", "product", "softmin"]
Defuzzifier = Literal["centre_of_gravity", "centre_of_sums", "local_centroid", "maximum"]
Points = float | Sequence[float]


class Rule(Model):
    """If each input in `when` is the named term, the output is `then`. Other inputs are ignored."""

    when: dict[str, str]
    then: str


def grid_rules(
    axes: Mapping[str, Sequence[str]], table: Any, given: Mapping[str, str] | None = None
) -> list[Rule]:
    """Rules from a table of output terms, in which None leaves a rule out.

    `axes` gives each dimension's input and term names, rows first. Every rule also gets the
    conditions in `given`, which is how a crisp input chooses among several tables.
    """
    cells = np.array(table, dtype=object)
    shape = tuple(len(names) for names in axes.values())
    if cells.shape != shape:
        raise PolicyError(f"the rule table has shape {cells.shape}, but its axes have {shape}")
    return [
        Rule(when={**(given or {}), **dict(zip(axes, names, strict=True))}, then=then)
        for names, then in zip(itertools.product(*axes.values()), cells.flat, strict=True)
        if then is not None
    ]


class RuleBase(Model):
    """All that a policy file holds. `FuzzySystem` explains the fields, and can be run."""

    note: Text = ""
    conjunction: Conjunction = "min"
    softmin_sharpness: Annotated[Number, Field(gt=0, le=100)] = 10.0
    defuzzifier: Defuzzifier = "centre_of_gravity"
    default: Number | None = None
    inputs: Annotated[tuple[Variable, ...], Field(min_length=1)]
    output: Variable
    rules: tuple[Rule, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(self.input_names, "inputs")
        terms = {v.name: [term.name for term in v.terms] for v in self.inputs}
        outputs = [term.name for term in self.output.terms]
        for i, rule in enumerate(self.rules):
            for name, term in rule.when.items():
                if name not in terms:
                    raise ValueError(f"rules[{i}]: no input is called {name!r}; use {list(terms)}")
                if term not in terms[name]:
                    raise ValueError(f"rules[{i}]: {name} has no term {term!r}; use {terms[name]}")
            if rule.then not in outputs:
                raise ValueError(f"rules[{i}]: the output has no term {rule.then!r}; use {outputs}")
        for singleton in (t for t in self.output.terms if t.shape == "singleton"):
            if self.defuzzifier.startswith("centre_of"):
                raise ValueError(
                    f"output: the singleton {singleton.name!r} has no area for {self.defuzzifier} "
                    "to weigh; make it a triangle, or use the local_centroid defuzzifier"
                )
        return self

    @property
    def input_names(self) -> tuple[str, ...]:
        """The features that the controller reads, in the order that it takes them."""
        return tuple(variable.name for variable in self.inputs)

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The inputs and then the output."""
        return (*self.inputs, self.output)

    @property
    def fallback(self) -> float:
        """The output when no rule fires."""
        return self.output.low if self.default is None else self.default

    def with_rule(self, when: Mapping[str, Points | Term], then: Points | Term) -> Self:
        """This system and one free rule, which brings its own sets: their points, or terms."""
        taken = {term.name for variable in self.variables for term in variable.terms}
        labels = (f"{UNNAMED}{n}" for n in itertools.count(len(self.rules) + 1))
        label = next(label for label in labels if label not in taken)

        def extended(variable: Variable, new: Points | Term) -> Variable:
            term = new.replace(name=label) if isinstance(new, Term) else Term.of(label, new)
            return variable.replace(terms=(*variable.terms, term))

        return self.replace(
            inputs=[extended(v, when[v.name]) if v.name in when else v for v in self.inputs],
            output=extended(self.output, then),
            rules=(*self.rules, Rule(when=dict.fromkeys(when, label), then=label)),
        )

    def corners(self) -> NDArray[np.float64]:
        """The trapezoid of every term, the output's last: shape (terms, 4)."""
        inputs = [variable.corners(as_input=True) for variable in self.inputs]
        return np.concatenate([*inputs, self.output.corners()])

    def with_corners(self, corners: NDArray[np.float64]) -> Self:
        """The inverse of `corners`: the same rules with their sets moved."""
        *inputs, output = np.split(corners, np.cumsum([len(v.terms) for v in self.inputs]))
        pairs = zip(self.inputs, inputs, strict=True)
        return self.replace(
            inputs=[variable.with_corners(rows, as_input=True) for variable, rows in pairs],
            output=self.output.with_corners(output),
        )

    def indices(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
        """The rules as numbers: the input of each input term; each rule's term for each input,
        as a row of `corners` or -1 for any value; and each rule's place among the output's terms.
        """
        keys = [(k, term.name) for k, v in enumerate(self.inputs) for term in v.terms]
        rows: dict[tuple[int, str | None], int] = {key: row for row, key in enumerate(keys)}
        outputs = {term.name: k for k, term in enumerate(self.output.terms)}
        conditions = [
            [rows.get((k, rule.when.get(name)), -1) for k, name in enumerate(self.input_names)]
            for rule in self.rules
        ]
        return (
            np.array([k for k, _ in keys], np.int64),
            np.array(conditions, np.int64).reshape(len(self.rules), len(self.inputs)),
            np.array([outputs[rule.then] for rule in self.rules], np.int64),
        )

    def ordered(self, values: Mapping[str, Any]) -> list[Any]:
        """The values of the inputs in order, picked by name."""
        if missing := [name for name in self.input_names if name not in values]:
            raise PolicyError(f"no value is given for {missing}; the policy reads them")
        return [values[name] for name in self.input_names]

    def to_dict(self) -> dict[str, Any]:
        """The content of the policy file."""
        stated = {"conjunction": self.conjunction, "defuzzifier": self.defuzzifier}
        content = self.model_dump(mode="json", exclude_defaults=True)
        return {"format": FORMAT, "version": VERSION, **stated, **content}

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        """The inverse of `to_dict`."""
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise PolicyError(f'is not a fuzzy policy, which starts with "format": "{FORMAT}"')
        version = content.get("version", "missing")
        if type(version) not in (int, float) or not version >= 1:
            raise PolicyError(f"version: is {version!r}; it should be {VERSION}")
        if version > VERSION:
            raise PolicyError(
                f"has version {version}, and this tfsig-gym reads up to {VERSION}; upgrade it"
            )
        return cls(**{k: v for k, v in content.items() if k not in ("format", "version")})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy file: JSON with each list of points on one line."""
        text = json.dumps(self.to_dict(), indent=2, ensure_ascii=False)
        numbers = re.compile(r"\[\n[-+\d.e,\s]+\]")  # no JSON string holds a raw line end
        write_atomic(path, numbers.sub(lambda m: json.dumps(json.loads(m[0])), text) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a policy file."""
        data = read_bytes(Path(path), _MAX_BYTES, PolicyError)
        try:
            return cls.from_dict(json.loads(data, object_pairs_hook=_without_repeats))
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise PolicyError(f"{path}: {place}: is not valid JSON ({error.msg})") from None
        except UnicodeDecodeError:
            raise PolicyError(f"{path}: is not Unicode text; save it as UTF-8") from None
        except RecursionError:
            raise PolicyError(f"{path}: is nested too deeply to be a policy file") from None
        except ValueError as error:
            raise PolicyError(f"{path}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require_distinct((key for key, _ in pairs), "keys of one object")
    return dict(pairs)
