"""The building blocks of the scenario schema."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Direction = Literal["NB", "EB", "SB", "WB"]
Leg = Literal["N", "E", "S", "W"]
Turn = Literal["L", "T", "R"]

Name = Annotated[str, Field(min_length=1, max_length=80, pattern=r"^[^\x00-\x1f\x7f]+$")]
Positive = Annotated[float, Field(gt=0, le=1e7)]
NonNegative = Annotated[float, Field(ge=0, le=1e7)]


class Section(BaseModel):
    """A part of a scenario: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def require_order(section: Section, lower: str, upper: str) -> None:
    """Raise unless the field `lower` is at most the field `upper`."""
    low, high = getattr(section, lower), getattr(section, upper)
    if low > high:
        raise ValueError(
            f"{lower} ({low:g}) is above {upper} ({high:g}); lower it or raise the maximum"
        )
