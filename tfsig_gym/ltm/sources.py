"""Who sets out when. Vehicles that find no room wait outside, as a count and not one by one."""

import math

from tfsig_gym import random_numbers
from tfsig_gym.compiled import kernel
from tfsig_gym.compiled.primitives import mix
from tfsig_gym.ltm.agenda import defer
from tfsig_gym.ltm.blocks import NEVER_S, NONE, Cursor, Kind, Roads, Traffic
from tfsig_gym.ltm.lanes import EMERGENCIES, book, choose, enter
from tfsig_gym.ltm.motion import cover
from tfsig_gym.panel import Panel

_RETRY_S = 1.0
_SLOWEST, _FASTEST = 0.2, 2.0  # paces, as in SUMO


@kernel
def advance(roads: Roads, panel: Panel, index: int, cursor: Cursor) -> None:
    """To a source's next vehicle. As in SUMO, demand scales flows, and copies or drops trips."""
    source, scale = roads.sources[index], panel.demand[0]
    if source.per_s == 0.0:
        cursor.copies -= 1
        while cursor.copies <= 0:
            cursor.trip = cursor.number = cursor.number + 1
            if cursor.trip >= len(source.trips):
                cursor.depart_s = NEVER_S
                return
            rank = source.trips[cursor.trip].rank
            cursor.copies = int((rank + 1) * scale + 0.5) - int(rank * scale + 0.5)
        cursor.depart_s = source.trips[cursor.trip].depart_s
        return
    cursor.number += 1
    key = random_numbers.sequence(panel.key, random_numbers.ARRIVALS, index)
    chance = -math.log(1.0 - random_numbers.uniform(key, 2 * cursor.number))
    regular = 1.0 if source.regular == 1.0 else min(1.0, source.regular * scale)
    headways = (1.0 - regular) * chance + (regular if cursor.number > 0 else 0.0)
    before_s = cursor.depart_s if cursor.number > 0 else source.begin_s
    cursor.depart_s = before_s + headways / max(source.per_s * scale, 1e-12)
    cursor.trip = int(len(source.trips) * random_numbers.uniform(key, 2 * cursor.number + 1))
    if (
        scale == 0.0
        or cursor.depart_s >= source.end_s - 1e-6
        or cursor.number + 0.5 > source.most * scale
    ):
        cursor.depart_s = NEVER_S


@kernel
def count_due(roads: Roads, traffic: Traffic, panel: Panel, index: int, by_s: float) -> None:
    due = traffic.origins[index].due
    while due.depart_s <= by_s:
        kind = roads.kinds[roads.sources[index].trips[due.trip].kind]
        for account in (kind.stream, EMERGENCIES):
            if account != EMERGENCIES or kind.is_emergency:
                traffic.accounts[account].due += 1
                traffic.accounts[account].due_s += due.depart_s
        advance(roads, panel, index, due)


@kernel
def _pace(kind: Kind, key: int, number: int) -> float:
    """The sum of four even draws is near enough to normal."""
    bits = mix(key, number)
    total = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48 & 0xFFFF)
    deviate = (total / 65535.0 - 2.0) * 3.0**0.5
    return min(_FASTEST, max(_SLOWEST, kind.pace + kind.pace_deviation * deviate))


@kernel
def _take_place(traffic: Traffic) -> int:
    index = traffic.free
    if index != NONE:
        traffic.free = traffic.vehicles[index].behind
        return index
    if traffic.used == len(traffic.vehicles):
        raise OverflowError(
            "the roads hold more vehicles than this env has memory for; give the greatest "
            "demand_scale as a keyword when you make it"
        )
    traffic.used += 1
    return traffic.used - 1


@kernel
def serve_source(roads: Roads, traffic: Traffic, panel: Panel, index: int, now_s: float) -> None:
    """As in SUMO, vehicles are put on the road as a tick begins."""
    cursor, item = traffic.origins[index].entering, len(roads.lanes) + index
    count_due(roads, traffic, panel, index, now_s + 1e-6)
    while cursor.depart_s < NEVER_S:
        trip = roads.sources[index].trips[cursor.trip]
        at_s = max(cursor.depart_s, traffic.gates_s[trip.gate])
        if at_s > now_s + 1e-6:
            return defer(roads, traffic, item, at_s + roads.step_s * (1.0 - 1e-6))
        step = roads.steps[trip.step]
        option = choose(roads, traffic, step, trip.gate, 0.0, now_s)
        if option == NONE:
            return defer(roads, traffic, item, now_s + _RETRY_S)
        place, kind = _take_place(traffic), roads.kinds[trip.kind]
        vehicle = traffic.vehicles[place]
        vehicle.step, vehicle.way, vehicle.kind = trip.step, step.options[option].way, trip.kind
        vehicle.depart_s, vehicle.marks, vehicle.stream = cursor.depart_s, 0, kind.stream
        vehicle.pace = _pace(kind, mix(traffic.drivers, index), 256 * cursor.number + cursor.copies)
        for account in (kind.stream, EMERGENCIES):
            if account != EMERGENCIES or kind.is_emergency:
                traffic.accounts[account].entered += 1
                traffic.accounts[account].entered_s += cursor.depart_s
        book(roads, traffic, vehicle, now_s - cursor.depart_s)
        traffic.stopped_s += now_s - cursor.depart_s
        lane = step.options[option].lane
        clear_m = kind.spacing_m + trip.speed_m_s * kind.reaction_s
        clear_s, _ = cover(clear_m, trip.speed_m_s, roads.lanes[lane].speed_m_s, kind.acceleration)
        waited = at_s > cursor.depart_s and now_s - at_s < roads.step_s
        traffic.gates_s[trip.gate] = (at_s if waited else now_s) + clear_s - 0.5 * roads.step_s
        enter(roads, traffic, place, lane, now_s, trip.speed_m_s, trip.skipped_m)
        advance(roads, panel, index, cursor)
    return None
