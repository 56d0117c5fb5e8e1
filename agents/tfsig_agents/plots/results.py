"""An evaluation's means and intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tfsig_agents.bench.results import Aggregate, Case, in_words
from tfsig_agents.plots.figures import GREY, PlotError, colour, new_figure, plain
from tfsig_gym.compiled import Floats

if TYPE_CHECKING:
    from tfsig_agents.bench.statistics import Estimate

_REFERENCES = ("baseline", "classical", "planner")
_STYLES = "-", ":", "--"
_FAR_PERCENT = 100.0  # a controller this much worse than the baseline is put at the axis's end
_LABEL: dict[str, Any] = {"size": 9}


def comparison(case: Case) -> Figure:
    """Each controller's objective, and its paired change from the baseline, with 95% intervals."""
    if not (rows := [row for row in case.rows if row.runs]):
        raise PlotError(f"{case.title}: every controller failed, so there is nothing to draw")
    names = [row.name for row in rows]
    changes = {row.name: row.change.scaled(100) for row in rows if row.change}
    far = [name for name, change in changes.items() if change.value > _FAR_PERCENT]
    labels = [plain(row.name, 32) + " (not ranked)" * (not row.ranked) for row in rows]
    figure, panels = _rows_figure(labels, 1 + bool(changes))
    _intervals(panels[0], names, {row.name: row.mean() for row in rows}, "{:.4g}", far)
    panels[0].set_xlabel(plain(case.unit) + ", lower is better")
    if changes:
        _intervals(panels[1], names, changes, "{:+z.1f}%", far)
        panels[1].axvline(0, color=GREY, lw=0.8, zorder=1)
        panels[1].set_xlabel(
            f"change from {plain(in_words(case.reference), 32)} on the same seeds (%)"
        )
    return figure


def overall(aggregates: Sequence[Aggregate], reference: str = "baseline") -> Figure:
    """The interquartile means over envs and training runs, with their bootstrap intervals."""
    named = {x.label: x for x in aggregates}
    changes = {name: x.change.scaled(100) for name, x in named.items() if x.change}
    scores = {name: x.score for name, x in named.items() if x.score}
    figure, panels = _rows_figure([plain(name, 32) for name in named], 1 + bool(scores))
    far = [name for name, change in changes.items() if change.value > _FAR_PERCENT]
    _intervals(panels[0], list(named), changes, "{:+z.1f}%", far)
    panels[0].set_xlabel(f"change from {plain(in_words(reference), 32)} (%), lower is better")
    if scores:
        _intervals(panels[1], list(named), scores, "{:z.2f}", far)
        panels[1].axvline(1, color=GREY, lw=0.8, zorder=1)
        panels[1].set_xlabel(f"score: 0 at {plain(in_words(reference), 32)}, 1 at the planner")
    for axes in panels:
        axes.axvline(0, color=GREY, lw=0.8, zorder=1)
    return figure


