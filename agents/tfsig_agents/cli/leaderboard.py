"""`tfsig leaderboard`: train and evaluate every entry, and write the page."""

from pathlib import Path
from typing import Annotated

import typer

from tfsig_agents.cli.options import Effort, Jobs, Runs, check_shipping
from tfsig_agents.cli.output import interrupted, progress_bar, quiet_stdout


def leaderboard(
    envs: Annotated[
        list[str] | None, typer.Argument(help="Env ids or suite-v1; by default the -v0 envs.")
    ] = None,
    runs: Runs = Path("runs/leaderboard"),
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page; by default it is printed.")
    ] = None,
    effort: Effort = 1.0,
    ship: Annotated[
        bool, typer.Option("--ship", help="Replace the package's best-fuzzy policies with these.")
    ] = False,
    jobs: Jobs = 1,
    training_runs: Annotated[
        int | None,
        typer.Option(min=1, help="Seeds for each entry: by default 5, and 1 for the -v0 envs."),
    ] = None,
) -> None:
    """Train PPO, DQN and the fuzzy policies, and rank them with the baselines and the planner."""
    from tfsig_agents.arguments import writable
    from tfsig_agents.bench.leaderboard import make_leaderboard
    from tfsig_agents.bench.leaderboard_page import page
    from tfsig_gym.errors import TFSigError
    from tfsig_gym.files import user_path, write_atomic

    check_shipping(ship, effort)
    if out and (out.suffix.lower() != ".md" or user_path(out).is_dir()):
        raise TFSigError(f"{out}: the page is Markdown; give a file that ends in .md")
    if out:
        writable(TFSigError, out)
    try:
        with quiet_stdout(), progress_bar("Leaderboard") as update:
            board = make_leaderboard(
                runs,
                envs or (),
                effort=effort,
                jobs=jobs,
                progress=update,
                training_runs=training_runs,
            )
    except KeyboardInterrupt:
        raise interrupted(f"The same command goes on from the runs in {runs}.") from None
    if ship:
        board.ship()
    if out:
        write_atomic(user_path(out), page(board))
    typer.echo(f"Wrote {out}." if out else page(board).rstrip())
