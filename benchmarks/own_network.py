"""The speed of TFSig-Network-v0 beside sumo-rl, on a .sumocfg of one junction and one hour.

Usage: python benchmarks/own_network.py FILE.sumocfg
"""

import sys

from throughput import single_rates, sumo_rl_rate

from tfsig_gym.sumo.configured.config import read_configuration

# Most of the time is SUMO's and grows with the queues, so the signals must lose the same time.
# sumo-rl shows 2 s of yellow, and changes at most every 10 s.
SUMO_RL_TIMING = {"yellow_s": 2, "all_red_s": 0, "min_green_s": 8}


def main(path: str) -> None:
    config = read_configuration(path)
    files = config.options["net-file"], config.options["route-files"]
    theirs = sumo_rl_rate(*files, f"{config.begin_s:.0f}")
    print(f"sumo-rl: {theirs:,.0f} simulated s/s")
    for words, timing in (("sumo-rl's timing", SUMO_RL_TIMING), ("the network's own yellow", {})):
        ours = 3600 * single_rates("TFSig-Network-v0", scenario=path, horizon_s=3600, **timing)[1]
        print(f"ours, with {words}: {ours:,.0f} simulated s/s, {ours / theirs:.2f} x")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
