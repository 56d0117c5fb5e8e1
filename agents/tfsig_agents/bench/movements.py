"""The figures by which engineers judge a junction, for each movement and approach."""

import bisect
from dataclasses import dataclass
from typing import Any

#: The Highway Capacity Manual's greatest delay of each level of service, at a signal.
LEVELS_S = {"A": 10, "B": 20, "C": 35, "D": 55, "E": 80}
PRESENT = "present plan"

METHOD = (
    "Volume is the demand over the scored time, in vehicles an hour. Delay is the mean time that "
    "a vehicle loses on its approach or waiting to enter it; movements that share lanes share "
    "their figures.",
    "The level of service (LOS) has the Highway Capacity Manual's limits: A to 10 s, B to 20, C "
    "to 35, D to 55, E to 80, and F beyond, or wherever a movement's v/c is above 1.",
    "The degree of saturation, v/c, is the demand over what the lanes could pass in the greens "
    "that they really had. A turn that yields passes nothing while the oncoming queue leaves, and "
    "then takes gaps of 4.5 s, 2.5 s apart.",
    "A queue is the furthest that standing traffic reached back in a cycle, in metres; the mean "
    "and the 95th percentile are over cycles. It cannot be longer than its storage, the bay or the "
    "approach, and is marked full where it gets there.",
    "Simulated delay is not the Manual's control delay. That is a formula for the busiest 15 "
    "minutes, which includes braking, speeding up and the later delay of a queue that is left "
    "over. Ours is over the whole scored time and stops at its end. The MCTM has no braking or "
    "speeding up, only a start-up loss, so it gives a few seconds less for each stop; it does have "
    "full bays and blocked lanes, which the formula lacks.",
    "On a SUMO network of your own, a row is a lane, its volume is from one run under its own "
    "program, its delay is the time spent queued within 200 m of the line, and v/c takes 1,800 "
    "vehicles an hour of green.",
)


def level_of_service(delay_s: float, saturation: float = 0.0) -> str:
    return "F" if saturation > 1 else "ABCDEF"[bisect.bisect_left([*LEVELS_S.values()], delay_s)]


@dataclass(frozen=True)
class Movement:
    """One turn of an approach; with `turn` "all" the whole approach, and with both the junction.

    Attributes:
        heading: of its traffic as it reaches the line, in degrees clockwise from north.
        saturation: v/c. Of a whole, it and the queues are those of its worst movement.
        green_s, cycle_s: the means, of its light.
    """

    junction: str
    approach: str
    turn: str
    heading: float
    volume_veh_h: float
    delay_s: float
    level_of_service: str
    saturation: float
    mean_queue_m: float
    queue_95_m: float
    storage_m: float
    is_full: bool
    green_s: float
    cycle_s: float


@dataclass(frozen=True)
class Operation:
    """How a site runs under one controller, over so many episodes.

    Attributes:
        lights: by junction and signal group, `(start_s, end_s, state)` for each green and yellow
            in a few minutes of the busiest time.
    """

    episodes: int
    drive_on: str
    movements: list[Movement]
    lights: dict[str, dict[str, list[tuple[float, float, str]]]]

    def at(self, junction: str) -> list[Movement]:
        return [x for x in self.movements if x.junction == junction]


def with_wholes(movements: list[Movement]) -> list[Movement]:
    """Each approach follows its movements, and each junction its approaches."""
    found = []
    for junction in dict.fromkeys(x.junction for x in movements):
        own = [x for x in movements if x.junction == junction]
        for approach in dict.fromkeys(x.approach for x in own):
            parts = [x for x in own if x.approach == approach]
            found += [*parts, _whole(parts, approach)]
        found.append(_whole(own, "all"))
    return found


def _whole(parts: list[Movement], approach: str) -> Movement:
    volume = sum(x.volume_veh_h for x in parts)
    delay_s = sum(x.volume_veh_h * x.delay_s for x in parts) / volume if volume else 0.0
    worst, busiest = (max(parts, key=key) for key in (_fill, lambda x: x.volume_veh_h))
    own: dict[str, Any] = {
        "approach": approach,
        "turn": "all",
        "volume_veh_h": volume,
        "delay_s": delay_s,
        "level_of_service": level_of_service(delay_s),
        "saturation": max(x.saturation for x in parts),
        "green_s": busiest.green_s,
        "cycle_s": busiest.cycle_s,
    }
    return Movement(**vars(worst) | own)


def _fill(movement: Movement) -> float:
    return movement.queue_95_m / movement.storage_m
