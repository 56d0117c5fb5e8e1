"""How long a vehicle takes, when it speeds up and brakes at steady rates."""

import math

from tfsig_gym.compiled import kernel
from tfsig_gym.ltm.blocks import Kind

_LEAST_M_S = 0.5


@kernel
def allowed_m_s(kind: Kind, pace: float, limit_m_s: float) -> float:
    """The speed against which its delay is measured."""
    return max(_LEAST_M_S, min(min(limit_m_s, kind.liked_m_s) * pace, kind.top_m_s))


@kernel
def cruising_m_s(kind: Kind, allowed: float) -> float:
    return max(0.5 * allowed, allowed - kind.dawdle_m_s)


@kernel
def cover(length_m: float, start: float, top: float, acceleration: float) -> tuple[float, float]:
    """The time to drive so far without braking, and the speed at the end."""
    if start >= top:
        return length_m / top, top
    end = math.sqrt(start * start + 2.0 * acceleration * length_m)
    if end <= top:
        return (end - start) / acceleration, end
    return (length_m + (top - start) ** 2 / (2.0 * acceleration)) / top, top


@kernel
def drive(
    length_m: float, start: float, top: float, end: float, acceleration: float, braking: float
) -> tuple[float, float]:
    """The same, where the speed at the end may be `end` at most."""
    time_s, reached = cover(length_m, start, top, acceleration)
    if reached <= end:
        return time_s, reached
    return time_s + min((reached - end) ** 2 / (2.0 * braking * reached), time_s), end
