"""SUMO's vehicle types, from the physical quantities of a scenario.

In SUMO's Krauss model a queue stands at `length + minGap` a vehicle, and discharges at a headway
of `tau` plus that spacing over the speed. So the jam density sets the spacing, the saturation flow
sets `tau`, and the start-up loss sets the acceleration. `calibration.measure` checks the result.
"""

import math
from dataclasses import dataclass

import numpy as np

from tfsig_gym.scenario import Site
from tfsig_gym.scenario.roads import Lane
from tfsig_gym.sumo.markup import document, element
from tfsig_gym.sumo.roads import LANE_M, SumoRoads

_DECELERATION_M_S2 = 4.5
_SIGMA = 0.2  # how much drivers dawdle
_SPEED_DEVIATION = 0.05  # between drivers; a platoon keeps about this far below the limit
_STANDING_GAP = 1 / 3  # of a car's spacing
_LEAST_TAU_S = 0.5
#: SUMO's class of each kind. Only the buses of bus lines may use a bus lane.
_CLASSES = {"car": "passenger", "heavy": "truck", "bus": "coach", "line": "bus"}


@dataclass(frozen=True)
class _Riding:
    """How motorcycles share the road, chosen to give mixed traffic its saturation flow."""

    abreast: int
    #: A factor on every headway, by saturation flow: long gaps let more riders slip through.
    factors: dict[float, float]
    motorcycles: dict[str, object]
    others: dict[str, object]


_CARS_ALONE = _Riding(1, {900: 1.1, 1800: 1.0}, {}, {})
_LOOSE = _Riding(
    3, {900: 1.1, 1800: 0.96}, {"width": 0.8, "minGapLat": 0.35, "latAlignment": "compact"}, {}
)
# A motorcycle of few pcu needs cars to keep aside, and everyone to spread over all the lanes.
_EAGER = {"lcSpeedGain": 5, "lcSpeedGainRight": 1, "lcSpeedGainLookahead": 5, "lcAssertive": 2}
_TIGHT = _Riding(
    4,
    {900: 1.2, 1350: 1.16, 1600: 1.02, 1950: 0.88},
    {"width": 0.7, "minGapLat": 0.05, "latAlignment": "arbitrary", **_EAGER},
    {"minGapLat": 0.2, "latAlignment": "right", **_EAGER},
)
_TIGHT_BELOW_PCU = 0.25


def headway_factors(site: Site) -> list[float]:
    """By link, from the scenario's `sumo.headways`."""
    factors = [1.0] * len(site.links)
    for name, own in site.scenario.sumo.headways.items() if site.scenario.sumo else ():
        links = (
            site.junctions[site.junction_index[name]].links if name in site.junction_index else {}
        )
        for direction, factor in own.items():
            if direction not in links:
                raise site.error(f"sumo.headways: {name} has no {direction} approach; remove it")
            factors[links[direction]] = factor
    return factors


