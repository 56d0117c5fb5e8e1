"""The keywords of TFSig-Network-v0."""

from collections.abc import Callable
from typing import Annotated, Literal

from numpy.typing import ArrayLike
from pydantic import Field

from tfsig_gym.envs.keywords import Keywords
from tfsig_gym.scenario.base import NonNegative, Positive
from tfsig_gym.scenario.sections.network import Interval


class NetworkKeywords(Keywords):
    """Where a time is None, the scenario's own holds."""

    reward: (
        Literal["centred", "cost", "queue", "waiting-time", "pressure"] | Callable[..., float]
    ) = "centred"  # type: ignore[assignment]
    observation: Callable[..., ArrayLike] | None = None
    decision_s: Interval | None = None
    min_green_s: Positive | None = None
    max_green_s: Positive | None = None
    yellow_s: Positive | None = None
    all_red_s: NonNegative | None = None
    horizon_s: Annotated[float, Field(gt=0)] | None = None
