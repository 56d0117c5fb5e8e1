"""The road that runs through all the junctions of a site."""

from typing import get_args

from tfsig_gym.scenario.base import Direction
from tfsig_gym.scenario.roads import Lane, Link
from tfsig_gym.scenario.site import Site


def main_road(site: Site) -> list[Link]:
    """One approach of each junction, in the order of travel; of two directions, the busier."""
    directions = sorted(get_args(Direction), key=("EB", "WB", "NB", "SB").index)
    roads = [_road(site, direction) for direction in directions]
    roads = [road for road in roads if len(road) == len(site.junctions)]
    if not roads:
        raise site.error(
            "no straight road runs through all the junctions; join them in a row with `from`, "
            "or use TFSig-Network-v0"
        )
    flows_pcu_h = site.demand.lane_flows_pcu_h().mean(axis=0)
    return max(roads, key=lambda road: round(sum(flows_pcu_h[x.lanes].sum() for x in road), 3))


def through_lane(site: Site, link: Link) -> Lane:
    """The lane group that general traffic takes to stay on the road."""
    return site.main_lane(link) or site.lanes[link.lanes[0]]


def _road(site: Site, direction: Direction) -> list[Link]:
    after = {link.upstream: link for link in site.links if link.direction == direction}
    road = [after[None]] if None in after else []
    while road and road[-1].junction in after:
        road.append(after[road[-1].junction])
    return road
