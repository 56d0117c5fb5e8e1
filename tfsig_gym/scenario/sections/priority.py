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
