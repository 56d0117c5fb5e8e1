"""A controller that a setting offers by name, and the error for one that cannot be used."""

from collections.abc import Callable
from dataclasses import dataclass

from tfsig_agents.task import Controller, Task
from tfsig_gym.errors import TFSigError


class ControllerError(TFSigError):
    """A controller that cannot be found, or that does not suit the env."""


@dataclass(frozen=True)
class NamedController:
    """A named controller of a setting: what it is, and how to make it for a task."""

    description: str
    make: Callable[[Task], Controller]

    @classmethod
    def program(cls, description: str, name: str) -> "NamedController":
        """One of the env's own programs, which needs no decisions."""
        return cls(description, lambda _: Controller(keywords={"program": name}))
