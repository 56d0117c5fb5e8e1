"""Measuring an `Operation`, from the frames and the totals of a few episodes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfsig_agents.bench.movements import Movement, Operation, level_of_service, with_wholes
from tfsig_agents.bench.watched_episode import WatchedEpisode
from tfsig_agents.task import Controller, Task
from tfsig_gym.compiled import Floats
from tfsig_gym.panel import GREEN, RED, VEHICLE_STATES
from tfsig_gym.scenario import Site
from tfsig_gym.scenario.geometry import DIRECTIONS, TURNS

_HOURS = {False: 5, True: 2}  # that are simulated, by whether it is on SUMO; one episode at least
_LEAST_QUEUE = 0.5  # vehicles, that keep a turn from crossing them
_FULL_SHARE = 0.95
_GAP_S, _FOLLOW_S, _LATE_TURNS = 4.5, 2.5, 2  # of a turn that yields; the last, at each yellow
_SHOWN_S = 240


@dataclass(frozen=True)
class _Lanes:
    """Lanes that share their figures. `moves` has, by turn, the vehicles and the pcu an hour."""

    lanes: list[int]
    junction: str
    approach: str
    heading: float
    storage_m: float
    moves: dict[str, tuple[float, float]]


def survey(task: Task, controller: Controller, seeds: Sequence[int]) -> Operation:
    """On the first of these seeds, as many as make a few hours."""
    site = task.setting.site
    hours = (site.end_tick - site.warmup_ticks) * site.scenario.step_s / 3600
    used = seeds[: math.ceil(_HOURS[task.on_sumo] / hours)]
    episodes = [WatchedEpisode(task, controller, seed) for seed in used]
    factors = np.mean([x.factors for x in episodes], axis=0)
    groups = _lane_groups(site, factors) if isinstance(site, Site) else _sumo_lanes(site, factors)
    movements = [x for own in groups for x in _movements(site, own, groups, episodes, hours)]
    lights = _lights(site, episodes[0])
    return Operation(len(used), site.scenario.drive_on, with_wholes(movements), lights)


def _lane_groups(site: Site, factors: Floats) -> list[_Lanes]:
    demand, classes = site.demand, site.scenario.classes
    ends = np.clip([0, *demand.bin_ends], site.warmup_ticks, site.end_tick)
    weights = np.diff(ends) / (site.end_tick - site.warmup_ticks)
    flows, shares = demand.lane_flows_pcu_h(factors), demand.turn_shares(factors)
    entering = np.zeros((len(site.links), 2))  # vehicles and pcu
    for source, rate in zip(demand.sources, weights @ demand.rates_per_h(factors), strict=True):
        if source.is_vehicle:
            entering[source.place] += rate, rate * getattr(classes, source.kind).pcu
    groups = []
    for lane in site.lanes:
        link = site.links[lane.link]
        vehicles, pcu = entering[link.index] if entering[link.index, 1] else entering.sum(axis=0)
        per_pcu = 1 / classes.bus.pcu if lane.bus_only else vehicles / pcu if pcu else 1.0
        own = shares[:, link.index, [TURNS.index(x) for x in lane.turns]] + 1e-12
        by_turn = (weights * flows[:, lane.index]) @ (own / own.sum(axis=1, keepdims=True))
        names = ["bus"] if lane.bus_only else lane.turns
        moves = {x: (per_pcu * flow, flow) for x, flow in zip(names, by_turn.tolist(), strict=True)}
        place = (
            site.junctions[link.junction].name,
            link.direction,
            90 * DIRECTIONS.index(link.direction),
        )
        groups.append(_Lanes([lane.index], *place, lane.length_m, moves))
    return groups


def _sumo_lanes(site: Any, factors: Floats) -> list[_Lanes]:
    flows, groups = site.demand.lane_flows_pcu_h(float(factors[0]))[0], []
    for node in site.junctions:
        ways = site.ways(node)
        for name in dict.fromkeys(site.lane_name(x.lane) for x in ways):
            own = [x for x in ways if site.lane_name(x.lane) == name]
            lanes, (road, _, number) = sorted({x.lane for x in own}), name.rpartition("_")
            (east, north), *_ = np.diff(np.array(site.survey.shapes[name][0])[-2:, :2], axis=0)
            turns = "".join(x for x in "ULTR" if any(way.turn == x for way in own))
            reach_m = max(x.to_line_m + x.length_m for x in site.wiring.zones[lanes[0]])
            moves = {f"{turns} lane {number}": (flows[lanes].sum(),) * 2}
            heading = math.degrees(math.atan2(east, north)) % 360
            storage_m = max(1.0, min(reach_m, site.scenario.detector_m))
            groups.append(_Lanes(lanes, node.name, road, heading, storage_m, moves))
    return groups


def _movements(
    site: Any, own: _Lanes, groups: list[_Lanes], episodes: list[WatchedEpisode], hours: float
) -> list[Movement]:
    step_s, lit = site.scenario.step_s, [x.green(own.lanes) for x in episodes]
    green_s = step_s * sum(int(x.sum()) for x in lit)
    starts = [np.flatnonzero(np.diff(x.astype(int)) > 0) + 1 for x in lit]
    whole = [
        (x[at[0] : at[-1]], len(at) - 1) for x, at in zip(lit, starts, strict=True) if len(at) > 1
    ]
    whole = whole or [(x, 1) for x in lit]  # it never changes
    cycles = sum(count for _, count in whole)
    cycle_s = step_s * sum(len(x) for x, _ in whole) / cycles
    greens = 3600 * hours * len(episodes) / cycle_s
    queues_m = np.concatenate([x.queues_m(own.lanes) for x in episodes])
    mean_m, high_m = np.minimum([np.mean(queues_m), np.percentile(queues_m, 95)], own.storage_m)
    vehicles_h, pcu_h = map(sum, zip(*own.moves.values(), strict=True))
    passable = _capacity(site, own, groups, episodes, green_s, greens) / (hours * len(episodes))
    saturation = min(pcu_h / max(passable, 1e-9), 99.0)
    delay_s = _delay_s(site, own, groups, episodes, vehicles_h * hours * len(episodes))
    return [
        Movement(
            junction=own.junction,
            approach=own.approach,
            turn=turn,
            heading=float(own.heading),
            volume_veh_h=round(float(volume), 3),
            delay_s=delay_s,
            level_of_service=level_of_service(delay_s, saturation),
            saturation=float(saturation),
            mean_queue_m=float(mean_m),
            queue_95_m=float(high_m),
            storage_m=own.storage_m,
            is_full=bool(high_m >= _FULL_SHARE * own.storage_m),
            green_s=step_s * sum(int(x.sum()) for x, _ in whole) / cycles,
            cycle_s=cycle_s,
        )
        for turn, (volume, _) in own.moves.items()
    ]


def _delay_s(
    site: Any, own: _Lanes, groups: list[_Lanes], episodes: list[WatchedEpisode], demanded: float
) -> float:
    lane = site.lanes[own.lanes[0]]
    if not isinstance(site, Site) or lane.bus_only:
        queued_s = site.scenario.step_s * sum(x.queued[:, own.lanes].sum() for x in episodes)
        return float(queued_s / demanded) if demanded else 0.0
    link = site.links[lane.link]
    passed = np.sum([x.passed for x in episodes], axis=0)
    lane_s, link_s = (
        np.sum([x.lane_s for x in episodes], 0),
        np.sum([x.link_s for x in episodes], 0),
    )
    # Those still waiting at the end have had delay too. Within a network, they may wait upstream.
    left_over = 0.0 if link.upstream is not None else _left_over(site, link, groups, episodes)
    vehicles = passed[link.lanes].sum() + left_over
    shared_s = (link_s[link.index] - lane_s[link.lanes].sum()) / max(vehicles, 1e-9)
    waiting = sum(x.queued[-1, lane.index] for x in episodes)
    return float(shared_s + lane_s[lane.index] / max(passed[lane.index] + waiting, 1e-9))


def _left_over(
    site: Site, link: Any, groups: list[_Lanes], episodes: list[WatchedEpisode]
) -> float:
    """The vehicles that are queued as an episode ends, or if the road is full all the unserved."""
    hours = (site.end_tick - site.warmup_ticks) * site.scenario.step_s / 3600
    own = [x for x in groups if x.lanes[0] in link.lanes and "bus" not in x.moves]
    demanded = hours * sum(volume for x in own for volume, _ in x.moves.values())
    return float(
        sum(
            max(0.0, demanded - x.passed[link.lanes].sum())
            if max(x.queues_m([lane])[-1] for lane in link.lanes) >= 0.8 * link.length_m
            else x.queued[-1, link.lanes].sum()
            for x in episodes
        )
    )


def _capacity(
    site: Any,
    own: _Lanes,
    groups: list[_Lanes],
    episodes: list[WatchedEpisode],
    green_s: float,
    greens: float,
) -> float:
    """The pcu that the lanes could have passed in these episodes."""
    lane, traffic = site.lanes[own.lanes[0]], site.scenario.traffic
    per_s = lane.count * lane.saturation_pcu_h / 3600
    used_s = min(traffic.yellow_use_s, site.scenario.signals.yellow_s)
    free = per_s * max(0.0, green_s + greens * (used_s - traffic.start_up_loss_s))
    facing = site.oncoming(lane) if isinstance(site, Site) else []
    total = sum(pcu for _, pcu in own.moves.values())
    if not facing or not total:
        return float(free)
    lanes, signals = [x.index for x in facing], [x.group for x in facing]
    against = max(
        1e-6, sum(v for x in groups if x.lanes[0] in lanes for v, _ in x.moves.values()) / 3600
    )
    in_gaps = lane.count * against * math.exp(-against * _GAP_S) / -math.expm1(-against * _FOLLOW_S)
    turning = 0.0
    for episode in episodes:
        green = episode.lights[:, lane.group] == GREEN
        opposed = (episode.lights[:, signals] != RED).any(axis=1)
        clear = episode.queued[:, lanes].sum(axis=1) < _LEAST_QUEUE
        rates = np.where(opposed, clear * min(in_gaps, per_s), per_s)
        turning += site.scenario.step_s * rates[green].sum()
    turning = min(free, turning + _LATE_TURNS * greens)
    share = own.moves[site.far_turn][1] / total
    return float(1 / (share / max(turning, 1e-9) + (1 - share) / max(free, 1e-9)))


def _lights(
    site: Any, episode: WatchedEpisode
) -> dict[str, dict[str, list[tuple[float, float, str]]]]:
    step_s = site.scenario.step_s
    ticks = min(len(episode.lights), site.ticks(_SHOWN_S))
    sums = np.cumsum([0, *episode.queued.sum(axis=1)])
    first = int(np.argmax(sums[ticks:] - sums[:-ticks]))
    found: dict[str, dict[str, list[tuple[float, float, str]]]] = {}
    for group in site.groups:
        shown = episode.lights[first : first + ticks, group.index]
        edges = [0, *(np.flatnonzero(np.diff(shown)) + 1).tolist(), ticks]
        found.setdefault(site.junctions[group.junction].name, {})[group.name] = [
            (a * step_s, b * step_s, VEHICLE_STATES[shown[a]])
            for a, b in itertools.pairwise(edges)
            if shown[a] != RED
        ]
    return found
