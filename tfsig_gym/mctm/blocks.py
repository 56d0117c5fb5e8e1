"""The MCTM's data: the `Roads` that all envs share, and the `Traffic` of one env.

All cells lie in flat arrays, each chain from upstream to downstream. A chain at the edge of the
network starts with an entry cell, which mirrors the queue outside. Storage is in motorcycle spaces,
and capacity in vehicles of the car stream a tick.
"""

from tfsig_gym.arrivals.draws import Demand, Draws
from tfsig_gym.compiled import Block, Floats, Ints, Singles

NONE = -1


class Inlet(Block):
    """Where the arrivals of a source go."""

    source: int
    place: int  # an entry, or for pedestrians a crosswalk
    cell: int  # the entry's


class Split(Block):
    """A share of some of a link's traffic. Sets of turns have one bit for each of L, T and R."""

    link: int
    part: int
    whole: int
    otherwise: float  # the share while nobody makes any of the turns


class Turning(Block):
    """Turning volumes that the same factors of an episode multiply."""

    factor_bits: int
    volumes: Floats  # [bin, link, turn]


class Move(Block):
    """One way out of a gate."""

    target: int  # a cell, or NONE for the outside
    slot: int  # in `Traffic.shares`
    crossing: int  # whose pedestrians it yields to, or NONE


class Oncoming(Block):
    """The cells in which a vehicle with a green light denies a permitted turn its gap."""

    first: int
    last: int
    group: int


class Gate(Block):
    """The end of a chain: a stop line, or the place where a permitted turn waits for a gap."""

    cell: int
    lane: int
    group: int  # NONE inside the junction
    moves: list[Move]  # empty if all traffic leaves the network unhindered
    oncoming: list[Oncoming]


class Fork(Block):
    """Where a bay parts from the main lanes."""

    cell: int
    bay: int  # its first cell
    slot: int
    overflow: float  # the spaces that the bay's queue may take in the next lane
    passing: float  # the share of capacity left while it does


class Zone(Block):
    """The cells of a lane group that detectors see."""

    first: int
    near: int
    at_line: int
    last: int


class Entrance(Block):
    """The first cell of a lane group that can spill back."""

    cell: int
    lane: int


class Crosswalk(Block):
    group: int
    length_m: float
    conflicts: Ints  # groups


class Leg(Block):
    """One cell of a bus line's route."""

    cell: int
    gate: int  # at the end of the cell, or NONE
    check_in: int  # the lane whose zone starts with the cell, or NONE


class Route(Block):
    legs: list[Leg]


class Roads(Block):
    """The network. The cell arrays have a whole number of vectors, and one more to read into."""

    demand: Demand
    looks_near: bool = False  # whether to set `near_pcu`
    count_ahead: bool  # whether to set `totals.expected`
    mixed: bool  # whether there are motorcycles
    alpha: float  # a motorcycle in vehicles of the car stream
    epsilon: float
    spaces: float  # l: the motorcycle spaces that a vehicle of the car stream takes
    car_pcu: float
    bus_cars: float  # a bus in vehicles of the car stream
    loss_ticks: float
    yellow_ticks: float
    # By cell.
    capacity: Singles
    storage: Singles
    wave: Singles  # w/v
    endless: Singles  # the least room that the cell finds ahead: huge at gates and forks, else 0
    fed: Singles  # 1 where the cell before belongs to the same chain
    links: Ints
    lanes: Ints  # NONE where the link's lanes have not parted yet
    cars: list[Inlet]
    motorcycles: list[Inlet]
    pedestrians: list[Inlet]
    entry_cells: Ints
    gates: list[Gate]
    forks: list[Fork]
    zones: list[Zone]  # by lane
    entrances: list[Entrance]
    crosswalks: list[Crosswalk]
    routes: list[Route]
    splits: list[Split]  # by slot
    turning: list[Turning]
    usual_turning: Floats  # [link, turn], for the bins in which a link has no volumes


class Stream(Block):
    """Cars or motorcycles."""

    # By cell.
    count: Singles
    moving: Singles  # those of them that are not queued
    flow: Singles  # out of the cell in this tick
    inflow: Singles  # from gates and forks in this tick
    # By entry.
    outside: Floats


class Head(Block):
    """The next whole vehicle at a fork."""

    number: int = 0
    left: float = 0.0  # how much of it has yet to pass
    turning: bool = False


class Walker(Block):
    start_s: float = 0.0
    end_s: float = 0.0
    caught: bool = False


class Crowd(Block):
    """The pedestrians of one crosswalk."""

    walkers: list[Walker]  # the first `kerb.crossing` are on the road
    due: float = 0.5  # arrivals that are not yet a whole person
    started: int = 0


class Bus(Block):
    leg: int = 0
    ahead: float = 0.0  # cars in front of it in its cell
    standing: bool = False


class Fleet(Block):
    """The buses of one line: number n is in `buses[n % len(buses)]` while it is on the road."""

    buses: list[Bus]
    next_tick: int = 0
    arrived: int = 0
    entered: int = 0
    exited: int = 0


class Traffic(Block):
    cars: Stream
    motorcycles: Stream
    held: Singles  # by cell: vehicle-ticks of delay that are not yet in the totals
    bus_debt: Floats  # by gate: capacity that a bus has used and the gate has yet to give up
    busy: Ints  # room for a list of the forks that have traffic
    draws: Draws
    shares: Floats  # by slot, in the present bin
    heads: list[Head]
    crowds: list[Crowd]
    fleets: list[Fleet]
