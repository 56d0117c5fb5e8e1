"""The vehicles that have lately crossed a stop line, from the detectors' counts."""

import itertools
from collections.abc import Sequence

import numpy as np

from tfsig_gym.frames import Passages
from tfsig_gym.panel import GREEN, RED
from tfsig_gym.render.vehicles import Placer, Vehicles
from tfsig_gym.scenario import Site

_FOLLOWED_S = 25.0
_SPEED_SHARE = 0.75  # of the free speed


def departed(site: Site, placer: Placer, past: Sequence[Passages]) -> Vehicles:
    """Where they are at the last of these times. Those of one step leave evenly over its green."""
    groups = np.array([lane.group for lane in site.lanes])
    speeds_m_s = np.array([site.links[lane.link].speed_m_s for lane in site.lanes])
    found = [placer.crossed(np.zeros(0, int), 0, np.zeros(0, int))]
    for before, after in itertools.pairwise(past):
        lights = after.lights[groups]
        changed_s = np.maximum(after.changed_s[groups], before.time_s)
        start_s = np.where(lights == GREEN, changed_s, before.time_s)
        end_s = np.where(lights == RED, changed_s, after.time_s)
        for stream, (old, new) in enumerate(zip(before.counts, after.counts, strict=True)):
            first = np.floor(old + 0.5).astype(int)
            counts = np.maximum(np.floor(new + 0.5).astype(int) - first, 0)
            lanes = np.repeat(np.arange(len(counts)), counts)
            numbers = first[lanes] + np.arange(len(lanes)) - (counts.cumsum() - counts)[lanes]
            shares = (numbers + 0.5 - old[lanes]) / (new - old)[lanes]
            ago_s = past[-1].time_s - (start_s[lanes] + shares * (end_s - start_s)[lanes])
            vehicles = placer.crossed(lanes, stream, numbers)
            vehicles["front_m"] = -_SPEED_SHARE * speeds_m_s[lanes] * ago_s - 1e-3
            found.append(vehicles[ago_s < _FOLLOWED_S])
    return np.concatenate(found)
