"""The `weights` section: how a stage's weight becomes its green."""

from typing import Annotated

from pydantic import Field

from tfsig_gym.scenario.base import NonNegative, Positive, Section


class Weights(Section):
    """Equations 4 and 5 of the mixed corridor paper; Min2 and Max2 are the limits in `signals`."""

    threshold: Annotated[float, Field(ge=0, lt=200)] = 90
    """The stage weight from which equation 5 takes over from equation 4."""
    medium_weight: Annotated[float, Field(ge=0, lt=200)] = 90
    """Med1."""
    medium_green_s: Positive | None = None
    """Med2; by default the value at which the two equations meet."""
    shift_s: NonNegative = 5
    """What equation 4 adds and equation 5 takes away."""
