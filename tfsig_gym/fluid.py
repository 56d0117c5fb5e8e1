"""The fluid approximation: delay as the area between cumulative arrivals and departures.

It follows section 3.1 of the transit priority paper. Queues take no room, so it holds where none
spills back, and what leaves one junction reaches the next after the travel time.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tfsig_gym.errors import KeywordError
from tfsig_gym.plans import site_plans
from tfsig_gym.scenario import Plan, ScenarioLike, Site, load_site
from tfsig_gym.scenario.geometry import TURNS
from tfsig_gym.scenario.roads import Lane, Link
from tfsig_gym.scenario.signal_layout import Group

__all__ = ["FluidDelay", "departures", "fluid_delay"]

Curve = NDArray[np.float64]
SignalLog = Iterable[tuple[float, str, str, str]]

_MOST_VALUES = 20_000_000
_MOST_ROUNDS = 200
_SETTLED_PCU = 1e-6


@dataclass(frozen=True)
class FluidDelay:
    """The delay of a scenario's flows, and the cumulative curves that it comes from.

    The buses of bus lines take their share of the capacity, but their own delay is not included.
    """

    vehicle_delay_h: float
    person_delay_h: float
    times_s: Curve
    #: In pcu, as [time, lane of `site.lanes`]: what would have crossed the stop line with no wait,
    arrived: Curve
    #: and what has crossed it.
    departed: Curve


def departures(arrived: ArrayLike, capacity: ArrayLike) -> Curve:
    """The cumulative departures of a queue that is empty at first.

    Both arguments are cumulative along their first axis: the arrivals, and all that could have left
    if there had always been a queue.
    """
    arrived, capacity = np.asarray(arrived, float), np.asarray(capacity, float)
    if arrived.shape != capacity.shape or not arrived.ndim:
        raise KeywordError(
            f"arrived has shape {arrived.shape} and capacity {capacity.shape}; give two curves "
            "over the same times"
        )
    unused = np.minimum.accumulate(np.minimum(arrived - capacity, 0.0), axis=0)
    departed: Curve = capacity + unused
    return departed


def fluid_delay(
    scenario: ScenarioLike | Site,
    plans: Mapping[str, Plan] | None = None,
    *,
    signal_log: SignalLog | None = None,
    demand_scale: float = 1.0,
) -> FluidDelay:
    """The delay within the horizon, under fixed plans or under the lights of an episode.

    Args:
        scenario: one without permitted turns, whose gaps this model does not know.
        plans: by junction name; the others keep the scenario's plan, or else Webster's.
        signal_log: an env's `signal_log()`, in place of plans.
        demand_scale: one factor on the flows. The scenario's ranges are taken at their middles.
    """
    site = load_site(scenario)
    _check(site, demand_scale)
    if plans is not None and signal_log is not None:
        raise KeywordError("give plans or signal_log, not both")
    times_s = np.arange(site.end_tick + 1, dtype=np.float64) * site.scenario.step_s
    if signal_log is None:
        signal_log = _planned_log(site, site_plans(site, demand_scale) | dict(plans or {}))
    greens_s = _effective_greens_s(site, signal_log, times_s)
    saturation = [lane.count * lane.saturation_pcu_h / 3600 for lane in site.lanes]
    capacity = greens_s[:, [lane.group for lane in site.lanes]] * saturation
    network = _Curves(site, times_s, demand_scale)
    arrived, departed = network.solve(capacity)

    scored = slice(site.warmup_ticks + 1, None)
    queued = (arrived - departed)[scored] * network.flow_share(arrived)[scored]
    pcu_h = float(queued.sum()) * site.scenario.step_s / 3600
    vehicles, persons = network.heads_per_pcu()
    return FluidDelay(pcu_h * vehicles, pcu_h * persons, times_s, arrived, departed)


def _check(site: Site, demand_scale: float) -> None:
    if not (isinstance(demand_scale, Real) and 0 <= demand_scale <= 100):
        raise KeywordError(f"demand_scale={demand_scale!r}: give a number from 0 to 100")
    if site.end_tick * len(site.lanes) > _MOST_VALUES:
        raise site.error(
            f"the curves would pass the limit of {_MOST_VALUES:,} points; shorten horizon_s"
        )
    for lane in site.lanes:
        if site.oncoming(lane):
            raise site.error(
                f"{site.place(site.links[lane.link])} has a permitted turn, and the fluid "
                "approximation has no gaps to yield in; protect the turn or simulate the scenario"
            )


def _planned_log(site: Site, plans: Mapping[str, Plan]) -> SignalLog:
    """The greens and yellows of fixed plans, from the cycle that is running at time 0."""
    if unknown := sorted(plans.keys() - site.junction_index.keys()):
        raise site.error(f"there is a plan for {unknown[0]!r}, and no such junction")
    step_s = site.scenario.step_s
    for junction in site.junctions:
        plan, stages = plans[junction.name], junction.stages
        if len(plan.greens_s) != len(stages):
            raise site.error(
                f"the plan of junction {junction.name} has {len(plan.greens_s)} greens for "
                f"{len(stages)} stages"
            )
        change = site.even_change_ticks(junction)
        greens = [site.ticks(green_s) for green_s in plan.greens_s]
        cycle = sum(greens) + change * len(greens)
        tick = round(plan.offset_s / step_s) % cycle - 2 * cycle
        while tick < site.end_tick:
            for stage, green, following in zip(
                stages, greens, stages[1:] + stages[:1], strict=True
            ):
                for group in stage:
                    yield tick * step_s, junction.name, site.groups[group].name, "green"
                for group in set(stage) - set(following):
                    yield (tick + green) * step_s, junction.name, site.groups[group].name, "yellow"
                tick += green + change


def _effective_greens_s(site: Site, log: SignalLog, times_s: Curve) -> Curve:
    """The effective green that each signal group has had, as [time, group]."""
    changes: dict[tuple[str, str], list[tuple[float, str]]] = {
        (site.junctions[group.junction].name, group.name): [] for group in site.groups
    }
    for time_s, junction, name, state in log:
        if (junction, name) not in changes:
            raise site.error(f"the signal log names {junction} {name}, which is not a group here")
        changes[junction, name].append((time_s, state))
    columns = zip(site.groups, changes.values(), strict=True)
    return np.stack([_green_so_far_s(site, *column, times_s) for column in columns], axis=1)


def _green_so_far_s(
    site: Site, group: Group, changes: list[tuple[float, str]], times_s: Curve
) -> Curve:
    traffic = site.scenario.traffic
    used_s = min(traffic.yellow_use_s, site.scenario.signals.yellow_s)
    edges_s, opened_s = [], None
    for time_s, state in [*changes, (times_s[-1] + traffic.start_up_loss_s, "yellow")]:
        if state == "green" and opened_s is None and not group.pedestrian:
            opened_s = time_s + traffic.start_up_loss_s
        elif state == "yellow" and opened_s is not None:
            edges_s.append((opened_s, max(opened_s, time_s + used_s)))
            opened_s = None
    if not edges_s:
        return np.zeros_like(times_s)
    lengths_s = np.diff(edges_s).ravel()
    totals_s = np.stack([lengths_s.cumsum() - lengths_s, lengths_s.cumsum()], axis=1)
    so_far_s: Curve = np.interp(times_s, np.ravel(edges_s), totals_s.ravel())
    return so_far_s - so_far_s[0]


class _Curves:
    """Carries cumulative curves from stop line to stop line."""

    def __init__(self, site: Site, times_s: Curve, demand_scale: float) -> None:
        self.site, self.times_s = site, times_s
        demand, classes = site.demand, site.scenario.classes
        bins = np.searchsorted(demand.bin_ends, np.arange(site.end_tick), side="right")
        self._shares, self._bins = demand.turn_shares(demand_scale), bins
        self._entering = np.zeros((len(times_s), len(site.links)))
        self._sums = np.zeros(3)  # pcu, vehicles and persons
        for source, rate in zip(demand.sources, demand.rates_per_h(demand_scale).T, strict=True):
            if source.is_vehicle:
                kind = getattr(classes, source.kind)
                vehicles = rate[bins].cumsum() * site.scenario.step_s / 3600
                self._entering[1:, source.place] += kind.pcu * vehicles
                self._sums += vehicles[-1] * np.array([kind.pcu, 1, kind.occupancy])
        self._bus_pcu_s = np.zeros(len(site.lanes))
        for line, first in zip(site.scenario.demand.buses, demand.bus_links, strict=True):
            for lane in site.bus_route(site.links[first]):
                self._bus_pcu_s[lane.index] += classes.bus.pcu / line.headway_s

    def heads_per_pcu(self) -> tuple[float, float]:
        """The vehicles and the persons in one pcu of the flows."""
        pcu, vehicles, persons = self._sums.tolist()
        return (vehicles / pcu, persons / pcu) if pcu else (0.0, 0.0)

    def flow_share(self, arrived: Curve) -> Curve:
        """The share of each lane's arrivals so far that are not buses of a line."""
        share: Curve = 1 - self._buses() / np.maximum(arrived, 1e-12)
        return share.clip(0, 1)

    def solve(self, capacity: Curve) -> tuple[Curve, Curve]:
        """Each round carries the traffic one junction further, until nothing changes."""
        arrived = departed = np.zeros_like(capacity)
        for _ in range(_MOST_ROUNDS):
            entering = self._entering + self._handed_on(arrived, departed)
            before, arrived = arrived, self._at_stop_lines(entering) + self._buses()
            departed = departures(arrived, capacity)
            if np.abs(arrived - before).max() < _SETTLED_PCU:
                break
        return arrived, departed

    def _buses(self) -> Curve:
        return np.outer(self.times_s, self._bus_pcu_s)

    def _handed_on(self, arrived: Curve, departed: Curve) -> Curve:
        """What the stop lines send into each link."""
        entering = np.zeros_like(self._entering)
        leaving = np.diff(departed, axis=0) * self.flow_share(arrived)[1:]
        for lane in self.site.lanes:
            link = self.site.links[lane.link]
            for turn in () if lane.bus_only else lane.turns:
                if (target := link.next[turn]) is not None:
                    own = self._shares[self._bins, link.index, TURNS.index(turn)]
                    share = own / np.maximum(self._lane_share(link, lane), 1e-12)
                    entering[1:, target] += (leaving[:, lane.index] * share).cumsum()
        return entering

    def _at_stop_lines(self, entering: Curve) -> Curve:
        arrived = np.zeros((len(self.times_s), len(self.site.lanes)))
        for lane in self.site.lanes:
            if not lane.bus_only:
                link = self.site.links[lane.link]
                own = (np.diff(entering[:, link.index]) * self._lane_share(link, lane)).cumsum()
                entered_s = self.times_s - link.length_m / link.speed_m_s
                arrived[:, lane.index] = np.interp(entered_s, self.times_s, np.append(0.0, own))
        return arrived

    def _lane_share(self, link: Link, lane: Lane) -> Curve:
        columns = [TURNS.index(turn) for turn in lane.turns]
        share: Curve = self._shares[:, link.index, columns].sum(axis=1)[self._bins]
        return share
