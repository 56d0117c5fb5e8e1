"""A site's demand, ready to draw from."""

import itertools
from dataclasses import dataclass

import numpy as np

from tfsig_gym.arrivals.draws import (
    Demand,
    Draws,
    Table,
    Timetable,
    bus_tick,
    drawn_factor,
    tabulate,
    walking_speed_m_s,
)
from tfsig_gym.compiled import Floats, View, native, pack
from tfsig_gym.compiled.primitives import WIDTH
from tfsig_gym.panel import CARS, MOTORCYCLES, PEDESTRIANS
from tfsig_gym.scenario import Site
from tfsig_gym.scenario.base import DemandScale
from tfsig_gym.scenario.traffic import factor_ranges

_STREAMS = {"motorcycle": MOTORCYCLES, "pedestrian": PEDESTRIANS}


@dataclass(frozen=True)
class Schedule:
    """The demand of a site under the keywords `arrivals`, `demand_scale` and `demand_noise`.

    `key` is an episode's `panel.key`, and `factors` its `panel.demand`.
    """

    site: Site
    poisson: bool = True
    scale: DemandScale = 1.0
    noise: float = 0.0

    def demand(self) -> Demand:
        scenario, tables = self.site.scenario, self.site.demand
        ticks = np.maximum(1, np.diff(tables.bin_ends, prepend=0))
        per_bin = tables.rates_per_h(self.draws().factors) * scenario.demand.bin_s / 3600
        return Demand(
            poisson=self.poisson,
            noise=self.noise,
            step_s=scenario.step_s,
            end_tick=self.site.end_tick,
            bin_ends=tables.bin_ends,
            per_tick=(per_bin / ticks[:, None]).ravel(),
            factor_bits=np.array([source.factors for source in tables.sources]),
            streams=np.array([_STREAMS.get(source.kind, CARS) for source in tables.sources]),
            timetables=[
                Timetable(
                    first_s=bus.first_s, headway_s=bus.headway_s, jitter=bus.jitter * self.poisson
                )
                for bus in scenario.demand.buses
            ],
            walking_speeds_m_s=np.array(scenario.demand.walking_speeds_m_s),
        )

    def draws(self, factors: Floats | None = None) -> Draws:
        sources = len(self.site.demand.sources)
        return Draws(
            factors=np.ones(1 + len(self.site.scenario.demand.ranges))
            if factors is None
            else factors,
            means=np.zeros(sources),
            chances=np.zeros(sources * WIDTH, np.float32),
            ahead=np.zeros(sources * WIDTH, np.float32),
        )

    def factors(self, key: int) -> Floats:
        """The factors that an episode draws, unless its reset sets them."""
        ranges = factor_ranges(self.site.scenario.demand, self.scale).tolist()
        return np.array([drawn_factor(key, index, *ends) for index, ends in enumerate(ranges)])

    def counts(self, key: int, factors: Floats | None = None) -> Floats:
        """The arrivals as [tick, source], for the sources of `site.demand.sources`.

        Fluid counts are fractions. Where whole heads are needed, the nth arrives when the running
        sum reaches n - 0.5.
        """
        shape = self.site.end_tick, len(self.site.demand.sources)
        draws = self.draws(self.factors(key) if factors is None else factors)
        blocks = self.demand(), draws, Table(counts=np.zeros(shape).ravel())
        packed = [pack(block) for block in blocks]
        native(tabulate)(*(part.ctypes.data for part in packed), key)
        counts: Floats = View(Table, packed[2]).counts.reshape(shape)
        return counts

    def bus_ticks(self, key: int, line: int) -> list[int]:
        """The tick in which each bus of a line arrives."""
        demand = self.demand()
        ticks = (bus_tick(demand, key, line, number) for number in itertools.count())
        return list(itertools.takewhile(lambda tick: tick < demand.end_tick, ticks))

    def walking_speeds_m_s(self, key: int, crossing: int, count: int) -> list[float]:
        """The speeds of the first `count` pedestrians of a crossing."""
        demand = self.demand()
        return [float(walking_speed_m_s(demand, key, crossing, n)) for n in range(count)]
