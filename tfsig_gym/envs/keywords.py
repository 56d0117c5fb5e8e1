"""The keywords of `gym.make`, checked."""

import functools
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator

from tfsig_gym.envs.backends import BACKENDS
from tfsig_gym.errors import KeywordError, suggestion
from tfsig_gym.features import Feature
from tfsig_gym.scenario.base import DemandScale, Factor, ScaleRange

__all__ = ["Keywords"]


@functools.cache
def _scale_reader(is_range: bool) -> TypeAdapter[Any]:
    return TypeAdapter(ScaleRange if is_range else Factor)


class Keywords(BaseModel):
    """The keywords of every env. A setting with more of its own subclasses this."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    scenario: Any = None
    """A shipped name, a YAML path, a `Scenario` or a list of them; by default the setting's own."""
    backend: str = "mctm"
    arrivals: Literal["poisson", "fluid"] = "poisson"
    demand_scale: DemandScale = 1.0
    """A factor on the flows, or a range from which each episode draws one; by default the
    scenario's `demand.scale`, if it has one."""
    demand_noise: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Each flow of each bin varies uniformly by up to this share of itself."""
    detector_noise: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The standard deviation of each vehicle count, as a share of it."""
    counts: Any = None
    """A count file, or `Counts`, that replaces the demand and sets the horizon."""
    actions: Literal["continuous", "discrete"] | None = None
    reward: Literal["centred", "cost"] = "centred"
    record: bool = False
    program: Any = None
    """Control that needs no decisions: a name, a `Program`, or in a vector env one a row."""
    sumo_gui: bool = False
    sumo_output: str | os.PathLike[str] | None = None
    """A folder in which SUMO's trip output is kept."""

    @field_validator("demand_scale", mode="before")
    @classmethod
    def _factor_or_range(cls, given: Any) -> Any:
        given = given.tolist() if hasattr(given, "tolist") else given
        is_range = isinstance(given, list | tuple)
        try:
            return _scale_reader(is_range).validate_python(given)
        except ValidationError as cause:
            error = cause.errors()[0]
        if error["type"] == "value_error":
            raise ValueError(error["ctx"]["error"])
        raise ValueError("give a number from 0 to 100, or a range of two such as [0.8, 1.2]")

    @field_validator("backend")
    @classmethod
    def _known_backend(cls, name: str) -> str:
        if name not in BACKENDS:
            raise ValueError(suggestion(name, BACKENDS))
        return name

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> Self:
        """The keywords with their defaults, or an error that names the one at fault."""
        try:
            return cls.model_validate(given)
        except ValidationError as cause:
            error = cause.errors()[0]
        name = str(error["loc"][0]) if error["loc"] else "keywords"
        if error["type"] != "extra_forbidden":
            raise KeywordError(
                f"{name}={error['input']!r}: {error['msg'].removeprefix('Value error, ')}"
            )
        # TorchRL offers every env this keyword, and leaves it out on Python's own words.
        pythons = f" (unexpected keyword argument {name!r})" * (name == "frameskip")
        raise KeywordError(
            f"unknown keyword {name!r}{pythons}; {suggestion(name, cls.model_fields)}"
        )


class VersionedKeywords(Keywords):
    """The keywords of a setting whose later version observes more."""

    observations: Literal["basic", "extended"] = "basic"
    """The features of the `-v0` id, or those followed by more, as the `-v1` id has them."""

    def more(self, features: tuple[Feature, ...]) -> tuple[Feature, ...]:
        """These features if they are asked for, or else none."""
        return features if self.observations == "extended" else ()
