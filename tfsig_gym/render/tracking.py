"""Following vehicles through a recording, whose frames do not say who is who."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.frames import Frame
from tfsig_gym.panel import RED
from tfsig_gym.render.numbering import numbered
from tfsig_gym.render.vehicles import Placer, Vehicles
from tfsig_gym.scenario import Site

_FOLLOWED_M = 220.0  # past the stop line
_ACCELERATION_M_S2 = 2.5
_LEEWAY_M = 8.0  # a vehicle's place in a cell is only so exact


@dataclass(frozen=True)
class Moves:
    """The same vehicles, in the same order, at the time of `frame` and `step_s` later."""

    frame: Frame
    step_s: float
    before: Vehicles
    after: Vehicles
    new: int = 0  # how many, at the end of both, were not there before

    def at(self, share: float) -> Vehicles:
        """The vehicles after this share of the step."""
        vehicles = (self.before if share < 0.5 else self.after).copy()
        for name in ("front_m", "across"):
            vehicles[name] += (share - (share >= 0.5)) * (self.after[name] - self.before[name])
        vehicles["turn"] = self.after["turn"]
        vehicles["queued"] = self.before["queued"] & self.after["queued"]
        return vehicles


def track(site: Site, frames: Sequence[Frame]) -> Iterator[Moves]:
    """The moves between each frame of a recording and the next.

    Vehicles are paired by where they could have got to. One that crosses a stop line drives on at
    the free speed, since frames do not hold the roads out of the network.
    """
    placer, turned = Placer(site), [0] * len(site.lanes)
    free_m_s = np.array([link.speed_m_s for link in site.links])
    lengths_m = np.array([link.length_m for link in site.links])
    groups = np.array([lane.group for lane in site.lanes])
    placed = (x[x["front_m"] >= 0] for x in numbered(site, placer, frames))
    old = next(placed)
    gone, gone_m_s = old[:0], np.zeros(0)
    for (frame, following), new in zip(itertools.pairwise(frames), placed, strict=True):
        step_s = following.time_s - frame.time_s
        rows, columns = _pair(site, old, new, step_s)
        left, came = np.delete(old, rows), np.delete(new, columns)
        reach_m = free_m_s[left["link"]] * step_s
        may_go = frame.lights[groups[left["lane"]]] != RED
        left = left[may_go & (left["front_m"] < 1.5 * reach_m + _LEEWAY_M)]
        for vehicle in left:
            turned[vehicle["lane"]] += 1
            vehicle["turn"] = placer.turn(vehicle["lane"], turned[vehicle["lane"]])
        left_m_s = free_m_s[left["link"]] * np.where(left["queued"], 0.6, 1.0)
        gone_m_s = np.minimum(gone_m_s + _ACCELERATION_M_S2 * step_s, free_m_s[gone["link"]])
        gone = np.concatenate([gone, left])
        gone_m_s = np.concatenate([gone_m_s, np.maximum(left_m_s, left["front_m"] / step_s)])
        further, coming = gone.copy(), came.copy()
        further["front_m"] -= gone_m_s * step_s
        further["queued"] = False
        back_m = came["front_m"] + free_m_s[came["link"]] * step_s
        entered = ~came["queued"] | (back_m > lengths_m[came["link"]])
        coming["front_m"][entered] = back_m[entered]
        before, after = [old[rows], gone, coming], [new[columns], further, came]
        yield Moves(frame, step_s, np.concatenate(before), np.concatenate(after), len(came))
        near = further["front_m"] > -_FOLLOWED_M
        old, gone, gone_m_s = new, further[near], gone_m_s[near]


def _pair(
    site: Site, old: Vehicles, new: Vehicles, step_s: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indices of the old and the new vehicles that are the same."""
    from scipy.optimize import linear_sum_assignment

    found = [np.zeros((2, 0), np.intp)]
    old_keys, new_keys = (x["link"] * 4 + x["stream"] for x in (old, new))
    for key in np.intersect1d(old_keys, new_keys).tolist():
        link = site.links[key // 4]
        rows, columns = np.flatnonzero(old_keys == key), np.flatnonzero(new_keys == key)
        a, b, reach_m = old[rows, None], new[None, columns], link.speed_m_s * step_s
        moved_m, most_m = a["front_m"] - b["front_m"], 1.5 * reach_m + _LEEWAY_M
        usual_m = reach_m * (1 - 0.5 * a["queued"] - 0.5 * b["queued"])
        cost = ((moved_m - usual_m) / most_m) ** 2 * 4 + 0.3 * abs(a["across"] - b["across"])
        cost[(a["number"] == b["number"]) & (a["number"] >= 0) & (a["lane"] == b["lane"])] = -9
        cost[(moved_m < -_LEEWAY_M * (a["number"] >= 0) - 0.1) | (moved_m > 2 * most_m)] = np.inf
        # Leaving is likely only at the stop line, and arriving only at the start of the road.
        gain = np.where(a["front_m"] < reach_m, 0.2, 1.5) - cost
        gain = gain + np.where(b["front_m"] > link.length_m - most_m, 0.2, 1.5)
        i, j = linear_sum_assignment(np.maximum(gain, 0), maximize=True)
        found.append(np.array([rows[i], columns[j]])[:, gain[i, j] > 0])
    rows, columns = np.concatenate(found, axis=1)
    return rows, columns
