"""Tables over the scenarios of a list or a set, such as seen against unseen junctions."""

import numpy as np

from tfsig_agents.bench.results import Case, ControllerResult
from tfsig_agents.bench.statistics import mean_of
from tfsig_agents.tables import Table


def by_scenario(cases: list[Case], episodes: int) -> Table:
    """A row for each scenario, with each controller's mean objective."""
    first, names = cases[0], _names(cases)
    rows = [[case.scenario, *(_mean(_rows(case).get(name)) for name in names)] for case in cases]
    errors = [
        f"{x.name} on {case.scenario}: {x.error}" for case in cases for x in case.rows if x.error
    ]
    keywords = {key: x for key, x in first.keywords.items() if key != "scenario"} | first.sweep
    title = ", ".join([first.env, *(f"{key}={value}" for key, value in keywords.items())])
    return Table(
        f"{title}: {first.unit}, mean of {episodes} episode{'s' * (episodes > 1)} each",
        ["scenario", *names],
        rows,
        errors,
        warnings=list(dict.fromkeys(text for case in cases for text in case.doubts)),
    )


def over_scenarios(groups: list[list[Case]]) -> Table:
    """A row for each controller in each list, in which every scenario weighs the same."""
    rows, envs = [], {cases[0].env for cases in groups}
    for cases in groups:
        parts = [cases[0].env] * (len(envs) > 1) + [str(x) for x in cases[0].sweep.values()]
        for name in _names(cases):
            found = [_rows(case).get(name) for case in cases]
            changes = [100 * row.change.value for row in found if row and row.change and row.ranked]
            if name != cases[0].reference:
                figures = _figures(changes) if len(changes) == len(cases) else ["-"] * 3
                rows.append([", ".join([name, *parts]), str(len(cases)), *figures])
    references = dict.fromkeys(cases[0].reference for cases in groups)
    return Table(
        f"Change from {' or '.join(references)} over the scenarios; ± is for others like them",
        ["controller", "scenarios", "mean", "worst", "better on"],
        sorted(rows, key=lambda row: row[0].partition(", ")[0]),
    )


def _figures(changes: list[float]) -> list[str]:
    mean = mean_of(np.array([changes]))
    margin = "" if mean.high is None else f" ± {mean.high - mean.value:.1f}"
    return [
        f"{mean.value:+.1f}%{margin}",
        f"{max(changes):+.1f}%",
        str(sum(x < 0 for x in changes)),
    ]


def _rows(case: Case) -> dict[str, ControllerResult]:
    return {row.name: row for row in case.rows}


def _names(cases: list[Case]) -> list[str]:
    return list(dict.fromkeys(row.name for case in cases for row in case.rows))


def _mean(row: ControllerResult | None) -> str:
    if row is None or row.error:
        return "-" if row is None else "failed"
    jammed = row.values("jammed").sum() if "jammed" in row.metrics else 0
    return (
        f"{row.mean().value:.2f}"
        + f" (median {np.median(row.values()):.2f}, {jammed:.0f} jammed)" * bool(jammed)
    )
