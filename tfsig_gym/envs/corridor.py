"""What the settings with junctions in a row have in common."""

import numpy as np

from tfsig_gym.engine.results import Metrics, Results, ratio
from tfsig_gym.envs.setting import Setting
from tfsig_gym.signals.corridor import main_road, through_lane


class Corridor(Setting):
    """A setting whose junctions, of two stages or more, lie on one straight road."""

    def prepare(self) -> None:
        site = self.site
        self.road = [through_lane(site, link) for link in main_road(site)]
        for junction in site.junctions:
            if len(junction.stages) < 2:
                raise site.error(
                    f"junctions.{junction.name}.stages: one stage leaves nothing to control; "
                    "give it two or more"
                )

    def metrics(self, results: Results) -> Metrics:
        """Each junction's delay, each section's travel time, and the site's time and speed.

        Section k runs from the start of the road's k-th approach to its last stop line.
        """
        site, metrics = self.site, {}
        delay_s, passed = results.total("link_delay_s"), results.total("lane_passed")
        for junction in site.junctions:
            links = list(junction.links.values())
            lanes = [lane for link in links for lane in site.links[link].lanes]
            metrics[f"junction_delay_s[{junction.name}]"] = ratio(
                delay_s[:, links].sum(axis=1), passed[:, lanes].sum(axis=1)
            )
        times_s = np.array([results.travel_time_s([lane]) for lane in self.road])
        for first in range(len(self.road)):
            metrics[f"section_travel_time_s[{first + 1}]"] = times_s[first:].sum(axis=0)
        approaches = (site.links[lane.link] for lane in site.lanes)
        free_s = (passed * [link.length_m / link.speed_m_s for link in approaches]).sum(axis=1)
        return metrics | {
            "total_travel_time_h": (free_s + delay_s.sum(axis=1)) / 3600,
            "mean_speed_km_h": results.mean_speed_km_h(),
            "spillback_s": results.total("lane_spillback_s").sum(axis=1),
        }
