"""The end of a lane: its first vehicle leaves when its light, its foes and the next lane let it."""

import math

from tfsig_gym.compiled import kernel
from tfsig_gym.ltm.agenda import defer
from tfsig_gym.ltm.blocks import (
    AMBER,
    CLOSED,
    FREE,
    HAS_DWELT,
    IS_DWELLING,
    MUST_STOP,
    NEVER_S,
    NONE,
    Queue,
    Roads,
    Traffic,
    Vehicle,
    Way,
)
from tfsig_gym.ltm.lanes import (
    EMERGENCIES,
    aspect_of,
    book,
    book_wait,
    choose,
    dwell,
    enter,
    has_room,
    join_in_turn,
    leave,
    stands_in,
    way_m_s,
    would_block,
)
from tfsig_gym.ltm.motion import allowed_m_s, cover, cruising_m_s

_RETRY_S = 1.0
_SHORT_M = 1.0  # by which a standing vehicle stays short of the line
_STOP_SIGN_S = 1.0
_HEADWAY_S = 1.8  # that a driver who yields expects in a moving queue
_PATIENCE_S = 180.0  # after which a driver takes any gap, as SUMO's do
_POLITE_S = 10.0
_PARTING_M = 3.0  # beyond the line, after which ways have parted enough to pass
_OVERTAKE_S = 2.0  # that it takes to pull out from behind a standing vehicle
_CONFLICT_SHARE = 0.5  # of a way, at which others cross it


@kernel
def _passes_amber(
    roads: Roads, traffic: Traffic, vehicle: Vehicle, way: Way, now_s: float, speed: float
) -> bool:
    """Whether it was too close to stop as the light changed."""
    braking_s = speed / (2.0 * roads.kinds[vehicle.kind].deceleration) - 0.25 * roads.step_s
    return now_s < traffic.lights[way.light].since_s + braking_s


@kernel
def _heads_for(roads: Roads, vehicle: Vehicle, hops: int, way: int) -> bool:
    if hops == 0:
        return vehicle.way == way
    step = vehicle.step
    for _ in range(hops):
        step = roads.steps[step].following
        if step == NONE:
            return False
    for option in roads.steps[step].options:  # noqa: SIM110 (kernels have no generators)
        if option.way == way:
            return True
    return False


@kernel
def _coming_s(
    roads: Roads, traffic: Traffic, way: int, lane: int, now_s: float, by_s: float
) -> float:
    """When a vehicle of another lane will take a way, if one does by this time; or else 0.

    One that waits there for a gap itself goes first, unless all have waited so for a while.
    """
    there = traffic.queues[roads.ways[way].watches[0].lane]
    is_polite = now_s - traffic.queues[lane].held_s < _POLITE_S
    if there.is_yielding and is_polite and traffic.vehicles[there.first].way == way:
        return now_s + _RETRY_S
    for watch in roads.ways[way].watches:
        queue = traffic.queues[watch.lane]
        index = NONE if queue.is_stalled or watch.lane == lane else queue.first
        soonest_s = max(queue.follow_s, queue.retry_s)
        while index != NONE:
            vehicle = traffic.vehicles[index]
            soonest_s = max(soonest_s, vehicle.ready_s)
            if soonest_s + watch.after_s > by_s:
                break
            if _heads_for(roads, vehicle, watch.hops, way):
                return soonest_s + watch.after_s
            index, soonest_s = vehicle.behind, soonest_s + _HEADWAY_S
    return 0.0


@kernel
def _yield_until_s(
    roads: Roads, traffic: Traffic, lane: int, way: Way, now_s: float, speed: float
) -> float:
    """The time of its next look for a gap, or 0 if it may go."""
    queue = traffic.queues[lane]
    kind = roads.kinds[traffic.vehicles[queue.first].kind]
    need_s, _ = cover(way.length_m + kind.length_m, speed, way.speed_m_s, kind.acceleration)
    need_s = (need_s + traffic.driving.gap_s) * min(1.0, 1.0 - (now_s - queue.held_s) / _PATIENCE_S)
    for foe in way.yields_to:
        if traffic.cleared_s[foe] > now_s:
            return float(traffic.cleared_s[foe])
        other = roads.ways[foe]
        if need_s > 0.0 and stands_in(roads, traffic, other):
            return now_s + _RETRY_S
        aspect = FREE if other.is_inside else aspect_of(traffic, other)
        if aspect != CLOSED:
            by_s = now_s + need_s
            if aspect == AMBER:
                by_s = min(by_s, traffic.lights[other.light].since_s + _RETRY_S)
            coming_s = _coming_s(roads, traffic, foe, lane, now_s, by_s)
            if coming_s > 0.0:
                return max(coming_s, now_s + 0.5 * _RETRY_S)
    return 0.0


