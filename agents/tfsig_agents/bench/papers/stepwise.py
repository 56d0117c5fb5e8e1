"""Stepwise genetic fuzzy control: Tables II to VII."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from tfsig_agents.bench.papers.claims import Check, Claim, claim, less
from tfsig_agents.bench.papers.fits import Fit, Parameter, Values, scaled_flows
from tfsig_agents.bench.papers.paper import Cell, Comparison, Measured, Paper, Training, Trial
from tfsig_agents.task import Task
from tfsig_agents.trainers import train
from tfsig_gym.scenario import Scenario, load_scenario

_ISOLATED, _ARTERIAL = "TFSig-Isolated-v0", "TFSig-Arterial-v0"
_SYSTEMS = ("simultaneous", "progressive", "alternate", "independent")
_ROADS = ("arterial", "jin-ma-road")
_AT_JUNCTION = ("SGFLC", "OS", "OM", "IGFLC", "VQ", "MQ")
_ALONG_ROAD = ("SGFLC", "IGFLC", "VQ", "MQ")
_QUEUE_RULES = {"VQ": "vanishing-queue", "MQ": "maximum-queue"}
_FIELD = "jin-ma-road, independent"

# Tables II and IV: generations, vehicle-hours and rules.
_LEARNING = {
    "SGFLC": (60, 46.67, 5),
    "model 2": (76, 52.02, 8),
    "model 3": (90, 52.15, 7),
    "IGFLC": (314, 46.73, 401),
}
_TABLE_III = (46.67, 51.03, 46.01, 46.73, 48.89, 51.26)
_TABLE_V = {
    10: (48.74, 55.41, 52.02, 50.40, 50.04, 52.47),
    20: (48.81, 61.45, 52.88, 53.52, 51.91, 53.14),
    30: (52.01, 66.57, 56.81, 57.32, 55.46, 56.97),
    40: (53.24, 70.12, 60.47, 58.83, 57.00, 61.16),
    50: (55.13, 74.98, 65.54, 61.04, 59.64, 65.77),
}
_TABLES_VI_VII = {
    "arterial, simultaneous": (198.44, 201.38, 201.66, 206.24),
    "arterial, progressive": (185.21, 190.47, 189.51, 193.76),
    "arterial, alternate": (238.98, 240.34, 241.64, 245.21),
    "arterial, independent": (211.21, 212.67, 212.41, 216.78),
    "jin-ma-road, simultaneous": (269.98, 274.13, 275.88, 281.59),
    "jin-ma-road, progressive": (248.65, 255.41, 257.49, 264.64),
    "jin-ma-road, alternate": (296.41, 298.45, 300.14, 302.45),
    "jin-ma-road, independent": (287.54, 291.87, 296.51, 298.12),
}
_VARIED = {percent: f"{percent}% variation" for percent in _TABLE_V}


def _printed() -> Iterator[tuple[tuple[str, str, str], float]]:
    rows: list[tuple[str, Sequence[str], Sequence[float]]] = [
        ("isolated", _AT_JUNCTION, _TABLE_III),
        ("isolated", list(_LEARNING), [hours for _, hours, _ in _LEARNING.values()]),
        *((_VARIED[percent], _AT_JUNCTION, row) for percent, row in _TABLE_V.items()),
        *((trial, _ALONG_ROAD, row) for trial, row in _TABLES_VI_VII.items()),
        (_FIELD, ["current plan"], [303.41]),
    ]
    for trial, names, hours in rows:
        yield from (((trial, x, "objective"), y) for x, y in zip(names, hours, strict=True))


def _training(name: str, task: Task, trainer: str, budget: int, **options: Any) -> Training:
    options["demand_noise"] = 0  # the paper trains on the flows of its tables
    return Training(name, task, partial(train, task.env_id, trainer, options=options), budget)


def _trials() -> Iterator[tuple[str, Trial]]:
    junction = Task(_ISOLATED, {"scenario": "isolated-paper"})
    first, second, third = (
        _training(name, junction, "stepwise-ga", 40_000, state_model=model)
        for model, name in enumerate(("SGFLC", "model 2", "model 3"), 1)
    )
    compared: dict[str, str | Training] = {
        "SGFLC": first,
        "OS": "baseline",
        "OM": "plan-per-level",
        "IGFLC": _training("IGFLC", junction, "iterative-ga", 40_000, state_model=1, degrees=5),
        **_QUEUE_RULES,
    }
    yield "isolated", Trial(junction, {**compared, "model 2": second, "model 3": third})
    for percent, name in _VARIED.items():
        yield name, Trial(junction.changed(demand_noise=percent / 100), compared)

    options = {"population": 30, "episodes": 1, "patience": 3}
    for road, system in itertools.product(_ROADS, _SYSTEMS):
        name, task = f"{road}, {system}", Task(_ARTERIAL, {"scenario": f"{road}-paper"})
        task = task.changed(coordination=system)
        learned = {
            own: _training(f"{own}, {name}", task, trainer, 8000, **options)
            for own, trainer in (("SGFLC", "stepwise-ga"), ("IGFLC", "iterative-ga"))
        }
        current = {"current plan": "field-plans"} if name == _FIELD else {}
        yield name, Trial(task, {**learned, **_QUEUE_RULES, **current})


def _generations(measured: Measured, training: str) -> int:
    return sum(point.training_cost is not None for point in measured.trainings[training].curve)


def _tables(measured: Measured) -> list[Comparison]:
    def learning(title: str, rows: dict[str, str], *notes: str) -> Comparison:
        cells = {
            label: [
                Cell(_generations(measured, name), _LEARNING[name][0], places=0),
                measured.cell("isolated", name, places=2),
                Cell(measured.rules(name), _LEARNING[name][2], places=0),
            ]
            for label, name in rows.items()
        }
        return Comparison(title, ["model", "generations", "vehicle-hours", "rules"], cells, notes)

    def delays(title: str, trials: dict[str, str], names: Sequence[str], *notes: str) -> Comparison:
        rows = {name: [measured.cell(x, name) for x in trials.values()] for name in names}
        for name in names[1:]:
            savings = [measured.saving(trial, "SGFLC", name) for trial in trials.values()]
            rows[f"SGFLC saves on {name}, %"] = savings
        return Comparison(title, ["model", *trials], rows, notes)

    models = {"1, cars and motorcycles": "SGFLC", "2, pcu": "model 2", "3, vehicles": "model 3"}
    arterial, field = ({x: f"{road}, {x}" for x in _SYSTEMS} for road in _ROADS)
    third = {
        name: [measured.cell("isolated", name, places=2)]
        + ([] if name == "SGFLC" else [measured.saving("isolated", "SGFLC", name)])
        for name in _AT_JUNCTION
    }
    seventh = {name: [measured.cell(x, name) for x in field.values()] for name in _ALONG_ROAD}
    seventh["current plan"] = [measured.cell(_FIELD, "current plan")] * len(field)
    return [
        learning(
            "Table II: the three state models",
            models,
            "Our generations are those of all attempts that the budget allowed.",
        ),
        Comparison(
            "Table III: control of the isolated junction",
            ["model", "vehicle-hours", "SGFLC saves, %"],
            third,
        ),
        learning("Table IV: stepwise and iterative learning", {x: x for x in _ALONG_ROAD[:2]}),
        delays(
            "Table V: vehicle-hours when flows vary at random",
            {f"{percent}%": name for percent, name in _VARIED.items()},
            _AT_JUNCTION,
            "Nothing is trained or tuned again. We vary each flow of each bin uniformly; the paper "
            "does not give its distribution.",
        ),
        delays(
            "Table VI: vehicle-hours on the experimental arterial",
            arterial,
            _ALONG_ROAD,
            "Under the alternate system, controllers that all end every green at its minimum tie.",
        ),
        Comparison("Table VII: vehicle-hours on Jin-Ma Road", ["model", *field], seventh),
    ]


def _claims(measured: Measured) -> list[Claim]:
    beats, values = measured.beats, measured.values
    rivals = _AT_JUNCTION[1:]

    def ranked(first: Sequence[str], later: Sequence[str]) -> Iterator[Check]:
        for road, a, b in itertools.product(_ROADS, first, later):
            if a != b:
                hours = (values(f"{road}, {system}", "SGFLC") for system in (a, b))
                yield less(f"{road}, {a} below {b}", *hours)

    return [
        claim(
            "Counting cars and motorcycles apart controls better than counting pcu or vehicles",
            (beats("isolated", "SGFLC", name) for name in ("model 2", "model 3")),
        ),
        claim("SGFLC beats the best single plan", [beats("isolated", "SGFLC", "OS")]),
        claim(
            "SGFLC comes close to the best plan for each demand level (we allow 2%)",
            [
                less(
                    "SGFLC below 1.02 OM",
                    values("isolated", "SGFLC"),
                    1.02 * values("isolated", "OM"),
                )
            ],
        ),
        claim(
            "SGFLC beats the other adaptive controllers at the isolated junction",
            (beats("isolated", "SGFLC", name) for name in _ALONG_ROAD[1:]),
        ),
        claim(
            "SGFLC needs fewer rules than IGFLC",
            [less("rules, SGFLC below IGFLC", *map(measured.rules, _ALONG_ROAD[:2]))],
        ),
        claim(
            "SGFLC stays the best when flows vary",
            (beats(trial, "SGFLC", name) for trial in _VARIED.values() for name in rivals),
        ),
        claim(
            "Its lead grows with the variation",
            (
                less(
                    f"% saved on {name}, at 10% below that at 50%",
                    *(measured.savings(_VARIED[percent], "SGFLC", name) for percent in (10, 50)),
                )
                for name in rivals
            ),
        ),
        claim(
            "Progressive coordination is the best of the four systems",
            ranked(["progressive"], _SYSTEMS),
        ),
        claim("Alternate coordination is the worst", ranked(_SYSTEMS, ["alternate"])),
        claim(
            "SGFLC beats the other adaptive controllers under every system, on both roads",
            (beats(trial, "SGFLC", name) for trial in _TABLES_VI_VII for name in _ALONG_ROAD[1:]),
        ),
        claim(
            "On Jin-Ma Road, SGFLC beats the current plan under every system",
            (
                less(
                    f"{system} SGFLC below the current plan",
                    values(f"jin-ma-road, {system}", "SGFLC"),
                    values(_FIELD, "current plan"),
                )
                for system in _SYSTEMS
            ),
        ),
    ]


def _peaked(scenario: Scenario, values: Values) -> dict[str, Any]:
    """Seven levels from the foot to the top, along a curve; two motorcycles go with each car."""
    rising = [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 6]
    shares = [(level / 6) ** values["power"] for level in rising + rising[::-1]]
    peak = [round(values["top"] * (values["foot"] + (1 - values["foot"]) * x)) for x in shares]
    flows = []
    for flow in scenario.demand.flows:
        each = 2 if flow.vehicle == "motorcycle" else 1
        rates = (
            [each * x for x in peak] if flow.approach in ("EB", "WB") else each * values["cross"]
        )
        flows.append(flow.model_dump() | {"veh_h": rates})
    return {"demand": {"flows": flows}}


def _peak(top: float, foot: float, power: float, cross: float) -> dict[str, Parameter]:
    steps = {"top": (top, 60), "foot": (foot, 0.1), "power": (power, 0.5), "cross": (cross, 50)}
    return {name: Parameter(*own) for name, own in steps.items()}


def _field(_: Scenario, values: Values) -> dict[str, Any]:
    return scaled_flows(
        load_scenario("jin-ma-road"),
        lambda flow: values["main" if flow.approach in ("EB", "WB") else "cross"],
    )


_FLUID = {"arrivals": "fluid"}
_FITS = (
    Fit(
        "isolated-paper",
        ("isolated-paper",),
        _peak(1306, 0.4, 2, 300),
        _peaked,
        ("OS", "OM", *_QUEUE_RULES),
        keywords=_FLUID,
        left_out=("variation",),
    ),
    Fit(
        "arterial-paper",
        ("arterial-paper",),
        _peak(1000, 0.5, 1, 610),
        _peaked,
        tuple(_QUEUE_RULES),
        keywords=_FLUID,
    ),
    Fit(
        "jin-ma-road-paper",
        ("jin-ma-road-paper",),
        {"main": Parameter(1.1, 0.1), "cross": Parameter(1.6, 0.2)},
        _field,
        (*_QUEUE_RULES, "current plan"),
        keywords=_FLUID,
    ),
)

PAPER = Paper(
    name="stepwise",
    aliases=("stepwise-gflc",),
    title="Stepwise genetic fuzzy control of mixed traffic",
    method=(
        "SGFLC and IGFLC are stepwise and iterative genetic fuzzy control, OS the best single "
        "plan, OM the best plan for each demand level, VQ vanishing queue and MQ maximum queue. "
        "Every fuzzy policy is learned from nothing: one for each state model, and one of each "
        "kind for each road and coordination. At the isolated junction IGFLC has the paper's grid "
        "of 625 rules; along the roads it has 25, over pcu. The paper's flows are steady within a "
        "bin, and the same in training and in its tables. Ours arrive at random, which adds delay, "
        "and are new to the policy."
    ),
    trials=dict(_trials()),
    printed=dict(_printed()),
    tables=_tables,
    claims=_claims,
    fits=_FITS,
    causes={
        "^arterial, alternate": "The alternate system is at its capacity in the peak, where random "
        "arrivals add most. The fit is on steady flows, as the paper's are.",
        "^jin-ma-road": "Jin-Ma Road's spacing and the shape of its demand are lost too, and the "
        "fit has only two levels to set. None gives both the field plan's delay and the others'.",
        "variation": "The paper does not say how its flows vary. Ours vary bin by bin.",
    },
)
