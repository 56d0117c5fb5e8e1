"""Numbering the vehicles of cells by all that has left each, so that they keep their lanes."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.frames import Frame
from tfsig_gym.panel import MOTORCYCLES, RED
from tfsig_gym.render.vehicles import Placer, Vehicles, ahead, cells
from tfsig_gym.scenario import Site


def numbered(site: Site, placer: Placer, frames: Sequence[Frame]) -> Iterator[Vehicles]:
    """The vehicles of each of these consecutive frames."""
    spread = [cells(frame) for frame in frames]
    keys, first = np.unique(np.concatenate([_keys(own) for own in spread]), return_index=True)
    every = np.concatenate(spread)[first]
    flows = _Flows(site, every)
    old, passed, lights = every, None, frames[0].lights
    for frame, own in zip(frames, spread, strict=True):
        new, places = every.copy(), np.searchsorted(keys, _keys(own))
        new["amount"] = 0
        new[places] = own
        passed = ahead(new) if passed is None else passed + flows.between(old, new, lights)
        yield placer.place(frame, passed[places])
        old, lights = new, frame.lights


class _Flows:
    """What left each cell in a time step, from conservation, since frames hold only amounts.

    A chain is one stream in one lane group. No cell sends more than it holds, than its capacity or
    than there is room for, and each such bound limits the flow at the head of its chain. The least
    is met if any cell runs freely or is jammed. Where a bay parts from a chain a new stretch
    begins, which sends no more than the road ahead has taken.
    """

    def __init__(self, site: Site, every: NDArray[np.void]) -> None:
        lanes = [site.lanes[index] for index in every["lane"].tolist()]
        links = [site.links[lane.link] for lane in lanes]
        middles_m = (every["front_m"] + every["length_m"] / 2).tolist()
        bays = [
            sum(site.lanes[other].length_m < middle_m for other in link.lanes)
            for link, middle_m in zip(links, middles_m, strict=True)
        ]
        chains = np.unique(_keys(every) >> 32, return_inverse=True)[1]
        self._apart = chains * 1e6  # keeps each chain's least bound its own
        firsts = np.diff(chains, prepend=-1) > 0
        self._starts = firsts & (np.array(bays) == 0)
        self._is_head = firsts | (np.diff(bays, prepend=0) != 0)
        stretches = self._is_head.cumsum()
        self._heads = np.searchsorted(stretches, stretches)
        self._groups = np.array([lane.group for lane in lanes], int)
        self._roads = np.array([link.index for link in links], int) * 4 + every["stream"]
        self._branches = np.array(
            [x is not site.main_lane(site.links[x.link]) for x in lanes], bool
        )
        traffic, counts = site.scenario.traffic, np.array([lane.count for lane in lanes])
        capacity = counts * [lane.saturation_pcu_h * site.scenario.step_s / 3600 for lane in lanes]
        storage = counts * every["length_m"] * traffic.jam_density_pcu_km / 1000
        small = every["stream"] == MOTORCYCLES
        self._capacity = capacity / np.where(small, site.scenario.classes.motorcycle.pcu, 1)
        spaces = np.where(small, traffic.motorcycles_per_car_space, 1)
        self._storage = np.maximum(storage, 2 * capacity) * spaces

    def between(
        self, old: NDArray[np.void], new: NDArray[np.void], lights: NDArray[np.int8]
    ) -> NDArray[np.float64]:
        gained = ahead(new) - ahead(old)
        room = np.roll(np.maximum(self._storage - old["amount"], 0), 1)
        at_line = np.where(lights[self._groups] == RED, 0, self._capacity)
        most = np.where(self._starts, at_line, np.where(self._is_head, np.inf, room))
        bounds = np.minimum(old["amount"], most) - gained
        least = np.minimum.accumulate((bounds + self._apart)[::-1])[::-1] - self._apart
        taken = self._starts * least + self._branches * (new["amount"] - old["amount"])
        by_road = np.bincount(self._roads, taken)[self._roads]
        sent = np.where(self._starts, least, np.minimum(least, by_road))[self._heads]
        flows: NDArray[np.float64] = np.clip(sent + gained, 0, old["amount"])
        return flows


def _keys(own: NDArray[np.void]) -> NDArray[np.int64]:
    """A number for each cell of each stream, which rises in the order of `cells`."""
    chains = own["stream"].astype(np.int64) << 24 | own["lane"]
    keys: NDArray[np.int64] = chains << 32 | (own["front_m"] * 100).astype(np.int64)
    return keys
