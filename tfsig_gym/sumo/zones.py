"""Lane detectors, read off the lanes' own lists of vehicles, so that SUMO needs no extra files."""

import itertools
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tfsig_gym.panel import AT_LINE_M, BUSES, MOTORCYCLES, NEAR_M, QUEUED_BELOW
from tfsig_gym.sumo.full_ledger import FullLedger
from tfsig_gym.sumo.simulation import Readings
from tfsig_gym.sumo.trips import Ledger


@dataclass(frozen=True)
class Stretch:
    """One SUMO lane of a lane group."""

    lane: str
    length_m: float
    to_line_m: float  # from its end to the stop line
    speed_m_s: float


class Zones:
    """The detectors of lane groups, each given as its stretches and how far upstream it sees.

    A vehicle is where its front is. Those of the stream BUSES are not counted.
    """

    def __init__(
        self,
        sumo: Any,
        ledger: Ledger,
        groups: Sequence[Sequence[Stretch]],
        reaches_m: Sequence[float],
        pcu: tuple[float, float] = (1.0, 0.3),  # of a car and of a motorcycle
    ) -> None:
        self._on_lane = sumo.lane.getLastStepVehicleIDs  # from upstream to downstream
        self._position_m, self._speed_m_s = sumo.vehicle.getLanePosition, sumo.vehicle.getSpeed
        self._motorcycles, self._unseen = ledger.on_road[MOTORCYCLES], ledger.on_road[BUSES]
        self._pcu, self._size = pcu, len(groups)
        self._zones = _within(groups, reaches_m)
        self._lines = _within(groups, [AT_LINE_M] * len(groups))
        self._near = _within(groups, [min(NEAR_M, reach_m) for reach_m in reaches_m])

    def at_line_pcu(self) -> list[float]:
        """The traffic within `AT_LINE_M` of each stop line."""
        return self._pcu_in(self._lines)

    def near_pcu(self) -> list[float]:
        """And within `NEAR_M`."""
        return self._pcu_in(self._near)

    def _pcu_in(self, parts: list[tuple[int, str, float, float]]) -> list[float]:
        present, position_m = [0.0] * self._size, self._position_m
        (car, motorcycle), on_lane = self._pcu, self._on_lane
        unseen, motorcycles = self._unseen, self._motorcycles
        for group, lane, start_m, _ in parts:
            if names := on_lane(lane):
                for name in reversed(names):
                    if position_m(name) < start_m:
                        break
                    if name not in unseen:
                        present[group] += motorcycle if name in motorcycles else car
        return present

    def survey(self) -> Readings:
        """The vehicles in each zone, and those of them that are queued."""
        cars, motorcycles, queued_cars, queued_motorcycles = ([0] * self._size for _ in range(4))
        for group, lane, start_m, slow_m_s in self._zones:
            names = self._on_lane(lane)
            if names and start_m > 0:
                names = names[bisect_left(names, start_m, key=self._position_m) :]
            if self._unseen and not self._unseen.isdisjoint(names):
                names = [name for name in names if name not in self._unseen]
            if not names:
                continue
            queued = self._queued(names, slow_m_s)
            cars[group] += len(names)
            queued_cars[group] += len(queued)
            if self._motorcycles:
                for among, large, small in (
                    (names, cars, motorcycles),
                    (queued, queued_cars, queued_motorcycles),
                ):
                    count = len(self._motorcycles.intersection(among))
                    large[group] -= count
                    small[group] += count
        return {
            "cars": cars,
            "motorcycles": motorcycles,
            "queued_cars": queued_cars,
            "queued_motorcycles": queued_motorcycles,
        }

    def _queued(self, names: Sequence[str], slow_m_s: float) -> list[str]:
        return list(itertools.compress(names, map(slow_m_s.__gt__, map(self._speed_m_s, names))))


class MixedZones(Zones):
    """A vehicle at a scheduled stop is not counted, and a bicycle at its speed is not queued."""

    def __init__(
        self, sumo: Any, ledger: FullLedger, groups: Sequence[Sequence[Stretch]], reach_m: float
    ) -> None:
        super().__init__(sumo, ledger, groups, [reach_m] * len(groups))
        self._vehicle, self._may_stop, self._unseen = sumo.vehicle, ledger.may_stop, set()

    def survey(self) -> Readings:
        self._unseen = set(filter(self._vehicle.isStopped, self._may_stop))
        return super().survey() | {"at_line_pcu": self.at_line_pcu()}

    def _queued(self, names: Sequence[str], slow_m_s: float) -> list[str]:
        vehicle = self._vehicle
        return [
            name
            for name, speed_m_s in zip(names, map(self._speed_m_s, names), strict=True)
            if speed_m_s < slow_m_s
            and (
                speed_m_s == 0
                or speed_m_s
                < QUEUED_BELOW
                * vehicle.getAllowedSpeed(name)
                / min(1, vehicle.getSpeedFactor(name))
            )
        ]


def _within(
    groups: Sequence[Sequence[Stretch]], reaches_m: Sequence[float]
) -> list[tuple[int, str, float, float]]:
    """Each lane within reach: its group, its id, where the zone starts and the queued speed."""
    return [
        (group, x.lane, x.length_m + x.to_line_m - reach_m, QUEUED_BELOW * x.speed_m_s)
        for group, (stretches, reach_m) in enumerate(zip(groups, reaches_m, strict=True))
        for x in stretches
        if x.to_line_m < reach_m
    ]
