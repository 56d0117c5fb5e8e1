"""The search for the best fixed plans of junctions in a row."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.controllers.tuning import Parameters, best_of, descend
from tfsig_agents.task import Controller, Task
from tfsig_gym.plans import change_ticks, least_green_s, webster_plans
from tfsig_gym.scenario import Plan, Site
from tfsig_gym.scenario.base import DemandScale
from tfsig_gym.signals.coordination import Coordination, lags, stage_shifts
from tfsig_gym.signals.fixed import FixedTime

_CYCLES, _SPLITS = 14, 7  # of the coarse grid
_GREEN_MOVES = (-4, -2, -1, 1, 2, 4)
_OFFSET_MOVES = (-13, -8, -4, -2, -1, 1, 2, 4, 8, 13)

Ticks = NDArray[np.int64]


def best_corridor_plans(task: Task, coordination: Coordination) -> Controller:
    """The best plans on a grid of cycles, splits and offsets, then improved move by move.

    Simultaneous and alternate junctions share their greens. Progressive ones share a cycle, with
    free splits and offsets. Independent ones have free greens and no offsets.
    """
    space = _PlanSpace(task.setting.site, coordination, task.setting.keywords.demand_scale)
    start = best_of(task, space.build, space.grid())
    plans = space.plans(descend(task, space.build, start, space.neighbours, seeds=4))
    words = (
        f"{name} {'/'.join(f'{x:g}' for x in plan.greens_s)} s from {plan.offset_s:g} s"
        for name, plan in plans.items()
    )
    return Controller(keywords={"program": FixedTime(plans)}, note=f"greens: {', '.join(words)}")


class _PlanSpace:
    """Plans as points, in ticks: every junction's greens, and then every junction's offset."""

    def __init__(self, site: Site, coordination: Coordination, demand_scale: DemandScale) -> None:
        self.site, self.coordination, self.demand_scale = site, coordination, demand_scale
        self.shifts = stage_shifts(site, coordination)
        self.least = [
            np.array([site.ticks(least_green_s(site, j, s)) for s in range(len(j.stages))])
            for j in site.junctions
        ]
        self.lost = [len(j.stages) * change_ticks(site, j) for j in site.junctions]
        self.edges = np.cumsum([len(own) for own in self.least])
        self.low = np.concatenate(self.least)
        self.high = np.maximum(self.low, site.ticks_within(site.scenario.signals.max_green_s))

    def plans(self, point: Parameters) -> dict[str, Plan]:
        site, step_s, plans = self.site, self.site.scenario.step_s, {}
        *greens, offsets = np.split(np.array(point), self.edges)
        for junction, own, offset in zip(site.junctions, greens, offsets, strict=True):
            if self.shifts[junction.index]:  # its second stage starts with its neighbours' first
                offset += own[1] + change_ticks(site, junction)
            greens_s = tuple((own * step_s).tolist())
            plans[junction.name] = Plan(greens_s=greens_s, offset_s=float(offset * step_s))
        return plans

    def build(self, rows: Sequence[Parameters]) -> Controller:
        programs = {row: FixedTime(self.plans(row)) for row in set(rows)}
        return Controller(keywords={"program": [programs[row] for row in rows]})

    def grid(self) -> list[Parameters]:
        """Common cycles and splits under each pattern of offsets, and Webster's plans."""
        site, greens = self.site, list(self._common_greens())
        patterns = [np.zeros(len(site.junctions), np.int64)]
        if self.coordination in ("progressive", "independent"):
            common = self.coordination == "progressive"
            plans = webster_plans(site, self.demand_scale, common_cycle=common).values()
            greens.append(np.array([site.ticks(x) for plan in plans for x in plan.greens_s]))
        points: list[Parameters] = []
        for own in greens:
            if self.coordination == "progressive":
                wave = np.array(lags(site, "progressive"))
                halves = np.array(stage_shifts(site, "alternate")) * (self._cycle(own) // 2)
                patterns = [0 * wave, wave, wave.max() - wave, halves]
            points += self._allowed([np.concatenate([own, offsets]) for offsets in patterns])
        if not points:
            raise site.error(
                f"no {self.coordination} fixed plan fits every junction's limits; "
                "raise signals.max_green_s"
            )
        return list(dict.fromkeys(points))

    def neighbours(self, point: Parameters) -> list[Parameters]:
        *greens, offsets = np.split(np.eye(len(point), dtype=np.int64), self.edges)
        together = [
            sum(
                own[(stage + shift) % len(own)]
                for own, shift in zip(greens, self.shifts, strict=True)
            )
            for stage in range(min(map(len, greens)))
        ]
        moves = [*together, sum(together), *_transfers(together)]
        if self.coordination in ("progressive", "independent"):
            moves += [move for own in greens for move in _transfers(own)]
        if self.coordination == "independent":
            moves += [move for own in greens for move in own]
        steps = [size * move for move in moves for size in _GREEN_MOVES]
        if self.coordination == "progressive":
            steps += [size * move for move in offsets for size in _OFFSET_MOVES]
        return self._allowed([np.array(point, np.int64) + step for step in steps])

    def _common_greens(self) -> Iterator[Ticks]:
        """One cycle for all, whose spare green goes in one proportion to the first stage."""
        shortest = max(
            int(own.sum()) + lost for own, lost in zip(self.least, self.lost, strict=True)
        )
        stages = min(map(len, self.least))
        longest = max(shortest, stages * int(self.high.max()) + min(self.lost))
        shown = list(zip(self.least, self.shifts, self.lost, strict=True))
        least_first = max(own[shift] for own, shift, _ in shown)
        cycles = np.unique(np.geomspace(shortest, longest, _CYCLES).round().astype(int))
        for cycle, share in itertools.product(cycles, np.linspace(0, 1, _SPLITS)):
            first, greens = least_first + round(share * (cycle - shortest)), []
            for least, shift, lost in shown:
                others = np.delete(least, shift)
                spare = cycle - lost - first - others.sum()
                others += (spare + np.arange(len(others))) // len(others)
                greens.append(np.insert(others, shift, first))
            yield np.concatenate(greens)

    def _cycle(self, point: Ticks) -> int:
        return int(point[: self.edges[0]].sum()) + self.lost[0]

    def _allowed(self, points: list[Ticks]) -> list[Parameters]:
        """The points that keep the green limits, with offsets counted from the first junction's."""
        found = []
        for point in points:
            greens, offsets = np.split(point, self.edges[-1:])
            if ((self.low <= greens) & (greens <= self.high)).all():
                offsets = (offsets - offsets[0]) % self._cycle(point)
                found.append(tuple(map(float, (*greens, *offsets))))
        return found


def _transfers(units: Sequence[Ticks] | Ticks) -> list[Ticks]:
    """The moves of a tick from one green to another."""
    return [a - b for a, b in itertools.combinations(units, 2)]
