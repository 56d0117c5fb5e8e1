"""The link model's memory: the `Roads` that all envs share, and the `Traffic` of each."""

from tfsig_gym.compiled import Block, Floats, Ints, Small, Smalls

NONE = -1
NEVER_S = 1e12

# What a turn is shown, by its signal or by its signs.
CLOSED, AMBER, MUST_STOP, MUST_YIELD, FREE = range(5)

#: The ticks for which the agenda plans ahead. A power of two.
AGENDA_TICKS = 128


class Lane(Block):
    """A part of a road's lane, a place to wait within a junction, or a bay to park in."""

    length_m: float
    speed_m_s: float
    is_bay: bool = False  # whose vehicles leave in any order
    # If it lies in a detector zone: the lane at that stop line, the metres from its own end to the
    # line, and the first of the site's lanes there.
    to_line_m: float = 0.0
    stop_lane: Small = NONE
    detector: Small = NONE


class Watch(Block):
    """A lane from which traffic can reach a turn, `hops` lanes and `after_s` beyond its end."""

    lane: Small
    hops: Small
    after_s: float


class Way(Block):
    """From the end of a lane to the start of another."""

    end: Small  # the lane that it meets; a vehicle may change at once to one beside it
    light: Small  # its place in `Traffic.lights`, or NONE
    sign: Small  # what it is shown if it has no light
    onward: Small = NONE  # if `end` lies within the junction, the way on from there
    detector: Small = NONE  # the site's lane whose light it needs
    is_inside: bool = False  # whether it is such a way on
    length_m: float = 0.0
    speed_m_s: float
    sight_m: float = 0.0
    beside: Ints  # the places within the junction where others from its lane wait
    yields_to: Ints
    crosses: Ints
    watches: list[Watch]  # where those look who yield to it


class Option(Block):
    """A lane that suits a route, and the way on from it, or NONE at the trip's end."""

    lane: Small
    way: Small


class Step(Block):
    """One stretch of a route. Routes that end alike share their steps."""

    options: list[Option]
    following: int
    dwell_s: float = 0.0  # of a scheduled stop at its end
    until_s: float = 0.0  # after the trip's departure


class Kind(Block):
    """A vehicle type, with the imperfection of its drivers taken into its rates."""

    stream: int
    is_emergency: bool
    pcu: float
    length_m: float
    spacing_m: float  # in a standing queue
    acceleration: float
    deceleration: float
    reaction_s: float  # by which it follows the vehicle ahead
    dawdle_m_s: float  # by which it stays under the speed that it wants
    top_m_s: float
    liked_m_s: float
    pace: float
    pace_deviation: float


class Departure(Block):
    depart_s: float
    kind: Small
    step: Small
    gate: Small  # the lane in which it is put on the road
    rank: Small  # among all the single trips, by time
    skipped_m: float  # of its first lane
    speed_m_s: float


class Source(Block):
    """The single trips from one road, in order, or a flow whose vehicles are like its trips."""

    trips: list[Departure]
    per_s: float = 0.0  # 0 unless it is a flow
    begin_s: float = 0.0
    end_s: float = 0.0
    regular: float = 1.0
    most: float = 0.0


class Phase(Block):
    aspects: Ints  # by light
    least_s: float
    most_s: float
    stage: int  # that it shows, or NONE


class Signal(Block):
    """Its lights follow one another in `Traffic.lights`, one for each of its links."""

    first_light: int
    lanes: Ints  # that stop at its lights
    starts: Ints  # by light, and one more: where its own begin in `lanes`
    phases: list[Phase]  # of its own program
    groups: Ints  # by light, the site's signal group or NONE
    stages: Ints  # as [stage, light], the aspects
    first_group: int
    last_group: int


class Roads(Block):
    step_s: float
    reach_m: float
    lanes: list[Lane]
    ways: list[Way]
    steps: list[Step]
    kinds: list[Kind]
    sources: list[Source]
    signals: list[Signal]


