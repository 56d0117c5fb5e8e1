"""The `sumo` section: what makes SUMO's traffic as the scenario states it."""

from typing import Annotated

from pydantic import Field

from tfsig_gym.scenario.base import Direction, Name, Section


class SumoSection(Section):
    """It changes nothing on the MCTM."""

    enter_through_lanes: bool = False
    """Whether traffic enters a road on the lanes that its turns need least, and not at the kerb."""
    headways: dict[Name, dict[Direction, Annotated[float, Field(ge=0.5, le=2)]]] = Field({})
    """By junction and approach, a factor on the headways; `tfsig calibrate` measures them."""
