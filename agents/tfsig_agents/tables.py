"""A table of plain text, and every form in which we write one. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

_LEAST_NAME_WIDTH = 40  # a longer name may be folded
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
}


class Bold(str):
    """A cell that Markdown sets in bold."""


@dataclass(frozen=True)
class Table:
    """Its first column holds names, and the others `numbers` or else text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    numbers: bool = True
    #: Unlike notes, they are printed in LaTeX too.
    warnings: list[str] = field(default_factory=list)

    @property
    def _warned(self) -> list[str]:
        return [f"Warning: {text}" for text in self.warnings]

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            texts = [(escape_markdown(x), "**" * isinstance(x, Bold)) for x in cells]
            return f"| {' | '.join(f'{mark}{text}{mark}' for text, mark in texts)} |"

        rule = "|---|" + ("---:|" if self.numbers else "---|") * (len(self.header) - 1)
        body = "\n".join([line(self.header), rule, *map(line, self.rows)])
        notes = "\n".join(f"- {escape_markdown(note)}" for note in self.notes + self._warned)
        title = self.title and f"**{escape_markdown(self.title)}**"
        return "\n\n".join(filter(None, [title, body, notes]))

    def latex(self) -> str:
        """A `table` that needs the booktabs package."""

        def line(cells: Sequence[str]) -> str:
            numbers = [re.sub(r"-(?=\d)", "$-$", _latex(cell)) for cell in cells[1:]]
            return " & ".join([_latex(cells[0]), *numbers]) + r" \\"

        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(self.title)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
            r"\toprule",
            line(self.header),
            r"\midrule",
            *map(line, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
            *(rf"\par\smallskip{{\footnotesize {_latex(text)}}}" for text in self._warned),
            r"\end{table}",
            *(f"% {one_line(note)}" for note in self.notes),
        ]
        return "\n".join(lines)

    def html(self) -> str:
        head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        lines = [
            f'<tr><th scope="row">{escape(name)}</th>'
            + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
            + "</tr>"
            for name, *cells in self.rows
        ]
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        notes += "".join(f'<li class="failed">{escape(text)}</li>' for text in self._warned)
        parts = [
            f'<div class="wide"><table class="{"numbers" if self.numbers else "text"}">',
            self.title and f"<caption>{escape(self.title)}</caption>",
            head and f"<thead><tr>{head}</tr></thead>",
            "<tbody>",
            *lines,
            "</tbody></table></div>",
            notes and f'<ul class="notes">{notes}</ul>',
        ]
        return "\n".join(filter(None, parts))

    def show(self, console: "Console") -> None:
        """Print it. It runs over the edge of a narrow terminal rather than cut a figure short."""
        from rich import box
        from rich.table import Table as RichTable
        from rich.text import Text

        table = RichTable(
            box=box.SIMPLE_HEAD,
            show_header=bool(self.header),
            show_edge=False,
            pad_edge=False,
            padding=(0, 0, 0, 1),
        )
        columns = list(zip(*filter(None, [self.header, *self.rows]), strict=True))
        for index, heading in enumerate(self.header or [""] * len(columns)):
            if self.numbers and index:
                table.add_column(Text(heading), justify="right", no_wrap=True)
            else:
                names = not (self.numbers or index)
                table.add_column(
                    Text(heading), style="cyan" * names, overflow="fold", no_wrap=names
                )
        for cells in self.rows:
            table.add_row(*(Text(one_line(cell)) for cell in cells))
        if self.title:
            console.print(Text(one_line(self.title), "bold"), soft_wrap=True)
        widths, usual = [max(map(len, column)) + 2 for column in columns], console.width
        if self.numbers and widths:
            console.width = max(usual, min(widths[0], _LEAST_NAME_WIDTH) + sum(widths[1:]))
        try:
            console.print(table)
        finally:
            console.width = usual
        for note in self.notes:
            console.print(Text(f"  {one_line(note)}", "dim"), soft_wrap=True)
        for text in self._warned:
            console.print(Text(f"  {one_line(text)}", "yellow"), soft_wrap=True)


def csv_text(columns: Sequence[str], lines: Iterable[Mapping[str, Any]]) -> str:
    """Values at their full precision. What a line lacks is left empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(line.get(column)) for column in columns] for line in lines)
    return text.getvalue()


def one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]|&$~]|<(?!\d)|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in one_line(text))


def _inert(value: Any) -> Any:
    """Text that a spreadsheet will not run as a formula."""
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
