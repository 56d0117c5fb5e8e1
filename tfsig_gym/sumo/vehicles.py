"""SUMO's vehicle types, from the physical quantities of a scenario."""

import math

from tfsig_gym.scenario import Site
from tfsig_gym.scenario.site import Lane
from tfsig_gym.sumo.layout import LANE_M
from tfsig_gym.sumo.markup import element

__all__ = ["Fleet"]

K = dict(
    sigma=0.2,
    dev=0.05,
    tau=0.0,
    yellow=1.0,
    loss=0.5,
    mtau=1.0,
    abreast=3,
    res=3,
    mgap=0.1,
    car={},
    moto={},
    dep={},
)


class Fleet:
    def __init__(self, site: Site) -> None:
        self.site, self.traffic = site, site.scenario.traffic
        self.substeps = math.ceil(site.scenario.step_s - 1e-9)
        self.step_s = site.scenario.step_s / self.substeps
        self.spacing_m = 1000 / self.traffic.jam_density_pcu_km
        self.mixed = any(source.kind == "motorcycle" for source in site.demand.sources)
        self._gap_s = min(
            3600 / lane.saturation_pcu_h - self.spacing_m / site.links[lane.link].speed_m_s
            for lane in site.lanes
        )

    def junction_speed_m_s(self, lane: Lane) -> float:
        return self.spacing_m / (3600 / lane.saturation_pcu_h - self._gap_s)

    def options(self) -> dict[str, object]:
        options: dict[str, object] = {"step-length": self.step_s}
        if self.mixed:
            options["lateral-resolution"] = round(LANE_M / K["res"] + 0.005, 2)
        return options

    def types(self) -> list[str]:
        traffic, classes = self.traffic, self.site.scenario.classes
        speed = traffic.free_speed_km_h / 3.6
        common = dict(
            accel=speed / (2 * (traffic.start_up_loss_s + K["loss"])),
            decel=4.5,
            sigma=K["sigma"],
            speedDev=K["dev"],
            jmDriveAfterYellowTime=max(0.0, traffic.yellow_use_s - K["yellow"]),
            maxSpeed=70,
            lcKeepRight=0,
        )
        tau = self._gap_s + K["tau"]
        out = []
        for name, vclass, pcu in (
            ("car", "passenger", classes.car.pcu),
            ("heavy", "truck", classes.heavy.pcu),
            ("bus", "coach", classes.bus.pcu),
            ("line", "bus", classes.bus.pcu),
        ):
            out.append(
                element(
                    "vType",
                    id=name,
                    vClass=vclass,
                    length=pcu * self.spacing_m - 2.5,
                    minGap=2.5,
                    tau=tau * pcu,
                    **(common | K["car"]),
                )
            )
        room = self.spacing_m * K["abreast"] / traffic.motorcycles_per_car_space
        out.append(
            element(
                "vType",
                id="motorcycle",
                vClass="motorcycle",
                **(
                    common
                    | dict(
                        length=2.0,
                        minGap=room - 2,
                        width=0.8,
                        minGapLat=K["mgap"],
                        latAlignment="compact",
                        tau=K["mtau"],
                    )
                    | K["moto"]
                ),
            )
        )
        return out
