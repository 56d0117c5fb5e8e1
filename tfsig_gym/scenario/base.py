"""The building blocks of the scenario schema."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

Direction = Literal["NB", "EB", "SB", "WB"]
Leg = Literal["N", "E", "S", "W"]
Turn = Literal["L", "T", "R"]

Name = Annotated[str, Field(min_length=1, max_length=80, pattern=r"^[^\x00-\x1f\x7f]+$")]
Positive = Annotated[float, Field(gt=0, le=1e7)]
NonNegative = Annotated[float, Field(ge=0, le=1e7)]
Factor = Annotated[float, Field(ge=0, le=100)]


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"a range runs from low to high; write [{ends[1]:g}, {ends[0]:g}]")
    return ends


ScaleRange = Annotated[tuple[Factor, Factor], AfterValidator(_rising)]
#: The keyword `demand_scale`. Whatever is worked out for one demand takes a range's middle.
DemandScale = float | tuple[float, float]


def ends_of(scale: DemandScale) -> tuple[float, float]:
    """The least and the greatest value."""
    return (scale[0], scale[1]) if isinstance(scale, tuple | list) else (scale, scale)


def middle_of(scale: DemandScale) -> float:
    return sum(ends_of(scale)) / 2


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
