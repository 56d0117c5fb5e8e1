"""Where vehicles are, which the model itself never needs, and the totals."""

from tfsig_gym.compiled import Block, Floats, kernel
from tfsig_gym.ltm.blocks import IS_DWELLING, NEVER_S, NONE, Lane, Queue, Roads, Traffic, Vehicle
from tfsig_gym.ltm.lanes import EMERGENCIES, HALT_S, count_stuck
from tfsig_gym.ltm.sources import count_due
from tfsig_gym.panel import AT_LINE_M, CARS, MOTORCYCLES, NEAR_M, QUEUED_BELOW, Panel, Totals

#: Of each vehicle in a `Census`: its lane, the metres to the lane's end, its speed and its kind.
CENSUS_FIELDS = 4


class Census(Block):
    found: Floats
    count: int = 0


@kernel
def _place(
    roads: Roads, queue: Queue, vehicle: Vehicle, ahead_m: float, passes_s: float, now_s: float
) -> tuple[float, float]:
    """Its metres to the lane's end, and its speed.

    It is where free driving takes it, unless the `ahead_m` of queue keep it back. In a queue that
    moves it starts when the wave reaches it, and will pass the line at `passes_s`.
    """
    kind, free_m = roads.kinds[vehicle.kind], (vehicle.ready_s - now_s) * vehicle.mean_m_s
    if queue.is_stalled or queue.held_s < NEVER_S:
        return (free_m, vehicle.mean_m_s) if free_m > ahead_m else (ahead_m, 0.0)
    if passes_s <= vehicle.ready_s:
        return max(free_m, ahead_m), vehicle.mean_m_s
    stood_m = queue.gone_m + ahead_m
    moving_s = max(0.0, now_s - queue.moved_s - kind.reaction_s * stood_m / kind.spacing_m)
    speed = min(kind.acceleration * moving_s, queue.platoon_m_s)
    queue_m = max(ahead_m, stood_m - 0.5 * speed * moving_s)
    if speed >= queue.platoon_m_s:
        queue_m = max(ahead_m, min(stood_m, (passes_s - now_s) * speed))
    return (free_m, vehicle.mean_m_s) if free_m > queue_m else (queue_m, speed)


@kernel
def _after_s(roads: Roads, queue: Queue, vehicle: Vehicle, passes_s: float) -> float:
    """The soonest that the vehicle behind can pass the line."""
    kind = roads.kinds[vehicle.kind]
    headway_s = kind.reaction_s + kind.spacing_m / max(queue.platoon_m_s, 1.0)
    return max(passes_s, vehicle.ready_s) + headway_s


@kernel
def survey(roads: Roads, traffic: Traffic, panel: Panel) -> None:
    for seen in panel.detectors:
        seen.cars = seen.motorcycles = seen.queued_cars = seen.queued_motorcycles = 0.0
        seen.at_line_pcu = seen.near_pcu = 0.0
    kept = 0
    for place in range(traffic.seen_count):
        lane = traffic.seen[kept] = traffic.seen[place]
        queue = traffic.queues[lane]
        queue.is_listed = queue.first != NONE
        if queue.is_listed:
            kept += 1
            _survey_lane(roads, traffic, panel, roads.lanes[lane], queue)
    traffic.seen_count = kept


@kernel
def _survey_lane(roads: Roads, traffic: Traffic, panel: Panel, lane: Lane, queue: Queue) -> None:
    """A zone with several lights counts for the one that its first vehicle needs."""
    first, detector = traffic.queues[lane.stop_lane].first, lane.detector
    if first != NONE and traffic.vehicles[first].way != NONE:
        detector = max(detector, roads.ways[traffic.vehicles[first].way].detector)
    seen, now_s = panel.detectors[detector], traffic.tick * roads.step_s
    index, ahead_m, passes_s = queue.first, 0.0, queue.follow_s
    while index != NONE:
        vehicle = traffic.vehicles[index]
        kind, index = roads.kinds[vehicle.kind], vehicle.behind
        place_m, speed = _place(roads, queue, vehicle, ahead_m, passes_s, now_s)
        ahead_m += kind.spacing_m
        if vehicle.marks & IS_DWELLING:
            continue
        to_line_m = place_m + lane.to_line_m
        if place_m > lane.length_m or to_line_m > roads.reach_m:
            return
        passes_s = _after_s(roads, queue, vehicle, passes_s)
        is_queued = speed < QUEUED_BELOW * min(lane.speed_m_s, kind.liked_m_s)
        if kind.stream == CARS:
            seen.cars += 1.0
            seen.queued_cars += is_queued
        else:
            seen.motorcycles += 1.0
            seen.queued_motorcycles += is_queued
        seen.at_line_pcu += kind.pcu * (to_line_m < AT_LINE_M)
        seen.near_pcu += kind.pcu * (traffic.looks_near and to_line_m < NEAR_M)


