"""Seeds for training and for evaluation, from ranges that never meet."""

import numpy as np

__all__ = ["FIRST_EVALUATION_SEED", "evaluation_seeds", "training_seeds"]

FIRST_EVALUATION_SEED = 1_000_000_000
_ROOM_FOR_ROWS = 1_000_000  # a vector env seeds row i with seed + i


def evaluation_seeds(episodes: int, seed: int = 0) -> list[int]:
    """The env seeds of an evaluation. Those of seed 0 are the standard seeds."""
    first = FIRST_EVALUATION_SEED + seed * _ROOM_FOR_ROWS
    return list(range(first, first + episodes))


def training_seeds(count: int, rng: np.random.Generator) -> list[int]:
    """Env seeds for training or tuning, all below every evaluation seed."""
    return [int(s) for s in rng.integers(FIRST_EVALUATION_SEED - _ROOM_FOR_ROWS, size=count)]
