"""Compiled fuzzy inference. Everything that it calls is in this file, so numba's cache is safe."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

CONJUNCTIONS = ("min", "product", "softmin")
DEFUZZIFIERS = ("centre_of_gravity", "centre_of_sums", "local_centroid", "maximum")
MIN, PRODUCT, SOFTMIN = range(3)
GRAVITY, SUMS, LOCAL, MAXIMUM = range(4)
# A set is its four corners and the slopes of its two edges.
A, B, C, D, RISE, FALL = range(6)
FAINT = 1e-12  # a strength or an area up to this counts as none


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return njit(**options)(function)


_inlined = njit(inline="always", error_model="numpy")


@_inlined
def _softmin(degrees: Floats, conditions: Ints, rule: int, sharpness: float) -> float:
    weighted, total = 0.0, 0.0
    for k in range(conditions.shape[1]):
        if conditions[rule, k] >= 0:
            degree = degrees[conditions[rule, k]]
            weight = math.exp(-sharpness * degree)
            weighted += degree * weight
            total += weight
    return weighted / total if total > 0 else 1.0


@_inlined
def _clipped(a: float, b: float, c: float, d: float, height: float) -> tuple[float, float]:
    """The area and centroid of a trapezoid clipped at `height`."""
    top_left, top_right, base = height * (b - a), d - a - height * (d - c), d - a
    widths = base + top_right - top_left
    if widths <= 0:
        return 0.0, a
    squares = top_right * top_right + base * base + top_right * base - top_left * top_left
    return 0.5 * height * widths, a + squares / (3 * widths)


@_inlined
def _union(fired: Floats, count: int, start: float, end: float) -> tuple[float, float]:
    """The exact area and moment under the highest of the clipped sets.

    A row of `fired` is a clipped set, its height, and room for its value and slope at y. The walk
    from `start` to `end` stops at each corner and wherever another set overtakes the highest.
    """
    height, value, slope = FALL + 1, FALL + 2, FALL + 3
    hair = 1e-13 * (abs(start) + abs(end)) + 1e-300
    area, moment, y = 0.0, 0.0, start
    while y < end:
        stop, top, top_slope = end, 0.0, 0.0
        for k in range(count):
            if y < fired[k, A]:
                v, s, corner = 0.0, 0.0, fired[k, A]
            elif y < fired[k, B]:
                v, s, corner = (y - fired[k, A]) * fired[k, RISE], fired[k, RISE], fired[k, B]
            elif y < fired[k, C]:
                v, s, corner = fired[k, height], 0.0, fired[k, C]
            elif y < fired[k, D]:
                v, s, corner = (fired[k, D] - y) * fired[k, FALL], -fired[k, FALL], fired[k, D]
            else:
                v, s, corner = 0.0, 0.0, end
            fired[k, value], fired[k, slope] = v, s
            stop = min(stop, corner)
            if v + s * hair > top + top_slope * hair:
                top, top_slope = v, s
        for k in range(count):
            lead, gain = top - fired[k, value], fired[k, slope] - top_slope
            if gain > 0 and gain * (stop - y) > lead:
                stop = min(stop, y + max(lead / gain, hair))
        width = stop - y
        piece = width * (top + 0.5 * top_slope * width)
        area += piece
        moment += piece * y + width * width * (0.5 * top + top_slope * width * (1 / 3))
        y = stop
    return area, moment


@_compiled
def infer(
    observations: Floats,  # (rows, features)
    members: Ints,  # (rows,) the member that acts in each row, or -1 to skip the row
    outputs: Floats,  # (rows, slots), written
    columns: Ints,  # (slots, inputs) where each input is in a row
    scales: Floats,  # (slots, inputs) from a row's values to physical units
    universes: Floats,  # (inputs, 2)
    term_inputs: Ints,  # (input terms,)
    sets: Floats,  # (members, 6, terms), the output's terms last
    conditions: Ints,  # (rules, inputs) an input term, or -1 for any value
    consequents: Ints,  # (members, rules) an output term, or -1 to leave the rule out
    conjunction: int,
    defuzzifier: int,
    sharpness: float,
    fallback: float,
) -> None:
    """Run one member of a population on each row, once for each slot."""
    first_output = len(term_inputs)
    output_count = sets.shape[2] - first_output
    x = np.empty(columns.shape[1])
    degrees = np.ones(first_output + 1)  # the last stays 1, for the condition -1
    heights = np.zeros(output_count)
    fired = np.empty((output_count, FALL + 4))
    for row in range(len(members)):
        m = members[row]
        if m < 0:
            continue
        for slot in range(len(columns)):
            for k in range(len(x)):
                physical = observations[row, columns[slot, k]] * scales[slot, k]
                x[k] = min(max(physical, universes[k, 0]), universes[k, 1])
            for t in range(first_output):
                at = x[np.uint64(term_inputs[t])]
                rise = (at - sets[m, A, t]) * sets[m, RISE, t]
                fall = (sets[m, D, t] - at) * sets[m, FALL, t]
                rise = 1.0 if at >= sets[m, B, t] else rise
                fall = 1.0 if at <= sets[m, C, t] else fall
                degrees[t] = max(min(rise, fall), 0.0)

            mass, moment = 0.0, 0.0
            for rule in range(len(conditions)):
                then = consequents[m, rule]
                if then < 0:
                    continue
                strength = 1.0
                if conjunction == MIN:
                    for k in range(len(x)):
                        strength = min(strength, degrees[conditions[rule, k]])
                elif conjunction == PRODUCT:
                    for k in range(len(x)):
                        strength *= degrees[conditions[rule, k]]
                else:
                    strength = _softmin(degrees, conditions, rule, sharpness)
                if defuzzifier in (GRAVITY, MAXIMUM):
                    heights[then] = max(heights[then], strength)
                elif strength > FAINT:
                    t = first_output + then
                    area, centroid = _clipped(
                        sets[m, A, t], sets[m, B, t], sets[m, C, t], sets[m, D, t], strength
                    )
                    weight = area if defuzzifier == SUMS else strength
                    mass += weight
                    moment += weight * centroid

            count, start, end = 0, np.inf, -np.inf
            for then in range(output_count):
                height, t = heights[then], first_output + then
                heights[then] = 0.0
                if height <= FAINT:
                    continue
                a, b, c, d = sets[m, A, t], sets[m, B, t], sets[m, C, t], sets[m, D, t]
                top_left, top_right = a + height * (b - a), d - height * (d - c)
                if defuzzifier == MAXIMUM:
                    if height > mass:
                        mass, moment = height, height * 0.5 * (top_left + top_right)
                    continue
                if count == 0:
                    mass, centroid = _clipped(a, b, c, d, height)
                    moment = mass * centroid
                fired[count, A], fired[count, B] = a, top_left
                fired[count, C], fired[count, D] = top_right, d
                fired[count, RISE], fired[count, FALL] = sets[m, RISE, t], sets[m, FALL, t]
                fired[count, FALL + 1] = height
                count, start, end = count + 1, min(start, a), max(end, d)
            if count > 1:
                mass, moment = _union(fired, count, start, end)
            outputs[row, slot] = moment / mass if mass > FAINT else fallback
