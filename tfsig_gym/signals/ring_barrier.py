"""The ring-and-barrier actuated controller of one junction, running free or coordinated.

Times are in ticks. A set of phases is an integer with one bit for each. Calls do not lock: a
waiting vehicle or pedestrian stays on its detector.
"""

from tfsig_gym.compiled import Block, Ints, kernel
from tfsig_gym.panel import CLEARANCE, GREEN, RED, YELLOW, Panel
from tfsig_gym.signals.logic import NEVER

NONE = -1
#: A stop-line detector is occupied by this much traffic; a cell model has fractions of cars.
PRESENT_PCU = 0.25


class Walk(Block):
    """The crosswalks of one pedestrian group."""

    group: int
    crossings: Ints
    walk: int
    clearance: int
    since: int = -NEVER  # the start of the last walk

    @kernel
    def called(self, panel: Panel) -> bool:
        waiting = 0
        for crossing in self.crossings:
            waiting += panel.kerbs[crossing].waiting
        return waiting > 0

    @kernel
    def ends(self) -> int:
        """The tick at which the clearance of the last walk runs out."""
        return self.since + self.walk + self.clearance

    @kernel
    def run(self, panel: Panel) -> int:
        """Show the walk, its clearance or neither; the next tick at which that changes."""
        if panel.tick < self.since + self.walk:
            panel.show(self.group, GREEN)
            return self.since + self.walk
        if panel.tick < self.ends():
            panel.show(self.group, CLEARANCE)
            return self.ends()
        panel.show(self.group, RED)
        return NEVER


class Window(Block):
    """A phase's place in the coordinated cycle, counted from its ring's yield point."""

    closes: int = NEVER  # the last tick at which the phase before can yield to it
    walk_closes: int = NEVER  # and to its walk
    on_time: int = NEVER  # the last yield that leaves it its whole split
    lead: int = 0  # the yellow and all-red of the phase before
    force_off: int = NEVER


class PhaseState(Block):
    bit: int
    ring: int
    group: int
    lanes: Ints  # that call and extend it
    overlap_lanes: Ints  # that only call it, while they have red
    overlap_groups: Ints  # the group of each of those
    walks: list[Walk]  # none or one
    min_green: int
    max_green: int
    passage: int
    yellow: int
    all_red: int
    recall: bool
    max_recall: bool
    coordinated: bool
    window: Window
    later: int  # the phases after it, in its ring and on its side
    rivals: int  # the phases that cannot be green with it


class Ring(Block):
    phases: Ints
    sides: Ints  # its phases on each side of the barrier
    dual_entries: Ints  # on each side, the phase to show when none is called, or NONE
    yield_point: int = 0  # modulo the cycle
    green: int = NONE  # the phase that is green,
    clearing: int = NONE  # that is yellow,
    following: int = NONE  # and that has been chosen to come next
    yellow_ends: int = 0
    starts: int = 0  # when the next green may start
    earliest: int = 0  # the green's end by its minimum, its walk and its yield point,
    gap_out: int = 0  # by its passage time,
    max_out: int = NEVER  # by its maximum
    force_off: int = NEVER  # and by the cycle
    longest: int = 0  # the maximum of this green


class Overlap(Block):
    group: int
    parents: int


@kernel
def occupied(panel: Panel, lanes: Ints) -> bool:
    """Whether any of these stop-line detectors is occupied."""
    most_pcu = 0.0
    for lane in lanes:
        most_pcu = max(most_pcu, panel.detectors[lane].at_line_pcu)
    return most_pcu >= PRESENT_PCU


@kernel
def _first(phases: int) -> int:
    """The lowest-numbered of a set of phases, or NONE."""
    if phases == 0:
        return NONE
    index = 0
    while phases >> index & 1 == 0:
        index += 1
    return index


