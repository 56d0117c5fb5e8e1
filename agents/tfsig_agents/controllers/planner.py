"""The planner: a search that knows the future arrivals. It is a strong reference, not a bound."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfsig_agents.controllers.beam import (
    Moves,
    Tree,
    search_by_improvement,
    search_by_rollout,
    search_by_time,
)
from tfsig_agents.task import Act, Controller, Task
from tfsig_gym.envs.single import SignalEnv

_MOST_MOVES = 64


@dataclass(frozen=True)
class Search:
    """How a setting is searched. See `beam` for the three searches.

    Attributes:
        levels: the physical values to try in each slot.
        states, per_state, width: as in `search_by_time`, with the features by name.
        ahead_s: if given, the search is `search_by_rollout`.
        guide: the controller that plays rollouts; by default the best move held all the time.
            With no `ahead_s`, the search is `search_by_improvement` of it.
    """

    levels: tuple[float, ...]
    states: tuple[str, ...] = ()
    per_state: int = 1
    width: int = 1
    ahead_s: float | None = None
    guide: str | None = None


def ending_or_extending(task: Task, lengths: int = 1) -> tuple[float, ...]:
    """The levels for a green's extension: none, and the shortest `lengths`.

    A long extension is several short ones, so the shortest reach every length of green.
    """
    none, least = task.setting.control.levels[:2]
    return none, *(least + k * task.setting.site.scenario.step_s for k in range(lengths))


def searching(task: Task, search: Search, guide: Act | None = None) -> Controller:
    """Searches a copy of each episode as it starts, and then plays the best actions it found."""
    control, names = task.setting.control, [feature.name for feature in task.setting.features]
    tree = Tree(task, control.to_box(_combinations(search.levels, control.slots)))

    def start(env: SignalEnv, seed: int) -> Callable[[Any], Any]:
        if guide and search.ahead_s is None:
            best = search_by_improvement(tree, seed, guide, search.width)
        elif search.ahead_s is None:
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
