"""One episode of a site as an ordinary SUMO folder."""

import itertools
from collections.abc import Sequence

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.sumo.markup import document, element
from tfsig_gym.sumo.model import NETWORK, ROUTES, TYPES, Model
from tfsig_gym.sumo.routes import Router
from tfsig_gym.sumo.session_backend import sumo_seed

CONFIGURATION, _SIGNALS, _DETECTORS = "run.sumocfg", "signals.add.xml", "detectors.add.xml"


def folder_files(
    schedule: Schedule, key: int, cycles: Sequence[Sequence[list[int]]]
) -> dict[str, str]:
    """The text of each file by its name.

    Args:
        schedule: the site and its demand.
        key: the episode's `panel.key`.
        cycles: for each junction, the site's lights in every tick of one of its cycles.
    """
    site = schedule.site
    model = Model(site)
    options = {
        "net-file": NETWORK,
        "route-files": ROUTES,
        "additional-files": ",".join((TYPES, _SIGNALS, _DETECTORS)),
        "end": site.end_tick * site.scenario.step_s,
        "seed": sumo_seed(key),
        "tripinfo-output": "tripinfo.xml",
        **model.options,
    }
    return {
        CONFIGURATION: document("configuration", (element(x, value=options[x]) for x in options)),
        **model.files,
        ROUTES: Router(schedule, model.layout, model.fleet).arrivals(key).routes,
        _SIGNALS: _programs(model, cycles),
        _DETECTORS: _detectors(model),
    }


def _programs(model: Model, cycles: Sequence[Sequence[list[int]]]) -> str:
    step_s, programs = model.site.scenario.step_s, []
    for signal, cycle in zip(model.layout.signals, cycles, strict=True):
        phases = (
            element("phase", duration=step_s * len(list(ticks)), state=state)
            for state, ticks in itertools.groupby(map(signal.state, cycle))
        )
        programs.append(element("tlLogic", phases, id=signal.name, type="static", programID="plan"))
    return document("additional", programs)


def _detectors(model: Model) -> str:
    """A lane-area detector on each lane of each zone, which reports once a demand bin."""
    detectors = (
        element(
            "laneAreaDetector",
            id=f"zone.{x.lane}",
            lane=x.lane,
            pos=max(0.0, x.length_m + x.to_line_m - lane.detector_m),
            endPos=x.length_m,
            friendlyPos=True,
            period=model.site.scenario.demand.bin_s,
            file="detectors.xml",
        )
        for lane in model.site.lanes
        for x in model.layout.stretches(lane)
        if x.to_line_m < lane.detector_m
    )
    return document("additional", detectors)
