"""How near our comparison controllers come to a paper's, which tells how good the fit is."""

import re
from dataclasses import dataclass

from tfsig_agents.bench.papers.paper import Cell, Comparison, Measured, Paper

NEAR = 0.2
_NO_CAUSE = "We know of no cause."


@dataclass(frozen=True)
class Miss:
    """A comparison figure that is not near the printed one."""

    place: str
    ours: float
    printed: float
    cause: str


def comparison_figures(paper: Paper, measured: Measured) -> tuple[int, list[Miss]]:
    """How many figures the paper prints for its comparison controllers, and those that we miss."""
    rivals = {name for fit in paper.fits for name in fit.controllers}
    count, misses = 0, []
    for key, printed in paper.printed.items():
        ran = measured.cases[key[0]].controllers if key[0] in measured.cases else ()
        if key[1] in rivals and key[1] in ran and not isinstance(printed, str):
            count, ours, place = count + 1, float(measured.values(*key).mean()), "; ".join(key)
            if abs(ours / printed - 1) > NEAR:
                causes = (text for words, text in paper.causes.items() if re.search(words, place))
                misses.append(Miss(place, ours, printed, next(causes, _NO_CAUSE)))
    return count, misses


def agreement(paper: Paper, measured: Measured) -> list[Comparison]:
    """A table of the misses, each with the number of its cause; none without a fit."""
    count, misses = comparison_figures(paper, measured)
    causes = list(dict.fromkeys(miss.cause for miss in misses))
    rows = {
        x.place: [
            Cell(x.ours, x.printed, places=2 if x.printed < 10 else 1),
            Cell(f"{x.ours / x.printed - 1:+.0%}"),
            Cell(str(causes.index(x.cause) + 1)),
        ]
        for x in misses
    }
    title = f"The fit: {count - len(misses)} of {count} comparison figures are within {NEAR:.0%}"
    notes = [f"Cause {number}: {cause}" for number, cause in enumerate(causes, 1)]
    return [Comparison(title, ["outside it", "figure", "off by", "cause"], rows, notes)] * bool(
        count
    )
