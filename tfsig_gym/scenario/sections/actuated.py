"""The `actuated` section: a ring-and-barrier controller for each junction."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tfsig_gym.scenario.base import Name, NonNegative, Positive, Section, require_order

MOST_PHASES = 32

Percent = Annotated[float, Field(ge=0, le=100)]
Names = Annotated[tuple[Name, ...], Field(min_length=1, max_length=MOST_PHASES)]


class Phase(Section):
    """One phase, named after its signal group. No interval may undercut those of `signals`."""

    min_green_s: Positive
    max_green_s: Positive
    """Counted from the first conflicting call. A coordinated phase has no maximum."""
    passage_s: NonNegative = 2
    """The green gaps out when its detectors have been empty for this long."""
    recall: Literal["none", "min", "max"] = "none"
    """Call the phase in every cycle, for at least its minimum or for its maximum."""
    dual_entry: bool = False
    """Show the phase without a call when its ring has none on this side of the barrier."""
    yellow_s: Positive | None = None
    all_red_s: NonNegative | None = None
    walk: Name | None = None
    """The pedestrian group that walks with the phase when called."""
    walk_s: Positive | None = None
    clearance_s: Positive | None = None
    """The pedestrian clearance; by default the crosswalk at the design walking speed."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        require_order(self, "min_green_s", "max_green_s")
        if self.walk is None and (self.walk_s or self.clearance_s):
            raise ValueError("walk is missing; name the pedestrian group that these times are for")
        return self


class Coordination(Section):
    """A background cycle, with fixed force-offs and parallel permissive windows."""

    cycle_s: Annotated[float, Field(ge=10, le=3600)]
    phases: Names
    """The coordinated phase of each ring."""
    offset_percent: Percent = 0
    """The yield point: where in the cycle the yellow of the first coordinated phase may start."""
    splits_percent: dict[Name, Percent]
    """Each phase's share of the cycle, with its yellow and all-red."""


class RingBarrier(Section):
    """The controller of one junction."""

    rings: Annotated[tuple[tuple[tuple[Name, ...], ...], ...], Field(min_length=1, max_length=4)]
    """Each ring's phases in order, as one list for each side of the barrier."""
    phases: Annotated[dict[Name, Phase], Field(min_length=1, max_length=MOST_PHASES)]
    overlaps: dict[Name, Names] = Field({})
    """Signal groups that are green with any of some phases. Their traffic calls the first."""
    walk_raises_max: bool = False
    """Whether a walk that lengthens the minimum green lengthens the maximum as much."""
    coordination: Coordination | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({len(ring) for ring in self.rings}) > 1:
            raise ValueError("rings must have equally many sides; write [] for an empty one")
        listed = [name for ring in self.rings for side in ring for name in side]
        if sorted(listed) != sorted(self.phases):
            raise ValueError(f"rings must list each of the phases {', '.join(self.phases)} once")
        for name, parents in self.overlaps.items():
            if name in self.phases or not set(parents) <= set(self.phases):
                raise ValueError(f"overlaps.{name}: give a group that is no phase, and its phases")
        if self.coordination:
            self._check_cycle(self.coordination)
        return self

    def _check_cycle(self, cycle: Coordination) -> None:
        splits = cycle.splits_percent
        if set(splits) != set(self.phases):
            raise ValueError(f"coordination.splits_percent needs phases {', '.join(self.phases)}")
        places = sorted(self.place(name) for name in cycle.phases if name in self.phases)
        if len(places) != len(cycle.phases) or places != [
            (ring, places[0][1]) for ring in range(len(self.rings))
        ]:
            raise ValueError("coordination.phases needs one phase of each ring, all on one side")
        total = 0.0
        for side in zip(*self.rings, strict=True):
            sums = [sum(splits[name] for name in names) for names in side if names] or [0.0]
            if max(sums) - min(sums) > 0.01:
                raise ValueError(
                    f"coordination.splits_percent: the rings reach a barrier after {min(sums):g}% "
                    f"and {max(sums):g}%; make them equal"
                )
            total += sums[0]
        if abs(total - 100) > 0.01:
            raise ValueError(f"coordination.splits_percent add up to {total:g}; make it 100")

    def place(self, phase: str) -> tuple[int, int]:
        """The ring of a phase, and its side of the barrier."""
        sides = ((r, s, x) for r, ring in enumerate(self.rings) for s, x in enumerate(ring))
        return next((r, s) for r, s, names in sides if phase in names)


class Actuated(Section):
    """Actuated control."""

    junctions: dict[Name, RingBarrier]

    def running_free(self) -> "Actuated":
        """Without the background cycle. Its phases are still always called, and now gap out."""
        junctions = {}
        for name, own in self.junctions.items():
            phases = dict(own.phases)
            for key in own.coordination.phases if own.coordination else ():
                phases[key] = phases[key].model_copy(update={"recall": "min"})
            junctions[name] = own.model_copy(update={"phases": phases, "coordination": None})
        return Actuated(junctions=junctions)
