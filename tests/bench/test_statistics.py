"""Intervals, tests and the interquartile mean, against SciPy and against known truths."""

import numpy as np
import pytest
from scipy import stats

from tfsig_agents.bench.statistics import Estimate, Stratum, interquartile_mean, mean_of, p_value


def test_one_run_has_students_interval_and_the_paired_t_test():
    first, second = np.random.default_rng(0).normal(50, 3, (2, 12))
    found = mean_of(first)
    assert (found.low, found.high) == pytest.approx(
        stats.ttest_1samp(first, 0).confidence_interval()
    )
    assert p_value(first - second) == pytest.approx(stats.ttest_rel(first, second).pvalue)


def test_results_that_do_not_vary_give_no_nan():
    assert mean_of([3.0]) == Estimate(3.0)
    assert mean_of([0.0, 0.0]) == Estimate(0.0, 0.0, 0.0)
    assert [p_value(x) for x in ([1.0], [0.0, 0.0], [0.1] * 7)] == [None] * 3


def test_the_interval_of_several_runs_covers_the_truth():
    rng, covered = np.random.default_rng(1), []
    for _ in range(1000):
        found = mean_of(rng.normal(0, 2, (5, 1)) + rng.normal(0, 1, 30) + rng.normal(0, 1, (5, 30)))
        covered.append(found.low < 0 < found.high)
    assert 0.92 < np.mean(covered) < 0.98


def stratum(scores, seeds=30):
    return Stratum(
        np.outer(10 - 4 * np.array(scores), np.ones(seeds)), *np.outer([10, 6], [1] * seeds)
    )


def test_the_interquartile_mean_is_the_trimmed_mean_with_a_stratified_bootstrap():
    scores = np.random.default_rng(2).normal([[0], [0.5], [0.6]], 0.2, (3, 8))
    found = interquartile_mean([stratum(own) for own in scores])
    assert found.value == pytest.approx(stats.trim_mean(scores.ravel(), 0.25))

    def trimmed(*samples, axis):
        return stats.trim_mean(np.concatenate(samples, axis), 0.25, axis)

    expected = stats.bootstrap(tuple(scores), trimmed, method="percentile", random_state=0)
    wider = (8 / 7) ** 0.5 * stats.t.ppf(0.975, 7) / 1.96
    bounds = found.value + wider * (np.array(expected.confidence_interval) - found.value)
    assert (found.low, found.high) == pytest.approx(bounds, abs=0.015)


def test_few_episodes_get_an_interval_that_covers_the_truth_or_none():
    rng = np.random.default_rng(0)

    def estimate(seeds):
        ends = np.full(seeds, 10.0), np.full(seeds, 6.0)
        return interquartile_mean([Stratum(rng.normal(8, 1, (1, seeds)), *ends) for _ in range(2)])

    assert estimate(2).low is None
    assert np.mean([x.low < 0.5 < x.high for x in map(estimate, [5] * 300)]) > 0.94


def test_an_env_with_more_runs_weighs_no_more():
    assert interquartile_mean([stratum([0]), stratum([1] * 9)]).value == pytest.approx(0.5)
