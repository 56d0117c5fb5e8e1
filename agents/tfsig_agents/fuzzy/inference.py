"""Fuzzy inference on tensors. Sets are trapezoids, given as corners of shape (sets, 4)."""

import torch
from torch import Tensor

from tfsig_agents.fuzzy.kernels import FAINT


def ratio(top: Tensor, bottom: Tensor, otherwise: float = 0.0, least: float = 0.0) -> Tensor:
    """`top / bottom` where `bottom` is above `least`, with a finite gradient everywhere."""
    usable = bottom > least
    return torch.where(usable, top / torch.where(usable, bottom, 1.0), otherwise)


def membership(corners: Tensor, x: Tensor) -> Tensor:
    """The membership of x, shape (..., sets), in each set."""
    a, b, c, d = corners.unbind(-1)
    rise = torch.where(x >= b, 1.0, ratio(x - a, b - a))
    fall = torch.where(x <= c, 1.0, ratio(d - x, d - c))
    return torch.minimum(rise, fall).relu()


def conjoin(degrees: Tensor, used: Tensor, conjunction: str, sharpness: float) -> Tensor:
    """Each rule's strength from degrees (..., rules, inputs), which are 1 where not `used`."""
    if conjunction == "min":
        return degrees.amin(-1)
    if conjunction == "product":
        return degrees.prod(-1)
    weights = torch.exp(-sharpness * degrees) * used
    return ratio((degrees * weights).sum(-1), weights.sum(-1), otherwise=1.0)


def clipped(corners: Tensor, heights: Tensor) -> tuple[Tensor, Tensor]:
    """The area and the centroid of each set clipped at its height, shape (..., sets)."""
    a, b, c, d = corners.unbind(-1)
    top_left, top_right, base = heights * (b - a), d - a - heights * (d - c), d - a
    widths = base + top_right - top_left
    squares = top_right**2 + base**2 + top_right * base - top_left**2
    return heights * widths / 2, a + ratio(squares, 3 * widths)


def plateau_middle(corners: Tensor, heights: Tensor) -> Tensor:
    """The middle of the flat top of each set clipped at its height."""
    a, b, c, d = corners.unbind(-1)
    return (a + d + heights * (b - a - d + c)) / 2


def union(corners: Tensor, heights: Tensor) -> tuple[Tensor, Tensor]:
    """The exact area and moment under the highest of the clipped sets; heights is (..., sets).

    Between corners and crossings of edges, every set is a line and their order is fixed. Taken from
    the top down, each line adds the band of levels between the greatest height before it and its
    own height.
    """
    cuts = torch.cat([corners.flatten(), _crossings(corners.detach())]).sort().values
    wide = cuts[1:] > cuts[:-1]
    left, right = cuts[:-1][wide, None], cuts[1:][wide, None]
    width = right - left
    # Each line comes from two inner points, because a set may jump at a cut.
    near, far = membership(corners, left + width / 3), membership(corners, right - width / 3)
    depth = max(int((near + far > 0).sum(-1).max()), 1) if len(left) else 1
    order = (near + far).argsort(dim=-1, descending=True, stable=True)[:, :depth]
    start, end = (2 * near - far).gather(-1, order), (2 * far - near).gather(-1, order)

    levels = heights[..., order].cummax(-1).values
    levels = torch.stack([levels, torch.nn.functional.pad(levels[..., :-1], (1, 0))])
    with torch.no_grad():  # where a line meets its level; the integrand is continuous there
        split = ((levels - start) / (end - start)).nan_to_num(0.0).clamp(0, 1)
    area = moment = torch.zeros_like(levels)
    for t0, t1 in ((torch.zeros_like(split), split), (split, torch.ones_like(split))):
        v0, v1 = start + t0 * (end - start), start + t1 * (end - start)
        capped = v0 + v1 > 2 * levels
        v0, v1 = torch.where(capped, levels, v0), torch.where(capped, levels, v1)
        y0, y1 = left + t0 * width, left + t1 * width
        area = area + (y1 - y0) * (v0 + v1) / 2
        moment = moment + (y1 - y0) * (v0 * (2 * y0 + y1) + v1 * (y0 + 2 * y1)) / 6
    return (area[0] - area[1]).sum((-2, -1)), (moment[0] - moment[1]).sum((-2, -1))


def _crossings(corners: Tensor) -> Tensor:
    """Where any two edges cross. An edge is foot + level * run."""
    a, b, c, d = corners.unbind(-1)
    foot, run = torch.cat([a, d]), torch.cat([b - a, c - d])
    foot, run = foot[run != 0], run[run != 0]  # a vertical edge is at a corner already
    level = (foot[None] - foot[:, None]) / (run[:, None] - run[None])
    inside = (level > FAINT) & (level < 1 - FAINT)
    return (foot[:, None] + level * run[:, None])[inside.triu()]
