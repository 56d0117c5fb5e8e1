"""The `tfsig` command. A command imports what is heavy only when it runs."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata
from pathlib import Path
from typing import Annotated

import typer

__all__ = ["app", "main"]

#: Each command's module and function, in the order of the help page.
_COMMANDS = {
    "demo": "demo:demo",
    "list": "listing:listing",
    "train": "train:train",
    "eval": "evaluate:evaluate",
    "explain": "explain:explain",
    "render": "render:render",
    "reproduce": "reproduce:reproduce",
    "leaderboard": "leaderboard:leaderboard",
    "counts": "counts:counts",
    "new": "counts:new",
    "import": "importing:import_",
    "generate": "importing:generate",
    "agreement": "agreement:agreement",
    "export": "export:export",
    "calibrate": "calibrate:calibrate",
    "fit": "fit:fit",
    "retrain": "retrain:retrain",
    "retune": "retune:retune",
    "replan": "replan:replan",
}
_INTERRUPTED = 130

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"tfsig-gym {metadata.version('tfsig-gym')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Train, compare and explain traffic signal controllers. Start with: tfsig demo"""


for _name, _target in _COMMANDS.items():
    _module, _, _function = f"{__name__}.{_target}".partition(":")
    app.command(_name)(getattr(import_module(_module), _function))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input and Ctrl-C end with a message and a status, not a traceback."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # small networks run fastest on one thread
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)  # for a user's trainer or controller
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="tfsig")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except ValueError as error:
        from tfsig_gym.errors import TFSigError

        if not isinstance(error, TFSigError):
            raise
        typer.echo(f"error: {error}", err=True)
        sys.exit(1)
