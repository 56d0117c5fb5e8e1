"""What the numbers in an observation and an action mean."""

from dataclasses import dataclass
from typing import TypeVar

__all__ = ["Control", "Feature"]

Values = TypeVar("Values")


@dataclass(frozen=True)
class Feature:
    """One element of the observation, which holds `min(physical value / scale, limit)`.

    No feature is negative, and usual values lie between 0 and `scale`. Where the action has several
    slots, the feature `name[k]` belongs to slot k and a plain `name` to all of them.
    """

    name: str
    unit: str
    scale: float
    description: str = ""
    limit: float = 4.0


@dataclass(frozen=True)
class Control:
    """The quantity that an action sets, once for each of `slots` elements of the Box.

    The Box's -1 stands for `low` and its +1 for `high`. `levels` are the physical values that
    `actions="discrete"` chooses among. `pivot` is where the action changes its kind, as from ending
    a green to extending it, if that is not the middle of the range. A `banded` control has three
    or more levels, and any other value acts as one of them.
    """

    name: str
    unit: str
    low: float
    high: float
    levels: tuple[float, ...]
    slots: int = 1
    description: str = ""
    pivot: float | None = None
    banded: bool = False

    def to_box(self, physical: Values) -> Values:
        """Map physical values (floats, arrays or tensors) onto the Box, without clipping."""
        return (physical - self.low) * (2 / (self.high - self.low)) - 1  # type: ignore[operator, return-value]
