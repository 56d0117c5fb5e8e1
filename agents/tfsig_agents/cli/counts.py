"""`tfsig counts` and `tfsig new`: check a count file, and start a scenario from it."""

import functools
import inspect
import json
import shlex
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tfsig_agents.cli.options import Json

if TYPE_CHECKING:
    from tfsig_gym.scenario.counts import Counts


def _option(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Reading the counts")


_READING = {
    "site": Annotated[
        str | None, _option("--site", help="The site's id or name, or 'all'. Synchro: also 4,5,6.")
    ],
    "date": Annotated[str | None, _option("--date", help="The day, as 2025-11-18, or 'all'.")],
    "start": Annotated[
        str | None, _option("--from", metavar="TIME", help="Keep bins from this time.")
    ],
    "end": Annotated[
        str | None, _option("--to", metavar="TIME", help="Keep bins up to this time.")
    ],
    "day_first": Annotated[
        bool | None, _option("--day-first/--month-first", help="How to read 01/02.")
    ],
    "bin_minutes": Annotated[float | None, _option("--bin-minutes", help="The length of a bin.")],
    "compass": Annotated[
        str | None,
        _option("--compass", metavar="leg|travel", help="Whether 'North' is a leg or a direction."),
    ],
    "labels": Annotated[
        list[str] | None,
        _option(
            "--label", metavar="TEXT=MEANING", help="What a word means, as Tuk-tuk=motorcycle."
        ),
    ],
    "sheet": Annotated[str | None, _option("--sheet", help="The one sheet of a workbook to read.")],
    "encoding": Annotated[
        str | None, _option("--encoding", help="A legacy encoding, such as cp1251.")
    ],
    "rates": Annotated[
        bool | None, _option("--rates/--no-rates", help="Whether the numbers are hourly rates.")
    ],
    "add_repeats": Annotated[
        bool | None, _option("--add-repeats", help="Add up rows that count the same thing.")
    ],
}


_KEYWORD_ONLY = ("rates", "add_repeats")


def _reads_counts(command: Any) -> Any:
    """Give a command the options of `_READING`, before its last. It takes them as `**reading`."""
    *own, last, _ = inspect.signature(command).parameters.values()
    kinds = last.kind, inspect.Parameter.KEYWORD_ONLY
    more = [
        inspect.Parameter(name, kinds[name in _KEYWORD_ONLY], default=None, annotation=kind)
        for name, kind in _READING.items()
    ]
    signature = inspect.Signature(sorted([*own, *more, last], key=lambda x: x.kind))

    @functools.wraps(command)
    def run(*args: Any, **keywords: Any) -> None:
        given = signature.bind(*args, **keywords)
        given.apply_defaults()
        command(**given.arguments)

    run.__signature__ = signature  # type: ignore[attr-defined]
    return run


@_reads_counts
def counts(
    file: Annotated[Path, typer.Argument(help="A CSV, TSV or Excel file of traffic counts.")],
    as_json: Json = False,
    **reading: Any,
) -> None:
    """Show what is understood of a turning-movement count file."""
    found = _read(file, reading)
    if as_json:
        typer.echo(json.dumps(found.summary(), indent=2))
    else:
        _show(found.summary())


@_reads_counts
def new(
    file: Annotated[Path, typer.Option("--counts", help="The junction's count file.")],
    out: Annotated[
        Path | None,
        typer.Option(help="The file to write, by default named after the counts; - prints it."),
    ] = None,
    drive_on: Annotated[str, typer.Option(metavar="right|left", help="The side.")] = "right",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    as_json: Json = False,
    **reading: Any,
) -> None:
    """Write a commented scenario for a counted junction, ready to train on."""
    found = _read(file, reading)

    from tfsig_gym.errors import TFSigError
    from tfsig_gym.files import write_atomic
    from tfsig_gym.scenario.counts import draft_scenario

    text = draft_scenario(found, drive_on)
    out = out or Path(f"{file.stem}.yaml")
    if str(out) == "-":
        typer.echo(json.dumps({"text": text}) + "\n" if as_json else text, nl=False)
        return
    if out.exists() and out.samefile(file.expanduser()):
        raise TFSigError(f"{out}: is the count file itself; give --out another name")
    if out.exists() and not force:
        raise TFSigError(
            f"{out}: exists already; give --out another name, or --force to replace it"
        )
    write_atomic(out, text)
    if as_json:
        typer.echo(json.dumps({"scenario": str(out), **found.summary()}, indent=2))
        return
    setting = shlex.quote(f"scenario={out}")
    env = "network-v1" if found.junctions[1:] else "TFSig-Isolated-v0"
    if found.records:
        typer.echo(f"Wrote {out}, with the file's lanes and timings. Where it differs:")
        typer.echo("\n".join(x[1:] for x in text.splitlines() if x.startswith(("# - ", "#   "))))
    else:
        typer.echo(f"Wrote {out}. Its lanes and stages are guesses: check them.")
    typer.echo(
        f"Then try\n  tfsig eval {env} --set {setting} --controller baseline --report report.html"
    )


def _read(file: Path, given: dict[str, Any]) -> "Counts":
    """Read the file with a command's reading options, and print the warnings to standard error."""
    from tfsig_gym.errors import CountsError
    from tfsig_gym.scenario.counts import CountsWarning, read_counts

    labels = {}
    for pair in given["labels"] or []:
        text, _, meaning = pair.rpartition("=")
        if not text or not meaning:
            raise CountsError(f"--label takes TEXT=MEANING, as in Tuk-tuk=motorcycle, not {pair!r}")
        labels[text] = meaning
    with warnings.catch_warnings(action="ignore", category=CountsWarning):
        found = read_counts(file, **given | {"labels": labels})
    for note in found.warnings:
        typer.echo(f"warning: {file}: {note}", err=True)
    return found


def _show(summary: dict[str, Any]) -> None:
    from rich.console import Console

    from tfsig_agents.tables import Table

    def amounts(totals: dict[str, float]) -> str:
        return ", ".join(f"{name} {total:,}" for name, total in totals.items())

    periods = ", ".join("-".join(period) for period in summary["periods"][:12])
    peak, moves = summary["peak_hour"], summary["movement_totals"]
    facts = {
        "File": summary["file"],
        "Site": summary["site"] or ", ".join(summary["junctions"]),
        "Date": summary["date"],
        "Time": f"{periods} ({summary['bins']} bins of {summary['bin_s'] / 60:g} min)",
        "Peak": f"{'-'.join(peak['period'])}, {peak['total']:,} vehicles",
        "Classes": amounts(summary["class_totals"]),
        "Read as": ", ".join(f"{a} = {b}" for a, b in summary["class_names"].items() if a != b),
        "Pedestrians": amounts(summary["pedestrian_totals"]),
        "Checked": summary["totals_checked"] and f"{summary['totals_checked']:,} totals agree",
    }
    for name, fact in facts.items():
        if fact:
            typer.echo(f"{name:<12}{fact}")
    titles = {"L": "Left", "T": "Through", "R": "Right", "U": "U-turn", "": "No turn given"}
    turns = [turn for turn in titles if any(move[2:] == turn for move in moves)]
    turns = [] if turns == [""] else turns

    def count(move: str) -> str:
        return f"{moves[move]:,}" if move in moves else ""

    rows = [
        [approach, *(count(approach + turn) for turn in turns), f"{total:,}"]
        for approach, total in summary["approach_totals"].items()
    ]
    rows.append(["All", *[""] * len(turns), f"{summary['total']:,}"])
    typer.echo()
    Table("", ["Vehicles", *(titles[turn] for turn in turns), "Total"], rows).show(Console())
