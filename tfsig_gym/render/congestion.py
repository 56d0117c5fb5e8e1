"""A map of a large SUMO network, whose lanes are coloured by how much of them is queued."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import ImageDraw

from tfsig_gym.compiled import Floats
from tfsig_gym.panel import PEDESTRIANS
from tfsig_gym.render import style

_PIECE_M, _POINT_M = (
    120.0,
    3.0,
)  # the longest part of a lane with one colour, and its points' spacing
_QUEUED_M_S, _GAP_M = 3.0, 2.5
_LEAST_M = 30.0  # one waiting car does not make a shorter lane congested


class CongestionMap:
    """`pixels` maps points in metres to the picture. A vehicle counts for the nearest lane."""

    def __init__(self, lanes: Iterable[ArrayLike], pixels: Callable[[ArrayLike], Floats]) -> None:
        from scipy.spatial import KDTree

        pieces = [piece for lane in lanes for piece in _pieces(np.asarray(lane, float)[:, :2])]
        sizes = np.array([len(piece) for piece in pieces])
        self._lengths_m = np.maximum(_POINT_M * (sizes - 1), _LEAST_M)
        self._owners = np.repeat(np.arange(len(pieces)), sizes)
        self._tree = KDTree(np.concatenate(pieces))
        self._lines = [[(x, y) for x, y in pixels(piece).tolist()] for piece in pieces]

    def shares(self, places: NDArray[np.float32] | None) -> Floats:
        """Of each piece of lane, that queued vehicles take."""
        places = np.zeros((0, 6), np.float32) if places is None else places
        queued = places[(places[:, 4] < _QUEUED_M_S) & (places[:, 5] != PEDESTRIANS)]
        owners = self._owners[self._tree.query(queued[:, :2])[1]]
        return np.bincount(owners, queued[:, 3] + _GAP_M, len(self._lines)) / self._lengths_m

    def draw(self, draw: ImageDraw.ImageDraw, places: NDArray[np.float32] | None) -> None:
        shares = self.shares(places)
        for index in np.argsort(shares, kind="stable").tolist():
            width = 2 if shares[index] < style.CONGESTION[0][0] else 6
            draw.line(self._lines[index], style.congestion(shares[index]), width)


def _pieces(line: Floats) -> list[Floats]:
    along_m = np.cumsum([0, *np.hypot(*np.diff(line, axis=0).T)])
    count = max(1, math.ceil(along_m[-1] / _PIECE_M))
    each = max(1, round(along_m[-1] / count / _POINT_M))
    at_m = np.linspace(0, along_m[-1], count * each + 1)
    points = np.column_stack([np.interp(at_m, along_m, axis) for axis in line.T])
    return [points[k * each : (k + 1) * each + 1] for k in range(count)]
