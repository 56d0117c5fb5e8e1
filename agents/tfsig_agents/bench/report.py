"""An evaluation as one HTML page that needs no other file, no script and no network."""

import base64
import io
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from html import escape

import matplotlib
from matplotlib.figure import Figure

from tfsig_agents.bench.movement_tables import side_by_side, timing
from tfsig_agents.bench.movements import METHOD
from tfsig_agents.bench.results import Case, EvaluationData, in_words
from tfsig_agents.bench.tables import detailed_cases, tables
from tfsig_agents.plots.junctions import junction_diagram
from tfsig_agents.plots.results import comparison, overall, performance_profiles, sweep_curves
from tfsig_agents.tables import Table
from tfsig_gym.files import user_path, write_atomic

_MOST_OPEN, _MOST_DRAWN = 4, 24  # of the junctions' sections in a case
_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>tfsig-gym evaluation</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #20242b; background: #fff;
  max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: .2rem }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .6rem; padding-top: 1rem; border-top: 1px solid #d9dce1 }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
caption { text-align: left; color: #5b616c; padding: .6rem 0 .3rem }
th, td { padding: .3rem .6rem; text-align: right; white-space: nowrap }
th:first-child, .text th, .text td { text-align: left; white-space: normal }
thead th { border-bottom: 2px solid #20242b }
tbody th { font-weight: 500 }
tbody tr:nth-child(even) { background: #f4f5f7 }
img { display: block; width: 100%; margin: 1rem 0; break-inside: avoid }
.close th, .close td { padding: .2rem .4rem; font-size: .9rem }
.close :is(th, td):nth-child(5n + 4) { border-left: 1px solid #9aa0aa }
details { margin: .6rem 0 }
.notes { color: #5b616c; font-size: .9rem; padding-left: 1.2rem }
.failed { border-left: 4px solid #d7263d; background: #fdf0f1; padding: .5rem .8rem }
summary, a { color: #0072b2; cursor: pointer }
</style>
</head>
<body>
<h1>tfsig-gym evaluation</h1>"""
_READING = (
    "Lower objectives are better. ± and the bars are 95% intervals. The change and p, from a "
    "t-test, are paired with {0} on the same seeds. A score is 0 at {0} and 1 "
    "at the planner, which knows the future arrivals."
)
_PROFILES = "Performance profiles{}. The higher and further right a curve lies, the better."


def write_report(evaluation: EvaluationData, path: str | os.PathLike[str]) -> None:
    """Write the tables, charts with intervals, every metric, and what made the results."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
        page = "\n".join([_HEAD, *_body(evaluation), "</body>\n</html>\n"])
    write_atomic(user_path(path), page.encode(errors="replace"))


def _body(evaluation: EvaluationData) -> Iterator[str]:
    cases, found = detailed_cases(evaluation), tables(evaluation)
    counts = {"controller": evaluation.names, "case": evaluation.cases, "seed": evaluation.seeds}
    summary = ", ".join(f"{len(x)} {noun}{'s' * (len(x) != 1)}" for noun, x in counts.items())
    yield f"<p>{summary}. {escape(_READING.format(in_words(evaluation.reference)))}</p>"
    for case, row in evaluation.failures:
        yield f'<p class="failed">{escape(f"{row.name} failed on {case.title}: {row.error}")}</p>'
    if len(cases) > 1:
        links = (f'<a href="#case-{k}">{escape(case.title)}</a>' for k, case in enumerate(cases))
        yield f"<nav>{' · '.join(links)}</nav>"
    if summaries := found[len(cases) :]:
        yield "<h2>Overall</h2>"
        yield from (table.html() for table in reversed(summaries))
    if ranking := evaluation.ranking:
        yield _chart(overall(ranking, evaluation.reference), found[-1].title)
        first = ranking[0].sweep
        names = [x.name for x in ranking if x.sweep == first]
        profiles = performance_profiles([x for x in evaluation.cases if x.sweep == first], names)
        where = "".join(f", at {key}={value}" for key, value in first.items())
        yield f"<p>{escape(_PROFILES.format(where))}</p>"
        yield _chart(profiles, "Performance profiles")
    for (title, keyword), line in _sweeps(evaluation).items():
        yield f"<h2>{escape(title)}</h2>"
        yield _chart(sweep_curves(line, keyword), title)
    for k, (case, table) in enumerate(zip(cases, found, strict=False)):
        yield f'<h2 id="case-{k}">{escape(case.title)}</h2>'
        yield replace(table, title=table.title.removeprefix(f"{case.title}: ")).html()
        if any(row.runs for row in case.rows):
            yield _chart(comparison(case), f"The table of {case.title} as a chart")
            yield f"<details><summary>Every metric</summary>{_metrics(case).html()}</details>"
        yield from _junctions(case)
    if any(case.operations for case in cases):
        yield '<h2 id="method">How the movements are measured</h2>'
        yield from (f"<p>{escape(text)}</p>" for text in METHOD)
    yield "<h2>What made these results</h2>"
    yield _origin(evaluation).html()


def _junctions(case: Case) -> Iterator[str]:
    """The present plan beside each controller, at each junction."""
    if not case.operations:
        return
    (present, first), *others = case.operations.items()
    pairs = [{present: first, name: own} for name, own in others] or [{present: first}]
    count = f"{first.episodes} episode{'s' * (first.episodes > 1)}"
    yield f'<p>The movements are from {count}; see <a href="#method">the method</a>.</p>'
    drawn = 0
    for junction in dict.fromkeys(x.junction for x in first.movements):
        for pair in pairs:
            title = f"Junction {junction}: {' and '.join(pair)}"
            yield f"<details{' open' * (drawn < _MOST_OPEN)}><summary>{escape(title)}</summary>"
            if (drawn := drawn + 1) <= _MOST_DRAWN:
                yield _chart(junction_diagram(junction, pair), title)
            yield f'<div class="close">{side_by_side(junction, pair).html()}</div>'
            yield f"{timing(junction, pair).html()}</details>"


def _sweeps(evaluation: EvaluationData) -> dict[tuple[str, str], list[Case]]:
    """By title and keyword, the cases that differ in that keyword alone."""
    lines: dict[tuple[str, str], list[Case]] = {}
    for case in (group[0] for group in evaluation.groups if len(group) == 1):
        for keyword in case.sweep:
            rest = [f"{key}={value}" for key, value in case.sweep.items() if key != keyword]
            title = ", ".join([f"{case.env} by {keyword}", *rest])
            lines.setdefault((title, keyword), []).append(case)
    return {key: line for key, line in lines.items() if len(line) > 1}


def _metrics(case: Case) -> Table:
    rows = [row for row in case.rows if row.runs]
    lines = []
    for metric in dict.fromkeys(name for row in rows for name in row.metrics):
        means = [row.mean(metric) if metric in row.metrics else None for row in rows]
        largest = max(abs(mean.value) for mean in means if mean)
        form = f"z,.{0 if largest >= 1000 else 1 if largest >= 100 else 2 if largest >= 1 else 3}f"
        cells = ["-" if x is None else f"{x.value:{form}}" for x in means]
        margins = [
            f" ± {x.high - x.value:{form}}" if x and x.high is not None else "" for x in means
        ]
        lines.append([metric, *(a + b for a, b in zip(cells, margins, strict=True))])
    return Table("", ["metric", *(row.name for row in rows)], lines, [])


def _origin(evaluation: EvaluationData) -> Table:
    seeds = evaluation.seeds
    hashes = dict.fromkeys((case.scenario, case.scenario_hash) for case in evaluation.cases)
    rows = [["seeds", f"{seeds[0]} to {seeds[-1]}"]]
    rows += [[f"hash of the scenario {name}", digest] for name, digest in hashes]
    rows += [[f"version of {name}", version] for name, version in evaluation.versions.items()]
    return Table("", [], rows, numbers=False)


def _chart(figure: Figure, description: str) -> str:
    """The figure as an image in the page, which is the same for the same results."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tfsig"}):
        figure.savefig(svg, format="svg", metadata={"Date": None})
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
