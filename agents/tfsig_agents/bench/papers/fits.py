"""Fitting the inputs that a paper has lost to the figures of its comparison controllers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tfsig_agents.task import Task
from tfsig_gym.scenario import Scenario, change_scenario, load_scenario

Values = Mapping[str, float]


class Parameter(NamedTuple):
    """A lost input: its fitted value, and the first step of a search."""

    value: float
    step: float


@dataclass(frozen=True)
class Fit:
    """One way to fill in a paper's lost inputs. The proposed controller has no part in it.

    Attributes:
        scenarios: the shipped scenarios that it is for.
        changes: from one of them and the values to what differs, as under `extends`.
        controllers, metrics: the printed figures that it is fitted to, in the trials of
            those scenarios; `left_out` are words that name trials to pass over.
        other: if it is not the shipped fit, what sets it apart, in a few words.
    """

    name: str
    scenarios: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    changes: Callable[[Scenario, Values], dict[str, Any]]
    controllers: tuple[str, ...]
    metrics: tuple[str, ...] = ("objective",)
    keywords: Mapping[str, Any] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()
    other: str = ""

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def covers(self, task: Task) -> bool:
        return task.keywords.get("scenario") in self.scenarios

    def scenario(self, name: str, values: Values) -> Scenario:
        shipped = load_scenario(name)
        label = {"name": f"{name} ({self.other})"} if self.other else {}
        return change_scenario(shipped, self.changes(shipped, values) | label)

    def applied(self, task: Task, values: Values | None = None) -> Task:
        """The task on this fit, if the fit is for its scenario."""
        if not self.covers(task):
            return task
        return task.changed(
            scenario=self.scenario(task.keywords["scenario"], values or self.values)
        )


def scaled_flows(scenario: Scenario, factor: Callable[[Any], float]) -> dict[str, Any]:
    """The changes that multiply each flow by its own factor."""

    def rates(flow: Any) -> Any:
        given, times = flow.veh_h, factor(flow)
        if times == 1:
            return given
        return (
            [round(x * times, 1) for x in given]
            if isinstance(given, tuple)
            else round(given * times, 1)
        )

    flows = [flow.model_dump() | {"veh_h": rates(flow)} for flow in scenario.demand.flows]
    return {"demand": {"flows": flows}}


def log_error(ours: float, printed: float) -> float:
    return math.log(max(ours, 1e-9) / printed)
