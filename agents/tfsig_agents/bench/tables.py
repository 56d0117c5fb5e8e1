"""An evaluation as tables: for the terminal, and as CSV, Markdown and LaTeX."""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rich.console import Console
from rich.text import Text

from tfsig_agents.bench.results import (
    Case,
    ControllerResult,
    EvaluationData,
    EvaluationError,
    in_words,
)
from tfsig_agents.bench.scenario_tables import by_scenario, over_scenarios
from tfsig_agents.bench.statistics import LEAST_EPISODES, Estimate
from tfsig_agents.tables import Table, csv_text, escape_markdown, one_line

Columns = Sequence[str] | None

_USUAL_METRICS = ("mean_delay_s",)
_MOST_DETAILED = 4
_HEADINGS = {"mean_delay_s": "delay (s)", "stops_per_vehicle": "stops"}


def tables(evaluation: EvaluationData, metrics: Columns = None) -> list[Table]:
    """Those of `detailed_cases`, and then the `summaries`."""
    known = _metrics(evaluation)
    if unknown := [name for name in metrics or () if known and name not in known]:
        raise EvaluationError(f"there is no metric {unknown[0]!r}; choose from {', '.join(known)}")
    chosen = _USUAL_METRICS if metrics is None else metrics
    cases = evaluation.cases if metrics else detailed_cases(evaluation)
    return [_case_table(case, chosen, len(evaluation.seeds)) for case in cases] + summaries(
        evaluation
    )


def detailed_cases(evaluation: EvaluationData) -> list[Case]:
    """Those that get a table each: all but the scenarios of a long list."""
    return [case for group in evaluation.groups if len(group) <= _MOST_DETAILED for case in group]


def summaries(evaluation: EvaluationData) -> list[Table]:
    """Over the scenarios of each list, and last over envs and training runs."""
    lists = [group for group in evaluation.groups if len(group) > 1]
    found = [by_scenario(group, len(evaluation.seeds)) for group in lists]
    found += [over_scenarios(lists)] if lists else []
    return found + ([_aggregate_table(evaluation)] if evaluation.aggregates else [])


def provenance(evaluation: EvaluationData) -> str:
    """The seeds, the scenarios' hashes and the versions, in one line."""
    seeds = evaluation.seeds
    hashes = dict.fromkeys(f"{case.scenario} {case.scenario_hash}" for case in evaluation.cases)
    versions = ", ".join(f"{name} {version}" for name, version in evaluation.versions.items())
    return f"Seeds {seeds[0]} to {seeds[-1]}; scenario {', '.join(hashes)}; {versions}."


def show(evaluation: EvaluationData, console: Console, metrics: Columns = None) -> None:
    """Print the tables to a terminal."""
    for table in tables(evaluation, metrics):
        table.show(console)
        console.print()
    console.print(Text(_legend(evaluation), "dim"))


def _legend(evaluation: EvaluationData) -> str:
    scored = any(not case.no_score for case in evaluation.cases)
    zero = in_words(evaluation.reference)
    score = f" Score is 0 at {zero} and 1 at the planner, which knows the future." * scored
    return f"± is a 95% interval; p is from a paired t-test against {zero}.{score}"


def _case_table(case: Case, metrics: Sequence[str], episodes: int) -> Table:
    finished = [row for row in case.rows if row.runs]
    metrics = [name for name in metrics if any(name in row.metrics for row in finished)]
    places = {name: _places(finished, name) for name in ("objective", *metrics)}

    jams = any("jammed" in row.metrics for row in finished)

    def jam_cells(row: ControllerResult) -> list[str]:
        if not jams:
            return []
        jammed = row.values("jammed")
        return [
            f"{np.median(row.values()):.{places['objective']}f}",
            f"{jammed.sum():.0f} of {jammed.size}",
        ]

    def cells(row: ControllerResult) -> list[str]:
        if row.error:
            return [row.name, "failed", *["-"] * (3 + 2 * jams + len(metrics))]
        p = row.p_value
        return [
            row.name,
            _with_margin(row.mean(), f".{places['objective']}f"),
            *jam_cells(row),
            "-" if row.name == case.reference else _with_margin(row.change, "+.1f", "%"),
            "-" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}",
            "not ranked" if not row.ranked else "-" if row.score is None else f"{row.score:z.2f}",
            *(f"{row.mean(x).value:.{places[x]}f}" if x in row.metrics else "-" for x in metrics),
        ]

    header = [
        "controller",
        "objective",
        *["median", "jammed"] * jams,
        f"vs {case.reference}",
        "p",
        "score",
    ]
    notes = [f"{row.name}: {row.error or row.note}" for row in case.rows if row.error or row.note]
    notes += [
        f"{row.name} catches {row.caught_share:.1%} of the pedestrians in the road"
        + ("." if row.ranked else ", and is not ranked.")
        for row in finished
        if round(row.caught_share, 3)
    ]
    return Table(
        f"{case.title}: {case.unit}, mean of {episodes} episode{'s' * (episodes > 1)} "
        f"on {case.scenario}",
        header + [_HEADINGS.get(name, name) for name in metrics],
        [cells(row) for row in case.rows],
        notes + ([f"No score: {case.no_score}."] if case.no_score else []),
        warnings=case.doubts,
    )