class Fleet:
    """The vehicle types of a site, and the options that they need.

    Approaches that differ in saturation flow or speed have their own set of types, which a vehicle
    takes on as it enters. A slower lane group of one approach is slowed inside the junction.
    """

    def __init__(self, site: Site) -> None:
        self._site, scenario = site, site.scenario
        self.substeps = math.ceil(scenario.step_s - 1e-9)
        self.step_s = scenario.step_s / self.substeps
        self._spacing_m = 1000 / scenario.traffic.jam_density_pcu_km
        self._mixed = any(source.kind == "motorcycle" for source in site.demand.sources)
        tight = scenario.classes.motorcycle.pcu < _TIGHT_BELOW_PCU
        self._riding = (_TIGHT if tight else _LOOSE) if self._mixed else _CARS_ALONE
        # SUMO lines up those who part ways inside a junction in single file, whatever their
        # sublanes. Drivers may overlook each other there if nobody has to give way.
        gives_way = site.crossings or any(map(site.oncoming, site.lanes))
        self._weaves = self._mixed and not gives_way and any(len(x.turns) > 1 for x in site.lanes)
        self._kinds = [*_CLASSES, "motorcycle"] if self._mixed else list(_CLASSES)
        #: The highest saturation flow, the speed and the factor on the headways of each link.
        self._roads = [
            (max(site.lanes[lane].saturation_pcu_h for lane in link.lanes), link.speed_m_s, factor)
            for link, factor in zip(site.links, headway_factors(site), strict=True)
        ]
        self._sets = {road: index for index, road in enumerate(dict.fromkeys(self._roads))}

    def type_name(self, kind: str, link: int) -> str:
        return f"{kind}{self._sets[self._roads[link]]}"

    def options(self) -> dict[str, object]:
        options: dict[str, object] = {"step-length": self.step_s}
        if self._mixed:
            options["lateral-resolution"] = math.ceil(100 * LANE_M / self._riding.abreast) / 100
        return options

    def junction_speed_m_s(self, lane: Lane) -> float:
        """The speed at which the approach's vehicles discharge at this lane's saturation flow."""
        highest_pcu_h, speed_m_s, _ = self._roads[lane.link]
        longer_s = 3600 / lane.saturation_pcu_h - 3600 / highest_pcu_h
        return self._spacing_m / (self._spacing_m / speed_m_s + longer_s)

    def additional(self, layout: SumoRoads) -> str:
        """The text of a file with the types, and the calibrators that change them between links."""
        parts = [self._type(kind, *road) for road in self._sets for kind in self._kinds]
        for link in self._site.links if len(self._sets) > 1 else ():
            for kind in self._kinds if link.upstream is not None else ():
                flow = element("flow", begin=0, end=10**9, type=self.type_name(kind, link.index))
                changer = element(
                    "calibrator",
                    [flow],
                    id=f"{kind}.{link.index}",
                    edge=layout.roads[link.index][0].name,
                    pos=0,
                    vTypes=" ".join(f"{kind}{index}" for index in self._sets.values()),
                    jamThreshold=0,
                )
                parts.append(changer)
        return document("additional", parts)

    def _type(self, kind: str, saturation_pcu_h: float, speed_m_s: float, own: float) -> str:
        traffic, classes = self._site.scenario.traffic, self._site.scenario.classes
        riding = self._riding
        shape = riding.motorcycles if kind == "motorcycle" else riding.others
        if kind == "motorcycle":  # each of the files abreast carries its part of the lane's flow
            headways = riding.abreast * classes.motorcycle.pcu
            spacing_m = riding.abreast * self._spacing_m / traffic.motorcycles_per_car_space
            length_m = min(2.0, 0.8 * spacing_m)
        else:
            headways = getattr(classes, "bus" if kind == "line" else kind).pcu
            spacing_m = headways * self._spacing_m
            length_m = spacing_m - _STANDING_GAP * min(spacing_m, self._spacing_m)
        # Reaching the speed v at the rate a loses v / 2a, less half a step.
        loss_s = traffic.start_up_loss_s + self.step_s / 2
        acceleration_m_s2 = min(4.0, max(1.0, speed_m_s / (2 * loss_s)))
        dawdle_m_s = _SIGMA * acceleration_m_s2 * self.step_s / 2
        platoon_m_s = speed_m_s * (1 - _SPEED_DEVIATION) - dawdle_m_s
        factor = float(np.interp(saturation_pcu_h, [*riding.factors], [*riding.factors.values()]))
        headway_s = own * factor * headways * 3600 / saturation_pcu_h
        gap_s = headway_s - spacing_m / platoon_m_s - dawdle_m_s / _DECELERATION_M_S2
        too_near_s = speed_m_s / (2 * _DECELERATION_M_S2) + self.step_s / 2  # to brake for a yellow
        return element(
            "vType",
            id=f"{kind}{self._sets[saturation_pcu_h, speed_m_s, own]}",
            vClass=_CLASSES.get(kind, kind),
            length=length_m,
            minGap=spacing_m - length_m,
            tau=max(_LEAST_TAU_S, gap_s / (1 + dawdle_m_s / platoon_m_s)),
            accel=acceleration_m_s2,
            decel=_DECELERATION_M_S2,
            sigma=_SIGMA,
            speedDev=_SPEED_DEVIATION,
            maxSpeed=70,
            jmDriveAfterYellowTime=max(0.0, traffic.yellow_use_s - too_near_s),
            lcKeepRight=0,
            jmIgnoreJunctionFoeProb=1 if self._weaves else None,
            **shape,
        )