@kernel
def _clear_s(traffic: Traffic, way: Way) -> float:
    """When the last vehicle that crossed this way is out of it."""
    clear_s = 0.0
    for other in way.crosses:
        clear_s = max(clear_s, traffic.cleared_s[other])
    return clear_s


@kernel
def _is_behind(roads: Roads, traffic: Traffic, way: Way, now_s: float) -> bool:
    """Whether those from its lane who wait within the junction stand in its way."""
    for lane in way.beside:
        queue = traffic.queues[lane]
        is_starting = now_s < queue.moved_s + _HEADWAY_S
        standing_m = queue.used_m + (queue.gone_m if is_starting else 0.0)
        if (queue.is_stalled or is_starting) and standing_m > roads.lanes[
            lane
        ].length_m - _PARTING_M:
            return True
    return False


@kernel
def _overtake(roads: Roads, traffic: Traffic, lane: int, now_s: float) -> None:
    """The vehicle behind one that is kept waiting takes a lane that moves, if its route allows."""
    queue = traffic.queues[lane]
    first = traffic.vehicles[queue.first]
    index = first.behind
    if index == NONE or traffic.vehicles[index].ready_s > now_s:
        return
    vehicle = traffic.vehicles[index]
    for option in roads.steps[vehicle.step].options:
        other = traffic.queues[option.lane]
        if abs(option.lane - lane) != 1 or other.held_s < NEVER_S:
            continue
        is_clear = (
            other.first == NONE or traffic.vehicles[other.first].ready_s > now_s + _OVERTAKE_S
        )
        if is_clear and has_room(roads, traffic, option.lane, 0.0, now_s):
            first.behind = vehicle.behind
            queue.last = queue.first if vehicle.behind == NONE else queue.last
            queue.used_m -= roads.kinds[vehicle.kind].spacing_m
            book_wait(roads, traffic, vehicle, now_s + _OVERTAKE_S, _OVERTAKE_S)
            vehicle.ready_s, vehicle.way = now_s + _OVERTAKE_S, option.way
            vehicle.end_m_s *= 0.5
            join_in_turn(roads, traffic, index, option.lane)
            return


@kernel
def _hold(queue: Queue, now_s: float, retry_s: float) -> None:
    queue.held_s, queue.retry_s, queue.is_stalled = min(queue.held_s, now_s), retry_s, True
    queue.is_yielding = False


@kernel
def _speed(roads: Roads, queue: Queue, vehicle: Vehicle, now_s: float) -> float:
    """At the line: what the vehicle ahead allows, less what it lost as it braked to wait."""
    kind, due_s = roads.kinds[vehicle.kind], min(now_s, queue.held_s)
    following = queue.follow_m_s + kind.acceleration * max(0.0, due_s - queue.follow_s)
    speed = min(vehicle.end_m_s, following)
    speed -= 0.5 * kind.deceleration * (now_s - due_s)
    if speed * speed < 2.0 * kind.acceleration * _SHORT_M or speed < 0.0:
        return math.sqrt(2.0 * kind.acceleration * _SHORT_M)
    return speed


@kernel
def _exit(roads: Roads, traffic: Traffic, lane: int, now_s: float, speed: float) -> None:
    index = traffic.queues[lane].first
    vehicle = traffic.vehicles[index]
    kind = roads.kinds[vehicle.kind]
    top = cruising_m_s(kind, allowed_m_s(kind, vehicle.pace, roads.lanes[lane].speed_m_s))
    leave(roads, traffic, lane, now_s, speed, top)
    traffic.accounts[kind.stream].exited += 1
    traffic.accounts[kind.stream].exited_s += now_s
    traffic.accounts[EMERGENCIES].exited += kind.is_emergency
    vehicle.ready_s, vehicle.behind, traffic.free = NEVER_S, traffic.free, index


