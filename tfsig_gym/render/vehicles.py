"""From a frame's traffic, which may be amounts in cells, to whole vehicles in lanes."""

import math

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.compiled import Floats
from tfsig_gym.frames import Frame
from tfsig_gym.panel import CARS, MOTORCYCLES
from tfsig_gym.scenario import Site, geometry
from tfsig_gym.scenario.roads import Lane

#: `across` is in lanes from the centre line. Past the stop line `front_m` is negative and `turn`
#: indexes `geometry.TURNS`. `number` counts the vehicles that have passed a cell, or is -1.
VEHICLE = np.dtype(
    [(name, "i4") for name in ("link", "lane", "stream", "turn", "number")]
    + [("front_m", "f8"), ("across", "f8"), ("queued", "?")]
)
Vehicles = NDArray[np.void]
Numbers = NDArray[np.int64]

_WHOLE = 0.47  # of a vehicle, from which it is drawn; sums of amounts often hit a half exactly
_EDGE = 0.13  # motorcycles ride this far from a lane's edges, which leaves its middle to cars
_GOLDEN = (math.sqrt(5) - 1) / 2


def lane_offsets(site: Site) -> NDArray[np.int64]:
    """For each lane group, the lanes between it and the centre line."""

    def place(lane: Lane) -> tuple[bool, float]:
        sides = [1 if turn == "T" else 2 * (turn != site.far_turn) for turn in lane.turns]
        return lane.bus_only, sum(sides) / len(sides)

    offsets = np.zeros(len(site.lanes), np.int64)
    for link in site.links:
        inside = 0
        for lane in sorted((site.lanes[index] for index in link.lanes), key=place):
            offsets[lane.index], inside = inside, inside + lane.count
    return offsets


