"""GARIC as it trains the left-turn pair's `paper`. Kept apart because it loads torch."""

from tfsig_agents.trainers import Run
from tfsig_agents.trainers.garic import Garic

__all__ = ["CarefulGaric"]

_MOST_VALIDATION_SEEDS = 256


class CarefulGaric(Garic):
    """Compares its policies on more seeds: here they differ by less than the error of a few."""

    default_budget = 9_000

    def train(self, run: Run) -> None:
        run.validation_seeds = run.seeds(min(max(run.budget // 20, 1), _MOST_VALIDATION_SEEDS))
        super().train(run)
