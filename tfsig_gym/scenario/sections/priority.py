"""The `priority` section: green extension and red truncation for buses."""

from typing import Annotated

from pydantic import Field

from tfsig_gym.scenario.base import Positive, Section


class Priority(Section):
    """When a bus is expected at the stop line, and when its request is granted."""

    travel_s: Positive | None = None
    """Ts, from the detector to the stop line on an empty road; by default at the free speed."""
    threshold: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The least necessity that grants a request."""
    give_way_below: Annotated[float, Field(ge=0, lt=1)] = 0
    """A necessity below this favours the other street: the buses' green ends at once, or the other
    green lasts Ts more. Every bus that checks in after a minimum green is then a decision."""
    after_min_green: bool = False
    """Rule 4 and condition 3 as printed: a bus that checks in before the other street has had its
    minimum green cannot ask, and a granted green starts Ts later, whatever the queue."""
    one_extension: bool = False
    """Whether a green is extended once at most."""
    slip: bool = False
    """Whether a grant moves the plan's clock, so that the next stage keeps its whole green."""
    shared: bool = False
    """Whether the first junction of the first bus line decides, and the others repeat it."""
