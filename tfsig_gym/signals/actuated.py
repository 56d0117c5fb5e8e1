"""Actuated control as a program, and the checked building of its controllers."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from tfsig_gym.compiled import kernel
from tfsig_gym.errors import KeywordError, ScenarioError
from tfsig_gym.panel import Panel
from tfsig_gym.scenario.sections.actuated import Actuated, Coordination, RingBarrier
from tfsig_gym.scenario.signal_layout import Group, Node
from tfsig_gym.scenario.site import Site
from tfsig_gym.signals.logic import NEVER, WAIT, Logic
from tfsig_gym.signals.ring_barrier import NONE, Controller, Overlap, PhaseState, Ring, Walk, Window

__all__ = ["ActuatedControl"]


class ActuatedLogic(Logic):
    controllers: list[Controller]

    @kernel
    def update(self, panel: Panel) -> int:
        panel.wake = NEVER
        for controller in self.controllers:
            if controller.wake <= panel.tick:
                controller.run(panel)
            panel.wake = min(panel.wake, controller.wake)
        return WAIT


@dataclass(frozen=True)
class ActuatedControl:
    """The program that runs the scenario's `actuated` section at every junction.

    With `walking_speed_m_s`, pedestrian clearances are timed for that speed instead. `timing`
    takes the place of the section.
    """

    walking_speed_m_s: float | None = None
    timing: Actuated | None = None

    def __post_init__(self) -> None:
        if self.walking_speed_m_s is not None and not 0.1 <= self.walking_speed_m_s <= 10:
            raise KeywordError(f"walking_speed_m_s={self.walking_speed_m_s!r}: give 0.1 to 10")

    def build(self, site: Site) -> ActuatedLogic:
        timing = self.timing or site.scenario.actuated
        given = timing.junctions if timing else {}
        if unknown := sorted(given.keys() - site.junction_index.keys()):
            raise site.error(f"actuated.junctions: there is no junction {unknown[0]!r}")
        if missing := [name for name in site.junction_index if name not in given]:
            raise site.error(
                f"actuated.junctions.{missing[0]} is missing; give the junction's rings and phases"
            )
        builders = (_Builder(site, j, given[j.name], self) for j in site.junctions)
        return ActuatedLogic(controllers=[builder.controller() for builder in builders])


def walk_for(site: Site, group: Group, walk_s: float, clearance_s: float) -> Walk:
    return Walk(
        group=group.index,
        crossings=np.array(group.crossings),
        walk=site.ticks(walk_s),
        clearance=site.ticks(clearance_s),
    )


def crossing_s(site: Site, group: Group, speed_m_s: float) -> float:
    """The time that the longest crosswalk of a pedestrian group takes at this speed."""
    return max(site.crossings[crossing].length_m for crossing in group.crossings) / speed_m_s


class _Builder:
    """Turns one junction's section into its controller, or says what is wrong with it."""

    def __init__(
        self, site: Site, junction: Node, given: RingBarrier, program: ActuatedControl
    ) -> None:
        self.site, self.junction, self.given, self.program = site, junction, given, program
        self.names = [name for ring in given.rings for side in ring for name in side]
        self.places = {name: given.place(name) for name in self.names}

    def controller(self) -> Controller:
        given = self.given
        self._check_groups()
        phases = {name: self._phase(name) for name in self.names}
        rings = [
            Ring(
                phases=np.array([self.names.index(name) for side in ring for name in side]),
                sides=np.array([self._bits(*side) for side in ring]),
                dual_entries=np.array([self._dual_entry(side) for side in ring]),
            )
            for ring in given.rings
        ]
        cycle, side = 0, self.places[self.names[0]][1]
        first = [ring[side][-1] for ring in given.rings if ring[side]]
        if given.coordination:
            cycle = self._coordinate(given.coordination, phases, rings)
            first = list(given.coordination.phases)
            side = self.places[first[0]][1]
        for name in first:
            rings[self.places[name][0]].following = self.names.index(name)
        return Controller(
            phases=list(phases.values()),
            rings=rings,
            overlaps=[
                Overlap(group=self.junction.groups[name], parents=self._bits(*parents))
                for name, parents in given.overlaps.items()
            ],
            sides=np.sum([ring.sides for ring in rings], axis=0),
            side=side,
            cycle=cycle,
            walk_raises_max=given.walk_raises_max,
        )

    def _error(self, problem: str) -> ScenarioError:
        return self.site.error(f"actuated.junctions.{self.junction.name}{problem}")

    def _bits(self, *names: str) -> int:
        return sum(1 << self.names.index(name) for name in set(names))

    def _dual_entry(self, side: tuple[str, ...]) -> int:
        entries = [name for name in side if self.given.phases[name].dual_entry]
        return self.names.index(entries[-1]) if entries else NONE

    def _together(self, one: str, other: str) -> bool:
        """Whether two different phases can be green at once."""
        (ring, side), (other_ring, other_side) = self.places[one], self.places[other]
        return ring != other_ring and side == other_side

    def _group(self, name: str) -> Group:
        return self.site.groups[self.junction.groups[name]]

    def _check_groups(self) -> None:
        """Every group has one place, and no two that conflict can be released together."""
        given = self.given
        walks = [(phase.walk, (name,)) for name, phase in given.phases.items() if phase.walk]
        vehicles = [(name, (name,)) for name in self.names] + list(given.overlaps.items())
        for pedestrian, members in ((False, vehicles), (True, walks)):
            own = [n for n in self.junction.groups if self._group(n).pedestrian == pedestrian]
            if sorted(own) != sorted(name for name, _ in members):
                role = "the walk of one phase" if pedestrian else "a phase or an overlap"
                raise self._error(
                    f": each of the junction's groups ({', '.join(own)}) must be {role}, "
                    f"but they are ({', '.join(name for name, _ in members)})"
                )
        for name, parents in given.overlaps.items():
            if any(self._together(*pair) for pair in itertools.combinations(parents, 2)):
                raise self._error(f".overlaps.{name}: its phases can run at once; keep one of them")
        for (a, its), (b, others) in itertools.combinations([*vehicles, *walks], 2):
            at_once = any(x == y or self._together(x, y) for x in its for y in others)
            if at_once and self._group(b).index in self._group(a).conflicts:
                raise self._error(
                    f": {a!r} and {b!r} conflict and can be green together; put their phases in "
                    "one ring, or on different sides of the barrier"
                )

    def _interval_s(self, name: str, key: str, least_s: float) -> float:
        """A phase's own interval, or else the scenario's, which it may not undercut."""
        own_s: float | None = getattr(self.given.phases[name], key)
        if own_s is not None and own_s < least_s:
            raise self._error(
                f".phases.{name}.{key} ({own_s:g}) is below the limit in signals ({least_s:g}); "
                "raise it or lower the limit"
            )
        return least_s if own_s is None else own_s

    def _walks(self, name: str) -> list[Walk]:
        site, given = self.site, self.given.phases[name]
        if given.walk is None:
            return []
        group, speed_m_s = self._group(given.walk), self.program.walking_speed_m_s
        clearance_s = given.clearance_s or site.clearance_s(group)
        if speed_m_s:
            clearance_s = crossing_s(site, group, speed_m_s)
        walk_s = self._interval_s(name, "walk_s", site.scenario.signals.walk_s)
        return [walk_for(site, group, walk_s, clearance_s)]

    def _phase(self, name: str) -> PhaseState:
        site, given, signals = self.site, self.given.phases[name], self.site.scenario.signals
        ring, side = self.places[name]
        beside = self.given.rings[ring][side]
        coordinated = name in (self.given.coordination.phases if self.given.coordination else ())
        overlaps = [self._group(x) for x, own in self.given.overlaps.items() if own[0] == name]
        min_green = site.ticks(self._interval_s(name, "min_green_s", signals.min_green_s))
        return PhaseState(
            bit=self._bits(name),
            ring=ring,
            group=self._group(name).index,
            lanes=np.array(self._group(name).lanes),
            overlap_lanes=np.array([lane for group in overlaps for lane in group.lanes]),
            overlap_groups=np.array([group.index for group in overlaps for _ in group.lanes]),
            walks=self._walks(name),
            min_green=min_green,
            max_green=max(min_green, site.ticks_within(given.max_green_s)),
            passage=site.ticks(given.passage_s),
            yellow=site.ticks(self._interval_s(name, "yellow_s", signals.yellow_s)),
            all_red=site.ticks(self._interval_s(name, "all_red_s", self.junction.all_red_s)),
            recall=coordinated or given.recall != "none",
            max_recall=given.recall == "max",
            coordinated=coordinated,
            window=Window(),
            later=self._bits(*beside[beside.index(name) + 1 :]),
            rivals=self._bits(
                *(x for x in self.names if x != name and not self._together(x, name))
            ),
        )

    def _coordinate(
        self, given: Coordination, phases: dict[str, PhaseState], rings: list[Ring]
    ) -> int:
        """Set the yield points, force-offs and permissive windows; the cycle."""
        step_s = self.site.scenario.step_s
        cycle = round(given.cycle_s / step_s)

        def tick(percent: float) -> int:
            return math.floor(cycle * percent / 100 + 0.5 + 1e-9)

        # The scheduled start and end of each green, from the start of the first side.
        greens, barrier = {}, 0.0
        for side in zip(*self.given.rings, strict=True):
            reached = barrier
            for names in filter(None, side):
                reached = barrier
                for name in names:
                    start, reached = tick(reached), reached + given.splits_percent[name]
                    greens[name] = start, tick(reached) - _change(phases[name])
            barrier = reached
        shift = tick(given.offset_percent) - greens[given.phases[0]][1]
        for leader in given.phases:
            yields, index = greens[leader][1], self.places[leader][0]
            rings[index].yield_point = (yields + shift) % cycle
            order = [name for side in self.given.rings[index] for name in side]
            for before, name in zip([order[-1], *order], order, strict=False):
                phase, (start, end) = phases[name], greens[name]
                if end - start < phase.min_green:
                    raise self._error(
                        f".coordination.splits_percent.{name} leaves {(end - start) * step_s:g} s "
                        f"of green and its minimum is {phase.min_green * step_s:g} s; raise it"
                    )
                if name != leader:
                    lead = _change(phases[before])
                    phase.window = _window(phase, (start - yields) % cycle, end - start, lead)
        return cycle


def _change(phase: PhaseState) -> int:
    return phase.yellow + phase.all_red


def _window(phase: PhaseState, start: int, green: int, lead: int) -> Window:
    """A walk too long for its split is still served if the phase starts on time, and overruns."""
    walking = max([phase.min_green] + [walk.walk + walk.clearance for walk in phase.walks])
    return Window(
        closes=start - lead + green - phase.min_green,
        walk_closes=start - lead + max(0, green - walking),
        on_time=start - lead,
        lead=lead,
        force_off=start + green,
    )
