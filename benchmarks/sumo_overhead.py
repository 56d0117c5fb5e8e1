"""The cost of an episode on SUMO, over that of bare libsumo replaying the same lights.

    python benchmarks/sumo_overhead.py [--horizon-s 400] [--repeats 7] [ENV ...]

The env takes random actions, and is timed from `reset` to its last step. The bare run loads the
same files, sets each change of the lights and steps straight to the next; it reads nothing. The
two take turns, and the overhead is the median over these pairs. Episodes with motorcycles
are slow, and are cut to the given horizon; the others are whole.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import gymnasium as gym

from tfsig_agents.tables import Table
from tfsig_gym.panel import RUN
from tfsig_gym.registry import SUITES, make_setting
from tfsig_gym.sumo.install import load_libsumo
from tfsig_gym.sumo.model import NETWORK, ROUTES, TYPES
from tfsig_gym.sumo.session_backend import sumo_seed
from tfsig_gym.sumo.simulation import flags


def episode_s(env, actions) -> float:
    started, ended, steps = time.process_time(), False, iter(actions)
    env.reset(seed=0)
    while not ended:
        ended = env.step(next(steps))[3]
    return time.process_time() - started


def light_changes(env, actions) -> list[tuple[float, str, str]]:
    """Run an episode, noting each change as a time, a SUMO light and its state."""
    backend, changes, shown = env.unwrapped.simulator.backend, [], {}

    def serve(row):
        for signal in backend.built.layout.signals if row.panel.request[0] == RUN else ():
            state = signal.state(row.panel.lights.state[0].tolist())
            if shown.get(signal.name) != state:
                shown[signal.name] = state
                changes.append((env.unwrapped.time_s, signal.name, state))
        type(backend).serve(backend, row)

    backend.serve = serve
    episode_s(env, actions)
    del backend.serve
    return changes


def bare_s(options, changes, end_s: float, inside: float) -> float:
    sumo, started, now_s = load_libsumo(), time.process_time(), 0.0
    sumo.start(["sumo", *flags(options)])
    for time_s, light, state in changes:
        if time_s > now_s:
            sumo.simulation.step(now_s := time_s)
        sumo.trafficlight.setRedYellowGreenState(light, state)
    sumo.simulation.step(end_s)
    assert sumo.vehicle.getIDCount() == inside, "the replay must be the same traffic"
    sumo.close()
    return time.process_time() - started


def costs_s(env_id: str, horizon_s: float, repeats: int) -> tuple[float, float, float]:
    """The medians of the env's episode, of the bare replay, and of their ratio."""
    site = make_setting(env_id).site
    scenario = site.scenario
    if any(source.kind == "motorcycle" for source in site.demand.sources):
        scenario = scenario.model_copy(update={"horizon_s": horizon_s, "warmup_s": 0})
    with (
        gym.make(env_id, scenario=scenario, backend="sumo") as env,
        tempfile.TemporaryDirectory() as name,
    ):
        env.action_space.seed(0)
        actions = [env.action_space.sample() for _ in range(site.end_tick)]
        changes, simulator = light_changes(env, actions), env.unwrapped.simulator
        backend, key = simulator.backend, simulator.episodes.panel.key.item()
        for file, text in {**backend.built.files, ROUTES: backend.episode(key).routes}.items():
            Path(name, file).write_text(text, "utf-8")
        files = {"net-file": NETWORK, "additional-files": TYPES, "route-files": ROUTES}
        options = {option: Path(name, file) for option, file in files.items()}
        options |= backend.built.options | {"seed": sumo_seed(key), "xml-validation": "never"}
        options |= {"no-step-log": True, "no-warnings": True}
        replay = (
            options,
            changes,
            env.unwrapped.time_s,
            simulator.episodes.totals.inside[0, :3].sum(),
        )
        ours, bare = zip(
            *((episode_s(env, actions), bare_s(*replay)) for _ in range(repeats)), strict=True
        )
    ratios = [a / b for a, b in zip(ours, bare, strict=True)]
    return statistics.median(ours), statistics.median(bare), statistics.median(ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*", default=[x for x in SUITES["all"] if "Network" not in x])
    parser.add_argument("--horizon-s", type=float, default=400)
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_args()
    rows = []
    for env_id in given.envs:
        ours, bare, ratio = costs_s(env_id, given.horizon_s, given.repeats)
        rows.append([env_id, f"{ours:.2f}", f"{bare:.2f}", f"{ratio - 1:.0%}"])
    header = ["Env", "Episode, s", "Bare libsumo, s", "Overhead"]
    print(Table("", header, rows).markdown())


if __name__ == "__main__":
    main()
