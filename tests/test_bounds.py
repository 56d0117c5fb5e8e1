"""Every kernel of every setting, compiled afresh with bounds checks."""

import os
import subprocess
import sys
from pathlib import Path

from tfsig_gym import ENV_IDS

PROGRAM = """
import gymnasium as gym
from support import play
from tfsig_gym import ENV_IDS

for env_id in ENV_IDS:
    programs = gym.make(env_id).unwrapped.setting.programs()
    for keywords in (
        {"demand_scale": 3, "demand_noise": 0.5, "detector_noise": 0.5},
        {"arrivals": "fluid", "actions": "discrete"},
        *({"program": name} for name in programs),
    ):
        assert play(gym.make(env_id, **keywords))[0]["exited"] > 0
    print(env_id)
"""


def test_no_kernel_reads_or_writes_out_of_bounds(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=Path(__file__).parent,
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1", "TFSIG_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == list(ENV_IDS)
    assert done.stderr.count("compiling the kernel") == len(list(tmp_path.glob("kernels/*"))) > 7
