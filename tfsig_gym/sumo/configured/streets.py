"""A user's network in the terms of the link model, with what those terms leave out."""

import dataclasses
import sys
from typing import Any

from tfsig_gym.cache import cached_json
from tfsig_gym.digests import content_digest, source_digest
from tfsig_gym.scenario.streets import (
    Flow,
    Halt,
    SignalWiring,
    Streets,
    StreetWiring,
    TimedPhase,
    Trip,
    VehicleType,
)
from tfsig_gym.sumo.configured import watching
from tfsig_gym.sumo.configured.config import Configuration
from tfsig_gym.sumo.configured.inputs import seconds
from tfsig_gym.sumo.configured.road_file import read_roads
from tfsig_gym.sumo.configured.running import DETECTOR_M
from tfsig_gym.sumo.configured.site import ConfiguredSite
from tfsig_gym.sumo.install import sumo_version

#: For the watched episode. Jams must not hide the routes, nor long waits the trips.
_WATCHED = {"time-to-teleport": "120", "max-depart-delay": "-1"}
_ON_RAILS = ("tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway")
_COUNTED = {
    "persons": "{} persons are left out, so no vehicle waits for them and no detector sees them",
    "loaded": "{} vehicles of the saved state set out afresh from where they stand",
    "responsive": "{} actuated programs of its own extend each green until a gap of 3 s",
    "replayed": "{} other programs of its own that answer to traffic repeat one run's timing",
    "switched": "{} actuated signals keep their first program",
    "rerouted": "vehicles keep the routes that they ended with after {} changes in one run",
    "triggered": "{} stops do not wait for their passengers or loads",
}
_ELEMENTS = {
    "variableSpeedSign": "variable speed signs are left out",
    "calibrator": "calibrators add the vehicles of one run, and change nothing else",
    "closingLaneReroute": "closed lanes stay open",
}


def streets_key(site: ConfiguredSite) -> str:
    """Of all that `streets_of` and `wiring_of` depend on."""
    made_by = sumo_version(), source_digest("tfsig_gym.sumo")
    return content_digest(site.scenario.digest(), site.wiring.times_s, made_by)


def streets_of(site: ConfiguredSite) -> Streets:
    config, (begin_s, _, end_s) = site.configuration, site.wiring.times_s

    def watch() -> Any:
        print(f"tfsig-gym: running {site.source} on SUMO, once, to convert it", file=sys.stderr)
        return site.ask("watch", end_s, config=_watched(config))

    made_by = sumo_version(), source_digest(watching.__name__), _WATCHED
    seen = cached_json("watched", content_digest(config.digest(), end_s, made_by), watch)
    trips = {
        name: Trip._make([max(0.0, depart_s - begin_s), *own, tuple(Halt(*x) for x in halts)])
        for name, (depart_s, *own, halts) in seen["trips"].items()
    }
    flows, types = _flows(config, trips, begin_s), [VehicleType(*x) for x in seen["types"]]
    roads, turns = read_roads(config.files("net-file")[0])
    programs = {name: [TimedPhase(*x) for x in own] for name, own in seen["programs"].items()}
    notes = [
        text.format(seen["counts"][x]) for x, text in _COUNTED.items() if seen["counts"].get(x)
    ]
    notes += _notes(config, types)
    single = sorted(trips.values())
    return Streets(
        site.scenario.step_s, roads, turns, types, seen["routes"], single, flows, programs, notes
    )


def wiring_of(site: ConfiguredSite) -> StreetWiring:
    signals = [
        SignalWiring(
            heads.name,
            heads.stages,
            {x: heads.first_group + k for k, links in enumerate(heads.groups) for x in links},
        )
        for heads in site.wiring.heads
    ]
    zones = {
        name: [(x.lane, x.to_line_m) for x in site.survey.zones[name]] for name in site.wiring.lanes
    }
    return StreetWiring(signals, zones, site.wiring.lanes, DETECTOR_M)


def _watched(config: Configuration) -> Configuration:
    return dataclasses.replace(config, options=config.options | _WATCHED)


def _flows(config: Configuration, trips: dict[str, Trip], begin_s: float) -> list[Flow]:
    """Their vehicles are taken out of `trips`."""
    inputs = config.inputs("route-files", "additional-files").values()
    written = {name: x for contents in inputs for name, x in contents.flows.items()}
    samples: dict[str, list[Trip]] = {}
    for name in list(trips):
        flow, _, number = name.rpartition(".")
        if flow in written and number.isdigit():
            samples.setdefault(flow, []).append(trips.pop(name))
    flows, scale = [], float(config.options.get("scale", 1))
    for name, own in samples.items():
        (first_s, last_s, heads), regular, counted = written[name]
        per_s = heads / max(last_s - first_s, 1e-6)
        if first_s < begin_s:  # SUMO skips those that were due before
            skipped = -((first_s - begin_s) * per_s // 1) if regular == 1 else 0
            first_s = first_s + skipped / per_s if skipped else begin_s
            heads = (last_s - first_s) * per_s
        times_s = first_s - begin_s, float("inf") if counted else last_s - begin_s
        most = heads * scale if counted else float("inf")
        flows.append(Flow(*times_s, per_s * scale, regular, most, own))
    return flows


def _notes(config: Configuration, types: list[VehicleType]) -> list[str]:
    options, inputs = config.options, config.inputs().values()
    tags = set().union(*(x.tags for x in inputs))
    models = set().union(*(x.models for x in inputs), [options.get("carfollow.model", "Krauss")])
    found = {
        "trams and trains run as long vehicles, with no blocks or single tracks": any(
            x.vehicle_class in _ON_RAILS for x in types
        ),
        "vehicles never share a lane's width, so two-wheelers cannot filter": (
            float(options.get("lateral-resolution", -1)) > 0
        ),
        "no vehicle teleports": seconds(options.get("time-to-teleport", "-1")) > 0,
        "no vehicle is dropped for waiting": seconds(options.get("max-depart-delay", "-1")) >= 0,
        f"drivers follow Krauss's model in place of {', '.join(sorted(models - {'Krauss'}))}": (
            models != {"Krauss"}
        ),
    }
    return [text for text, holds in found.items() if holds] + [
        text for tag, text in _ELEMENTS.items() if tag in tags
    ]
