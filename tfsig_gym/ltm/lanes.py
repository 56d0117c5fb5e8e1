"""Entering and leaving a lane: its room, its backward wave, and the headway at its end."""

import math

from tfsig_gym.compiled import kernel
from tfsig_gym.ltm.agenda import plan, replan
from tfsig_gym.ltm.blocks import (
    FREE,
    HAS_DWELT,
    IS_STUCK,
    MUST_STOP,
    MUST_YIELD,
    NEVER_S,
    NONE,
    Kind,
    Queue,
    Roads,
    Step,
    Traffic,
    Vehicle,
    Way,
)
from tfsig_gym.ltm.motion import allowed_m_s, cover, cruising_m_s, drive
from tfsig_gym.panel import STUCK_S

#: In `Traffic.accounts`, after the streams.
EMERGENCIES = 2
#: A shorter wait only slows a vehicle.
HALT_S = 2.0
_STAY_M = 5.0  # how much shorter another lane's queue must be for a driver to change
_CHANGE_M = 40.0  # in a shorter lane, drivers change only if they must
_RESTART_S = 4.0  # for which a queue that has begun to move still looks like one that stands
_PLATOON_GAIN = 1.02  # from one vehicle to the next, as a slow driver's hold fades
_SIGHT_SHARE = 0.8  # of the speed from which a driver could stop within sight


@kernel
def aspect_of(traffic: Traffic, way: Way) -> int:
    return way.sign if way.light == NONE else traffic.lights[way.light].aspect


@kernel
def book(roads: Roads, traffic: Traffic, vehicle: Vehicle, delay_s: float) -> None:
    traffic.accounts[vehicle.stream].delay_s += delay_s
    if roads.kinds[vehicle.kind].is_emergency:
        traffic.accounts[EMERGENCIES].delay_s += delay_s


@kernel
def book_wait(
    roads: Roads, traffic: Traffic, vehicle: Vehicle, now_s: float, slow_s: float
) -> None:
    """Settle the time for which it has been kept in its lane. It lost `slow_s` on the move."""
    wait_s = now_s - vehicle.ready_s
    if wait_s > 0.0:
        book(roads, traffic, vehicle, wait_s)
        if wait_s > HALT_S + slow_s:
            traffic.accounts[vehicle.stream].stops += 1
            traffic.stopped_s += wait_s - HALT_S - slow_s


@kernel
def _taken_m(queue: Queue, now_s: float) -> float:
    """The room that others have left is known at the entrance once their wave has come."""
    return queue.used_m + (queue.freed_m if now_s < queue.wave_s else 0.0)


@kernel
def has_room(roads: Roads, traffic: Traffic, lane: int, way_m: float, now_s: float) -> bool:
    """For a vehicle's front. A lane counts those on the way into it, so that way is room too."""
    road = roads.lanes[lane]
    return _taken_m(traffic.queues[lane], now_s) < road.length_m + way_m or road.is_bay


@kernel
def would_block(roads: Roads, traffic: Traffic, way: Way, length_m: float, now_s: float) -> bool:
    """Whether a vehicle would be left standing in the junction, which drivers keep clear."""
    queue = traffic.queues[way.end]
    stands = queue.is_stalled or now_s < queue.moved_s + _RESTART_S
    if not stands or len(way.crosses) == 0 or queue.first == NONE:
        return False
    return _taken_m(queue, now_s) + length_m > roads.lanes[way.end].length_m


@kernel
def stands_in(roads: Roads, traffic: Traffic, way: Way) -> bool:
    """Whether the queue beyond a way stands, with its tail in the junction."""
    queue = traffic.queues[way.end]
    if not queue.is_stalled or way.onward != NONE or queue.first == NONE:
        return False
    kind = roads.kinds[traffic.vehicles[queue.last].kind]
    return queue.used_m - (kind.spacing_m - kind.length_m) > roads.lanes[way.end].length_m


@kernel
def choose(roads: Roads, traffic: Traffic, step: Step, met: int, way_m: float, now_s: float) -> int:
    """The option with the shortest queue, for one that meets the lane `met`; NONE without room."""
    chosen, least_m = NONE, NEVER_S
    stay_m = _STAY_M + max(0.0, _CHANGE_M - roads.lanes[met].length_m)
    for index in range(len(step.options)):
        lane = step.options[index].lane
        queue_m = traffic.queues[lane].used_m + stay_m * abs(lane - met)
        if queue_m < least_m and has_room(roads, traffic, lane, way_m, now_s):
            chosen, least_m = index, queue_m
    return chosen


@kernel
def way_m_s(traffic: Traffic, kind: Kind, vehicle: Vehicle, way: Way, lane_m_s: float) -> float:
    """A way that is slower than the lane before it is a turn."""
    speed = cruising_m_s(kind, allowed_m_s(kind, vehicle.pace, way.speed_m_s))
    return speed * traffic.driving.turning_speed if way.speed_m_s < 0.9 * lane_m_s else speed


@kernel
def _end_m_s(roads: Roads, traffic: Traffic, vehicle: Vehicle, lane_m_s: float) -> float:
    """The most that its speed can be at the lane's end."""
    step = roads.steps[vehicle.step]
    if step.dwell_s + step.until_s > 0.0:
        return 0.0
    if vehicle.way == NONE:
        return NEVER_S
    way, kind = roads.ways[vehicle.way], roads.kinds[vehicle.kind]
    speed = way_m_s(traffic, kind, vehicle, way, lane_m_s)
    aspect = aspect_of(traffic, way) if way.is_inside else FREE if way.light != NONE else way.sign
    if aspect == MUST_STOP:
        return 0.0
    if aspect == MUST_YIELD and way.onward == NONE:
        return min(speed, _SIGHT_SHARE * math.sqrt(2.0 * kind.deceleration * way.sight_m))
    return speed


