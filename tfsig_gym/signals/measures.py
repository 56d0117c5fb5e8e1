"""What several logics work out from the detectors of some lane groups."""

from tfsig_gym.compiled import Block, kernel
from tfsig_gym.panel import Panel
from tfsig_gym.scenario.site import Site

_LEAST_S = 60.0  # a mean over less would only say which light came first


class Meter(Block):
    """Turns a lane group's counts into pcu."""

    car_pcu: float
    motorcycle_pcu: float
    step_s: float

    @kernel
    def in_zone(self, panel: Panel, lane: int) -> float:
        seen = panel.detectors[lane]
        return self.car_pcu * seen.cars + self.motorcycle_pcu * seen.motorcycles

    @kernel
    def queued(self, panel: Panel, lane: int) -> float:
        seen = panel.detectors[lane]
        return self.car_pcu * seen.queued_cars + self.motorcycle_pcu * seen.queued_motorcycles

    @kernel
    def departed(self, panel: Panel, lane: int) -> float:
        seen = panel.detectors[lane]
        return self.car_pcu * seen.departed_cars + self.motorcycle_pcu * seen.departed_motorcycles

    @kernel
    def flow_per_h(self, panel: Panel, lane: int) -> float:
        """The mean since the episode began, which tells of the demand that it has drawn."""
        return 3600.0 * self.departed(panel, lane) / max(_LEAST_S, self.step_s * panel.tick)


def meter(site: Site) -> Meter:
    return Meter(
        car_pcu=site.demand.car_stream_mean("pcu"),
        motorcycle_pcu=site.scenario.classes.motorcycle.pcu,
        step_s=site.scenario.step_s,
    )
