"""A scenario in the numbered form that simulators use: its roads, and the traffic on them."""

from tfsig_gym.scenario import geometry
from tfsig_gym.scenario.base import Turn
from tfsig_gym.scenario.roads import Roads
from tfsig_gym.scenario.schema import Scenario
from tfsig_gym.scenario.signal_layout import Node, SignalSite, Way
from tfsig_gym.scenario.traffic import DemandTables


class Site(Roads, SignalSite):
    """The numbered junctions, links, lanes, crossings and signal groups of a scenario."""

    demand: DemandTables

    def __init__(self, scenario: Scenario, source: str | None = None) -> None:
        super().__init__(scenario, source)
        self.demand = DemandTables(self)

    def lane_feeds(self) -> list[dict[int, float]]:
        """For each lane, the mean share of its traffic that goes on to each lane downstream."""
        shares = self.demand.turn_shares().mean(axis=0)

        def share(link: int, turns: tuple[Turn, ...]) -> float:
            return float(sum(shares[link, geometry.TURNS.index(turn)] for turn in turns))

        feeds: list[dict[int, float]] = [{} for _ in self.lanes]
        for lane in self.lanes:
            own = 0 if lane.bus_only else share(lane.link, lane.turns)
            for turn in lane.turns if own else ():
                if (target := self.links[lane.link].next[turn]) is not None:
                    part = share(lane.link, (turn,)) / own
                    for other in (self.lanes[index] for index in self.links[target].lanes):
                        if not other.bus_only:
                            feeds[lane.index][other.index] = part * share(target, other.turns)
        return feeds

    def lane_name(self, lane: int) -> str:
        own = self.lanes[lane]
        return f"{self._link_name(own.link)} {''.join(own.turns)}" + " bus" * own.bus_only

    def zone_storage_pcu(self, lane: int) -> float:
        own = self.lanes[lane]
        return (
            own.count
            * min(own.length_m, own.detector_m)
            * self.scenario.traffic.jam_density_pcu_km
            / 1000
        )

    def ways(self, junction: Node) -> list[Way]:
        lanes = (self.lanes[index] for index in self.junction_lanes(junction))
        return [
            Way(lane.index, turn, self._link_name(self.links[lane.link].next[turn]))
            for lane in lanes
            for turn in lane.turns
        ]

    def neighbours(self, junction: Node) -> dict[int, float]:
        return {x.junction: x.length_m for x in self.links if x.upstream == junction.index}

    def _link_name(self, index: int | None) -> str:
        if index is None:
            return "exit"
        return f"{self.junctions[self.links[index].junction].name} {self.links[index].direction}"