class Placer:
    """Cuts the running total of a stream along a lane group into whole vehicles.

    Counted from the stop line, the vehicles of a standing queue keep their places from frame to
    frame, and a lane group shows its true total to within one vehicle.
    """

    def __init__(self, site: Site) -> None:
        self._offsets = lane_offsets(site)
        self._links = np.array([lane.link for lane in site.lanes])
        self._counts = np.array([lane.count for lane in site.lanes])
        traffic = site.scenario.traffic
        self._car_m = 1000 / traffic.jam_density_pcu_km
        self._motorcycle_m = self._car_m / traffic.motorcycles_per_car_space
        served = np.array([[turn in x.turns for turn in geometry.TURNS] for x in site.lanes])
        shares = (site.demand.turn_shares().mean(axis=0)[self._links] + 1e-9) * served
        self._turn_shares = shares / shares.sum(axis=1, keepdims=True)

    def place(self, frame: Frame, passed: NDArray[np.float64] | None = None) -> Vehicles:
        """`passed` is, for each of `cells(frame)`, the traffic that has left it so far."""
        own = cells(frame)
        spread = self._spread(own, ahead(own) if passed is None else passed)
        return np.concatenate([spread, self._single(frame.traffic[frame.traffic["length_m"] == 0])])

    def turn(self, lane: int, number: int) -> int:
        """A turn for the lane group's vehicle of this number, in the proportions of the demand."""
        limits = self._turn_shares[lane].cumsum()
        return min(int(np.searchsorted(limits, number * _GOLDEN % 1, "right")), len(limits) - 1)

    def crossed(self, lanes: Numbers, stream: int, numbers: Numbers) -> Vehicles:
        """Vehicles at their stop lines, each with the lane and the turn that its number gives."""
        vehicles = np.zeros(len(lanes), VEHICLE)
        vehicles["lane"], vehicles["link"], vehicles["stream"] = lanes, self._links[lanes], stream
        vehicles["number"], vehicles["across"] = numbers, self._across(lanes, stream, numbers)
        vehicles["turn"] = [self.turn(*own) for own in zip(lanes, numbers, strict=True)]
        return vehicles

    def _across(self, lanes: Numbers, streams: Numbers | int, numbers: Numbers) -> Floats:
        counts = self._counts[lanes]
        edges = numbers % (2 * counts)
        edge = edges % counts + np.where(edges < counts, 1 - _EDGE, _EDGE)
        own = np.where(np.equal(streams, MOTORCYCLES), edge, numbers % counts + 0.5)
        return np.asarray(self._offsets[lanes] + own, float)

    def _blank(self, traffic: NDArray[np.void]) -> Vehicles:
        vehicles = np.zeros(len(traffic), VEHICLE)
        vehicles["lane"], vehicles["stream"] = traffic["lane"], traffic["stream"]
        vehicles["link"], vehicles["number"] = self._links[traffic["lane"]], -1
        vehicles["turn"] = self._turn_shares[traffic["lane"]].argmax(axis=1)
        return vehicles

    def _single(self, traffic: NDArray[np.void]) -> Vehicles:
        vehicles, counts = self._blank(traffic), self._counts[traffic["lane"]]
        from_kerb = np.where(np.isnan(traffic["side"]), 0.5, traffic["side"] * counts)
        # Those in a junction have no known side, and would all be drawn in one lane.
        crossing = (traffic["front_m"] < 0) & np.isnan(traffic["side"])
        from_kerb[crossing] += np.arange(crossing.sum()) % counts[crossing]
        vehicles["across"] = self._offsets[traffic["lane"]] + counts - from_kerb
        vehicles["front_m"], vehicles["queued"] = traffic["front_m"], traffic["queued"] > 0
        return vehicles

    def _spread(self, own: NDArray[np.void], passed: NDArray[np.float64]) -> Vehicles:
        first = np.floor(passed + 1 - _WHOLE).astype(int)
        held = np.floor(passed + own["amount"] + 1 - _WHOLE).astype(int) - first
        cell = np.repeat(np.arange(len(own)), held)
        number = first[cell] + np.arange(len(cell)) - (held.cumsum() - held)[cell]
        queue_m, own, rank = self._queues_m(own)[cell], own[cell], number + _WHOLE - passed[cell]
        queued = rank < own["queued"]
        in_queue = rank / np.maximum(own["queued"], 1e-9)
        behind = (rank - own["queued"]) / np.maximum(own["amount"] - own["queued"], 1e-9)
        depth_m = np.where(
            queued, queue_m * in_queue, queue_m + (own["length_m"] - queue_m) * behind
        )
        vehicles = self._blank(own)
        vehicles["across"] = self._across(own["lane"], own["stream"], number)
        vehicles["front_m"], vehicles["queued"] = own["front_m"] + depth_m, queued
        vehicles["number"] = number
        return vehicles

    def _queues_m(self, own: NDArray[np.void]) -> NDArray[np.float64]:
        """For each of a frame's `cells`, the length that the queued of both streams take up."""
        _, same = np.unique(own["lane"] * 1e6 + own["front_m"], return_inverse=True)
        room_m = np.where(own["stream"] == CARS, self._car_m, self._motorcycle_m) * own["queued"]
        total_m = np.bincount(same, room_m)[same] / self._counts[own["lane"]]
        return np.minimum(total_m, own["length_m"].astype(float))


def cells(frame: Frame) -> NDArray[np.void]:
    """The traffic that is spread over cells, by stream and lane group from the stop line back."""
    own = frame.traffic[frame.traffic["length_m"] > 0]
    return own[np.lexsort((own["front_m"], own["lane"], own["stream"]))]


def ahead(own: NDArray[np.void]) -> NDArray[np.float64]:
    """For each of `cells`, the amount of its stream between it and the stop line."""
    before = own["amount"].cumsum(dtype=float) - own["amount"]
    chains = own["stream"].astype(np.int64) * 2**32 + own["lane"]
    return before - before[np.searchsorted(chains, chains)]
