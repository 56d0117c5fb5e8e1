"""Measuring on SUMO the physical quantities from which its vehicle types were made."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.panel import CARS, GREEN, RED, YELLOW
from tfsig_gym.scenario import Scenario, Site
from tfsig_gym.scenario.geometry import TURNS
from tfsig_gym.scenario.roads import Lane
from tfsig_gym.sumo.model import Model
from tfsig_gym.sumo.routes import Router
from tfsig_gym.sumo.running import SiteSimulation
from tfsig_gym.sumo.session import Session
from tfsig_gym.sumo.simulation import Launch
from tfsig_gym.sumo.vehicles import headway_factors

__all__ = ["Physics", "measure", "stated"]

_ROAD_M, _COUNTED_M = 250.0, 100.0
_RED_S, _GREEN_S, _SETTLING_S = 60, 40, 10
_FREE_S, _FREE_PCU_H = 600, 100.0
_OVERLOAD = 1.25


@dataclass(frozen=True)
class Physics:
    """Of one lane."""

    saturation_pcu_h: float
    lost_s: float  # of a green and its yellow
    jam_density_pcu_km: float  # with a motorcycle as its share of a car's space
    free_speed_km_h: float


def stated(site: Site, lane: Lane) -> Physics:
    """What the scenario says of a lane group, and the MCTM does."""
    traffic, yellow_s = site.scenario.traffic, site.scenario.signals.yellow_s
    lost_s = traffic.start_up_loss_s + max(0.0, yellow_s - traffic.yellow_use_s)
    speed_km_h = 3.6 * site.links[lane.link].speed_m_s
    return Physics(lane.saturation_pcu_h, lost_s, traffic.jam_density_pcu_km, speed_km_h)


def measure(site: Site, lane: Lane, cycles: int = 8) -> Physics:
    """Queue the site's traffic on a copy of a lane group, and discharge it again and again.

    The saturation flow is the slope of the departures from 10 s to 40 s into the green. The lost
    time is the part of the green and the yellow that the whole discharge would not need at that
    flow. The free speed is that of light traffic under a lasting green.
    """
    scenario, yellow_s = site.scenario, round(site.scenario.signals.yellow_s)
    cycle = [RED] * _RED_S + [GREEN] * _GREEN_S + [YELLOW] * yellow_s + [RED] * 2
    saturated = _OVERLOAD * lane.saturation_pcu_h * _GREEN_S / len(cycle)
    flows_pcu_h = [2 * saturated] + [saturated] * (2 * cycles + 1)  # the first fills the road
    pcu, passed, pictures = scenario.classes.motorcycle.pcu, [], []
    with _alone(site, lane, flows_pcu_h, len(cycle) / 2) as session:
        for tick, state in enumerate(cycle * (cycles + 1), 1):
            readings = session.call("run", [state], tick)
            motorcycles = sum(readings.get("departed_motorcycles", ()))
            passed.append(sum(readings.get("departed_cars", ())) + pcu * motorcycles)
            if tick % len(cycle) == _RED_S:
                pictures.append(session.call("picture")[0])
    standing = np.concatenate([x["stream"][x["front_m"] < _COUNTED_M] for x in pictures[1:]])
    spaces = np.where(standing == CARS, 1, 1 / scenario.traffic.motorcycles_per_car_space).sum()
    departed = np.reshape(passed, (cycles + 1, -1))[1:].mean(axis=0).cumsum() / lane.count
    steady = departed[_RED_S + _SETTLING_S : _RED_S + _GREEN_S]
    per_s = np.polyfit(np.arange(len(steady)), steady, 1)[0]
    return Physics(
        saturation_pcu_h=float(3600 * per_s),
        lost_s=float(_GREEN_S + yellow_s - departed[-1] / per_s),
        jam_density_pcu_km=float(1000 * spaces / (cycles * _COUNTED_M * lane.count)),
        free_speed_km_h=_free_speed_km_h(site, lane),
    )


def _free_speed_km_h(site: Site, lane: Lane) -> float:
    """The distance driven on the last stretch before the line, over the time spent on it."""
    stretch_m, on_it_s = 2 * _COUNTED_M, 0
    with _alone(site, lane, [_FREE_PCU_H], _FREE_S) as session:
        for tick in range(1, _FREE_S):
            session.call("run", [GREEN], tick)
            fronts_m = session.call("picture")[0]["front_m"]
            fronts_m = fronts_m[(fronts_m > 0) & (fronts_m < stretch_m)]
            on_it_s += len(fronts_m)
        passed = session.call("tally")["lane_passed"][0]
    return float(3.6 * (stretch_m * passed + (stretch_m - fronts_m).sum()) / on_it_s)


@contextlib.contextmanager
def _alone(site: Site, lane: Lane, flows_pcu_h: list[float], bin_s: float) -> Iterator[Session]:
    """A started episode on one lane group, with its turns, and these flows a lane in turn.

    The site's share of motorcycles stays, and all else is cars.
    """
    scenario, demand = site.scenario, site.demand
    heads = list(zip(demand.sources, demand.rates_per_h().sum(axis=0), strict=True))
    vehicles = sum(count for source, count in heads if source.is_vehicle)
    share = sum(count for source, count in heads if source.kind == "motorcycle") / (vehicles or 1)
    per_pcu = lane.count / (1 - share + share * scenario.classes.motorcycle.pcu)
    flows = [
        {"approach": "EB", "class": kind, "veh_h": [part * per_pcu * x for x in flows_pcu_h]}
        for kind, part in (("car", 1 - share), ("motorcycle", share))
        if part
    ]
    shares = demand.turn_shares()[:, lane.link].mean(axis=0)
    group = {"turns": "".join(lane.turns), "count": lane.count}
    road = {
        "length_m": _ROAD_M,
        "speed_km_h": 3.6 * site.links[lane.link].speed_m_s,
        "lanes": [group | {"saturation_pcu_h": lane.saturation_pcu_h}],
        "turns": {turn: shares[TURNS.index(turn)] for turn in lane.turns},
    }
    data = {
        "version": 1,
        "horizon_s": bin_s * len(flows_pcu_h),
        "drive_on": scenario.drive_on,
        "traffic": scenario.traffic,
        "classes": scenario.classes,
        "junctions": {"J": {"approaches": {"EB": road}}},
        "demand": {"bin_s": bin_s, "flows": flows},
        "sumo": {"headways": {"J": {"EB": headway_factors(site)[lane.link]}}},
    }
    model = Model(Site(Scenario.model_validate(data)))
    arrivals = Router(Schedule(model.site), model.layout, model.fleet).arrivals(0)
    with contextlib.closing(Session(functools.partial(SiteSimulation, model))) as session:
        session.call("reset", Launch(0), arrivals)
        yield session
