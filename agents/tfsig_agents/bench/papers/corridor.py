"""Fuzzy control of a corridor of mixed traffic: Tables 4 to 6."""

from collections.abc import Callable
from functools import partial
from typing import Any

from tfsig_agents.bench.papers.claims import Claim, claim, less
from tfsig_agents.bench.papers.fits import Fit, Parameter, Values
from tfsig_agents.bench.papers.paper import Comparison, Measured, Paper, Training, Trial
from tfsig_agents.settings.mixed_corridor import untuned_rules
from tfsig_agents.task import Task
from tfsig_agents.trainers import train
from tfsig_gym.scenario import Scenario, load_scenario

_SCENARIO, _STREET = "slamet-riyadi-paper", "Slamet Riyadi"
_TASK = Task("TFSig-MixedCorridor-v0", {"scenario": _SCENARIO})
_FIXED, _FUZZY, _UNTUNED = "fixed time", "fuzzy", "fuzzy, untuned"

# Each row's metric, and its printed figures under fixed time and under fuzzy control.
_Rows = dict[str, tuple[str, float, float]]
_TABLE_4: _Rows = {
    "Sriwedari": ("junction_delay_s[Sriwedari]", 28.4, 27.3),
    "Ngapeman": ("junction_delay_s[Ngapeman]", 50.7, 50.1),
    "Pasar Pon": ("junction_delay_s[Pasar Pon]", 36.3, 23.6),
}
_TABLE_5: _Rows = {
    "section 1": ("section_travel_time_s[1]", 225.0, 224.1),
    "section 2": ("section_travel_time_s[2]", 185.5, 138.4),
    "section 3": ("section_travel_time_s[3]", 96.8, 93.0),
}
_TABLE_6: _Rows = {
    "mean delay, s": ("mean_delay_s", 89.4, 74.4),
    "total travel time, h": ("total_travel_time_h", 722.2, 678.4),
    "mean speed, km/h": ("mean_speed_km_h", 24.1, 26.0),
}


def _tables(measured: Measured) -> list[Comparison]:
    def table(title: str, rows: _Rows, *notes: str) -> Comparison:
        cells = {
            label: [
                *(measured.cell(_STREET, name, metric) for name in (_FIXED, _UNTUNED, _FUZZY)),
                measured.saving(_STREET, _FUZZY, _FIXED, metric),
            ]
            for label, (metric, *_) in rows.items()
        }
        return Comparison(title, ["", _FIXED, _UNTUNED, _FUZZY, "fuzzy lowers it, %"], cells, notes)

    return [
        table("Table 4: mean delay at each junction, s", _TABLE_4),
        table(
            "Table 5: mean travel time, s",
            _TABLE_5,
            "The map of the paper's sections is lost. Ours run along the main street, from each "
            "junction's approach to the last stop line, and need not be the same.",
        ),
        table(
            "Table 6: the whole network",
            _TABLE_6,
            "The printed table has fuzzy control worse in all three rows, against its own text. "
            "We read it with the two columns swapped.",
        ),
    ]


def _claims(measured: Measured) -> list[Claim]:
    lower = partial(measured.beats, _STREET, _FUZZY, _FIXED)
    savings = {
        junction: measured.savings(_STREET, _FUZZY, _FIXED, metric)
        for junction, (metric, *_) in _TABLE_4.items()
    }
    return [
        claim(
            "Fuzzy control lowers the delay at every junction",
            (lower(metric) for metric, *_ in _TABLE_4.values()),
        ),
        claim(
            "It shortens the travel time of every section",
            (lower(metric) for metric, *_ in _TABLE_5.values()),
        ),
        claim(
            "It lowers the network's delay and travel time, and raises its speed",
            [
                lower("mean_delay_s"),
                lower("total_travel_time_h"),
                measured.beats(_STREET, _FIXED, _FUZZY, "mean_speed_km_h"),
            ],
        ),
        claim(
            "It does best at Pasar Pon, whose cross street has three lanes",
            (
                less(f"% saved, {name} below Pasar Pon", savings[name], savings["Pasar Pon"])
                for name in ("Sriwedari", "Ngapeman")
            ),
        ),
    ]


def _fit(
    ending: str, other: str, values: tuple[float, ...], flow: Callable[[float, str, float], float]
) -> Fit:
    """One value a junction. `flow` takes it, an approach, and the flow that its plan implies."""

    def changes(_: Scenario, given: Values) -> dict[str, Any]:
        junctions = load_scenario("slamet-riyadi").model_dump(exclude_none=True)["junctions"]
        for name, junction in junctions.items():
            for way, approach in junction["approaches"].items():
                (lanes,) = approach["lanes"]
                lanes["saturation_pcu_h"] = round(flow(given[name], way, lanes["saturation_pcu_h"]))
        return {"junctions": junctions} | ({"sumo": None} if other else {})

    parameters = {name: Parameter(x, x / 100) for name, x in zip(_TABLE_4, values, strict=True)}
    metrics = tuple(metric for metric, *_ in _TABLE_4.values())
    return Fit(
        _SCENARIO + ending, (_SCENARIO,), parameters, changes, (_FIXED,), metrics, other=other
    )


_FITS = (
    _fit("", "", (1583, 1662, 1336), lambda value, *_: value),
    _fit("-scaled", "flows in the plans' ratio", (0.817, 0.889, 0.88), lambda x, _, own: x * own),
    _fit(
        "-cross",
        "main street at 1,800",
        (1052, 1663, 798),
        lambda x, way, _: 1800 if way == "EB" else x,
    ),
)
_TUNING = partial(train, _TASK.env_id, "binary-ga", start=untuned_rules())

PAPER = Paper(
    name="corridor",
    aliases=("mixed-corridor",),
    title="Adaptive signal control for mixed traffic on Slamet Riyadi Street",
    method=(
        "The 16 rules and the fixed plans are the paper's. Its membership functions, which were "
        "set by trial and error, are lost: we start from even ones and tune them with binary-ga. "
        "The paper simulates in VISSIM, and we on the cell model. Three fits of the saturation "
        "flows give the fixed plans' delays, and the experiment is run under each."
    ),
    trials={
        _STREET: Trial(
            _TASK,
            {
                _FIXED: "baseline",
                _UNTUNED: "untuned",
                _FUZZY: Training(_FUZZY, _TASK, _TUNING, 60_000),
            },
        )
    },
    printed={
        (_STREET, name, metric): figure
        for metric, *figures in (_TABLE_4 | _TABLE_5 | _TABLE_6).values()
        for name, figure in zip((_FIXED, _FUZZY), figures, strict=True)
    },
    tables=_tables,
    claims=_claims,
    fits=_FITS,
    causes={
        "section_travel": "The map of the paper's sections is lost.",
        "mean_delay_s|total_travel|mean_speed": "The paper's network totals cover roads beyond "
        "the three junctions, whose lengths and flows it does not give.",
    },
    hindsight=("which of three equally good fits of the saturation flows ships",),
)
