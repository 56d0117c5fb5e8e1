"""Neuro-fuzzy control of a closely spaced pair of junctions: Tables 7 to 12."""

import itertools
from collections.abc import Iterator
from typing import Any

from tfsig_agents.bench.papers.claims import Check, Claim, claim, less
from tfsig_agents.bench.papers.fits import Fit, Parameter, Values, scaled_flows
from tfsig_agents.bench.papers.paper import Cell, Comparison, Measured, Paper, Training, Trial
from tfsig_agents.settings.left_turn_pair import VOLUME_CASES, train_paper
from tfsig_agents.task import Task
from tfsig_gym.scenario import Scenario

_SCENARIO = "kingston-pike-paper"
_TASK = Task("TFSig-LeftTurnPair-v0", {"scenario": _SCENARIO})
_NAMES = ("AC", "UFL", "TFL")
_CASES = [f"{scale:.0%}" for scale in VOLUME_CASES]
_DELAY, _STOPS = "mean_delay_s", "stops_per_vehicle"
_MILE_KM = 1.609344
# Each row's metric, and its printed unit in the metric's own.
_MEASURES = {
    "delay, s": (_DELAY, 1.0),
    "stops": (_STOPS, 1.0),
    "speed, mph": ("mean_speed_km_h", _MILE_KM),
    "stopped delay, s": ("stopped_delay_s", 1.0),
}

# Tables 7 to 11. For each measure, the three controllers' means and then their deviations.
_TABLES = {
    "80%": (
        (23.53, 23.03, 22.91, 1.31, 1.35, 1.37),
        (0.79, 0.76, 0.75, 0.03, 0.04, 0.03),
        (26.87, 26.97, 26.99, 0.28, 0.29, 0.29),
        (14.13, 13.79, 13.69, 0.98, 1.05, 1.07),
    ),
    "90%": (
        (26.36, 25.70, 25.36, 1.76, 1.63, 1.65),
        (0.86, 0.83, 0.83, 0.04, 0.04, 0.04),
        (26.29, 26.41, 26.48, 0.36, 0.34, 0.34),
        (15.98, 15.56, 15.26, 1.29, 1.23, 1.24),
    ),
    "100%": (
        (30.85, 29.38, 28.70, 2.85, 2.20, 1.96),
        (0.96, 0.92, 0.90, 0.07, 0.05, 0.05),
        (25.44, 25.69, 25.80, 0.52, 0.41, 0.39),
        (19.10, 18.11, 17.59, 2.09, 1.63, 1.48),
    ),
    "110%": (
        (39.44, 35.75, 34.50, 7.36, 4.78, 3.69),
        (1.12, 1.04, 1.01, 0.16, 0.10, 0.07),
        (24.01, 24.57, 24.76, 1.07, 0.75, 0.62),
        (24.78, 22.50, 21.73, 3.96, 3.01, 2.56),
    ),
    "120%": (
        (54.00, 48.30, 45.80, 21.36, 15.51, 13.78),
        (1.41, 1.28, 1.23, 0.44, 0.32, 0.28),
        (22.14, 22.78, 23.11, 2.38, 1.85, 1.72),
        (31.29, 29.45, 27.93, 7.51, 6.32, 5.85),
    ),
}
# For delay and then stops: AC against UFL, and UFL against TFL.
_TINY = "> p<0.0001"
_TABLE_12 = {
    "80%": ((_TINY, "= p=0.2100"), (_TINY, "> p=0.0244")),
    "90%": ((_TINY, "> p=0.0060"), (_TINY, "= p=0.1090")),
    "100%": ((_TINY, "> p=0.0017"), (_TINY, "> p=0.0072")),
    "110%": ((_TINY, "> p=0.0321"), (_TINY, "> p=0.0245")),
    "120%": (("> p=0.0013", "> p=0.0461"), ("> p=0.0011", "> p=0.0737")),
}


def _printed() -> Iterator[tuple[tuple[str, str, str], float]]:
    for case, rows in _TABLES.items():
        for (metric, unit), row in zip(_MEASURES.values(), rows, strict=True):
            for name, mean in zip(_NAMES, row[:3], strict=True):
                yield (case, name, metric), mean * unit


def _volume_table(measured: Measured, number: int, case: str) -> Comparison:
    rows: dict[str, list[Cell]] = {}
    for (label, (metric, unit)), row in zip(_MEASURES.items(), _TABLES[case], strict=True):
        ours = [measured.values(case, name, metric) / unit for name in _NAMES]
        figures = [*(x.mean() for x in ours), *(x.std(ddof=1) for x in ours)]
        cells = [Cell(float(x), y, places=2) for x, y in zip(figures, row, strict=True)]
        rows |= {label: cells[:3], f"{label}: deviation": cells[3:]}
    savings = [measured.saving(case, name, "AC", _DELAY) for name in _NAMES[1:]]
    rows["delay saved, %"] = [Cell(""), *savings]
    return Comparison(f"Table {number}: {case} of the volumes", ["", *_NAMES], rows)


