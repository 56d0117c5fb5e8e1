"""The binary genetic algorithm that tunes the sets of the pedestrian paper's controller."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tfsig_agents.fuzzy.knots import Knots
from tfsig_agents.fuzzy.population import Population
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.trainers.base import Count, PopulationTrainer, Share, added
from tfsig_agents.trainers.genetic import Fitness, Genes, PopulationSize, round_size
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.starting_policies import InputSettings, neutral_policy, tunable_points


@dataclass(frozen=True)
class BinarySettings(InputSettings):
    """The settings of `binary-ga`. Those down to `generations` are the paper's.

    Attributes:
        bits: in each gene.
        population: chromosomes in a generation.
        crossover_rate: the chance that two parents swap their bits from a random place on.
        mutation_rate: the chance that one of a gene's bits flips.
        generations: how many to run.
        episodes: seeds on which each chromosome runs, the same throughout.
        windowing: size the roulette wheel by fitness above the generation's least. Fitnesses lie
            close together, so the paper's plain wheel (False) selects almost at random.
        near_start: the share of the first generation made by mutating the starting policy; the
            rest is random.
        at_pivot: from scratch, start where the action changes its kind; see `neutral_policy`.
    """

    bits: Annotated[int, Field(ge=2, le=15)] = 6
    population: PopulationSize = 30
    crossover_rate: Share = 0.6
    mutation_rate: Share = 0.05
    generations: Count = 60
    episodes: Count = 8
    windowing: bool = True
    near_start: Share = 0.5
    at_pivot: bool = added(True, released=False)


class PointGenes:
    """One gene for each point, with points that neighbouring sets share counted once.

    A gene d stands for min + d (max - min) / (2^bits - 1). The bounds are the variable's universe,
    widened where the system's own point lies outside it.
    """

    def __init__(self, system: FuzzySystem, bits: int) -> None:
        self._knots: Knots = tunable_points(system, shared=True)
        values, low = self._knots.values, self._knots.low
        self._low = np.minimum(low, values)
        self._step = (np.maximum(low + self._knots.span, values) - self._low) / (2**bits - 1)
        self.incumbent = np.rint((values - self._low) / self._step).astype(np.int64)

    def __call__(self, genes: Genes) -> Population:
        return Population(self._knots.system, self._knots.corners(self._low + genes * self._step))


def roulette(
    costs: NDArray[np.float64], count: int, windowing: bool, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Draw members with chances in proportion to their fitness, 1 / cost."""
    fitness = 1 / np.maximum(costs, 1e-12)
    if windowing and np.ptp(fitness) > 0:
        fitness -= fitness.min()
    return rng.choice(len(costs), count, p=fitness / fitness.sum())


def crossed(first: Genes, second: Genes, cuts: NDArray[np.int64], bits: int) -> Genes:
    """Two children of each pair, which swap all bits from the cut on."""
    tail_bits = ((np.arange(first.shape[1]) + 1) * bits - cuts[:, None]).clip(0, bits)
    swapped = (first ^ second) & ((1 << tail_bits) - 1)
    return np.concatenate([first ^ swapped, second ^ swapped])


def _mutated(genes: Genes, rate: float, bits: int, rng: np.random.Generator) -> Genes:
    flips = (rng.random(genes.shape) < rate).astype(np.int64)
    return genes ^ (flips << rng.integers(bits, size=genes.shape))


class BinaryGA(PopulationTrainer):
    """Moves the points of a policy's sets, and leaves its rules as they are."""

    Settings = BinarySettings
    settings: BinarySettings
    default_budget = 18_000  # room for all 60 generations

    def train(self, run: Run) -> None:
        settings, rng, bits = self.settings, run.rng, self.settings.bits
        system = run.start or neutral_policy(run, settings, at_pivot=settings.at_pivot)
        decode = PointGenes(system, bits)
        run.begin(system)
        size, episodes = round_size(run, settings.population, settings.episodes)
        fitness = Fitness(run, decode, run.seeds(episodes))
        length, pairs = len(decode.incumbent), size // 2

        genes = rng.integers(2**bits, size=(size, length))
        near = round(settings.near_start * size)
        genes[:near] = decode.incumbent
        genes[1:near] = _mutated(genes[1:near], 0.25, bits, rng)
        record = np.inf
        for generation in range(1, settings.generations + 1):
            costs = fitness(genes)
            elite = genes[[costs.argmin()]]
            if costs.min() < record:
                record = costs.min()
                run.offer(decode(elite).member(0))
            run.report(f"generation {generation}", record)
            if run.spent:
                return
            first, second = np.split(genes[roulette(costs, 2 * pairs, settings.windowing, rng)], 2)
            cuts = rng.integers(1, length * bits, size=pairs)
            cuts[rng.random(pairs) >= settings.crossover_rate] = length * bits
            young = _mutated(crossed(first, second, cuts, bits), settings.mutation_rate, bits, rng)
            genes = np.concatenate([elite, young])[:size]
