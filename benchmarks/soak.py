"""Random steps through every id on the compiled backends, checking that no vehicle is lost.

Demand is drawn from half to 1.5 times the usual. Each case first runs for --even-s CPU seconds, and
the fastest then takes the steps that remain. Now and then a recorded episode goes through the
signal monitor. The same command goes on from the file --state.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from tfsig_agents.env_names import spec_of
from tfsig_agents.tables import Table
from tfsig_gym import ENV_IDS
from tfsig_gym.files import write_atomic
from tfsig_gym.signals.monitor import violations
from tfsig_gym.sumo.importing import generate_network

ROWS, TURN_S, NETWORKS = 256, 10.0, 4
COUNTS = "steps", "episodes", "monitored", "cpu_s"
#: In vehicles. A bay of this id can hold over 256 in one cell, which then no longer adds exactly.
ROUNDING = {"TFSig-Pedestrian-v1": 0.01}


def cases(folder: Path) -> dict[str, tuple[str, dict[str, Any]]]:
    found: dict[str, tuple[str, dict[str, Any]]] = {x: (x, {}) for x in ENV_IDS}
    for seed in range(NETWORKS):
        network = generate_network(seed, folder / str(seed)).configuration
        keywords = {"scenario": network, "backend": "ltm", "physics_noise": 0.1}
        found[f"TFSig-Network-v1, link model, network {seed}"] = "TFSig-Network-v1", keywords
    return found


def turn(env_id: str, keywords: dict[str, Any], done: dict[str, float]) -> None:
    """Add some seconds of steps, and one monitored episode, to `done`."""
    spec, keywords = spec_of(env_id), keywords | {"demand_scale": (0.5, 1.5)}
    seed, envs = int(done["monitored"]) * ROWS, gym.make_vec(spec, ROWS, threads=1, **keywords)
    envs.action_space.seed(seed)
    pool = [envs.action_space.sample() for _ in range(101)]
    rng, ended, start = np.random.default_rng(seed), np.zeros(ROWS, bool), time.process_time()
    envs.reset(seed=seed)
    finished = np.zeros(ROWS, bool)
    while time.process_time() - start < TURN_S or not finished.all():
        done["steps"] += ROWS - int(ended.sum())  # the others are being reset
        _, rewards, _, ended, info = envs.step(pool[rng.integers(len(pool))])
        assert np.isfinite(rewards).all(), (env_id, seed)
        if ended.any():
            own = {name: values[ended] for name, values in info["metrics"].items()}
            kept = own["exited"] + own["inside"] + own["waiting_outside"] + own.get("dropped", 0)
            done["worst"] = max(done["worst"], float(np.abs(own["demanded"] - kept).max()))
            assert done["worst"] <= ROUNDING.get(env_id, 1e-6), (env_id, seed)
            assert all(np.isfinite(values).all() for values in own.values()), (env_id, seed)
            done["episodes"] += int(ended.sum())
            finished |= ended
    done["cpu_s"] += time.process_time() - start
    env: Any = gym.make(spec, record=True, **keywords).unwrapped
    env.action_space.seed(seed)
    env.reset(seed=seed)
    while not env.step(env.action_space.sample())[3]:
        pass
    assert not (broken := violations(env.site, env.signal_log())), (env_id, seed, broken)
    done["monitored"] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=float, default=1e9)
    parser.add_argument("--even-s", type=float, default=30)
    parser.add_argument("--state", type=Path, default=Path("runs/soak.json"))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        every = cases(Path(folder))
        state = {name: dict.fromkeys((*COUNTS, "worst"), 0.0) for name in every}
        state |= json.loads(given.state.read_text()) if given.state.exists() else {}
        while True:
            behind = [name for name in every if state[name]["cpu_s"] < given.even_s]
            if not behind and sum(x["steps"] for x in state.values()) >= given.steps:
                break
            if behind:
                name = min(behind, key=lambda x: state[x]["cpu_s"])
            else:
                name = max(every, key=lambda x: state[x]["steps"] / state[x]["cpu_s"])
            turn(*every[name], state[name])
            write_atomic(given.state, json.dumps(state))
    sums = {count: sum(x[count] for x in state.values()) for count in COUNTS}
    state["All"] = sums | {"worst": max(x["worst"] for x in state.values())}
    rows = [
        [name, *(f"{own[x]:,.0f}" for x in COUNTS), f"{own['worst']:.2g}"]
        for name, own in state.items()
    ]
    header = ["Case", "Steps", "Episodes", "Monitored", "CPU s", "Most vehicles made or lost"]
    print(Table("", header, rows).markdown())


if __name__ == "__main__":
    main()
