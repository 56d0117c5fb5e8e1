"""The scenario: roads, signals and demand, as a typed and versioned document."""

import hashlib
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tfsig_gym.scenario.base import (
    Direction,
    Leg,
    Name,
    NonNegative,
    Positive,
    ScaleRange,
    Section,
    Turn,
    require_order,
)
from tfsig_gym.scenario.sections.actuated import Actuated
from tfsig_gym.scenario.sections.extension import Extension
from tfsig_gym.scenario.sections.left_turn import LeftTurn
from tfsig_gym.scenario.sections.network import NetworkSection
from tfsig_gym.scenario.sections.pedestrian import Pedestrian
from tfsig_gym.scenario.sections.priority import Priority
from tfsig_gym.scenario.sections.sumo import SumoSection
from tfsig_gym.scenario.sections.weights import Weights

VERSION = 1
MAX_HORIZON_S = 366 * 86_400
MOST_RANGES = 4  # the centred reward is worked out on a grid over all of them

VehicleClass = Literal["car", "motorcycle", "heavy", "bus"]
Traveller = Literal[VehicleClass, "pedestrian"]
PerHour = Annotated[float, Field(ge=0, le=200_000)]
Hourly = PerHour | Annotated[tuple[PerHour, ...], Field(min_length=1)]


class Traffic(Section):
    """How traffic moves."""

    free_speed_km_h: Annotated[float, Field(ge=5, le=200)] = 50
    saturation_pcu_h: Positive = 1800
    """Discharge of one lane in an hour of effective green."""
    jam_density_pcu_km: Annotated[float, Field(ge=10, le=1000)] = 130
    """Cars in a kilometre of one lane's standing queue."""
    motorcycles_per_car_space: Annotated[float, Field(ge=1, le=50)] = 6
    """The MCTM's l."""
    mixing: Annotated[float, Field(ge=0, le=10)] = 0.1
    """The MCTM's epsilon: how much an even mix raises the motorcycles' claim on capacity."""
    start_up_loss_s: NonNegative = 2
    """The start of a green in which nothing crosses the stop line."""
    yellow_use_s: NonNegative = 2
    """The start of a yellow in which traffic still crosses."""
    bay_overflow_m: NonNegative = 30
    """The queue that a full bay may put in the next lane before it blocks the whole road."""


class Vehicle(Section):
    """One class of vehicle."""

    pcu: Annotated[float, Field(ge=0.05, le=10)]
    occupancy: NonNegative
    """Persons on board."""


class Classes(Section):
    """The vehicle classes. Cars, heavy vehicles and untracked buses move as one stream."""

    car: Vehicle = Field(default_factory=lambda: Vehicle(pcu=1, occupancy=1))
    motorcycle: Vehicle = Field(default_factory=lambda: Vehicle(pcu=0.3, occupancy=1))
    heavy: Vehicle = Field(default_factory=lambda: Vehicle(pcu=2, occupancy=1))
    bus: Vehicle = Field(default_factory=lambda: Vehicle(pcu=2, occupancy=40))

    @model_validator(mode="before")
    @classmethod
    def _fill(cls, given: Any) -> Any:
        """Let a class set one of its values and keep the default of the other."""
        if not isinstance(given, dict):
            return given
        usual = {n: f.get_default(call_default_factory=True) for n, f in cls.model_fields.items()}
        return {
            name: dict(usual[name]) | own if name in usual and isinstance(own, dict) else own
            for name, own in given.items()
        }


class LaneGroup(Section):
    """Adjacent lanes that share their turns and their light."""

    turns: Annotated[str, Field(pattern=r"^(L|T|R|LT|LR|TR|LTR)$")] = "T"
    count: Annotated[int, Field(ge=1, le=12)] = 1
    group: Name | None = None
    """The signal group: "EW" or "NS" unless given."""
    bay_m: Positive | None = None
    """The length of a turn bay; without it the lanes run the whole approach."""
    permitted: bool = False
    """Whether the turn across oncoming traffic may have green with it, and yields."""
    bus_only: bool = False
    saturation_pcu_h: Positive | None = None


class Approach(Section):
    """The road that brings one direction of travel to a junction."""

    length_m: Annotated[float, Field(ge=5, le=100_000)] = 250
    upstream: Name | None = Field(None, alias="from")
    """The junction that the road comes from; without it, traffic enters here."""
    lanes: Annotated[tuple[LaneGroup, ...], Field(min_length=1, max_length=4)] = Field(
        default_factory=lambda: (LaneGroup(count=2),)
    )
    turns: dict[Turn, NonNegative] | None = None
    """Relative turning volumes, where the demand gives none."""
    speed_km_h: Annotated[float, Field(ge=5, le=200)] | None = None
    detector_m: Positive | None = None
    """How far upstream the detectors see, if not the scenario's `detector_m`."""


class Crosswalk(Section):
    """A signalled crossing of one leg."""

    length_m: Annotated[float, Field(ge=1, le=200)]
    group: Name
    """Its pedestrian signal group, which no lane may share."""


class Plan(Section):
    """A fixed-time plan: one green for each stage, each followed by yellow and all-red."""

    greens_s: Annotated[tuple[Positive, ...], Field(min_length=1)]
    offset_s: NonNegative = 0
    """When the first stage turns green, modulo the cycle."""
    in_use: bool = False
    """Whether it runs on the street now. If so, it is `baseline` in TFSig-Isolated-v0 too."""


