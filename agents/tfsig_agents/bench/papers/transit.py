"""Conditional transit priority by iterative genetic fuzzy control: Tables 2 to 6."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from tfsig_agents.bench.papers.claims import Check, Claim, claim, less
from tfsig_agents.bench.papers.fits import Fit, Parameter, Values, scaled_flows
from tfsig_agents.bench.papers.paper import Cell, Comparison, Measured, Paper, Training, Trial
from tfsig_agents.task import Task
from tfsig_agents.trainers import train
from tfsig_gym.scenario import Scenario

_ENV, _EXAMPLE = "TFSig-TransitPriority-v0", "transit-priority-paper"
_STRATEGIES = ("extension", "truncation")
_NONE, _ALWAYS, _FUZZY = _CONTROLLERS = ("no priority", "unconditional", "conditional")
_METRICS = {"buses": "bus_person_delay_h", "others": "car_person_delay_h", "all": "objective"}
_SYSTEMS = ("simultaneous", "progressive", "alternate")
_LOADS = {f"{persons} a bus": {"bus_load": persons} for persons in (20, 30, 50, 60)}
_CASES: dict[str, dict[str, Any]] = {
    **{system: {"coordination": system} for system in _SYSTEMS},
    **_LOADS,
    "high demand": {"demand_scale": 1.2},
    "low demand": {"demand_scale": 0.8},
    "high minor": {"minor_scale": 1.2},
    "low minor": {"minor_scale": 0.8},
    "Ren-ai Road": {"scenario": "ren-ai-road-paper"},
}

# Person-hours of buses, other vehicles and all: without priority, then unconditional and
# conditional with extension, and the same two with truncation.
_PRINTED_H = {
    "simultaneous": (
        (132.0, 116.0, 111.0, 100.0, 113.3),
        (1027.2, 895.2, 869.5, 895.2, 840.1),
        (1159.2, 1011.2, 980.5, 995.2, 953.4),
    ),
    "progressive": (
        (78.2, 51.3, 50.1, 52.2, 64.3),
        (1001.7, 872.3, 846.8, 872.9, 820.1),
        (1079.9, 923.6, 896.9, 925.1, 884.4),
    ),
    "alternate": (
        (284.0, 260.0, 264.2, 244.0, 284.0),
        (2630.6, 2912.2, 2645.0, 2921.0, 2630.6),
        (2914.6, 3172.2, 2909.2, 3165.0, 2914.6),
    ),
    "20 a bus": (
        (39.1, 25.7, 24.9, 26.1, 33.8),
        (1001.7, 872.5, 847.0, 872.9, 817.7),
        (1040.8, 898.2, 871.9, 899.0, 851.5),
    ),
    "30 a bus": (
        (58.7, 38.5, 39.3, 39.1, 48.2),
        (1001.7, 872.5, 845.1, 872.9, 820.1),
        (1060.4, 911.0, 884.4, 912.0, 868.3),
    ),
    "50 a bus": (
        (97.8, 64.2, 61.3, 65.2, 83.9),
        (1001.7, 872.5, 847.9, 872.9, 817.6),
        (1099.5, 936.7, 909.2, 938.1, 901.5),
    ),
    "60 a bus": (
        (117.3, 77.0, 74.3, 78.3, 100.2),
        (1001.7, 872.5, 847.0, 872.9, 818.8),
        (1119.0, 949.5, 921.3, 951.2, 919.0),
    ),
    "high demand": (
        (99.2, 68.2, 96.1, 67.0, 98.8),
        (2468.3, 3254.8, 2421.3, 6462.2, 2465.8),
        (2567.5, 3323.0, 2517.4, 6529.2, 2564.6),
    ),
    "low demand": (
        (80.0, 52.0, 53.3, 52.0, 65.2),
        (273.6, 243.0, 231.3, 230.4, 209.8),
        (353.6, 295.0, 284.6, 282.4, 275.0),
    ),
    "high minor": (
        (80.0, 52.0, 80.0, 52.0, 76.2),
        (2343.6, 3442.8, 2343.6, 3976.0, 2345.1),
        (2423.6, 3494.8, 2423.6, 4028.0, 2421.3),
    ),
    "low minor": (
        (80.0, 52.0, 48.9, 52.0, 66.1),
        (956.8, 809.0, 786.9, 781.8, 731.2),
        (1036.8, 861.0, 835.8, 833.8, 797.3),
    ),
    "Ren-ai Road": (
        (101.3, 71.3, 71.6, 58.9, 75.3),
        (260.7, 340.3, 264.7, 643.7, 248.2),
        (362.0, 411.6, 336.3, 702.6, 323.6),
    ),
}


def _names(*cases: str) -> list[str]:
    """The trials of these cases, under each strategy."""
    return [f"{strategy}, {case}" for strategy, case in itertools.product(_STRATEGIES, cases)]


def _printed() -> Iterator[tuple[tuple[str, str, str], float]]:
    for case, rows in _PRINTED_H.items():
        for metric, (none, *others) in zip(_METRICS.values(), rows, strict=True):
            for trial, own in zip(_names(case), (others[:2], others[2:]), strict=True):
                for name, hours in zip(_CONTROLLERS, (none, *own), strict=True):
                    yield (trial, name, metric), hours


def _trials() -> Iterator[tuple[str, Trial]]:
    options = {"state_model": 1, "degrees": 5, "episodes": 6, "generations": 6, "demand_noise": 0}
    recipe = partial(train, _ENV, "iterative-ga", options=options)
    for strategy, (case, keywords) in itertools.product(_STRATEGIES, _CASES.items()):
        task = Task(_ENV, {"scenario": _EXAMPLE, "strategy": strategy, **keywords})
        name = f"{strategy}, {case}"
        learned = Training(name, task, recipe, 6000)
        yield name, Trial(task, {_NONE: "baseline", _ALWAYS: "unconditional", _FUZZY: learned})


def _tables(measured: Measured) -> list[Comparison]:
    def table(title: str, cases: Sequence[str], *notes: str) -> Comparison:
        rows = {}
        for trial in _names(*cases):
            for kind, metric in _METRICS.items():
                rows[f"{trial}: {kind}"] = [measured.cell(trial, x, metric) for x in _CONTROLLERS]
            savings = [measured.saving(trial, name, _NONE) for name in (_ALWAYS, _FUZZY)]
            rows[f"{trial}: saved, %"] = [Cell(""), *savings]
        return Comparison(title, ["person-hours", *_CONTROLLERS], rows, notes)

    medium = "Medium demand is Table 2's progressive case."
    return [
        table("Table 2: the three coordinated systems", _SYSTEMS),
        table("Table 3: persons in a bus", [*_LOADS], "40 a bus is Table 2's progressive case."),
        table("Table 4: demand on all approaches", ["high demand", "low demand"], medium),
        table("Table 5: demand on the minor streets", ["high minor", "low minor"], medium),
        table("Table 6: the field case", ["Ren-ai Road"]),
    ]


def _claims(measured: Measured) -> list[Claim]:
    def below(controller: str, rival: str, *cases: str, metric: str = "objective") -> list[Check]:
        return [measured.beats(trial, controller, rival, metric) for trial in _names(*cases)]

    def saves_less(controller: str, case: str, other: str) -> Iterator[Check]:
        for trials in zip(_names(case), _names(other), strict=True):
            savings = (measured.savings(trial, controller, _NONE) for trial in trials)
            yield less(f"% saved by {controller}, {trials[0]} below {other}", *savings)

    def delay(case: str) -> Any:
        return measured.values(f"extension, {case}", _NONE)

    high, low = ("high demand", "high minor"), ("low demand", "low minor")
    return [
        claim(
            "Progressive coordination is the best, then simultaneous, then alternate",
            (
                less(f"{a} below {b}", delay(a), delay(b))
                for a, b in itertools.pairwise(("progressive", "simultaneous", "alternate"))
            ),
        ),
        claim(
            "Conditional priority saves person-delay under progressive and simultaneous systems",
            below(_FUZZY, _NONE, *_SYSTEMS[:2]),
        ),
        claim(
            "There it saves 15% or more",
            (
                less(
                    f"{trial}, conditional below 0.85 of no priority",
                    measured.values(trial, _FUZZY),
                    0.85 * measured.values(trial, _NONE),
                )
                for trial in _names(*_SYSTEMS[:2])
            ),
        ),
        claim("Unconditional priority saves there too", below(_ALWAYS, _NONE, *_SYSTEMS[:2])),
        claim(
            "Unconditional priority does harm under the alternate system",
            below(_NONE, _ALWAYS, "alternate"),
        ),
        claim(
            "Conditional priority beats unconditional priority in every case",
            below(_FUZZY, _ALWAYS, *_CASES),
        ),
        claim(
            "Unconditional priority saves more with fuller buses",
            saves_less(_ALWAYS, "20 a bus", "60 a bus"),
        ),
        claim(
            "Both kinds of priority save more at low demand than at high",
            (
                check
                for name in (_ALWAYS, _FUZZY)
                for cases in zip(high, low, strict=True)
                for check in saves_less(name, *cases)
            ),
        ),
        claim("Unconditional priority does harm at high demand", below(_NONE, _ALWAYS, *high)),
        claim(
            "Conditional priority does no harm at high demand (we allow 1%)",
            (
                less(f"{trial}, % lost below 1", -measured.savings(trial, _FUZZY, _NONE), 1)
                for trial in _names(*high)
            ),
        ),
        claim(
            "On Ren-ai Road, unconditional priority helps the buses and does harm overall",
            below(_ALWAYS, _NONE, "Ren-ai Road", metric=_METRICS["buses"])
            + below(_NONE, _ALWAYS, "Ren-ai Road"),
        ),
        claim(
            "On Ren-ai Road, conditional priority saves person-delay",
            below(_FUZZY, _NONE, "Ren-ai Road"),
        ),
    ]


def _site(scenario: Scenario, values: Values) -> dict[str, Any]:
    """The flows as shares of the shipped ones, the buses' headway, and their detectors."""
    along = {line.approach for line in scenario.demand.buses}
    changes = scaled_flows(
        scenario, lambda flow: values["with_buses" if flow.approach in along else "other_flows"]
    )
    lines = scenario.demand.buses
    changes["demand"]["buses"] = [
        x.model_dump() | {"headway_s": values["headway_s"]} for x in lines
    ]
    detector = {"detector_m": values["detector_m"]}
    if scenario.name != _EXAMPLE:
        return changes | detector
    return changes | {
        "junctions": {name: {"approaches": {"NB": detector}} for name in scenario.junctions}
    }


