"""A picture of the traffic at one moment, in the same terms on every backend."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

__all__ = ["PEDESTRIAN", "TRAFFIC", "Frame"]

#: `amount` vehicles of a stream, spread over `length_m` of a lane group from `front_m` before its
#: stop line, of which `queued` are queued. A single vehicle has amount 1 and length 0. Traffic in a
#: junction has a negative `front_m`. `side` places it across the lane group, from 0 at the kerb to
#: 1, and is NaN where the backend does not know.
TRAFFIC = np.dtype(
    [("lane", "i4"), ("stream", "i1")]
    + [(name, "f4") for name in ("front_m", "length_m", "amount", "queued", "side")]
)
#: A pedestrian, with `progress` from 0 to 1 along the crossing, or -1 while waiting.
PEDESTRIAN = np.dtype([("crossing", "i4"), ("progress", "f4")])


@dataclass(frozen=True)
class Frame:
    """The lights of each group, and everyone on the roads and crosswalks.

    A user's SUMO network has roads that are no lane group's, so its frames also give `places`: for
    everyone, the front's east and north in metres, the heading in degrees clockwise from north, the
    length in metres, the speed in m/s and the stream.
    """

    time_s: float
    lights: NDArray[np.int8]
    traffic: NDArray[np.void]
    pedestrians: NDArray[np.void]
    places: NDArray[np.float32] | None = None
    #: In a recording, all vehicles' delay so far. Only the MCTM updates it in every time step.
    delay_s: float = 0.0


@dataclass(frozen=True)
class Passages:
    """At one moment: all who have crossed each stop line, as [stream, lane], and the lights."""

    time_s: float
    counts: NDArray[np.float64]
    lights: NDArray[np.int64]
    changed_s: NDArray[np.float64]
