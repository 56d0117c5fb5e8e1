"""The metrics that TFSig-Network adds."""

import numpy as np

from tfsig_gym.engine.backend import Wants
from tfsig_gym.engine.results import Metrics, Results, ratio
from tfsig_gym.errors import warn
from tfsig_gym.panel import PEDESTRIANS
from tfsig_gym.scenario import Site

#: An episode is jammed if at least this share of its vehicles, and this many, stuck or teleported.
JAMMED_SHARE, JAMMED_LEAST = 0.01, 3


def network_metrics(results: Results, wants: Wants, has_emergencies: bool) -> Metrics:
    site, total = results.site, results.total
    vehicles, stopped_s = results.demanded[:, :PEDESTRIANS].sum(axis=1), total("stopped_delay_s")
    travel_s = total("travel_s")
    if isinstance(site, Site):
        # On every backend, from the start of the first approach to the last line. A matrix product
        # would round differently for each size of batch.
        links = [site.links[lane.link] for lane in site.lanes]
        free_s = (total("lane_passed") * [x.length_m / x.speed_m_s for x in links]).sum(axis=1)
        travel_s = free_s + results.delay_s[:, :PEDESTRIANS].sum(axis=1)
    metrics = {
        "mean_travel_time_s": ratio(travel_s, vehicles),
        "mean_waiting_s": ratio(stopped_s, vehicles),
        "mean_queue": stopped_s / ((site.end_tick - site.warmup_ticks) * site.scenario.step_s),
    }
    if wants.trips:
        metrics |= {name: total(name) for name in ("stuck", "teleported", "dropped")}
        least = np.maximum(JAMMED_LEAST, JAMMED_SHARE * vehicles)
        metrics["jammed"] = 1.0 * (metrics["stuck"] + metrics["teleported"] >= least)
        if metrics["dropped"].any():
            warn(
                f"{site.source}: max-depart-delay made SUMO drop vehicles, whose wait is not in "
                "the delay; the metric dropped counts them"
            )
    if has_emergencies:
        metrics["emergency_vehicles"] = total("emergencies")
        metrics["emergency_mean_delay_s"] = ratio(total("emergency_delay_s"), total("emergencies"))
    if wants.emissions:
        metrics |= {name: total(name) for name in ("fuel_kg", "co2_kg")}
    if (results.ended & (vehicles == 0)).any():
        warn(f"{site.source}: an episode had no traffic, so its delay of 0 says nothing")
    return metrics
