"""The tunable points of a fuzzy system as one vector, for optimisers."""

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.fuzzy.sets import CORNER_POINTS, Term
from tfsig_agents.fuzzy.system import FuzzySystem


class Knots:
    """Every point of a system that is not fixed, in physical units, the output's last.

    Points form chains that are kept in order by sorting, so every vector is a valid system. A chain
    is the points of one term. With `shared`, a term that falls exactly where the next one rises
    shares those two points with it, and the two form one chain: a partition stays a partition.

    Attributes:
        values: the points as the system has them, shape (knots,).
        low, span: the universe of each point's variable.
        input_count: how many points belong to inputs.
        chains: the chain of each point, counted from 0.
        source: for each corner of each term, its point or -1 if it has none, shape (terms, 4).
        start: where the corners that have no point lie, shape (terms, 4).
    """

    def __init__(self, system: FuzzySystem, *, shared: bool = False) -> None:
        self.system = system
        self.start = system.corners()
        self.source = np.full(self.start.shape, -1)
        knots: list[tuple[float, float, float, int]] = []
        rows = zip(self.source, self.start, strict=True)
        chain = -1
        for k, variable in enumerate(system.variables):
            is_input = k < len(system.inputs)
            self.input_count = len(knots)  # final once the output is reached
            previous = None
            for term, (row, start) in zip(variable.terms, rows, strict=False):
                if variable.fixed or term.fixed or (is_input and term.shape == "singleton"):
                    previous = None
                    continue
                reused = 2 if shared and previous and _meet(previous, term) else 0
                chain += not reused
                first = len(knots) - reused
                knots += [(p, variable.low, variable.span, chain) for p in term.points[reused:]]
                row[:] = [-1 if p is None else first + p for p in CORNER_POINTS[term.shape]]
                start[:] = np.repeat([variable.low, variable.high], 2)
                previous = term
        self.values, self.low, self.span, chains = np.array(knots).reshape(-1, 4).T.copy()
        self.chains = chains.astype(np.int64)

    def __len__(self) -> int:
        return len(self.values)

    def order(self, values: NDArray[np.float64]) -> NDArray[np.intp]:
        """The permutation that sorts each chain of `values`, shape (..., knots)."""
        return np.lexsort((values, np.broadcast_to(self.chains, values.shape)))

    def corners(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Vectors (..., knots) as the corners of the system's terms, shape (..., terms, 4)."""
        corners = np.broadcast_to(self.start, values.shape[:-1] + self.start.shape).copy()
        tuned = self.source >= 0
        ordered = np.take_along_axis(values, self.order(values), -1)
        corners[..., tuned] = ordered[..., self.source[tuned]]
        # A shoulder's outer corners give way when its points pass the end of the universe.
        left, right = ~tuned[:, 0] & tuned[:, 2], ~tuned[:, 3] & tuned[:, 1]
        corners[..., left, :2] = np.minimum(corners[..., left, :2], corners[..., left, 2:3])
        corners[..., right, 2:] = np.maximum(corners[..., right, 2:], corners[..., right, 1:2])
        return corners

    def to_system(self, values: NDArray[np.float64]) -> FuzzySystem:
        """The system with its points at `values`."""
        return self.system.with_corners(self.corners(values))


def _meet(left: Term, right: Term) -> bool:
    has_edges = left.shape not in ("rising", "singleton") and right.shape != "falling"
    return has_edges and left.points[-2:] == right.points[:2]
