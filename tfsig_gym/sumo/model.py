"""Everything that SUMO needs to run a site."""

from tfsig_gym.scenario import Site
from tfsig_gym.sumo.crosswalks import PEDESTRIAN_OPTIONS
from tfsig_gym.sumo.network import build_network, crossing_edges
from tfsig_gym.sumo.roads import SumoRoads
from tfsig_gym.sumo.simulation import COUNT_EVERYONE
from tfsig_gym.sumo.vehicles import Fleet

NETWORK, TYPES, ROUTES = "site.net.xml", "types.add.xml", "arrivals.rou.xml"


class Model:
    """A site's layout and vehicle types, the files that all its episodes share, and its options."""

    def __init__(self, site: Site) -> None:
        self.site, self.layout, self.fleet = site, SumoRoads(site), Fleet(site)
        network = build_network(self.layout, self.fleet)
        self.files = {NETWORK: network, TYPES: self.fleet.additional(self.layout)}
        self.crossing_edges = crossing_edges(network, self.layout) if site.crossings else []
        # SUMO's default answer to a collision is to teleport, which would drop a vehicle's delay.
        self.options = {**COUNT_EVERYONE, "collision.action": "none", **self.fleet.options()}
        if site.crossings:
            self.options |= PEDESTRIAN_OPTIONS
