"""One episode, with the lights and the standing traffic of every time step."""

from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.task import Controller, Task
from tfsig_gym.compiled import Floats
from tfsig_gym.frames import Frame
from tfsig_gym.panel import GREEN, MOTORCYCLES

_AT_ONCE = 512  # frames
_LEAST_QUEUED = 0.05  # vehicles in a cell
# A queue goes on across a gap of this share of a cell, or between single vehicles of these metres.
_GAP_SHARE, _GAP_M = 0.5, 12.0
_STANDING = np.dtype([("tick", "i4"), ("lane", "i4"), *((x, "f4") for x in ("near", "far", "gap"))])


class WatchedEpisode:
    """All is of the scored time.

    Attributes:
        lights, queued: as [tick, signal group] and [tick, lane].
        factors: on its demand.
        passed, lane_s, link_s: the totals `lane_passed`, `lane_delay_s` and `link_delay_s`.
    """

    def __init__(self, task: Task, controller: Controller, seed: int) -> None:
        site = self._site = task.setting.site
        self._parts: list[tuple[NDArray[Any], Floats, NDArray[Any]]] = []
        self._tick = -site.warmup_ticks
        with closing(task.make(controller, record=True)) as env:
            for _ in task.play(controller, env, seed):
                if len(frames := env.simulator.recording(0).frames) >= _AT_ONCE:
                    self._take(frames)
            self._take(env.simulator.recording(0).frames)
            episode = env.simulator.episodes
            self.factors = episode.panel.demand[0].copy()
            self.passed, self.lane_s, self.link_s = (
                getattr(episode.totals, name)[0] - getattr(episode.before, name)[0]
                for name in ("lane_passed", "lane_delay_s", "link_delay_s")
            )
        lights, queued, standing = map(np.concatenate, zip(*self._parts, strict=True))
        self.lights, self.queued = lights[site.warmup_ticks :], queued[site.warmup_ticks :]
        self._standing, self._parts = standing[standing["tick"] >= 0], []

    def green(self, lanes: list[int]) -> NDArray[np.bool_]:
        """By tick, whether any of these lanes has it."""
        groups = [self._site.lanes[lane].group for lane in lanes]
        return np.asarray((self.lights[:, groups] == GREEN).any(axis=1))

    def queues_m(self, lanes: list[int]) -> Floats:
        """For each cycle, from one red to the next, how far back from the line traffic stood.

        A bunch that is slowed far from the queue, as where the road begins, is no part of it.
        """
        reds = np.flatnonzero(np.diff(self.green(lanes).astype(int)) < 0) + 1
        own = self._standing[np.isin(self._standing["lane"], lanes)]
        cycles = np.searchsorted(reds, own["tick"], "right")
        order = np.lexsort((own["near"], cycles))
        bounds = np.searchsorted(cycles[order], np.arange(1, len(reds) + 1))
        queues_m = []
        for part in np.split(own[order], bounds):
            reached = np.maximum.accumulate(np.append(0.0, part["far"]))
            apart = np.flatnonzero(part["near"] > reached[:-1] + part["gap"])
            queues_m.append(reached[apart[0] if len(apart) else -1])
        return np.array(queues_m[1:-1] or [max(queues_m)])  # the first and the last are cut short

    def _take(self, frames: list[Frame]) -> None:
        if not frames:
            return
        site, traffic = self._site, np.concatenate([x.traffic for x in frames])
        ticks = np.repeat(np.arange(len(frames)), [len(x.traffic) for x in frames])
        kept = (traffic["queued"] > 0) & (traffic["front_m"] >= 0) & (traffic["lane"] >= 0)
        traffic, ticks, queued = (
            traffic[kept],
            ticks[kept],
            np.zeros((len(frames), len(site.lanes))),
        )
        np.add.at(queued, (ticks, traffic["lane"]), traffic["queued"])
        standing = self._spans(traffic, ticks + self._tick)
        self._parts.append((np.stack([x.lights for x in frames]), queued, standing))
        self._tick += len(frames)
        frames.clear()

    def _spans(self, traffic: NDArray[Any], ticks: NDArray[np.int64]) -> NDArray[Any]:
        """The metres of road that the queued traffic of each cell, or each vehicle, stands on."""
        site, physics = self._site, self._site.scenario.traffic
        car = site.demand.car_stream_mean("pcu")
        sizes = np.where(
            traffic["stream"] == MOTORCYCLES, 1 / physics.motorcycles_per_car_space, car
        )
        places = np.stack([ticks, traffic["lane"], traffic["front_m"]], axis=1)
        _, first, shared = np.unique(places, axis=0, return_index=True, return_inverse=True)
        spaces, traffic = np.bincount(shared.ravel(), traffic["queued"] * sizes), traffic[first]
        spacing_m, in_cell = 1000 / physics.jam_density_pcu_km, traffic["length_m"] > 0
        abreast = np.array([x.count for x in site.lanes])[traffic["lane"]]
        length_m = np.minimum(spaces * spacing_m / abreast, traffic["length_m"])
        spans = np.empty(len(traffic), _STANDING)
        spans["tick"], spans["lane"], spans["near"] = (
            ticks[first],
            traffic["lane"],
            traffic["front_m"],
        )
        spans["far"] = traffic["front_m"] + np.where(in_cell, length_m, spacing_m)
        spans["gap"] = np.where(in_cell, _GAP_SHARE * traffic["length_m"], _GAP_M)
        return spans[spaces >= _LEAST_QUEUED]