@kernel
def locate(roads: Roads, traffic: Traffic, census: Census) -> None:
    """Those that are further from the end than their lane is long are in the junction before it."""
    now_s, census.count = traffic.tick * roads.step_s, 0
    for lane in range(len(roads.lanes)):
        queue = traffic.queues[lane]
        index, ahead_m, passes_s = queue.first, 0.0, queue.follow_s
        while index != NONE:
            vehicle, at = traffic.vehicles[index], CENSUS_FIELDS * census.count
            place_m, speed = _place(roads, queue, vehicle, ahead_m, passes_s, now_s)
            if vehicle.marks & IS_DWELLING or roads.lanes[lane].is_bay:
                place_m, speed = ahead_m, 0.0
            census.found[at], census.found[at + 1] = lane, place_m
            census.found[at + 2], census.found[at + 3] = speed, vehicle.kind
            ahead_m += roads.kinds[vehicle.kind].spacing_m
            index, passes_s = vehicle.behind, _after_s(roads, queue, vehicle, passes_s)
            census.count += 1


@kernel
def _outside_s(traffic: Traffic, account: int, now_s: float) -> float:
    own = traffic.accounts[account]
    return (
        (own.due - own.entered) * now_s - (own.due_s - own.entered_s)
        if own.due > own.entered
        else 0.0
    )


@kernel
def sum_delay(roads: Roads, traffic: Traffic, totals: Totals) -> None:
    now_s = traffic.tick * roads.step_s
    for stream in range(EMERGENCIES):
        totals.delay_s[stream] = traffic.accounts[stream].delay_s + _outside_s(
            traffic, stream, now_s
        )
        totals.stops[stream] = traffic.accounts[stream].stops
    all_s = motorcycles_s = 0.0
    for index in range(traffic.used):
        wait_s = max(0.0, now_s - traffic.vehicles[index].ready_s)
        all_s += wait_s
        motorcycles_s += wait_s * traffic.vehicles[index].stream
    totals.delay_s[CARS] += all_s - motorcycles_s
    totals.delay_s[MOTORCYCLES] += motorcycles_s


@kernel
def tally(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    """Those inside are counted in their lanes, so that a lost vehicle would show."""
    now_s, urgent = traffic.tick * roads.step_s, traffic.accounts[EMERGENCIES]
    for source in range(len(roads.sources)):
        count_due(roads, traffic, panel, source, now_s - 1e-6)
    sum_delay(roads, traffic, totals)
    totals.travel_s, totals.stopped_delay_s = 0.0, traffic.stopped_s
    totals.emergencies = urgent.due
    totals.emergency_delay_s = urgent.delay_s + _outside_s(traffic, EMERGENCIES, now_s)
    for stream in range(EMERGENCIES):
        own = traffic.accounts[stream]
        totals.demanded[stream], totals.exited[stream] = own.due, own.exited
        totals.inside[stream], totals.waiting_outside[stream] = 0.0, own.due - own.entered
        totals.travel_s += own.exited_s + (own.due - own.exited) * now_s - own.due_s
        totals.stopped_delay_s += _outside_s(traffic, stream, now_s)
    for queue in traffic.queues:
        count_stuck(traffic, queue, now_s)
        index = queue.first
        while index != NONE:
            vehicle = traffic.vehicles[index]
            kind, wait_s = roads.kinds[vehicle.kind], max(0.0, now_s - vehicle.ready_s)
            totals.inside[kind.stream] += 1.0
            totals.stops[kind.stream] += wait_s > HALT_S
            totals.stopped_delay_s += max(0.0, wait_s - HALT_S)
            totals.emergency_delay_s += wait_s * kind.is_emergency
            index = vehicle.behind
    totals.stuck = traffic.stuck
