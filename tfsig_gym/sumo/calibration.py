"""Measuring on SUMO the physical quantities from which its vehicle types were made."""

import functools
from dataclasses import dataclass

import numpy as np

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.panel import CARS, GREEN, MOTORCYCLES, RED, YELLOW
from tfsig_gym.scenario import Scenario, Site
from tfsig_gym.sumo.model import Model
from tfsig_gym.sumo.routes import Router
from tfsig_gym.sumo.running import SiteSimulation
from tfsig_gym.sumo.session import Session
from tfsig_gym.sumo.simulation import Launch

__all__ = ["Physics", "measure", "stated"]

_LANES, _ROAD_M, _COUNTED_M = 2, 300.0, 100.0
_RED_S, _SETTLING_S, _STEADY_S = 70, 10, 30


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

    The saturation flow is counted from 10 s to 40 s into each green. The lost time is the part of
    the green and the yellow that the whole discharge would not need at that flow.
    """
    yellow_s = round(scenario.signals.yellow_s)
    phases = [(RED, _RED_S), (GREEN, _SETTLING_S), (GREEN, _STEADY_S), (YELLOW, yellow_s), (RED, 2)]
    cycle_s = sum(length_s for _, length_s in phases)
    site = Site(_straight_road(scenario, motorcycle_share, cycle_s, cycles + 1))
    model, pcu = Model(site), scenario.classes.motorcycle.pcu
    spaces = scenario.traffic.motorcycles_per_car_space
    arrivals = Router(Schedule(site), model.layout, model.fleet).arrivals(0)
    session = Session(functools.partial(SiteSimulation, model))
    passed, queued, tick = np.zeros((cycles + 1, len(phases))), [], 0
    try:
        session.call("reset", Launch(0), arrivals)
        session.call("run", [RED], tick := 10)
        first = session.call("picture")[0]
        session.call("run", [RED], tick := 11)
        speed_m_s = _lead_m(first) - _lead_m(session.call("picture")[0])
        for cycle in range(cycles + 1):
            for index, (state, length_s) in enumerate(phases):
                readings = session.call("run", [state], tick := tick + length_s)
                passed[cycle, index] = sum(readings.get("departed_cars", ()))
                passed[cycle, index] += pcu * sum(readings.get("departed_motorcycles", ()))
                if index == 0 and cycle:
                    traffic = session.call("picture")[0]
                    streams = traffic["stream"][traffic["front_m"] < _COUNTED_M]
                    queued.append((streams == CARS).sum() + (streams == MOTORCYCLES).sum() / spaces)
    finally:
        session.close()
    mean = passed[1:].mean(axis=0) / _LANES
    per_s = mean[2] / _STEADY_S
    return Physics(
        saturation_pcu_h=float(3600 * per_s),
        lost_s=float(_SETTLING_S + _STEADY_S + yellow_s - mean.sum() / per_s),
        jam_density_pcu_km=float(1000 * np.mean(queued) / _COUNTED_M / _LANES),
        free_speed_km_h=3.6 * speed_m_s,
    )


def _lead_m(traffic: np.ndarray) -> float:
    return float(np.sort(traffic["front_m"])[:4].mean())


def _straight_road(scenario: Scenario, share: float, cycle_s: int, cycles: int) -> Scenario:
    """One approach with a fifth more demand than it can serve."""
    capacity = _LANES * scenario.traffic.saturation_pcu_h * (_SETTLING_S + _STEADY_S) / cycle_s
    vehicles = 1.2 * capacity / (1 - share + share * scenario.classes.motorcycle.pcu)
    flows = [
        {"approach": "EB", "class": kind, "veh_h": [3 * rate] + [rate] * (2 * cycles + 1)}
        for kind, rate in (("car", vehicles * (1 - share)), ("motorcycle", vehicles * share))
        if rate
    ]
    road = {"length_m": _ROAD_M, "lanes": [{"count": _LANES}]}
    return Scenario.model_validate(
        {
            "version": 1,
            "horizon_s": cycle_s * (cycles + 0.5),
            "traffic": scenario.traffic,
            "classes": scenario.classes,
            "junctions": {"J": {"approaches": {"EB": road}}},
            "demand": {"bin_s": cycle_s / 2, "flows": flows},
        }
    )
