"""Dynamic pedestrian clearance: four situations under three controllers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from tfsig_agents.bench.papers.claims import Check, Claim, claim, less
from tfsig_agents.bench.papers.fits import Fit, Parameter, Values, scaled_flows
from tfsig_agents.bench.papers.paper import LOST, Cell, Comparison, Measured, Paper, Training, Trial
from tfsig_agents.settings.pedestrian import SITUATIONS, even_policy
from tfsig_agents.task import Task
from tfsig_agents.trainers import train
from tfsig_gym.scenario import Scenario

_SLOW, _USUAL, _FUZZY = _NAMES = ("NEMA 1.0 ft/s", "NEMA 3.5 ft/s", "fuzzy")
_SCENARIOS = tuple(f"{name}-paper" for name in SITUATIONS)
_USER, _STOPS, _CAUGHT = "delay_per_user_s", "stops_per_vehicle", "pedestrians_caught_share"
_MEASURES = {
    "delay per user, s": _USER,
    "per vehicle, s": "mean_delay_s",
    "per pedestrian, s": "pedestrian_delay_s",
    "stops per vehicle": _STOPS,
}

# What the text quotes from Figures 5 and 6: the four measures, for each controller.
_QUOTED: dict[str, tuple[tuple[float | str, ...], ...]] = {
    "existing, moderate": (
        (89.46, 88.80, 96.27, 1.04),
        (32.49, 30.95, 47.77, 0.71),
        (34.74, 33.57, 46.09, 0.74),
    ),
    "existing, crowded": (
        (98.14, 98.72, 96.60, 1.17),
        (LOST, 33.92, LOST, LOST),
        (44.00, 39.11, 59.36, 0.77),
    ),
    "high, moderate": (
        (157.35, 161.71, 105.02, 2.14),
        (36.06, 35.01, 50.68, 0.75),
        (43.56, 42.90, 52.04, 0.85),
    ),
    "high, crowded": (
        (158.96, 171.98, 107.00, 2.31),
        (40.79, LOST, 51.65, 0.83),
        (51.76, 49.96, 59.50, 0.88),
    ),
}


def _trials() -> Iterator[tuple[str, Trial]]:
    for case, scenario in zip(_QUOTED, _SCENARIOS, strict=True):
        task = Task("TFSig-Pedestrian-v0", {"scenario": scenario})
        recipe = partial(
            train, task.env_id, "binary-ga", start=even_policy(), options={"near_start": 0}
        )
        tuned = Training(case, task, recipe, 50_000)
        yield case, Trial(task, {_SLOW: "baseline", _USUAL: "nema-3.5", _FUZZY: tuned})


def _table(measured: Measured, figure: str, case: str) -> Comparison:
    rows = {
        label: [measured.cell(case, name, metric, places=2) for name in _NAMES]
        for label, metric in _MEASURES.items()
    }
    rows["fuzzy saves per user, %"] = [
        measured.saving(case, _FUZZY, name, _USER) for name in (_SLOW, _USUAL)
    ]
    rows["caught crossing, %"] = [
        Cell(100 * float(measured.values(case, name, _CAUGHT).mean())) for name in _NAMES
    ]
    vehicles, walkers = case.split(", ")
    title = f"Figure {figure}: {vehicles} vehicle flows, {walkers} pedestrian flows"
    notes = ["The printed delay per vehicle is that of cars."] if figure == "5b" else []
    return Comparison(title, ["", *_NAMES], rows, notes)


def _tables(measured: Measured) -> list[Comparison]:
    figures = zip(("5a", "5b", "6a", "6b"), _QUOTED, strict=True)
    return [_table(measured, figure, case) for figure, case in figures]


def _claims(measured: Measured) -> list[Claim]:
    values = measured.values

    def beats_slow(*metrics: str) -> Iterator[Check]:
        return (measured.beats(case, _FUZZY, _SLOW, x) for case in _QUOTED for x in metrics)

    def within(factor: float, name: str, rival: str) -> Iterator[Check]:
        for case in _QUOTED:
            label = f"{case}, {name} below {factor:g} of {rival}"
            yield less(label, values(case, name, _USER), factor * values(case, rival, _USER))

    return [
        claim(
            "Timing for 1.0 ft/s more than doubles the delay per user of timing for 3.5 ft/s",
            within(0.5, _USUAL, _SLOW),
        ),
        claim(
            "Fuzzy control delays vehicles and pedestrians less than timing for 1.0 ft/s",
            beats_slow("mean_delay_s", "pedestrian_delay_s"),
        ),
        claim("It stops vehicles less often too", beats_slow(_STOPS)),
        claim(
            "Its delay per user is close to that of timing for 3.5 ft/s (we allow 30%, as the "
            "paper calls 27% close)",
            within(1.3, _FUZZY, _USUAL),
        ),
        claim(
            "It leaves no pedestrian on the crosswalk when a conflicting green starts",
            (
                less(
                    f"{case}, pedestrians caught on all seeds below 1",
                    (values(case, _FUZZY, _CAUGHT) @ values(case, _FUZZY, "pedestrians")).round(),
                    1,
                )
                for case in _QUOTED
            ),
        ),
        claim(
            "Timing for 3.5 ft/s does leave some",
            (
                less(f"{case}, 0 below the share caught", 0, values(case, _USUAL, _CAUGHT))
                for case in _QUOTED
            ),
        ),
    ]


def _fit(name: str, other: str, volume: float, saturation_pcu_h: float, overflow_m: float) -> Fit:
    def changes(scenario: Scenario, values: Values) -> dict[str, Any]:
        traffic = {"saturation_pcu_h": values["saturation_pcu_h"], "bay_overflow_m": overflow_m}
        return scaled_flows(scenario, lambda _: values["volume"]) | {"traffic": traffic}

    parameters = {
        "volume": Parameter(volume, 0.06),
        "saturation_pcu_h": Parameter(saturation_pcu_h, 100),
    }
    metrics = tuple(_MEASURES.values())[:3]
    return Fit(name, _SCENARIOS, parameters, changes, (_SLOW, _USUAL), metrics, other=other)


_FITS = (
    _fit("pedestrian-paper", "", 1, 1900, 30),
    _fit("pedestrian-paper-unblocked", "full bays block one lane", 1.06, 1800, 2000),
)

PAPER = Paper(
    name="pedestrian",
    aliases=("pedestrian-clearance",),
    title="Dynamic pedestrian accommodation at an isolated junction",
    method=(
        "The twelve cases are four situations under three controllers. The charts are lost, so "
        "the printed figures are those that the text quotes. For each situation binary-ga tunes "
        "the sets, starting at random as the paper does. Only the first of the four rule bases is "
        "printed, and we use it for all. The paper simulates in VISSIM, and we on the cell model."
    ),
    trials=dict(_trials()),
    printed={
        (case, name, metric): figure
        for case, rows in _QUOTED.items()
        for name, row in zip(_NAMES, rows, strict=True)
        for metric, figure in zip(_MEASURES.values(), row, strict=True)
    },
    tables=_tables,
    claims=_claims,
    fits=_FITS,
    causes={
        "stops_per": "The cell model counts stops in its own way: none for creeping up in a long "
        "queue, and one for each slowing to half speed.",
        "delay_per_user|mean_delay": "Timed for 1.0 ft/s the left turns are over capacity, so the "
        "delay hangs on how full bays block the road, which the paper does not describe.",
    },
)
