"""`tfsig fit`: fit a paper's lost inputs to the figures of its comparison controllers."""

from pathlib import Path
from typing import Annotated

import typer

from tfsig_agents.cli.options import Jobs, pairs
from tfsig_agents.cli.output import progress_bar, quiet_stdout

Starts = Annotated[
    list[str] | None,
    typer.Option("--start", metavar="NAME=VALUE", help="Begin here, not at the shipped value."),
]


def fit(
    name: Annotated[str, typer.Argument(metavar="FIT", help="Such as transit-priority-paper.")],
    starts: Starts = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the fitted scenarios here.")
    ] = None,
    jobs: Jobs = 1,
) -> None:
    """Fit the inputs that a paper does not give, and show our figures beside the printed ones."""
    from rich.console import Console

    from tfsig_agents.arguments import writable_folder
    from tfsig_agents.bench.papers import fitting
    from tfsig_agents.tables import Table
    from tfsig_gym.errors import TFSigError
    from tfsig_gym.files import write_atomic
    from tfsig_gym.scenario.yaml_text import scenario_text

    own = fitting.find_fit(name)[1]
    start = {key: _positive(key, text) for key, text in pairs(starts, "--start").items()}
    folder = out and writable_folder(TFSigError, out)
    files = {x: folder / f"{x}.yaml" for x in own.scenarios} if folder else {}
    for path in (path for path in files.values() if path.exists()):
        raise TFSigError(f"{path}: exists; give another --out")
    with quiet_stdout(), progress_bar("Fitting") as update:
        found = fitting.fit(name, start, jobs, update)
    console = Console()
    rows = [
        ["; ".join(key), f"{ours:.4g}", f"{printed:.4g}", f"{ours / printed - 1:+.0%}"]
        for key, (ours, printed) in found.figures.items()
    ]
    title = f"{name}: the root mean square of the log errors is {found.error:.3f}"
    Table(title, ["figure", "ours", "printed", "off by"], rows).show(console)
    rows = [[key, f"{value:g}", f"{own.values[key]:g}"] for key, value in found.values.items()]
    Table("", ["value", "fitted", "shipped"], rows).show(console)
    for scenario, path in files.items():
        write_atomic(path, scenario_text(own.scenario(scenario, found.values)))
        typer.echo(f"Wrote {path}", err=True)


def _positive(name: str, text: str) -> float:
    from tfsig_gym.errors import TFSigError

    try:
        if 0 < float(text) < 1e7:
            return float(text)
    except ValueError:
        pass
    raise TFSigError(f"--start {name}={text}: give a positive number")
