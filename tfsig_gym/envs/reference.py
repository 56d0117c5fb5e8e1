"""The cost of a reference program, which centres the reward whatever demand an episode draws."""

import itertools
from collections.abc import Callable

import numpy as np

from tfsig_gym.cache import cached_json
from tfsig_gym.compiled import Floats, pack
from tfsig_gym.digests import code_digest, content_digest, source_digest
from tfsig_gym.engine.setup import SimulatorSetup
from tfsig_gym.engine.simulator import Simulator

POINT_STEPS = 5  # steps of a program between two points of the reference

_SEEDS = range(-1000, -996)  # no env can be given a negative seed
_GRID_POINTS = (1, 13, 7, 5, 4, 3)  # along each factor, by the number of factors that vary
_AT_ONCE = 32  # demands in one batch


def on_grid(ranges: Floats, step_costs: Callable[[Floats], Floats]) -> Floats:
    """Running costs with an axis for each factor, and then one for time."""
    points = _GRID_POINTS[np.count_nonzero(np.diff(ranges))]
    axes = [np.linspace(low, high, points if low < high else 1) for low, high in ranges]
    costs = running(step_costs(np.array(list(itertools.product(*axes)))))
    return costs.reshape(*map(len, axes), -1)


def running(step_costs: Floats) -> Floats:
    """From the costs of a program's steps to the sum so far at each point of the reference."""
    bins = np.add.reduceat(step_costs, range(0, step_costs.shape[-1], POINT_STEPS), axis=-1)
    return np.concatenate([np.zeros_like(bins[..., :1]), bins.cumsum(axis=-1)], axis=-1)


def program_costs(setting: SimulatorSetup, factors: Floats) -> Floats:
    """The mean cost of each step of a setting that runs a program, as [row of factors, step]."""

    def simulate() -> list[list[float]]:
        parts = np.split(factors, range(_AT_ONCE, len(factors), _AT_ONCE))
        return [costs for part in parts for costs in _simulate(setting, part).tolist()]

    if len(factors) == 1:  # quicker than a look in the cache
        return np.array(simulate())
    code = source_digest("tfsig_gym"), code_digest(type(setting))
    key = content_digest(setting.fingerprint(), pack(setting.logics(1)[0]), factors, code)
    return np.array(cached_json("references", key, simulate))


def _simulate(setting: SimulatorSetup, factors: Floats) -> Floats:
    simulator = Simulator(setting, len(factors) * len(_SEEDS))
    simulator.given_demand[:] = factors.repeat(len(_SEEDS), axis=0)
    simulator.reset([*_SEEDS] * len(factors))
    costs = []
    while not simulator.over[0]:
        simulator.step()
        costs.append(-simulator.rewards.reshape(len(factors), -1).mean(axis=1))
    return np.transpose(costs)
