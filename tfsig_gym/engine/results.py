"""The objective of a setting, and the metrics of finished episodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.compiled import Floats, View
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, PEDESTRIANS, STREAMS
from tfsig_gym.scenario.roads import Lane, Roads
from tfsig_gym.scenario.signal_layout import SignalSite

__all__ = ["Metrics", "Objective", "Results", "occupancies", "ratio"]

Metrics = dict[str, Floats]


@dataclass(frozen=True)
class Objective:
    """A weighted sum of the seconds of delay and the stops of each stream.

    With `per_head`, the vehicles' part is divided by the vehicles demanded and the pedestrians'
    part by the pedestrians.
    """

    unit: str = "vehicle-hours"
    delay_weights: tuple[float, ...] = (1 / 3600, 1 / 3600, 1 / 3600, 0)
    stop_weights: tuple[float, ...] = (0, 0, 0, 0)
    per_head: bool = False


@dataclass(frozen=True)
class Reference:
    """What the reward adds to minus the objective: a running cost, with a point every `ticks`.

    Where demand varies, `costs` has a leading axis for each factor, evenly spaced over its range.
    """

    ticks: int
    costs: Floats
    reward_scale: float = 1.0


def occupancies(site: SignalSite) -> tuple[float, ...]:
    """The persons in one head of each stream."""
    classes = site.scenario.classes
    cars = site.demand.car_stream_mean("occupancy")
    return cars, classes.motorcycle.occupancy, classes.bus.occupancy, 1.0


def ratio(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, and 0 where there is no whole."""
    quotient: Floats = part / np.where(whole > 0, whole, np.inf)
    return quotient


class Results:
    """The totals of some rows since the warm-up ended, with one leading element a row."""

    def __init__(
        self, site: SignalSite, episodes: View, logics: View, rows: NDArray[np.intp]
    ) -> None:
        self.site, self.rows = site, rows
        #: The logic's state in every row of the batch; index its fields by `rows`.
        self.logics = logics
        self._episodes = episodes
        # One row is common where scenarios differ, and a slice is several times as quick.
        self._taken = slice(rows[0], rows[0] + 1) if len(rows) == 1 else rows

    @property
    def _roads(self) -> Roads:
        if not isinstance(self.site, Roads):
            raise self.site.error("has no approaches to measure travel times and speeds on")
        return self.site

    def total(self, name: str) -> Floats:
        """A field of `Totals`. Those on the road when the warm-up ended count as demanded."""
        episodes = self._episodes
        before = getattr(episodes.before, "exited" if name == "demanded" else name)
        since: Floats = getattr(episodes.totals, name)[self._taken] - before[self._taken]
        return since

    @property
    def demand_factors(self) -> Floats:
        """As [row, factor]: `demand_scale`, and then those of the scenario's ranges."""
        factors: Floats = self._episodes.panel.demand[self.rows]
        return factors

    @property
    def ended(self) -> NDArray[np.bool_]:
        ended: NDArray[np.bool_] = self._episodes.panel.tick[self.rows] >= self.site.end_tick
        return ended

    @cached_property
    def delay_s(self) -> Floats:
        return self.total("delay_s")

    @cached_property
    def demanded(self) -> Floats:
        return self.total("demanded")

    def common(self, persons: Floats, streams: list[int]) -> Metrics:
        """The metrics of every setting; `streams` are the vehicle streams that the site has."""
        site, episodes, stops = self.site, self._episodes, self.total("stops")
        totals = np.array(
            [
                self.delay_s,
                stops,
                self.demanded,
                *map(self.total, ("exited", "inside", "waiting_outside")),
            ]
        )
        vehicles = totals[..., CARS] + totals[..., MOTORCYCLES] + totals[..., BUSES]
        delay_s, _, demanded, exited, inside, outside = vehicles
        each, per_stream = ratio(vehicles[:2], demanded), ratio(totals[:2], self.demanded)
        metrics = {
            "objective": episodes.objective[self.rows],
            "vehicle_delay_h": delay_s / 3600,
            "person_delay_h": (self.delay_s * persons).sum(axis=1) / 3600,
            "mean_delay_s": each[0],
            "stops_per_vehicle": each[1],
            "demanded": demanded,
            "exited": exited,
            "inside": inside,
            "waiting_outside": outside,
            "duration_s": (episodes.panel.tick[self.rows] - site.warmup_ticks)
            * site.scenario.step_s,
        }
        hours = self.delay_s / 3600
        for stream in streams:
            metrics[f"{STREAMS[stream]}_delay_h"] = hours[:, stream]
            metrics[f"{STREAMS[stream]}_mean_delay_s"] = per_stream[0, :, stream]
            metrics[f"{STREAMS[stream]}_stops_per_vehicle"] = per_stream[1, :, stream]
        return metrics

    def pedestrian_metrics(self) -> Metrics:
        """The pedestrians' number, mean wait and share caught, and the delay of all users."""
        caught, started = self.total("pedestrians_caught"), self.total("pedestrians_started")
        return {
            "pedestrians": self.demanded[:, PEDESTRIANS],
            "pedestrian_delay_s": ratio(self.delay_s, self.demanded)[:, PEDESTRIANS],
            "delay_per_user_s": ratio(self.delay_s.sum(axis=1), self.demanded.sum(axis=1)),
            "pedestrians_caught_share": ratio(caught, started),
        }

    def travel_time_s(self, lanes: list[Lane]) -> Floats:
        """The mean time through these lanes, from the first link's start to the last line."""
        passed, own_s = self.total("lane_passed"), self.total("lane_delay_s")
        link_s, time_s = self.total("link_delay_s"), np.zeros(len(self.rows))
        for lane in lanes:
            link = self._roads.links[lane.link]
            shared_s = link_s[:, link.index] - own_s[:, link.lanes].sum(axis=1)
            time_s += link.length_m / link.speed_m_s
            time_s += ratio(shared_s, passed[:, link.lanes].sum(axis=1))
            time_s += ratio(own_s[:, lane.index], passed[:, lane.index])
        return time_s

    def mean_speed_km_h(self) -> Floats:
        """The distance driven on the approaches over the time spent on them or waiting to enter."""
        links = [self._roads.links[lane.link] for lane in self._roads.lanes]
        passed = self.total("lane_passed")
        distance_m = (passed * [link.length_m for link in links]).sum(axis=1)
        free_s = (passed * [link.length_m / link.speed_m_s for link in links]).sum(axis=1)
        return 3.6 * ratio(distance_m, free_s + self.total("link_delay_s").sum(axis=1))
