"""The coordinated fixed plans that bus priority departs from and returns to."""

from typing import Literal

from tfsig_gym.plans import webster_plans
from tfsig_gym.scenario import Plan, Site
from tfsig_gym.scenario.base import DemandScale
from tfsig_gym.scenario.signal_layout import Node

Coordination = Literal["progressive", "simultaneous", "alternate"]


def coordinated_plans(
    site: Site, coordination: Coordination, demand_scale: DemandScale = 1.0
) -> dict[str, Plan]:
    """The scenario's plans, or else Webster's, timed along the route of the first bus line.

    progressive: each green starts the travel time after the one before, unless the scenario gives
    offsets of its own. simultaneous: all start together. alternate: every second junction has green
    and red swapped, so its arterial gets the time and the length of its neighbours' cross green.
    """
    plans = webster_plans(site, demand_scale, common_cycle=True)
    plans |= {junction.name: junction.plan for junction in site.junctions if junction.plan}
    cycle = _common_cycle(site, plans)
    if coordination == "progressive" and any(plan.offset_s for plan in plans.values()):
        return plans
    start = 0  # the tick at which the buses' green starts
    for place, lane in enumerate(site.bus_route(site.links[site.demand.bus_links[0]])):
        link = site.links[lane.link]
        junction = site.junctions[link.junction]
        greens_s = plans[junction.name].greens_s
        stage = next(i for i, groups in enumerate(junction.stages) if lane.group in groups)
        if coordination == "progressive" and place:
            start += site.cells(link.length_m, link)
        elif coordination == "alternate":
            if len(greens_s) != 2:
                raise site.error(
                    f'coordination="alternate" swaps two greens, and junctions.{junction.name} has '
                    f"{len(greens_s)} stages; give its plan an offset_s and use progressive"
                )
            start = place % 2 * _ticks(site, junction, greens_s[stage : stage + 1])
            greens_s = greens_s[::-1] if place % 2 else greens_s
        offset = (start - _ticks(site, junction, greens_s[:stage])) % cycle
        plans[junction.name] = Plan(greens_s=greens_s, offset_s=offset * site.scenario.step_s)
    return plans


def _ticks(site: Site, junction: Node, greens_s: tuple[float, ...]) -> int:
    """The length of these greens with the yellow and all-red after each."""
    change = site.even_change_ticks(junction)
    return sum(site.ticks(green_s) + change for green_s in greens_s)


def _common_cycle(site: Site, plans: dict[str, Plan]) -> int:
    first, *others = site.junctions
    cycle, step_s = _ticks(site, first, plans[first.name].greens_s), site.scenario.step_s
    for junction in others:
        if (own := _ticks(site, junction, plans[junction.name].greens_s)) != cycle:
            raise site.error(
                f"junctions.{junction.name} has a cycle of {own * step_s:g} s and "
                f"junctions.{first.name} one of {cycle * step_s:g} s; coordination needs one "
                "cycle, so give every junction a plan of that length, or none a plan"
            )
    return cycle
