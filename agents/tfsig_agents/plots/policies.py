"""A fuzzy policy's membership functions and its control surface."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tfsig_agents.fuzzy.sets import UNNAMED, Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.plots.figures import GREY, PlotError, colour, new_figure, plain
from tfsig_gym.files import user_path

Policy = FuzzySystem | str | os.PathLike[str]

_POINTS = 121  # along each input of a surface
_SHARES = (0.5, 0.25, 0.75, 0.0, 1.0)  # of its range, at which another input is held


def memberships(policy: Policy, before: Policy | None = None) -> Figure:
    """The sets of each input and of the output; dashed, those of `before` training.

    A policy is a `FuzzySystem`, a `FuzzyPolicy` or a policy file. Inputs that take only a few
    exact values are left out.
    """
    system, start = _system(policy), {}
    if before is not None:
        start = {variable.name: variable for variable in _system(before).variables}
    parts = [(*x, v) for v in system.inputs if not _is_crisp(v) for x in _parts(system, v).items()]
    cases = list(dict.fromkeys(case for case, _, _ in parts))
    parts.sort(key=lambda part: cases.index(part[0]))
    parts.append(("", [term.name for term in system.output.terms], system.output))
    columns = 1 if len(parts) <= 3 else 2 if len(parts) <= 8 else 3
    rows = math.ceil(len(parts) / columns)
    figure, panels = new_figure((3 + 4.2 * columns, 0.4 + 1.9 * rows), rows, columns)
    for axes in panels[len(parts) :]:
        axes.remove()
    for axes, (case, names, variable) in zip(panels, parts, strict=False):
        _draw_sets(axes, variable, start.get(variable.name), names, variable is system.output)
        axes.set_title(plain(case), loc="left", fontsize=9)
    if any(variable.terms for variable in start.values()):
        figure.suptitle("Solid: after training. Dashed: before.", fontsize=10, color=GREY)
    return figure


def _parts(system: FuzzySystem, variable: Variable) -> dict[str, list[str]]:
    """An input's terms. Where each serves one value of a crisp input, they are parted by it."""
    crisp = [x.name for x in system.inputs if _is_crisp(x)]
    parts: dict[str, list[str]] = {}
    for term in variable.terms:
        rules = [rule.when for rule in system.rules if rule.when.get(variable.name) == term.name]
        cases = {", ".join(f"{k} is {when[k]}" for k in crisp if k in when) for when in rules}
        if len(cases) > 1:
            return {"": [term.name for term in variable.terms]}
        parts.setdefault(min(cases, default=""), []).append(term.name)
    return parts or {"": []}


def _draw_sets(
    axes: Axes, variable: Variable, before: Variable | None, names: list[str], is_output: bool
) -> None:
    colours = {name: _colour(index, name) for index, name in enumerate(names)}
    elsewhere = {term.name for term in variable.terms} - set(names)
    edges = [variable.low, variable.high]
    for own, is_after in [(before, False), (variable, True)] if before else [(variable, True)]:
        for term, corners in zip(own.terms, own.corners(), strict=True):
            if term.name in elsewhere:
                continue
            look: dict[str, Any] = {"color": colours.get(term.name, GREY)}
            heights = [term.shape == "falling", 1, 1, term.shape == "rising"]
            if is_after:
                axes.fill_between(corners, heights, alpha=0.1, lw=0, **look)
                label = term.name.replace(UNNAMED, "rule ", term.name.startswith(UNNAMED))
                axes.plot(corners, heights, label=plain(label, 20), **look)
            else:
                axes.plot(corners, heights, "--", lw=1, alpha=0.75, **look)
            edges += [corners[0], corners[-1]] * is_output  # an input never leaves its range
    if is_output:
        for outside in ((min(edges), variable.low), (variable.high, max(edges))):
            axes.axvspan(*outside, color=GREY, alpha=0.15, lw=0)
    margin = 0.01 * variable.span
    axes.set(xlim=(min(edges) - margin, max(edges) + margin), ylim=(0, 1.05), yticks=(0, 0.5, 1))
    axes.set(xlabel=_title(variable) + ", the output" * is_output, ylabel="membership")
    if names:
        columns = math.ceil(len(names) / 7)
        axes.legend(
            loc="upper left", bbox_to_anchor=(1, 1.05), frameon=False, fontsize=8, ncols=columns
        )


