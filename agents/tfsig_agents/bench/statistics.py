"""Means, intervals and tests. Results come as [run, seed]: each training run meets every seed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

CONFIDENCE = 0.95
#: For an interval over several envs.
LEAST_EPISODES = 5
_RESAMPLES = 2000
_ROUNDING = 1e-12  # differences smaller than this share of the values are not real

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval, which a single episode does not have."""

    value: float
    low: float | None = None
    high: float | None = None

    def scaled(self, factor: float) -> "Estimate":
        if self.low is None or self.high is None:
            return Estimate(self.value * factor)
        low, high = sorted((self.low * factor, self.high * factor))
        return Estimate(self.value * factor, low, high)


def mean_of(values: ArrayLike) -> Estimate:
    """The mean with Student's interval, which for several runs covers their spread too."""
    mean, error, freedom = _moments(values)
    if not freedom:
        return Estimate(mean)
    half = error * float(special.stdtrit(freedom, (1 + CONFIDENCE) / 2))
    return Estimate(mean, mean - half, mean + half)


def p_value(differences: ArrayLike) -> float | None:
    """The two-sided t-test that paired differences have mean 0; None if they do not vary."""
    mean, error, freedom = _moments(differences)
    return float(2 * special.stdtr(freedom, -abs(mean) / error)) if error else None


def _moments(values: ArrayLike) -> tuple[float, float, float]:
    """The mean, its standard error, and the degrees of freedom by Welch and Satterthwaite."""
    table = np.atleast_2d(np.asarray(values, float))
    margins = [means for means in (table.mean(0), table.mean(1)) if len(means) > 1]
    parts = [(float(means.var(ddof=1)) / len(means), len(means) - 1) for means in margins]
    mean, variance = float(table.mean()), sum(part for part, _ in parts)
    if math.sqrt(variance) <= _ROUNDING * abs(mean):
        return mean, 0.0, sum(count for _, count in parts)
    return mean, math.sqrt(variance), variance**2 / sum(part**2 / count for part, count in parts)


@dataclass(frozen=True)
class Stratum:
    """One env's costs: a method's as [run, seed], and by seed those that count as 0 and as 1."""

    costs: Array
    zero: Array
    one: Array

    def scores(self, runs: NDArray[np.int64], seeds: NDArray[np.int64]) -> Array:
        """The scores of resamples, given as [resample, run] and [resample, seed]."""
        costs = np.take_along_axis(self.costs[:, seeds].mean(2).T, runs, 1)
        zero, one = (own[seeds].mean(1, keepdims=True) for own in (self.zero, self.one))
        gap = np.where(zero > one, zero - one, self.zero.mean() - self.one.mean())
        scores: Array = (zero - costs) / gap
        return scores


def interquartile_mean(strata: Sequence[Stratum]) -> Estimate:
    """The mean of the middle half of all scores, one for each env and run; envs weigh the same.

    The interval is a stratified bootstrap's, which within each env resamples runs and seeds. A
    bootstrap is too sure of a small sample: its interval is widened as Student's is over the
    normal one, and fewer than `LEAST_EPISODES` get none.
    """
    rng = np.random.default_rng(0)
    weights = np.concatenate([np.full(len(s.costs), 1 / len(s.costs)) for s in strata])

    def statistic(pick: Callable[[int], NDArray[np.int64]]) -> Array:
        scores = np.hstack([s.scores(*map(pick, s.costs.shape)) for s in strata])
        order = scores.argsort(1)
        tops = weights[order].cumsum(1) / len(strata)
        shares = 2 * np.diff(tops.clip(0.25, 0.75), prepend=0.25)
        means: Array = (np.take_along_axis(scores, order, 1) * shares).sum(1)
        return means

    value = float(statistic(lambda count: np.arange(count)[None])[0])
    runs, seeds = np.array([stratum.costs.shape for stratum in strata]).T
    if seeds.min() < LEAST_EPISODES:
        return Estimate(value)
    resampled = statistic(lambda count: rng.integers(count, size=(_RESAMPLES, count)))
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
    count = int(np.where(runs > 1, np.minimum(runs, seeds), seeds).min())
    tail = (1 + CONFIDENCE) / 2
    wider = math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, tail) / special.ndtri(tail)
    return Estimate(
        value, value + float(wider) * (low - value), value + float(wider) * (high - value)
    )
