"""SUMO's pedestrians at the site's crosswalks."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from tfsig_gym.panel import GREEN, PEDESTRIANS, RED
from tfsig_gym.scenario import Site
from tfsig_gym.sumo.simulation import Readings

#: Everyone walks at their own speed, and nobody tires of waiting and crosses on red.
PEDESTRIAN_OPTIONS = {"pedestrian.striping.dawdling": 0, "pedestrian.striping.jamtime": 10**8}


class Crosswalks:
    """A pedestrian waits from arriving until stepping onto the crossing.

    The delay is the part of that time without a walk signal. `look` must come before each change of
    the lights, and at least every `longest_s`, in which nobody can cross unseen.
    """

    def __init__(
        self,
        sumo: Any,
        site: Site,
        edges: list[str],
        walkers: list[list[int]],
        speeds_m_s: Sequence[Sequence[float]] = (),
    ) -> None:
        self._site, self._edges, self._arrivals = site, edges, walkers
        self._speeds_m_s, self._empty_at_s = speeds_m_s, [0.0] * len(edges)
        self._on_edge, self._person = sumo.edge.getLastStepPersonIDs, sumo.person
        self._lights = [RED] * len(site.groups)
        self._tick = 0
        self._arrived, self._started = [0] * len(edges), [0] * len(edges)
        self._crossing: list[tuple[str, ...]] = [()] * len(edges)
        self._seen: set[str] = set()
        self._caught: set[str] = set()
        self._walk = [False] * len(edges)
        self.delay_s = 0.0
        fastest_m_s = site.scenario.demand.walking_speeds_m_s[-1]
        self.longest_s = min((x.length_m / fastest_m_s for x in site.crossings), default=math.inf)

    def show(self, lights: list[int]) -> None:
        """Take new lights, and note who is still crossing as a conflicting green starts."""
        site = self._site
        for crossing, names in zip(site.crossings, self._crossing, strict=True):
            self._walk[crossing.index] = lights[crossing.group] == GREEN
            conflicts = site.groups[crossing.group].conflicts if names else ()
            if any(lights[group] == GREEN != self._lights[group] for group in conflicts):
                self._caught.update(names)
        self._lights = lights

    def look(self, tick: int, readings: Readings) -> None:
        ticks, self._tick, waited, changed = tick - self._tick, tick, 0, False
        for index, arrivals in enumerate(self._arrivals):
            before, walk = self._arrived[index], self._walk[index]
            if not walk:
                waited += ticks * (before - self._started[index])
            if before < len(arrivals) and arrivals[before] < tick:
                arrived = self._arrived[index] = bisect_left(arrivals, tick, before)
                waited += 0 if walk else sum(tick - x for x in arrivals[before:arrived])
                changed = True
            if self._crossing[index] or self._arrived[index] > self._started[index]:
                names = self._on_edge(self._edges[index])
                if names != self._crossing[index]:
                    self._crossing[index], changed = names, True
                    for name in set(names) - self._seen:
                        self._start(*map(int, name.split(".")[1:]))
                    self._seen.update(names)
        self.delay_s += waited * self._site.scenario.step_s
        if changed:
            readings["waiting"] = self._waiting()
            readings["crossing"] = list(map(len, self._crossing))
            readings["empty_at_s"] = self._empty_at_s

    def _start(self, crossing: int, number: int) -> None:
        self._started[crossing] += 1
        if self._speeds_m_s:
            takes_s = self._site.crossings[crossing].length_m / self._speeds_m_s[crossing][number]
            across_s = self._tick * self._site.scenario.step_s + takes_s
            self._empty_at_s[crossing] = max(self._empty_at_s[crossing], across_s)

    def tally(self, readings: Readings) -> None:
        """Add the pedestrians to the vehicles' totals."""
        inside = sum(self._waiting()) + sum(map(len, self._crossing))
        readings["delay_s"][PEDESTRIANS] = self.delay_s
        readings["demanded"][PEDESTRIANS] = sum(self._arrived)
        readings["inside"][PEDESTRIANS] = inside
        readings["exited"][PEDESTRIANS] = sum(self._arrived) - inside
        readings["pedestrians_started"] = sum(self._started)
        readings["pedestrians_caught"] = len(self._caught)

    def picture(self) -> list[tuple[int, float]]:
        people = [
            (index, -1.0) for index, count in enumerate(self._waiting()) for _ in range(count)
        ]
        for crossing, names in zip(self._site.crossings, self._crossing, strict=True):
            for name in names:
                along = self._person.getLanePosition(name) / crossing.length_m
                people.append((crossing.index, min(1.0, max(0.0, along))))
        return people

    def _waiting(self) -> list[int]:
        return [a - b for a, b in zip(self._arrived, self._started, strict=True)]