def _test(check: Check) -> str:
    sign, p = {"for": ">", "against": "<", "open": "="}[check.outcome], check.p_value
    return sign if p is None else f"{sign} p<0.0001" if p < 0.0001 else f"{sign} p={p:.4f}"


def _tables(measured: Measured) -> list[Comparison]:
    pairs = list(itertools.pairwise(_NAMES))
    tests = {
        f"{case}, {label}": [
            Cell(_test(measured.beats(case, second, first, metric)), printed)
            for (first, second), printed in zip(pairs, row, strict=True)
        ]
        for case, rows in _TABLE_12.items()
        for (label, metric), row in zip((("delay", _DELAY), ("stops", _STOPS)), rows, strict=True)
    }
    return [
        *(_volume_table(measured, number, case) for number, case in enumerate(_CASES, 7)),
        Comparison(
            "Table 12: paired t-tests",
            ["", *(f"{first} against {second}" for first, second in pairs)],
            tests,
            ["The sign is > if the first has more, and = if they do not differ at the 5% level."],
        ),
    ]


def _claims(measured: Measured) -> list[Claim]:
    beats = measured.beats

    def beats_actuated(name: str) -> Iterator[Check]:
        return (beats(case, name, "AC", metric) for case in _CASES for metric in (_DELAY, _STOPS))

    savings = (measured.savings(case, "TFL", "AC", _DELAY) for case in ("80%", "120%"))
    opposing = measured.savings("100%", "TFL", "AC", "opposing_travel_time_s")
    return [
        claim(
            "The untrained rules beat actuated control in delay and stops at every volume",
            beats_actuated("UFL"),
        ),
        claim("So do the trained rules", beats_actuated("TFL")),
        claim(
            "Training lowers the delay from 90% of the volumes up",
            (beats(case, "TFL", "UFL", _DELAY) for case in _CASES[1:]),
        ),
        claim(
            "The saving grows with the volume", [less("% saved, at 80% below at 120%", *savings)]
        ),
        claim(
            "The left turn and the through traffic behind it travel faster",
            (beats("100%", "TFL", "AC", f"{x}_travel_time_s") for x in ("left_turn", "through")),
        ),
        claim(
            "The opposing through traffic does not suffer (we allow 2%)",
            [less("100%, % of travel time added below 2", -opposing, 2)],
        ),
        claim("Queues spill back less", [beats("100%", "TFL", "AC", "spillback_s")]),
    ]


def _site(scenario: Scenario, values: Values) -> dict[str, Any]:
    """Four flows and the saturation flow. The flows between the junctions follow from them."""
    west, east, left, right = (values[x] for x in ("westbound", "eastbound", "left", "right"))
    volumes = {
        ("Noelton", "WB", "T"): west,
        ("LyonsView", "EB", "T"): east,
        ("LyonsView", "WB", "L"): left,
        ("LyonsView", "NB", "R"): right,
        ("LyonsView", "WB", "T"): west + 91 - left,  # with Noelton's turns in, less those out
        ("Noelton", "EB", "T"): east + right - 46,
    }
    changes = scaled_flows(
        scenario, lambda x: volumes.get((x.junction, x.approach, x.turn), x.veh_h) / x.veh_h
    )
    return changes | {"traffic": {"saturation_pcu_h": values["saturation_pcu_h"]}}


_PARAMETERS = {
    "westbound": Parameter(1880, 60),
    "eastbound": Parameter(818, 60),
    "left": Parameter(308, 10),
    "right": Parameter(284, 20),
    "saturation_pcu_h": Parameter(1969, 40),
}
_CONTROLLERS: dict[str, str | Training] = {
    "AC": "baseline",
    "UFL": "untrained",
    "TFL": Training("TFL", _TASK, train_paper, 90_000),
}

PAPER = Paper(
    name="left-turn",
    aliases=("neurofuzzy-left-turn",),
    title="Neuro-fuzzy control of left turns at closely spaced junctions",
    method=(
        "AC is actuated-coordinated control, UFL the dissertation's rules untrained, and TFL the "
        "same after GARIC has tuned them at the original volumes, once a run. The initial "
        "membership functions are lost, so we start from even triangles. The dissertation uses a "
        "microsimulator, and we the cell model."
    ),
    trials={
        case: Trial(_TASK.changed(demand_scale=scale), _CONTROLLERS)
        for case, scale in zip(_CASES, VOLUME_CASES, strict=True)
    },
    printed=dict(_printed()),
    tables=_tables,
    claims=_claims,
    fits=(Fit(_SCENARIO, (_SCENARIO,), _PARAMETERS, _site, ("AC",), (_DELAY, _STOPS)),),
    causes={
        "mean_speed": "Speed is over the approaches alone, whose lengths we assumed. The "
        "dissertation's network has longer roads, on which traffic runs freely.",
        "stopped_delay": "In a cell model nearly all delay is spent standing.",
        "stops": "A cell model counts no stop for creeping up in a long queue.",
    },
    hindsight=(
        "the three readings of the queue inputs and of the longest hold",
        "to take only fits in which the left turn mostly gaps out",
    ),
)
