"""The keywords of TFSig-Network."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from tfsig_gym.envs.keywords import VersionedKeywords
from tfsig_gym.ltm.physics import Physics
from tfsig_gym.scenario.base import NonNegative, Positive
from tfsig_gym.scenario.sections.network import Interval


def _names(given: Any) -> Any:
    """One name or several, which may have been typed as numbers."""
    names = (
        given.split(",") if isinstance(given, str) else [given] if isinstance(given, int) else given
    )
    return [str(name).strip() for name in names] if isinstance(names, list | tuple) else names


class NetworkKeywords(VersionedKeywords):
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
    warmup_s: Annotated[float, Field(ge=0, le=86_400)] | None = None
    signals: Annotated[tuple[str, ...], BeforeValidator(_names), Field(min_length=1)] | None = None
    """The junctions to control; the others keep their own programs."""
    step_info: bool = False
    """Whether every step's info holds the traffic of that moment."""
    # For a user's SUMO network.
    routes: Any = None
    """A route file in place of the configuration's, or a list of which each episode takes one."""
    begin_s: NonNegative | None = None
    sumo_options: Any = None
    green_limits: Literal["common", "program"] = "common"
    """Whether each stage's limits follow its program, where the keywords give none."""
    emissions: bool = False
    """Whether SUMO sums fuel and CO2. A configuration that sets up its device for them does too."""
    # For the link model. On SUMO they change nothing, so that one set of keywords serves both.
    physics: Physics = Physics()
    physics_noise: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """Each episode varies each of the link model's physical quantities by up to this share."""