class Controller(Block):
    """Each ring serves its called phases in order, and all rings cross a barrier together."""

    phases: list[PhaseState]  # numbered in each ring's order
    rings: list[Ring]
    overlaps: list[Overlap]
    sides: Ints  # the phases on each side of the barrier
    side: int
    cycle: int  # 0 when running free
    walk_raises_max: bool
    held: bool = False  # set from outside, to keep the coordinated phases green
    wake: int = 0
    changed: bool = False  # whether a phase's light has changed in this run
    called: int = 0
    called_at: int = -1

    @kernel
    def run(self, panel: Panel) -> None:
        """Bring the lights up to this tick, and set `wake`."""
        ready = True
        for ring in self.rings:
            self._clear(panel, ring)
            ready = self._advance(panel, ring) and ready
        if ready:
            self._cross(panel)
        self.wake = NEVER
        for ring in self.rings:
            self.wake = min(self.wake, self._due(panel, ring))
        if self.changed:
            self._show_overlaps(panel)

    @kernel
    def slack(self, panel: Panel, whole_splits: bool) -> int:
        """How long a yield that is due can be put off with every call still inside its window."""
        for ring in self.rings:
            if ring.green == NONE or panel.tick < ring.earliest:
                return 0
            if not self.phases[ring.green].coordinated:
                return 0
        slack, calls = NEVER, self._calls(panel)
        for phase in self.phases:
            if calls & phase.bit:
                clock = self.clock(panel, self.rings[phase.ring])
                last = phase.window.on_time if whole_splits else phase.window.closes
                slack = min(slack, last - clock)
                for walk in phase.walks:
                    if clock <= phase.window.walk_closes and walk.called(panel):
                        slack = min(slack, phase.window.walk_closes - clock)
        return slack if calls else 0

    @kernel
    def clock(self, panel: Panel, ring: Ring) -> int:
        """The ticks since the ring's last yield point; 0 when running free."""
        return (panel.tick - ring.yield_point) % self.cycle if self.cycle > 0 else 0

    @kernel
    def _calls(self, panel: Panel) -> int:
        """The phases that are waited for and whose permissive windows are open."""
        if self.called_at != panel.tick:
            self.called, self.called_at = 0, panel.tick
            for ring in self.rings:
                clock = self.clock(panel, ring)
                for index in ring.phases:
                    if index != ring.green and _wanted(panel, self.phases[index], clock):
                        self.called |= 1 << index
        return self.called

    @kernel
    def _clear(self, panel: Panel, ring: Ring) -> None:
        """Time the yellow and the all-red, and then start the chosen phase."""
        if ring.clearing != NONE and panel.tick >= ring.yellow_ends:
            panel.show(self.phases[ring.clearing].group, RED)
            ring.clearing, self.changed = NONE, True
        if ring.green == NONE and panel.tick >= ring.starts:
            if ring.following == NONE:  # an idle ring takes any call on this side
                ring.following = _first(self._calls(panel) & ring.sides[self.side])
            if ring.following != NONE:
                self._start(panel, ring, self.phases[ring.following])

    @kernel
    def _start(self, panel: Panel, ring: Ring, phase: PhaseState) -> None:
        tick, clock = panel.tick, self.clock(panel, ring)
        ring.green, ring.following = ring.following, NONE
        self.changed, self.called_at = True, -1
        panel.show(phase.group, GREEN)
        ring.earliest, ring.longest = tick + phase.min_green, phase.max_green
        for walk in phase.walks:
            if clock - phase.window.lead <= phase.window.walk_closes and walk.called(panel):
                self._walk(panel, ring, phase, walk)
        ring.gap_out = NEVER if phase.max_recall else tick + phase.passage
        ring.max_out = tick + ring.longest if phase.max_recall else NEVER
        ring.force_off = tick - clock + phase.window.force_off
        if phase.coordinated and self.cycle > 0:
            ring.earliest = max(ring.earliest, tick + (self.cycle - clock) % self.cycle)

    @kernel
    def _walk(self, panel: Panel, ring: Ring, phase: PhaseState, walk: Walk) -> None:
        walk.since = panel.tick
        ring.earliest = max(ring.earliest, walk.ends())
        if self.walk_raises_max:
            ring.longest = phase.max_green + max(0, walk.walk + walk.clearance - phase.min_green)

    @kernel
    def _advance(self, panel: Panel, ring: Ring) -> bool:
        """Time a ring's green and move on within this side; whether it waits at the barrier."""
        if ring.green == NONE:
            return ring.following == NONE and panel.tick >= ring.starts
        phase = self.phases[ring.green]
        if not self._is_over(panel, ring, phase):
            return False
        calls = self._calls(panel)
        ahead = calls & phase.later
        if ahead == 0 and calls & ~self.sides[self.side] == 0:
            ahead = calls & ring.sides[self.side]  # nobody waits beyond the barrier: go round
        if ahead:
            self._end(panel, ring)
            ring.following = _first(ahead)
        return ahead == 0

    @kernel
    def _is_over(self, panel: Panel, ring: Ring, phase: PhaseState) -> bool:
        """Whether the green has gapped out, maxed out, been forced off or may yield."""
        tick = panel.tick
        if not phase.coordinated:
            if ring.max_out == NEVER and self._calls(panel) & phase.rivals:
                ring.max_out = tick + ring.longest
            if not phase.max_recall and occupied(panel, phase.lanes):
                ring.gap_out = tick + 1 + phase.passage
        if tick < ring.earliest:
            return False
        for walk in phase.walks:
            if tick > walk.ends() and walk.called(panel) and self._rests(panel, ring, phase, walk):
                self._walk(panel, ring, phase, walk)
                return False
        if phase.coordinated:
            return not self.held
        return tick >= min(ring.gap_out, ring.max_out, ring.force_off)

    @kernel
    def _rests(self, panel: Panel, ring: Ring, phase: PhaseState, walk: Walk) -> bool:
        """Whether a new walk would hold up no call and no yield point."""
        fits = self.clock(panel, ring) + walk.walk + walk.clearance <= self.cycle
        return (fits or self.cycle == 0) and self._calls(panel) & phase.rivals == 0

    @kernel
    def _end(self, panel: Panel, ring: Ring) -> None:
        phase = self.phases[ring.green]
        panel.show(phase.group, YELLOW)
        for walk in phase.walks:
            panel.show(walk.group, RED)
        ring.clearing, ring.green, self.changed = ring.green, NONE, True
        ring.yellow_ends = panel.tick + phase.yellow
        ring.starts = ring.yellow_ends + phase.all_red

    @kernel
    def _cross(self, panel: Panel) -> None:
        """Take all rings to the next side of the barrier that has a call, if any has."""
        calls = self._calls(panel)
        if calls & ~self.sides[self.side] == 0:
            return
        self.side = (self.side + 1) % len(self.sides)
        while calls & self.sides[self.side] == 0:
            self.side = (self.side + 1) % len(self.sides)
        starts = panel.tick + 1
        for ring in self.rings:
            if ring.green != NONE:
                self._end(panel, ring)
            starts = max(starts, ring.starts)
        for ring in self.rings:
            own = calls & ring.sides[self.side]
            ring.following = _first(own) if own else ring.dual_entries[self.side]
            ring.starts = starts

    @kernel
    def _due(self, panel: Panel, ring: Ring) -> int:
        """Show the ring's walk; the next tick at which it has to change or read a detector."""
        soon = panel.tick + 1
        if ring.green == NONE:
            return max(soon, ring.starts if ring.clearing == NONE else ring.yellow_ends)
        phase = self.phases[ring.green]
        if phase.coordinated:
            due = ring.earliest
        else:
            due = soon if ring.max_out == NEVER else ring.earliest - phase.passage
        for walk in phase.walks:
            due = min(due, walk.run(panel))
        return max(soon, due)

    @kernel
    def _show_overlaps(self, panel: Panel) -> None:
        """An overlap follows its parents, and stays green from one of them to another."""
        self.changed = False
        green = yellow = following = 0
        for ring in self.rings:
            green |= 0 if ring.green == NONE else 1 << ring.green
            yellow |= 0 if ring.clearing == NONE else 1 << ring.clearing
            following |= 0 if ring.following == NONE else 1 << ring.following
        for overlap in self.overlaps:
            was_green = panel.lights[overlap.group].state == GREEN
            if green & overlap.parents or (was_green and following & overlap.parents):
                panel.show(overlap.group, GREEN)
            else:
                panel.show(overlap.group, YELLOW if yellow & overlap.parents else RED)


@kernel
def _wanted(panel: Panel, phase: PhaseState, clock: int) -> bool:
    if clock > phase.window.closes:
        return False
    if phase.recall or occupied(panel, phase.lanes):
        return True
    for walk in phase.walks:
        if clock <= phase.window.walk_closes and walk.called(panel):
            return True
    for i in range(len(phase.overlap_lanes)):
        waits = panel.lights[phase.overlap_groups[i]].state == RED
        if waits and panel.detectors[phase.overlap_lanes[i]].at_line_pcu >= PRESENT_PCU:
            return True
    return False
