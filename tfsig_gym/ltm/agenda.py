"""Which lanes and sources are due in each tick. Each stands in the agenda once at most."""

from tfsig_gym.compiled import kernel
from tfsig_gym.ltm.blocks import AGENDA_TICKS, NONE, Roads, Traffic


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