def _colour(index: int, name: str) -> str:
    """The sets of a free rule have one colour in every variable."""
    number = name.removeprefix(UNNAMED)
    return colour(int(number) - 1 if name != number and number.isdecimal() else index)


def control_surface(
    policy: Policy,
    x: str | None = None,
    y: str | None = None,
    at: Mapping[str, float] | None = None,
) -> Figure:
    """The output over two inputs, or a curve if only one is free.

    Args:
        x, y: the inputs on the axes; by default the first that `at` does not hold.
        at: the values of other inputs. One that is not given is held at the middle of its range,
            or elsewhere if the surface is flat there. If it takes only a few exact values, it is
            held at the one that most rules name. The title gives the values.
    """
    system, at = _system(policy), dict(at or {})
    inputs = {variable.name: variable for variable in system.inputs}
    named = [name for name in (x, y) if name is not None]
    for name in (*named, *at):
        if name not in inputs:
            raise PlotError(f"the policy has no input {name!r}; choose from {', '.join(inputs)}")
        if [*named, *at].count(name) > 1:
            raise PlotError(f"{name} is given twice; put it on one axis, or hold it at one value")
        if not math.isfinite(at.get(name, 0)):
            raise PlotError(f"{name} is held at {at[name]}; give a finite number")
    free = [v.name for v in system.inputs if v.name not in (*named, *at) and not _is_crisp(v)]
    names = [name or (free.pop(0) if free else None) for name in (x, y)]
    if not (shown := [inputs[name] for name in names if name]):
        raise PlotError("no input is left for an axis; hold fewer of them at a value")
    grid, output = np.meshgrid(*(np.linspace(v.low, v.high, _POINTS) for v in shown)), system.output
    for share in _SHARES:
        held = {k: at.get(k, _usual(system, v, share)) for k, v in inputs.items() if k not in names}
        values = {name: np.full(grid[0].shape, float(value)) for name, value in held.items()}
        values |= {variable.name: own for variable, own in zip(shown, grid, strict=True)}
        heights = system(values).clip(output.low, output.high)
        if varies := np.ptp(heights) > 1e-3 * output.span:
            break

    figure, (axes,) = new_figure((6.4, 4.8))
    if len(shown) == 1:
        axes.plot(grid[0], heights, color=colour(0))
        axes.set_ylabel(_title(output))
    else:
        mesh = axes.pcolormesh(*grid, heights, vmin=output.low, vmax=output.high, rasterized=True)
        figure.colorbar(mesh, label=_title(output))
        if varies and len(np.unique(heights)) > len(output.terms):  # not a choice among terms
            lines = axes.contour(*grid, heights, 6, colors="white", linewidths=0.5, alpha=0.8)
            axes.clabel(lines, fontsize=8, fmt="%g")
        axes.set_ylabel(_title(shown[1]))
    axes.set_xlabel(_title(shown[0]))
    words = [
        plain(f"{name} = {value:g} {inputs[name].unit}".strip()) for name, value in held.items()
    ]
    title = "\n".join(", ".join(words[k : k + 2]) for k in range(0, len(words), 2))
    axes.set_title(title and f"At {title}", loc="left", fontsize=9)
    return figure


def _system(policy: Any) -> FuzzySystem:
    if isinstance(policy, str | os.PathLike):
        return FuzzySystem.load(user_path(policy))
    system = policy.to_system() if hasattr(policy, "to_system") else policy
    if not isinstance(system, FuzzySystem):
        raise PlotError(
            f"a {type(policy).__name__} has no fuzzy sets; give a fuzzy policy or its file"
        )
    return system


def _is_crisp(variable: Variable) -> bool:
    return bool(variable.terms) and all(term.shape == "singleton" for term in variable.terms)


def _usual(system: FuzzySystem, variable: Variable, share: float) -> float:
    if not _is_crisp(variable):
        return variable.low + share * variable.span
    used = [rule.when.get(variable.name) for rule in system.rules]
    return max(variable.terms, key=lambda term: used.count(term.name)).points[0]


def _title(variable: Variable) -> str:
    return plain(variable.name + f" ({variable.unit})" * bool(variable.unit))
