"""A whole road network with single, routed vehicles: what the link model is built from."""

from dataclasses import dataclass, field
from typing import NamedTuple

#: The vehicle classes that count as motorcycles.
TWO_WHEELED = ("motorcycle", "moped", "bicycle", "scooter")


class Stretch(NamedTuple):
    """A lane of a road, or a part of the way through a junction."""

    name: str
    length_m: float
    speed_m_s: float


@dataclass
class Road:
    """One direction of a street, from one junction to the next. Its lanes count from the kerb."""

    lanes: list[Stretch] = field(default_factory=list)
    #: By lane, the vehicle classes that may use it, or with False those that may not.
    classes: list[tuple[bool, frozenset[str]]] = field(default_factory=list)

    def allows(self, lane: int, vehicle_class: str) -> bool:
        allowed, named = self.classes[lane]
        return vehicle_class == "ignoring" or (vehicle_class in named or "all" in named) == allowed


@dataclass
class Turn:
    """A way from a lane of one road to a lane of the next.

    Attributes:
        inner: its parts within the junction. With two, vehicles wait for a gap after the first.
        side: L, T, R or U.
        letter: its right of way without a signal, as SUMO writes it.
        sight_m: how close a vehicle that must yield comes before it can see that it may go.
        yields_to, crosses: other turns, by their number.
    """

    start: tuple[str, int]
    end: tuple[str, int]
    side: str
    letter: str
    signal: str | None
    link: int
    sight_m: float
    inner: list[Stretch] = field(default_factory=list)
    yields_to: list[int] = field(default_factory=list)
    crosses: list[int] = field(default_factory=list)


class VehicleType(NamedTuple):
    """`pace` is a driver's speed as a share of the limit, or of `liked_m_s` if that is lower."""

    vehicle_class: str
    length_m: float
    gap_m: float
    acceleration: float
    deceleration: float
    reaction_s: float
    imperfection: float
    top_m_s: float
    liked_m_s: float
    pace: float
    pace_deviation: float


class Halt(NamedTuple):
    """A scheduled stop. `until_s` counts from the departure; a parked vehicle frees its lane."""

    road: str
    lane: int
    at_m: float
    dwell_s: float
    until_s: float
    parked: bool


class Trip(NamedTuple):
    """`kind` and `route` are places in the lists of `Streets`. Times count from the begin."""

    depart_s: float
    kind: int
    route: int
    lane: int
    start_m: float
    speed_m_s: float
    halts: tuple[Halt, ...] = ()


class Flow(NamedTuple):
    """Up to `most` vehicles, each like one of `trips`.

    `regular` is the fixed share of each headway: 1 for even ones, and 0 for Poisson arrivals.
    """

    begin_s: float
    end_s: float
    per_s: float
    regular: float
    most: float
    trips: list[Trip]


class TimedPhase(NamedTuple):
    """A signal's letters. Between its least and its longest time it lasts while traffic comes."""

    state: str
    least_s: float
    most_s: float


@dataclass
class Streets:
    """`programs` start with their first phase, and repeat. `notes` say what this leaves out."""

    step_s: float
    roads: dict[str, Road]
    turns: list[Turn]
    types: list[VehicleType]
    routes: list[list[str]]
    trips: list[Trip]
    flows: list[Flow]
    programs: dict[str, list[TimedPhase]]
    notes: list[str]


@dataclass
class SignalWiring:
    """How a controlled signal is joined to the site's junction.

    Attributes:
        stages: the letters of each.
        groups: by link, the site's signal group, if any stage gives it green.
    """

    name: str
    stages: list[str]
    groups: dict[int, int]


@dataclass
class StreetWiring:
    """How the site's junctions and detectors lie in the streets.

    Attributes:
        signals: in the order of the site's junctions.
        zones: by lane at a stop line, the lanes of its zone, each with its metres to that line.
        detectors: by lane at a stop line, the site's lane for each of its links.
        reach_m: the length of a zone.
    """

    signals: list[SignalWiring]
    zones: dict[str, list[tuple[str, float]]]
    detectors: dict[str, dict[int, int]]
    reach_m: float
