"""The two vector passes over all cells: what each cell can send, and the update.

Equation numbers are those of the stepwise genetic fuzzy control paper. Every flow is rounded to a
whole number of grains of 2^-16 vehicles. Float32 adds such numbers exactly up to 256, so no
vehicle is made or lost by rounding, and a queue really empties.
"""

import math

from tfsig_gym.compiled import kernel
from tfsig_gym.compiled.primitives import (
    WIDTH,
    Vector,
    exponent,
    if_below,
    load,
    mantissa,
    maximum,
    minimum,
    shift_in,
    splat,
    store,
    total,
)
from tfsig_gym.mctm.blocks import Roads, Stream, Traffic
from tfsig_gym.panel import CARS, MOTORCYCLES, QUEUED_BELOW, Totals

TINY = 1e-12
_ROUND_SINGLE = 2.0**7  # adding these pushes the bits below a grain out of the number
_ROUND_DOUBLE = 2.0**36
_LN2 = math.log(2)
_L0, _L1, _L2, _L3 = 0.405465108, 0.66668339, -0.222232022, 0.098236101
_L4, _L5, _L6 = -0.0490726439, 0.0304343459, -0.0170296106
_R0, _R1, _R2 = 1.00000072, -0.50010364, -0.164316868
_R3, _R4, _R5 = -0.102229692, 0.0151550349, -0.124472815


@kernel
def grains(vehicles: float) -> float:
    """A non-negative amount, rounded to whole grains."""
    return (vehicles + _ROUND_DOUBLE) - _ROUND_DOUBLE


@kernel
def entropy(share: Vector) -> Vector:
    """Equation 19, -p ln p - (1 - p) ln (1 - p), to within 2e-6.

    With a the smaller share, ln a comes from its exponent and a polynomial in its mantissa, and
    -(1 - a) ln (1 - a) / a is a polynomial on [0, 1/2]. Both are Chebyshev fits.
    """
    a = maximum(minimum(share, 1.0 - share), 0.0)
    m = mantissa(a) - 1.5
    m2, a2 = m * m, a * a
    log = (_L0 + _L1 * m) + m2 * ((_L2 + _L3 * m) + m2 * ((_L4 + _L5 * m) + m2 * _L6))
    rest = (_R0 + _R1 * a) + a2 * ((_R2 + _R3 * a) + a2 * (_R4 + _R5 * a))
    return a * (rest - (log + _LN2 * exponent(a)))


@kernel
def _limit(stream: Stream, i: int, share: Vector) -> None:
    """Set the flows of one vector of cells to this share of their vehicles, or to all of them."""
    count = load(stream.count, i)
    store(stream.flow, i, minimum(count, (count * share + _ROUND_SINGLE) - _ROUND_SINGLE))


@kernel
def send(roads: Roads, traffic: Traffic) -> None:
    """Equation 27 for every cell. Gates and forks see endless room here, and are limited later.

    Three short loops run faster than one long one, because the processor overlaps their rounds.
    Between the loops the flow arrays hold what has been worked out so far.
    """
    cars, motorcycles, mixed = traffic.cars, traffic.motorcycles, roads.mixed
    alpha, spaces, end = splat(roads.alpha), splat(roads.spaces), len(cars.count) - WIDTH
    for i in range(0, end, WIDTH):
        c, m, q = load(cars.count, i), load(motorcycles.count, i), load(roads.capacity, i)
        ahead = spaces * load(cars.count, i + 1) + load(motorcycles.count, i + 1)
        delta = if_below(q, c + alpha * m, load(roads.wave, i + 1), 1.0)
        room = maximum(delta * (load(roads.storage, i + 1) - ahead), load(roads.endless, i))  # 22
        per_space = 1.0 / maximum(m + spaces * c, TINY)
        fits = room * per_space  # 25: the share of either class that finds room
        if mixed:
            store(cars.flow, i, fits)
            store(motorcycles.flow, i, m * per_space)  # 21
        else:
            most = minimum(q, c * fits)
            store(cars.flow, i, minimum(c, (most + _ROUND_SINGLE) - _ROUND_SINGLE))
    if not mixed:
        return
    epsilon, per_alpha = splat(roads.epsilon), splat(1.0 / roads.alpha)
    for i in range(0, end, WIDTH):
        store(motorcycles.flow, i, alpha + epsilon * entropy(load(motorcycles.flow, i)))  # 18
    for i in range(0, end, WIDTH):
        fits, eta = load(cars.flow, i), load(motorcycles.flow, i)
        claims = eta * load(motorcycles.count, i) + load(cars.count, i)
        served = load(roads.capacity, i) / maximum(claims, TINY)  # 17: times c, it is (1 - RQ) q
        _limit(cars, i, minimum(served, fits))
        _limit(motorcycles, i, minimum(served * (eta * per_alpha), fits))