@kernel
def enter(
    roads: Roads, traffic: Traffic, index: int, lane: int, now_s: float, speed: float, skip_m: float
) -> None:
    """Put a vehicle, whose step and way are set, into a lane that it reaches at this time."""
    vehicle, road = traffic.vehicles[index], roads.lanes[lane]
    kind, length_m = roads.kinds[vehicle.kind], max(0.1, road.length_m - skip_m)
    allowed = allowed_m_s(kind, vehicle.pace, road.speed_m_s)
    time_s, vehicle.end_m_s = drive(
        length_m,
        speed,
        cruising_m_s(kind, allowed),
        _end_m_s(roads, traffic, vehicle, road.speed_m_s),
        kind.acceleration / traffic.driving.stop_loss,
        kind.deceleration,
    )
    vehicle.ready_s, vehicle.mean_m_s = now_s + time_s, length_m / time_s
    vehicle.marks &= IS_STUCK
    book(roads, traffic, vehicle, time_s - length_m / allowed)
    if road.is_bay:
        dwell(roads, vehicle, vehicle.ready_s)
        join_in_turn(roads, traffic, index, lane)
        return
    queue, vehicle.behind = traffic.queues[lane], NONE
    queue.used_m += kind.spacing_m
    if queue.first == NONE:
        queue.first = index
        _list(roads, traffic, lane)
        plan(roads, traffic, lane, vehicle.ready_s)
    else:
        traffic.vehicles[queue.last].behind = index
    queue.last = index


@kernel
def _list(roads: Roads, traffic: Traffic, lane: int) -> None:
    if roads.lanes[lane].detector != NONE and not traffic.queues[lane].is_listed:
        traffic.queues[lane].is_listed, traffic.seen[traffic.seen_count] = True, lane
        traffic.seen_count += 1


@kernel
def dwell(roads: Roads, vehicle: Vehicle, now_s: float) -> None:
    """Begin a scheduled stop, which is no delay."""
    step = roads.steps[vehicle.step]
    vehicle.ready_s = max(now_s + step.dwell_s, vehicle.depart_s + step.until_s)
    vehicle.marks |= HAS_DWELT


@kernel
def join_in_turn(roads: Roads, traffic: Traffic, index: int, lane: int) -> None:
    """Put a vehicle before the first in a lane that will be ready later."""
    vehicle, queue = traffic.vehicles[index], traffic.queues[lane]
    ahead, behind = NONE, queue.first
    while behind != NONE and traffic.vehicles[behind].ready_s <= vehicle.ready_s:
        ahead, behind = behind, traffic.vehicles[behind].behind
    vehicle.behind = behind
    _list(roads, traffic, lane)
    queue.used_m += roads.kinds[vehicle.kind].spacing_m
    if behind == NONE:
        queue.last = index
    if ahead == NONE:
        queue.first = index
        replan(roads, traffic, lane, vehicle.ready_s)
    else:
        traffic.vehicles[ahead].behind = index


@kernel
def count_stuck(traffic: Traffic, queue: Queue, now_s: float) -> None:
    """Those in a lane that has stood for long, and that have been in its queue as long."""
    index = queue.first if now_s - queue.held_s >= STUCK_S else NONE
    while index != NONE:
        vehicle = traffic.vehicles[index]
        if now_s - vehicle.ready_s >= STUCK_S and not vehicle.marks & IS_STUCK:
            vehicle.marks |= IS_STUCK
            traffic.stuck += 1
        index = vehicle.behind


@kernel
def leave(
    roads: Roads, traffic: Traffic, lane: int, now_s: float, speed: float, top: float
) -> None:
    """Take the first vehicle out. The next follows its path, a reaction later and a spacing back.

    That is Newell's rule, which gives the kinematic waves of the MCTM. `top` is the speed that the
    first can gain just beyond the line.
    """
    queue, driving = traffic.queues[lane], traffic.driving
    vehicle = traffic.vehicles[queue.first]
    kind = roads.kinds[vehicle.kind]
    if queue.held_s < NEVER_S:
        count_stuck(traffic, queue, now_s)
        if now_s - queue.held_s > HALT_S:
            queue.moved_s, queue.gone_m = now_s, 0.0
    elif now_s <= queue.follow_s:
        top = min(top, queue.platoon_m_s * _PLATOON_GAIN)
    moving_s = now_s - queue.moved_s - kind.reaction_s * queue.gone_m / kind.spacing_m
    book_wait(roads, traffic, vehicle, now_s, max(0.0, moving_s - queue.gone_m / vehicle.mean_m_s))
    time_s, queue.follow_m_s = cover(kind.spacing_m, speed, top, kind.acceleration)
    queue.follow_s = now_s + (kind.reaction_s + time_s) / driving.saturation_flow
    queue.platoon_m_s, queue.held_s, queue.is_stalled = top, NEVER_S, False
    queue.is_yielding = False
    if now_s >= queue.wave_s:
        behind = min(roads.lanes[lane].length_m, queue.used_m + queue.freed_m) / kind.spacing_m
        queue.freed_m = 0.0
        queue.wave_s = now_s + kind.reaction_s * behind / driving.saturation_flow
    queue.freed_m += kind.spacing_m
    queue.gone_m += kind.spacing_m
    queue.first = vehicle.behind
    queue.used_m = queue.used_m - kind.spacing_m if queue.first != NONE else 0.0
