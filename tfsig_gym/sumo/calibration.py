"""Measuring on SUMO the physical quantities from which its vehicle types were made."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.panel import CARS, GREEN, RED, YELLOW
from tfsig_gym.scenario import Scenario, Site
from tfsig_gym.sumo.model import Model
from tfsig_gym.sumo.routes import Router
from tfsig_gym.sumo.running import SiteSimulation
from tfsig_gym.sumo.session import Session
from tfsig_gym.sumo.simulation import Launch

__all__ = ["Physics", "measure", "stated"]

_LANES, _ROAD_M, _COUNTED_M = 2, 250.0, 100.0
_RED_S, _GREEN_S, _SETTLING_S, _FREE_S = 60, 40, 10, 600


@dataclass(frozen=True)
class Physics:
    """Of one lane."""

    saturation_pcu_h: float
    lost_s: float  # of a green and its yellow
    jam_density_pcu_km: float  # with a motorcycle as its share of a car's space
    free_speed_km_h: float


def stated(scenario: Scenario) -> Physics:
    """What the scenario says, and the MCTM does."""
    traffic = scenario.traffic
    lost_s = traffic.start_up_loss_s + max(0.0, scenario.signals.yellow_s - traffic.yellow_use_s)
    return Physics(
        traffic.saturation_pcu_h, lost_s, traffic.jam_density_pcu_km, traffic.free_speed_km_h
    )


def measure(scenario: Scenario, motorcycle_share: float = 0.0, cycles: int = 8) -> Physics:
    """Queue the scenario's vehicles on a straight road, and discharge them again and again.

    The saturation flow is the slope of the departures from 10 s to 40 s into the green. The lost
    time is the part of the green and the yellow that the whole discharge would not need at that
    flow. The free speed is that of light traffic under a lasting green.
    """
    yellow_s = round(scenario.signals.yellow_s)
    cycle = [RED] * _RED_S + [GREEN] * _GREEN_S + [YELLOW] * yellow_s + [RED] * 2
    saturated = 1.15 * scenario.traffic.saturation_pcu_h * _GREEN_S / len(cycle)
    flows_pcu_h = [3 * saturated] + [saturated] * (2 * cycles + 1)  # the first fills the road
    pcu, passed, pictures = scenario.classes.motorcycle.pcu, [], []
    with _straight_road(scenario, motorcycle_share, flows_pcu_h, len(cycle) / 2) as session:
        for tick, state in enumerate(cycle * (cycles + 1), 1):
            readings = session.call("run", [state], tick)
            motorcycles = sum(readings.get("departed_motorcycles", ()))
            passed.append(sum(readings.get("departed_cars", ())) + pcu * motorcycles)
            if tick % len(cycle) == _RED_S:
                pictures.append(session.call("picture")[0])
    standing = np.concatenate([x["stream"][x["front_m"] < _COUNTED_M] for x in pictures[1:]])
    spaces = np.where(standing == CARS, 1, 1 / scenario.traffic.motorcycles_per_car_space).sum()
    departed = np.reshape(passed, (cycles + 1, -1))[1:].mean(axis=0).cumsum() / _LANES
    steady = departed[_RED_S + _SETTLING_S : _RED_S + _GREEN_S]
    per_s = np.polyfit(np.arange(len(steady)), steady, 1)[0]
    return Physics(
        saturation_pcu_h=float(3600 * per_s),
        lost_s=float(_GREEN_S + yellow_s - departed[-1] / per_s),
        jam_density_pcu_km=float(1000 * spaces / (cycles * _COUNTED_M * _LANES)),
        free_speed_km_h=_free_speed_km_h(scenario, motorcycle_share),
    )


def _free_speed_km_h(scenario: Scenario, share: float) -> float:
    """The distance driven over the time on the road."""
    on_road_s = 0
    with _straight_road(scenario, share, [100.0], _FREE_S) as session:
        for tick in range(1, _FREE_S):
            session.call("run", [GREEN], tick)
            fronts_m = session.call("picture")[0]["front_m"]
            on_road_s += np.count_nonzero((fronts_m > 0) & (fronts_m < 2 * _COUNTED_M))
        driven_m = 2 * _COUNTED_M * session.call("tally")["lane_passed"][0]
        driven_m += (2 * _COUNTED_M - fronts_m[fronts_m > 0]).clip(0).sum()
    return float(3.6 * driven_m / on_road_s)


@contextlib.contextmanager
def _straight_road(
    scenario: Scenario, share: float, flows_pcu_h: list[float], bin_s: float
) -> Iterator[Session]:
    """A started episode on one approach, with these flows a lane in turn."""
    per_pcu = _LANES / (1 - share + share * scenario.classes.motorcycle.pcu)
    flows = [
        {"approach": "EB", "class": kind, "veh_h": [part * per_pcu * x for x in flows_pcu_h]}
        for kind, part in (("car", 1 - share), ("motorcycle", share))
        if part
    ]
    road = {"length_m": _ROAD_M, "lanes": [{"count": _LANES}]}
    data = {
        "version": 1,
        "horizon_s": bin_s * len(flows_pcu_h),
        "traffic": scenario.traffic,
        "classes": scenario.classes,
        "junctions": {"J": {"approaches": {"EB": road}}},
        "demand": {"bin_s": bin_s, "flows": flows},
    }
    model = Model(Site(Scenario.model_validate(data)))
    arrivals = Router(Schedule(model.site), model.layout, model.fleet).arrivals(0)
    with contextlib.closing(Session(functools.partial(SiteSimulation, model))) as session:
        session.call("reset", Launch(0), arrivals)
        yield session
