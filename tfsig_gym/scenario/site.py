"""A scenario in the numbered form that simulators use: its roads, and the traffic on them."""

from tfsig_gym.scenario import geometry
from tfsig_gym.scenario.base import Turn
from tfsig_gym.scenario.roads import Roads
from tfsig_gym.scenario.schema import Scenario
from tfsig_gym.scenario.signal_layout import SignalSite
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
