"""Delay and stops as SUMO's trip output counts them, kept while the simulation runs.

A vehicle's delay is its `timeLoss` plus its `departDelay`, whether it has arrived, is on the road
or still waits to enter. Its stops are its `waitingCount`, and its stopped delay is its
`waitingTime` plus its `departDelay`.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from tfsig_gym.panel import STREAMS
from tfsig_gym.sumo.simulation import Readings

#: The longest stretch that may be simulated between two calls of `Ledger.note`.
LONGEST_STEP_S = 10
_BATCH = 10  # notes whose trips are read together, which is much quicker than a few at a time
#: The options with which SUMO must be started.
LEDGER_OPTIONS = {
    "device.tripinfo.probability": 1,
    "keep-after-arrival": LONGEST_STEP_S * _BATCH + 1,
}

_FIELDS = ("departDelay", "waitingTime", "waitingCount", "timeLoss")
_TRIP = re.compile('<tripinfo id="([^"]*)"' + "".join(f'.*? {x}="([^"]*)"' for x in _FIELDS))
#: Its id, wait to enter, time loss, stops and time stopped.
Trip = tuple[str, float, float, int, float]


class Ledger:
    """The totals of one episode's vehicles. `stream_of` gives the stream of a vehicle's id.

    Call `note` after every `simulationStep`. It costs a few calls a trip, not a vehicle and second.

    Finished trips are read from the vehicles that `LEDGER_OPTIONS` keep in memory. On sublanes a
    kept vehicle stays in the way of others: there, leave those options out and give the
    `trip_file` that SUMO is writing, which is slower to read.
    """

    def __init__(
        self, sumo: Any, stream_of: Callable[[str], int], trip_file: Path | None = None
    ) -> None:
        self._trip_file, self._read_bytes = trip_file, 0
        self._simulation, self._vehicle, self._stream_of = sumo.simulation, sumo.vehicle, stream_of
        self._no_device = sumo.TraCIException
        #: The ids on the road, by stream.
        self.on_road: list[set[str]] = [set() for _ in STREAMS]
        self._exited = [0] * len(STREAMS)
        self._settled_s = [0.0] * len(STREAMS)  # waits to enter that are over, and finished trips
        self._stops = [0] * len(STREAMS)  # of finished trips
        self._stopped_s = 0.0
        self._entered: set[str] = set()  # on the road, with a wait to enter that is not read yet
        self._waited_s: dict[str, float] = {}  # of the others on the road
        self._left: list[str] = []  # not settled yet
        self._notes = 0

    def note(self) -> None:
        """Take in the vehicles that entered and left during the last `simulationStep`."""
        on_road, stream_of = self.on_road, self._stream_of
        for name in self._simulation.getDepartedIDList():
            on_road[stream_of(name)].add(name)
            self._entered.add(name)
        for name in self._simulation.getArrivedIDList():
            on_road[stream_of(name)].discard(name)
            self._left.append(name)
        self._notes += 1
        if self._notes == _BATCH:
            self._settle()

    def _settle(self) -> None:
        left, self._left, self._notes = self._left, [], 0
        for name, waited_s, loss_s, stops, stopped_s in self._finished(left) if left else ():
            stream = self._stream_of(name)
            waited_s -= self._waited_s.pop(name, 0.0)
            self._exited[stream] += 1
            self._settled_s[stream] += waited_s + loss_s
            self._stops[stream] += stops
            self._stopped_s += waited_s + stopped_s
        for name in sorted(self._entered.difference(left)):
            waited_s = self._waited_s[name] = self._vehicle.getDepartDelay(name)
            self._settled_s[self._stream_of(name)] += waited_s
            self._stopped_s += waited_s
        self._entered.clear()

    def _finished(self, names: list[str]) -> Iterable[Trip]:
        return self._written() if self._trip_file else map(self._kept, names)

    def _noted(self, name: str, field: str) -> float:
        """What a vehicle's trip device holds. One from a saved state may have none."""
        try:
            return float(self._vehicle.getParameter(name, f"device.tripinfo.{field}"))
        except self._no_device:
            return 0.0

    def _kept(self, name: str) -> Trip:
        vehicle, waited_s = self._vehicle, self._waited_s.get(name)
        stops = int(self._noted(name, "waitingCount"))
        stopped_s = stops and self._noted(name, "waitingTime")
        waited_s = vehicle.getDepartDelay(name) if waited_s is None else waited_s
        return name, waited_s, vehicle.getTimeLoss(name), stops, stopped_s

    def _written(self) -> Iterator[Trip]:
        """The trips that are new in the file, which SUMO flushes after each step."""
        assert self._trip_file
        with self._trip_file.open("rb") as file:
            file.seek(self._read_bytes)
            text = file.read()
        self._read_bytes += len(text)
        for name, waited_s, stopped_s, stops, loss_s in _TRIP.findall(text.decode()):
            yield name, float(waited_s), float(loss_s), int(stops), float(stopped_s)

    def waiting_outside(self) -> list[tuple[str, float]]:
        """The vehicles that are due and have found no room, each with its wait so far."""
        waited_s = self._vehicle.getDepartDelay
        return [(name, waited_s(name)) for name in self._simulation.getPendingVehicles()]

    def running(self) -> Readings:
        """The exact `delay_s`, and the `stops` of finished trips: one call a vehicle."""
        self._settle()
        loss_s = self._vehicle.getTimeLoss
        delay_s = [
            settled_s + math.fsum(map(loss_s, names))
            for settled_s, names in zip(self._settled_s, self.on_road, strict=True)
        ]
        for name, waited_s in self.waiting_outside():
            delay_s[self._stream_of(name)] += waited_s
        return {"delay_s": delay_s, "stops": list(self._stops)}

    def tally(self) -> Readings:
        """Every total by stream, and `stopped_delay_s`, all exact."""
        self._settle()
        outside, stopped_s = [0] * len(STREAMS), self._stopped_s
        for name, waited_s in self.waiting_outside():
            outside[self._stream_of(name)] += 1
            stopped_s += waited_s
        readings, inside = self.running(), [len(names) for names in self.on_road]
        for stream, names in enumerate(self.on_road):
            readings["stops"][stream] += self._sum(names, "waitingCount")
            stopped_s += self._sum(names, "waitingTime")
        return readings | {
            "demanded": [sum(parts) for parts in zip(self._exited, inside, outside, strict=True)],
            "exited": list(self._exited),
            "inside": inside,
            "waiting_outside": outside,
            "stopped_delay_s": stopped_s,
        }

    def _sum(self, names: Iterable[str], field: str) -> float:
        return math.fsum(self._noted(name, field) for name in names)
