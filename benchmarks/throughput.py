"""Steps and simulated seconds a second, beside CartPole and sumo-rl, under random actions.

In each of three rounds the yardsticks and the envs run in turn. Figures are medians.
"""

import itertools
import os
import statistics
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

Row = tuple[str, str, str]

#: What was measured, its rate, the unit, the rate over its yardstick's, and that yardstick.
Measure = tuple[str, float, str, float, str]

BATCH = 1024
ROUNDS = 3
RUN_S = 0.5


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
    for seed in range(ROUNDS):
        env.reset(seed=seed)
        start = time.process_time()
        while not env.step(env.action_space.sample())[3]:
            pass
        times.append(time.process_time() - start)
    env.close()
    return 3600 / statistics.median(times)


def _actions(env: Any) -> Iterator[Any]:
    env.action_space.seed(0)
    return itertools.cycle([env.action_space.sample() for _ in range(251)])


def single_rates(env_id: str, **keywords: Any) -> tuple[float, float]:
    """Steps and episodes a second through `gym.make`, resets included."""
    env = gym.make(env_id, **keywords)
    actions, steps, episodes = _actions(env), 0, 0
    env.reset(seed=0)
    start = time.process_time()
    while (spent := time.process_time() - start) < RUN_S or not episodes:
        for action in actions:
            steps += 1
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                break
        env.reset()
        episodes += 1
    env.close()
    return steps / spent, episodes / spent


def batch_rate(
    env_id: str, rows: int, threads: int = 1, clock: Callable[[], float] = time.process_time
) -> float:
    """Simulated seconds a second of the native vector env over a whole episode and its restart."""
    env = gym.make_vec(env_id, rows, threads=threads).unwrapped
    actions, ends = _actions(env), np.zeros(rows, int)
    env.reset(seed=rows)  # which takes the memory
    start = clock()
    env.reset(seed=0)
    while not ends.all():
        ended = env.step(next(actions))[3]
        ends += ended
    return float(((ends - ended) * episode_s(env) + env.time_s).sum() / (clock() - start))


def steps_a_second(rows: int, *scenarios: Any) -> list[float]:
    """Of a batch for each, over several episodes and their restarts. They take short turns."""
    envs = [gym.make_vec("TFSig-Isolated-v0", rows, threads=1, scenario=x) for x in scenarios]
    actions, spent = [_actions(env) for env in envs], [0.0] * len(envs)
    for env in envs:
        env.reset(seed=0)
    for _, (k, env) in itertools.product(range(30), enumerate(envs)):
        start = time.process_time()
        for action in itertools.islice(actions[k], 20):
            env.step(action)
        spent[k] += time.process_time() - start
    return [600 * rows / x for x in spent]


def several_scenarios() -> Iterator[Measure]:
    """32 generated junctions, against the one whose cells are nearest to their mean."""
    sites = [load_site(f"junction-{number}") for number in range(32)]
    sizes = np.array(
        [sum(x.cells(lane.length_m, x.links[lane.link]) for lane in x.lanes) for x in sites]
    )
    middle = sites[np.abs(sizes - sizes.mean()).argmin()]
    for rows in (64, BATCH):
        mixed, one = steps_a_second(rows, sites, middle)
        what = f"Isolated, {rows:,} envs over 32 scenarios"
        yield what, mixed, "steps/s", mixed / one, "one scenario"


def episode_s(env: Any) -> float:
    return float(env.unwrapped.scenario.warmup_s + env.unwrapped.scenario.horizon_s)


def one_round() -> Iterator[Measure]:
    yardstick, cartpole = sumo_rl_rate(), single_rates("CartPole-v1")[0]

    def beside_sumo_rl(what: str, rate: float) -> Measure:
        return what, rate, "simulated s/s", rate / yardstick, "sumo-rl"

    yield beside_sumo_rl("sumo-rl on libsumo", yardstick)
    yield "CartPole-v1", cartpole, "steps/s", 1, "CartPole"
    for env_id in SUITES["all"]:
        name, (steps, episodes) = env_id.split("-")[1], single_rates(env_id)
        if name == "Isolated":
            yield f"{name}, one env", steps, "steps/s", steps / cartpole, "CartPole"
        yield beside_sumo_rl(f"{name}, one env", episodes * episode_s(gym.make(env_id)))
        batch = BATCH if name == "Isolated" else BATCH // 8
        yield beside_sumo_rl(f"{name}, {batch:,} envs, one core", batch_rate(env_id, batch))
        if name == "Isolated":
            one, two = (batch_rate(env_id, batch, n, time.perf_counter) for n in (1, 2))
            yield (
                f"{name}, {batch:,} envs, two threads",
                two,
                "simulated s/s",
                two / one,
                "one thread",
            )
            yield from several_scenarios()


def rows() -> Iterator[Row]:
    for same in zip(*(list(one_round()) for _ in range(ROUNDS)), strict=True):
        what, _, unit, _, yardstick = same[0]
        rate, ratio = (statistics.median(x[place] for x in same) for place in (1, 3))
        yield what, f"{rate:,.0f} {unit}", f"{ratio:,.{2 * (ratio < 10)}f} x {yardstick}"


if __name__ == "__main__":
    print(_run_sumo_rl(*sys.argv[1:]))