class Driving(Block):
    """The physical quantities of one episode; see `Physics`."""

    saturation_flow: float
    start_loss_s: float
    turning_speed: float
    gap_s: float
    stop_loss: float


class Vehicle(Block):
    ready_s: float = NEVER_S  # when it could reach its lane's end; NEVER_S for a free place
    behind: Small = NONE  # the next in its lane, or the next free place
    stream: Small = 0
    step: Small = 0
    way: Small = NONE
    kind: Small = 0
    marks: Small = 0
    pace: float = 1.0
    end_m_s: float = 0.0  # its speed at the lane's end, if nothing holds it
    mean_m_s: float = 0.0  # and along the lane
    depart_s: float = 0.0


# Marks of a vehicle.
HAS_DWELT, IS_DWELLING, IS_STUCK = 1, 2, 4


class Queue(Block):
    """The vehicles in a lane, and what the last one that left means for the next."""

    first: Small = NONE
    last: Small = NONE
    is_stalled: bool = False  # whether the first is kept from leaving
    is_yielding: bool = False  # and only for want of a gap
    is_listed: bool = False  # in `Traffic.seen`
    used_m: float = 0.0
    freed_m: float = 0.0  # of which the entrance learns when the backward wave reaches it
    wave_s: float = 0.0
    follow_s: float = 0.0  # the soonest that the next can leave
    retry_s: float = 0.0
    moved_s: float = 0.0  # when the queue last began to move
    follow_m_s: float = 0.0  # and its speed then
    platoon_m_s: float = 0.0  # the speed of the slowest driver that it follows
    held_s: float = NEVER_S  # since when the first has been kept from leaving
    gone_m: float = 0.0  # of the queue, since then


class Cursor(Block):
    """A place among a source's vehicles."""

    depart_s: float = 0.0
    number: Small = -1  # of the trip, or of the flow's vehicle
    copies: Small = 0  # of that trip, still to come
    trip: Small = 0


class Origin(Block):
    due: Cursor  # the first that has not been counted as demand
    entering: Cursor  # the first that is not on the road


class Light(Block):
    aspect: int = CLOSED
    since_s: float = 0.0


class Timer(Block):
    """Where a signal's own program stands."""

    phase: int = -1
    began_s: float = 0.0
    looks_s: float = 0.0
    shown: int = NONE  # a digest of what a logic showed last


class Account(Block):
    """Sums for one stream, or for the emergency vehicles."""

    due: int = 0
    entered: int = 0
    exited: int = 0
    due_s: float = 0.0  # the times at which they were due
    entered_s: float = 0.0  # the same, of those that entered
    exited_s: float = 0.0  # the times at which they left
    delay_s: float = 0.0  # but for the waits that still last
    stops: int = 0


class Traffic(Block):
    """Lanes and sources act only when they are due: the agenda has a list of them for each tick."""

    is_driven: bool  # whether a logic sets the lights of the site's junctions
    looks_near: bool
    pause_ticks: int  # the length of a program's steps, at whose ends the delay is wanted
    warmup_tick: int
    noise: float
    driving: Driving
    queues: list[Queue]
    origins: list[Origin]
    lights: list[Light]
    timers: list[Timer]
    accounts: list[Account]
    cleared_s: Floats  # by way, when its last vehicle is out of the way of others
    gates_s: Floats  # by lane, the soonest that another vehicle can be put on it
    agenda: Smalls  # by tick, the first that is due: a lane, or after them a source
    later: Smalls  # by lane or source, the next that is due in the same tick
    due: Smalls  # and that tick, or NONE
    seen: (
        Smalls  # the first `seen_count` are lanes in zones, with all that are not empty among them
    )
    vehicles: list[Vehicle]  # last, since most of its places are never used
    seen_count: int = 0
    tick: int = 0
    timers_s: float = 0.0  # when a program next needs a look
    free: int = NONE  # the first free place among the vehicles
    used: int = 0  # places, of which some may be free again
    drivers: int = 0  # the key of their paces
    stopped_s: float = 0.0
    stuck: int = 0
