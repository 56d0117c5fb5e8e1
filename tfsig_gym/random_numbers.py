"""Random numbers that depend on a key and a counter alone, so that no action can shift them."""

import math

from tfsig_gym.compiled import kernel
from tfsig_gym.compiled.primitives import mix

# Each use of chance draws from its own sequence: `sequence(panel.key, USE, index)`.
ARRIVALS, DEMAND_NOISE, DETECTOR_NOISE, TURNS, WALKING_SPEEDS, BUS_TIMES, DEMAND_FACTORS = range(7)
DRIVERS, PHYSICS = range(7, 9)


@kernel
def sequence(key: int, use: int, index: int) -> int:
    """The key of one sequence of an episode."""
    return mix(mix(key, use), index)


@kernel
def uniform(key: int, counter: int) -> float:
    """Number `counter` of a sequence, uniform on [0, 1)."""
    return (mix(key, counter) & 0x1FFFFFFFFFFFFF) * 2.0**-53


@kernel
def normal(key: int, counter: int) -> float:
    """Number `counter` of a standard normal sequence, by the Box-Muller transform."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(key, 2 * counter)))
    return radius * math.cos(2.0 * math.pi * uniform(key, 2 * counter + 1))
