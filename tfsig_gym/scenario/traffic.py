"""A site's demand as tables over time: sources, turning shares and the flows they imply."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.compiled import kernel
from tfsig_gym.scenario.base import DemandScale, ends_of
from tfsig_gym.scenario.geometry import TURNS
from tfsig_gym.scenario.roads import Link, Roads
from tfsig_gym.scenario.schema import Demand, Flow, Hourly

MAX_TABLE_VALUES = 20_000_000

Table = NDArray[np.float64]
#: A `demand_scale` with the scenario's ranges at their middles, or an episode's own factors.
Scale = DemandScale | Table


@dataclass(frozen=True)
class Source:
    """Where one class arrives: a link, or for the kind "pedestrian" a crossing."""

    kind: str
    place: int
    scaled: bool
    ranges: int = 0  # one bit for each of `demand.ranges` that applies

    @property
    def factors(self) -> int:
        """One bit for each of an episode's factors that multiplies it."""
        return self.ranges << 1 | self.scaled

    @property
    def is_vehicle(self) -> bool:
        return self.kind != "pedestrian"


class DemandTables:
    """The demand, bin by bin. The bins start with the warm-up.

    An episode multiplies it by its factors: `demand_scale`, and one for each of `demand.ranges`.
    """

    def __init__(self, site: Roads) -> None:
        self.site = site
        scenario, demand = site.scenario, site.scenario.demand
        self.bins = max(
            1, math.ceil((scenario.warmup_s + scenario.horizon_s) / demand.bin_s - 1e-9)
        )
        if self.bins * len(site.links) * len(TURNS) > MAX_TABLE_VALUES:
            raise site.error(
                f"{self.bins:,} bins on {len(site.links):,} approaches pass the limit of "
                f"{MAX_TABLE_VALUES:,} turning volumes; raise demand.bin_s"
            )
        ends = np.arange(1, self.bins + 1) * demand.bin_s / scenario.step_s
        #: The tick at which each bin ends.
        self.bin_ends = np.rint(ends).astype(np.int64)
        self.bin_ends[-1] = max(self.bin_ends[-1], site.end_tick)
        self._rates: dict[Source, Table] = {}
        #: Turning volumes as [bin, link, turn], by the bits of the factors that multiply them.
        self.turning = {0: np.zeros((self.bins, len(site.links), len(TURNS)))}
        self._used = 0  # the ranges that have found a flow
        self._add_flows()
        self._add_pedestrians()
        for bit, name in enumerate(demand.ranges):
            if not self._used >> bit & 1:
                raise site.error(f"demand.ranges.{name}: no flow fits it; correct or remove it")
        self.sources = list(self._rates)
        #: The link at which each bus line enters.
        self.bus_links = [self._bus_link(index) for index in range(len(demand.buses))]
        #: As [link, turn], the volumes for the bins in which a link has none.
        self.usual_turning = np.array([self._usual_turning(link) for link in site.links])

    @property
    def streams(self) -> list[str]:
        """The names in `panel.STREAMS` that the site has."""
        present = {
            "car": True,
            "motorcycle": any(source.kind == "motorcycle" for source in self.sources),
            "bus": self.bus_links,
            "pedestrian": self.site.crossings,
        }
        return [stream for stream in present if present[stream]]

    def factors(self, scale: Scale) -> Table:
        if isinstance(scale, np.ndarray) and scale.ndim:
            return scale
        middles: Table = factor_ranges(self.site.scenario.demand, scale).mean(axis=1)  # type: ignore[arg-type]
        return middles

    def rates_per_h(self, scale: Scale = 1.0) -> Table:
        """Arrivals an hour, as [bin, source]."""
        factors = self.factors(scale)
        columns = [rate * product(factors, s.factors) for s, rate in self._rates.items()]
        return np.array(columns).reshape(-1, self.bins).T.copy()

    def turn_shares(self, scale: Scale = 1.0) -> Table:
        """The share of each link's traffic that takes each of L, T and R, as [bin, link, turn]."""
        factors = self.factors(scale)
        volumes = np.sum([product(factors, bits) * x for bits, x in self.turning.items()], axis=0)
        volumes = np.where(volumes.sum(axis=2, keepdims=True) > 0, volumes, self.usual_turning)
        shares: Table = volumes / volumes.sum(axis=2, keepdims=True)
        return shares

    def car_stream_mean(self, quantity: str) -> float:
        """The mean `pcu` or `occupancy` of the cars, heavy vehicles and buses in the flows."""
        classes = self.site.scenario.classes
        weighted = [
            (getattr(getattr(classes, source.kind), quantity), rate.sum())
            for source, rate in zip(self.sources, self.rates_per_h().T, strict=True)
            if source.kind not in ("motorcycle", "pedestrian") and rate.any()
        ] or [(getattr(classes.car, quantity), 1.0)]
        return float(sum(value * n for value, n in weighted) / sum(n for _, n in weighted))

    def lane_flows_pcu_h(self, scale: Scale = 1.0) -> Table:
        """The flow that wants each lane group, as [bin, lane], if nothing upstream holds it."""
        site, shares = self.site, self.turn_shares(scale)
        entering = np.zeros((self.bins, len(site.links)))
        for source, rate in zip(self.sources, self.rates_per_h(scale).T, strict=True):
            if source.is_vehicle:
                entering[:, source.place] += rate * getattr(site.scenario.classes, source.kind).pcu
        moves = [
            (link.index, TURNS.index(turn), target)
            for link in site.links
            for turn, target in link.next.items()
            if target is not None
        ]
        link, turn, target = np.array(moves, dtype=np.int64).reshape(-1, 3).T
        flows = entering.copy()
        for _ in range(1000):  # one link further each round; a ring of turns never empties
            moving = entering[:, link] * shares[:, link, turn]
            entering = np.zeros_like(flows)
            np.add.at(entering.T, target, moving.T)
            flows += entering
            if entering.max() < 1e-6:
                break
        lanes = np.zeros((self.bins, len(site.lanes)))
        for lane in site.lanes:
            if not lane.bus_only:
                share = shares[:, lane.link, [TURNS.index(t) for t in lane.turns]].sum(axis=1)
                lanes[:, lane.index] = flows[:, lane.link] * share
        for line, first in zip(site.scenario.demand.buses, self.bus_links, strict=True):
            for lane in site.bus_route(site.links[first]):
                lanes[:, lane.index] += site.scenario.classes.bus.pcu * 3600 / line.headway_s
        return lanes

    def _series(self, rate: Hourly, place: str) -> Table:
        if not isinstance(rate, tuple):
            return np.full(self.bins, float(rate))
        if len(rate) < self.bins:
            raise self.site.error(
                f"{place} has {len(rate)} bins and the warm-up and horizon need {self.bins}; "
                "add rates or shorten horizon_s"
            )
        return np.array(rate[: self.bins], dtype=np.float64)

    def _add(self, source: Source, rate: Table) -> None:
        self._rates[source] = self._rates.get(source, 0.0) + rate

    def _junctions(self, name: str | None, place: str) -> range:
        if name is None:
            return range(len(self.site.junctions))
        if (index := self.site.junction_index.get(name)) is None:
            known = ", ".join(list(self.site.junction_index)[:10])
            raise self.site.error(f"{place}: there is no junction {name!r}; there are {known}")
        return range(index, index + 1)

    def _add_flows(self) -> None:
        site = self.site
        for index, flow in enumerate(site.scenario.demand.flows):
            place = f"demand.flows[{index}]"
            rate = self._series(flow.veh_h, f"{place}.veh_h")
            found = (site.junctions[j].links for j in self._junctions(flow.junction, place))
            links = [site.links[own[flow.approach]] for own in found if flow.approach in own]
            links = [link for link in links if flow.junction or link.upstream is None]
            if not links:
                raise site.error(f"{place}: there is no {flow.approach} approach for it to enter")
            for link in links:
                self._add_flow(flow, rate, link, place)

    def _add_flow(self, flow: Flow, rate: Table, link: Link, place: str) -> None:
        site = self.site
        served = self._served(link)
        if not served or (flow.turn and flow.turn not in served):
            raise site.error(
                f"{place}: no general lane of {site.place(link)} serves "
                f"{f'turn {flow.turn}' if flow.turn else 'it'}; add one to its lanes"
            )
        ranges = self._ranges(link.junction, flow.vehicle, flow.approach, flow.turn)
        source = Source(flow.vehicle, link.index, flow.scaled, ranges)
        if flow.turn:
            volumes = self.turning.setdefault(source.factors, np.zeros_like(self.turning[0]))
            volumes[:, link.index, TURNS.index(flow.turn)] += rate
        if link.upstream is None:
            self._add(source, rate)
        elif not flow.turn:
            raise site.error(
                f"{place}: {site.place(link)} gets its traffic from upstream; give the flow a turn "
                "to set turning shares, or move it to an approach without from"
            )

    def _add_pedestrians(self) -> None:
        site = self.site
        for index, flow in enumerate(site.scenario.demand.pedestrians):
            place = f"demand.pedestrians[{index}]"
            rate = self._series(flow.ped_h, f"{place}.ped_h")
            found = (site.junctions[j].crossings for j in self._junctions(flow.junction, place))
            crossings = [own[flow.crosswalk] for own in found if flow.crosswalk in own]
            if not crossings:
                raise site.error(f"{place}: there is no crosswalk on leg {flow.crosswalk}")
            for crossing in crossings:
                ranges = self._ranges(site.crossings[crossing].junction, "pedestrian")
                self._add(Source("pedestrian", crossing, flow.scaled, ranges), rate)

    def _ranges(
        self, junction: int, kind: str, approach: str | None = None, turn: str | None = None
    ) -> int:
        """The bits of the ranges that a flow fits."""
        bits, own = 0, (self.site.junctions[junction].name, kind, approach, turn)
        for bit, (name, x) in enumerate(self.site.scenario.demand.ranges.items()):
            for named in x.junctions or ():
                self._junctions(named, f"demand.ranges.{name}")
            wanted = zip(own, (x.junctions, x.classes, x.approaches, x.turns), strict=True)
            bits |= all(among is None or value in among for value, among in wanted) << bit
        self._used |= bits
        return bits

    def _bus_link(self, index: int) -> int:
        site, place = self.site, f"demand.buses[{index}]"
        line = site.scenario.demand.buses[index]
        link = site.junctions[self._junctions(line.junction, place)[0]].links.get(line.approach)
        if link is None or site.links[link].upstream is not None:
            raise site.error(f"{place}: no {line.approach} road enters at {line.junction}")
        site.bus_route(site.links[link])
        return link

    def _served(self, link: Link) -> set[str]:
        lanes = (self.site.lanes[index] for index in link.lanes)
        return {turn for lane in lanes if not lane.bus_only for turn in lane.turns}

    def _usual_turning(self, link: Link) -> list[float]:
        """Turning volumes for the bins in which the demand gives none."""
        served, place = self._served(link) or {"T"}, self.site.place(link)
        given = {turn: volume for turn, volume in (link.turn_volumes or {}).items() if volume}
        if unserved := sorted(set(given) - served):
            raise self.site.error(f"{place}.turns: no lane serves turn {unserved[0]}")
        if given:
            return [given.get(turn, 0.0) for turn in TURNS]
        counted = np.sum([x[:, link.index] for x in self.turning.values()], axis=(0, 1))
        if counted.any():
            return list(counted)
        return [float(turn in ({"T"} if "T" in served else served)) for turn in TURNS]


def factor_ranges(demand: Demand, scale: DemandScale) -> Table:
    """The least and the greatest value of each factor, as [factor, end]."""
    return np.array([ends_of(scale), *(x.scale for x in demand.ranges.values())], np.float64)


@kernel
def product(factors: Table, bits: int) -> float:
    """Of the factors whose bits are set."""
    result = 1.0
    for index in range(len(factors)):
        if bits >> index & 1:
            result *= factors[index]
    return result
