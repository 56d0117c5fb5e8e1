"""Start-up time, and how time and memory grow."""

import gc
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from throughput import Row

from tfsig_gym.scenario import change_scenario, load_scenario

ISOLATED = "TFSig-Isolated-v0"
FIRST_STEP = (
    f"import gymnasium as gym, tfsig_gym; env = gym.make('{ISOLATED}'); "
    "env.reset(seed=0); env.step(env.action_space.sample())"
)


def _process_s(code: str, **variables: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-c", code]
    subprocess.run(command, check=True, env=os.environ | variables, capture_output=True)
    return time.perf_counter() - start


def start_up_rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        cold = _process_s(FIRST_STEP, TFSIG_CACHE_DIR=cache)
        warm = statistics.median(_process_s(FIRST_STEP, TFSIG_CACHE_DIR=cache) for _ in range(5))
    imports = statistics.median(_process_s("import gymnasium, numba") for _ in range(5))
    ratio = f"{warm / imports:.1f} x importing gymnasium and numba"
    yield "Import, make and first step, warm cache", f"{warm:.2f} s", ratio
    yield "The same, cold cache", f"{cold:.0f} s", ""


class _Batch:
    """A vector env, and the most bytes held in making it and running an episode of every row."""

    def __init__(self, env_id: str, rows: int, scenario: Any) -> None:
        gym.make_vec(env_id, 1, scenario=scenario)  # what is loaded once does not count
        gc.collect()
        tracemalloc.start()
        self.env = gym.make_vec(
            env_id, rows, scenario=scenario, threads=1, autoreset_mode="Disabled"
        )
        self.actions = self.env.to_action(np.zeros((rows, self.env.control.slots)))
        self.seconds(1)
        self.bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()

    def seconds(self, episodes: int) -> float:
        start = time.process_time()
        for _ in range(episodes):
            self.env.reset(seed=0)
            while not self.env.step(self.actions)[3].all():
                pass
        return (time.process_time() - start) / episodes

    def against(self, smaller: "_Batch") -> np.ndarray:
        """The ratios of time and memory. The two take turns, for about as long as each other."""
        times = [self.seconds(1) / smaller.seconds(10) for _ in range(5)]
        return np.array([np.median(times), self.bytes / smaller.bytes])


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def _growth(what: str, growth: np.ndarray) -> Row:
    return what, "", f"{growth[0]:.2f} x the time, {growth[1]:.2f} x the memory"


def scaling_rows() -> Iterator[Row]:
    isolated = load_scenario("isolated")
    base, many = _Batch(ISOLATED, 100, isolated), _Batch(ISOLATED, 1000, isolated)
    yield (
        "Memory of one more Isolated env",
        f"{(many.bytes - base.bytes) / 900e3:.1f} kB",
        "",
    )
    yield _growth("1,000 envs against 100", many.against(base))

    roads = {direction: {"length_m": 2500} for direction in ("EB", "WB", "NB", "SB")}
    longer = change_scenario("isolated", {"junctions": {"J1": {"approaches": roads}}})
    yield _growth("Ten times the cells", _Batch(ISOLATED, 100, longer).against(base))

    flows = isolated.demand.model_dump()["flows"]
    flows = [
        x | {"veh_h": x["veh_h"] * (10 if isinstance(x["veh_h"], tuple) else 1)} for x in flows
    ]
    day = change_scenario("isolated", {"horizon_s": 72_000, "demand": {"flows": flows}})
    yield _growth("Ten times the horizon", _Batch(ISOLATED, 100, day).against(base))

    network, grid = "TFSig-Network-v0", gym.make("TFSig-Network-v0").unwrapped.scenario
    small, large = (
        _Batch(network, 4, change_scenario(grid, {"grid": {"rows": n, "columns": n}}))
        for n in (6, 20)
    )
    yield _growth(
        "A junction of a 20 x 20 grid against 6 x 6",
        large.against(small) / (20 / 6) ** 2,
    )

    if Path("/proc/self/statm").exists():
        env, actions, sizes = gym.make_vec(ISOLATED, 100), np.zeros((100, 1)), []
        env.reset(seed=0)
        for steps in (2_000, 100_000):
            for _ in range(steps):
                env.step(actions)
            sizes.append(_resident_bytes())
        grown = f"{(sizes[1] - sizes[0]) / 1e3:+,.0f} kB"
        yield (
            "Resident memory over ten million steps",
            grown,
            f"{sizes[1] / sizes[0]:.3f} x",
        )
