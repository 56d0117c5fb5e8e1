"""Letting Gymnasium count episodes while finished rows idle.

An idle row stays `truncated`, so that a loop can wait for all rows. Gymnasium's own vector envs
refuse to step such a row, so its `RecordEpisodeStatistics` takes each flag for a new episode.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

_COUNTER = "gymnasium.wrappers.vector.common"


class Unterminated(np.ndarray):
    """The flags `terminated`, all false.

    When that wrapper joins them with `truncated`, it gets only the rows that ended in this step.
    To all other code they are an ordinary array.
    """

    _ended: NDArray[np.bool_] | None = None

    @classmethod
    def beside(cls, ended: NDArray[np.bool_]) -> "Unterminated":
        flags = np.zeros(len(ended), bool).view(cls)
        flags._ended = ended
        return flags

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **keywords: Any) -> Any:
        counting = sys._getframe(1).f_globals.get("__name__") == _COUNTER
        if counting and ufunc is np.logical_or and self._ended is not None:
            return self._ended.copy()
        if "out" in keywords:
            keywords["out"] = tuple(map(_plain, keywords["out"]))
        return getattr(ufunc, method)(*map(_plain, inputs), **keywords)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Unterminated) else value
