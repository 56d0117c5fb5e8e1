"""`tfsig replan`: make the planner's stored results again."""

from typing import Annotated

import typer

from tfsig_agents.cli.options import Jobs, Scheduler


def replan(
    envs: Annotated[
        list[str] | None, typer.Argument(help="By default, all that it covers.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Run the planner on the standard seeds and store its results, after a change to an env."""
    from tfsig_agents.bench.stored import store
    from tfsig_agents.env_names import find_envs
    from tfsig_agents.settings import named_controllers
    from tfsig_agents.workers import Workers
    from tfsig_gym import ENV_IDS, TFSigError

    covered = [own for own in find_envs(envs or ENV_IDS) if "planner" in named_controllers(own)]
    if not covered:
        raise TFSigError(f"the planner does not cover {', '.join(envs or ())}")
    with Workers(jobs, scheduler) as workers:
        for env_id in covered:
            mean, seconds = store(env_id, workers)
            typer.echo(f"{env_id}: objective {mean:.3f}, {seconds:.1f} CPU-seconds an episode")