def _fit(name: str, headway_s: float, detector_m: float) -> Fit:
    parameters = {
        "with_buses": Parameter(1, 0.02),
        "other_flows": Parameter(1, 0.02),
        "headway_s": Parameter(headway_s, round(headway_s / 12)),
        "detector_m": Parameter(detector_m, 28),
    }
    metrics = _METRICS["buses"], _METRICS["others"]
    return Fit(name, (name,), parameters, _site, (_NONE, _ALWAYS), metrics, left_out=("a bus",))


PAPER = Paper(
    name="transit",
    aliases=("transit-priority",),
    title="Coordinated transit priority by iterative genetic fuzzy control",
    method=(
        "Each strategy and case learns its own grid of 25 rules from nothing, as in the paper. "
        "Where no rule fires the request is refused, so a policy that finds no gain equals no "
        "priority. The paper computes delay from cumulative curves of steady flows; we simulate "
        "cells with random arrivals."
    ),
    trials=dict(_trials()),
    printed=dict(_printed()),
    tables=_tables,
    claims=_claims,
    fits=(_fit(_EXAMPLE, 12, 194), _fit("ren-ai-road-paper", 34.5, 139)),
    causes={
        "high demand.*bus_person": "The paper's buses lose more when all demand is high, and ours, "
        "in their own lane, do not.",
        "high demand": "The paper's delay is hardly higher with all flows up than with only the "
        "minor streets up. Ours adds the northbound queue, which is over capacity in the peak.",
    },
    hindsight=("three of the four readings of the priority rules, by their fit to one column",),
)
