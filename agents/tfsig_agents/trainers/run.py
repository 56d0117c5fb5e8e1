"""`Run`: all that a trainer is given, and all that it hands back."""

import copy
import functools
import math
import time
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.arguments import POLICY_FILES
from tfsig_agents.fuzzy.population import Population
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.seeds import training_seeds
from tfsig_agents.task import Task
from tfsig_agents.trainers.checkpoint import CHECKPOINT, write_checkpoint
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.finalists import Best, cost_on, on_sumo, pack_best, unpack_best
from tfsig_agents.trainers.fitness import (
    mean_cost,
    mean_metrics,
    no_rule_share,
    population_costs,
    runs_apart,
)
from tfsig_agents.trainers.records import POLICY, START, Progress, TrainingResult
from tfsig_agents.workers import Workers
from tfsig_gym.features import Control, Feature
from tfsig_gym.files import write_atomic
from tfsig_gym.scenario import Site

Policy = TypeVar("Policy")

_SAVE_EVERY_S = 5.0
_GAPS = 0  # in the journal, the mark of `count_gaps`
_MOST_VALIDATION_SEEDS = 48


class Run:
    """One training run: the env, the random numbers, the budget and the best policy so far.

    A trainer that draws only from `rng` and simulates only through `costs` and `offer` resumes with
    no code of its own: the checkpoint holds each result, and the trainer is replayed against them.
    A trainer that steps envs itself calls `spend` and `save_state`, and starts from `state`.

    Attributes:
        task: the env's id and keywords, and `make_vec(rows, **overrides)`.
        features, control, state_models, usual_state_model: the env's own.
        steady: whether every episode has the same flows, which `vary_demand` could vary.
        given: the user's fuzzy policy, if any.
        start: that policy if it has rules, or else None, to start from scratch.
        start_zip: the Stable-Baselines3 zip to start from, if the trainer takes one.
        seed, rng: the run's seed, and the generator for all of the trainer's random numbers.
        budget, episodes: how many episodes may be simulated, and how many have been.
        validation_seeds: the seeds on which policies are compared; never train on them.
        best_metrics: the best policy's means on those, unless it is from before a resume.
        state: what the trainer last gave to `save_state` if this run is resumed, or else None.
    """

    def __init__(
        self,
        task: Task,
        env: Any,
        setup: dict[str, Any],
        start: FuzzySystem | Path | None,
        workers: Workers,
        out: Path | None = None,
        progress: Callable[[Progress], None] | None = None,
        checkpoint: dict[str, Any] | None = None,
        replaces: Sequence[Path] = (),
    ) -> None:
        self.task = task
        self.features: tuple[Feature, ...] = env.features
        self.control: Control = env.control
        self.state_models: dict[int, tuple[str, ...]] = env.state_models
        setting = getattr(env, "setting", None)
        self.usual_state_model: int = getattr(setting, "usual_state_model", 1)
        self.steady = isinstance(getattr(setting, "site", None), Site) and not (
            env.setting.varied_factors or env.setting.keywords.demand_noise or task.parts[1:]
        )
        self._stressed: Task | None = None
        self.given = start if isinstance(start, FuzzySystem) else None
        self.start = self.given if self.given and self.given.rules else None
        self.start_zip = start if isinstance(start, Path) else None
        self.seed: int = setup["seed"]
        self.budget: int = setup["budget"]
        self.rng = np.random.default_rng(self.seed)
        self.validation_seeds = self.seeds(min(max(self.budget // 20, 1), _MOST_VALIDATION_SEEDS))
        self._own_seeds = self.validation_seeds  # fewer, if it trains on shorter episodes
        self.episodes = 0
        self.state: Any = None
        self.best_metrics: dict[str, float] = {}
        self._metrics: dict[str, float] = {}  # of the last validation
        #: Each gets the new points of the curve, and not those that a resumed run replays.
        self.observers: list[Callable[[Progress], None]] = []

        self._setup, self._workers, self._out, self._progress = setup, workers, out, progress
        self._replaces = list(replaces)
        self._best: Best | None = None
        self._first: Best | None = None
        self._leaders: list[Best] = []  # the last few that were the best
        self._curve: list[Progress] = []
        self._snapshot: dict[str, Any] | None = None
        self._journal: list[tuple[int, NDArray[np.float64]]] = []  # results since the snapshot
        self._replayed = 0
        self._no_rule_share: float | None = None
        self._earlier_times: list[float] = []
        self._cpu_offset = -time.process_time()
        self._simulator_seconds = 0.0
        self._saved_at = -np.inf
        if checkpoint is not None:
            self._restore(checkpoint)

    @property
    def spent(self) -> bool:
        """Whether the budget is used up. A trainer finishes its round, offers, and returns."""
        return self.episodes >= self.budget

    @property
    def best(self) -> FuzzySystem:
        """The best fuzzy policy so far."""
        if self._best is None or not isinstance(self._best.policy, FuzzySystem):
            raise TrainingError("the trainer has offered no fuzzy policy yet")
        return self._best.policy

    @property
    def best_cost(self) -> float:
        """The validation cost of the best policy so far, or infinity."""
        return np.inf if self._best is None else self._best.rank

    def vary_demand(self, noise: float) -> None:
        """Make `costs`, `offer` and `best_cost` those under this `demand_noise`. Call it first.

        What the run reports is still the cost on the user's own env.
        """
        self._stressed = self.task.changed(demand_noise=noise) if noise else None

    def vary(self, **keywords: Any) -> None:
        """As `vary_demand`, and on top of it, for other keywords of the env."""
        self._stressed = self.training_task.changed(**keywords)
        own, trained = (x.setting.site.scenario.horizon_s for x in (self.task, self._stressed))
        self._own_seeds = self.validation_seeds[: math.ceil(len(self._own_seeds) * trained / own)]

    @property
    def training_task(self) -> Task:
        """The task as `vary` and `vary_demand` have left it."""
        return self._stressed or self.task

    def seeds(self, count: int) -> list[int]:
        """Fresh env seeds for training. Those for a list of networks are spread evenly over it."""
        seeds = training_seeds(count, self.rng)
        if not runs_apart(self.task):
            return seeds
        parts = len(self.task.parts)
        order = np.resize(self.rng.permutation(parts), count).tolist()
        return [seed - seed % parts + part for seed, part in zip(seeds, order, strict=True)]

    def costs(self, population: Population, seeds: Sequence[int]) -> NDArray[np.float64]:
        """Each member's mean objective over the seeds, on which all meet the same traffic."""
        return self._costs(self.training_task, population, seeds)

    def _costs(
        self, task: Task, population: Population, seeds: Sequence[int]
    ) -> NDArray[np.float64]:
        # Rounded, so that the last digit of a linear algebra library does not bar a resume.
        mark = zlib.crc32(population.corners.astype(np.float32).tobytes())
        mark = zlib.crc32(population.consequents.tobytes() + repr(list(seeds)).encode(), mark)

        def simulate() -> NDArray[np.float64]:
            result = population_costs(task, population, seeds, self._workers)
            self._cpu_offset += 0 if self._workers.local else result.cpu_seconds
            self._simulator_seconds += result.simulator_seconds
            self._metrics = mean_metrics(result.episodes)
            return mean_cost(task, result.values)

        return self.recall(mark, simulate, len(population) * len(seeds))

    def recall(
        self, mark: int, simulate: Callable[[], NDArray[np.float64]], episodes: int
    ) -> NDArray[np.float64]:
        """What `simulate` gives; or while a resumed trainer is replayed, what it gave then."""
        self._metrics = {}
        if self._replayed == len(self._journal):
            self._journal.append((mark, simulate()))
        recorded, values = self._journal[self._replayed]
        if recorded != mark:
            raise TrainingError(
                f"{self._out}: the trainer no longer does what it did when this checkpoint was "
                "written; train into a new folder, with this one's policy as the start"
            )
        self._replayed += 1
        self.spend(episodes)
        return values.copy()

    def begin(self, policy: Policy) -> Policy:
        """Validate the policy that training starts from, and return it. Call this first."""
        if self._first is None:
            if self.given is not None:
                self.offer(self.given)
            self.offer(policy)
            self.report("start")
        return policy

    def offer(self, policy: Any) -> float:
        """Validate a policy, keep it if it is the best so far, and return its cost.

        It is a `FuzzySystem`, or a torch module from a batch of observations to actions, or to a
        score for each discrete action. A module is copied, and saved by `torch.export`.
        """
        policy = policy.to_system() if hasattr(policy, "to_system") else policy
        if not isinstance(policy, FuzzySystem):
            return self._offer_network(policy)
        if self._best is not None and policy == self._best.policy:
            return self._best.rank
        (cost,) = self.costs(Population(policy), self.validation_seeds).tolist()
        if self._stressed is None:
            self._keep(Best(cost, POLICY, policy))
        elif cost < self.best_cost:
            (own,) = self._costs(self.task, Population(policy), self._own_seeds).tolist()
            if self._first is None or own <= self._first.cost:
                self._keep(Best(own, POLICY, policy, cost))
        return cost

    def _offer_network(self, module: Any) -> float:
        from tfsig_agents.trainers.neural import NETWORK, Offered

        offered, seeds = Offered(module, self.task), self.validation_seeds

        def simulate() -> NDArray[np.float64]:
            self._metrics = offered.validate(seeds)
            return np.array([self._metrics["objective"]])

        cost: float = self.recall(offered.mark, simulate, len(seeds)).item()
        if cost < self.best_cost:
            self._keep(Best(cost, NETWORK, offered.content()))
        return cost

    def offer_file(
        self, name: str, content: bytes, cost: float, metrics: Mapping[str, float] | None = None
    ) -> None:
        """As `offer`, for a policy's file that the trainer has validated itself."""
        self._metrics = dict(metrics or {})
        self._keep(Best(float(cost), name, content))

    def spend(self, episodes: int) -> None:
        """Count episodes that the trainer has simulated itself."""
        self.episodes += int(episodes)

    def report(self, stage: str, training_cost: float | None = None) -> None:
        """Add a point to the learning curve, and save the run if it is time."""
        index, best = len(self._curve), self._best and self._best.cost
        earlier = self._earlier_times[index : index + 1]
        cpu = earlier[0] if earlier else self._cpu_seconds()
        cost = None if training_cost is None else float(training_cost)
        self._curve.append(Progress(self.episodes, self.budget, cpu, stage, cost, best))
        if time.monotonic() > self._saved_at + _SAVE_EVERY_S:
            self.save()
        for observe in () if earlier else self.observers:
            observe(self._curve[-1])
        if self._progress is not None:
            self._progress(self._curve[-1])

    def save_state(self, state: Any) -> None:
        """Mark the point to resume from, where `rng`, `episodes` and the best policy are restored.

        `state` is any nesting of dicts, lists, tuples, numbers, text, bytes and numpy arrays.
        """
        snapshot = {
            "state": copy.deepcopy(state),
            "rng": self.rng.bit_generator.state,
            "episodes": self.episodes,
            "best": self._best,
            "first": self._first,
            "leaders": list(self._leaders),
            "curve": list(self._curve),
        }
        self._snapshot, self._journal, self._replayed = snapshot, [], 0

    def result(self, *, finished: bool = False) -> TrainingResult:
        """The run as it stands."""
        best, first = self._best, self._first
        return TrainingResult(
            setup=self._setup,
            finished=finished,
            cost=None if best is None else best.cost,
            start_cost=None if first is None else first.cost,
            episodes=self.episodes,
            cpu_seconds=self._cpu_seconds(),
            simulator_seconds=round(self._simulator_seconds, 3),
            curve=tuple(self._curve),
            path=None if best is None or self._out is None else self._out / best.name,
            policy=best.policy if best and isinstance(best.policy, FuzzySystem) else None,
            start=first.policy if first and isinstance(first.policy, FuzzySystem) else None,
        )

    def choose_on_sumo(self, episodes: int) -> None:
        """Make the best the one of the last few leaders that costs least on SUMO."""
        task, seeds, costs = on_sumo(self.task), self.seeds(episodes), []
        for number, leader in enumerate(self._leaders, 1):
            simulate = functools.partial(cost_on, task, leader, seeds)
            costs.append(self.recall(number, simulate, episodes).item())
            self.report(f"finalist {number} on SUMO", costs[-1])
        if costs:
            self._best = self._leaders[int(np.argmin(costs))]

    def count_gaps(self) -> None:
        """Measure the best policy's `no_rule_share`. It is the journal's last entry."""
        if self._best is None or not isinstance(self._best.policy, FuzzySystem):
            return
        seeds = self._own_seeds[: 1 if self.task.on_sumo else None]
        if self._replayed == len(self._journal):
            self._journal.append((_GAPS, np.array([no_rule_share(self.task, self.best, seeds)])))
        mark, values = self._journal[self._replayed]
        if mark == _GAPS:
            self._replayed, self._no_rule_share = self._replayed + 1, values.item()
            self.spend(len(seeds))

    def save(self, *, finished: bool = False) -> TrainingResult:
        """Write the folder, unless it is still ahead of this replay or there is no policy yet."""
        result = replace(self.result(finished=finished), no_rule_share=self._no_rule_share)
        if self._out is None or self._best is None or self._replayed < len(self._journal):
            return result
        while self._replaces:
            self._replaces.pop().unlink(missing_ok=True)
        write_checkpoint(self._out / CHECKPOINT, self._checkpoint())
        if isinstance(self._best.policy, FuzzySystem):
            self._best.policy.save(self._out / POLICY)
        else:
            write_atomic(self._out / self._best.name, self._best.policy)
        for name in POLICY_FILES:  # a folder means its first policy file
            if name != self._best.name:
                (self._out / name).unlink(missing_ok=True)
        if result.start is not None:
            result.start.save(self._out / START)
        result.save(self._out)
        self._saved_at = time.monotonic()
        return result

    def _keep(self, candidate: Best) -> None:
        self._first = self._first or candidate
        if candidate.rank < self.best_cost:
            self._best, self.best_metrics = candidate, self._metrics
            self._leaders = [candidate, *self._leaders][: self._setup.get("finalists", 0)]

    def _cpu_seconds(self) -> float:
        return round(time.process_time() + self._cpu_offset, 3)

    def _checkpoint(self) -> dict[str, Any]:
        snapshot = self._snapshot and {
            **self._snapshot,
            "curve": [tuple(vars(point).values()) for point in self._snapshot["curve"]],
            **{key: pack_best(self._snapshot[key]) for key in ("best", "first")},
            "leaders": [*map(pack_best, self._snapshot["leaders"])],
        }
        return {
            "setup": self._setup,
            "snapshot": snapshot,
            "marks": np.array([(mark, len(values)) for mark, values in self._journal], np.int64),
            "costs": np.concatenate([np.empty(0), *(values for _, values in self._journal)]),
            "times": np.array([point.cpu_seconds for point in self._curve]),
            "seconds": (self._cpu_seconds(), self._simulator_seconds),
        }

    def _restore(self, checkpoint: dict[str, Any]) -> None:
        marks, lengths = checkpoint["marks"].reshape(-1, 2).T
        parts = np.split(checkpoint["costs"], lengths.cumsum())[:-1]
        self._earlier_times = checkpoint["times"].tolist()
        self._cpu_offset += checkpoint["seconds"][0]
        self._simulator_seconds = checkpoint["seconds"][1]
        if snapshot := checkpoint["snapshot"]:
            self.state, self.episodes = snapshot["state"], snapshot["episodes"]
            self.rng.bit_generator.state = snapshot["rng"]
            self._best, self._first = unpack_best(snapshot["best"]), unpack_best(snapshot["first"])
            self._leaders = [x for x in map(unpack_best, snapshot.get("leaders", ())) if x]
            self._curve = [Progress(*point) for point in snapshot["curve"]]
            self.save_state(self.state)
        self._journal = list(zip(marks.tolist(), parts, strict=True))
