"""The planner: a search that knows the future arrivals. It is a strong reference, not a bound."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfsig_agents.controllers.base import Act, Controller, Task
from tfsig_agents.controllers.beam import Moves, Tree, search_by_rollout, search_by_time
from tfsig_agents.controllers.catalogue import resolve, setting_name
from tfsig_agents.controllers.users import ControllerError
from tfsig_gym.envs.single import SignalEnv

__all__ = ["Search", "planner", "search_for"]

_MOST_MOVES = 64


@dataclass(frozen=True)
class Search:
    """How a setting is searched. See `beam` for the two searches.

    Attributes:
        levels: the physical values to try in each slot.
        states, per_state, width: as in `search_by_time`, with the features by name.
        ahead_s: if given, the search is `search_by_rollout`.
        guide: the controller that plays rollouts; by default the best move held all the time.
    """

    levels: tuple[float, ...]
    states: tuple[str, ...] = ()
    per_state: int = 1
    width: int = 1
    ahead_s: float | None = None
    guide: str | None = None


def search_for(task: Task) -> Search:
    """The search that suits a task. A setting of your own gets a plain one over its levels."""
    setting, name = task.setting, setting_name(task.env_id)
    levels, green = setting.control.levels, ("stage", "green_s")
    # A long extension is several short ones, so the shortest reach every length of green.
    end_or_extend = levels[:2]
    two_lengths = (*end_or_extend, end_or_extend[-1] + setting.site.scenario.step_s)
    if name == "arterial" and task.keywords.get("coordination") == "independent":
        return Search(end_or_extend, ahead_s=50, guide="vanishing-queue")
    searches = {
        "isolated": Search(two_lengths, green, width=12),
        "arterial": Search(end_or_extend, green, width=16),
        "transit_priority": Search(levels, ("junction",), per_state=8, width=32),
        "mixed_corridor": Search((0, 8, 16, 24, 35, 50, 75), ahead_s=100),
        "left_turn_pair": Search(two_lengths, per_state=12, width=12),
        "pedestrian": Search(levels, ("process", "green_s"), width=10),
    }
    return searches.get(name, Search(levels, ahead_s=10 * setting.typical_step_s, width=2))


def planner(task: Task, search: Search | None = None) -> Controller:
    """Searches a copy of each episode as it starts, and then plays the best actions it found."""
    if task.setting.keywords.backend != "mctm" or task.keywords.get("program"):
        raise ControllerError('the planner needs backend="mctm" and no program, to try actions')
    search = search or search_for(task)
    control, names = task.setting.control, [feature.name for feature in task.setting.features]
    tree = Tree(task, control.to_box(_combinations(search.levels, control.slots)))
    guide = resolve(search.guide, task).act if search.guide else None

    def start(env: SignalEnv, seed: int) -> Callable[[Any], Any]:
        if search.ahead_s is None:
            states = [names.index(name) for name in search.states]
            best = search_by_time(tree, seed, states, search.per_state, search.width)
        else:
            rollout = guide or _steady(task, tree.moves, seed)
            best = search_by_rollout(tree, seed, rollout, search.ahead_s, search.width)
        actions = iter(tree.actions(best))
        return lambda _: next(actions)

    return Controller(keywords={"actions": "continuous"}, start=start)


def _combinations(levels: Sequence[float], slots: int) -> Moves:
    """Each combination of levels or, of too many, those with equal slots and a fixed sample."""
    if len(levels) ** slots <= _MOST_MOVES:
        return np.array(list(itertools.product(levels, repeat=slots)), float)
    sample = np.random.default_rng(0).choice(levels, (_MOST_MOVES, slots))
    return np.unique(np.vstack([np.outer(levels, np.ones(slots)), sample]), axis=0)


def _steady(task: Task, moves: Moves, seed: int) -> Act:
    """The move that costs least in this episode if it is made at every decision."""
    episodes = task.changed(record=False).run(Controller(lambda _: moves), [seed] * len(moves))
    best = moves[np.argmin([metrics["objective"] for metrics in episodes])]
    return lambda observations: np.tile(best, (len(observations), 1))
