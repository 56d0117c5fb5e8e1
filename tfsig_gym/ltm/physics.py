"""The physical quantities of the link model, and how a vehicle type sets them."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from tfsig_gym.ltm.blocks import Kind
from tfsig_gym.panel import CARS, MOTORCYCLES
from tfsig_gym.scenario.streets import TWO_WHEELED, VehicleType

__all__ = ["Physics"]

_Factor = Annotated[float, Field(ge=0.25, le=4)]
_MOTORCYCLE_PCU = 0.3
_REACTION_STEPS = 0.55  # that a wholly imperfect driver adds, as measured in queues on SUMO


class Physics(BaseModel):
    """Changes to what the network's vehicle types give.

    Attributes:
        saturation_flow: a factor on the rate at which queues leave.
        start_loss_s: from the start of a green until the first vehicle crosses the line.
        turning_speed: a factor on the speed through turns.
        gap_s: what a driver who yields wants in hand, beyond the time to clear the junction.
        stop_loss: a factor on the time that is lost in gaining speed again.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    saturation_flow: _Factor = 1.0
    start_loss_s: Annotated[float, Field(ge=0, le=10)] = 0.8
    turning_speed: _Factor = 1.0
    gap_s: Annotated[float, Field(ge=-3, le=10)] = 1.5
    stop_loss: _Factor = 1.0


def kind_of(vehicle: VehicleType, step_s: float) -> Kind:
    """In each step an imperfect driver gives up a random part of a step's acceleration."""
    given_up, is_small = vehicle.imperfection / 2, vehicle.vehicle_class in TWO_WHEELED
    return Kind(
        stream=MOTORCYCLES if is_small else CARS,
        is_emergency=vehicle.vehicle_class == "emergency",
        pcu=_MOTORCYCLE_PCU if is_small else 1.0,
        length_m=vehicle.length_m,
        spacing_m=vehicle.length_m + vehicle.gap_m,
        acceleration=vehicle.acceleration * (1 - given_up),
        deceleration=vehicle.deceleration,
        reaction_s=vehicle.reaction_s + _REACTION_STEPS * vehicle.imperfection * step_s,
        dawdle_m_s=given_up * vehicle.acceleration * step_s,
        top_m_s=vehicle.top_m_s,
        liked_m_s=vehicle.liked_m_s,
        pace=vehicle.pace,
        pace_deviation=max(0.0, vehicle.pace_deviation),
    )
