"""Fuzzy sets and the variables that hold them, as plain data in physical units."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from tfsig_gym.errors import TFSigError
from tfsig_gym.features import Control, Feature

Shape = Literal["triangle", "trapezoid", "falling", "rising", "singleton"]

# Which of a term's points each corner of its trapezoid is. None is the end of the universe.
CORNER_POINTS: dict[str, tuple[int | None, ...]] = {
    "triangle": (0, 1, 1, 2),
    "trapezoid": (0, 1, 2, 3),
    "falling": (None, None, 0, 1),
    "rising": (0, 1, None, None),
    "singleton": (0, 0, 0, 0),
}
UNNAMED = "#"  # a term whose name starts with this is described by where it lies
_CRISP_TOLERANCE = 1e-5  # of the universe; observations are float32, so 3 may arrive as 2.9999999


class PolicyError(TFSigError):
    """A faulty fuzzy policy, or one that does not suit the environment."""


def _printable(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError(f"{text!r} holds a control character; remove it")
    return text


Text = Annotated[str, AfterValidator(_printable)]
Name = Annotated[Text, Field(min_length=1)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e12, le=1e12)]


class Model(BaseModel):
    """Immutable data that rejects unknown keys, and reports faults as `PolicyError`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            fault = error.errors()[0]
            place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault["loc"])
            cause = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                cause = f"unknown key; the keys are {', '.join(type(self).model_fields)}"
            raise PolicyError(f"{place[1:]}: {cause}" if place else cause) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})


def require_distinct(names: Iterable[str], what: str) -> None:
    """Raise if a name occurs twice."""
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{count} {what} are called {name!r}; give each its own name")


class Term(Model):
    """A named fuzzy set. Trainers leave its points alone if it is `fixed`.

    `falling` (full up to the first point, gone at the second) and `rising` are shoulders, which
    reach the end of the universe. A `singleton` is one exact value.
    """

    name: Name
    shape: Shape
    points: tuple[Number, ...]
    fixed: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(set(CORNER_POINTS[self.shape]) - {None})
        if len(self.points) != count:
            raise ValueError(
                f"{self.name!r} is a {self.shape} set, which takes {count} points, "
                f"not {len(self.points)}"
            )
        if list(self.points) != sorted(self.points):
            raise ValueError(f"the points of {self.name!r}, {self.points}, must not decrease")
        return self

    @classmethod
    def of(cls, name: str, points: float | Sequence[float], *, fixed: bool = False) -> Self:
        """A singleton, triangle or trapezoid, according to the number of points."""
        values = tuple(np.atleast_1d(np.asarray(points, float)).tolist())
        shapes: dict[int, Shape] = {1: "singleton", 3: "triangle"}
        return cls(
            name=name, shape=shapes.get(len(values), "trapezoid"), points=values, fixed=fixed
        )

    @classmethod
    def falling(cls, name: str, full: float, gone: float, *, fixed: bool = False) -> Self:
        """A left shoulder."""
        return cls(name=name, shape="falling", points=(full, gone), fixed=fixed)

    @classmethod
    def rising(cls, name: str, gone: float, full: float, *, fixed: bool = False) -> Self:
        """A right shoulder."""
        return cls(name=name, shape="rising", points=(gone, full), fixed=fixed)

    @classmethod
    def partition(cls, names: Sequence[str], points: Sequence[float]) -> tuple[Self, ...]:
        """Neighbouring sets whose memberships add up to one, with a shoulder at each end.

        Give one point a name for triangles (their peaks), or two points for each change from a set
        to the next for trapezoids (where the change starts and ends).
        """
        count = len(names)
        if count < 2 or len(points) not in (count, 2 * count - 2):
            raise PolicyError(
                f"a partition takes two or more names, and a point for each name or two for each "
                f"pair of neighbours; got {count} names and {len(points)} points"
            )
        stride = 1 if len(points) == count else 2
        inner = [
            cls.of(name, points[stride * i : stride * i + stride + 2])
            for i, name in enumerate(names[1:-1])
        ]
        first, last = cls.falling(names[0], *points[:2]), cls.rising(names[-1], *points[-2:])
        return (first, *inner, last)