def _aggregate_table(evaluation: EvaluationData) -> Table:
    """Those that did not run in every env are only named, since their means do not compare."""
    ranking, rows = evaluation.ranking, []
    for own in ranking:
        rivals = [x.name for x in ranking if x.sweep == own.sweep]
        rows.append(
            [
                own.label,
                str(rivals.index(own.name) + 1),
                str(own.runs),
                _with_bounds(own.change and own.change.scaled(100), "+z.1f"),
                _with_bounds(own.score, "z.2f"),
            ]
        )
    header = ["controller", "rank", "runs", f"vs {evaluation.reference} (%)", "score"]
    count = max(own.envs for own in evaluation.aggregates)
    title = (
        f"Ranked by the interquartile mean over {count} env{'s' * (count > 1)} and training runs"
    )
    notes = ["In brackets, 95% bootstrap intervals."]
    if len(evaluation.seeds) < LEAST_EPISODES:
        notes = [f"No intervals, and so no sure ranks: they need {LEAST_EPISODES} episodes."]
    if scored := {x.scored_envs for x in ranking} - {0, count}:
        notes.append(f"Scores cover only the {max(scored)} with a planner's result.")
    if partial := dict.fromkeys(x.name for x in evaluation.aggregates if x not in ranking):
        notes.append(f"Not ranked in every env, and so left out: {', '.join(partial)}.")
    return Table(title, header, rows, notes)


def _places(rows: Sequence[ControllerResult], metric: str) -> int:
    """The decimals that show four digits of the least mean."""
    sizes = [abs(row.mean(metric).value) for row in rows if metric in row.metrics]
    least = min(filter(None, sizes), default=1.0)
    return min(max(3 - math.floor(math.log10(least)), 0), 4)


def _with_margin(estimate: Estimate | None, form: str, unit: str = "") -> str:
    if estimate is None:
        return "-"
    estimate = estimate.scaled(100 if unit else 1)
    text = f"{estimate.value:{form}}{unit}"
    if estimate.high is None:
        return text
    return f"{text} ± {estimate.high - estimate.value:{form.lstrip('+')}}"


def _with_bounds(estimate: Estimate | None, form: str) -> str:
    if estimate is None:
        return "-"
    text = f"{estimate.value:{form}}"
    if estimate.low is None:
        return text
    return f"{text} [{estimate.low:{form}}, {estimate.high:{form}}]"


def _metrics(evaluation: EvaluationData) -> list[str]:
    rows = (row for case in evaluation.cases for row in case.rows)
    return list(dict.fromkeys(name for row in rows for name in row.metrics))


def _as_terminal(evaluation: EvaluationData, metrics: Columns) -> str:
    text = io.StringIO()
    show(evaluation, Console(file=text, width=200, color_system=None, force_jupyter=False), metrics)
    return text.getvalue()


def _as_markdown(evaluation: EvaluationData, metrics: Columns) -> str:
    blocks = [table.markdown() for table in tables(evaluation, metrics)]
    foot = escape_markdown(f"{_legend(evaluation)} {provenance(evaluation)}")
    return "\n\n".join([*blocks, foot]) + "\n"


def _as_latex(evaluation: EvaluationData, metrics: Columns) -> str:
    comments = [r"Needs \usepackage{booktabs}.", _legend(evaluation), provenance(evaluation)]
    head = "\n".join(f"% {one_line(comment)}" for comment in comments)
    return "\n\n".join([head, *(table.latex() for table in tables(evaluation, metrics))]) + "\n"


def _jams(row: ControllerResult) -> dict[str, float]:
    if "jammed" not in row.metrics:
        return {}
    return {
        "objective_median": np.median(row.values()),
        "jammed_episodes": row.values("jammed").sum(),
    }


def _as_csv(evaluation: EvaluationData, metrics: Columns) -> str:
    """A line for each controller in each case, with the mean of every metric; then aggregates."""

    def spread(name: str, estimate: Estimate | None) -> dict[str, Any]:
        values = vars(estimate).values() if estimate else [None] * 3
        return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))

    seeds, names = (
        evaluation.seeds,
        [x for x in metrics or _metrics(evaluation) if x != "objective"],
    )
    origin = {"episodes": len(seeds), "first_seed": seeds[0], **evaluation.versions}
    lines = [
        {"env": case.env, **case.keywords, "controller": row.name, "runs": len(row.runs)}
        | spread("objective", row.mean() if row.runs else None)
        | _jams(row)
        | spread("change", row.change)
        | {"p_value": row.p_value}
        | spread("score", None if row.score is None else Estimate(row.score))
        | {name: row.mean(name).value if name in row.metrics else None for name in names}
        | {"error": row.error, "scenario_name": case.scenario}
        | {"scenario_hash": case.scenario_hash, **origin}
        | {"reference": case.reference, "ranked": row.ranked, "note": row.note}
        | {"warnings": "; ".join(case.warnings + row.warnings)}
        for case in evaluation.cases
        for row in case.rows
    ]
    lines += [
        {"env": "interquartile mean", **own.sweep, "controller": own.name, "runs": own.runs}
        | spread("change", own.change)
        | spread("score", own.score)
        | origin
        for own in evaluation.aggregates
    ]
    return csv_text(list(dict.fromkeys(key for line in lines for key in line)), lines)


WRITERS: dict[str, Callable[[EvaluationData, Columns], str]] = {
    "table": _as_terminal,
    "csv": _as_csv,
    "markdown": _as_markdown,
    "latex": _as_latex,
}