class Junction(Section):
    """A signalled junction of up to four legs at right angles."""

    approaches: Annotated[dict[Direction, Approach], Field(min_length=1)]
    crosswalks: dict[Leg, Crosswalk] = {}
    stages: Annotated[tuple[tuple[Name, ...], ...], Field(max_length=16)] = ()
    """The signal groups that are green together, in order; by default one group at a time."""
    plan: Plan | None = None
    """The site's fixed plan; Webster's unless given."""
    all_red_s: NonNegative | None = None
    """The all-red of this junction, if not the one in `signals`."""
    changes_s: Annotated[tuple[tuple[Positive, NonNegative], ...], Field(max_length=16)] = ()
    """The yellow and the all-red after each stage, where they differ. A change that skips a stage
    takes the longest of each."""


class Grid(Section):
    """A grid of like junctions, named r1c1 (north-west) onward and joined to their neighbours."""

    rows: Annotated[int, Field(ge=1, le=100)]
    columns: Annotated[int, Field(ge=1, le=100)]
    junction: Junction


class Signals(Section):
    """The limits that no controller can break. Intervals are rounded up to whole time steps."""

    min_green_s: Positive = 10
    max_green_s: Positive = 100
    """Rounded down to whole time steps."""
    yellow_s: Positive = 4
    all_red_s: NonNegative = 2
    walk_s: Positive = 7
    design_walking_speed_m_s: Annotated[float, Field(ge=0.1, le=5)] = 1.07
    """Sets the pedestrian clearance of fixed plans: crosswalk length over this speed."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_green_s", "max_green_s")
        return self


class Flow(Section):
    """Vehicles of one class on one approach.

    Where the approach comes from another junction, a flow with a `turn` sets turning shares only.
    """

    junction: Name | None = None
    """Without it, every junction where this approach enters the network."""
    approach: Direction
    turn: Turn | None = None
    vehicle: VehicleClass = Field("car", alias="class")
    veh_h: Hourly
    """One rate, or one for each bin."""
    scaled: bool = True
    """Whether `demand_scale` applies."""


class PedestrianFlow(Section):
    """Pedestrians at one crosswalk, both ways together."""

    junction: Name | None = None
    """Without it, every junction that has this crosswalk."""
    crosswalk: Leg
    ped_h: Hourly
    scaled: bool = True


class BusLine(Section):
    """Individual buses that run straight through the network, in a bus lane where there is one."""

    junction: Name
    approach: Direction
    headway_s: Annotated[float, Field(ge=10, le=1e7)]
    first_s: NonNegative = 0
    jitter: Annotated[float, Field(ge=0, le=1)] = 0.5
    """With Poisson arrivals each bus is late by up to this share of the headway."""


class FlowRange(Section):
    """A factor on some flows, drawn for each episode. It applies where all that is given fits."""

    scale: ScaleRange
    """The least and the greatest factor."""
    junctions: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    approaches: Annotated[tuple[Direction, ...], Field(min_length=1)] | None = None
    turns: Annotated[tuple[Turn, ...], Field(min_length=1)] | None = None
    classes: Annotated[tuple[Traveller, ...], Field(min_length=1)] | None = None


class Demand(Section):
    """Who arrives, in bins of equal length."""

    bin_s: Annotated[float, Field(ge=10, le=MAX_HORIZON_S)] = 300
    flows: tuple[Flow, ...] = ()
    pedestrians: tuple[PedestrianFlow, ...] = ()
    buses: tuple[BusLine, ...] = ()
    scale: ScaleRange | None = None
    """The range from which each episode draws `demand_scale`, unless that keyword is given."""
    ranges: Annotated[dict[Name, FlowRange], Field(max_length=MOST_RANGES)] = {}
    """Groups of flows that vary on their own, on top of `demand_scale`."""
    walking_speeds_m_s: Annotated[
        tuple[Annotated[float, Field(ge=0.1, le=10)], ...], Field(min_length=2, max_length=101)
    ] = (0.9, 1.2, 1.35, 1.5, 1.8)
    """Evenly spaced quantiles of walking speed, from the slowest to the fastest."""

    @field_validator("walking_speeds_m_s")
    @classmethod
    def _rising(cls, speeds: tuple[float, ...]) -> tuple[float, ...]:
        if list(speeds) != sorted(speeds):
            raise ValueError("must rise from the slowest to the fastest")
        return speeds


class Scenario(Section):
    """A site, its signals and its demand."""

    version: Literal[1]
    name: Name = "scenario"
    description: str = ""
    horizon_s: Annotated[float, Field(gt=0, le=MAX_HORIZON_S)] = 3600
    """The scored time, which follows the warm-up."""
    warmup_s: Annotated[float, Field(ge=0, le=86_400)] = 0
    step_s: Annotated[float, Field(ge=0.1, le=10)] = 1
    drive_on: Literal["right", "left"] = "right"
    detector_m: Positive = 140
    """How far upstream of each stop line the detectors see."""
    traffic: Traffic = Field(default_factory=Traffic)
    classes: Classes = Field(default_factory=Classes)
    junctions: dict[Name, Junction] = {}
    grid: Grid | None = None
    """In place of `junctions`."""
    signals: Signals = Field(default_factory=Signals)
    demand: Demand
    extension: Extension | None = None
    priority: Priority | None = None
    weights: Weights | None = None
    actuated: Actuated | None = None
    left_turn: LeftTurn | None = None
    pedestrian: Pedestrian | None = None
    network: NetworkSection | None = None
    sumo: SumoSection | None = None
    assumed: dict[str, str] = {}
    """Each value that its source does not give, with the reason for the choice."""

    @model_validator(mode="after")
    def _has_junctions(self) -> Self:
        if bool(self.junctions) == (self.grid is not None):
            raise ValueError("give either junctions or grid")
        return self

    def digest(self) -> str:
        """A hash of all that can change a result; names, notes and defaults are left out."""
        notes = {"name", "description", "assumed"}
        text = self.model_dump_json(exclude=notes, exclude_defaults=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]
