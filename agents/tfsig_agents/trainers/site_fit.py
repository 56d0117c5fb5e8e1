"""Fitting a training run to a user's own site: the ranges of its inputs, and a shorter day."""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.fuzzy.sets import Variable
from tfsig_agents.task import Task
from tfsig_agents.trainers.run import Run
from tfsig_gym.scenario import Scenario, Site
from tfsig_gym.scenario.load import hastened

_EPISODES, _PERCENTILE = 4, 95
_LONGEST_S = 5400  # of an episode that trains
_LEAST_BIN_S = 60
_MARK = 1 << 32  # in the run's journal


def fitted_inputs(run: Run, inputs: Sequence[Variable]) -> list[Variable]:
    """Each reaches as far as the traffic seen under random control. A constant one is left out."""
    seeds = run.seeds(1 if run.task.on_sumo else _EPISODES)
    seen = run.recall(_MARK, lambda: _extents(run.training_task, seeds), len(seeds)).reshape(3, -1)
    fitted = []
    for variable in inputs:
        own = [
            k
            for k, x in enumerate(run.features)
            if variable.name in (x.name, x.name.partition("[")[0])
        ]
        least, usual, most = seen[:, own]
        if least.min() == most.max():
            continue
        is_share = run.features[own[0]].limit <= 1
        high = _rounded_up(float(usual.max() or most.max()))
        fitted.append(variable if is_share or high <= variable.low else variable.replace(high=high))
    return fitted or list(inputs)


def _extents(task: Task, seeds: list[int]) -> NDArray[np.float64]:
    """Of each feature: the least, what it seldom passes, and the most."""
    rng, seen = np.random.default_rng(seeds), []
    with closing(task.make_vec(len(seeds), threads=1)) as env:
        (observations, _), ended = env.reset(seed=seeds), np.zeros(len(seeds), bool)
        while not ended.all():
            seen.append(observations[~ended])
            actions = rng.uniform(-1, 1, (len(seeds), env.control.slots))
            observations, _, _, ended, _ = env.step(actions)
        values = np.concatenate(seen) * [x.scale for x in env.features]
    return np.percentile(values, [0, _PERCENTILE, 100], axis=0).ravel()


def _rounded_up(value: float) -> float:
    """To two figures."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return round(math.ceil(value / unit) * unit, 6)


def shorter_day(task: Task) -> dict[str, Any] | None:
    """Keywords under which a long count's rise and fall pass in the time of a usual episode."""
    site = task.setting.site
    if not isinstance(site, Site) or site.scenario.horizon_s <= _LONGEST_S:
        return None
    scenario: Scenario = site.scenario
    share = max(_LONGEST_S / scenario.horizon_s, min(1.0, _LEAST_BIN_S / scenario.demand.bin_s))
    return {"scenario": hastened(scenario, share * scenario.horizon_s), "counts": None}