def performance_profiles(cases: Sequence[Case], names: Sequence[str]) -> Figure:
    """For each saving, the share of a controller's envs and training runs that reach it.

    A curve that lies above another everywhere is better, however the envs are weighed.
    """
    savings = {name: _savings(cases, name) for name in names}
    if not savings or not all(len(found) for found, _ in savings.values()):
        raise PlotError("a performance profile needs controllers that ran beside a reference")
    every = np.concatenate([found for found, _ in savings.values()])
    low, high = max(min(every.min(), 0), -_FAR_PERCENT), max(every.max(), 0)
    low, high = low - (margin := 0.06 * (high - low) or 1), high + margin
    figure, (axes,) = new_figure((9, 3.6))
    own = [name for name in names if name not in _REFERENCES]
    for name, (found, weights) in savings.items():
        order = found.argsort()
        shares = 100 * (1 - np.r_[0, weights[order].cumsum(), weights.sum()] / weights.sum())
        axes.step(
            np.r_[low - margin, found[order].clip(low - margin, high), high],
            shares,
            where="post",
            color=colour(own.index(name)) if name in own else GREY,
            linestyle=_STYLES[own.index(name) // 7 % 3 if name in own else _REFERENCES.index(name)],
            label=plain(name, 32),
        )
    axes.set(xlim=(low, high), ylabel="envs and runs that reach it (%)")
    axes.set_xlabel(f"saving on {plain(in_words(cases[0].reference), 32)} (%)")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _savings(cases: Sequence[Case], name: str) -> tuple[Floats, Floats]:
    """In per cent, for each env and run; and weights by which every env counts the same."""
    found = [
        100 * (1 - row.values().mean(axis=1) / case.baseline.mean().value)
        for case in cases
        if (row := case.controllers.get(name)) and row.change and case.baseline
    ]
    weights = [np.full(len(runs), 1 / len(runs)) for runs in found]
    return np.concatenate([[], *found]), np.concatenate([[], *weights])


def sweep_curves(cases: Sequence[Case], keyword: str) -> Figure:
    """Each controller's objective over the values of a swept keyword, in the cases of one env."""
    if not cases or any(keyword not in case.sweep for case in cases):
        raise PlotError(f"these cases are not a sweep over {keyword!r}; see each case's `sweep`")
    values = [case.sweep[keyword] for case in cases]
    numeric = all(type(value) in (int, float) for value in values)
    places = values if numeric else list(range(len(cases)))
    curves: dict[str, list[tuple[float, Estimate]]] = {}
    for place, case in sorted(zip(places, cases, strict=True), key=lambda pair: pair[0]):
        for row in (row for row in case.rows if row.runs):
            curves.setdefault(row.name, []).append((place, row.mean()))
    rows = [row for case in cases for row in case.rows if row.runs]
    near = {x.name for x in rows if not x.change or 100 * x.change.value <= _FAR_PERCENT}
    figure, (axes,) = new_figure((9, 3.6))
    own = [name for name in curves if name not in _REFERENCES]
    for name, points in curves.items():
        x, means = zip(*points, strict=True)
        axes.errorbar(
            x,
            [mean.value for mean in means],
            list(zip(*map(_margins, means), strict=True)),
            fmt="o" + ("--" if name == "planner" else "-") * numeric,
            color=colour(own.index(name)) if name in own else GREY,
            markersize=4,
            capsize=2,
            label=plain(name, 32) + " (off the chart)" * (name not in near),
        )
    if near and near != set(curves):
        shown = [mean for name in near for _, mean in curves[name]]
        low = min(mean.value - _margins(mean)[0] for mean in shown)
        high = max(mean.value + _margins(mean)[1] for mean in shown)
        margin = 0.08 * (high - low) or 1.0
        axes.set_ylim(low - margin, high + margin)
    axes.set_xticks(places, [plain(str(value), 24) for value in values])
    axes.set(xlabel=plain(keyword), ylabel=plain(cases[0].unit))
    axes.grid(axis="y", alpha=0.25)
    if curves:
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def _rows_figure(names: list[str], columns: int) -> tuple[Figure, list[Axes]]:
    figure, panels = new_figure((9, 0.8 + 0.4 * len(names)), 1, columns)
    for axes in panels:
        labels = [name if axes is panels[0] else "" for name in names]
        axes.set_yticks(range(len(names)), labels)
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        axes.margins(x=0.12)
    return figure, panels


def _intervals(
    axes: Axes,
    names: list[str],
    estimates: Mapping[str, Estimate],
    form: str,
    far: Sequence[str] = (),
) -> None:
    axes.locator_params("x", nbins=5)
    for name, estimate in estimates.items():
        y, text = names.index(name), form.format(estimate.value)
        ink = GREY if name in _REFERENCES else colour(0)
        if name in far:
            x, arrow = (0.99, ">") if estimate.value > 0 else (0.01, "<")
            axes.plot(x, y, arrow, color=ink, transform=axes.get_yaxis_transform())
        else:
            margins = [[margin] for margin in _margins(estimate)]
            axes.errorbar(estimate.value, y, xerr=margins, fmt="o", color=ink, ms=5, capsize=2)
        beside: dict[str, Any] = {
            "xycoords": axes.get_yaxis_transform(),
            "textcoords": "offset points",
        }
        axes.annotate(text, (1, y), (4, 0), va="center", **beside, **_LABEL)


def _margins(estimate: Estimate) -> tuple[float, float]:
    if estimate.low is None or estimate.high is None:
        return 0.0, 0.0
    return max(0.0, estimate.value - estimate.low), max(0.0, estimate.high - estimate.value)
