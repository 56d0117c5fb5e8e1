"""The kernels that draw arrivals."""

import math

from tfsig_gym import random_numbers
from tfsig_gym.compiled import Block, Floats, Ints, Singles, kernel
from tfsig_gym.compiled.primitives import (
    WIDTH,
    Vector,
    count_below,
    if_below,
    load,
    splat,
    store,
    total,
    uniforms,
)
from tfsig_gym.scenario.traffic import product

_NORMAL_ABOVE = 200.0  # a Poisson mean above which the normal approximation takes over


class Timetable(Block):
    """The times of one bus line."""

    first_s: float
    headway_s: float
    jitter: float


class Demand(Block):
    """The expected arrivals, which all episodes share."""

    poisson: bool
    noise: float
    step_s: float
    end_tick: int
    bin_ends: Ints
    per_tick: Floats  # [bin, source], with every factor at 1
    factor_bits: Ints  # [source]: the episode's factors that multiply it
    streams: Ints  # [source]
    timetables: list[Timetable]
    walking_speeds_m_s: Floats


class Draws(Block):
    """An episode's demand in the present bin."""

    factors: Floats  # the episode's
    means: Floats  # [source]
    chances: Singles  # [source, n]: of n arrivals or fewer
    ahead: Singles  # [source, tick]: Poisson arrivals in the ticks from `ahead_from`
    ahead_from: int = 0
    key: int = 0
    bin: int = 0
    bin_end: int = 0


@kernel
def drawn_factor(episode_key: int, index: int, low: float, high: float) -> float:
    """One of an episode's factors on the demand, uniform over its range."""
    key = random_numbers.sequence(episode_key, random_numbers.DEMAND_FACTORS, index)
    return low + (high - low) * random_numbers.uniform(key, 0)


@kernel
def enter_bin(demand: Demand, draws: Draws, episode_key: int, index: int) -> None:
    """Set the means of a bin, each varied uniformly by up to `noise` of itself."""
    draws.key = random_numbers.sequence(episode_key, random_numbers.ARRIVALS, 0)
    draws.bin, draws.bin_end = index, demand.bin_ends[index]
    sources, draws.ahead_from = len(draws.means), -WIDTH
    for source in range(sources):
        key = random_numbers.sequence(episode_key, random_numbers.DEMAND_NOISE, source)
        varied = random_numbers.uniform(key, index)
        mean = demand.per_tick[index * sources + source] * (1 + demand.noise * (2 * varied - 1))
        mean *= product(draws.factors, demand.factor_bits[source])
        draws.means[source] = mean
        term = cumulative = math.exp(-mean)
        for n in range(WIDTH):
            draws.chances[source * WIDTH + n] = cumulative
            term *= mean / (n + 1)
            cumulative += term


@kernel
def arriving(demand: Demand, draws: Draws, source: int, tick: int) -> float:
    """How many arrive at a source in a tick of the present bin: Poisson by inversion, or fluid."""
    if not demand.poisson:
        return draws.means[source]
    counter = tick * len(draws.means) + source
    drawn = random_numbers.uniform(draws.key, counter)
    count = count_below(load(draws.chances, source * WIDTH), drawn)
    if count == WIDTH:
        mean = draws.means[source]
        if mean > _NORMAL_ABOVE:
            return math.floor(
                mean + math.sqrt(mean) * random_numbers.normal(~draws.key, counter) + 0.5
            )
        count = 0
        term = cumulative = math.exp(-mean)
        while cumulative < drawn and term > 0.0:
            count += 1
            term *= mean / count
            cumulative += term
    return float(count)


@kernel
def _above(draws: Draws, place: int, drawn: Vector) -> Vector:
    return if_below(draws.chances[place], drawn, 1.0, 0.0)


@kernel
def arriving_ahead(demand: Demand, draws: Draws, source: int, tick: int) -> Vector:
    """The Poisson arrivals of `arriving` in eight ticks at once, as if the bin lasted so long."""
    sources, first = len(draws.means), source * WIDTH
    drawn, counts = uniforms(draws.key, tick * sources + source, sources), splat(0.0)
    for n in range(0, WIDTH, 4):  # most sources never need the second round
        counts += _above(draws, first + n, drawn) + _above(draws, first + n + 1, drawn)
        counts += _above(draws, first + n + 2, drawn) + _above(draws, first + n + 3, drawn)
        if count_below(draws.chances[first + n + 3], drawn) == 0:
            return counts
    for k in range(WIDTH):
        draws.ahead[first + k] = arriving(demand, draws, source, tick + k)
    return load(draws.ahead, first)


@kernel
def draw_ahead(demand: Demand, draws: Draws, tick: int) -> None:
    draws.ahead_from = tick
    for source in range(len(draws.means)):
        store(draws.ahead, source * WIDTH, arriving_ahead(demand, draws, source, tick))


@kernel
def arriving_between(demand: Demand, draws: Draws, source: int, tick: int, end: int) -> float:
    """In the ticks of the present bin from `tick` up to `end`."""
    count = 0.0
    while demand.poisson and tick + WIDTH <= end:
        count += total(arriving_ahead(demand, draws, source, tick))
        tick += WIDTH
    for now in range(tick, end):
        count += arriving(demand, draws, source, now)
    return count


@kernel
def bus_tick(demand: Demand, episode_key: int, line: int, number: int) -> int:
    """The tick in which a line's bus of this number arrives."""
    times = demand.timetables[line]
    key = random_numbers.sequence(episode_key, random_numbers.BUS_TIMES, line)
    late = random_numbers.uniform(key, number)
    return int((times.first_s + (number + times.jitter * late) * times.headway_s) / demand.step_s)


@kernel
def walking_speed_m_s(demand: Demand, episode_key: int, crossing: int, number: int) -> float:
    """The speed of a crossing's pedestrian of this number, in order of arrival."""
    speeds = demand.walking_speeds_m_s
    key = random_numbers.sequence(episode_key, random_numbers.WALKING_SPEEDS, crossing)
    position = random_numbers.uniform(key, number) * (len(speeds) - 1)
    below = int(position)
    return speeds[below] + (position - below) * (speeds[below + 1] - speeds[below])


class Table(Block):
    """The arrivals of a whole episode, as [tick, source]."""

    counts: Floats


@kernel
def tabulate(demand: Demand, draws: Draws, table: Table, episode_key: int) -> None:
    enter_bin(demand, draws, episode_key, 0)
    for tick in range(demand.end_tick):
        while tick >= draws.bin_end:
            enter_bin(demand, draws, episode_key, draws.bin + 1)
        for source in range(len(draws.means)):
            table.counts[tick * len(draws.means) + source] = arriving(demand, draws, source, tick)