@kernel
def _cross(
    roads: Roads, traffic: Traffic, lane: int, option: int, now_s: float, speed: float
) -> None:
    """`option` is of its next step, or NONE if it goes on to wait within the junction."""
    index = traffic.queues[lane].first
    vehicle = traffic.vehicles[index]
    way, kind = roads.ways[vehicle.way], roads.kinds[vehicle.kind]
    top = way_m_s(traffic, kind, vehicle, way, roads.lanes[lane].speed_m_s)
    leave(roads, traffic, lane, now_s, speed, top)
    if len(way.crosses) > 0 and way.onward == NONE:
        in_way_m = _CONFLICT_SHARE * way.length_m + kind.length_m
        traffic.cleared_s[vehicle.way] = now_s + cover(in_way_m, speed, top, kind.acceleration)[0]
    if way.length_m > 0.0:
        acceleration = kind.acceleration / traffic.driving.stop_loss
        time_s, speed = cover(way.length_m, speed, top, acceleration)
        free_s = way.length_m / allowed_m_s(kind, vehicle.pace, way.speed_m_s)
        book(roads, traffic, vehicle, time_s - free_s)
        now_s += time_s
    if option == NONE:
        vehicle.way = way.onward
        enter(roads, traffic, index, way.end, now_s, speed, 0.0)
    else:
        vehicle.step = roads.steps[vehicle.step].following
        chosen = roads.steps[vehicle.step].options[option]
        vehicle.way = chosen.way
        enter(roads, traffic, index, chosen.lane, now_s, speed, 0.0)


@kernel
def _try_way(roads: Roads, traffic: Traffic, lane: int, now_s: float, speed: float) -> None:
    """Cross, or hold the lane."""
    queue = traffic.queues[lane]
    vehicle = traffic.vehicles[queue.first]
    way, was_held = roads.ways[vehicle.way], queue.held_s < NEVER_S
    aspect = aspect_of(traffic, way)
    if aspect <= AMBER and not way.is_inside:
        if aspect == CLOSED or was_held:
            return _hold(queue, now_s, NEVER_S)
        if not _passes_amber(roads, traffic, vehicle, way, now_s, speed):
            return _hold(queue, now_s, NEVER_S)
    if aspect == MUST_STOP and not was_held:
        return _hold(queue, now_s, now_s + _STOP_SIGN_S)
    if was_held and not way.is_inside and _clear_s(traffic, way) > now_s + _RETRY_S:
        return _hold(queue, now_s, _clear_s(traffic, way) - _RETRY_S + 1e-6)
    option, retry_s = NONE, 0.0
    if way.onward != NONE:
        if not has_room(roads, traffic, way.end, 0.0, now_s) or _is_behind(
            roads, traffic, way, now_s
        ):
            retry_s = now_s + _RETRY_S
    elif _is_behind(roads, traffic, way, now_s):
        retry_s = now_s + _RETRY_S
    else:
        following = roads.steps[roads.steps[vehicle.step].following]
        option = choose(roads, traffic, following, way.end, way.length_m, now_s)
        length_m = roads.kinds[vehicle.kind].length_m
        if option == NONE or would_block(roads, traffic, way, length_m, now_s):
            return _hold(queue, now_s, now_s + _RETRY_S)
        if aspect != FREE:
            retry_s = _yield_until_s(roads, traffic, lane, way, now_s, speed)
    if retry_s == 0.0:
        return _cross(roads, traffic, lane, option, now_s, speed)
    if not way.is_inside:
        _overtake(roads, traffic, lane, now_s)
    _hold(queue, now_s, retry_s)
    queue.is_yielding = option != NONE
    return None


@kernel
def serve_lane(roads: Roads, traffic: Traffic, lane: int, now_s: float, end_s: float) -> None:
    """Let out all that can leave in a tick. A lane at a red light sleeps until it is woken."""
    queue = traffic.queues[lane]
    while queue.first != NONE and traffic.due[lane] == NONE:
        vehicle = traffic.vehicles[queue.first]
        if vehicle.marks & IS_DWELLING and vehicle.ready_s >= end_s:
            _overtake(roads, traffic, lane, now_s)
            return defer(roads, traffic, lane, min(vehicle.ready_s, end_s + _RETRY_S))
        at_s = max(vehicle.ready_s, queue.follow_s, queue.retry_s, now_s)
        if at_s >= end_s:
            return defer(roads, traffic, lane, at_s) if at_s < NEVER_S else None
        step = roads.steps[vehicle.step]
        if step.dwell_s + step.until_s > 0.0 and not vehicle.marks & HAS_DWELT:
            book_wait(roads, traffic, vehicle, at_s, 0.0)
            dwell(roads, vehicle, at_s)
            vehicle.marks |= IS_DWELLING
            queue.is_stalled = True
            continue
        if vehicle.marks & IS_DWELLING:
            vehicle.marks ^= IS_DWELLING
            queue.moved_s, queue.gone_m = at_s, 0.0
        speed = _speed(roads, queue, vehicle, at_s)
        if vehicle.way == NONE:
            _exit(roads, traffic, lane, at_s, speed)
        else:
            _try_way(roads, traffic, lane, at_s, speed)
    return None
