"""What the diagrams share: their look, users' text in them, and their files."""

import io
import os
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tfsig_gym.errors import TFSigError
from tfsig_gym.files import atomic_path, user_path
from tfsig_gym.render.style import shortened

ENDINGS = (".png", ".svg", ".pdf")
GREY = "#7b818c"
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")


class PlotError(TFSigError):
    """A picture that cannot be drawn from what was given."""


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure though pyplot has never been used."""
        data = io.BytesIO()
        self.savefig(data, format="png")
        return data.getvalue()


def new_figure(
    size_in: tuple[float, float], rows: int = 1, columns: int = 1
) -> tuple[Figure, list[Axes]]:
    """A figure, and its axes row by row."""
    figure = _Figure(size_in, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
    return figure, panels


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def plain(text: str, most: int = 60) -> str:
    """A user's text as one line that matplotlib reads neither as maths nor as a hidden label."""
    line = shortened(text, most).replace("$", r"\$")
    return f" {line}" if line.startswith("_") else line


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a .png, .svg or .pdf, whole or not at all."""
    if Path(path).suffix.lower() not in ENDINGS:
        raise PlotError(f"{path}: give a file that ends in one of {', '.join(ENDINGS)}")
    with atomic_path(user_path(path)) as scratch:
        figure.savefig(scratch, dpi=110)
