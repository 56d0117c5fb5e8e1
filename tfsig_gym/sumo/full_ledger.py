"""More about trips: travel time, jams, emergency vehicles, and a saved state's vehicles."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tfsig_gym.panel import STUCK_S
from tfsig_gym.sumo.simulation import Readings
from tfsig_gym.sumo.trips import Ledger, Trip

_LOOK_EVERY_S = 30  # for stuck vehicles


class FullLedger(Ledger):
    """Vehicles that are on the road as it starts count with the delay that they have from then on.

    Attributes:
        may_stop: the vehicles on the road that have begun a scheduled stop.
    """

    def __init__(
        self,
        sumo: Any,
        stream_of: Callable[[str], int],
        trip_file: Path | None = None,
        drops: bool = False,
    ) -> None:
        """`drops` says that SUMO gives up vehicles that wait long; then note every step."""
        super().__init__(sumo, stream_of, trip_file)
        vehicle = self._vehicle
        self._begin_s = self._looked_s = self._simulation.getTime()
        self._stuck, self._teleported, self._emergency = set[str](), set[str](), set[str]()
        self._pending: set[str] | None = set() if drops else None
        self._dropped, self._travel_s, self._emergency_s = 0, 0.0, 0.0
        self._loaded_s = {name: vehicle.getTimeLoss(name) for name in vehicle.getIDList()}
        self.may_stop = set(filter(vehicle.isStopped, self._loaded_s))
        self._start_s = dict.fromkeys(self._loaded_s, self._begin_s)  # of the trips under way
        for name, loss_s in self._loaded_s.items():
            self.on_road[stream_of(name)].add(name)
            self._waited_s[name] = vehicle.getDepartDelay(name)
            self._settled_s[stream_of(name)] -= loss_s
            self._stopped_s -= self._noted(name, "waitingTime")
            if self._is_emergency(name):
                self._emergency_s -= loss_s + self._waited_s[name]

    def note(self) -> None:
        simulation, vehicle = self._simulation, self._vehicle
        now_s, departed = simulation.getTime(), simulation.getDepartedIDList()
        arrived = simulation.getArrivedIDList()
        for name in departed:
            if not (self._trip_file and name in arrived):
                self._is_emergency(name)
                self._start_s[name] = vehicle.getDeparture(name) - vehicle.getDepartDelay(name)
        for name in arrived:
            end_s = 0.0 if self._trip_file else self._noted(name, "arrivalTime")
            self._travel_s += (end_s if end_s > 0 else now_s) - self._start_s.pop(name, now_s)
        self.may_stop.update(simulation.getStopStartingVehiclesIDList())
        self.may_stop.difference_update(arrived)
        self._teleported.update(simulation.getStartingTeleportIDList())
        if self._pending is not None:
            pending = set(simulation.getPendingVehicles())
            self._dropped += len(self._pending.difference(pending, departed))
            self._pending = pending
        if self._trip_file:  # which has no line for a vehicle without its device
            for name in self._loaded_s.keys() & self._start_s.keys():
                self._loaded_s[name] = vehicle.getTimeLoss(name)
        if now_s >= self._looked_s + _LOOK_EVERY_S:
            self._look(now_s)
        super().note()

    def _is_emergency(self, name: str) -> bool:
        if found := self._vehicle.getVehicleClass(name) == "emergency":
            self._emergency.add(name)
        return bool(found)

    def _look(self, now_s: float) -> None:
        self._looked_s, standing_s = now_s, self._vehicle.getWaitingTime
        old = (name for name, start_s in self._start_s.items() if start_s <= now_s - STUCK_S)
        self._stuck.update(name for name in old if standing_s(name) >= STUCK_S)

    def _finished(self, names: list[str]) -> Iterator[Trip]:
        trips = {trip[0]: trip for trip in super()._finished(names)}
        for name in sorted(self._loaded_s.keys() & set(names) - trips.keys()):
            trips[name] = name, self._waited_s[name], self._loaded_s[name], 0, 0.0
        for name, trip in trips.items():
            self._emergency_s += (trip[1] + trip[2]) * (name in self._emergency)
            yield trip

    def tally(self) -> Readings:
        readings, now_s = super().tally(), self._simulation.getTime()
        self._look(now_s)
        outside, vehicle = self.waiting_outside(), self._vehicle
        under_way_s = [now_s - x for x in self._start_s.values()] + [x for _, x in outside]
        emergency_s = [x for name, x in outside if self._is_emergency(name)]
        for name in sorted(self._emergency & self._start_s.keys()):
            emergency_s.append(vehicle.getDepartDelay(name) + vehicle.getTimeLoss(name))
        return readings | {
            "travel_s": self._travel_s + math.fsum(under_way_s),
            "stuck": len(self._stuck),
            "teleported": len(self._teleported),
            "dropped": self._dropped,
            "emergencies": len(self._emergency),
            "emergency_delay_s": self._emergency_s + math.fsum(emergency_s),
        }
