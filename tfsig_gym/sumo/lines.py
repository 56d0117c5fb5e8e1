"""Following each vehicle from stop line to stop line."""

from typing import Any

from tfsig_gym.panel import BUSES, MOTORCYCLES, RED
from tfsig_gym.sumo.roads import SumoRoads
from tfsig_gym.sumo.routes import Arrivals
from tfsig_gym.sumo.simulation import Readings
from tfsig_gym.sumo.trips import Ledger

_FASTEST = 1.25  # no driver exceeds the limit by more
_LAST_RED_S = 3.0  # a driver who could not stop has crossed the line by this time into the red


class StopLines:
    """The departures, the buses' check-ins, and the delay by link and lane.

    A vehicle has crossed a line once it is gone from the edge before it. So `look` must come at
    least every `longest_s`, in which nobody can pass that edge or an exit unseen. All of a
    vehicle's delay on a link goes to the lane group by which it leaves.
    """

    def __init__(self, sumo: Any, layout: SumoRoads, arrivals: Arrivals, ledger: Ledger) -> None:
        self._site = site = layout.site
        self._vehicle, self._on_edge = sumo.vehicle, sumo.edge.getLastStepVehicleIDs
        self._streams, self._lanes, self._ledger = arrivals.streams, arrivals.lanes, ledger
        edges = [road[-1] for road in layout.roads]
        exits = [edge for edge in layout.edges if edge.bus_only and not edge.groups]
        self.longest_s = min(x.length_m / (_FASTEST * x.speed_m_s) for x in edges + exits)
        self._edges = [edge.name for edge in edges]
        self._groups = [{site.lanes[lane].group for lane in link.lanes} for link in site.links]
        self._watched: dict[int, tuple[str, ...]] = {}  # by link, who was last seen on its edge
        self._red_until_s: dict[int, float] = {}  # when the watch of a link at red ends
        #: Of a vehicle that has crossed a line and has more to cross: how many, and its time loss.
        self._progress: dict[str, tuple[int, float]] = {}
        self._checked_in: set[str] = set()
        self._size = len(site.lanes)
        self._passed, self._delay_s = [0] * self._size, [0.0] * self._size
        self._buses_in, self._buses_out = [0] * self._size, [0] * self._size

    def show(self, lights: list[int], now_s: float) -> None:
        """Watch the links from which traffic may leave under new lights."""
        for link, groups in enumerate(self._groups):
            if any(lights[group] != RED for group in groups):
                self._red_until_s.pop(link, None)
                if link not in self._watched:
                    self._watched[link] = self._on_edge(self._edges[link])
            elif link in self._watched:
                self._red_until_s.setdefault(link, now_s + _LAST_RED_S)

    def look(self, now_s: float, readings: Readings) -> None:
        """Add what has happened since the last look to the readings."""
        watched = self._watched
        for link, before in watched.items():
            present = self._on_edge(self._edges[link])
            if present != before:
                watched[link] = present
                if gone := set(before).difference(present):
                    for name in sorted(gone):
                        self._cross(name, link, readings)
        if self._red_until_s:
            for link in [x for x, until_s in self._red_until_s.items() if until_s <= now_s]:
                del self._red_until_s[link], watched[link]

    @property
    def expects_bus(self) -> bool:
        """Whether a bus has checked in and not yet out."""
        return bool(self._checked_in)

    def look_for_buses(self, readings: Readings) -> None:
        for name in self._ledger.on_road[BUSES] - self._checked_in:
            lane, ahead = self._next_lane(name), self._vehicle.getNextTLS(name)
            if lane is not None and ahead:
                own = self._site.lanes[lane]
                if ahead[0][2] <= min(own.detector_m, own.length_m):
                    self._check_in(name, lane, readings)

    def tally(self) -> Readings:
        """The totals by link and lane, with the delay so far of those who have not crossed."""
        vehicle, delay_s = self._vehicle, list(self._delay_s)
        for name in sorted(set().union(*self._ledger.on_road[:BUSES])):
            if (lane := self._next_lane(name)) is not None:
                delay_s[lane] += vehicle.getTimeLoss(name) - self._progress_of(name)[1]
        for name, waited_s in self._ledger.waiting_outside():
            if self._streams[name] != BUSES:
                delay_s[self._lanes[name][0]] += waited_s
        return {
            "lane_passed": list(self._passed),
            "lane_delay_s": delay_s,
            "link_delay_s": [sum(delay_s[lane] for lane in x.lanes) for x in self._site.links],
        }

    def last_lane(self, name: str) -> int:
        """The lane group whose stop line a vehicle crossed last."""
        return self._lanes[name][max(0, self._progress_of(name)[0] - 1)]

    def _progress_of(self, name: str) -> tuple[int, float]:
        return self._progress.get(name) or (0, -self._vehicle.getDepartDelay(name))

    def _next_lane(self, name: str) -> int | None:
        crossed, lanes = self._progress_of(name)[0], self._lanes[name]
        return lanes[crossed] if crossed < len(lanes) else None

    def _check_in(self, name: str, lane: int, readings: Readings) -> None:
        self._checked_in.add(name)
        self._buses_in[lane] += 1
        readings["buses_in"] = self._buses_in

    def _cross(self, name: str, link: int, readings: Readings) -> None:
        """Count a vehicle over the line of this link, and over any that it passed unseen."""
        stream, lanes = self._streams[name], self._lanes[name]
        if name in self._ledger.on_road[stream]:
            (crossed, before_s), loss_s = self._progress_of(name), self._vehicle.getTimeLoss(name)
        else:  # one long tick took it off the network, and its last delay with it
            crossed, before_s = self._progress.get(name, (0, 0.0))
            loss_s = before_s
        for lane in lanes[crossed:]:
            crossed += 1
            if stream == BUSES:
                if name not in self._checked_in:
                    self._check_in(name, lane, readings)
                self._checked_in.discard(name)
                self._buses_out[lane] += 1
                readings["buses_out"] = self._buses_out
            else:
                field = "departed_motorcycles" if stream == MOTORCYCLES else "departed_cars"
                if field not in readings:
                    readings[field] = [0.0] * self._size
                readings[field][lane] += 1
                self._passed[lane] += 1
                self._delay_s[lane] += loss_s - before_s
                before_s = loss_s
            if self._site.lanes[lane].link == link:
                break
        self._progress[name] = crossed, loss_s
