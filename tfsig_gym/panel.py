"""What signal logics and backends share: the lights, the detectors and the totals.

A logic sets lights and reads detectors. A backend reads lights, and sets detectors and totals.
"""

from dataclasses import field

import numpy as np

from tfsig_gym.compiled import Block, Floats, kernel

__all__ = [
    "BUSES",
    "CARS",
    "CLEARANCE",
    "GREEN",
    "MOTORCYCLES",
    "PEDESTRIANS",
    "RED",
    "STREAMS",
    "YELLOW",
    "Detector",
    "Kerb",
    "Light",
    "Panel",
    "Totals",
]

# Lights. A pedestrian group shows RED (don't walk), CLEARANCE or GREEN (walk).
RED, YELLOW, GREEN = range(3)
CLEARANCE = YELLOW
VEHICLE_STATES = ("red", "yellow", "green")
PEDESTRIAN_STATES = ("dont_walk", "clearance", "walk")

# Streams. CARS includes the heavy vehicles and buses of the flows; BUSES are those of bus lines.
CARS, MOTORCYCLES, BUSES, PEDESTRIANS = range(4)
STREAMS = ("car", "motorcycle", "bus", "pedestrian")

# What a backend is asked to do:
# RESET   empty the roads for the episode `panel.key` and `panel.demand`; set `totals.expected`
# RUN     advance `panel.tick` to `panel.until` under the present lights; then set the detectors
#         that are always current, and `totals.delay_s` and `totals.stops`
# SURVEY  set the detectors that count whole zones
# TALLY   bring all the totals up to date
NOTHING, RESET, RUN, SURVEY, TALLY = range(5)

#: The length of the presence detector at each stop line.
AT_LINE_M = 14.0
#: How far from the stop line traffic is near it.
NEAR_M = 50.0
#: A vehicle slower than this share of the free speed is queued.
QUEUED_BELOW = 0.5
#: After standing for this long a vehicle is stuck. It is when SUMO would teleport it by default.
STUCK_S = 300.0


class Light(Block):
    """The light of one signal group."""

    state: int = RED
    since: int = -(2**40)  # the tick of its last change


class Detector(Block):
    """The detectors of one lane group. Its zone runs `detector_m` upstream from the stop line."""

    # Always current. A backend adds to the running counts.
    at_line_pcu: float = 0.0  # within AT_LINE_M of the stop line
    departed_cars: float = 0.0
    departed_motorcycles: float = 0.0
    buses_in: int = 0  # buses of bus lines that have entered the zone
    buses_out: int = 0  # and crossed the stop line
    # Current after a survey: the vehicles in the zone, and those of them that are queued.
    cars: float = 0.0
    motorcycles: float = 0.0
    queued_cars: float = 0.0
    queued_motorcycles: float = 0.0
    near_pcu: float = 0.0  # within NEAR_M; only if the setting `wants` it


class Kerb(Block):
    """The detectors of one crosswalk, always current."""

    waiting: int = 0
    crossing: int = 0
    empty_at_s: float = 0.0  # when those who are crossing will be across, at their own speeds


class Shown(Block):
    """The stage of a junction that has green, or had it last."""

    stage: int = 0
    stage_since: int = 0


class Panel(Block):
    """The lights and detectors of a site, numbered as its groups, lanes and crossings."""

    lights: list[Light]
    detectors: list[Detector]
    kerbs: list[Kerb]
    junctions: list[Shown] = field(default_factory=list)
    tick: int = 0
    wake: int = 0  # the tick at which the logic next runs
    surveyed: int = -1  # the tick of the last survey
    request: int = NOTHING
    until: int = 0
    key: int = 0  # fixes everything random in the episode
    # The episode's factors on the demand: `demand_scale`, and one for each of `demand.ranges`.
    demand: Floats = field(default_factory=lambda: np.ones(1))

    @kernel
    def show(self, group: int, state: int) -> None:
        """Set a group's light from this tick on."""
        light = self.lights[group]
        if light.state != state:
            light.state = state
            light.since = self.tick


class Totals(Block):
    """Sums since time 0. Traffic that waits outside the network counts."""

    # By stream.
    delay_s: Floats
    stops: Floats
    demanded: Floats
    exited: Floats
    inside: Floats
    waiting_outside: Floats
    expected: Floats  # all that the episode will demand; needed only by per-head objectives
    # Of cars and motorcycles, by link: the delay on it and at its entrance.
    link_delay_s: Floats
    # Of cars and motorcycles, by lane: the delay after it has parted from the link's other lanes,
    # the vehicles that crossed its stop line, and the time for which its queue filled it.
    lane_delay_s: Floats
    lane_passed: Floats
    lane_spillback_s: Floats
    stopped_delay_s: float = 0.0  # the part of the vehicles' delay that they spend queued
    pedestrians_started: float = 0.0
    pedestrians_caught: float = 0.0  # still crossing when a conflicting green started
    # Only on backends with single vehicles, and if the setting `wants` trips or emissions.
    travel_s: float = 0.0  # on the road and waiting to enter it
    stuck: float = 0.0  # vehicles that have stood for STUCK_S on end
    teleported: float = 0.0
    dropped: float = 0.0  # vehicles that waited to enter, and were given up
    emergencies: float = 0.0  # vehicles of that class
    emergency_delay_s: float = 0.0
    fuel_kg: float = 0.0
    co2_kg: float = 0.0
