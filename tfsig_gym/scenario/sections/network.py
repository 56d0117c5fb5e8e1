"""The `network` section: stage choice at every junction."""

from typing import Annotated

from pydantic import Field

from tfsig_gym.scenario.base import Section

Interval = Annotated[float, Field(gt=0, le=600)]


class NetworkSection(Section):
    """How often the junctions pick their stages."""

    decision_s: Interval = 5
    """Rounded up to whole time steps."""
