"""Beam searches over snapshots of the MCTM, which hold the future arrivals."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.task import Act, Task
from tfsig_gym.engine.simulator import Snapshot
from tfsig_gym.envs.vector import SignalVectorEnv

Moves = NDArray[np.float64]  # points of the Box, as [move, slot]


class Node(NamedTuple):
    """An episode at a decision. `path` is the last action and the path before it."""

    cost: float
    time_s: float
    over: bool
    path: Any
    batch: Snapshot
    row: int


class Tree:
    """The episodes that follow from one seed under a choice of moves."""

    def __init__(self, task: Task, moves: Moves) -> None:
        self._task, self.moves = task, moves
        self._envs: dict[int, SignalVectorEnv] = {}

    def root(self, seed: int) -> Node:
        env = self._env(1)
        env.reset(seed=seed)
        return Node(0.0, float(env.time_s[0]), False, None, env.snapshot(), 0)

    def load(self, nodes: Sequence[Node], copies: int = 1) -> tuple[SignalVectorEnv, Any]:
        """An env whose first rows are copies of each node in turn, and its observations."""
        env = self._env(_rounded_up(len(nodes)) * copies)
        spare = [nodes[0]] * (env.num_envs // copies - len(nodes))
        rows = [(node.batch, node.row) for node in (*nodes, *spare) for _ in range(copies)]
        snapshot = Snapshot(
            nodes[0].batch.fingerprint,
            np.array([batch.state[row] for batch, row in rows]),
            np.array([batch.observations[row] for batch, row in rows]),
            np.array([batch.over[row] for batch, row in rows]),
            (),
        )
        return env, env.restore(snapshot)

    def children(self, nodes: Sequence[Node]) -> list[Node]:
        """Where each move leads from each node."""
        count = len(self.moves)
        env, _ = self.load(nodes, count)
        _, rewards, _, over, _ = env.step(np.tile(self.moves, (env.num_envs // count, 1)))
        batch, steps = (
            env.snapshot(),
            zip(rewards.tolist(), env.time_s.tolist(), over.tolist(), strict=True),
        )
        parents = (node for node in nodes for _ in range(count))
        return [
            Node(
                node.cost - reward, time_s, ended, (self.moves[row % count], node.path), batch, row
            )
            for row, (node, (reward, time_s, ended)) in enumerate(zip(parents, steps, strict=False))
        ]

    def follow(self, node: Node, guide: Act, steps: int) -> list[Node]:
        """The node, and where the guide leads from it in so many steps, or until the end."""
        (env, observations), nodes = self.load([node]), [node]
        while len(nodes) <= steps and not node.over:
            action = np.array(guide(observations), float)
            observations, rewards, _, over, _ = env.step(action)
            cost, path = node.cost - float(rewards[0]), (action[0], node.path)
            node = Node(cost, float(env.time_s[0]), bool(over[0]), path, env.snapshot(), 0)
            nodes.append(node)
        return nodes

    def actions(self, node: Node) -> Moves:
        """The moves that lead from the root to a node."""
        actions, path = [], node.path
        while path:
            action, path = path
            actions.append(action)
        return np.array(actions[::-1])

    def _env(self, rows: int) -> SignalVectorEnv:
        if rows not in self._envs:
            self._envs[rows] = self._task.make_vec(rows, threads=1, record=False)
        return self._envs[rows]


def search_by_time(tree: Tree, seed: int, states: list[int], per_state: int, width: int) -> Node:
    """The cheapest finished episode of a search that sweeps the clock.

    Steps differ in length, so only episodes that decide at the very same time are compared, by
    their cost so far. The features at `states` tell signal states apart. Each keeps its `per_state`
    cheapest, and of those at most `width` go on, every state's best before any state's second.
    """
    best = None
    root = tree.root(seed)
    waiting, times = {root.time_s: [root]}, [root.time_s]
    while times:
        kept: list[tuple[int, int, Node]] = []
        seen, marks = Counter[bytes](), set()
        for node in sorted(waiting.pop(heapq.heappop(times)), key=_cost):
            mark, state = _mark(node), node.batch.observations[node.row][states].tobytes()
            if mark not in marks and seen[state] < per_state:
                marks.add(mark)
                kept.append((seen[state], len(kept), node))
                seen[state] += 1
        for child in tree.children([node for *_, node in sorted(kept)[:width]]):
            if child.over:
                best = child if best is None or child.cost < best.cost else best
            elif child.time_s in waiting:
                waiting[child.time_s].append(child)
            else:
                waiting[child.time_s] = [child]
                heapq.heappush(times, child.time_s)
    assert best is not None
    return best


def search_by_rollout(tree: Tree, seed: int, guide: Act, ahead_s: float, width: int) -> Node:
    """The cheapest finished episode of a search for actions that tell only after their step.

    Each candidate is played on by `guide`, and all are compared by their cost at one time,
    `ahead_s` after the latest decision. The `width` cheapest go on.
    """
    beam, finished = [tree.root(seed)], []
    while beam:
        children = tree.children(beam)
        finished += [child for child in children if child.over]
        going = [child for child in children if not child.over]
        if not going:
            break
        costs = _costs_at(tree, going, guide, max(node.time_s for node in beam) + ahead_s)
        _, distinct = np.unique(costs.round(9), return_index=True)
        beam = [going[index] for index in distinct[:width]]
    return min(finished, key=_cost)


def search_by_improvement(tree: Tree, seed: int, guide: Act, width: int) -> Node:
    """An episode that costs no more than the guide's, where an action tells for long after.

    Of the guide's next `width` decisions, each is changed to each move in turn, and the guide plays
    on to the end. The best change is kept if it gains, and the search goes on from there.
    """
    node = tree.root(seed)
    (least,) = _costs_at(tree, [node], guide, math.inf)
    while not node.over:
        line = tree.follow(node, guide, width)
        same, node = set(map(_mark, line)), line[-1]
        others = {_mark(x): x for x in tree.children(line[:-1]) if not x.over}
        if changes := [x for mark, x in others.items() if mark not in same]:
            costs = _costs_at(tree, changes, guide, math.inf)
            if costs.min() < least:
                least, node = costs.min(), changes[costs.argmin()]
    return node


def _mark(node: Node) -> tuple[float, float, bytes]:
    """What two paths that lead to one state have in common."""
    return node.time_s, round(node.cost, 9), node.batch.observations[node.row].tobytes()


def _costs_at(tree: Tree, nodes: list[Node], guide: Act, time_s: float) -> NDArray[np.float64]:
    """The cost of each node at a later time. The step that passes it counts in proportion."""
    env, observations = tree.load(nodes)
    costs, before = np.zeros(env.num_envs), env.time_s
    time_s, over = max(time_s, before.max()), np.zeros(env.num_envs, bool)
    while ((before < time_s) & ~over).any():
        observations, rewards, _, over, _ = env.step(guide(observations))
        after = env.time_s
        costs -= rewards * ((time_s - before) / np.maximum(after - before, 1e-9)).clip(0, 1)
        before = after
    return costs[: len(nodes)] + [node.cost for node in nodes]


def _cost(node: Node) -> float:
    return node.cost


def _rounded_up(count: int) -> int:
    """The next number with at most three binary digits of precision, so that few envs are made."""
    unit = 1 << max(count.bit_length() - 3, 0)
    return unit * math.ceil(count / unit)
