"""Which lanes and sources are due in each tick. Each stands in the agenda once at most."""

from tfsig_gym.compiled import kernel
from tfsig_gym.compiled.blocks import ALIGNMENT
from tfsig_gym.compiled.primitives import address, prefetch
from tfsig_gym.ltm.blocks import AGENDA_TICKS, NONE, Roads, Traffic

_LANES_IN_CACHE = 150


@kernel
def plan(roads: Roads, traffic: Traffic, item: int, time_s: float) -> None:
    """One that is due later than the agenda reaches is looked at early."""
    tick = int(min(time_s / roads.step_s + 1e-9, traffic.tick + AGENDA_TICKS - 1.0))
    tick = max(tick, traffic.tick)
    slot = tick & (AGENDA_TICKS - 1)
    traffic.later[item], traffic.due[item] = traffic.agenda[slot], tick
    traffic.agenda[slot] = item


@kernel
def defer(roads: Roads, traffic: Traffic, item: int, time_s: float) -> None:
    """To a later tick, however the time is rounded."""
    plan(roads, traffic, item, max(time_s, (traffic.tick + 1.5) * roads.step_s))


@kernel
def replan(roads: Roads, traffic: Traffic, item: int, time_s: float) -> None:
    """For one that may be in the agenda already."""
    if traffic.due[item] != NONE:
        slot = traffic.due[item] & (AGENDA_TICKS - 1)
        before = traffic.agenda[slot]
        if before == item:
            traffic.agenda[slot] = traffic.later[item]
        else:
            while traffic.later[before] != item:
                before = traffic.later[before]
            traffic.later[before] = traffic.later[item]
    plan(roads, traffic, item, time_s)


@kernel
def take_due(traffic: Traffic) -> int:
    """One that is due in this tick, or NONE."""
    slot = traffic.tick & (AGENDA_TICKS - 1)
    item: int = traffic.agenda[slot]
    if item != NONE:
        traffic.agenda[slot], traffic.due[item] = traffic.later[item], NONE
    return item


@kernel
def fetch_due(roads: Roads, traffic: Traffic) -> None:
    """Bring what the lanes of the next ticks will read into the processor's cache.

    A large network waits for memory more than it computes. Each thing is found through the one
    before, so the queue is asked for two ticks ahead, its vehicle one tick ahead, and its way now.
    """
    if len(roads.lanes) < _LANES_IN_CACHE:
        return
    for ahead in range(2, -1, -1):
        item = traffic.agenda[(traffic.tick + ahead) & (AGENDA_TICKS - 1)]
        while item != NONE:
            if item < len(roads.lanes):
                queue = traffic.queues[item]
                if ahead == 2 or queue.first == NONE:
                    _fetch(address(queue))
                elif ahead == 1:
                    prefetch(address(traffic.vehicles[queue.first]))
                elif traffic.vehicles[queue.first].way != NONE:
                    way = roads.ways[traffic.vehicles[queue.first].way]
                    _fetch(address(traffic.queues[way.end]))
            item = traffic.later[item]


@kernel
def _fetch(at: int) -> None:
    prefetch(at)
    prefetch(at + ALIGNMENT)
