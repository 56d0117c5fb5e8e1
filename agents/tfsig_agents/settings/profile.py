"""All that the agents know of one env, and where its policies lie."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.planner import Search
from tfsig_agents.controllers.sources import controller_of
from tfsig_agents.env_names import folder_name
from tfsig_agents.settings.recipes import PolicyRecipe
from tfsig_agents.task import Controller, Task

POLICIES = Path(__file__).parent.parent / "policies"
BEST_FUZZY = "best-fuzzy"


@dataclass(frozen=True)
class Profile:
    """A setting's module has one for each of its env ids, in `PROFILES`.

    Attributes:
        controllers: by name; one is `baseline`. `random`, `planner` and the policies that lie
            directly in the env's folder are added to them.
        search: the planner's search for a task, or None if the planner does not cover the env.
        shipped: the recipe of each policy that ships, by its file in the env's folder, less
            its ending.
        rivals: the recipes of the leaderboard's other entries; with none, the env is not on it.
        classical: the controllers among which `classical` is the best; with none, there is none.
        notes: for the leaderboard, why the recipes are as they are.
    """

    controllers: Mapping[str, NamedController]
    search: Callable[[Task], Search] | None = None
    shipped: Mapping[str, PolicyRecipe] = field(default_factory=dict)
    rivals: Mapping[str, PolicyRecipe] = field(default_factory=dict)
    notes: str = ""
    classical: tuple[str, ...] = ()


def shipped_file(env_id: str, name: str, policies: Path = POLICIES, ending: str = ".json") -> Path:
    """Where one of `Profile.shipped` lies."""
    return policies / folder_name(env_id) / f"{name}{ending}"


def general_controller(path: Path, task: Task, recipe: PolicyRecipe) -> Controller:
    """A policy that ships, and is made for any scenario."""
    controller = controller_of(path, task)
    kept = {name: x for name, x in recipe.runs_with.items() if name not in task.keywords}
    parts = (
        controller.note,
        f"trained on {recipe.trained_on}",
        *(f"{a}={b:g}" for a, b in kept.items()),
    )
    return replace(
        controller, note=", ".join(filter(None, parts)), keywords={**controller.keywords, **kept}
    )


def shipped_controller(path: Path, task: Task, trained_on: Task) -> Controller:
    """A policy that ships. Its note says so if the task's scenario is not the one it learned on."""
    controller, own = controller_of(path, task), trained_on.setting.site.scenario
    if own.digest() == task.setting.site.scenario.digest():
        return controller
    note = f"{controller.note}, trained on {own.name} and not for this scenario"
    return replace(controller, note=note)


def shipped_policies(env_id: str) -> dict[str, Path]:
    """The policy files that ship for an env, by controller name."""
    files = sorted((POLICIES / folder_name(env_id)).glob("*"))
    return {path.stem: path for path in files if path.suffix in (".json", ".zip")}
