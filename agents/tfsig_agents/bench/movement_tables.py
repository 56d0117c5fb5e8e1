"""The engineer's report as tables, CSV and JSON."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tfsig_agents.bench.movements import METHOD, Movement, Operation
from tfsig_agents.bench.results import EvaluationData
from tfsig_agents.tables import Table, csv_text
from tfsig_gym.files import write_atomic

_COLUMNS = ["delay, s", "LOS", "v/c", "queue, m", "95%, m"]


def records(evaluation: EvaluationData) -> Iterator[dict[str, Any]]:
    """One for each movement, approach and junction under each controller."""
    for case in evaluation.cases:
        for name, operation in case.operations.items():
            place = {"env": case.env, **case.sweep, "scenario_name": case.scenario}
            for movement in operation.movements:
                figures = {
                    name: round(x, 3) if isinstance(x, float) else x
                    for name, x in vars(movement).items()
                    if name != "heading"
                }
                warned = {"warnings": "; ".join(case.doubts)} if case.doubts else {}
                yield (
                    place | {"controller": name, "episodes": operation.episodes} | figures | warned
                )


def write_movements(evaluation: EvaluationData, path: Path) -> None:
    """As .csv, or else as .json with the method and the lights."""
    lines = list(records(evaluation))
    if path.suffix.lower() == ".csv":
        return write_atomic(path, csv_text(list(dict.fromkeys(k for x in lines for k in x)), lines))
    cases = [
        {name: getattr(case, name) for name in ("env", "keywords", "scenario", "doubts")}
        | {"controllers": {name: dataclasses.asdict(x) for name, x in case.operations.items()}}
        for case in evaluation.cases
    ]
    content = {"format": "tfsig-movements", "version": 1, "method": METHOD, "cases": cases}
    return write_atomic(path, json.dumps(content, indent=1) + "\n")


def side_by_side(junction: str, operations: Mapping[str, Operation]) -> Table:
    """One or two controllers at a junction."""
    columns = [x.at(junction) for x in operations.values()]
    rows = [
        [
            _name(same[0]),
            f"{same[0].volume_veh_h:,.0f}",
            f"{same[0].storage_m:.0f}" * (same[0].turn != "all"),
        ]
        + [cell for movement in same for cell in _cells(movement)]
        for same in zip(*columns, strict=True)
    ]
    sides = ", and on the right ".join(operations)
    title = f"On the left {sides}" if len(operations) > 1 else sides
    return Table(title, ["", "veh/h", "storage, m", *_COLUMNS * len(operations)], rows)


def timing(junction: str, operations: Mapping[str, Operation]) -> Table:
    columns = [[x for x in own.at(junction) if x.turn != "all"] for own in operations.values()]
    rows = [
        [_name(same[0]), *(f"{x.green_s:.0f} of {x.cycle_s:.0f}" for x in same)]
        for same in zip(*columns, strict=True)
    ]
    return Table("Mean green and cycle, in seconds", ["", *operations], rows)


def _name(movement: Movement) -> str:
    if movement.turn != "all":
        return f"{movement.approach} {movement.turn}"
    return "whole junction" if movement.approach == "all" else f"all {movement.approach}"


def _cells(x: Movement) -> list[str]:
    if not x.volume_veh_h > 1e-6:
        return ["-"] * len(_COLUMNS)
    queues = f"{x.mean_queue_m:.0f}", f"{x.queue_95_m:.0f}{' full' * x.is_full}"
    return [f"{x.delay_s:.1f}", x.level_of_service, f"{x.saturation:.2f}", *queues]
