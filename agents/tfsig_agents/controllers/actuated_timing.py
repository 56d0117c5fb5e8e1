"""Retiming actuated control: the settings that an engineer may change without lowering a limit."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from tfsig_agents.controllers.tuning import Parameters, best_of, descend
from tfsig_agents.task import Controller, Task
from tfsig_gym.errors import ScenarioError
from tfsig_gym.scenario import Site
from tfsig_gym.scenario.sections.actuated import Actuated, RingBarrier
from tfsig_gym.signals.actuated import ActuatedControl

#: A junction, what is set, and the phase that it is set for, if any.
Place = tuple[str, str, str]

_SIZES_S = (-9, -3, -1, 1, 3, 9)
_CYCLE_SHARES = (0, -0.1, -0.2, -0.3, 0.15)
_OFFSETS = 8  # around the cycle, on the coarse grid
_PASSAGES_S = (1, 6)  # the usual limits


def retimed_actuated(
    task: Task, walking_speed_m_s: float | None = None, free: bool = False
) -> Controller:
    """The best passage times, with the cycle, splits and offsets or else the maximum greens."""
    space = _TimingSpace(task.setting.site, walking_speed_m_s, free)
    start = best_of(task, space.build, space.grid())
    best = descend(task, space.build, start, space.neighbours, seeds=4)
    return Controller(keywords={"program": space.program(best)}, note=space.words(best))


class _TimingSpace:
    """Timings as points, in seconds."""

    def __init__(self, site: Site, walking_speed_m_s: float | None, free: bool) -> None:
        ActuatedControl(walking_speed_m_s).build(site)  # says what the section lacks
        assert site.scenario.actuated
        self.site, self.speed = site, walking_speed_m_s
        timing = site.scenario.actuated
        self.given = (timing.running_free() if free else timing).junctions
        values: dict[Place, float] = {}
        for name, own in self.given.items():
            values[name, "passage", ""] = max(x.passage_s for x in own.phases.values())
            if cycle := own.coordination:
                values[name, "offset", ""] = round(cycle.offset_percent * cycle.cycle_s / 100)
                for phase, percent in cycle.splits_percent.items():
                    values[name, "split", phase] = percent * cycle.cycle_s / 100
            else:
                values |= {(name, "max", key): x.max_green_s for key, x in own.phases.items()}
        self.places, self.start = list(values), np.array(list(values.values()))
        self.coordinated = {k: x.coordination for k, x in self.given.items() if x.coordination}
        self._programs: dict[Parameters, ActuatedControl] = {}

    def program(self, point: Parameters) -> ActuatedControl:
        if point not in self._programs:
            values = dict(zip(self.places, point, strict=True))
            junctions = {name: self._junction(name, values) for name in self.given}
            timing = Actuated.model_validate({"junctions": junctions})
            self._programs[point] = ActuatedControl(self.speed, timing)
        return self._programs[point]

    def build(self, rows: Sequence[Parameters]) -> Controller:
        return Controller(keywords={"program": [self.program(row) for row in rows]})

    def grid(self) -> list[Parameters]:
        """The scenario's timing; then other cycles and offsets, or other maximum greens."""
        if not self.coordinated:
            greens = self._move(*(x for x in self.places if x[1] == "max"))
            return self._allowed([self.start * (1 + k * greens / 2) for k in range(5)])
        cycle_s = max(x.cycle_s for x in self.coordinated.values())
        offset = self._move(([*self.coordinated][-1], "offset", ""))
        return self._allowed(
            [
                self.start
                + round(share * cycle_s) * self._longer_cycle()
                + round(k * (1 + share) * cycle_s / _OFFSETS) * offset
                for share, k in itertools.product(_CYCLE_SHARES, range(_OFFSETS))
            ]
        )

    def neighbours(self, point: Parameters) -> list[Parameters]:
        moves = [self._move(x) for x in self.places if x[1] != "split"]
        if self.coordinated:
            offsets = [self._move((name, "offset", "")) for name in self.coordinated]
            moves = [x for x in moves if not np.array_equal(x, offsets[0])]
            moves += [self._longer_cycle(), self._longer_cycle() + offsets[-1]]
        for name in self.coordinated:
            moves += self._transfers(name, self.given[name])
        return self._allowed([np.add(point, size * move) for move in moves for size in _SIZES_S])

    def words(self, point: Parameters) -> str:
        values, parts = dict(zip(self.places, point, strict=True)), []
        for name, own in self.given.items():
            kind = "split" if own.coordination else "max"
            times = "/".join(f"{values[name, kind, phase]:.0f}" for phase in own.phases)
            text = f"maximum greens {times} s"
            if own.coordination:
                cycle_s = self._cycle_s(name, values)
                offset_s = values[name, "offset", ""] % cycle_s
                text = f"cycle {cycle_s:.0f} s, splits {times} s, yield at {offset_s:.0f} s"
            parts.append(f"{name} {text}, passage {values[name, 'passage', '']:g} s")
        return "; ".join(parts)

    def _move(self, *places: Place) -> Any:
        return np.array([float(place in places) for place in self.places])

    def _longer_cycle(self) -> Any:
        """A second more for the coordinated phases of every junction."""
        own = self.coordinated.items()
        return self._move(*((name, "split", phase) for name, x in own for phase in x.phases))

    def _transfers(self, name: str, own: RingBarrier) -> Iterator[Any]:
        """A second from one phase to another in a ring, and across a barrier in all the rings."""
        for side in itertools.chain(*own.rings):
            for one, other in itertools.combinations(side, 2):
                yield self._move((name, "split", one)) - self._move((name, "split", other))
        sides = [[x for x in side if x] for side in zip(*own.rings, strict=True)]
        for pair in itertools.combinations(sides, 2):
            for ends in itertools.product((0, -1), repeat=2):
                gains, loses = (
                    self._move(*((name, "split", phases[end]) for phases in side))
                    for side, end in zip(pair, ends, strict=True)
                )
                yield gains - loses

    def _cycle_s(self, name: str, values: dict[Place, float]) -> float:
        return sum(
            max(sum(values[name, "split", phase] for phase in phases) for phases in side)
            for side in zip(*self.given[name].rings, strict=True)
        )

    def _junction(self, name: str, values: dict[Place, float]) -> dict[str, Any]:
        data = self.given[name].model_dump()
        for key, phase in data["phases"].items():
            if values[name, "passage", ""] != self.start[self.places.index((name, "passage", ""))]:
                phase["passage_s"] = values[name, "passage", ""]
            phase["max_green_s"] = values.get((name, "max", key), phase["max_green_s"])
        if name in self.coordinated:
            cycle_s = self._cycle_s(name, values)
            data["coordination"] |= {
                "cycle_s": cycle_s,
                "offset_percent": 100 * (values[name, "offset", ""] % cycle_s) / cycle_s,
                "splits_percent": {
                    x: 100 * values[name, "split", x] / cycle_s for x in data["phases"]
                },
            }
        return data

    def _allowed(self, points: list[Any]) -> list[Parameters]:
        """Those that the controller accepts, each once."""
        found, passages = [], [k for k, x in enumerate(self.places) if x[1] == "passage"]
        greens = [k for k, x in enumerate(self.places) if x[1] == "max"]
        most_s = self.site.scenario.signals.max_green_s
        for point in dict.fromkeys(tuple(np.round(x, 6).tolist()) for x in points):
            changed = [point[k] for k in passages if point[k] != self.start[k]]
            within = all(point[k] <= max(most_s, self.start[k]) for k in greens)
            if within and all(_PASSAGES_S[0] <= x <= _PASSAGES_S[1] for x in changed):
                with contextlib.suppress(ValidationError, ScenarioError):
                    self.program(point).build(self.site)
                    found.append(point)
        return found
