"""`tfsig export`: a scenario as an ordinary SUMO folder."""

import shlex
import warnings
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tfsig_agents.cli.options import Seed, Sets, env_keywords

if TYPE_CHECKING:
    from tfsig_gym.envs.setting import Setting

_ANY_SCENARIO = "TFSig-Network-v0"


def export(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A shipped name, a YAML file or an env.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    seed: Seed = 0,
    sets: Sets = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write a scenario as a SUMO folder: its network, one seed's arrivals and its fixed plans."""
    from tfsig_agents.task import Controller, Task
    from tfsig_gym.errors import TFSigError
    from tfsig_gym.files import user_path, write_atomic
    from tfsig_gym.sumo.export import CONFIGURATION, folder_files

    env_id, keywords = _meaning(scenario)
    task = Task(env_id, keywords | env_keywords(sets) | {"backend": "mctm", "program": "fixed"})
    with closing(task.make(Controller())) as env:
        env.reset(seed=seed)
        key = env.simulator.episodes.panel.key.item()
    files, out = folder_files(env.setting.schedule, key, _cycles(env.setting)), user_path(out)
    for name, text in () if force else files.items():
        with suppress(OSError):
            if (out / name).read_bytes() != text.encode():
                raise TFSigError(f"{out / name}: exists; give another --out, or --force")
    for name, text in files.items():
        write_atomic(out / name, text)
    typer.echo(f"Wrote {', '.join(files)} in {out}.")
    typer.echo(f"Run it with: sumo -c {shlex.quote(str(out / CONFIGURATION))}")


def _meaning(name: str) -> tuple[str, dict[str, Any]]:
    from tfsig_agents.env_names import find_env
    from tfsig_gym.errors import TFSigError
    from tfsig_gym.sumo.configured import is_sumo_network

    if is_sumo_network(name):
        raise TFSigError(f"{name}: is a SUMO configuration already; give a scenario")
    try:
        return find_env(name), {}
    except TFSigError:
        return _ANY_SCENARIO, {"scenario": name}


def _cycles(setting: "Setting") -> list[list[list[int]]]:
    """Record the fixed plans on empty roads: each junction's lights through its second cycle."""
    from tfsig_agents.task import Controller, Task
    from tfsig_gym.plans import change_ticks, site_plans
    from tfsig_gym.scenario.schema import Demand
    from tfsig_gym.signals.fixed import FixedTime

    site = setting.site
    plans = site_plans(site, setting.keywords.demand_scale)
    lengths = [
        sum(site.ticks(green_s) + change_ticks(site, node) for green_s in plans[node.name].greens_s)
        for node in site.junctions
    ]
    horizon_s = 2 * max(lengths) * site.scenario.step_s
    changes = {"demand": Demand(), "warmup_s": 0, "horizon_s": horizon_s}
    task = Task(_ANY_SCENARIO, {"scenario": site.scenario.model_copy(update=changes)})
    fixed = Controller(keywords={"program": FixedTime(plans), "record": True})
    with closing(task.make(fixed)) as env, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*an episode had no traffic")
        list(task.play(fixed, env, 0))
        lights = [frame.lights.tolist() for frame in env.frames()]
    return [lights[length : 2 * length] for length in lengths]
