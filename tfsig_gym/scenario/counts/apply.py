"""Putting counts in the place of a scenario's demand."""

import math
import os
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.errors import CountsError, ScenarioError
from tfsig_gym.scenario.counts.model import Counts, listed, tidy, warn
from tfsig_gym.scenario.counts.read import read_counts
from tfsig_gym.scenario.load import ScenarioLike, change_scenario, load_site
from tfsig_gym.scenario.roads import Link
from tfsig_gym.scenario.schema import Scenario
from tfsig_gym.scenario.signal_layout import Node
from tfsig_gym.scenario.site import Site

MIN_SHARED_BIN_S = 60


def apply_counts(scenario: ScenarioLike, counts: Counts | str | os.PathLike[str]) -> Scenario:
    """The scenario with the counts as its demand and the counted time as its horizon.

    A warm-up runs at the rates of the first bin. Bus lines stay, and so do the scenario's
    pedestrians if none were counted. Whatever has to be moved or left out raises a `CountsWarning`.
    """
    if not isinstance(counts, Counts):
        counts = read_counts(counts)
    fit = _Fit(load_site(scenario), counts)
    changes = {
        "horizon_s": counts.duration_s,
        "warmup_s": fit.warmup_bins * fit.bin_s,
        "demand": {"bin_s": fit.bin_s, "flows": fit.flows(), "pedestrians": fit.pedestrians()},
    }
    try:
        changed = change_scenario(fit.site.scenario, changes)
    except ScenarioError as cause:
        raise CountsError(f"{counts.source}: these counts do not suit {cause}") from None
    warn(counts.source, dict.fromkeys(fit.notes))
    return changed


class _Fit:
    """Finds the place of each count in a site, and notes what did not fit as it was."""

    def __init__(self, site: Site, counts: Counts) -> None:
        self.site, self.counts = site, counts
        self.notes: list[str] = []
        warmup_s = site.scenario.warmup_s
        shared_s = math.gcd(counts.bin_s, math.ceil(warmup_s))
        self.bin_s = shared_s if shared_s >= MIN_SHARED_BIN_S else counts.bin_s
        self.warmup_bins = math.ceil(warmup_s / self.bin_s)
        if (longer_s := self.warmup_bins * self.bin_s) != warmup_s:
            self.notes.append(f"the warm-up grows from {warmup_s:g} s to whole bins, {longer_s} s")
        self.nodes = self._match_junctions()

    def flows(self) -> list[dict[str, Any]]:
        counted: dict[tuple[int, str | None, str], NDArray[np.float64]] = {}
        moved: dict[str, float] = {}
        for stream, series in self.counts.vehicles.items():
            for link in self._links(stream.junction, stream.approach, any(series)):
                turn = self._turn(link, stream.turn)
                if stream.turn and turn != self._asked(stream.turn) and any(series):
                    change = f"{stream.approach} {stream.turn} as {turn}"
                    moved[change] = moved.get(change, 0) + sum(series)
                if link.upstream is not None:
                    self.notes.append(
                        "counts on approaches that come from another junction set turning shares "
                        "only; their volume is what the junction upstream sends"
                    )
                if (turn or link.upstream is None) and any(series):
                    key = (link.index, turn, stream.vehicle)
                    counted[key] = counted.get(key, 0) + np.array(series, dtype=np.float64)
        if moved:
            self.notes.append(
                f"no lane of {self.site.source} serves some counted turns, so "
                f"{tidy(sum(moved.values())):,} vehicles take another ({', '.join(moved)}); "
                "`tfsig new --counts FILE` writes a scenario with lanes for them"
            )
        if self.site.scenario.demand.buses and any(key[2] == "bus" for key in counted):
            self.notes.append("the counted buses run as well as the scenario's bus lines")
        return [
            {
                "junction": self.site.junctions[self.site.links[link].junction].name,
                "approach": self.site.links[link].direction,
                "turn": turn,
                "class": vehicle,
                "veh_h": self._rates(series.tolist()),
            }
            for (link, turn, vehicle), series in counted.items()
        ]

    def pedestrians(self) -> list[dict[str, Any]]:
        if not self.counts.pedestrians:
            own = [flow.model_dump() for flow in self.site.scenario.demand.pedestrians]
            for flow in own:
                if isinstance(flow["ped_h"], tuple):
                    flow["ped_h"] = statistics.fmean(flow["ped_h"])
                    self.notes.append("counts no pedestrians; the scenario's keep their mean rate")
            return own
        flows, homeless = [], {}
        for walk, series in self.counts.pedestrians.items():
            nodes = [n for n in self.nodes.get(walk.junction, []) if walk.leg in n.crossings]
            rates = self._rates(series)
            flows += [{"junction": n.name, "crosswalk": walk.leg, "ped_h": rates} for n in nodes]
            if not nodes and any(series):
                homeless[walk] = sum(series)
        if homeless:
            self.notes.append(
                f"{tidy(sum(homeless.values())):,} pedestrians are left out: {self.site.source} "
                f"has no crosswalk on leg {listed(dict.fromkeys(walk.leg for walk in homeless))}"
            )
        return flows

    def _match_junctions(self) -> dict[str | None, list[Node]]:
        """The junctions to which each name in the counts applies."""
        site, names = self.site, self.counts.junctions
        nodes: dict[str | None, list[Node]] = {None: site.junctions}
        if len(site.junctions) == 1 and len(names) <= 1:
            return nodes | dict.fromkeys(names, site.junctions)
        folded = {node.name.casefold(): node.index for node in site.junctions}
        for name in names:
            index = site.junction_index.get(name, folded.get(name.casefold()))
            if index is None:
                raise CountsError(
                    f"{self.counts.source}: {site.source} has no junction {name!r}, only "
                    f"{listed(site.junction_index)}; rename it, or choose one site with --site "
                    "(in Python, counts=read_counts(path, site=...))"
                )
            nodes[name] = [site.junctions[index]]
        if any(stream.junction is None for stream in self.counts.vehicles):
            self.notes.append(
                "counts that name no junction enter at every junction where their approach comes "
                "from outside; a junction column places them one by one"
            )
        return nodes

    def _links(self, junction: str | None, approach: Any, needed: bool) -> list[Link]:
        nodes = self.nodes[junction]
        links = [self.site.links[n.links[approach]] for n in nodes if approach in n.links]
        links = [x for x in links if self.site.main_lane(x) and (junction or x.upstream is None)]
        if needed and not links:
            raise CountsError(
                f"{self.counts.source}: counts {approach} traffic, and {self.site.source} has no "
                f"{approach} approach for it{f' at {junction}' if junction else ''}; add one, or "
                "let `tfsig new --counts FILE` write a scenario for these counts"
            )
        return links

    def _asked(self, turn: str) -> str:
        """A U-turn shares the lane and the light of the turn across oncoming traffic."""
        return self.site.far_turn if turn == "U" else turn

    def _turn(self, link: Link, turn: str | None) -> str | None:
        """The counted turn, or the nearest that a lane serves."""
        if turn is None:
            return None
        lanes = (self.site.lanes[index] for index in link.lanes)
        served = {each for lane in lanes if not lane.bus_only for each in lane.turns}
        return next(each for each in (self._asked(turn), "T", "R", "L") if each in served)

    def _rates(self, series: Sequence[float]) -> list[float]:
        rates = np.repeat(series, self.counts.bin_s // self.bin_s) * 3600 / self.counts.bin_s
        return [float(rates[0])] * self.warmup_bins + list(rates.tolist())
