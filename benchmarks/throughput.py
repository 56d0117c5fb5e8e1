"""Steps and simulated seconds a second, beside CartPole and sumo-rl, under random actions."""

import itertools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from tfsig_gym.registry import SUITES
from tfsig_gym.scenario import load_site

Row = tuple[str, str, str, str]

BATCH = 1024
REPEATS = 3  # the best counts, since other load on the machine only ever slows a run
RUN_S = 0.5
AIMS = {"Isolated": ("100", "2,000"), "Network": ("", "300")}  # alone and batched, in sumo-rls


def sumo_rl_rate(*files_and_begin: str) -> float:
    """Simulated seconds a second of sumo-rl on libsumo, over an hour.

    It runs its two-way single intersection, or a network and routes from a begin time.
    """
    import sumo

    env = os.environ | {"SUMO_HOME": sumo.SUMO_HOME, "LIBSUMO_AS_TRACI": "1"}
    command = [sys.executable, __file__, *files_and_begin]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"sumo-rl did not run; `make benchmark` installs it\n{done.stderr}")
    return float(done.stdout.split()[-1])


def _run_sumo_rl(net: str = "", routes: str = "", begin_s: str = "0") -> float:
    import sumo_rl

    folder = Path(sumo_rl.__file__).parent / "nets" / "2way-single-intersection"
    env = sumo_rl.SumoEnvironment(
        net_file=net or str(folder / "single-intersection.net.xml"),
        route_file=routes or str(folder / "single-intersection-vhvh.rou.xml"),
        single_agent=True,
        begin_time=int(begin_s),
        num_seconds=3600,
        sumo_warnings=False,
    )
    env.action_space.seed(0)
    times = []
    for seed in range(REPEATS):
        env.reset(seed=seed)
        start = time.process_time()
        while not env.step(env.action_space.sample())[3]:
            pass
        times.append(time.process_time() - start)
    env.close()
    return 3600 / min(times)


def _actions(env: Any) -> Iterator[Any]:
    env.action_space.seed(0)
    return itertools.cycle([env.action_space.sample() for _ in range(251)])


def single_rates(env_id: str, **keywords: Any) -> tuple[float, float]:
    """Steps and episodes a second through `gym.make`, resets included."""
    env = gym.make(env_id, **keywords)
    actions, rates = _actions(env), []
    env.reset(seed=0)
    for _ in range(REPEATS):
        steps = episodes = 0
        start = time.process_time()
        while (spent := time.process_time() - start) < RUN_S or not episodes:
            for action in actions:
                steps += 1
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    break
            env.reset()
            episodes += 1
        rates.append((steps / spent, episodes / spent))
    env.close()
    return max(rates)


def batch_rate(
    env_id: str, rows: int, threads: int = 1, clock: Callable[[], float] = time.process_time
) -> float:
    """Simulated seconds a second of the native vector env over a whole episode and its restart."""
    env = gym.make_vec(env_id, rows, threads=threads).unwrapped
    actions, rates = _actions(env), []
    for seed in range(REPEATS):
        ends, start = np.zeros(rows, int), clock()
        env.reset(seed=seed * rows)
        while not ends.all():
            ended = env.step(next(actions))[3]
            ends += ended
        seconds = ((ends - ended) * episode_s(env) + env.time_s).sum()
        rates.append(seconds / (clock() - start))
    return float(max(rates))


def step_s(rows: int, scenario: Any) -> float:
    """CPU seconds for a step of a batch, over several episodes and their restarts."""
    env = gym.make_vec("TFSig-Isolated-v0", rows, threads=1, scenario=scenario)
    actions, times = _actions(env), []
    env.reset(seed=0)
    for _ in range(REPEATS):
        start = time.process_time()
        for action in itertools.islice(actions, 600):
            env.step(action)
        times.append((time.process_time() - start) / 600)
    return min(times)


def several_scenarios() -> Iterator[Row]:
    """32 generated junctions, against the one whose cells are nearest to their mean."""
    sites = [load_site(f"junction-{number}") for number in range(32)]
    sizes = np.array(
        [sum(x.cells(lane.length_m, x.links[lane.link]) for lane in x.lanes) for x in sites]
    )
    middle = sites[np.abs(sizes - sizes.mean()).argmin()]
    for rows in (64, BATCH):
        mixed, one = (step_s(rows, scenario) for scenario in (sites, middle))
        what = f"Isolated, {rows:,} envs over 32 scenarios"
        yield what, f"{rows / mixed:,.0f} steps/s", f"{one / mixed:.2f} x one scenario", "0.5"


def episode_s(env: Any) -> float:
    return float(env.unwrapped.scenario.warmup_s + env.unwrapped.scenario.horizon_s)


def rows() -> Iterator[Row]:
    yardstick, cartpole = sumo_rl_rate(), single_rates("CartPole-v1")[0]

    def row(what: str, rate: float, aim: str) -> Row:
        return what, f"{rate:,.0f} simulated s/s", f"{rate / yardstick:,.0f} x sumo-rl", aim

    yield row("sumo-rl on libsumo", yardstick, "")
    yield "CartPole-v1", f"{cartpole:,.0f} steps/s", "", ""
    for env_id in SUITES["all"]:
        name = env_id.split("-")[1]
        steps, episodes = single_rates(env_id)
        if name == "Isolated":
            ratio = f"{steps / cartpole:.2f} x CartPole"
            yield f"{name}, one env", f"{steps:,.0f} steps/s", ratio, "1"
        aims = AIMS.get(name, ("100", "300"))
        yield row(f"{name}, one env", episodes * episode_s(gym.make(env_id)), aims[0])
        batch = BATCH if name == "Isolated" else BATCH // 8
        yield row(f"{name}, {batch:,} envs, one core", batch_rate(env_id, batch), aims[1])
        if name == "Isolated":
            turns = [
                [batch_rate(env_id, batch, n, time.perf_counter) for n in (1, 2)] for _ in range(3)
            ]
            one, two = np.max(turns, axis=0)
            what = f"{name}, {batch:,} envs, two threads"
            yield what, f"{two:,.0f} simulated s/s", f"{two / one:.2f} x one thread", "1.7"
            yield from several_scenarios()


if __name__ == "__main__":
    print(_run_sumo_rl(*sys.argv[1:]))
