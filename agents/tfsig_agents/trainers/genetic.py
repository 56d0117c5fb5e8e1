"""The genetic algorithm that `stepwise-ga` and `iterative-ga` share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tfsig_agents.fuzzy.population import Population
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.trainers.base import Count, Positive, Share
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.starting_policies import StressSettings

Genes = NDArray[np.int64]
Decoder = Callable[[Genes], Population]
PopulationSize = Annotated[int, Field(ge=4, le=100_000)]

DIGITS = 4  # genes in a position variable, which runs from 0 to 99.99
_PLACES = np.array([10, 1, 0.1, 0.01])
_OFFER_EVERY = 5  # generations, so that an interrupted search leaves its gains


@dataclass(frozen=True)
class GeneticSettings(StressSettings):
    """The genetic algorithm's settings. Those down to `improvement` are the papers'.

    Attributes:
        population: chromosomes in a generation.
        crossover_rate: the chance that a pair of parents is crossed.
        mutation_rate: the chance that a gene mutates.
        blend: `a`, the weight of one parent in the arithmetical offspring.
        annealing: `h`, how quickly mutations shrink as the last generation nears.
        maturity: a search ends when this share of the population is one chromosome.
        improvement: training ends when fitness grows by no more than this share.
        generations: `T`, the most generations in one search.
        episodes: seeds on which each chromosome runs; each search draws new ones.
        patience: searches in a row that may fail to improve before training ends.
    """

    population: PopulationSize = 50
    crossover_rate: Share = 0.7
    mutation_rate: Share = 0.01
    blend: Share = 0.35
    annealing: Positive = 0.5
    maturity: Share = 0.8
    improvement: Share = 0.001
    generations: Count = 12
    episodes: Count = 2
    patience: Count = 1


def round_size(run: Run, population: int, episodes: int) -> tuple[int, int]:
    """The population and the seeds for each member, cut down if the budget is small."""
    population = min(population, max(run.budget // 8, 4))
    return population, min(episodes, max(run.budget // (30 * population), 1))


def positions(genes: Genes) -> NDArray[np.float64]:
    """Digits of shape (..., 4 n) as n position variables."""
    return genes.reshape(*genes.shape[:-1], -1, DIGITS) @ _PLACES


def to_digits(values: NDArray[np.float64]) -> Genes:
    """The inverse of `positions` for one chromosome, to the nearest hundredth."""
    hundredths = np.rint(values * 100).clip(0, 9999).astype(np.int64)
    return (hundredths[:, None] // np.array([1000, 100, 10, 1]) % 10).ravel()


def max_min_arithmetical(first: Genes, second: Genes, blend: float) -> Genes:
    """The four offspring of each pair (equations 5 to 8), shape (4, pairs, genes)."""
    blends = blend * first + (1 - blend) * second, blend * second + (1 - blend) * first
    extremes = np.minimum(first, second), np.maximum(first, second)
    return np.rint([*blends, *extremes]).astype(np.int64)


def non_uniform_mutation(
    genes: Genes, top: int, rate: float, age: float, annealing: float, rng: np.random.Generator
) -> Genes:
    """Move some genes toward 0 or `top`, by less as `age`, t / T, nears 1 (equations 9 and 10)."""
    chosen = rng.random(genes.shape) < rate
    values = genes[chosen]
    room = np.where(rng.random(len(values)) < 0.5, top - values, -values)
    mutated = genes.copy()
    mutated[chosen] = np.rint(
        values + room * (1 - rng.random(len(values)) ** (1 - age) ** annealing)
    )
    return mutated


class Found(NamedTuple):
    """A chromosome, its policy, and its cost on the validation seeds."""

    genes: Genes
    policy: FuzzySystem
    cost: float


class Fitness:
    """The mean cost of chromosomes on one set of seeds. None is simulated twice."""

    def __init__(self, run: Run, decode: Decoder, seeds: Sequence[int]) -> None:
        self._run, self._decode, self._seeds = run, decode, seeds
        self._known: dict[bytes, float] = {}

    def __call__(self, genes: Genes) -> NDArray[np.float64]:
        keys = [row.tobytes() for row in genes.astype(np.int16)]
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        if new:
            costs = self._run.costs(self._decode(genes[list(new.values())]), self._seeds)
            self._known.update(zip(new, costs.tolist(), strict=True))
        return np.array([self._known[key] for key in keys])


def evolve(
    run: Run,
    settings: GeneticSettings,
    decode: Decoder,
    length: int,
    top: int,
    stage: str,
    incumbent: Genes | None = None,
) -> Found:
    """Search chromosomes of `length` genes from 0 to `top` until the population is mature.

    The fittest is offered to the run now and then, and the one that validates best is returned.
    """
    rng = run.rng
    size, episodes = round_size(run, settings.population, settings.episodes)
    fitness = Fitness(run, decode, run.seeds(episodes))
    genes = rng.integers(top + 1, size=(size, length))
    if incumbent is not None:
        genes[0] = incumbent
    offered = []
    for generation in range(settings.generations + 1):
        if generation:
            # The population is in order of fitness, so a tournament is won by the lower index.
            first, second = genes[rng.integers(size, size=(2, 2, size // 2)).min(0)]
            crossed = rng.random(size // 2) < settings.crossover_rate
            offspring = max_min_arithmetical(first[crossed], second[crossed], settings.blend)
            young = np.concatenate([*offspring, first[~crossed], second[~crossed]])
            age, rate = (generation - 1) / settings.generations, settings.mutation_rate
            young = non_uniform_mutation(young, top, rate, age, settings.annealing, rng)
            genes = np.concatenate([genes, young])
        costs = fitness(genes)
        # Chromosomes of equal fitness are ordered by their genes, so that one of them takes over.
        genes = genes[np.lexsort((*genes.T, costs))[:size]]
        mature = (genes == genes[0]).all(1).mean() >= settings.maturity
        last = mature or run.spent or generation == settings.generations
        if last or generation % _OFFER_EVERY == _OFFER_EVERY - 1:
            policy = decode(genes[:1]).member(0)
            offered.append(Found(genes[0], policy, run.offer(policy)))
        run.report(stage, costs.min())
        if last:
            break
    return min(offered, key=lambda found: found.cost)
