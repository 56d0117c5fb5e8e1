"""What the engine asks of a signal logic."""

from typing import Protocol, runtime_checkable

from tfsig_gym.compiled import Block, Floats, kernel
from tfsig_gym.panel import Panel
from tfsig_gym.scenario import Site

__all__ = ["DECIDE", "LOOK", "NEVER", "WAIT", "Logic", "Program"]

# What `Logic.update` answers:
# WAIT    let traffic run until `panel.wake`, which is now a later tick
# DECIDE  ask the agent: `observe` and `act` follow, and then `update` again in the same tick
# LOOK    survey the detector zones, and `update` again in the same tick
WAIT, DECIDE, LOOK = range(3)

NEVER = 2**60


class Logic(Block):
    """A state machine with its parameters. It starts each episode as it was built, at tick 0."""

    @kernel
    def update(self, panel: Panel) -> int:
        """Set the lights for this tick, and answer WAIT, DECIDE or LOOK."""
        raise NotImplementedError

    @kernel
    def act(self, panel: Panel, action: Floats) -> None:
        """Take the decision that `update` asked for, in physical values within their range."""

    @kernel
    def observe(self, panel: Panel, features: Floats) -> None:
        """Add the features' physical values to the zeros in `features`; the zones are surveyed.

        It is also called at the horizon, in whatever state, and must change nothing.
        """


@runtime_checkable
class Program(Protocol):
    """Signal control that needs no decisions, for the keyword `program`."""

    def build(self, site: Site) -> Logic: ...