@kernel
def _update(
    stream: Stream, i: int, fed: Vector, queued: Vector, free_before: Vector, flow_before: Vector
) -> tuple[Vector, Vector, Vector]:
    """Equation 26 for one vector of cells: its flow, the vehicles held and those that stop."""
    flow, inflow = load(stream.flow, i), load(stream.inflow, i)
    held = load(stream.count, i) - flow
    arriving = fed * shift_in(flow_before, flow)
    stopping = queued * load(stream.moving, i)
    store(stream.count, i, held + (arriving + inflow))
    store(
        stream.moving, i, maximum((held - queued * held) + (free_before * arriving + inflow), 0.0)
    )
    store(stream.inflow, i, 0.0)
    return flow, held, stopping


@kernel
def advance(roads: Roads, traffic: Traffic, totals: Totals) -> None:
    """Move the flows. A vehicle that stays in its cell is delayed by the tick.

    A cell that sends less than QUEUED_BELOW of its vehicles is queued, and a vehicle stops each
    time that it becomes part of such a cell after having moved freely. Whole vehicles enter a
    chain's first cell at once, so one that only waits its turn there has not stopped.
    """
    cars, motorcycles, mixed = traffic.cars, traffic.motorcycles, roads.mixed
    car_flow = car_delay = car_stops = splat(0.0)
    motorcycle_flow = motorcycle_delay = motorcycle_stops = splat(0.0)
    queued_before = stopped_delay = splat(0.0)
    for i in range(0, len(cars.count) - WIDTH, WIDTH):
        count = load(cars.count, i) + load(motorcycles.count, i)
        flow = load(cars.flow, i) + load(motorcycles.flow, i)
        queued = if_below(flow, QUEUED_BELOW * count, 1.0, 0.0)
        free_before, fed = 1.0 - shift_in(queued_before, queued), load(roads.fed, i)
        halting = if_below(flow, QUEUED_BELOW * load(roads.capacity, i), 1.0, fed)
        car_flow, held, stopping = _update(cars, i, fed, queued, free_before, car_flow)
        car_delay, car_stops = car_delay + held, car_stops + halting * stopping
        if mixed:
            motorcycle_flow, held, stopping = _update(
                motorcycles, i, fed, queued, free_before, motorcycle_flow
            )
            motorcycle_delay, motorcycle_stops = (
                motorcycle_delay + held,
                motorcycle_stops + halting * stopping,
            )
        store(traffic.held, i, load(traffic.held, i) + (count - flow))
        stopped_delay += queued * (count - flow)
        queued_before = queued
    step_s = roads.demand.step_s
    totals.delay_s[CARS] += step_s * total(car_delay)
    totals.stops[CARS] += total(car_stops)
    totals.delay_s[MOTORCYCLES] += step_s * total(motorcycle_delay)
    totals.stops[MOTORCYCLES] += total(motorcycle_stops)
    totals.stopped_delay_s += step_s * total(stopped_delay)
