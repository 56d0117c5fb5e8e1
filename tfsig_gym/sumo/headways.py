"""Fitting SUMO's headways, approach by approach, to the saturation flows that a site states."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.panel import GREEN, RED, YELLOW
from tfsig_gym.scenario import Scenario, Site, change_scenario
from tfsig_gym.scenario.geometry import TURNS
from tfsig_gym.scenario.roads import Lane, Link
from tfsig_gym.sumo.model import Model
from tfsig_gym.sumo.routes import Router
from tfsig_gym.sumo.running import SiteSimulation
from tfsig_gym.sumo.session import Session
from tfsig_gym.sumo.simulation import Launch
from tfsig_gym.sumo.vehicles import headway_factors

__all__ = ["discharge_share", "fit_headway"]

TOLERANCE = 0.015
_GREEN_S, _RED_S = 30, 45
_OVERLOAD = 1.3
_FILLING_CYCLES = 3
_MOST_ROUNDS = 4


def discharge_share(site: Site, link: Link, cycles: int = 16) -> float:
    """What a standing queue discharges on SUMO in a green of 30 s, over what the scenario states.

    Unlike `calibration.measure` it works in place, so it holds the lane use of that very road. Only
    the straight road that leads to the link has traffic, all of it bound for its main lanes.
    """
    lane, scenario = site.main_lane(link), site.scenario
    assert lane, "a road for buses alone has no queue"
    yellow, traffic = site.ticks(scenario.signals.yellow_s), scenario.traffic
    cycle = [RED] * site.ticks(_RED_S) + [GREEN] * site.ticks(_GREEN_S) + [YELLOW] * yellow
    cycle_s, used_s = (
        len(cycle) * scenario.step_s,
        min(traffic.yellow_use_s, yellow * scenario.step_s),
    )
    stated_pcu = lane.count * lane.saturation_pcu_h / 3600
    stated_pcu *= site.ticks(_GREEN_S) * scenario.step_s + used_s - traffic.start_up_loss_s
    horizon_s = (_FILLING_CYCLES + cycles) * cycle_s
    model = Model(site)
    fed = Site(_feeding(site, lane, _OVERLOAD * stated_pcu * 3600 / cycle_s, horizon_s))
    arrivals = Router(Schedule(fed), model.layout, model.fleet).arrivals(0)
    # The signals that the traffic passes before and after stay green.
    opened = {site.lanes[x].group for own in arrivals.lanes.values() for x in own}
    opened -= {x.index for x in site.groups if x.junction == link.junction}
    own = {site.lanes[x].group for x in link.lanes}
    pcu = np.array([site.demand.car_stream_mean("pcu"), scenario.classes.motorcycle.pcu])
    passed = []
    with contextlib.closing(Session(functools.partial(SiteSimulation, model))) as session:
        session.call("reset", Launch(0), arrivals)
        for tick, state in enumerate(cycle * (_FILLING_CYCLES + cycles), 1):
            lights = [
                state if x in own else GREEN if x in opened else RED
                for x in range(len(site.groups))
            ]
            readings = session.call("run", lights, tick)
            kinds = (readings.get(name) for name in ("departed_cars", "departed_motorcycles"))
            passed.append(pcu @ [counts[lane.index] if counts else 0 for counts in kinds])
    return float(sum(passed[_FILLING_CYCLES * len(cycle) :]) / cycles / stated_pcu)


def fit_headway(
    site: Site, link: Link, report: Callable[[float, float], None] = lambda *_: None
) -> float:
    """The factor at which `discharge_share` is 1. `report` gets each try, and its share."""
    tried: dict[float, float] = {}
    factor, name = headway_factors(site)[link.index], site.junctions[link.junction].name
    while factor not in tried and len(tried) < _MOST_ROUNDS:
        changes = {"sumo": {"headways": {name: {link.direction: factor}}}}
        changed = Site(change_scenario(site.scenario, changes), site.source)
        tried[factor] = share = discharge_share(changed, changed.links[link.index])
        report(factor, share)
        if abs(share - 1) > TOLERANCE:
            factor = round(min(2.0, max(0.5, factor * share**1.3)), 2)  # gaps are not all of it
    shares, factors = zip(*sorted((share, factor) for factor, share in tried.items()), strict=True)
    return round(float(np.interp(1, shares, factors)), 2)


def _feeding(site: Site, lane: Lane, flow_pcu_h: float, horizon_s: float) -> Scenario:
    """The site with its mix of traffic on one straight road, which brings the lane this flow."""
    scenario, road = site.scenario, [site.links[lane.link]]
    while (upstream := road[0].upstream) is not None:
        before = site.junctions[upstream].links.get(road[0].direction)
        if before is None or "T" not in site.links[before].next:
            raise site.error(f"{site.place(road[-1])}: no straight road leads to it, to fill it")
        road.insert(0, site.links[before])
    shares = site.demand.turn_shares().mean(axis=0)
    shares[lane.link] = (shares[lane.link] + 1e-9) * [turn in lane.turns for turn in TURNS]
    heads: dict[str, float] = {}
    for source, rate in zip(
        site.demand.sources, site.demand.rates_per_h().sum(axis=0), strict=True
    ):
        if source.is_vehicle:
            heads[source.kind] = heads.get(source.kind, 0.0) + float(rate)
    pcu = sum(getattr(scenario.classes, kind).pcu * count for kind, count in heads.items())
    entry = {"junction": site.junctions[road[0].junction].name, "approach": road[0].direction}
    flows = [
        entry | {"class": kind, "veh_h": count / pcu * flow_pcu_h} for kind, count in heads.items()
    ]
    data = scenario.model_dump(exclude_none=True)
    for link in site.links:
        turns = (
            {"T": 1.0}
            if link in road[:-1]
            else dict(zip(TURNS, shares[link.index].tolist(), strict=True))
        )
        data["junctions"][site.junctions[link.junction].name]["approaches"][link.direction][
            "turns"
        ] = turns
    data |= {"demand": {"flows": flows}, "warmup_s": 0, "horizon_s": horizon_s}
    return Scenario.model_validate(data)