class Variable(Model):
    """An input or the output, with its universe `low` to `high` and its terms.

    An input is named after the feature it reads, and is clamped to its universe. Sets may reach
    past the universe. Trainers leave all terms of a `fixed` variable alone.
    """

    name: Name
    unit: Text = ""
    description: Text = ""
    low: Number = 0.0
    high: Number
    terms: tuple[Term, ...] = ()
    fixed: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise ValueError(
                f"low ({self.low:g}) of {self.name!r} must be below high ({self.high:g})"
            )
        require_distinct((term.name for term in self.terms), f"terms of {self.name!r}")
        return self

    @classmethod
    def of(cls, source: Feature | Control, terms: Iterable[Term] = ()) -> Self:
        """The variable for a feature (0 to its scale, without a slot's `[k]`) or a control."""
        low, high = (0, source.scale) if isinstance(source, Feature) else (source.low, source.high)
        return cls(
            name=source.name.partition("[")[0],
            unit=source.unit,
            description=" ".join(source.description.split()),
            low=low,
            high=high,
            terms=tuple(terms),
        )

    @classmethod
    def crisp(cls, name: str, values: Mapping[str, float], description: str = "") -> Self:
        """A fixed variable that takes one of a few exact values, such as {"no": 0, "yes": 1}."""
        return cls(
            name=name,
            description=description,
            low=min(values.values()),
            high=max(values.values()),
            terms=tuple(Term.of(label, value) for label, value in values.items()),
            fixed=True,
        )

    def evenly(self, names: Sequence[str]) -> Self:
        """This variable with evenly spaced triangles of these names, and a shoulder at each end."""
        peaks = np.linspace(self.low, self.high, len(names)).tolist()
        return self.replace(terms=Term.partition(names, peaks))

    @property
    def span(self) -> float:
        """The width of the universe."""
        return self.high - self.low

    def corners_of(self, term: str) -> NDArray[np.float64]:
        """The row of `corners` for the term of this name."""
        row: NDArray[np.float64] = self.corners()[[x.name for x in self.terms].index(term)]
        return row

    def corners(self, *, as_input: bool = False) -> NDArray[np.float64]:
        """Each term as the four corners of a trapezoid, shape (terms, 4).

        As an input, a singleton is widened by a hair so that rounding cannot miss it.
        """
        corners = np.empty((len(self.terms), 4))
        for row, term in zip(corners, self.terms, strict=True):
            ends = 2 * [min(self.low, term.points[0])] + 2 * [max(self.high, term.points[-1])]
            for k, point in enumerate(CORNER_POINTS[term.shape]):
                row[k] = ends[k] if point is None else term.points[point]
            if as_input and term.shape == "singleton":
                row += _CRISP_TOLERANCE * self.span * np.array([-1, -1, 1, 1])
        return corners

    def with_corners(self, corners: NDArray[np.float64], *, as_input: bool = False) -> Self:
        """The inverse of `corners`: the same terms and shapes with their points moved."""
        terms = []
        for term, row in zip(self.terms, corners.tolist(), strict=True):
            pairs = zip(CORNER_POINTS[term.shape], row, strict=True)
            points = {point: value for point, value in pairs if point is not None}
            crisp = as_input and term.shape == "singleton"
            terms.append(term if crisp else term.replace(points=tuple(points.values())))
        return self.replace(terms=terms)


def membership(corners: Sequence[float] | NDArray[np.float64], x: ArrayLike) -> NDArray[np.float64]:
    """The membership of each x in the trapezoid with these four corners."""
    a, b, c, d = corners
    x = np.asarray(x, float)
    rise = np.where(x >= b, 1.0, (x - a) / (b - a or 1.0))
    fall = np.where(x <= c, 1.0, (d - x) / (d - c or 1.0))
    return np.clip(np.minimum(rise, fall), 0.0, 1.0)
